/* SPDX-License-Identifier: MIT */
/* Reading the options of a subcommand. These print their own complaints. */
#ifndef TXMEM_OPTIONS_H
#define TXMEM_OPTIONS_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

/* getopt_long() with -h as the one short option. '?' is an error. */
int next_option(int argc, char **argv, const struct option *options);

/* Takes optarg as a whole number within the bounds, for the option @name. */
bool option_number(const char *name, uint64_t min, uint64_t max, uint64_t *out);

/* TXM_DIRECT or TXM_KERNEL, if an option or the environment says which; or 0. */
unsigned int chosen_kind(void);

#define MAX_SWITCHES 8

/* A subcommand whose options just set things. Its list ends with a NULL name. */
struct syntax {
	const char *usage;
	int least, most; /* operands */
	struct {
		const char *name;
		bool *given; /* for one that takes no value */
		const char **text;
		uint64_t *number; /* which may end in K, M or G */
		double *seconds;
	} switches[MAX_SWITCHES];
};

/*
 * Moves the operands to the start of @argv and returns how many there are. Only
 * words that start with "--" are options, so a value may be negative. Exits
 * after printing help or a complaint. It takes --direct and --kernel too.
 */
int parse_command(int argc, char **argv, const struct syntax *syntax);

#endif /* TXMEM_OPTIONS_H */
