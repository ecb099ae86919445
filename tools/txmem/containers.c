// SPDX-License-Identifier: MIT
/* txmem containers, make, clear, push and pop */
#include "store.h"

struct row {
	struct target target;
	uint64_t items, bytes;
};

struct table {
	struct txm_tx *tx;
	struct row *rows;
	size_t count;
};

static int count_items(struct txm_tx *tx, const struct target *target,
		       uint64_t *out)
{
	struct txm_cache_stats stats = { 0 };
	int err = 0;

	if (target->type == TXM_MAP)
		return txm_map_count(tx, target->ref, out);
	if (target->type == TXM_TREE)
		return txm_tree_count(tx, target->ref, out);
	if (target->type == TXM_QUEUE)
		return txm_queue_count(tx, target->ref, out);
	if (target->type == TXM_CACHE)
		err = txm_cache_stats(tx, target->ref, &stats);
	*out = stats.items;
	return err;
}

static int measure(struct txm_tx *tx, void *arg)
{
	struct row *row = arg;

	return txm_type_of(tx, row->target.ref, &row->target.type) ?:
		       count_items(tx, &row->target, &row->items)  ?:
		       txm_size_of(tx, row->target.ref, &row->bytes);
}

static int add_row(const char *name, txm_ref ref, void *arg)
{
	struct table *table = arg;
	struct row row = { .target.ref = ref };
	int err = txm_nested(table->tx, measure, &row);

	/* An older library frees an object and leaves its name. */
	if (err)
		return err == -EBADR ? 0 : err;
	if (!(table->count & (table->count - 1)))
		table->rows = must_realloc(table->rows, 2 * table->count,
					   sizeof(row));
	row.target.name = strcpy(make_bytes(strlen(name)).at, name);
	table->rows[table->count++] = row;
	return 0;
}

static int fill_table(struct txm_tx *tx, void *arg)
{
	struct table *table = arg;

	table->tx = tx;
	while (table->count)
		free((char *)table->rows[--table->count].target.name);
	return txm_name_scan(tx, add_row, table);
}

static void print_row(const struct row *row, bool json)
{
	const struct target *target = &row->target;
	char items[24];

	if (target->type == TXM_OBJECT)
		strcpy(items, json ? "null" : "-");
	else
		sprintf(items, "%" PRIu64, row->items);
	if (json) {
		putchar('{');
		put_json_field("name", target->name, strlen(target->name),
			       stdout);
		printf(", \"kind\": \"%s\", \"items\": %s, \"bytes\": %" PRIu64
		       "}",
		       type_names[target->type], items, row->bytes);
	} else {
		printf("%-6s %10s %6s  ", type_names[target->type], items,
		       human_size(row->bytes));
		put_text(target->name, stdout);
		putchar('\n');
	}
}

int cmd_containers(int argc, char **argv)
{
	static struct table table;
	bool json = false;
	const struct syntax syntax = {
		"containers [--json] NAME\n\n"
		"Lists what has a name in a region: its kind, its items and the heap that it\n"
		"takes. This reads every such container.",
		1,
		1,
		{ { "json", .given = &json } },
	};
	int err;

	parse_command(argc, argv, &syntax);
	err = store_atomic(region_open(argv[0], false), TXM_TX_SNAPSHOT,
			   fill_table, &table);
	if (err)
		return region_failure(err);
	fputs(json ? "[" : "KIND        ITEMS   SIZE  NAME\n", stdout);
	for (size_t i = 0; i < table.count; i++) {
		fputs(json && i ? ",\n " : "", stdout);
		print_row(&table.rows[i], json);
	}
	fputs(json ? "]\n" : "", stdout);
	return 0;
}

struct order {
	struct target target;
	uint64_t limit;
};

static int make(struct txm_tx *tx, void *arg)
{
	const struct order *order = arg;
	const char *name = order->target.name;
	txm_ref ref;
	int err = txm_name_get(tx, name, &ref);

	if (err != -ENOENT)
		return err ?: -EEXIST;
	switch (order->target.type) {
	case TXM_MAP:
		return txm_map_open(tx, name, TXM_CREATE, &ref);
	case TXM_TREE:
		return txm_tree_open(tx, name, TXM_CREATE, &ref);
	case TXM_QUEUE:
		return txm_queue_open(tx, name, TXM_CREATE, order->limit, &ref);
	default:
		return txm_cache_open(tx, name, TXM_CREATE, order->limit, &ref);
	}
}

int cmd_make(int argc, char **argv)
{
	struct order order = { .target.type = TXM_CACHE };
	enum txm_type *type = &order.target.type;
	const struct syntax syntax = {
		"make [--limit N] NAME KIND CONTAINER\n\n"
		"Makes a container in a region. Exits with 1 if its name is taken. The kinds:\n\n"
		"  map    a hash map\n"
		"  tree   an ordered map\n"
		"  queue  of any number of items, or of --limit\n"
		"  cache  of --limit bytes, such as 64M",
		3,
		3,
		{ { "limit", .number = &order.limit } },
	};
	int err;

	parse_command(argc, argv, &syntax);
	while (*type != TXM_OBJECT && strcmp(argv[1], type_names[*type]))
		--*type;
	if (*type == TXM_OBJECT) {
		complain("the kinds are map, tree, queue and cache, not '%s'",
			 argv[1]);
		return EXIT_USAGE;
	}
	if (*type != TXM_QUEUE && (*type == TXM_CACHE) != !!order.limit) {
		complain("a %s %s --limit", argv[1],
			 order.limit ? "takes no" : "needs its bytes as");
		return EXIT_USAGE;
	}
	order.target.name = argv[2];
	err = txm_atomic(region_open(argv[0], true), 0, make, &order);
	if (err != -EEXIST)
		return err ? region_failure(err) : 0;
	complain("%s: the name '%s' is taken", argv[0], argv[2]);
	return EXIT_NO;
}

static int find(struct txm_tx *tx, void *target)
{
	return store_open(tx, target, 0);
}

int cmd_clear(int argc, char **argv)
{
	const struct syntax syntax = {
		.usage =
			"clear NAME CONTAINER\n\n"
			"Deletes every item, a few at a time. What others add meanwhile may stay.",
		2,
		2,
	};
	struct txm_region *region;
	struct target target;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	target = (struct target){ .name = argv[1] };
	if (store_run(region, argv[0], &target, TXM_TX_READONLY, find, &target))
		return 0;
	err = txm_clear_in_steps(region, target.ref);
	return err ? region_failure(err) : 0;
}

/* A push or a pop, and the options that say how long it may wait. */
struct errand {
	struct listing listing;
	struct bytes value;
	bool peek, wait;
	double timeout;
	struct timespec until;
};

#define WAIT_HELP                                         \
	"  --wait             wait as long as it takes\n" \
	"  --timeout SECONDS  wait for so long\n"

static const struct timespec *deadline(const struct errand *errand)
{
	return errand->wait && !errand->timeout ? NULL : &errand->until;
}

static int run_errand(struct txm_region *region, char **argv,
		      int (*body)(struct txm_tx *tx, void *arg),
		      struct errand *errand, const char *state)
{
	double until = errand->timeout ? seconds_now() + errand->timeout : 0;

	errand->until.tv_sec = until;
	errand->until.tv_nsec = (until - errand->until.tv_sec) * 1e9;
	errand->listing.in.name = argv[1];
	if (!store_run(region, argv[0], &errand->listing.in,
		       errand->peek ? TXM_TX_READONLY : 0, body, errand))
		return 0;
	complain("'%s' is %s", argv[1], state);
	return EXIT_NO;
}

static int push(struct txm_tx *tx, void *arg)
{
	struct errand *errand = arg;
	struct target *in = &errand->listing.in;
	int err = store_open(tx, in, 0);

	if (err && err != -ENOENT)
		return err;
	if (in->type != TXM_QUEUE)
		return NOT_A_QUEUE;
	return txm_queue_push(tx, in->ref, errand->value.at, errand->value.size,
			      deadline(errand));
}

int cmd_push(int argc, char **argv)
{
	static struct errand errand;
	bool escaped = false;
	const struct syntax syntax = {
		"push [OPTION...] NAME QUEUE [VALUE]\n\n"
		"Adds an item to a queue. With no VALUE, that is all of standard input. Exits\n"
		"with 1 if the queue is full.\n\n" WAIT_HELP
		"  --escaped          the value is written as 'txmem scan' prints it",
		2,
		3,
		{ { "wait", .given = &errand.wait },
		  { "timeout", .seconds = &errand.timeout },
		  { "escaped", .given = &escaped } },
	};
	struct txm_region *region;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	errand.value = operand_or_input(argv[2], escaped);
	return run_errand(region, argv, push, &errand, "full");
}

static int pop(struct txm_tx *tx, void *arg)
{
	struct errand *errand = arg;
	struct listing *listing = &errand->listing;
	const struct target *in = &listing->in;
	int err = store_list(tx, listing);
	struct pair *item = listing->pairs;

	if (err)
		return err;
	if (listing->reverse && in->type != TXM_TREE)
		return NOT_A_TREE;
	if (!listing->count)
		return txm_retry_until(tx, deadline(errand));
	if (errand->peek)
		return 0;
	if (in->type == TXM_QUEUE)
		return txm_queue_pop(tx, in->ref, item->value.at,
				     &item->value.size, TXM_NOW);
	err = store_delete(tx, in, item->key);
	/* It may have expired since it was listed. */
	return err == -ENOENT ? 0 : err;
}

int cmd_pop(int argc, char **argv)
{
	static struct errand errand = { .listing = { .limit = 1,
						     .any = true } };
	const struct listing *listing = &errand.listing;
	struct format format = { 0 };
	const struct syntax syntax = {
		"pop [OPTION...] NAME CONTAINER\n\n"
		"Removes a queue's oldest item, and prints it as 'txmem get' would. From a tree\n"
		"it removes the least key, and from a map or a cache any, and prints that as\n"
		"'txmem scan' would. Exits with 1 if the container is empty.\n\n" WAIT_HELP
		"  --peek             leave the item there\n"
		"  --last             a tree's greatest key\n"
		"  --escaped          print a queue's item as 'txmem scan' would\n"
		"  --raw              only the value, and no newline\n"
		"  --json             an object",
		2,
		2,
		{ { "wait", .given = &errand.wait },
		  { "timeout", .seconds = &errand.timeout },
		  { "peek", .given = &errand.peek },
		  { "last", .given = &errand.listing.reverse },
		  { "escaped", .given = &format.escaped },
		  { "raw", .given = &format.raw },
		  { "json", .given = &format.json } },
	};

	parse_command(argc, argv, &syntax);
	check_format(&format);
	if (run_errand(region_open(argv[0], !errand.peek), argv, pop, &errand,
		       "empty"))
		return EXIT_NO;
	if (listing->in.type == TXM_QUEUE || format.raw) {
		print_value(listing->pairs, listing->in.type, &format);
	} else {
		print_item(listing->pairs, listing->in.type, format.json);
		putchar('\n');
	}
	return 0;
}
