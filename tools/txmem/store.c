// SPDX-License-Identifier: MIT
/* txmem put, get, del and scan */
#include "store.h"

#define IN_HELP "  --in CONTAINER  instead of the region's default map\n"
#define ESCAPED_HELP \
	"  --escaped       keys and values are written as 'txmem scan' prints them\n"

struct change {
	struct target in;
	struct pair pair;
};

static int no_such_key(const char *key)
{
	complain("no key '%s'", key);
	return EXIT_NO;
}

static int put(struct txm_tx *tx, void *arg)
{
	struct change *change = arg;

	return store_open(tx, &change->in, TXM_CREATE) ?:
		       store_put(tx, &change->in, &change->pair);
}

int cmd_put(int argc, char **argv)
{
	static struct change change;
	bool escaped = false;
	double ttl = 0;
	const struct syntax syntax = {
		"put [OPTION...] NAME KEY [VALUE]\n\n"
		"Sets a key. With no VALUE, that is all of standard input, as it is. Put --\n"
		"before a key or a value that starts with two dashes.\n\n" IN_HELP
			ESCAPED_HELP
		"  --ttl SECONDS   how long it lives in a cache; by default, for ever",
		2,
		3,
		{ { "in", .text = &change.in.name },
		  { "escaped", .given = &escaped },
		  { "ttl", .seconds = &ttl } },
	};
	struct txm_region *region;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	change.pair.key = operand(argv[1], escaped);
	change.pair.value = operand_or_input(argv[2], escaped);
	/* Rounded up, since 0 would be for ever. */
	change.pair.ttl_ms = ttl * 1000;
	change.pair.ttl_ms += change.pair.ttl_ms < ttl * 1000;
	store_run(region, argv[0], &change.in, 0, put, &change);
	return 0;
}

static int del(struct txm_tx *tx, void *arg)
{
	struct change *change = arg;

	return store_open(tx, &change->in, 0) ?:
		       store_delete(tx, &change->in, change->pair.key);
}

int cmd_del(int argc, char **argv)
{
	static struct change change;
	bool escaped = false;
	const struct syntax syntax = {
		"del [OPTION...] NAME KEY\n\n"
		"Deletes a key. Exits with 1 if it is not there.\n\n" IN_HELP
		"  --escaped       the key is written as 'txmem scan' prints it",
		2,
		2,
		{ { "in", .text = &change.in.name },
		  { "escaped", .given = &escaped } },
	};

	parse_command(argc, argv, &syntax);
	change.pair.key = operand(argv[1], escaped);
	if (store_run(region_open(argv[0], true), argv[0], &change.in, 0, del,
		      &change))
		return no_such_key(argv[1]);
	return 0;
}

static void list_or_exit(const char *name, struct listing *listing)
{
	store_run(region_open(name, false), name, &listing->in,
		  listing_flags(listing), store_list, listing);
}

int cmd_get(int argc, char **argv)
{
	static struct listing listing;
	struct format format = { 0 };
	const struct syntax syntax = {
		"get [OPTION...] NAME KEY\n\n"
		"Prints a value as it is, and a newline. On a terminal, one that is not plain\n"
		"text is escaped. Exits with 1 if there is no such key.\n\n" IN_HELP
			ESCAPED_HELP
		"  --raw           no newline, and --escaped is only for the key\n"
		"  --json          an object with the key and the value",
		2,
		2,
		{ { "in", .text = &listing.in.name },
		  { "escaped", .given = &format.escaped },
		  { "json", .given = &format.json },
		  { "raw", .given = &format.raw } },
	};

	parse_command(argc, argv, &syntax);
	check_format(&format);
	listing.key = operand(argv[1], format.escaped);
	list_or_exit(argv[0], &listing);
	if (!listing.count)
		return no_such_key(argv[1]);
	print_value(listing.pairs, listing.in.type, &format);
	return 0;
}

int cmd_scan(int argc, char **argv)
{
	static struct listing listing;
	bool json = false, escaped = false;
	const char *prefix = NULL;
	const struct syntax syntax = {
		"scan [OPTION...] NAME [PREFIX]\n\n"
		"Prints one state of a container, in order: on each line a key, a tab and a\n"
		"value, or from a queue only a value. Backslashes are doubled, and other\n"
		"awkward bytes read \\xNN.\n\n" IN_HELP
		"  --prefix TEXT   only keys that start so\n"
		"  --escaped       the prefix is written as keys are printed\n"
		"  --reverse       the last item first\n"
		"  --limit N       only the first N items\n"
		"  --json          an array of objects",
		1,
		2,
		{ { "in", .text = &listing.in.name },
		  { "prefix", .text = &prefix },
		  { "escaped", .given = &escaped },
		  { "reverse", .given = &listing.reverse },
		  { "limit", .number = &listing.limit },
		  { "json", .given = &json } },
	};

	parse_command(argc, argv, &syntax);
	if (argv[1] && prefix) {
		complain("give a PREFIX or --prefix, not both");
		return EXIT_USAGE;
	}
	listing.prefix = operand(argv[1] ?: prefix, escaped);
	list_or_exit(argv[0], &listing);
	fputs(json ? "[" : "", stdout);
	for (size_t i = 0; i < listing.count; i++) {
		fputs(json && i ? ",\n " : "", stdout);
		print_item(&listing.pairs[i], listing.in.type, json);
		fputs(json ? "" : "\n", stdout);
	}
	fputs(json ? "]\n" : "", stdout);
	return 0;
}
