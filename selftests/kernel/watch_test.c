// SPDX-License-Identifier: GPL-2.0
/* Watches in the kernel: idle, dead and read-only waiters, and bad input. */
#include <fcntl.h>
#include <poll.h>
#include <sys/resource.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define STRIPES 64

static struct raw_region raw;
static struct txm_region *region;

FIXTURE(watch){};

FIXTURE_SETUP(watch)
{
	raw_create(&raw, NULL, STRIPES * 64, STRIPES * 64);
	ASSERT_EQ(0, txm_open_fd(raw.fd, 0, &region));
}

FIXTURE_TEARDOWN(watch)
{
	txm_close(region);
	raw_close(&raw);
}

static int until_set(struct txm_tx *tx, void *root)
{
	return txm_load(tx, root) ? 0 : txm_retry(tx);
}

static int waiter(void *handle)
{
	return !!txm_atomic(handle, 0, until_set, (void *)txm_root(handle));
}

static pid_t start_waiter(struct txm_region *handle)
{
	uint64_t before = raw_stats(&raw).watches;
	pid_t pid = test_fork(waiter, handle);

	while (raw_stats(&raw).watches == before)
		test_sleep_us(200);
	return pid;
}

static uint64_t cpu_ns(pid_t pid)
{
	struct timespec used;
	clockid_t clock;

	REQUIRE(!clock_getcpuclockid(pid, &clock));
	REQUIRE(!clock_gettime(clock, &used));
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
}

static bool is_asleep(pid_t pid)
{
	char path[32], state = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/stat", pid);
	file = fopen(path, "r");
	REQUIRE(file && fscanf(file, "%*d %*s %c", &state) == 1);
	fclose(file);
	return state == 'S';
}

TEST_F(watch, a_sleeper_uses_no_cpu)
{
	pid_t pid = start_waiter(region);
	uint64_t before;

	while (!is_asleep(pid))
		test_sleep_us(1000);
	test_sleep_us(50000);
	before = cpu_ns(pid);
	for (int i = 0; i < 1000; i++)
		ASSERT_EQ(0, raw_store(&raw, 1 + i % (STRIPES - 1), i));
	test_sleep_us(250000);
	EXPECT_EQ(before, cpu_ns(pid));
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(0, test_wait(pid));
}

TEST_F(watch, killed_and_stopped_waiters_harm_nobody)
{
	pid_t killed = start_waiter(region), stopped = start_waiter(region);
	pid_t healthy = start_waiter(region);

	test_kill(killed);
	test_stop(stopped);
	/* A stopped sleeper has left its call, and looks again when it goes on. */
	EXPECT_EQ(1, raw_stats(&raw).watches);
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(0, test_wait(healthy));
	EXPECT_EQ(0, raw_stats(&raw).watches);
	ASSERT_EQ(0, kill(stopped, SIGCONT));
	EXPECT_EQ(0, test_wait(stopped));
}

/* A named region, whose name is gone again: @raw writes it, the result reads. */
static int reopen_read_only(void)
{
	const char *path = RAW_MOUNT "/watch_test";
	int fd;

	txm_close(region);
	raw_close(&raw);
	REQUIRE(!txm_open(path, TXM_CREATE | TXM_EXCL, NULL, &region));
	raw_map(&raw, dup(txm_fd(region)));
	fd = open(path, O_RDONLY);
	REQUIRE(fd >= 0 && !txm_unlink(path));
	return fd;
}

TEST_F(watch, a_read_only_opener_can_wait)
{
	struct txm_region *reader;
	pid_t pid;

	ASSERT_EQ(0, txm_open_fd(reopen_read_only(), 0, &reader));
	pid = start_waiter(reader);
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(0, test_wait(pid));
	txm_close(reader);
}

static int set(int fd, const struct txmem_read *reads, uint32_t count)
{
	struct txmem_watch args = { .reads = RAW_PTR(reads),
				    .nr_reads = count };

	return raw_ioctl(fd, TXMEM_IOC_WATCH, &args);
}

static int set_one(int fd, uint32_t stripe, uint32_t more)
{
	return set(fd, &(struct txmem_read){ stripe, more }, 1);
}

static int readable(int fd)
{
	return poll(&(struct pollfd){ fd, POLLIN, 0 }, 1, 0);
}

TEST_F(watch, readers_have_a_share_of_their_own)
{
	int fd = reopen_read_only(), last = -1;

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2048, 2048 }));
	for (int i = 0; i < TXMEM_MAX_READONLY_WATCHES; i++) {
		last = set_one(fd, 0, 0);
		ASSERT_LE(0, last);
	}
	EXPECT_EQ(-EUSERS, set_one(fd, 0, 0));
	EXPECT_LE(0, set_one(raw.fd, 0, 0));
	close(last);
	EXPECT_LE(0, set_one(fd, 0, 0));
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(TXMEM_MAX_READONLY_WATCHES + 1, raw_stats(&raw).wakeups);
	EXPECT_EQ(0, raw_stats(&raw).watches);
}

static int count_runs(struct txm_tx *tx, void *runs)
{
	__atomic_fetch_add((uint64_t *)runs, 1, __ATOMIC_RELEASE);
	return until_set(tx, (void *)txm_root(region));
}

static int counting_waiter(void *runs)
{
	return -txm_atomic(region, 0, count_runs, runs);
}

TEST_F(watch, a_reader_can_sleep_when_no_watch_is_left)
{
	uint64_t *runs = test_shared(sizeof(*runs));
	int fd = reopen_read_only();
	pid_t pid;

	txm_close(region);
	ASSERT_EQ(0, txm_open_fd(fd, 0, &region));
	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2048, 2048 }));
	for (int i = 0; i < TXMEM_MAX_READONLY_WATCHES; i++)
		ASSERT_LE(0, set_one(fd, 1, 0));
	pid = test_fork(counting_waiter, runs);
	ASSERT_TRUE(test_await(runs, 1));
	test_sleep_us(100000);
	EXPECT_EQ(1, *runs);
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(0, test_wait(pid));
}

TEST_F(watch, bad_input_is_refused)
{
	const struct txmem_read overlapping[] = { { 1, 2 }, { 3, 0 } };
	const struct txmem_read descending[] = { { 5, 0 }, { 1, 0 } };
	const struct txmem_watch flagged = { .flags = 1 };
	const int fds[] = { raw.fd, set_one(raw.fd, 0, 0) };

	ASSERT_LE(0, fds[1]);
	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		int fd = fds[i];

		EXPECT_EQ(-EFAULT, raw_ioctl(fd, TXMEM_IOC_WATCH, NULL));
		EXPECT_EQ(-EINVAL, raw_ioctl(fd, TXMEM_IOC_WATCH, &flagged));
		EXPECT_EQ(-EINVAL, raw_ioctl_sized(fd, TXMEM_IOC_WATCH,
						   raw_before_hole(8), 8));
		EXPECT_EQ(-EFAULT, set(fd, raw_before_hole(8), 2));
		EXPECT_EQ(-E2BIG, set(fd, descending, TXMEM_MAX_WATCHED + 1));
		EXPECT_EQ(-EINVAL, set(fd, overlapping, 2));
		EXPECT_EQ(-EINVAL, set(fd, descending, 2));
		EXPECT_EQ(-ERANGE, set_one(fd, STRIPES, 0));
		EXPECT_EQ(-ERANGE, set_one(fd, STRIPES - 1, 1));
		EXPECT_EQ(-ERANGE, set_one(fd, 1, UINT32_MAX));
	}
	EXPECT_EQ(-ENOTTY, raw_ioctl(fds[1], TXMEM_IOC_ABI, NULL));
	EXPECT_EQ(0, raw_stats(&raw).watches);
	ASSERT_EQ(0, raw_store(&raw, 0, 1));
	EXPECT_EQ(0, readable(fds[1]));
}

TEST_F(watch, an_old_sum_is_readable_at_once)
{
	int fd;

	ASSERT_EQ(0, raw_store(&raw, 3, 1));
	fd = set_one(raw.fd, 0, 3);
	ASSERT_LE(0, fd);
	EXPECT_EQ(FD_CLOEXEC, fcntl(fd, F_GETFD));
	EXPECT_EQ(1, readable(fd));
	EXPECT_EQ(0, set_one(fd, 0, 2));
	EXPECT_EQ(0, readable(fd));
}

TEST_HARNESS_MAIN
