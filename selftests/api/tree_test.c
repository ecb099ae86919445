// SPDX-License-Identifier: GPL-2.0
/* The ordered map, against a sorted array. */
#include <sys/param.h>

#include "selftests/common/test.h"

#define KEYS 3000

/* Where the tree of names is kept, after a root of one page. */
#define NAMES_WORD ((4096 + 64) / 8)

struct item {
	uint8_t *key;
	size_t key_size;
	size_t size;
	uint8_t fill;
	bool present;
};

/* Every key that a test may use, in order. */
static struct item items[KEYS];
static size_t nr_items;
static uint8_t buffer[5000];

static int compare(const void *a, const void *b)
{
	const struct item *x = a, *y = b;

	return memcmp(x->key, y->key, MIN(x->key_size, y->key_size)) ?:
		       (x->key_size > y->key_size) -
			       (x->key_size < y->key_size);
}

/* Few different bytes, so that keys often share long prefixes or are one. */
static void make_keys(size_t count, uint64_t *seed)
{
	static const uint8_t alphabet[] = { 0, 'a', 0xff };
	static const size_t stems[] = { 0, 0, 11, 14, 40, TXM_MAX_KEY - 7 };

	for (size_t i = 0; i < count; i++) {
		size_t stem = stems[test_random(seed) % (i % 8 ? 5 : 6)];

		items[i] = (struct item){ .key = calloc(1, stem + 8),
					  .key_size = stem +
						      test_random(seed) % 8 };
		for (size_t n = stem; n < items[i].key_size; n++)
			items[i].key[n] = alphabet[test_random(seed) % 3];
	}
	qsort(items, count, sizeof(*items), compare);
	nr_items = 1;
	for (size_t i = 1; i < count; i++)
		if (compare(&items[i], &items[nr_items - 1]))
			items[nr_items++] = items[i];
}

/* Numbers in order, which differ only after their first 16 bytes. */
static void make_numbers(size_t count)
{
	for (nr_items = 0; nr_items < count; nr_items++) {
		items[nr_items] =
			(struct item){ .key = malloc(32), .key_size = 24 };
		sprintf((char *)items[nr_items].key, "%024zu", nr_items);
	}
}

static int put(struct txm_tx *tx, txm_ref tree, struct item *item, size_t size)
{
	*item = (struct item){ item->key, item->key_size, size, item->fill + 1,
			       true };
	memset(buffer, item->fill, size);
	return txm_tree_put(tx, tree, item->key, item->key_size, buffer, size);
}

static bool has_value(const struct item *item, size_t size)
{
	return size == item->size &&
	       (!size || (buffer[0] == item->fill &&
			  !memcmp(buffer, buffer + 1, size - 1)));
}

struct scan {
	size_t next, end;
};

static bool find_next(struct scan *scan)
{
	while (scan->next < scan->end && !items[scan->next].present)
		scan->next++;
	return scan->next < scan->end;
}

static int expect_next(struct txm_tx *tx, const void *key, size_t key_size,
		       struct txm_value value, void *arg)
{
	const struct item seen = { .key = (uint8_t *)key,
				   .key_size = key_size };
	struct scan *scan = arg;

	if (!find_next(scan) || compare(&seen, &items[scan->next]) ||
	    value.size > sizeof(buffer) ||
	    txm_read(tx, buffer, value.at, value.size))
		return 1;
	return !has_value(&items[scan->next++], value.size);
}

static bool range_agrees(struct txm_tx *tx, txm_ref tree, size_t from,
			 size_t to)
{
	struct scan scan = { from, to };

	return !txm_tree_scan(tx, tree, items[from].key, items[from].key_size,
			      to < nr_items ? items[to].key : NULL,
			      to < nr_items ? items[to].key_size : 0,
			      expect_next, &scan) &&
	       !find_next(&scan);
}

static bool prefix_agrees(struct txm_tx *tx, txm_ref tree, size_t first)
{
	const struct item *prefix = &items[first];
	struct scan scan = { first, first };

	while (scan.end < nr_items &&
	       items[scan.end].key_size >= prefix->key_size &&
	       !memcmp(items[scan.end].key, prefix->key, prefix->key_size))
		scan.end++;
	return !txm_tree_scan_prefix(tx, tree, prefix->key, prefix->key_size,
				     expect_next, &scan) &&
	       !find_next(&scan);
}

/* One random operation, of which @puts in 16 are puts. */
static bool step(struct txm_tx *tx, txm_ref tree, unsigned int puts,
		 uint64_t *seed)
{
	size_t at = test_random(seed) % nr_items, size = sizeof(buffer);
	size_t span = test_random(seed) % 60;
	unsigned int choice = test_random(seed) % 16;
	struct item *item = &items[at];
	int expected = item->present ? 0 : -ENOENT;

	if (choice < puts)
		return !put(tx, tree, item,
			    test_random(seed) % (at % 32 ? 80 : size));
	if (choice < 13) {
		item->present = false;
		return txm_tree_delete(tx, tree, item->key, item->key_size) ==
		       expected;
	}
	if (choice == 13)
		return txm_tree_get(tx, tree, item->key, item->key_size, buffer,
				    &size) == expected &&
		       (expected || has_value(item, size));
	if (choice == 14)
		return range_agrees(tx, tree, at, MIN(at + span, nr_items));
	return prefix_agrees(tx, tree, at);
}

static struct txm_tx *begin(struct txm_region *region)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	return tx;
}

static txm_ref make_tree(struct txm_region *region)
{
	struct txm_tx *tx = begin(region);
	txm_ref tree;

	REQUIRE(!txm_tree_open(tx, NULL, 0, &tree) && !txm_commit(tx));
	return tree;
}

static struct txm_report audit(struct txm_region *region, txm_ref tree)
{
	struct txm_tx *tx = begin(region);
	struct txm_report report;
	uint64_t count, present = 0;

	for (size_t i = 0; i < nr_items; i++)
		present += items[i].present;
	REQUIRE(range_agrees(tx, tree, 0, nr_items));
	REQUIRE(!txm_tree_count(tx, tree, &count) && count == present);
	REQUIRE(!txm_commit(tx));
	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	REQUIRE(report.items == present);
	return report;
}

static void churn(struct txm_region *region, txm_ref tree, size_t steps,
		  unsigned int puts, uint64_t *seed)
{
	for (size_t i = 0; i < steps; i += 10) {
		struct txm_tx *tx = begin(region);

		for (int n = 0; n < 10; n++)
			REQUIRE(step(tx, tree, puts, seed));
		REQUIRE(!txm_commit(tx));
	}
	audit(region, tree);
}

static void run_model(struct txm_region *region, size_t keys)
{
	txm_ref tree = make_tree(region);
	struct txm_report report;
	uint64_t seed = keys;
	struct txm_tx *tx;

	make_keys(keys, &seed);
	churn(region, tree, 2 * keys, 12, &seed);
	churn(region, tree, 3 * keys, 1, &seed);
	churn(region, tree, keys, 9, &seed);
	tx = begin(region);
	REQUIRE(!txm_tree_destroy(tx, tree) && !txm_commit(tx));
	REQUIRE(!txm_verify(region, &report));
	REQUIRE(report.free_bytes == report.heap_bytes);
}

REGION_FIXTURE(engines, 4096);

TEST_F(engines, agrees_with_a_model)
{
	run_model(self->region, TEST_FLAGS ? 200 : 50);
}

FIXTURE(tree)
{
	struct txm_region *region;
	txm_ref tree;
};

FIXTURE_SETUP(tree)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
	self->tree = make_tree(self->region);
}

FIXTURE_TEARDOWN(tree)
{
	txm_close(self->region);
}

TEST(agrees_with_a_large_model)
{
	struct txm_region *region;

	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	run_model(region, TEST_FLAGS ? KEYS : 600);
	txm_close(region);
}

TEST_F(tree, grows_three_levels_and_shrinks_back)
{
	uint64_t seed = 1, empty;
	struct txm_tx *tx;

	make_numbers(KEYS);
	empty = audit(self->region, self->tree).container_bytes;
	tx = begin(self->region);
	for (size_t i = 0; i < KEYS; i++)
		ASSERT_EQ(0, put(tx, self->tree, &items[i], 8));
	ASSERT_EQ(0, txm_commit(tx));
	/* An entry's stripe, and its share of nodes that are nearly full. */
	EXPECT_GT(empty + KEYS * (64 + 32),
		  audit(self->region, self->tree).container_bytes);

	churn(self->region, self->tree, KEYS, 0, &seed);
	tx = begin(self->region);
	for (size_t i = 0; i < KEYS; i++) {
		txm_tree_delete(tx, self->tree, items[i].key,
				items[i].key_size);
		items[i].present = false;
	}
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(empty, audit(self->region, self->tree).container_bytes);
}

/* An independent transaction stands in for a peer with another arena. */
static int put_as_peer(struct txm_region *region, txm_ref tree, size_t at)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, TXM_TX_INDEPENDENT, &tx));
	REQUIRE(!put(tx, tree, &items[at], 8));
	return txm_commit(tx);
}

/* Puts one item while a peer commits another, and returns how that ends. */
static int race(struct txm_region *region, txm_ref tree, size_t mine,
		size_t theirs)
{
	struct txm_tx *tx = begin(region);

	REQUIRE(!put(tx, tree, &items[mine], 8));
	REQUIRE(!put_as_peer(region, tree, theirs));
	return txm_commit(tx);
}

TEST_F(tree, writers_conflict_only_where_they_meet)
{
	struct txm_tx *tx = begin(self->region);

	make_numbers(200);
	for (size_t i = 0; i < nr_items; i += 2)
		ASSERT_EQ(0, put(tx, self->tree, &items[i], 8));
	ASSERT_EQ(0, txm_commit(tx));
	/* This gives the peer a slab of its own. */
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, put_as_peer(self->region, self->tree, 101));
	txm_abort(tx);

	EXPECT_EQ(0, race(self->region, self->tree, 1, 199));
	audit(self->region, self->tree);
	EXPECT_EQ(-EAGAIN, race(self->region, self->tree, 3, 3));
	audit(self->region, self->tree);
}

TEST_F(tree, updates_of_neighbours_do_not_conflict)
{
	struct txm_tx *tx = begin(self->region);

	make_numbers(30);
	for (size_t i = 0; i < nr_items; i++) {
		items[i].key += 8;
		items[i].key_size = 16;
		ASSERT_EQ(0, put(tx, self->tree, &items[i], 8));
	}
	ASSERT_EQ(0, txm_commit(tx));
	for (size_t i = 1; i < nr_items; i++)
		EXPECT_EQ(0, race(self->region, self->tree, i - 1, i));
	audit(self->region, self->tree);
}

static int stop(struct txm_tx *tx, const void *key, size_t key_size,
		struct txm_value value, void *calls)
{
	(void)tx, (void)key, (void)key_size, (void)value;
	return 7 * (++*(int *)calls == 2);
}

TEST_F(tree, answers_leave_the_transaction_alive)
{
	struct txm_tx *tx = begin(self->region);
	uint64_t number = 40;
	struct txm_value value;
	size_t size = sizeof(number);
	txm_ref tree, again;
	int calls = 0;

	EXPECT_EQ(-ENOENT, txm_tree_open(tx, "t", 0, &tree));
	ASSERT_EQ(0, txm_tree_open(tx, "t", TXM_CREATE, &tree));
	EXPECT_EQ(-ENOENT, txm_tree_find(tx, tree, "a", 1, &value));
	for (size_t n = 1; n <= 3; n++)
		ASSERT_EQ(0, txm_tree_put(tx, tree, "abc", n, &number, size));
	EXPECT_EQ(7, txm_tree_scan_prefix(tx, tree, NULL, 0, stop, &calls));
	EXPECT_EQ(0, txm_tree_scan(tx, tree, "b", 1, "a", 1, stop, &calls));
	EXPECT_EQ(2, calls);
	ASSERT_EQ(0, txm_tree_find(tx, tree, "a", 1, &value));
	EXPECT_EQ(0, txm_add(tx, value.at, 2));
	ASSERT_EQ(0, txm_commit(tx));

	ASSERT_EQ(0, txm_begin(self->region, TXM_TX_READONLY, &tx));
	ASSERT_EQ(0, txm_tree_open(tx, "t", 0, &again));
	EXPECT_EQ(0, txm_tree_get(tx, again, "a", 1, &number, &size));
	EXPECT_EQ(42, number);
	EXPECT_EQ(-EROFS, txm_tree_delete(tx, again, "a", 1));
	txm_abort(tx);

	tx = begin(self->region);
	ASSERT_EQ(0, txm_tree_destroy(tx, tree));
	EXPECT_EQ(-EBADR, txm_tree_count(tx, tree, &number));
	txm_abort(tx);
}

TEST(a_name_with_a_short_value_is_corruption)
{
	struct txm_region *region;
	const uint64_t *words;
	struct txm_tx *tx;
	txm_ref tree;

	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	words = txm_root(region);
	tx = begin(region);
	ASSERT_EQ(0, txm_tree_open(tx, "t", TXM_CREATE, &tree));
	ASSERT_EQ(0, txm_tree_put(tx, txm_load(tx, &words[NAMES_WORD]), "t", 1,
				  &tree, 4));
	EXPECT_EQ(-EUCLEAN, txm_name_get(tx, "t", &tree));
	EXPECT_EQ(0, tree);
	txm_abort(tx);
	txm_close(region);
}

TEST_F(tree, sizes_at_and_past_the_limits)
{
	size_t bytes = TEST_FLAGS ? 16 << 20 : 1 << 20, size = 1;
	uint8_t *value = calloc(2, bytes);
	struct txm_tx *tx = begin(self->region);

	value[bytes - 1] = 7;
	ASSERT_EQ(0, txm_tree_put(tx, self->tree, NULL, 0, value, bytes));
	ASSERT_EQ(0, txm_commit(tx));
	tx = begin(self->region);
	EXPECT_EQ(-ERANGE, txm_tree_get(tx, self->tree, "", 0, value, &size));
	ASSERT_EQ(bytes, size);
	EXPECT_EQ(0, txm_tree_get(tx, self->tree, "", 0, value + bytes, &size));
	EXPECT_EQ(0, memcmp(value, value + bytes, bytes));
	EXPECT_EQ(-EMSGSIZE,
		  txm_tree_put(tx, self->tree, value, TXM_MAX_KEY + 1, "", 0));
	txm_abort(tx);
	tx = begin(self->region);
	EXPECT_EQ(-EBADR, txm_tree_delete(tx, self->tree + 64, "", 0));
	txm_abort(tx);
	free(value);
}

static int ignore(struct txm_tx *tx, const void *key, size_t key_size,
		  struct txm_value value, void *arg)
{
	(void)tx, (void)key, (void)key_size, (void)value, (void)arg;
	return 0;
}

TEST_F(tree, corruption_gives_errors)
{
	const uint64_t *words = txm_root(self->region);
	int caught = 0, rounds = TEST_FLAGS ? 1000 : 40;
	struct txm_report report;
	uint64_t seed = 2;
	struct txm_info info;

	make_keys(200, &seed);
	churn(self->region, self->tree, 300, 13, &seed);
	ASSERT_EQ(0, txm_info(self->region, &info));
	for (int round = 0; round < rounds;) {
		const uint64_t *word =
			&words[test_random(&seed) % (info.size / 8)];
		uint64_t old = *word;
		struct txm_tx *tx;

		if (!old)
			continue;
		test_set(self->region, word,
			 old ^ 1ULL << test_random(&seed) % 44);
		caught += txm_verify(self->region, &report) == -EUCLEAN;
		tx = begin(self->region);
		txm_tree_scan(tx, self->tree, NULL, 0, NULL, 0, ignore, NULL);
		for (int n = 0; n < 60; n++)
			step(tx, self->tree, round % 2 * 10, &seed);
		txm_tree_destroy(tx, self->tree);
		txm_abort(tx);
		test_set(self->region, word, old);
		round++;
	}
	EXPECT_LT(rounds / 10, caught);
	EXPECT_EQ(0, txm_verify(self->region, &report));
}

TEST_HARNESS_MAIN
