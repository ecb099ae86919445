// SPDX-License-Identifier: GPL-2.0
/* A long read sees one state, stalls nobody, and costs no more than its budget. */
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

#include "selftests/common/test.h"

#define STRIPES 16384
#define SMALL_HISTORY (256 << 10) /* too little for all of them */

/* Conflicts in a row after which a read-only transaction takes a snapshot. */
#define PATIENCE 10

/* What a direct region's pools may grow by meanwhile. */
#define SLACK (128 << 10)

static struct scene {
	struct txm_region *region;
	const uint64_t *words;
	uint64_t ready, go, stop, commits, scans;
} * scene;

/* Its deadline is an hour, so a writer that had to wait would hang the test. */
static void set_scene(const char *engine, uint64_t history)
{
	const struct txm_options options = { .root_size = STRIPES * 64,
					     .engine = engine,
					     .deadline_ms = 3600000,
					     .history = history };

	scene = test_shared(sizeof(*scene));
	REQUIRE(!txm_open(NULL, TEST_FLAGS, &options, &scene->region));
	scene->words = txm_root(scene->region);
}

static void bump(uint64_t *counter)
{
	__atomic_fetch_add(counter, 1, __ATOMIC_ACQ_REL);
}

#define peek(counter) __atomic_load_n(counter, __ATOMIC_ACQUIRE)

static const uint64_t *word(size_t stripe)
{
	return scene->words + stripe * STRIDE;
}

/* Adds one to each of the first @count stripes. */
static void raise_first(size_t count)
{
	for (size_t done = 0; done < count; done += 64) {
		struct txm_tx *tx;

		REQUIRE(!txm_begin(scene->region, TXM_TX_INDEPENDENT, &tx));
		for (size_t i = done; i < done + 64 && i < count; i++)
			txm_add(tx, word(i), 1);
		REQUIRE(!txm_commit(tx));
	}
}

static struct txm_tx *begin_snapshot(void)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(scene->region, TXM_TX_SNAPSHOT | TXM_TX_INDEPENDENT,
			   &tx));
	return tx;
}

static int sum_all(struct txm_tx *tx, void *sum)
{
	uint64_t total = 0;

	for (size_t i = 0; i < STRIPES; i++)
		total += txm_load(tx, word(i));
	*(uint64_t *)sum = total;
	return txm_first_error(tx);
}

static uint64_t sum_and_end(struct txm_tx *tx)
{
	uint64_t sum;

	REQUIRE(!sum_all(tx, &sum) && !txm_commit(tx));
	return sum;
}

/* The thread that has the oldest snapshot, or 0. */
static pid_t oldest(void)
{
	struct txm_holder holder;
	int count = txm_holders(scene->region, &holder, 1);

	REQUIRE(count == 0 || (count == 1 && !strcmp(holder.kind, "snapshot")));
	return count ? holder.tid : 0;
}

FIXTURE(kept){};

FIXTURE_VARIANT(kept)
{
	const char *engine;
};

ENGINE_VARIANT(kept, tl2_extend, "tl2-extend");
#ifndef TXM_TEST_DIRECT
ENGINE_VARIANT(kept, tl2, "tl2");
ENGINE_VARIANT(kept, mv_dap, "mv-dap");
#endif

FIXTURE_SETUP(kept)
{
}

FIXTURE_TEARDOWN(kept)
{
	txm_close(scene->region);
}

TEST_F(kept, each_sees_the_state_at_its_own_beginning)
{
	struct txm_tx *first, *second, *third;

	set_scene(variant->engine, 64 << 20);
	raise_first(100);
	first = begin_snapshot();
	raise_first(STRIPES);
	second = begin_snapshot();
	raise_first(1000);
	third = begin_snapshot();
	raise_first(STRIPES);
	EXPECT_EQ(100 + STRIPES, sum_and_end(second));
	raise_first(10);
	EXPECT_EQ(100, sum_and_end(first));
	EXPECT_EQ(1100 + STRIPES, sum_and_end(third));
	EXPECT_EQ(1110 + 2 * STRIPES, sum_and_end(begin_snapshot()));
	EXPECT_EQ(0, test_stats(scene->region).priorities);
}

TEST_F(kept, a_forgotten_one_ends_with_an_error_and_within_its_budget)
{
	struct txm_info info;
	struct txm_tx *tx;
	uint64_t before, sum;

	set_scene(variant->engine, SMALL_HISTORY);
	ASSERT_EQ(0, txm_info(scene->region, &info));
	EXPECT_EQ(SMALL_HISTORY, info.history);
	raise_first(STRIPES);
	before = test_stats(scene->region).memory;
	tx = begin_snapshot();
	raise_first(STRIPES);
	EXPECT_GE(before + SMALL_HISTORY + SLACK,
		  test_stats(scene->region).memory);
	EXPECT_EQ(-ETIME, sum_all(tx, &sum));
	EXPECT_EQ(-ETIME, txm_commit(tx));
	EXPECT_NE(NULL, strstr(txm_last_error(), "history of 256 KiB"));
	EXPECT_EQ(1, test_stats(scene->region).expired_aborts);

	tx = begin_snapshot();
	raise_first(10);
	EXPECT_EQ(2 * STRIPES, sum_and_end(tx));
}

REGION_FIXTURE(any, 4096);

TEST_F(any, it_is_read_only_on_every_engine)
{
	struct txm_tx *tx;

	test_set(self->region, self->words, 7);
	ASSERT_EQ(0, txm_begin(self->region, TXM_TX_SNAPSHOT, &tx));
	EXPECT_EQ(7, txm_load(tx, self->words));
	EXPECT_EQ(-EROFS, txm_store(tx, self->words, 8));
	txm_abort(tx);
	EXPECT_EQ(strcmp(variant->engine, "tl2-extend") &&
			  strcmp(variant->engine, "tl2") &&
			  strcmp(variant->engine, "mv-dap"),
		  test_stats(self->region).priorities);
	EXPECT_EQ(0, test_stats(self->region).holders);
	EXPECT_EQ(-EINVAL, txm_begin(self->region,
				     TXM_TX_SNAPSHOT | TXM_TX_PRIORITY, &tx));
}

TEST(a_stripe_is_kept_once_and_its_memory_is_counted)
{
	uint64_t before, once;
	struct txm_tx *tx;

	set_scene(NULL, 0);
	raise_first(STRIPES);
	before = test_stats(scene->region).memory;
	tx = begin_snapshot();
	raise_first(STRIPES);
	once = test_stats(scene->region).memory;
	EXPECT_LE(before + STRIPES * 64, once);
	raise_first(STRIPES);
	EXPECT_GE(once + SLACK, test_stats(scene->region).memory);
	EXPECT_EQ(STRIPES, sum_and_end(tx));

	/* A direct region keeps the memory, and uses it again. */
	if (TEST_FLAGS != TXM_DIRECT)
		EXPECT_EQ(before, test_stats(scene->region).memory);
	tx = begin_snapshot();
	raise_first(STRIPES);
	EXPECT_GE(once + SLACK, test_stats(scene->region).memory);
	txm_abort(tx);
	txm_close(scene->region);
}

TEST(an_old_one_that_is_overrun_spares_a_newer_one)
{
	struct txm_tx *old, *new;
	uint64_t sum;

	set_scene(NULL, SMALL_HISTORY);
	old = begin_snapshot();
	raise_first(2000);
	new = begin_snapshot();
	raise_first(2000);
	EXPECT_EQ(-ETIME, sum_all(old, &sum));
	txm_abort(old);
	EXPECT_EQ(2000, sum_and_end(new));
	txm_close(scene->region);
}

static int overwrite(void *unused)
{
	(void)unused;
	raise_first(STRIPES);
	return 0;
}

struct harried {
	uint64_t tries, sum;
};

/* Unless it has priority, a try loses everything to another between its reads. */
static int read_harried(struct txm_tx *tx, void *arg)
{
	struct harried *harried = arg;
	struct test_peer peer;

	harried->tries++;
	txm_load(tx, word(0));
	if (!test_stats(scene->region).priorities) {
		test_start(&peer, overwrite, NULL);
		REQUIRE(!test_join(&peer));
	}
	return sum_all(tx, &harried->sum);
}

TEST(a_reader_that_keeps_conflicting_moves_to_one)
{
	struct harried harried = { 0 };

	set_scene(NULL, 0);
	EXPECT_EQ(0, txm_atomic(scene->region, TXM_TX_READONLY, read_harried,
				&harried));
	EXPECT_EQ(PATIENCE + 1, harried.tries);
	EXPECT_EQ(PATIENCE * STRIPES, harried.sum);
	EXPECT_EQ(0, test_stats(scene->region).priorities);
	EXPECT_EQ(0, oldest());
	txm_close(scene->region);
}

TEST(and_on_to_priority_if_that_is_overrun)
{
	struct harried harried = { 0 };

	set_scene(NULL, SMALL_HISTORY);
	EXPECT_EQ(0, txm_atomic(scene->region, TXM_TX_READONLY, read_harried,
				&harried));
	EXPECT_EQ(PATIENCE + 2, harried.tries);
	EXPECT_EQ((PATIENCE + 1) * STRIPES, harried.sum);
	txm_close(scene->region);
}

static int await_first(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return txm_load(tx, word(0)) ? 0 : txm_retry(tx);
}

static int wait_in_a_snapshot(void *unused)
{
	(void)unused;
	return txm_atomic(scene->region, TXM_TX_SNAPSHOT, await_first, NULL);
}

TEST(one_that_waits_for_a_change_keeps_nothing_meanwhile)
{
	struct test_peer peer;

	set_scene(NULL, 0);
	test_start(&peer, wait_in_a_snapshot, NULL);
	while (!test_stats(scene->region).watches)
		test_sleep_us(500);
	EXPECT_EQ(0, oldest());
	raise_first(1);
	EXPECT_EQ(0, test_join(&peer));
	txm_close(scene->region);
}

/* It reads the first stripe once, and then too many others for its log. */
static int await_first_among_many(struct txm_tx *tx, void *unused)
{
	uint64_t first = txm_load(tx, word(0));

	(void)unused;
	bump(&scene->scans);
	for (size_t i = 2; i < STRIPES; i += 2)
		txm_load(tx, word(i));
	return first ? 0 : txm_retry(tx);
}

static int wait_after_a_long_read(void *unused)
{
	(void)unused;
	return txm_atomic(scene->region, TXM_TX_SNAPSHOT,
			  await_first_among_many, NULL);
}

TEST(a_long_one_waits_on_all_that_it_has_read)
{
	struct test_peer peer;

	set_scene(NULL, 0);
	test_start(&peer, wait_after_a_long_read, NULL);
	while (!test_stats(scene->region).watches)
		test_sleep_us(500);
	EXPECT_EQ(1, peek(&scene->scans));
	raise_first(1);
	ASSERT_TRUE(test_await(&scene->scans, 2));
	EXPECT_EQ(0, test_join(&peer));
	txm_close(scene->region);
}

static int leave_one_open(void *unused)
{
	(void)unused;
	begin_snapshot();
	__atomic_store_n(&scene->ready, syscall(SYS_gettid), __ATOMIC_RELEASE);
	return !test_await(&scene->go, 1);
}

TEST(the_oldest_is_listed_until_its_thread_has_gone)
{
	struct test_peer peer;
	struct txm_tx *tx;
	uint64_t before;

	set_scene(NULL, 0);
	raise_first(STRIPES);
	test_start(&peer, leave_one_open, NULL);
	ASSERT_TRUE(test_await(&scene->ready, 1));
	tx = begin_snapshot();
	EXPECT_EQ(scene->ready, oldest());
	txm_abort(tx);
	before = test_stats(scene->region).memory;
	bump(&scene->go);
	ASSERT_EQ(0, test_join(&peer));
	while (oldest())
		test_sleep_us(500);

	/* Commits find out for themselves that there is nobody to save for. */
	for (int i = 0; i < 2000; i++)
		raise_first(1);
	raise_first(STRIPES);
	EXPECT_GE(before + 2 * SLACK, test_stats(scene->region).memory);
	txm_close(scene->region);
}

static int use_the_copy(void *tx)
{
	return txm_commit(tx) != -ESTALE || sum_and_end(begin_snapshot()) != 10;
}

TEST(a_forked_child_leaves_its_parents_alone)
{
	struct txm_tx *tx;

	set_scene(NULL, 0);
	tx = begin_snapshot();
	raise_first(10);
	EXPECT_EQ(0, test_wait(test_fork(use_the_copy, tx)));
	raise_first(STRIPES);
	EXPECT_EQ(0, sum_and_end(tx));
	txm_close(scene->region);
}

/* Keeps the sum at zero. */
static int transfer(struct txm_tx *tx, void *seed)
{
	const uint64_t *from = word(test_random(seed) % 4);

	txm_store(tx, from, txm_load(tx, from) - 1);
	return txm_add(tx, word(test_random(seed) % STRIPES), 1);
}

static int write_for_ever(void *first)
{
	uint64_t seed = (uintptr_t)first;

	while (!peek(&scene->stop)) {
		REQUIRE(!txm_atomic(scene->region, TXM_TX_NO_PRIORITY, transfer,
				    &seed));
		bump(&scene->commits);
	}
	return 0;
}

static int scan_for_ever(void *unused)
{
	(void)unused;
	while (!peek(&scene->stop)) {
		struct txm_tx *tx = begin_snapshot();

		REQUIRE(!sum_and_end(tx));
		bump(&scene->scans);
	}
	return 0;
}

static bool advances(const uint64_t *counter, uint64_t by)
{
	return test_await(counter, peek(counter) + by);
}

TEST(scans_and_writers_get_on_together)
{
	struct test_peer peers[4];

	set_scene(NULL, 0);
	for (intptr_t i = 0; i < 4; i++)
		test_start(&peers[i], i % 2 ? scan_for_ever : write_for_ever,
			   (void *)i);
	for (int i = 0; i < 10; i++)
		ASSERT_TRUE(advances(&scene->commits, 500) &&
			    advances(&scene->scans, 5));
	bump(&scene->stop);
	for (int i = 0; i < 4; i++)
		EXPECT_EQ(0, test_join(&peers[i]));
	txm_close(scene->region);
}

#ifndef TXM_TEST_LOCAL

/* The first two are writers, and the rest scan. */
static pid_t start_one(int which, intptr_t seed)
{
	return test_fork(which < 2 ? write_for_ever : scan_for_ever,
			 (void *)seed);
}

TEST(they_get_on_when_any_is_stopped_or_killed)
{
	uint64_t seed = 1;
	pid_t pids[4];

	set_scene(NULL, 0);
	for (int i = 0; i < 4; i++)
		pids[i] = start_one(i, i);
	for (int round = 0; round < 40; round++) {
		int victim = round % 4;

		test_sleep_us(test_random(&seed) % 2000);
		test_stop(pids[victim]);
		ASSERT_TRUE(advances(&scene->commits, 50) &&
			    advances(&scene->scans, 2));
		if (round / 4 % 2) {
			kill(pids[victim], SIGCONT);
			continue;
		}
		test_kill(pids[victim]);
		pids[victim] = start_one(victim, 4 + round);
	}
	bump(&scene->stop);
	for (int i = 0; i < 4; i++)
		EXPECT_EQ(0, test_wait(pids[i]));
	EXPECT_EQ(0, sum_and_end(begin_snapshot()));
	EXPECT_EQ(0, test_stats(scene->region).holders);
	txm_close(scene->region);
}

static struct txm_region *open_viewer(void)
{
	struct txm_region *viewer;

	REQUIRE(!txm_open_fd(txm_fd(scene->region), TEST_FLAGS | TXM_RDONLY,
			     &viewer));
	return viewer;
}

/* As read_harried(), through another mapping. */
static int view_harried(struct txm_tx *tx, void *root)
{
	const uint64_t *words = root;
	uint64_t first = txm_load(tx, words);

	raise_first(STRIPES);
	for (size_t i = 0; i < STRIPES; i++)
		REQUIRE(txm_load(tx, words + i * STRIDE) == first);
	return 0;
}

static int view(uint64_t history)
{
	struct txm_region *viewer;
	int err;

	set_scene(NULL, history);
	viewer = open_viewer();
	err = txm_atomic(viewer, TXM_TX_READONLY, view_harried,
			 (void *)txm_root(viewer));
	REQUIRE(!oldest());
	txm_close(viewer);
	txm_close(scene->region);
	return err;
}

TEST(a_read_only_handle_finishes_or_is_told_why_not)
{
	EXPECT_EQ(0, view(0));
	EXPECT_EQ(-ETIME, view(SMALL_HISTORY));
}

#endif

TEST_HARNESS_MAIN
