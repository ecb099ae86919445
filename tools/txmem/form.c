// SPDX-License-Identifier: MIT
/* txmem form and convert */
#include "store.h"

struct query {
	struct target in;
	unsigned int form;
};

static int get_form(struct txm_tx *tx, void *arg)
{
	struct query *query = arg;
	struct target *in = &query->in;
	int err = in->name ? store_open(tx, in, 0) : 0;

	if (err && err != -ENOENT)
		return err;
	if (in->name && in->type != TXM_MAP)
		return NOT_A_MAP;
	return txm_map_form(tx, in->ref, &query->form);
}

static int set_form(struct txm_tx *tx, void *form)
{
	return txm_map_set_form(tx, *(unsigned int *)form);
}

int cmd_form(int argc, char **argv)
{
	struct query query = { 0 };
	const struct syntax syntax = {
		"form [--in MAP] NAME [FORM]\n\n"
		"Prints or sets the stored form of the hash maps that a region makes from now\n"
		"on. Form 2 takes less room than form 1, but programs that have release 0.1.0\n"
		"inside refuse it.\n\n"
		"  --in MAP  print the form that this map has",
		1,
		2,
		{ { "in", .text = &query.in.name } },
	};
	int err;

	parse_command(argc, argv, &syntax);
	if (!argv[1]) {
		store_run(region_open(argv[0], false), argv[0], &query.in,
			  TXM_TX_READONLY, get_form, &query);
		printf("%u\n", query.form);
		return 0;
	}
	if (query.in.name) {
		complain("--in takes no FORM: 'txmem convert' changes a map");
		return EXIT_USAGE;
	}
	if (strcmp(argv[1], "1") && strcmp(argv[1], "2")) {
		complain("the forms are 1 and 2, not '%s'", argv[1]);
		return EXIT_USAGE;
	}
	query.form = argv[1][0] - '0';
	err = txm_atomic(region_open(argv[0], true), 0, set_form, &query.form);
	return err ? region_failure(err) : 0;
}

int cmd_convert(int argc, char **argv)
{
	const struct syntax syntax = {
		.usage =
			"convert NAME MAP\n\n"
			"Gives a hash map form 2, while it is in use. If this is cut short, run it\n"
			"again. The region must be making that form: see 'txmem form --help'.",
		2,
		2,
	};
	struct query query = { 0 };
	struct txm_region *region;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	query.in.name = argv[1];
	store_run(region, argv[0], &query.in, TXM_TX_READONLY, get_form,
		  &query);
	err = txm_map_convert(region, query.in.ref);
	return err ? region_failure(err) : 0;
}
