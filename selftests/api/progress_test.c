// SPDX-License-Identifier: GPL-2.0
/*
 * The library's long loops renew what a transaction holds. To time them would be
 * flaky, so each test makes a renewal due and sees that the loop makes it.
 */
#include "lib/tx/tx.h"
#include "selftests/common/test.h"

#define STRIPES 8192

static struct txm_region *region;
static struct txm_tx *tx;
static const uint64_t *words;

static void begin(void)
{
	const struct txm_options options = { .root_size = STRIPES * 64,
					     .deadline_ms = 60000 };

	REQUIRE(!txm_open(NULL, TEST_FLAGS, &options, &region));
	REQUIRE(!txm_begin(region, TXM_TX_PRIORITY, &tx));
	words = txm_root(region);
}

static void end(void)
{
	REQUIRE(!txm_commit(tx));
	txm_close(region);
}

static int write_and_give_up(struct txm_tx *inner, void *unused)
{
	(void)unused;
	for (int i = 0; i < STRIPES; i++)
		txm_store(inner, words + i * STRIDE, 1);
	inner->progress.due = 0;
	return 1;
}

TEST(undoing_a_nested_body_renews)
{
	begin();
	ASSERT_EQ(1, txm_nested(tx, write_and_give_up, NULL));
	EXPECT_NE(0, tx->progress.due);
	end();
}

TEST(growing_the_index_renews)
{
	begin();
	write_and_give_up(tx, NULL);
	ASSERT_EQ(0, txm_index_grow(tx, &tx->writes.index, tx->writes.records,
				    sizeof(struct txmem_write), STRIPES));
	EXPECT_NE(0, tx->progress.due);
	end();
}

TEST(compacting_the_reads_renews_and_does_not_look_idle)
{
	begin();
	for (int i = 0; i < STRIPES; i++)
		txm_load(tx, words + i % (STRIPES / 4) * 2 * STRIDE);
	tx->progress = (struct txm_progress){ .most_read = STRIPES };
	ASSERT_EQ(0, txm_compact_reads(tx));
	EXPECT_NE(0, tx->progress.due);
	tx->progress.due = 0;
	txm_load(tx, words + STRIDE);
	EXPECT_EQ(0, tx->progress.idle);
	end();
}

TEST_HARNESS_MAIN
