// SPDX-License-Identifier: GPL-2.0
/* Going over whole containers: resumed scans, looks at a queue, and clearing. */
#include "selftests/common/forms.h"
#include "selftests/common/test.h"

#define ITEMS (TEST_FLAGS ? 3000 : 1200)

static struct txm_region *region;
static txm_ref container;
static enum txm_type type;
static unsigned int form = 2; /* of a hash map */

static struct txm_tx *begin(void)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	return tx;
}

static void make(enum txm_type of, uint64_t capacity)
{
	struct txm_options options = { .capacity = capacity };
	struct txm_tx *tx;

	type = of;
	REQUIRE(!txm_open(NULL, TEST_FLAGS, &options, &region));
	tx = begin();
	if (type == TXM_QUEUE)
		txm_queue_open(tx, "it", TXM_CREATE, 0, &container);
	else if (type == TXM_MAP)
		test_make_map(tx, "it", form, &container);
	else
		txm_tree_open(tx, "it", TXM_CREATE, &container);
	REQUIRE(!txm_commit(tx));
}

/* Some are too large to lie in a queue's chunk. */
static size_t size_of(uint64_t n)
{
	return n % 50 ? 8 + n % 40 : 1200;
}

static int add(struct txm_tx *tx, void *arg)
{
	uint64_t n = *(uint64_t *)arg, value[150] = { n };

	if (type == TXM_QUEUE)
		return txm_queue_push(tx, container, value, size_of(n), NULL);
	return (type == TXM_MAP ? txm_map_put : txm_tree_put)(
		tx, container, &n, 8, value, size_of(n));
}

static void fill(uint64_t from, uint64_t to)
{
	struct txm_tx *tx = begin();

	for (; from < to; from++)
		add(tx, &from);
	REQUIRE(!txm_commit(tx));
}

static struct txm_report verified(void)
{
	struct txm_report report;

	REQUIRE(!txm_verify(region, &report));
	return report;
}

#define STEADY 300

struct tally {
	uint8_t seen[STEADY];
	unsigned int shown, stop_at;
};

static int count(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *arg)
{
	struct tally *tally = arg;
	uint64_t n = txm_load(tx, value.at);

	REQUIRE(key_size == 8 && !memcmp(key, &n, 8));
	if (++tally->shown == tally->stop_at)
		return 1;
	if (n < STEADY)
		tally->seen[n]++;
	return 0;
}

FIXTURE(forms){};

FIXTURE_VARIANT(forms)
{
	unsigned int form;
};

FIXTURE_VARIANT_ADD(forms, map1){ 1 };
FIXTURE_VARIANT_ADD(forms, map2){ 2 };

FIXTURE_SETUP(forms)
{
	form = variant->form;
	make(TXM_MAP, 0);
}

FIXTURE_TEARDOWN(forms)
{
	txm_close(region);
}

/* Between the parts, other keys make the table grow and shrink again. */
TEST_F(forms, resumed_scan_shows_each_steady_key_once)
{
	struct tally tally = { 0 };
	unsigned int parts = 0;

	fill(0, STEADY);
	for (uint64_t at = 0; at != TXM_SCAN_END; parts++) {
		unsigned int limit = parts % 2 ? ITEMS / 10 : 10;
		struct txm_tx *tx = begin();
		int result;

		tally.shown = 0;
		tally.stop_at = parts % 3 ? 0 : 7;
		result = txm_map_scan_from(tx, container, at, limit, count,
					   &tally, &at);
		ASSERT_EQ(tally.stop_at && tally.shown == 7, result);
		ASSERT_LE(tally.shown, limit + 2);
		ASSERT_TRUE(result || at == TXM_SCAN_END ||
			    tally.shown >= limit);
		for (uint64_t n = STEADY; parts % 6 == 5 && n < ITEMS; n++)
			ASSERT_EQ(0, txm_map_delete(tx, container, &n, 8));
		ASSERT_EQ(0, txm_commit(tx));
		if (parts % 6 == 0)
			fill(STEADY, ITEMS);
	}
	EXPECT_GT(parts, 6);
	for (int n = 0; n < STEADY; n++)
		ASSERT_EQ(1, tally.seen[n]);
}

TEST(resumed_scan_refuses_a_position_that_it_never_gave)
{
	struct tally tally = { 0 };
	struct txm_tx *tx;
	uint64_t next;

	make(TXM_MAP, 0);
	fill(0, 10);
	tx = begin();
	EXPECT_EQ(0,
		  txm_map_scan_from(tx, container, 0, 0, count, &tally, &next));
	EXPECT_EQ(0, txm_map_scan_from(tx, container, next, 0, count, &tally,
				       &next));
	EXPECT_EQ(TXM_SCAN_END, next);
	EXPECT_EQ(10, tally.shown);
	EXPECT_EQ(-EINVAL, txm_map_scan_from(tx, container, 1ULL << 40, 0,
					     count, &tally, &next));
	txm_abort(tx);
	txm_close(region);
}

/* At item 100 it pops 300, and so frees the chunks that the scan is in. */
static int expect_item(struct txm_tx *tx, const void *key, size_t key_size,
		       struct txm_value value, void *arg)
{
	uint64_t *next = arg, item[150];

	(void)key;
	REQUIRE(!key_size && value.size == size_of(*next));
	REQUIRE(txm_load(tx, value.at) == *next);
	if (++*next != 101)
		return 0;
	for (*next = 0; *next < 300; ++*next)
		txm_queue_pop(tx, container, item, &(size_t){ sizeof(item) },
			      TXM_NOW);
	return 0;
}

static int push_another(struct txm_tx *tx, const void *key, size_t key_size,
			struct txm_value value, void *arg)
{
	(void)key;
	(void)key_size;
	(void)value;
	return add(tx, arg);
}

TEST(queue_can_be_looked_at)
{
	uint64_t item[150], next = 0;
	size_t size = 8;
	struct txm_tx *tx;

	make(TXM_QUEUE, 0);
	tx = begin();
	EXPECT_EQ(-ETIMEDOUT,
		  txm_queue_peek(tx, container, item, &size, TXM_NOW));
	txm_abort(tx);
	fill(0, 400);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_READONLY, &tx));
	EXPECT_EQ(-ERANGE, txm_queue_peek(tx, container, item, &size, NULL));
	EXPECT_EQ(size_of(0), size);
	EXPECT_EQ(0, txm_queue_peek(tx, container, item, &size, NULL));
	EXPECT_EQ(0, item[0]);
	EXPECT_EQ(0, txm_commit(tx));
	tx = begin();
	EXPECT_EQ(0, txm_queue_scan(tx, container, expect_item, &next));
	EXPECT_EQ(400, next);
	EXPECT_EQ(0, txm_queue_peek(tx, container, item, &size, NULL));
	EXPECT_EQ(300, item[0]);
	EXPECT_EQ(-EBUSY, txm_queue_scan(tx, container, push_another, &next));
	txm_abort(tx);
	txm_close(region);
}

TEST(object_has_a_size_but_cannot_be_cleared)
{
	struct txm_tx *tx;
	uint64_t bytes;
	txm_ref object;

	make(TXM_MAP, 0);
	tx = begin();
	ASSERT_EQ(0, txm_alloc(tx, 64, &object));
	EXPECT_EQ(0, txm_type_of(tx, object, &type));
	EXPECT_EQ(TXM_OBJECT, type);
	EXPECT_EQ(0, txm_size_of(tx, object, &bytes));
	EXPECT_EQ(64, bytes);
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(-EBADR, txm_clear_in_steps(region, object));
	tx = begin();
	EXPECT_EQ(-EBADR, txm_type_of(tx, object + 8, &type));
	txm_abort(tx);
	txm_close(region);
}

FIXTURE(any){};

FIXTURE_VARIANT(any)
{
	enum txm_type type;
	unsigned int form;
};

FIXTURE_VARIANT_ADD(any, map1){ TXM_MAP, 1 };
FIXTURE_VARIANT_ADD(any, map2){ TXM_MAP, 2 };
FIXTURE_VARIANT_ADD(any, tree){ TXM_TREE, 0 };
FIXTURE_VARIANT_ADD(any, queue){ TXM_QUEUE, 0 };

FIXTURE_SETUP(any)
{
	form = variant->form;
	make(variant->type, 1 << 20);
}

FIXTURE_TEARDOWN(any)
{
	txm_close(region);
}

static uint64_t measured(void)
{
	struct txm_tx *tx = begin();
	enum txm_type found;
	uint64_t bytes;

	REQUIRE(!txm_type_of(tx, container, &found) && found == type);
	REQUIRE(!txm_size_of(tx, container, &bytes));
	txm_abort(tx);
	return bytes;
}

TEST_F(any, size_is_what_the_heap_gave)
{
	uint64_t others = verified().container_bytes - measured();

	fill(0, ITEMS);
	EXPECT_EQ(verified().container_bytes - others, measured());
}

TEST_F(any, clear_is_part_of_its_transaction)
{
	uint64_t empty = measured(), n = 7;
	struct txm_tx *tx;

	fill(0, ITEMS);
	tx = begin();
	ASSERT_EQ(0, txm_clear(tx, container));
	txm_abort(tx);
	EXPECT_EQ(ITEMS, verified().items);
	tx = begin();
	ASSERT_EQ(0, txm_clear(tx, container));
	ASSERT_EQ(0, add(tx, &n));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1, verified().items);
	EXPECT_LE(measured(), empty + (form == 2 ? TXM_PAGE : 64));
}

TEST_F(any, full_region_is_cleared_in_steps)
{
	uint64_t n = 1, commits;
	int err;

	fill(0, ITEMS);
	for (n = 50 * ITEMS; !(err = txm_atomic(region, 0, add, &n));)
		n += 50;
	ASSERT_EQ(-ENOSPC, err);
	commits = test_stats(region).commits;
	ASSERT_EQ(0, txm_clear_in_steps(region, container));
	EXPECT_GT(test_stats(region).commits, commits + 2);
	EXPECT_EQ(0, verified().items);
	EXPECT_EQ(0, txm_clear_in_steps(region, container));
}

#ifndef TXM_TEST_LOCAL
static int clear(void *unused)
{
	(void)unused;
	return txm_clear_in_steps(region, container);
}

TEST_F(any, killed_clearing_leaks_nothing)
{
	uint64_t commits;
	pid_t pid;

	fill(0, ITEMS);
	commits = test_stats(region).commits;
	pid = test_fork(clear, NULL);
	while (test_stats(region).commits == commits)
		test_sleep_us(100);
	kill(pid, SIGKILL);
	test_wait(pid);
	EXPECT_LT(verified().items, ITEMS);
	ASSERT_EQ(0, txm_clear_in_steps(region, container));
	EXPECT_EQ(0, verified().items);
}
#endif

TEST_HARNESS_MAIN
