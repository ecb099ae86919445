// SPDX-License-Identifier: MIT
/* The txmem command: picks a subcommand. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "commands.h"
#include "output.h"
#include "streams.h"

static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
	{ "create", cmd_create, "make a region" },
	{ "ls", cmd_ls, "list the regions" },
	{ "info", cmd_info, "describe a region" },
	{ "rm", cmd_rm, "remove regions" },
	{ "containers", cmd_containers, "list what a region holds" },
	{ "make", cmd_make, "make a container" },
	{ "put", cmd_put, "set a key" },
	{ "get", cmd_get, "print a key's value" },
	{ "del", cmd_del, "delete a key" },
	{ "scan", cmd_scan, "print keys and values in order" },
	{ "push", cmd_push, "add an item to a queue" },
	{ "pop", cmd_pop, "remove a container's first item, and print it" },
	{ "clear", cmd_clear, "empty a container" },
	{ "form", cmd_form, "print or set the stored form of hash maps" },
	{ "convert", cmd_convert, "give a hash map the leaner form" },
	{ "apply", cmd_apply, "make several changes at once" },
	{ "watch", cmd_watch, "print changes as they are committed" },
	{ "stat", cmd_stat, "print a region's counters and holders" },
	{ "top", cmd_top, "show rates and holders, live" },
	{ "verify", cmd_verify, "check the heap and the containers" },
	{ "trim", cmd_trim, "give a region's free memory back" },
	{ "dump", cmd_dump, "save a snapshot of a region to a file" },
	{ "keep", cmd_keep, "keep a region across reboots, by checkpoints" },
	{ "restore", cmd_restore, "make a region from a dump or a checkpoint" },
	{ "doctor", cmd_doctor, "say what is missing and how to fix it" },
	{ "check", cmd_check, "decide which criteria a history meets" },
	{ "engines", cmd_engines, "list the engines that a region can use" },
	{ "stress", cmd_stress, "run random transactions and check them" },
	{ 0 },
};

static void usage(FILE *to)
{
	fputs("usage: txmem COMMAND [ARG...]\n\n", to);
	for (const struct command *cmd = commands; cmd->name; cmd++)
		fprintf(to, "  %-11s %s\n", cmd->name, cmd->summary);
	fputs("\n'txmem COMMAND --help' describes one. Commands find a region of either kind;\n"
	      "--direct or --kernel says which.\n"
	      "Exit status: 0 for success; 1 if the answer is no; 2 for bad usage or input;\n"
	      "3 for any other failure.\n",
	      to);
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		usage(stderr);
		return EXIT_USAGE;
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") ||
	    !strcmp(argv[1], "help")) {
		usage(stdout);
		return 0;
	}
	if (!strcmp(argv[1], "--version")) {
		puts("txmem " TXM_VERSION);
		return 0;
	}
	for (const struct command *cmd = commands; cmd->name; cmd++)
		if (!strcmp(argv[1], cmd->name))
			return cmd->run(argc - 1, argv + 1);
	complain("no command '%s'; 'txmem --help' lists them", argv[1]);
	return EXIT_USAGE;
}

int main(int argc, char **argv)
{
	int status;

	make_streams_wait();
	status = dispatch(argc, argv);
	if (fflush(stdout) || ferror(stdout)) {
		fprintf(stderr, "txmem: cannot write the output: %s\n",
			strerror(errno));
		return EXIT_TROUBLE;
	}
	return status;
}
