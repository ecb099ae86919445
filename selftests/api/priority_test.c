// SPDX-License-Identifier: GPL-2.0
/* No transaction starves: neither a long one, nor those that it holds back. */
#include <signal.h>

#include "selftests/common/test.h"

#define WORDS 100000
#define PEERS 3

/* Conflicts in a row after which a transaction takes priority. */
#define PATIENCE 10

static struct scene {
	struct txm_region *region;
	const uint64_t *words;
	uint64_t started, stop, turns;
	struct test_peer peers[PEERS];
} * scene;

static void set_scene_with(uint32_t deadline_ms)
{
	const struct txm_options options = { .root_size = WORDS * 8,
					     .deadline_ms = deadline_ms };

	scene = test_shared(sizeof(*scene));
	REQUIRE(!txm_open(NULL, TEST_FLAGS, &options, &scene->region));
	scene->words = txm_root(scene->region);
}

/* For the tests that must not depend on the deadline, it is an hour. */
static void set_scene(void)
{
	set_scene_with(3600000);
}

static uint64_t bump(uint64_t *counter)
{
	return __atomic_fetch_add(counter, 1, __ATOMIC_ACQ_REL);
}

static bool stopping(void)
{
	return __atomic_load_n(&scene->stop, __ATOMIC_ACQUIRE);
}

static void start_peers(int (*run)(void *), int count)
{
	for (intptr_t i = 0; i < count; i++)
		test_start(&scene->peers[i], run, (void *)i);
	REQUIRE(test_await(&scene->started, count));
}

static void stop_peers(int count)
{
	bump(&scene->stop);
	for (int i = 0; i < count; i++)
		REQUIRE(!test_join(&scene->peers[i]));
}

static void await_line(uint64_t joined)
{
	while (test_stats(scene->region).priorities < joined)
		test_sleep_us(500);
}

/* Keeps the sum of all words at zero. */
static int transfer(struct txm_tx *tx, void *seed)
{
	txm_add(tx, scene->words + test_random(seed) % WORDS, 1);
	return txm_add(tx, scene->words + test_random(seed) % WORDS, -1);
}

static int write_for_ever(void *index)
{
	uint64_t seed = (uintptr_t)index;

	bump(&scene->started);
	while (!stopping())
		REQUIRE(!txm_atomic(scene->region, 0, transfer, &seed));
	return 0;
}

/*
 * Until it has priority, a try waits for more commits than can have been under
 * way, so that it loses however the writers are scheduled.
 */
static int rewrite_all(struct txm_tx *tx, void *arg)
{
	uint64_t sum = 0, *tries = arg;
	struct txm_stats before;

	++*tries;
	for (size_t i = 0; i < WORDS; i++) {
		uint64_t value = txm_load(tx, scene->words + i);

		sum += value;
		txm_store(tx, scene->words + i, -value);
	}
	REQUIRE(!sum);
	before = test_stats(scene->region);
	while (!before.priorities &&
	       test_stats(scene->region).commits <= before.commits + 2)
		test_sleep_us(100);
	return 0;
}

TEST(a_long_transaction_finishes_against_busy_writers)
{
	uint64_t tries = 0;

	set_scene();
	start_peers(write_for_ever, 2);
	EXPECT_EQ(0, txm_atomic(scene->region, 0, rewrite_all, &tries));
	stop_peers(2);
	/* Each writer may have had one commit under way. */
	EXPECT_GT(tries, PATIENCE);
	EXPECT_LE(tries, PATIENCE + 2 + 1);
	EXPECT_EQ(1, test_stats(scene->region).priorities);
	EXPECT_EQ(0, test_stats(scene->region).holders);
	txm_close(scene->region);
}

/* A thread cannot be stopped or killed alone. */
#ifndef TXM_TEST_LOCAL
static int rewrite_and_halt(struct txm_tx *tx, void *halted)
{
	uint64_t tries = 0;

	rewrite_all(tx, &tries);
	if (test_stats(scene->region).priorities && !bump(halted))
		raise(SIGSTOP);
	return 0;
}

static int run_long(void *unused __attribute__((unused)))
{
	uint64_t halted = 0;

	return -txm_atomic(scene->region, 0, rewrite_and_halt, &halted);
}

/* Returns once it has earned priority, and stopped just short of its commit. */
static pid_t start_long_and_halt(void)
{
	pid_t pid;

	start_peers(write_for_ever, 2);
	pid = test_fork(run_long, NULL);
	test_await_stop(pid);
	return pid;
}

static void see_writers_resume(void)
{
	uint64_t goal = test_stats(scene->region).commits + 1000;

	while (test_stats(scene->region).commits < goal)
		test_sleep_us(1000);
}

TEST(writers_outlast_a_stopped_long_transaction)
{
	pid_t pid;

	set_scene_with(500);
	pid = start_long_and_halt();
	see_writers_resume();
	EXPECT_LE(1, test_stats(scene->region).revocations);
	ASSERT_EQ(0, kill(pid, SIGCONT));
	EXPECT_EQ(0, test_wait(pid));
	stop_peers(2);
	txm_close(scene->region);
}

TEST(writers_do_not_wait_for_a_killed_long_transaction)
{
	pid_t pid;

	set_scene();
	pid = start_long_and_halt();
	ASSERT_EQ(0, kill(pid, SIGKILL));
	see_writers_resume();
	stop_peers(2);
	test_wait(pid);
	EXPECT_EQ(1, test_stats(scene->region).recoveries);
	EXPECT_EQ(0, test_stats(scene->region).revocations);
	txm_close(scene->region);
}
#endif

static int append_digit(struct txm_tx *tx, void *digit)
{
	return txm_store(tx, scene->words,
			 txm_load(tx, scene->words) * 10 + (uintptr_t)digit);
}

static int take_a_turn(void *digit)
{
	return txm_atomic(scene->region, TXM_TX_PRIORITY, append_digit, digit);
}

TEST(priority_goes_in_order_of_arrival)
{
	struct txm_tx *tx;

	set_scene();
	ASSERT_EQ(0, txm_begin(scene->region, TXM_TX_PRIORITY, &tx));
	for (intptr_t i = 0; i < PEERS; i++) {
		test_start(&scene->peers[i], take_a_turn, (void *)(i + 1));
		await_line(i + 2);
	}
	EXPECT_EQ(0, txm_commit(tx));
	stop_peers(PEERS);
	EXPECT_EQ(123, test_get(scene->region, scene->words));
	txm_close(scene->region);
}

/* Ends its turn only when another is in line. */
static int relay(struct txm_tx *tx __attribute__((unused)),
		 void *unused __attribute__((unused)))
{
	uint64_t turn = bump(&scene->turns) + 1;

	while (!stopping() && test_stats(scene->region).priorities <= turn)
		test_sleep_us(100);
	return 0;
}

static int stay_in_line(void *unused __attribute__((unused)))
{
	bump(&scene->started);
	while (!stopping())
		REQUIRE(!txm_atomic(scene->region, TXM_TX_PRIORITY, relay,
				    NULL));
	return 0;
}

TEST(a_line_that_never_empties_starves_no_commit)
{
	set_scene();
	start_peers(stay_in_line, 2);
	ASSERT_TRUE(test_await(&scene->turns, 1));
	for (int i = 1; i <= 20; i++)
		test_set(scene->region, scene->words, i);
	stop_peers(2);
	EXPECT_EQ(20, test_get(scene->region, scene->words));
	EXPECT_EQ(0, test_stats(scene->region).revocations);
	txm_close(scene->region);
}

static int increment(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	return txm_add(tx, scene->words, 1);
}

/* One try by hand, which an independent commit spoils. */
static void lose(struct txm_region *region, unsigned int flags)
{
	const uint64_t *word = txm_root(region);
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, flags, &tx));
	txm_load(tx, word);
	REQUIRE(!txm_atomic(scene->region, TXM_TX_INDEPENDENT, increment,
			    NULL));
	txm_load(tx, word);
	REQUIRE(txm_commit(tx) == -EAGAIN);
}

TEST(a_loop_by_hand_gets_priority)
{
	struct txm_tx *tx;

	set_scene();
	for (int i = 0; i < PATIENCE; i++)
		lose(scene->region, 0);
	EXPECT_EQ(0, test_stats(scene->region).priorities);
	lose(scene->region, 0);
	ASSERT_EQ(0, txm_begin(scene->region, 0, &tx));
	EXPECT_EQ(1, txm_holders(scene->region, NULL, 0));
	txm_abort(tx);
	EXPECT_EQ(0, txm_holders(scene->region, NULL, 0));
	EXPECT_EQ(1, test_stats(scene->region).priorities);
	txm_close(scene->region);
}

TEST(priority_can_be_declined)
{
	struct txm_tx *tx;

	set_scene();
	for (int i = 0; i < 3 * PATIENCE; i++)
		lose(scene->region, TXM_TX_NO_PRIORITY);
	EXPECT_EQ(-EINVAL,
		  txm_begin(scene->region, TXM_TX_PRIORITY | TXM_TX_NO_PRIORITY,
			    &tx));
	EXPECT_EQ(0, test_stats(scene->region).priorities);
	txm_close(scene->region);
}

/* A local region has no second handle. */
#ifndef TXM_TEST_LOCAL
TEST(a_read_only_handle_never_takes_priority)
{
	struct txm_region *reader;
	struct txm_tx *tx;

	set_scene();
	ASSERT_EQ(0, txm_open_fd(txm_fd(scene->region), TEST_FLAGS | TXM_RDONLY,
				 &reader));
	for (int i = 0; i < 3 * PATIENCE; i++)
		lose(reader, 0);
	EXPECT_EQ(-EROFS, txm_begin(reader, TXM_TX_PRIORITY, &tx));
	EXPECT_EQ(0, test_stats(scene->region).priorities);
}
#endif

TEST(an_inner_transaction_does_not_queue_behind_its_outer_one)
{
	struct txm_tx *tx;

	set_scene();
	ASSERT_EQ(0, txm_begin(scene->region, TXM_TX_PRIORITY, &tx));
	test_start(&scene->peers[0], take_a_turn, (void *)2);
	await_line(2);
	EXPECT_EQ(0, txm_atomic(scene->region,
				TXM_TX_INDEPENDENT | TXM_TX_PRIORITY, increment,
				NULL));
	EXPECT_EQ(0, txm_commit(tx));
	stop_peers(1);
	EXPECT_EQ(12, test_get(scene->region, scene->words));
	txm_close(scene->region);
}

TEST_HARNESS_MAIN
