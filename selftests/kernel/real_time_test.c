// SPDX-License-Identifier: GPL-2.0
/* Waiting for a large commit that a real-time thread has preempted. */
#include <signal.h>
#include <txmem_uring.h>

#include "scene.h"
#include "selftests/common/test.h"

#define RT_RUNTIME "/proc/sys/kernel/sched_rt_runtime_us"
#define FAIR_SERVER "/sys/kernel/debug/sched/fair_server/cpu1/runtime"

/* Large commits run on CPU 1, where a real-time thread can keep them off it. */
static void set_real_time(bool on)
{
	put(WORKER_CPUS, on ? "2" : "3");
	/* A kernel has one way or the other to let ordinary threads in. */
	if (access(FAIR_SERVER, W_OK))
		put(RT_RUNTIME, on ? "-1" : "950000");
	else
		put(FAIR_SERVER, on ? "0" : "50000000");
}

static bool is_locked(void)
{
	return version_of(last_stripe()) & TXMEM_VERSION_LOCKED;
}

/*
 * Returns while a large commit is kept off its CPU. A timer wakes this thread, and
 * can be later than a whole commit, so the committer goes on until one is caught.
 */
static void interrupt_a_commit(void)
{
	run_in_real_time();
	while (!is_locked())
		test_sleep_us(POLL_US);
	post(&scene->held, 1);
}

static int commit_until_held(UNUSED)
{
	int err = 0;

	while (!err && !__atomic_load_n(&scene->held, __ATOMIC_ACQUIRE))
		err = commit_large(NULL);
	return err;
}

static pid_t start_real_time(int (*run)(void *), void *arg)
{
	pid_t pid = test_fork(run, arg);

	REQUIRE(test_await(&scene->ready, 1));
	test_fork(commit_until_held, NULL);
	return pid;
}

FIXTURE(real_time){};
ENGINE_VARIANTS(real_time);

FIXTURE_SETUP(real_time)
{
	set_scene(variant->engine, BYTES / 4, HOUR_MS);
	set_real_time(true);
}

FIXTURE_TEARDOWN(real_time)
{
	set_real_time(false);
}

static int write_in_real_time(void *blindly)
{
	interrupt_a_commit();
	if (!blindly)
		return write_last(NULL);
	REQUIRE(!txm_add_once(scene->region, scene->last, 1));
	post(&scene->written, 1);
	return 0;
}

static bool gets_through_in_real_time(void *blindly)
{
	pid_t pid = start_real_time(write_in_real_time, blindly);
	bool through;

	REQUIRE(test_await(&scene->held, 1));
	through = is_set_within(&scene->written, MARGIN_MS);
	kill(pid, SIGKILL);
	return through && is_filled(1);
}

TEST_F(real_time, an_add_sleeps_for_a_commit_on_its_cpu)
{
	EXPECT_TRUE(gets_through_in_real_time(scene));
	EXPECT_GE(10, test_stats(scene->region).busy_aborts);
}

TEST_F(real_time, a_read_sleeps_for_a_commit_on_its_cpu)
{
	EXPECT_TRUE(gets_through_in_real_time(NULL));
}

static int block_the_commit(UNUSED)
{
	uint64_t until;

	interrupt_a_commit();
	until = test_now_ms() + 2 * MARGIN_MS;
	while (!__atomic_load_n(&scene->go, __ATOMIC_RELAXED) &&
	       test_now_ms() < until)
		;
	return 0;
}

/* A large commit keeps the last stripe locked until scene->go. */
FIXTURE(stalled)
{
	struct io_uring ring;
};

FIXTURE_SETUP(stalled)
{
	set_scene(NULL, BYTES, HOUR_MS);
	ASSERT_EQ(0, io_uring_queue_init(8, &self->ring, 0));
	set_real_time(true);
	start_real_time(block_the_commit, NULL);
	ASSERT_TRUE(test_await(&scene->held, 1));
}

FIXTURE_TEARDOWN(stalled)
{
	post(&scene->go, 1);
	set_real_time(false);
}

static struct txm_prepared *submit_add(struct io_uring *ring)
{
	struct txm_prepared *prepared = NULL;
	struct txm_tx *tx;

	REQUIRE(!txm_begin(scene->region, 0, &tx));
	txm_add(tx, scene->last, 1);
	txm_uring_prep_commit(io_uring_get_sqe(ring), tx, &prepared);
	REQUIRE(io_uring_submit(ring) == 1);
	return prepared;
}

static int await_result(struct io_uring *ring, struct txm_prepared *prepared)
{
	struct io_uring_cqe *cqe;

	for (;; io_uring_cqe_seen(ring, cqe)) {
		REQUIRE(!io_uring_wait_cqe(ring, &cqe));
		if (io_uring_cqe_get_data(cqe) == prepared)
			return txm_uring_result(prepared, cqe);
	}
}

TEST_F(stalled, submission_does_not_wait)
{
	struct txm_prepared *prepared = submit_add(&self->ring);

	EXPECT_TRUE(is_locked());
	post(&scene->go, 1);
	EXPECT_EQ(0, await_result(&self->ring, prepared));
	EXPECT_TRUE(is_filled(1));
}

TEST_F(stalled, a_waiting_commit_can_be_cancelled)
{
	struct txm_prepared *prepared = submit_add(&self->ring);
	struct io_uring_sqe *sqe = io_uring_get_sqe(&self->ring);
	int result;

	test_sleep_us(50000);
	io_uring_prep_cancel(sqe, prepared, 0);
	io_uring_sqe_set_data(sqe, NULL);
	ASSERT_EQ(1, io_uring_submit(&self->ring));
	result = await_result(&self->ring, prepared);
	EXPECT_TRUE(result == -EAGAIN || result == -ECANCELED);
	EXPECT_TRUE(is_locked());
	post(&scene->go, 1);
	EXPECT_EQ(10, test_get(scene->region, scene->last));
}

static int add_to_last(UNUSED)
{
	post(&scene->ready, 2);
	return -txm_add_once(scene->region, scene->last, 1);
}

TEST_F(stalled, a_waiting_commit_can_be_stopped)
{
	pid_t waiter = test_fork(add_to_last, NULL);

	ASSERT_TRUE(test_await(&scene->ready, 2));
	test_sleep_us(50000);
	test_stop(waiter);
	EXPECT_TRUE(is_locked());
	post(&scene->go, 1);
	ASSERT_EQ(0, kill(waiter, SIGCONT));
	EXPECT_EQ(0, test_wait(waiter));
	EXPECT_TRUE(is_filled(1));
}

TEST_HARNESS_MAIN
