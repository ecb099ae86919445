// SPDX-License-Identifier: MIT
/* Reading the options of a subcommand. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <txmem.h>

#include "commands.h"
#include "options.h"
#include "output.h"

int next_option(int argc, char **argv, const struct option *options)
{
	int option = getopt_long(argc, argv, ":h", options, NULL);
	const char letter[] = { '-', optopt, '\0' };
	const char *word = argv[optind - 1];

	if (option == ':') {
		complain("%s needs a value", word);
		return '?';
	}
	if (option == '?')
		complain("bad option '%s'; 'txmem %s --help' lists the options",
			 strncmp(word, "--", 2) ? letter : word, argv[0]);
	return option;
}

bool option_number(const char *name, uint64_t min, uint64_t max, uint64_t *out)
{
	char *end;

	errno = 0;
	*out = strtoull(optarg, &end, 10);
	if (isdigit((unsigned char)*optarg) && !*end && !errno && *out >= min &&
	    *out <= max)
		return true;
	complain("%s takes a whole number from %" PRIu64 " to %" PRIu64
		 ", not '%s'",
		 name, min, max, optarg);
	return false;
}

static bool take_size(uint64_t *out)
{
	static const char units[] = "KMG";
	const char *unit;
	char *end;

	errno = 0;
	*out = strtoull(optarg, &end, 10);
	if (!isdigit((unsigned char)*optarg) || errno)
		return false;
	unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
	if (!unit)
		return !*end;
	return (!end[1] || !strcasecmp(end + 1, "iB")) &&
	       !__builtin_mul_overflow(*out, 1024ULL << 10 * (unit - units),
				       out);
}

static void take_switch(const struct syntax *syntax, int number)
{
	const char *name = syntax->switches[number].name;
	double *seconds = syntax->switches[number].seconds;
	char *end;

	if (syntax->switches[number].given) {
		*syntax->switches[number].given = true;
	} else if (syntax->switches[number].text) {
		*syntax->switches[number].text = optarg;
	} else if (seconds) {
		*seconds = strtod(optarg, &end);
		if ((!*end || !strcmp(end, "s")) && *seconds > 0 &&
		    *seconds < 1e9)
			return;
		complain("--%s takes a positive number of seconds, not '%s'",
			 name, optarg);
		exit(EXIT_USAGE);
	} else if (!take_size(syntax->switches[number].number)) {
		complain(
			"--%s takes a whole number such as 100 or 64M, not '%s'",
			name, optarg);
		exit(EXIT_USAGE);
	}
}

static unsigned int kind_given;

unsigned int chosen_kind(void)
{
	const char *direct = getenv("TXMEM_DIRECT");

	return direct && *direct && strcmp(direct, "0") ? TXM_DIRECT :
							  kind_given;
}

/* These have no short forms, which would clash with those of other options. */
static bool take_kind(const char *word)
{
	unsigned int kind = !strcmp(word, "--direct") ? TXM_DIRECT :
			    !strcmp(word, "--kernel") ? TXM_KERNEL :
							0;

	if (!kind)
		return false;
	if (kind_given && kind_given != kind) {
		complain("give --direct or --kernel, not both");
		exit(EXIT_USAGE);
	}
	kind_given = kind;
	/* Some calls of the library take no flags. */
	setenv("TXMEM_DIRECT", kind == TXM_DIRECT ? "1" : "0", true);
	return true;
}

int parse_command(int argc, char **argv, const struct syntax *syntax)
{
	struct option options[MAX_SWITCHES + 2] = { { "help", 0, NULL, 'h' } };
	int count = 0, option;
	bool only_operands = false;

	for (int i = 0; i < MAX_SWITCHES && syntax->switches[i].name; i++)
		options[i + 1] = (struct option){ syntax->switches[i].name,
						  !syntax->switches[i].given,
						  NULL, i };
	while (optind < argc) {
		const char *word = argv[optind];

		if (!only_operands && !strcmp(word, "--")) {
			only_operands = true;
			optind++;
		} else if (only_operands ||
			   (strncmp(word, "--", 2) &&
			    (count || *word != '-' || !word[1]))) {
			argv[++count] = argv[optind++];
		} else if (take_kind(word)) {
			optind++;
		} else if ((option = next_option(argc, argv, options)) == 'h') {
			printf("usage: txmem %s\n", syntax->usage);
			exit(0);
		} else if (option == '?') {
			exit(EXIT_USAGE);
		} else {
			take_switch(syntax, option);
		}
	}
	if (count < syntax->least || count > syntax->most) {
		complain("usage: txmem %.*s", (int)strcspn(syntax->usage, "\n"),
			 syntax->usage);
		exit(EXIT_USAGE);
	}
	memmove(argv, argv + 1, count * sizeof(*argv));
	argv[count] = NULL;
	return count;
}
