// SPDX-License-Identifier: MIT
/* txmem create, rm, ls, info, verify and trim */
#include <limits.h>
#include <pwd.h>
#include <sys/stat.h>

#include "regions.h"

int cmd_create(int argc, char **argv)
{
	struct txm_options options = { 0 };
	struct txm_region *region;
	const char *mode = NULL;
	uint64_t deadline = 0;
	const struct syntax syntax = {
		"create [OPTION...] NAME\n\n"
		"Makes a region. A NAME with a slash is a path. Sizes may end in K, M or G.\n\n"
		"  --direct          a direct region, which needs no module\n"
		"  --engine NAME     one of 'txmem engines'\n"
		"  --size BYTES      to start with; it grows as needed\n"
		"  --capacity BYTES  the most that it can grow to (64G)\n"
		"  --root-size BYTES for the application, before the heap (4K)\n"
		"  --mode OCTAL      permissions (600)\n"
		"  --deadline MS     how long a stalled process can delay others (100)\n"
		"  --history BYTES   of old values, for snapshots (256M; mv-dap 16M)",
		1,
		1,
		{ { "engine", .text = &options.engine },
		  { "size", .number = &options.size },
		  { "capacity", .number = &options.capacity },
		  { "root-size", .number = &options.root_size },
		  { "mode", .text = &mode },
		  { "deadline", .number = &deadline },
		  { "history", .number = &options.history } },
	};
	int err;

	parse_command(argc, argv, &syntax);
	if (!region_settings(mode, deadline, &options))
		return EXIT_USAGE;
	err = txm_open(argv[0], TXM_CREATE | TXM_EXCL, &options, &region);
	txm_close(region);
	return err ? region_failure(err) : 0;
}

/* txm_unlink() takes no kind, but a path leads to only one. */
static int remove_name(const char *name)
{
	char path[PATH_MAX];
	int found;

	if (chosen_kind() != TXM_KERNEL)
		return txm_unlink(name);
	found = txm_find(name, TXM_KERNEL, path, sizeof(path));
	return found < 0 ? found : txm_unlink(path);
}

int cmd_rm(int argc, char **argv)
{
	bool force = false;
	const struct syntax syntax = {
		"rm [--force] NAME...\n\n"
		"Removes names. A region lasts until its last user has closed it. With --force,\n"
		"a name that is not there is no error.",
		1,
		INT_MAX,
		{ { "force", .given = &force } },
	};
	int status = 0;

	for (parse_command(argc, argv, &syntax); *argv; argv++) {
		int err = remove_name(*argv);

		if (err && !(force && (err == -ENOENT || err == -ENODEV)))
			status = region_failure(err);
	}
	return status;
}

struct facts {
	struct stat file;
	struct txm_info info;
	struct txm_stats stats;
	int err; /* if not 0, only the file's are known */
};

static void learn(const char *name, struct facts *facts)
{
	struct txm_region *region;
	char path[PATH_MAX];

	*facts = (struct facts){ .err = region_peek(name, &region) };
	if (facts->err) {
		if (txm_find(name, chosen_kind(), path, sizeof(path)) > 0)
			stat(path, &facts->file);
		/* The file of a direct region is mostly holes. */
		if (txm_find(name, chosen_kind(), NULL, 0) == TXM_DIRECT)
			facts->file.st_size = 0;
		return;
	}
	fstat(txm_fd(region), &facts->file);
	facts->err = txm_info(region, &facts->info) ?:
			     txm_stats(region, &facts->stats);
	facts->file.st_size = facts->info.size;
	txm_close(region);
}

static const char *kind(const struct facts *facts)
{
	return facts->info.kind == TXM_DIRECT ? "direct" : "kernel";
}

static const char *owner(const struct facts *facts)
{
	const struct passwd *user = getpwuid(facts->file.st_uid);
	static char number[16];

	snprintf(number, sizeof(number), "%u", facts->file.st_uid);
	return user ? user->pw_name : number;
}

static void print_json(const char *name, const struct facts *facts)
{
	const struct txm_info *info = &facts->info;

	putchar('{');
	put_json_field("name", name, strlen(name), stdout);
	printf(", \"uid\": %u, \"gid\": %u, \"mode\": \"%03o\", \"size\": %jd",
	       facts->file.st_uid, facts->file.st_gid,
	       facts->file.st_mode & 0777, (intmax_t)facts->file.st_size);
	if (facts->err) {
		fputs(", \"error\": ", stdout);
		put_json(txm_last_error(), stdout);
	} else {
		printf(", \"kind\": \"%s\", \"engine\": \"%s\", \"capacity\": %" PRIu64
		       ", \"root_size\": %" PRIu64 ", \"deadline_ms\": %" PRIu64
		       ", \"memory\": %" PRIu64,
		       kind(facts), info->engine, info->capacity,
		       info->root_size, info->deadline_ms, facts->stats.memory);
	}
	putchar('}');
}

static void print_row(const char *name, const struct facts *facts)
{
	printf("%03o   %-10s %-11s %6s ", facts->file.st_mode & 0777,
	       owner(facts),
	       facts->err		      ? "?" :
	       facts->info.kind == TXM_DIRECT ? "(direct)" :
						facts->info.engine,
	       human_size(facts->file.st_size));
	printf("%7s  ", facts->err ? "?" : human_size(facts->stats.memory));
	put_bytes(name, strlen(name), "", stdout);
	putchar('\n');
}

int cmd_ls(int argc, char **argv)
{
	bool json = false, any = false;
	const struct syntax syntax = {
		"ls [--json]\n\nLists the regions in /run/txmem and /dev/shm, or in $TXMEM_DIR.",
		0,
		0,
		{ { "json", .given = &json } },
	};
	char **names;

	parse_command(argc, argv, &syntax);
	names = region_names();
	fputs(json ? "[" :
		     "MODE  OWNER      ENGINE        SIZE  MEMORY  NAME\n",
	      stdout);
	for (char **name = names; *name; name++) {
		struct facts facts;

		learn(*name, &facts);
		if (facts.err == -ENOENT)
			continue;
		if (json)
			fputs(any ? ",\n " : "", stdout);
		(json ? print_json : print_row)(*name, &facts);
		any = true;
	}
	fputs(json ? "]\n" : "", stdout);
	region_names_free(names);
	return 0;
}

int cmd_info(int argc, char **argv)
{
	bool json = false;
	const struct syntax syntax = {
		"info [--json] NAME\n\nDescribes a region. Sizes are in bytes.",
		1,
		1,
		{ { "json", .given = &json } },
	};
	struct facts facts;

	parse_command(argc, argv, &syntax);
	learn(argv[0], &facts);
	if (facts.err)
		return region_failure(facts.err);
	if (json) {
		print_json(argv[0], &facts);
		putchar('\n');
		return 0;
	}
	fputs("name       ", stdout);
	put_bytes(argv[0], strlen(argv[0]), "", stdout);
	printf("\nowner      %s\nmode       %03o\nengine     %s\n"
	       "size       %" PRIu64 "\ncapacity   %" PRIu64
	       "\nroot size  %" PRIu64 "\nmemory     %" PRIu64
	       "\ndeadline   %" PRIu64 " ms\nkind       %s\n",
	       owner(&facts), facts.file.st_mode & 0777, facts.info.engine,
	       facts.info.size, facts.info.capacity, facts.info.root_size,
	       facts.stats.memory, facts.info.deadline_ms, kind(&facts));
	return 0;
}

static void print_report(const struct txm_report *report, bool json)
{
	const struct {
		const char *name;
		uint64_t value;
	} fields[] = {
		{ "heap_bytes", report->heap_bytes },
		{ "free_bytes", report->free_bytes },
		{ "objects", report->objects },
		{ "object_bytes", report->object_bytes },
		{ "containers", report->containers },
		{ "container_bytes", report->container_bytes },
		{ "items", report->items },
		{ "names", report->names },
	};

	fputs(json ? "{\"sound\": true" : "sound: no damage and no leak\n",
	      stdout);
	for (size_t i = 0; i < sizeof(fields) / sizeof(*fields); i++)
		printf(json ? ", \"%s\": %" PRIu64 : "%-16s %" PRIu64 "\n",
		       fields[i].name, fields[i].value);
	fputs(json ? "}\n" : "", stdout);
}

int cmd_verify(int argc, char **argv)
{
	bool json = false;
	const struct syntax syntax = {
		"verify [--json] NAME\n\n"
		"Walks the heap and every container in one transaction, which busy writers may\n"
		"have to wait for. Exits with 1 if anything is damaged or has leaked.",
		1,
		1,
		{ { "json", .given = &json } },
	};
	struct txm_report report;
	int err;

	parse_command(argc, argv, &syntax);
	err = txm_verify(region_open(argv[0], false), &report);
	if (!err) {
		print_report(&report, json);
		return 0;
	}
	if (err != -EUCLEAN)
		return transaction_failure(argv[0], err);
	if (json)
		printf("{\"sound\": false, \"problem\": \"%s\"}\n",
		       report.problem);
	complain("%s: %s", argv[0], report.problem);
	return EXIT_NO;
}

int cmd_trim(int argc, char **argv)
{
	const struct syntax syntax = {
		"trim NAME\n\n"
		"Gives the heap's wholly free pages back to the system, while the region is in\n"
		"use. While a snapshot is open, as during a dump, most of them stay.",
		1,
		1,
		{ { 0 } },
	};
	struct txm_stats before, after;
	struct txm_region *region;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	err = txm_stats(region, &before);
	if (!err)
		err = txm_trim(region) ?: txm_stats(region, &after);
	if (err)
		return region_failure(err);
	printf("memory was %s, ", human_size(before.memory));
	printf("and is %s\n", human_size(after.memory));
	return 0;
}
