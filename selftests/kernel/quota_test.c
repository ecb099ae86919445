// SPDX-License-Identifier: GPL-2.0
/* A process that does not get to run, even inside a call, holds nobody up. */
#include <signal.h>

#include "scene.h"
#include "selftests/common/test.h"

#define DEADLINE_MS 400

#define CONTROLLERS "/sys/fs/cgroup/cgroup.subtree_control"
#define CORE_PATTERN "/proc/sys/kernel/core_pattern"

static bool a_writer_gets_through(uint64_t ms)
{
	test_fork(write_last, NULL);
	return is_set_within(&scene->written, ms + MARGIN_MS);
}

static struct txm_tx *begin_holding(void)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(scene->region, scene->flags, &tx));
	REQUIRE(!txm_store(tx, scene->first, 1));
	return tx;
}

static int hold(UNUSED)
{
	begin_holding();
	post(&scene->held, 1);
	return pause();
}

static void make_cpu_cgroup(void)
{
	put(CONTROLLERS, "+cpu");
	make_cgroup();
}

static void remove_cpu_cgroup(void)
{
	put(CGROUP "cpu.max", "max");
	remove_cgroup();
	put(CONTROLLERS, "-cpu");
}

static void be_limited(void)
{
	run_on_cpu(1);
	join_cgroup();
}

static int hog(UNUSED)
{
	be_limited();
	raise(SIGSTOP);
	while (!__atomic_load_n(&scene->go, __ATOMIC_RELAXED))
		;
	return 0;
}

static pid_t prepare_hog(void)
{
	pid_t pid = test_fork(hog, NULL);

	test_await_stop(pid);
	return pid;
}

/* The hog overdraws the quota by up to a tick, which takes seconds to repay. */
static void throttle(pid_t hog)
{
	put(CGROUP "cpu.max", "1000 1000000");
	REQUIRE(!kill(hog, SIGCONT));
}

FIXTURE(waiter){};

FIXTURE_VARIANT(waiter)
{
	const char *engine;
	unsigned int flags;
	int signal;
};

#define WAITER(name, ...)                 \
	FIXTURE_VARIANT_ADD(waiter, name) \
	{                                 \
		__VA_ARGS__               \
	}

WAITER(for_priority, NULL, TXM_TX_PRIORITY, 0);
WAITER(for_priority_killed, NULL, TXM_TX_PRIORITY, SIGKILL);
WAITER(for_priority_stopped, NULL, TXM_TX_PRIORITY, SIGSTOP);
WAITER(for_a_ticket_killed, "sva", 0, SIGKILL);
WAITER(for_a_ticket_stopped, "sva-early", 0, SIGSTOP);

FIXTURE_SETUP(waiter)
{
	make_cpu_cgroup();
	set_scene(variant->engine, 4096, DEADLINE_MS);
	scene->flags = variant->flags;
}

FIXTURE_TEARDOWN(waiter)
{
	remove_cpu_cgroup();
}

static int hold_limited(UNUSED)
{
	be_limited();
	post(&scene->ready, 1);
	REQUIRE(test_await(&scene->ready, 2));
	return hold(NULL);
}

TEST_F(waiter, that_is_throttled_loses_its_place)
{
	pid_t hog = prepare_hog(), waiter = test_fork(hold_limited, NULL);
	struct txm_tx *tx;

	ASSERT_TRUE(test_await(&scene->ready, 1));
	tx = begin_holding();
	post(&scene->ready, 2);
	while (txm_holders(scene->region, NULL, 0) < 2 && !scene->held)
		test_sleep_us(200);
	throttle(hog);
	test_sleep_us(50000);
	ASSERT_EQ(0, kill(waiter, variant->signal));
	txm_abort(tx);
	EXPECT_TRUE(a_writer_gets_through(DEADLINE_MS));
}

static int take_a_turn(UNUSED)
{
	return -txm_commit(begin_holding());
}

TEST(waiters_that_run_keep_their_places_past_the_deadline)
{
	const uint64_t *word;
	struct txm_tx *tx;
	pid_t waiters[2];
	uint64_t until;

	set_scene(NULL, 1 << 20, DEADLINE_MS);
	scene->flags = TXM_TX_PRIORITY;
	tx = begin_holding();
	for (int i = 0; i < 2; i++)
		waiters[i] = test_fork(take_a_turn, NULL);
	until = test_now_ms() + 2 * DEADLINE_MS;
	for (word = scene->first; test_now_ms() < until; test_sleep_us(2000))
		txm_load(tx, word += STRIDE);
	EXPECT_EQ(0, txm_commit(tx));
	for (int i = 0; i < 2; i++)
		EXPECT_EQ(0, test_wait(waiters[i]));
	EXPECT_EQ(0, test_stats(scene->region).revocations);
}

TEST(a_read_only_monitor_does_no_recovery)
{
	struct txm_region *monitor;
	char path[32];
	pid_t holder;

	set_scene("deferred", 4096, HOUR_MS);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", scene->raw.fd);
	ASSERT_EQ(0, txm_open_fd(open(path, O_RDONLY), TXM_RDONLY, &monitor));
	holder = test_fork(hold, NULL);
	ASSERT_TRUE(test_await(&scene->held, 1));
	EXPECT_EQ(1, test_stats(monitor).holders);
	test_kill(holder);
	EXPECT_EQ(0, txm_holders(monitor, NULL, 0));
	EXPECT_EQ(0, test_stats(monitor).holders);
	EXPECT_EQ(0, test_stats(monitor).recoveries);
	test_set(scene->region, scene->first, 2);
	EXPECT_EQ(1, test_stats(monitor).recoveries);
}

/* The core goes to a pipe that nobody reads. */
TEST(a_holder_that_is_dumping_core_is_dead)
{
	char status[32];
	pid_t holder;

	set_scene(NULL, 4096, HOUR_MS);
	scene->flags = TXM_TX_PRIORITY;
	holder = test_fork(hold, NULL);
	ASSERT_TRUE(test_await(&scene->held, 1));
	snprintf(status, sizeof(status), "/proc/%d/status", holder);
	put(CORE_PATTERN, "|/bin/sleep 8");
	kill(holder, SIGQUIT);
	while (!get(status, "CoreDumping:"))
		test_sleep_us(1000);
	EXPECT_TRUE(a_writer_gets_through(0));
	EXPECT_EQ(1, get(status, "CoreDumping:"));
	put(CORE_PATTERN, "core");
}

static int commit_limited(UNUSED)
{
	be_limited();
	return commit_large(NULL);
}

/* It shares the committer's CPU, so the commit stands still while it acts. */
static int throttle_and_write(void *hog)
{
	run_in_real_time();
	await_lock(0);
	throttle(*(pid_t *)hog);
	post(&scene->held, 1);
	await_lock(last_stripe());
	return write_last(NULL);
}

FIXTURE(throttled){};
ENGINE_VARIANTS(throttled);

FIXTURE_SETUP(throttled)
{
	make_cpu_cgroup();
	set_scene(variant->engine, BYTES, HOUR_MS);
}

FIXTURE_TEARDOWN(throttled)
{
	remove_cpu_cgroup();
}

TEST_F(throttled, a_large_commit_ends_without_its_caller)
{
	pid_t hog = prepare_hog();

	test_fork(throttle_and_write, &hog);
	ASSERT_TRUE(test_await(&scene->ready, 1));
	test_fork(commit_limited, NULL);
	/* Some engines make a call for each stripe first, which a debug kernel slows. */
	ASSERT_TRUE(is_set_within(&scene->held, 100000));
	EXPECT_TRUE(is_set_within(&scene->written, MARGIN_MS));
	EXPECT_TRUE(is_filled(1));
}

/* Copying this request takes no time, and validating it takes long. */
static int validate_much(UNUSED)
{
	const struct txmem_read all = { .more = last_stripe() };
	const struct txmem_commit args = { .reads = RAW_PTR(&all),
					   .nr_reads = 1 };
	uint64_t start, cpu;

	join_cgroup();
	start = test_now_ms();
	cpu = clock();
	while (test_now_ms() - start < 500)
		REQUIRE(!raw_ioctl(scene->raw.fd, TXMEM_IOC_COMMIT, &args));
	/* Half of the time is the worker's, and half the payment. */
	return (clock() - cpu) / 1000 < (test_now_ms() - start) / 5;
}

TEST(a_large_commit_counts_against_its_callers_quota)
{
	make_cpu_cgroup();
	set_scene(NULL, 8 * BYTES, HOUR_MS);
	/* Waking another CPU can itself take long in a guest. */
	put(WORKER_CPUS, "1");
	EXPECT_EQ(0, test_wait(test_fork(validate_much, NULL)));
	put(WORKER_CPUS, "3");
	remove_cpu_cgroup();
}

TEST_HARNESS_MAIN
