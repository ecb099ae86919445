// SPDX-License-Identifier: GPL-2.0
/* Readers cost a region nothing, however many there are and however they end. */
#include "selftests/common/test.h"

#define READERS 1000
#define KILLED 10000
#define STACK_BYTES 65536

static struct txm_region *region;
static const uint64_t *words;
static pthread_barrier_t all_reading, overwritten;

static void open_region(void)
{
	REQUIRE(!test_open(NULL, 4096, &region));
	words = txm_root(region);
}

static int raise_both(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	txm_add(tx, words, 1);
	return txm_add(tx, words + STRIDE, 1);
}

static void write_pair(void)
{
	REQUIRE(!txm_atomic(region, 0, raise_both, NULL));
}

static struct txm_tx *begin_reading(uint64_t *first)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, TXM_TX_READONLY, &tx));
	REQUIRE(!txm_try_load(tx, words, first));
	return tx;
}

/* A reader that has been overtaken gets its own snapshot, or a conflict. */
static void finish_reading(struct txm_tx *tx, uint64_t first)
{
	uint64_t second;
	int err = txm_try_load(tx, words + STRIDE, &second);

	REQUIRE(err ? err == -EAGAIN : second == first);
	txm_abort(tx);
}

static void *read_across_a_commit(void *unused __attribute__((unused)))
{
	uint64_t first;
	struct txm_tx *tx = begin_reading(&first);

	pthread_barrier_wait(&all_reading);
	pthread_barrier_wait(&overwritten);
	finish_reading(tx, first);
	REQUIRE(test_get(region, words) == first + 1);
	return NULL;
}

TEST(a_thousand_live_readers)
{
	static pthread_t threads[READERS];
	pthread_attr_t small;
	uint64_t memory;

	open_region();
	write_pair();
	memory = test_stats(region).memory;
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, STACK_BYTES);
	pthread_attr_setguardsize(&small, 0);
	pthread_barrier_init(&all_reading, NULL, READERS + 1);
	pthread_barrier_init(&overwritten, NULL, READERS + 1);
	for (int i = 0; i < READERS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], &small,
					    read_across_a_commit, NULL));
	pthread_barrier_wait(&all_reading);
	write_pair();
	EXPECT_EQ(memory, test_stats(region).memory);
	pthread_barrier_wait(&overwritten);
	for (int i = 0; i < READERS; i++)
		ASSERT_EQ(0, pthread_join(threads[i], NULL));
}

/* Processes are dear, so each dies with many reading transactions live. */
#define VICTIMS 20

static int die_reading(void *unused __attribute__((unused)))
{
	for (int i = 0; i < KILLED / VICTIMS; i++) {
		struct txm_tx *tx;

		REQUIRE(!txm_begin(region, TXM_TX_READONLY | TXM_TX_INDEPENDENT,
				   &tx));
		REQUIRE(txm_load(tx, words));
	}
	return raise(SIGKILL);
}

TEST(ten_thousand_killed_read_transactions_leave_nothing)
{
	uint64_t memory;

	open_region();
	write_pair();
	memory = test_stats(region).memory;
	for (int i = 0; i < VICTIMS; i++) {
		ASSERT_EQ(128 + SIGKILL,
			  test_wait(test_fork(die_reading, NULL)));
		write_pair();
	}
	EXPECT_EQ(memory, test_stats(region).memory);
	EXPECT_EQ(0, test_stats(region).holders);
	EXPECT_EQ(VICTIMS + 1, test_get(region, words));
}

static int write_many(void *unused __attribute__((unused)))
{
	for (int i = 0; i < 10000; i++)
		write_pair();
	return 0;
}

TEST(an_idle_reader_keeps_memory_bounded)
{
	uint64_t memory, first;
	struct txm_tx *tx;

	open_region();
	write_pair();
	memory = test_stats(region).memory;
	tx = begin_reading(&first);
	ASSERT_EQ(0, test_wait(test_fork(write_many, NULL)));
	EXPECT_EQ(memory, test_stats(region).memory);
	EXPECT_EQ(0, txm_holders(region, NULL, 0));
	finish_reading(tx, first);
}

TEST_HARNESS_MAIN
