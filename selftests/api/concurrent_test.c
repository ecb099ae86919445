// SPDX-License-Identifier: GPL-2.0
/* Peers that use one region at once. */
#include "selftests/common/test.h"

#define PEERS 4
#define ROUNDS (TEST_FLAGS ? 1000 : 200)
#define ACCOUNTS 8

REGION_FIXTURE(peers, 4096);

struct worker {
	struct txm_region *region;
	const uint64_t *words;
	int (*body)(struct txm_tx *tx, void *worker);
	uint64_t seed;
	int number;
	int round;
	bool broken;
};

static int work(void *arg)
{
	struct worker *worker = arg;

	for (worker->round = 1; worker->round <= ROUNDS; worker->round++)
		REQUIRE(!txm_atomic(worker->region, 0, worker->body, worker));
	return worker->broken;
}

/* Returns how many workers saw something wrong. */
static int run_workers(struct txm_region *region,
		       int (*body)(struct txm_tx *, void *))
{
	struct test_peer peers[PEERS];
	struct worker workers[PEERS];
	int failures = 0;

	for (int i = 0; i < PEERS; i++) {
		workers[i] = (struct worker){ .region = region,
					      .words = txm_root(region),
					      .body = body,
					      .seed = i,
					      .number = i };
		test_start(&peers[i], work, &workers[i]);
	}
	for (int i = 0; i < PEERS; i++)
		failures += !!test_join(&peers[i]);
	return failures;
}

static int increment(struct txm_tx *tx, void *arg)
{
	const struct worker *worker = arg;

	return txm_store(tx, worker->words, txm_load(tx, worker->words) + 1);
}

TEST_F(peers, no_update_is_lost)
{
	ASSERT_EQ(0, run_workers(self->region, increment));
	EXPECT_EQ(PEERS * ROUNDS, test_get(self->region, self->words));
	EXPECT_EQ(PEERS * ROUNDS, test_stats(self->region).commits);
}

/* Notes a wrong sum at once, whether or not the attempt goes on to commit. */
static int audit_and_move(struct txm_tx *tx, void *arg)
{
	struct worker *worker = arg;
	const uint64_t *from, *to;
	uint64_t sum = 0;

	for (int i = 0; i < ACCOUNTS; i++)
		sum += txm_load(tx, &worker->words[i * STRIDE]);
	worker->broken |= sum != 0;
	from = &worker->words[test_random(&worker->seed) % ACCOUNTS * STRIDE];
	to = &worker->words[test_random(&worker->seed) % ACCOUNTS * STRIDE];
	txm_store(tx, from, txm_load(tx, from) - worker->round);
	return txm_store(tx, to, txm_load(tx, to) + worker->round);
}

TEST_F(peers, no_attempt_sees_a_broken_invariant)
{
	int misled = run_workers(self->region, audit_and_move);
	uint64_t sum = 0;

	if (strcmp(variant->engine, "deferred"))
		EXPECT_EQ(0, misled);
	for (int i = 0; i < ACCOUNTS; i++)
		sum += test_get(self->region, &self->words[i * STRIDE]);
	EXPECT_EQ(0, sum);
}

static int write_own_bytes(struct txm_tx *tx, void *arg)
{
	struct worker *worker = arg;
	const uint16_t *own = (const uint16_t *)worker->words + worker->number;
	uint16_t value = worker->round - 1;

	/* Mostly blind, so that only the byte mask keeps the others whole. */
	if (worker->round % 8 == 0 && txm_read(tx, &value, own, sizeof(value)))
		return -1;
	worker->broken |= value != worker->round - 1;
	value++;
	return txm_write(tx, own, &value, sizeof(value));
}

TEST_F(peers, neighbouring_bytes_do_not_undo_each_other)
{
	ASSERT_EQ(0, run_workers(self->region, write_own_bytes));
	EXPECT_EQ(ROUNDS * 0x0001000100010001,
		  test_get(self->region, self->words));
}

/* Each takes a turn off only while the other's flag is down. */
static int take_turn_off(struct txm_tx *tx, void *arg)
{
	struct worker *worker = arg;
	const uint64_t *own = &worker->words[worker->number % 2 * STRIDE];
	const uint64_t *other = &worker->words[!(worker->number % 2) * STRIDE];
	uint64_t mine = txm_load(tx, own), theirs = txm_load(tx, other);

	worker->broken |= mine && theirs;
	return txm_store(tx, own, !mine && !theirs);
}

TEST_F(peers, no_write_skew)
{
	EXPECT_EQ(0, run_workers(self->region, take_turn_off));
}

struct overwrite {
	struct txm_region *region;
	size_t word;
};

static int overwrite(void *arg)
{
	const struct overwrite *what = arg;
	const uint64_t *words = txm_root(what->region);

	test_set(what->region, &words[what->word], 1);
	return 0;
}

static void commit_elsewhere(struct txm_region *region, size_t word)
{
	struct overwrite what = { region, word };
	struct test_peer peer;

	test_start(&peer, overwrite, &what);
	REQUIRE(!test_join(&peer));
}

/* Reads word 0, lets a peer overwrite @word, and reads the next stripe. */
static int read_across(const char *engine, size_t word, size_t also)
{
	struct txm_region *region;
	const uint64_t *words;
	struct txm_tx *tx;
	uint64_t value;
	int err;

	REQUIRE(!test_open(engine, 4096, &region));
	words = txm_root(region);
	REQUIRE(!txm_begin(region, 0, &tx));
	REQUIRE(!txm_try_load(tx, words, &value));
	commit_elsewhere(region, word);
	commit_elsewhere(region, also);
	err = txm_try_load(tx, &words[STRIDE], &value);
	txm_abort(tx);
	txm_close(region);
	return err ?: (int)value;
}

TEST(only_tl2_extend_reads_past_its_snapshot)
{
#ifndef TXM_TEST_DIRECT
	EXPECT_EQ(-EAGAIN, read_across("tl2", STRIDE, STRIDE));
#endif
	EXPECT_EQ(1, read_across("tl2-extend", STRIDE, STRIDE));
	EXPECT_EQ(-EAGAIN, read_across("tl2-extend", STRIDE, 0));
}

TEST(aborts_are_counted_by_cause)
{
	struct txm_region *region;
	const uint64_t *words;
	struct txm_tx *tx;
	uint64_t value;

	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	words = txm_root(region);

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, &words[STRIDE], txm_load(tx, words));
	commit_elsewhere(region, 0);
	EXPECT_EQ(-EAGAIN, txm_commit(tx));
	EXPECT_EQ(1, test_stats(region).stale_aborts);
	EXPECT_EQ(0, test_stats(region).read_aborts);

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, &words[STRIDE], txm_load(tx, words) + 1);
	commit_elsewhere(region, 0);
	EXPECT_EQ(-EAGAIN, txm_try_load(tx, words, &value));
	EXPECT_EQ(-EAGAIN, txm_commit(tx));
	EXPECT_EQ(1, test_stats(region).read_aborts);
	EXPECT_EQ(2, test_stats(region).commits);
	EXPECT_EQ(0, test_get(region, &words[STRIDE]));
	txm_close(region);
}

TEST_HARNESS_MAIN
