// SPDX-License-Identifier: GPL-2.0
/* Cursors, ranges and pops on the ordered map, against an array. */
#include "selftests/common/test.h"

#define MOST_KEYS 4000
#define NONE (-1)

/* The value of each key, or 0 if it is absent. */
static uint64_t model[MOST_KEYS];
static int keys;

struct key {
	char text[40];
	size_t size;
};

/* They sort as their numbers do. Those of the upper half do not fit in a slot. */
static struct key key_of(int n)
{
	struct key key;

	key.size = sprintf(key.text, "%s%04d",
			   n < keys / 2 ? "" : "a stem that they share", n);
	return key;
}

#define KEY(n) key_of(n).text, key_of(n).size
#define BOUND(n) \
	(n) == NONE ? NULL : key_of(n).text, (n) == NONE ? 0 : key_of(n).size

static int nearest(int n, int step)
{
	while (n >= 0 && n < keys && !model[n])
		n += step;
	return n < keys ? n : NONE;
}

static bool is_key(int n, const void *key, size_t size)
{
	return n != NONE && size == key_of(n).size &&
	       !memcmp(key, key_of(n).text, size);
}

static bool is_item(struct txm_tx *tx, int n, const void *key, size_t size,
		    struct txm_value value)
{
	return is_key(n, key, size) && value.size == 8 &&
	       txm_load(tx, value.at) == model[n];
}

static bool found(struct txm_tx *tx, int err, const struct txm_cursor *cursor,
		  int n)
{
	if (n == NONE)
		return err == -ENOENT;
	return !err &&
	       is_item(tx, n, cursor->key, cursor->key_size, cursor->value);
}

static void put(struct txm_tx *tx, txm_ref tree, int n, uint64_t value)
{
	model[n] = value;
	REQUIRE(!txm_tree_put(tx, tree, KEY(n), &value, 8));
}

/* Seeks, and then wanders either way, changing what it meets. */
static void wander(struct txm_tx *tx, txm_ref tree, int n, uint64_t *seed)
{
	enum txm_side side = test_random(seed) % 4;
	struct txm_cursor cursor;
	int err = txm_tree_seek(tx, tree, side, KEY(n), &cursor);

	n = side <= TXM_AFTER ? nearest(n + (side == TXM_AFTER), 1) :
				nearest(n - (side == TXM_BEFORE), -1);
	REQUIRE(found(tx, err, &cursor, n));
	for (int i = 0; i < 12 && n != NONE; i++) {
		int choice = test_random(seed) % 8, step = choice % 2 ? 1 : -1;
		int next = nearest(n + step, step);

		if (choice == 0) {
			REQUIRE(txm_cursor_delete(tx, &cursor) ==
				(model[n] ? 0 : -ENOENT));
			model[n] = 0;
		} else if (choice == 1) {
			model[n]++;
			err = txm_cursor_put(tx, &cursor, &model[n], 8);
			REQUIRE(found(tx, err, &cursor, n));
		} else {
			err = step > 0 ? txm_cursor_next(tx, &cursor) :
					 txm_cursor_prev(tx, &cursor);
			REQUIRE(found(tx, err, &cursor, next));
			n = next == NONE ? n : next;
		}
	}
}

struct scan {
	txm_ref tree;
	int next, step;
	bool thin; /* it deletes every third key */
};

static int expect_next(struct txm_tx *tx, const void *key, size_t size,
		       struct txm_value value, void *arg)
{
	struct scan *scan = arg;
	int n = nearest(scan->next, scan->step);

	REQUIRE(is_item(tx, n, key, size, value));
	scan->next = n + scan->step;
	if (!scan->thin || n % 3)
		return 0;
	model[n] = 0;
	return txm_tree_delete(tx, scan->tree, key, size);
}

static void scan_back(struct txm_tx *tx, txm_ref tree, int from, int to,
		      bool thin)
{
	struct scan scan = { tree, (to == NONE ? keys : to) - 1, -1, thin };

	REQUIRE(!txm_tree_scan_reverse(tx, tree, BOUND(from), BOUND(to),
				       expect_next, &scan));
	REQUIRE(scan.next >= from - 1);
	REQUIRE(nearest(scan.next, -1) < (from == NONE ? 0 : from));
}

static void scan_ten_back(struct txm_tx *tx, txm_ref tree, int n)
{
	struct scan scan = { tree, n + 9, -1, false };

	REQUIRE(!txm_tree_scan_prefix_reverse(tx, tree, KEY(n) - 1, expect_next,
					      &scan));
	REQUIRE(scan.next >= n - 1 && nearest(scan.next, -1) < n);
}

static void delete_range(struct txm_tx *tx, txm_ref tree, int from, int to)
{
	uint64_t expected = 0, deleted;

	for (int n = from == NONE ? 0 : from; n < (to == NONE ? keys : to);
	     n++) {
		expected += !!model[n];
		model[n] = 0;
	}
	REQUIRE(!txm_tree_delete_range(tx, tree, BOUND(from), BOUND(to),
				       &deleted));
	REQUIRE(deleted == expected);
}

static void pop(struct txm_tx *tx, txm_ref tree, bool last)
{
	int n = last ? nearest(keys - 1, -1) : nearest(0, 1);
	size_t key_size = 32, size = 8;
	struct txm_cursor cursor = { 0 };
	uint64_t value = 0;
	char key[32] = "";
	int err = (last ? txm_tree_last : txm_tree_first)(tx, tree, &cursor);

	REQUIRE(found(tx, err, &cursor, n));
	err = (last ? txm_tree_pop_last : txm_tree_pop_first)(
		tx, tree, key, &key_size, &value, &size, TXM_NOW);
	REQUIRE(err == (n == NONE ? -ETIMEDOUT : 0));
	if (err)
		return;
	REQUIRE(is_key(n, key, key_size) && size == 8 && value == model[n]);
	model[n] = 0;
}

static void step(struct txm_tx *tx, txm_ref tree, uint64_t *seed)
{
	int from = test_random(seed) % keys, choice = test_random(seed) % 16;
	int to = from + test_random(seed) % (keys / 16);

	to = to < keys ? to : NONE;
	if (choice < 8)
		wander(tx, tree, from, seed);
	else if (choice < 10)
		scan_back(tx, tree, from, to, choice % 2);
	else if (choice < 12)
		pop(tx, tree, choice % 2);
	else if (choice == 12)
		delete_range(tx, tree, from, to);
	else if (choice == 13)
		scan_ten_back(tx, tree, from / 10 * 10);
	else
		put(tx, tree, from, 1 + test_random(seed) % 1000);
}

static struct txm_tx *begin(struct txm_region *region, txm_ref *tree)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	REQUIRE(!txm_tree_open(tx, "tree", TXM_CREATE, tree));
	return tx;
}

static txm_ref fill(struct txm_region *region, int count)
{
	txm_ref tree;
	struct txm_tx *tx = begin(region, &tree);

	keys = count;
	for (int n = 0; n < keys; n++)
		put(tx, tree, n, n + 1);
	REQUIRE(!txm_commit(tx));
	return tree;
}

static void run_model(struct txm_region *region, int count, int rounds)
{
	txm_ref tree = fill(region, count);
	struct txm_report report;
	struct txm_tx *tx;
	uint64_t seed = 1;

	while (rounds--) {
		tx = begin(region, &tree);
		for (int i = 0; i < 20; i++)
			step(tx, tree, &seed);
		REQUIRE(!txm_commit(tx));
	}
	REQUIRE(!txm_verify(region, &report));
	tx = begin(region, &tree);
	scan_back(tx, tree, NONE, NONE, false);
	delete_range(tx, tree, keys / 2, keys / 4);
	delete_range(tx, tree, NONE, keys / 2);
	pop(tx, tree, false);
	delete_range(tx, tree, NONE, NONE);
	pop(tx, tree, true);
	REQUIRE(!txm_commit(tx));
	REQUIRE(!txm_verify(region, &report) && !report.items);
}

REGION_FIXTURE(cursor, 4096);

TEST_F(cursor, agrees_with_an_array)
{
	run_model(self->region, TEST_FLAGS ? 200 : 100, TEST_FLAGS ? 6 : 2);
}

FIXTURE(tree)
{
	struct txm_region *region;
};

FIXTURE_SETUP(tree)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
}

FIXTURE_TEARDOWN(tree)
{
	txm_close(self->region);
}

TEST_F(tree, of_three_levels_agrees_with_an_array)
{
	run_model(self->region, TEST_FLAGS ? MOST_KEYS : 1600,
		  TEST_FLAGS ? 60 : 8);
}

TEST_F(tree, cursor_outlasts_its_transaction_and_its_key)
{
	txm_ref tree = fill(self->region, 200);
	struct txm_tx *tx = begin(self->region, &tree);
	struct txm_cursor cursor, copy;

	ASSERT_EQ(0, txm_tree_seek(tx, tree, TXM_AFTER, KEY(99), &cursor));
	delete_range(tx, tree, 10, 190);
	ASSERT_EQ(0, txm_commit(tx));
	copy = cursor;
	tx = begin(self->region, &tree);
	EXPECT_TRUE(found(tx, txm_cursor_next(tx, &cursor), &cursor, 190));
	EXPECT_TRUE(found(tx, txm_cursor_prev(tx, &copy), &copy, 9));
	EXPECT_TRUE(found(tx,
			  txm_tree_seek(tx, tree, TXM_BEFORE, copy.key,
					copy.key_size, &copy),
			  &copy, 8));
	EXPECT_EQ(-ENOENT, txm_tree_seek(tx, tree, TXM_BEFORE, NULL, 0, &copy));
	EXPECT_EQ(-EINVAL, txm_cursor_next(tx, &copy));
	EXPECT_TRUE(strstr(txm_last_error(), "at no key"));
	txm_abort(tx);
}

TEST_F(tree, pop_without_room_gives_both_sizes_and_keeps_the_item)
{
	txm_ref tree = fill(self->region, 2);
	struct txm_tx *tx = begin(self->region, &tree);
	char key[32], value[8];

	for (int i = 0; i < 2; i++) {
		size_t key_size = i ? 3 : 32, size = i ? 8 : 7;

		EXPECT_EQ(-ERANGE, txm_tree_pop_first(tx, tree, key, &key_size,
						      value, &size, NULL));
		EXPECT_EQ(4, key_size);
		EXPECT_EQ(8, size);
	}
	pop(tx, tree, false);
	EXPECT_EQ(0, txm_commit(tx));
}

#define JOBS 100

static int take(struct txm_tx *tx, void *value)
{
	size_t key_size = 32, size = 8;
	char key[32];
	txm_ref tree;

	return txm_tree_open(tx, "tree", 0, &tree) ?:
		       txm_tree_pop_first(tx, tree, key, &key_size, value,
					  &size, NULL);
}

static int consume(void *region)
{
	for (int i = 0; i < JOBS / 2; i++) {
		uint64_t value;

		REQUIRE(!txm_atomic(region, 0, take, &value));
		REQUIRE(!txm_add_once(region, txm_root(region), value));
	}
	return 0;
}

static int produce(struct txm_tx *tx, void *arg)
{
	const uint64_t *n = arg;
	txm_ref tree;

	return txm_tree_open(tx, "tree", 0, &tree) ?:
		       txm_tree_put(tx, tree, n, 8, n, 8);
}

TEST_F(tree, pops_wait_and_each_key_goes_to_one)
{
	struct test_peer peers[2];

	fill(self->region, 0);
	for (int i = 0; i < 2; i++)
		test_start(&peers[i], consume, self->region);
	for (uint64_t n = 1; n <= JOBS; n++) {
		if (n % 25 == 1)
			test_sleep_us(20000);
		ASSERT_EQ(0, txm_atomic(self->region, 0, produce, &n));
	}
	for (int i = 0; i < 2; i++)
		EXPECT_EQ(0, test_join(&peers[i]));
	EXPECT_EQ(JOBS * (JOBS + 1) / 2,
		  test_get(self->region, txm_root(self->region)));
}

TEST_HARNESS_MAIN
