// SPDX-License-Identifier: MIT
/* txmem put, get, del and scan */
#include "store.h"

static struct bytes make_bytes(size_t size)
{
	struct bytes bytes = { must_realloc(NULL, size + 1, 1), size };

	bytes.at[size] = '\0';
	return bytes;
}

static int add_pair(struct txm_tx *tx, const void *key, size_t key_size,
		    struct txm_value value, void *arg)
{
	struct listing *listing = arg;
	struct pair *pair;

	if (!(listing->count & (listing->count - 1)))
		listing->pairs = must_realloc(
			listing->pairs, 2 * listing->count, sizeof(*pair));
	pair = &listing->pairs[listing->count++];
	*pair = (struct pair){ make_bytes(key_size), make_bytes(value.size) };
	memcpy(pair->key.at, key, key_size);
	return txm_read(tx, pair->value.at, value.at, value.size);
}

void store_unlist(struct listing *listing)
{
	while (listing->count--) {
		free(listing->pairs[listing->count].key.at);
		free(listing->pairs[listing->count].value.at);
	}
	free(listing->pairs);
	listing->pairs = NULL;
	listing->count = 0;
}

static int find(struct txm_tx *tx, struct bytes key, struct txm_value *value)
{
	txm_ref map;

	return txm_tree_open(tx, STORE_NAME, 0, &map) ?:
		       txm_tree_find(tx, map, key.at, key.size, value);
}

int store_list(struct txm_tx *tx, void *arg)
{
	struct listing *listing = arg;
	struct bytes key = bytes_of(listing->key ?: listing->prefix ?: "");
	struct txm_value value;
	txm_ref map;
	int err;

	store_unlist(listing);
	if (listing->key)
		err = find(tx, key, &value) ?:
			      add_pair(tx, key.at, key.size, value, listing);
	else
		err = txm_tree_open(tx, STORE_NAME, 0, &map) ?:
			      txm_tree_scan_prefix(tx, map, key.at, key.size,
						   add_pair, listing);
	return err == -ENOENT ? 0 : err;
}

int store_get(struct txm_tx *tx, struct bytes key, struct bytes *value)
{
	struct txm_value found;
	int err = find(tx, key, &found);

	*value = make_bytes(err ? 0 : found.size);
	return err ?: txm_read(tx, value->at, found.at, found.size);
}

/* The fields of an object, without its braces. @value may be NULL. */
void print_pair_json(const struct bytes *key, const struct bytes *value)
{
	put_json_field("key", key->at, key->size, stdout);
	fputs(value ? ", " : ", \"value\": null", stdout);
	if (value)
		put_json_field("value", value->at, value->size, stdout);
}

static int no_such_key(const char *key)
{
	complain("no key '%s'", key);
	return EXIT_NO;
}

static int put(struct txm_tx *tx, void *arg)
{
	const struct pair *pair = arg;
	txm_ref map;

	return txm_tree_open(tx, STORE_NAME, TXM_CREATE, &map) ?:
		       txm_tree_put(tx, map, pair->key.at, pair->key.size,
				    pair->value.at, pair->value.size);
}

int cmd_put(int argc, char **argv)
{
	const struct syntax syntax = {
		.usage =
			"put NAME KEY [VALUE]\n\n"
			"Sets a key in the region's default map. With no VALUE, that is all of standard\n"
			"input. Put -- before a key or a value that starts with two dashes.",
		2,
		3,
	};
	struct txm_region *region;
	struct pair pair;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	pair.key = bytes_of(argv[1]);
	pair.value = argv[2] ? bytes_of(argv[2]) :
			       make_bytes(TXM_MAX_VALUE + 1);
	if (!argv[2])
		pair.value.size =
			fread(pair.value.at, 1, pair.value.size, stdin);
	if (ferror(stdin)) {
		complain("cannot read standard input: %s", strerror(errno));
		return EXIT_TROUBLE;
	}
	err = txm_atomic(region, 0, put, &pair);
	return err ? transaction_failure(argv[0], err) : 0;
}

static int del(struct txm_tx *tx, void *key)
{
	txm_ref map;

	return txm_tree_open(tx, STORE_NAME, 0, &map) ?:
		       txm_tree_delete(tx, map, key, strlen(key));
}

int cmd_del(int argc, char **argv)
{
	const struct syntax syntax = {
		.usage =
			"del NAME KEY\n\n"
			"Deletes a key from the region's default map. Exits with 1 if it is not there.",
		2,
		2,
	};
	int err;

	parse_command(argc, argv, &syntax);
	err = txm_atomic(region_open(argv[0], true), 0, del, argv[1]);
	if (err == -ENOENT)
		return no_such_key(argv[1]);
	return err ? transaction_failure(argv[0], err) : 0;
}

static void list_or_exit(const char *name, struct listing *listing)
{
	int err = txm_atomic(region_open(name, false), TXM_TX_READONLY,
			     store_list, listing);

	if (err)
		exit(transaction_failure(name, err));
}

int cmd_get(int argc, char **argv)
{
	bool json = false, raw = false;
	const struct syntax syntax = {
		"get [--raw | --json] NAME KEY\n\n"
		"Prints a value from the region's default map, as it is, and unless --raw a\n"
		"newline. Exits with 1 if there is no such key.",
		2,
		2,
		{ { "json", .given = &json }, { "raw", .given = &raw } },
	};
	struct listing listing = { 0 };

	parse_command(argc, argv, &syntax);
	if (json && raw) {
		complain("give --raw or --json, not both");
		return EXIT_USAGE;
	}
	listing.key = argv[1];
	list_or_exit(argv[0], &listing);
	if (!listing.count)
		return no_such_key(argv[1]);
	if (json) {
		putchar('{');
		print_pair_json(&listing.pairs->key, &listing.pairs->value);
		puts("}");
	} else {
		fwrite(listing.pairs->value.at, 1, listing.pairs->value.size,
		       stdout);
		fputs(raw ? "" : "\n", stdout);
	}
	store_unlist(&listing);
	return 0;
}

int cmd_scan(int argc, char **argv)
{
	struct listing listing = { 0 };
	bool json = false;
	const struct syntax syntax = {
		"scan [--json] NAME [PREFIX]\n\n"
		"Prints one state of the region's default map, in order: on each line a key, a\n"
		"tab and a value. Backslashes are doubled, and other awkward bytes read \\xNN.",
		1,
		2,
		{ { "json", .given = &json },
		  { "prefix", .text = &listing.prefix } },
	};

	parse_command(argc, argv, &syntax);
	if (argv[1] && listing.prefix) {
		complain("give a PREFIX or --prefix, not both");
		return EXIT_USAGE;
	}
	listing.prefix = argv[1] ?: listing.prefix;
	list_or_exit(argv[0], &listing);
	fputs(json ? "[" : "", stdout);
	for (size_t i = 0; i < listing.count; i++) {
		const struct pair *pair = &listing.pairs[i];

		if (json) {
			fputs(i ? ",\n {" : "{", stdout);
			print_pair_json(&pair->key, &pair->value);
		} else {
			put_bytes(pair->key.at, pair->key.size, "", stdout);
			putchar('\t');
			put_bytes(pair->value.at, pair->value.size, "", stdout);
		}
		putchar(json ? '}' : '\n');
	}
	fputs(json ? "]\n" : "", stdout);
	store_unlist(&listing);
	return 0;
}
