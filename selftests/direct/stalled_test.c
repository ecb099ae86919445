// SPDX-License-Identifier: GPL-2.0
/* Fences, stamps and watches, between processes and behind a stalled writer. */
#include <poll.h>

#include "ledger.h"
#include "selftests/common/test.h"

#define DEADLINE_MS 50

FIXTURE(stalled)
{
	struct ledger ledger, handle;
};

FIXTURE_VARIANT(stalled)
{
	unsigned int flags;
};

FIXTURE_VARIANT_ADD(stalled, writable){ 0 };
FIXTURE_VARIANT_ADD(stalled, read_only){ TXM_RDONLY };

FIXTURE_SETUP(stalled)
{
	self->ledger = ledger_make(3, DEADLINE_MS);
	self->ledger.stripes = 2;
	self->handle = ledger_reopen(self->ledger, variant->flags);
}

FIXTURE_TEARDOWN(stalled)
{
	txm_close(self->handle.region);
	txm_close(self->ledger.region);
}

TEST_F(stalled, a_fence_gives_up_at_the_deadline_and_only_in_the_range)
{
	const uint64_t *words = txm_root(self->handle.region);
	pid_t staller = start_staller(self->ledger);
	uint64_t start = test_now_ms();

	EXPECT_EQ(-ETIMEDOUT, ledger_fence(self->handle));
	EXPECT_LE(DEADLINE_MS - 1, test_now_ms() - start);
	EXPECT_NE(NULL, strstr(txm_last_error(), "stalled"));
	EXPECT_EQ(0, txm_fence(self->handle.region, &words[2 * STRIDE], 64));
	finish_staller(staller);
	EXPECT_EQ(1, ledger_read_in_place(self->handle).by[STALLER]);
}

/* The late stores are in place then, and only a writer can replace them. */
TEST_F(stalled, a_fence_never_shows_what_was_stored_late)
{
	pid_t staller = start_staller(self->ledger);

	ASSERT_EQ(0, ledger_commit(self->ledger, SURVIVOR));
	finish_staller(staller);
	EXPECT_EQ(variant->flags ? -ETIMEDOUT : 0, ledger_fence(self->handle));
	ASSERT_EQ(0, ledger_fence(self->ledger));
	EXPECT_EQ(1, ledger_read_in_place(self->handle).by[SURVIVOR]);
}

struct stamped {
	struct ledger ledger;
	uint64_t *stamp;
};

static int write_stamped(struct txm_tx *tx, void *arg)
{
	const struct stamped *stamped = arg;

	txm_stamp(tx, stamped->stamp);
	return ledger_write(tx, stamped->ledger, VICTIM);
}

static void stop_self(void)
{
	raise(SIGSTOP);
}

static int stall_stamped(void *arg)
{
	const struct stamped *stamped = arg;

	stall_next_commit(stamped->ledger.region, stop_self);
	return !!txm_atomic(stamped->ledger.region, 0, write_stamped, arg);
}

TEST(stamps_order_a_stalled_commit_before_those_that_pass_it)
{
	uint64_t *stamps = test_shared(4 * sizeof(*stamps));
	struct stamped next = { ledger_make(2, 0), NULL };
	pid_t staller = 0;

	for (int i = 0; i < 4; i++) {
		next.stamp = &stamps[i];
		if (i == 1) {
			staller = test_fork(stall_stamped, &next);
			test_await_stop(staller);
			continue;
		}
		if (i == 3)
			finish_staller(staller);
		ASSERT_EQ(0, txm_atomic(next.ledger.region, 0, write_stamped,
					&next));
	}
	for (int i = 0; i < 4; i++)
		EXPECT_LT(i ? stamps[i - 1] : 0, stamps[i]);
	txm_close(next.ledger.region);
}

struct watcher {
	struct ledger ledger;
	struct txm_watch *watch;
	uint64_t seen;
};

static int await_entry(struct txm_tx *tx, void *arg)
{
	const struct watcher *watcher = arg;
	const uint64_t *words = txm_root(watcher->ledger.region);

	if (watcher->watch)
		txm_watch(tx, watcher->watch);
	return txm_load(tx, &words[STALLER]) == watcher->seen ? txm_retry(tx) :
								0;
}

static int look(struct watcher *watcher)
{
	return txm_atomic(watcher->ledger.region, TXM_TX_READONLY, await_entry,
			  watcher);
}

static bool is_readable(const struct watcher *watcher, int ms)
{
	struct pollfd fd = { txm_watch_fd(watcher->watch), POLLIN, 0 };

	return poll(&fd, 1, ms) == 1;
}

/* The first writer goes on, and the second dies with its commit only decided. */
TEST_F(stalled, a_watch_sees_each_commit_of_another_process)
{
	const uint64_t *words = txm_root(self->ledger.region);
	struct watcher watcher = { .ledger = self->handle };

	ASSERT_EQ(0, txm_watch_open(self->handle.region, &watcher.watch));
	for (; watcher.seen < 2; watcher.seen++) {
		pid_t staller;

		ASSERT_EQ(-EINPROGRESS, look(&watcher));
		test_set(self->ledger.region, &words[2 * STRIDE], 1);
		EXPECT_FALSE(is_readable(&watcher, 30));
		staller = start_staller(self->ledger);
		(watcher.seen ? test_kill : finish_staller)(staller);
		ASSERT_TRUE(is_readable(&watcher, 20000));
		EXPECT_EQ(0, look(&watcher));
	}
	txm_watch_close(watcher.watch);
}

static int sleep_until_entry(void *watcher)
{
	return !!look(watcher);
}

TEST_F(stalled, a_sleeper_wakes_while_the_writer_is_still_stopped)
{
	struct watcher watcher = { .ledger = self->handle };
	pid_t sleeper = test_fork(sleep_until_entry, &watcher), staller;

	test_sleep_us(50000);
	staller = start_staller(self->ledger);
	EXPECT_EQ(0, test_wait(sleeper));
	finish_staller(staller);
}

TEST_HARNESS_MAIN
