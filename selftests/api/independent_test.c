// SPDX-License-Identifier: GPL-2.0
/* An independent transaction cannot keep the one around it running for ever. */
#include "selftests/common/test.h"

static struct txm_region *region;
static txm_ref map, audit;
static char bytes[300000];

struct work {
	size_t outer, inner; /* bytes in each item */
	int items; /* in each outer transaction */
	int keys; /* after which they repeat, so that values are freed */
};

static int number, runs;

static int set_up(struct txm_tx *tx, void *unused)
{
	(void)unused;
	txm_map_open(tx, NULL, 0, &map);
	return txm_queue_open(tx, NULL, 0, 0, &audit);
}

static int log_item(struct txm_tx *tx, void *arg)
{
	const struct work *work = arg;

	return txm_queue_push(tx, audit, bytes, work->inner, TXM_NOW);
}

static int put_items(struct txm_tx *tx, void *arg)
{
	struct work *work = arg;
	int err = 0;

	runs++;
	for (int i = 0; i < work->items && !err; i++) {
		int key = (number * work->items + i) % work->keys;

		err = txm_map_put(tx, map, &key, sizeof(key), bytes, work->outer * (number % 3 ? 1 : 2)) ?:
			      txm_atomic(region, TXM_TX_INDEPENDENT, log_item,
					 work);
	}
	return err;
}

TEST(both_can_allocate)
{
	static const struct work works[] = {
		{ 3000, 3000, 1, 1000 },  { 100, 1500, 1, 1000 },
		{ 1500, 1500, 1, 7 },	  { 100000, 100, 1, 1000 },
		{ 100, 100000, 1, 1000 }, { 70000, 100000, 1, 1000 },
		{ 9000, 20000, 1, 5 },	  { 3000, 3000, 40, 100000 },
	};

	for (size_t i = 0; i < sizeof(works) / sizeof(*works); i++) {
		struct work work = works[i];
		size_t each = (work.outer + work.inner) * work.items;
		int count = each > 100000 ? 20 : 150, worst = 0, total = 0;
		struct txm_report report;

		ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &region));
		ASSERT_EQ(0, txm_atomic(region, 0, set_up, NULL));
		for (number = 0; number < count; number++) {
			runs = 0;
			ASSERT_EQ(0, txm_atomic(region, 0, put_items, &work));
			worst = runs > worst ? runs : worst;
			total += runs;
		}
		ASSERT_EQ(0, txm_verify(region, &report));
		TH_LOG("work %zu: %d runs for %d, at worst %d; heap %d KiB, %d free",
		       i, total, count, worst, (int)(report.heap_bytes >> 10),
		       (int)(report.free_bytes >> 10));
		EXPECT_GE(8, worst);
		EXPECT_GE(report.heap_bytes / 2 + (1 << 20), report.free_bytes);
		txm_close(region);
	}
}

static int raise_word(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return txm_add(tx, txm_root(region), 1);
}

static int undermine(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	const uint64_t *words = txm_root(region);

	REQUIRE(++runs < 1000);
	txm_store(tx, words + STRIDE, txm_load(tx, words));
	return txm_atomic(region, TXM_TX_INDEPENDENT, raise_word, NULL);
}

TEST(a_real_conflict_ends_in_an_error)
{
	const unsigned int flags[] = { 0, TXM_TX_PRIORITY, TXM_TX_NO_PRIORITY };
	struct txm_tx *tx;
	int err;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &region));
	for (int i = 0; i < 3; i++) {
		runs = 0;
		EXPECT_EQ(-EDEADLK,
			  txm_atomic(region, flags[i], undermine, NULL));
		EXPECT_EQ(16, runs);
		EXPECT_EQ(0, txm_holders(region, NULL, 0));
	}
	for (runs = 0; !(err = txm_begin(region, 0, &tx));) {
		ASSERT_EQ(0, undermine(tx, NULL));
		ASSERT_EQ(-EAGAIN, txm_commit(tx));
	}
	EXPECT_EQ(-EDEADLK, err);
	EXPECT_EQ(3 * 16 + 64, test_get(region, txm_root(region)));
	txm_close(region);
}

#ifndef TXM_TEST_DIRECT
static int overtake(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	REQUIRE(++runs < 1000);
	return txm_atomic(region, TXM_TX_INDEPENDENT, raise_word, NULL) ?:
		       !txm_load(tx, txm_root(region));
}

/* This engine cannot read what was committed after it began. */
TEST(so_does_a_conflict_with_a_later_read)
{
	const struct txm_options options = { .engine = "tl2" };

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
	EXPECT_EQ(-EDEADLK, txm_atomic(region, 0, overtake, NULL));
	EXPECT_GE(10 + 16, runs);
	txm_close(region);
}
#endif

TEST_HARNESS_MAIN
