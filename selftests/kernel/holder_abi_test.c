// SPDX-License-Identifier: GPL-2.0
/* The ioctls that make, name and list holders, with right and wrong input. */
#include <fcntl.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>

#include "confine.h"
#include "selftests/common/raw.h"
#include "selftests/common/test.h"

static struct raw_region region;
static uint64_t held;

static int claim(uint64_t *holder)
{
	struct txmem_priority args = { .holder = *holder };
	int err = raw_ioctl(region.fd, TXMEM_IOC_PRIORITY, &args);

	*holder = args.holder;
	return err;
}

static int renew(uint64_t holder)
{
	return claim(&holder);
}

static int commit_to(uint32_t stripe, uint64_t holder)
{
	struct txmem_write write = raw_write(stripe, 1);
	struct txmem_commit args = { .writes = RAW_PTR(&write),
				     .nr_writes = 1,
				     .priority = holder };

	return raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &args);
}

static int give_up(uint64_t holder)
{
	struct txmem_abort args = { .priority = holder };

	return raw_ioctl(region.fd, TXMEM_IOC_ABORT, &args);
}

static int list(struct txmem_holder *to, uint32_t count)
{
	struct txmem_holders args = { .count = count, .holders = RAW_PTR(to) };

	return raw_ioctl(region.fd, TXMEM_IOC_HOLDERS, &args);
}

static int create_on(const char *engine, uint64_t deadline_ns)
{
	struct txmem_create args = { .size = 4096,
				     .capacity = 4096,
				     .root_size = 4096,
				     .deadline_ns = deadline_ns };
	int fd = open(RAW_MOUNT, O_TMPFILE | O_RDWR, 0600);

	REQUIRE(fd >= 0);
	snprintf(args.engine, sizeof(args.engine), "%s", engine);
	return raw_ioctl(fd, TXMEM_IOC_CREATE, &args) ?: fd;
}

static int create(uint64_t deadline_ns)
{
	return create_on("", deadline_ns);
}

/* Each test starts with priority, which no deadline will take from it. */
FIXTURE(holder){};

FIXTURE_SETUP(holder)
{
	raw_map(&region, create(TXMEM_MAX_DEADLINE_NS));
	ASSERT_EQ(0, claim(&held));
	ASSERT_NE(0, held);
}

FIXTURE_TEARDOWN(holder)
{
	raw_close(&region);
}

TEST(deadlines_out_of_range)
{
	EXPECT_EQ(-EINVAL, create(TXMEM_MIN_DEADLINE_NS - 1));
	EXPECT_EQ(-EINVAL, create(TXMEM_MAX_DEADLINE_NS + 1));
}

TEST_F(holder, flags_padding_and_sizes)
{
	const unsigned int cmd = TXMEM_IOC_PRIORITY;
	struct txmem_priority flags = { .flags = 1 }, pad = { .pad = 1 };
	struct txmem_priority longer[2] = { { .holder = held } };
	struct txmem_holders listing = { .flags = 1 };

	EXPECT_EQ(-EINVAL, raw_ioctl(region.fd, cmd, &flags));
	EXPECT_EQ(-EINVAL, raw_ioctl(region.fd, cmd, &pad));
	EXPECT_EQ(-EINVAL, raw_ioctl_sized(region.fd, cmd, longer, 8));
	EXPECT_EQ(0, raw_ioctl_sized(region.fd, cmd, longer, sizeof(longer)));
	longer[1].flags = 1;
	EXPECT_EQ(-E2BIG,
		  raw_ioctl_sized(region.fd, cmd, longer, sizeof(longer)));
	EXPECT_EQ(-EINVAL, raw_ioctl(region.fd, TXMEM_IOC_HOLDERS, &listing));
	EXPECT_EQ(1, raw_stats(&region).priorities);
}

TEST_F(holder, bad_pointers_leave_no_holder)
{
	void *unwritable = test_shared(4096);

	EXPECT_EQ(-EFAULT, list(NULL, 1));
	EXPECT_EQ(-EFAULT, list(raw_before_hole(8), 1));
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_HOLDERS, NULL));
	ASSERT_EQ(0, give_up(held));
	ASSERT_EQ(0, mprotect(unwritable, 4096, PROT_READ));
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_PRIORITY, NULL));
	EXPECT_EQ(-EFAULT,
		  raw_ioctl(region.fd, TXMEM_IOC_PRIORITY, unwritable));
	EXPECT_EQ(0, list(NULL, 0));
}

TEST_F(holder, is_listed_within_the_array)
{
	struct txmem_holder *one = raw_before_hole(sizeof(*one));

	EXPECT_EQ(1, list(NULL, 0));
	ASSERT_EQ(1, list(one, UINT32_MAX));
	EXPECT_EQ(getpid(), one->pid);
	EXPECT_EQ(gettid(), one->tid);
	EXPECT_EQ(TXMEM_HOLDS_PRIORITY, one->kind);
	EXPECT_EQ(0, one->pad);
}

TEST_F(holder, ends_with_a_commit_unless_that_fails)
{
	EXPECT_EQ(-ERANGE, commit_to(64, held));
	EXPECT_EQ(0, renew(held));
	EXPECT_EQ(0, commit_to(0, held));
	EXPECT_EQ(0, list(NULL, 0));
	EXPECT_EQ(1, region.data[0]);
}

TEST_F(holder, stale_and_unknown_numbers)
{
	const uint64_t wrong[] = { held, held + 1, 1, TXMEM_MAX_HOLDERS - 1,
				   UINT64_MAX };
	uint64_t next = 0, digest = raw_digest(&region);

	ASSERT_EQ(0, give_up(held));
	ASSERT_EQ(0, claim(&next));
	for (size_t i = 0; i < sizeof(wrong) / sizeof(*wrong); i++) {
		EXPECT_EQ(-EAGAIN, renew(wrong[i]));
		EXPECT_EQ(-EAGAIN, commit_to(0, wrong[i]));
		EXPECT_EQ(0, give_up(wrong[i]));
	}
	EXPECT_EQ(-EAGAIN, renew(next | 1ULL << 63));
	EXPECT_EQ(digest, raw_digest(&region));
	EXPECT_EQ(0, renew(next));
}

static int name_the_parents(void *unused __attribute__((unused)))
{
	REQUIRE(renew(held) == -EPERM);
	REQUIRE(commit_to(0, held) == -EPERM);
	REQUIRE(give_up(held) == -EPERM);
	return 0;
}

TEST_F(holder, is_not_for_another_process)
{
	EXPECT_EQ(0, test_wait(test_fork(name_the_parents, NULL)));
	EXPECT_EQ(0, region.data[0]);
	EXPECT_EQ(0, renew(held));
}

TEST_F(holder, never_waits_for_itself)
{
	EXPECT_EQ(-EDEADLK, renew(0));
	EXPECT_EQ(0, commit_to(0, 0));
	EXPECT_EQ(1, list(NULL, 0));
}

TEST_F(holder, a_read_only_descriptor_can_only_list)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/self/fd/%d", region.fd);
	region.fd = open(path, O_RDONLY);
	ASSERT_GE(region.fd, 0);
	EXPECT_EQ(-EBADF, renew(0));
	EXPECT_EQ(-EBADF, renew(held));
	EXPECT_EQ(-EBADF, commit_to(0, held));
	EXPECT_EQ(-EBADF, give_up(held));
	EXPECT_EQ(1, list(NULL, 0));
}

static uint64_t *signals;

static void count_signal(int unused __attribute__((unused)))
{
	__atomic_fetch_add(signals, 1, __ATOMIC_RELEASE);
}

static int queue_and_commit(void *unused __attribute__((unused)))
{
	uint64_t holder = 0;

	return claim(&holder) || commit_to(0, holder);
}

static int just_commit(void *unused __attribute__((unused)))
{
	return -commit_to(1, 0);
}

/* The handler has no SA_RESTART. */
TEST_F(holder, signals_neither_fail_a_wait_nor_lose_its_place)
{
	const struct sigaction action = { .sa_handler = count_signal };
	pid_t waiters[2];

	signals = test_shared(sizeof(*signals));
	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	waiters[0] = test_fork(just_commit, NULL);
	waiters[1] = test_fork(queue_and_commit, NULL);
	while (raw_stats(&region).priorities < 2)
		test_sleep_us(500);
	for (int i = 0; i < 10; i++) {
		test_sleep_us(2000);
		ASSERT_EQ(0, kill(waiters[i % 2], SIGUSR1));
		ASSERT_TRUE(test_await(signals, i + 1));
	}
	EXPECT_EQ(0, raw_stats(&region).commits);
	ASSERT_EQ(0, give_up(held));
	EXPECT_EQ(0, test_wait(waiters[0]));
	EXPECT_EQ(0, test_wait(waiters[1]));
	EXPECT_EQ(2, raw_stats(&region).commits);
	EXPECT_EQ(2, raw_stats(&region).priorities);
}

static sigjmp_buf out_of_line;

static void stop_waiting(int unused __attribute__((unused)))
{
	siglongjmp(out_of_line, 1);
}

static int commit_from_the_line(void *refused)
{
	static struct txmem_priority place;
	struct txmem_commit args = { .holder = TXMEM_MAX_HOLDERS };

	if (!sigsetjmp(out_of_line, 1)) {
		signal(SIGUSR1, stop_waiting);
		raw_ioctl(region.fd, TXMEM_IOC_PRIORITY, &place);
		pause();
	}
	args.priority = place.holder;
	while (args.holder == held || args.holder == place.holder)
		args.holder++;
	REQUIRE(raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &args) == -EAGAIN);
	post(refused, 1);
	return 0;
}

TEST(a_commit_with_an_ended_holder_does_not_wait_its_turn)
{
	uint64_t *refused = test_shared(sizeof(*refused));
	pid_t pid;

	raw_map(&region, create_on("deferred", 4000000000));
	ASSERT_EQ(0, claim(&held));
	pid = test_fork(commit_from_the_line, refused);
	while (raw_stats(&region).priorities < 2)
		test_sleep_us(500);
	ASSERT_EQ(0, kill(pid, SIGUSR1));
	EXPECT_TRUE(is_set_within(refused, MARGIN_MS));
	ASSERT_EQ(0, give_up(held));
	EXPECT_EQ(0, test_wait(pid));
}

TEST_HARNESS_MAIN
