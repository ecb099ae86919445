// SPDX-License-Identifier: MIT
/* txmem dump and restore */
#include <fcntl.h>
#include <unistd.h>

#include "destination.h"
#include "regions.h"

static void show_progress(uint64_t done, uint64_t total, void *verb)
{
	static int shown = -1;
	int percent = 100.0 * done / total;

	if (percent != shown && isatty(STDERR_FILENO))
		fprintf(stderr, "%s %s: %d%%%c", (const char *)verb,
			human_size(total), percent, done < total ? '\r' : '\n');
	shown = percent;
}

int cmd_dump(int argc, char **argv)
{
	const struct syntax syntax = {
		.usage =
			"dump NAME FILE\n\n"
			"Saves one consistent state of a region, while it is in use. FILE is replaced\n"
			"only once the dump is whole, and only its owner may read it. - is standard\n"
			"output. A link is followed, and a pipe or a device is written to. The heap's\n"
			"free memory is left out.",
		2,
		2,
	};
	struct txm_region *region;
	struct destination to;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], false);
	err = destination_open(&to, argv[1]);
	if (err) {
		file_failure(argv[1], -err);
		return err == -EISDIR ? EXIT_USAGE : EXIT_TROUBLE;
	}
	err = txm_dump(region, to.fd, show_progress, "dumping");
	if (err) {
		complain("%s: %s", argv[1], txm_last_error());
		destination_discard(&to);
		return EXIT_TROUBLE;
	}
	err = destination_keep(&to);
	return err ? file_failure(argv[1], -err) : 0;
}

int restore_failure(const char *path, int err)
{
	if (err != -EBADMSG && err != -EILSEQ && err != -EISDIR)
		return region_failure(err);
	complain("%s: %s", path, txm_last_error());
	return EXIT_USAGE;
}

int cmd_restore(int argc, char **argv)
{
	struct txm_options options = { 0 };
	struct txm_region *region;
	const char *mode = NULL;
	uint64_t deadline = 0;
	bool replace = false;
	const struct syntax syntax = {
		"restore [OPTION...] FILE NAME\n\n"
		"Makes a new region from a dump or a checkpoint file; - is standard input. A\n"
		"damaged file makes nothing, and exits with 2. --engine, --capacity, --mode,\n"
		"--deadline and --history replace what the file records; 'txmem create --help'\n"
		"describes them. With --direct it makes a direct region, whatever kind was saved.\n"
		"With --replace, a region that exists gets the file's contents in one commit,\n"
		"and keeps its users and its settings. At most 256 MiB may differ.",
		2,
		2,
		{ { "engine", .text = &options.engine },
		  { "capacity", .number = &options.capacity },
		  { "mode", .text = &mode },
		  { "deadline", .number = &deadline },
		  { "history", .number = &options.history },
		  { "replace", .given = &replace } },
	};
	int fd, err;

	parse_command(argc, argv, &syntax);
	if (!region_settings(mode, deadline, &options))
		return EXIT_USAGE;
	fd = strcmp(argv[0], "-") ? open(argv[0], O_RDONLY) : STDIN_FILENO;
	if (fd < 0)
		return file_failure(argv[0], errno);
	err = replace ? region_peek(argv[1], &region) : -ENOENT;
	if (!err && (options.engine || options.capacity || options.mode ||
		     options.deadline_ms || options.history)) {
		complain(
			"%s exists, and --replace cannot change its settings: leave them out",
			argv[1]);
		exit(EXIT_USAGE);
	}
	if (!err)
		err = txm_replace(region, fd, show_progress, "reading");
	else if (err == -ENOENT)
		err = txm_restore(fd, argv[1], 0, &options, show_progress,
				  "restoring", &region);
	close(fd);
	txm_close(region);
	return err ? restore_failure(argv[0], err) : 0;
}
