// SPDX-License-Identifier: GPL-2.0
/* Transactions that wait for a change. */
#include <limits.h>
#include <poll.h>
#include <sys/epoll.h>

#include "selftests/common/test.h"

#define STRIPES 8192
#define ROUNDS 300

static struct txm_region *region;
static const uint64_t *words;
static uint64_t *runs; /* of waiting bodies, in any process */

FIXTURE(waiting){};

FIXTURE_SETUP(waiting)
{
	ASSERT_EQ(0, test_open(NULL, STRIPES * 64, &region));
	words = txm_root(region);
	runs = test_shared(sizeof(*runs));
}

FIXTURE_TEARDOWN(waiting)
{
	EXPECT_EQ(0, test_stats(region).watches);
	txm_close(region);
}

static void *stripe(size_t number)
{
	return (void *)&words[number * STRIDE];
}

/* Until a peer's watch is in the list and has looked at its stripes. */
static void await_sleeper(void)
{
	while (!test_stats(region).watches)
		test_sleep_us(200);
	test_sleep_us(20000);
}

static int take(struct txm_tx *tx, void *word)
{
	uint64_t tokens = txm_load(tx, word);

	__atomic_add_fetch(runs, 1, __ATOMIC_RELAXED);
	txm_store(tx, word, tokens - 1);
	return tokens ? 0 : txm_retry(tx);
}

static int taker(void *word)
{
	return txm_atomic(region, 0, take, word);
}

/* Adds to @count stripes, from the second on, two apart. */
static void write_odd_stripes(size_t count)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	for (size_t i = 0; i < count; i++)
		txm_add(tx, stripe(2 * i + 1), 1);
	REQUIRE(!txm_commit(tx));
}

TEST_F(waiting, wakes_on_a_change_and_only_then)
{
	struct test_peer peer;

	test_start(&peer, taker, stripe(100));
	await_sleeper();
	for (size_t i = 0; i < 1000; i++)
		test_set(region, stripe(2 * i + 1), 1);
	write_odd_stripes(STRIPES / 2);
	EXPECT_EQ(0, test_stats(region).wakeups);
	EXPECT_EQ(0, test_get(region, stripe(100)));

	test_set(region, stripe(100), 1);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_EQ(2, *runs);
	EXPECT_EQ(1, test_stats(region).wakeups);
}

TEST_F(waiting, a_large_commit_wakes)
{
	struct test_peer peer;

	test_start(&peer, taker, stripe(STRIPES - 1));
	await_sleeper();
	write_odd_stripes(STRIPES / 2);
	EXPECT_EQ(0, test_join(&peer));
}

static int echo(void *unused __attribute__((__unused__)))
{
	int err = 0;

	for (int i = 0; i < ROUNDS && !err; i++)
		err = taker(stripe(0)) ?: txm_add_once(region, stripe(1), 1);
	return err;
}

static void ping_pong(void)
{
	struct test_peer peer;

	test_start(&peer, echo, NULL);
	for (int i = 0; i < ROUNDS; i++) {
		REQUIRE(!txm_add_once(region, stripe(0), 1));
		REQUIRE(!taker(stripe(1)));
	}
	REQUIRE(!test_join(&peer));
}

REGION_FIXTURE(engine, 4096);

TEST_F(engine, loses_no_wakeup)
{
	region = self->region;
	words = self->words;
	runs = test_shared(sizeof(*runs));
	ping_pong();
	EXPECT_EQ(0, test_get(region, stripe(0)));
	EXPECT_EQ(0, test_get(region, stripe(1)));
}

static int take_either(struct txm_tx *tx, void *second)
{
	return txm_or_else(tx, take, stripe(0), take, second);
}

static int either_taker(void *second)
{
	return txm_atomic(region, 0, take_either, second);
}

TEST_F(waiting, or_else_prefers_the_first_and_undoes_its_retry)
{
	test_set(region, stripe(0), 1);
	test_set(region, stripe(1), 5);
	ASSERT_EQ(0, either_taker(stripe(1)));
	EXPECT_EQ(5, test_get(region, stripe(1)));
	ASSERT_EQ(0, either_taker(stripe(1)));
	EXPECT_EQ(0, test_get(region, stripe(0)));
	EXPECT_EQ(4, test_get(region, stripe(1)));
}

TEST_F(waiting, or_else_waits_for_both)
{
	for (size_t i = 0; i <= 7; i += 7) {
		struct test_peer peer;

		test_start(&peer, either_taker, stripe(7));
		await_sleeper();
		test_set(region, stripe(i), 1);
		ASSERT_EQ(0, test_join(&peer));
		EXPECT_EQ(0, test_get(region, stripe(i)));
	}
}

static int take_until(struct txm_tx *tx, void *deadline)
{
	++*runs;
	return txm_load(tx, words) ? 0 : txm_retry_until(tx, deadline);
}

static int timed_taker(void *deadline)
{
	return txm_atomic(region, 0, take_until, deadline);
}

TEST_F(waiting, a_deadline_passes)
{
	uint64_t end = test_now_ms() + 50;
	struct timespec deadline = { end / 1000, end % 1000 * 1000000 };

	EXPECT_EQ(-ETIMEDOUT, timed_taker(&deadline));
	EXPECT_GE(test_now_ms(), end);
	EXPECT_LE(*runs, 2);
	EXPECT_EQ(-ETIMEDOUT, timed_taker(&(struct timespec){ -1, 0 }));
	EXPECT_EQ(-EINVAL, timed_taker(&(struct timespec){ 0, 1000000000 }));
}

TEST_F(waiting, a_change_comes_before_a_far_deadline)
{
	struct timespec never = { LONG_MAX, 999999999 };
	struct test_peer peer;

	test_start(&peer, timed_taker, &never);
	await_sleeper();
	test_set(region, words, 1);
	EXPECT_EQ(0, test_join(&peer));
	EXPECT_EQ(2, *runs);
}

static int waker(void *word)
{
	await_sleeper();
	return txm_add_once(region, word, 1);
}

TEST_F(waiting, a_manual_transaction_sleeps_and_fails)
{
	struct test_peer peer;
	struct txm_tx *tx;

	test_start(&peer, waker, stripe(0));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	EXPECT_EQ(-EAGAIN, take(tx, stripe(0)));
	EXPECT_EQ(-EAGAIN, txm_commit(tx));
	EXPECT_EQ(1, test_get(region, stripe(0)));
	EXPECT_EQ(0, test_join(&peer));
	EXPECT_EQ(0, test_stats(region).read_aborts);
}

static int write_and_retry(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, 1) ?: txm_retry(tx);
}

TEST_F(waiting, a_retry_that_read_nothing_is_refused)
{
	EXPECT_EQ(-EDEADLK, txm_atomic(region, 0, write_and_retry, stripe(0)));
	EXPECT_EQ(0, test_get(region, stripe(0)));
}

static int priority_taker(void *word)
{
	return txm_atomic(region, TXM_TX_PRIORITY, take, word);
}

TEST_F(waiting, a_sleeper_gives_up_priority)
{
	struct test_peer peer;

	test_start(&peer, priority_taker, stripe(0));
	await_sleeper();
	EXPECT_EQ(0, test_stats(region).holders);
	test_set(region, stripe(0), 1);
	EXPECT_EQ(0, test_join(&peer));
}

static void *taker_thread(void *word)
{
	taker(word);
	return NULL;
}

TEST_F(waiting, a_sleeper_can_be_cancelled)
{
	pthread_t thread;
	void *result;

	ASSERT_EQ(0, pthread_create(&thread, NULL, taker_thread, stripe(0)));
	await_sleeper();
	ASSERT_EQ(0, pthread_cancel(thread));
	ASSERT_EQ(0, pthread_join(thread, &result));
	EXPECT_EQ(PTHREAD_CANCELED, result);
	EXPECT_EQ(0, test_stats(region).watches);
}

static int take_or_watch(struct txm_tx *tx, void *watch)
{
	return txm_watch(tx, watch) ?: take(tx, stripe(0));
}

static int readable(struct txm_watch *watch)
{
	return poll(&(struct pollfd){ txm_watch_fd(watch), POLLIN, 0 }, 1, 0);
}

TEST_F(waiting, a_watch_works_with_poll_and_epoll)
{
	struct epoll_event event = { .events = EPOLLIN | EPOLLET };
	int epoll = epoll_create1(0);
	struct txm_watch *watch;

	EXPECT_EQ(-EINPROGRESS, txm_atomic(region, 0, take_or_watch, NULL));
	ASSERT_EQ(0, txm_watch_open(region, &watch));
	ASSERT_EQ(0,
		  epoll_ctl(epoll, EPOLL_CTL_ADD, txm_watch_fd(watch), &event));
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(-EINPROGRESS,
			  txm_atomic(region, 0, take_or_watch, watch));
		test_set(region, stripe(1), 1);
		EXPECT_EQ(0, readable(watch));
		EXPECT_EQ(0, epoll_wait(epoll, &event, 1, 0));
		test_set(region, stripe(0), 1);
		EXPECT_EQ(1, readable(watch));
		EXPECT_EQ(1, epoll_wait(epoll, &event, 1, 0));
		ASSERT_EQ(0, txm_atomic(region, 0, take_or_watch, watch));
	}
	txm_watch_close(watch);
	close(epoll);
}

/* Reads every even stripe, out of order. */
static int watch_even_stripes(struct txm_tx *tx, void *watch)
{
	for (size_t i = 0; i < STRIPES; i++)
		txm_load(tx, stripe(i * 2 * 1237 % STRIPES));
	return txm_watch(tx, watch) ?: txm_retry(tx);
}

TEST_F(waiting, a_scattered_read_set_is_watched_exactly)
{
	static const size_t changed[] = { 0, 2, 4242, STRIPES - 2 };
	struct txm_watch *watch;

	ASSERT_EQ(0, txm_watch_open(region, &watch));
	for (size_t i = 0; i < ARRAY_SIZE(changed); i++) {
		ASSERT_EQ(-EINPROGRESS,
			  txm_atomic(region, 0, watch_even_stripes, watch));
		write_odd_stripes(STRIPES / 2);
		EXPECT_EQ(0, readable(watch));
		test_set(region, stripe(changed[i]), 1);
		EXPECT_EQ(1, readable(watch));
	}
	txm_watch_close(watch);
}

static uint64_t hook_calls;

static void count_hook_call(void)
{
	__atomic_add_fetch(&hook_calls, 1, __ATOMIC_RELAXED);
}

static void *take_token(void *word)
{
	REQUIRE(!taker(word));
	return NULL;
}

static void *add_token(void *word)
{
	REQUIRE(!txm_add_once(region, word, 1));
	return NULL;
}

TEST_F(waiting, the_hook_runs_before_a_sleep_and_a_wait_for_priority)
{
	struct txm_tx *tx;
	pthread_t thread;

	txm_on_wait(count_hook_call);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_READONLY, &tx));
	txm_load(tx, words);
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(0, hook_calls);

	ASSERT_EQ(0, pthread_create(&thread, NULL, take_token, stripe(0)));
	EXPECT_TRUE(test_await(&hook_calls, 1));
	add_token(stripe(0));
	pthread_join(thread, NULL);

	ASSERT_EQ(0, txm_begin(region, TXM_TX_PRIORITY, &tx));
	hook_calls = 0;
	ASSERT_EQ(0, pthread_create(&thread, NULL, add_token, stripe(0)));
	EXPECT_TRUE(test_await(&hook_calls, 1));
	txm_abort(tx);
	pthread_join(thread, NULL);
	txm_on_wait(NULL);
}

TEST_HARNESS_MAIN
