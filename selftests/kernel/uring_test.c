// SPDX-License-Identifier: GPL-2.0
/* Commits and waits on an io_uring. */
#include <fcntl.h>
#include <txmem_uring.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define ENTRIES 32
#define LARGE 4096 /* stripes */
#define PATH RAW_MOUNT "/uring_test"

static struct txm_region *region;
static struct txm_watch *watch;
static struct io_uring ring;

/* By user data. */
static struct txm_prepared *prepared[ENTRIES];
static int results[ENTRIES];

FIXTURE(uring){};

FIXTURE_SETUP(uring)
{
	const struct txm_options options = { .root_size = 2 * LARGE * 64,
					     .deadline_ms = 60000 };

	ASSERT_EQ(0, txm_open(PATH, TXM_CREATE | TXM_EXCL, &options, &region));
	ASSERT_EQ(0, txm_watch_open(region, &watch));
	ASSERT_EQ(0, io_uring_queue_init(ENTRIES, &ring, 0));
}

FIXTURE_TEARDOWN(uring)
{
	txm_unlink(PATH);
	io_uring_queue_exit(&ring);
	txm_watch_close(watch);
	txm_close(region);
}

static const uint64_t *stripe(size_t number)
{
	return (const uint64_t *)txm_root(region) + number * STRIDE;
}

static struct io_uring_sqe *queue(struct txm_tx *tx, int id)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	txm_uring_prep_commit(sqe, tx, &prepared[id]);
	io_uring_sqe_set_data64(sqe, id);
	return sqe;
}

static struct txm_tx *increment(size_t first, size_t count)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	for (size_t i = first; i < first + count; i++)
		txm_store(tx, stripe(i), txm_load(tx, stripe(i)) + 1);
	return tx;
}

static struct io_uring_sqe *queue_increment(int id, size_t first, size_t count)
{
	return queue(increment(first, count), id);
}

static int watch_first_stripe(struct txm_tx *tx, void *on)
{
	txm_load(tx, stripe(0));
	return txm_watch(tx, on) ?: txm_retry(tx);
}

static struct io_uring_sqe *queue_wait(int id)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	REQUIRE(txm_atomic(region, 0, watch_first_stripe, watch) ==
		-EINPROGRESS);
	txm_uring_prep_wait(sqe, watch);
	io_uring_sqe_set_data64(sqe, id);
	return sqe;
}

static void queue_cancel(int id, int victim)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	io_uring_prep_cancel64(sqe, victim, 0);
	io_uring_sqe_set_data64(sqe, id);
}

static void complete(int count)
{
	REQUIRE(io_uring_submit(&ring) >= 0);
	while (count--) {
		struct io_uring_cqe *cqe;
		uint64_t id;

		REQUIRE(!io_uring_wait_cqe(&ring, &cqe));
		id = cqe->user_data;
		results[id] = prepared[id] ?
				      txm_uring_result(prepared[id], cqe) :
				      cqe->res;
		io_uring_cqe_seen(&ring, cqe);
	}
}

static bool stays_pending(void)
{
	struct io_uring_cqe *cqe;

	REQUIRE(io_uring_submit(&ring) >= 0);
	test_sleep_us(50000);
	return io_uring_peek_cqe(&ring, &cqe) == -EAGAIN;
}

/* Uses every slot of the ring again, for commits to one stripe each. */
static void recycle_slots(int id)
{
	for (int i = 0; i < ENTRIES; i++) {
		queue_increment(id, 100 + i, 1);
		complete(1);
		REQUIRE(!results[id]);
	}
}

TEST_F(uring, each_commit_has_its_own_outcome)
{
	struct txm_tx *tx;

	queue_increment(0, 4, 1);
	queue_increment(1, 4, 1);
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, NULL, 1);
	queue(tx, 2);
	queue_increment(3, LARGE, LARGE);
	queue_increment(4, 0, 0);
	for (int id = 5; id < ENTRIES; id++)
		queue_increment(id, id, 1);
	EXPECT_EQ(0, test_stats(region).commits);
	complete(ENTRIES);

	for (int id = 0; id < ENTRIES; id++)
		EXPECT_EQ(id == 1 ? -EAGAIN :
			  id == 2 ? -EFAULT :
				    0,
			  results[id]);
	for (int i = 0; i < 2 * LARGE; i++)
		ASSERT_EQ((i >= 4 && i < ENTRIES) || i >= LARGE, *stripe(i));
	EXPECT_EQ(ENTRIES - 3, test_stats(region).commits);
}

static void queue_batch(struct txm_batch *batch)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	txm_uring_prep_batch(sqe, batch);
	io_uring_sqe_set_data64(sqe, 0);
}

/* The large commit moves it to a worker thread, which must not start over. */
TEST_F(uring, a_batch_is_one_request_and_runs_each_commit_once)
{
	struct txm_batch *batch;
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_batch_open(region, &batch));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_add(tx, stripe(0), 1);
	txm_batch_add(batch, tx);
	txm_batch_add(batch, increment(1, 1));
	txm_batch_add(batch, increment(LARGE, LARGE));
	txm_batch_add(batch, increment(1, 1));
	txm_batch_add(batch, increment(2, 1));
	queue_batch(batch);
	EXPECT_EQ(0, test_stats(region).commits);
	complete(1);

	for (int i = 0; i < 5; i++)
		EXPECT_EQ(i == 3 ? -EAGAIN : 0,
			  txm_batch_result(batch, i, results[0]));
	for (int i = 0; i < 2 * LARGE; i++)
		ASSERT_EQ(i < 3 || i >= LARGE, *stripe(i));
	txm_batch_close(batch);
}

static int hold_priority(void *held)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, TXM_TX_PRIORITY, &tx));
	__atomic_store_n((uint64_t *)held, 1, __ATOMIC_RELEASE);
	return pause();
}

static pid_t start_holder(void)
{
	uint64_t *held = test_shared(sizeof(*held));
	pid_t pid = test_fork(hold_priority, held);

	REQUIRE(test_await(held, 1));
	return pid;
}

TEST_F(uring, a_commit_waits_behind_priority)
{
	pid_t holder = start_holder();

	queue_increment(0, 0, 1);
	EXPECT_TRUE(stays_pending());
	EXPECT_EQ(0, *stripe(0));
	test_kill(holder);
	complete(1);
	EXPECT_EQ(0, results[0]);
	EXPECT_EQ(1, *stripe(0));
}

TEST_F(uring, a_commit_behind_priority_can_be_cancelled)
{
	pid_t holder = start_holder();

	queue_increment(0, 0, 1);
	EXPECT_TRUE(stays_pending());
	queue_cancel(1, 0);
	complete(2);
	EXPECT_TRUE(results[0] == -EAGAIN || results[0] == -ECANCELED);
	test_kill(holder);
	EXPECT_EQ(0, test_stats(region).commits);
}

TEST_F(uring, a_cancelled_batch_says_that_it_did_not_commit)
{
	pid_t holder = start_holder();
	struct txm_batch *batch;
	int outcome;

	ASSERT_EQ(0, txm_batch_open(region, &batch));
	txm_batch_add(batch, increment(0, 1));
	queue_batch(batch);
	EXPECT_TRUE(stays_pending());
	queue_cancel(1, 0);
	complete(2);
	outcome = txm_batch_result(batch, 0, results[0]);
	EXPECT_TRUE(outcome == -EAGAIN || outcome == -ECANCELED);
	test_kill(holder);
	EXPECT_EQ(0, test_stats(region).commits);
	txm_batch_close(batch);
}

TEST_F(uring, a_wait_ends_on_a_change_or_a_cancellation)
{
	queue_wait(0);
	EXPECT_TRUE(stays_pending());
	queue_increment(1, 0, 1);
	complete(2);
	EXPECT_TRUE(results[0] > 0 && (results[0] & POLLIN));

	queue_wait(0);
	EXPECT_TRUE(stays_pending());
	queue_cancel(2, 0);
	complete(2);
	EXPECT_EQ(-ECANCELED, results[0]);
}

TEST_F(uring, a_conflict_breaks_a_chain)
{
	queue_increment(0, LARGE, LARGE)->flags |= IOSQE_IO_LINK;
	queue_increment(1, 0, 1)->flags |= IOSQE_IO_LINK;
	queue_increment(2, 0, 1)->flags |= IOSQE_IO_LINK;
	queue_increment(3, 1, 1);
	complete(4);
	EXPECT_EQ(0, results[0]);
	EXPECT_EQ(0, results[1]);
	EXPECT_EQ(-EAGAIN, results[2]);
	EXPECT_EQ(-ECANCELED, results[3]);
	EXPECT_EQ(2, test_stats(region).commits);
}

TEST_F(uring, a_linked_commit_outlives_its_slot)
{
	queue_wait(0)->flags |= IOSQE_IO_LINK;
	queue_increment(1, 1, 1)->flags |= IOSQE_ASYNC;
	EXPECT_TRUE(stays_pending());
	recycle_slots(2);
	test_set(region, stripe(0), 1);
	complete(2);
	EXPECT_EQ(0, results[1]);
	EXPECT_EQ(1, *stripe(1));
}

TEST_F(uring, a_linked_commit_never_runs_its_slots_next_request)
{
	struct txm_tx *tx;

	queue_wait(0)->flags |= IOSQE_IO_LINK;
	queue_increment(1, 1, 1);
	EXPECT_TRUE(stays_pending());
	/* An add would succeed a second time. */
	for (int i = 0; i < ENTRIES; i++) {
		ASSERT_EQ(0, txm_begin(region, 0, &tx));
		txm_add(tx, stripe(2), 1);
		queue(tx, 2);
		complete(1);
	}
	test_set(region, stripe(0), 1);
	complete(2);
	EXPECT_EQ(*stripe(1) ? 0 : -EAGAIN, results[1]);
	EXPECT_EQ(ENTRIES, *stripe(2));
}

/* Leaves a wait and two commits in flight, on a ring and a watch of its own. */
static int abandon(void *how)
{
	REQUIRE(!io_uring_queue_init(ENTRIES, &ring, 0));
	REQUIRE(!txm_watch_open(region, &watch));
	queue_wait(0);
	queue_increment(1, 1, 1);
	queue_increment(2, LARGE, LARGE);
	REQUIRE(stays_pending());
	if (*(int *)how)
		raise(*(int *)how);
	txm_watch_close(watch);
	io_uring_queue_exit(&ring);
	while (test_stats(region).watches)
		test_sleep_us(1000);
	return 0;
}

TEST_F(uring, teardown_and_death_leave_nothing)
{
	pid_t holder = start_holder();

	EXPECT_EQ(0, test_wait(test_fork(abandon, &(int){ 0 })));
	EXPECT_EQ(128 + SIGKILL,
		  test_wait(test_fork(abandon, &(int){ SIGKILL })));
	/* The kernel frees a ring in the background. */
	while (test_stats(region).watches)
		test_sleep_us(1000);
	test_kill(holder);
	EXPECT_EQ(0, test_stats(region).holders);
	EXPECT_EQ(0, test_stats(region).commits);
}

static int submit_raw(int fd, uint32_t op, const void *args, uint64_t pad)
{
	const struct txmem_uring_cmd payload = { RAW_PTR(args), pad };
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, fd, NULL, 0, 0);
	sqe->cmd_op = op;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), &payload,
	       sizeof(payload));
	io_uring_sqe_set_data64(sqe, 0);
	complete(1);
	return results[0];
}

TEST_F(uring, bad_commands_are_refused)
{
	struct txmem_write write = raw_write(0, 1);
	struct txmem_commit args = { .writes = RAW_PTR(&write),
				     .nr_writes = 1 };
	int fd = txm_fd(region), read_only = open(PATH, O_RDONLY);

	ASSERT_LE(0, read_only);
	EXPECT_EQ(-EBADF, submit_raw(read_only, TXMEM_IOC_COMMIT, &args, 0));
	EXPECT_EQ(-ENOTTY, submit_raw(fd, TXMEM_IOC_GROW, &args, 0));
	EXPECT_EQ(-EINVAL, submit_raw(fd, TXMEM_IOC_COMMIT, &args, 1));
	EXPECT_EQ(-EFAULT, submit_raw(fd, TXMEM_IOC_COMMIT, NULL, 0));
	write.stripe = 2 * LARGE;
	EXPECT_EQ(-ERANGE, submit_raw(fd, TXMEM_IOC_COMMIT, &args, 0));
	args.nr_writes = TXMEM_MAX_WRITES + 1;
	EXPECT_EQ(-E2BIG, submit_raw(fd, TXMEM_IOC_COMMIT, &args, 0));
	EXPECT_EQ(0, test_stats(region).commits);

	write.stripe = 0;
	args.nr_writes = 1;
	EXPECT_EQ(0, submit_raw(fd, TXMEM_IOC_COMMIT, &args, 0));
	EXPECT_EQ(1, *stripe(0));
}

TEST_HARNESS_MAIN
