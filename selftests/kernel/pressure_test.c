// SPDX-License-Identifier: GPL-2.0
/* Growth in a cgroup that is short of memory, and under signals. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/time.h>

#include "confine.h"
#include "selftests/common/test.h"

#define MIB (1LL << 20)

static struct txm_region *region;
static uint64_t *done;

FIXTURE(pressure){};

FIXTURE_SETUP(pressure)
{
	make_cgroup();
	done = test_shared(sizeof(*done));
	ASSERT_EQ(0, txm_open(NULL, TXM_CREATE, NULL, &region));
}

FIXTURE_TEARDOWN(pressure)
{
	remove_cgroup();
	txm_close(region);
}

static int64_t usage(void)
{
	return get(CGROUP "memory.current", "");
}

static int grow_limited(void *size)
{
	join_cgroup();
	return -txm_grow(region, *(uint64_t *)size);
}

static int grow_a_little(void *unused __attribute__((unused)))
{
	REQUIRE(!txm_grow(region, MIB));
	post(done, 1);
	return 0;
}

static pid_t start_throttled(int (*run)(void *size))
{
	pid_t pid;

	put(CGROUP "memory.high", "4M");
	pid = test_fork(run, &(uint64_t){ 16 * MIB });
	while (usage() < 4 * MIB + MIB / 4)
		test_sleep_us(1000);
	return pid;
}

/* It must cost what it would have cost if made in one step. */
static bool has_nothing_left_over(uint64_t size)
{
	struct txm_region *twin;

	REQUIRE(!txm_open(NULL, TXM_CREATE, NULL, &twin));
	REQUIRE(!txm_grow(twin, size));
	return test_stats(twin).memory == test_stats(region).memory;
}

TEST_F(pressure, a_throttled_grower_holds_no_other_up)
{
	pid_t grower = start_throttled(grow_limited);

	test_fork(grow_a_little, NULL);
	EXPECT_TRUE(is_set_within(done, MARGIN_MS));
	put(CGROUP "memory.high", "max");
	EXPECT_EQ(0, test_wait(grower));
	EXPECT_TRUE(has_nothing_left_over(16 * MIB));
}

/* The kernel throttles it for up to 2 s at a time. */
static bool freeze(void)
{
	uint64_t until = test_now_ms() + 4000 + MARGIN_MS;

	put(CGROUP "cgroup.freeze", "1");
	while (!get(CGROUP "cgroup.events", "frozen") && test_now_ms() < until)
		test_sleep_us(1000);
	return get(CGROUP "cgroup.events", "frozen");
}

TEST_F(pressure, a_throttled_grower_can_be_frozen)
{
	pid_t grower = start_throttled(grow_limited);

	ASSERT_TRUE(freeze());
	/* What it has gathered is counted, and goes to the next grower. */
	EXPECT_LE(3 * MIB, test_stats(region).memory);
	test_kill(grower);
	EXPECT_EQ(0, txm_grow(region, MIB));
	EXPECT_TRUE(has_nothing_left_over(MIB));
}

static int make_limited(void *size)
{
	const struct txm_options options = { .size = *(uint64_t *)size };
	struct txm_region *another;

	join_cgroup();
	return -txm_open(NULL, TXM_CREATE, &options, &another);
}

TEST_F(pressure, making_a_region_goes_on_after_a_freeze)
{
	pid_t maker = start_throttled(make_limited);

	ASSERT_TRUE(freeze());
	put(CGROUP "memory.high", "max");
	put(CGROUP "cgroup.freeze", "0");
	EXPECT_EQ(0, test_wait(maker));
}

static void count_signal(int unused __attribute__((unused)))
{
	++*done;
}

static int grow_under_a_timer(void *unused __attribute__((unused)))
{
	const struct itimerval often = { { 0, 2000 }, { 0, 2000 } };
	const struct txm_options large = { .size = 64 * MIB };
	struct txm_region *another;

	join_cgroup();
	signal(SIGALRM, count_signal);
	REQUIRE(!setitimer(ITIMER_REAL, &often, NULL));
	REQUIRE(!txm_grow(region, 64 * MIB));
	REQUIRE(*done > 1);
	return -txm_open(NULL, TXM_CREATE, &large, &another);
}

TEST_F(pressure, signals_are_handled_and_lose_no_progress)
{
	EXPECT_EQ(0, test_wait(test_fork(grow_under_a_timer, NULL)));
	EXPECT_TRUE(has_nothing_left_over(64 * MIB));
}

static void take_memory(size_t bytes)
{
	REQUIRE(mmap(NULL, bytes, PROT_READ | PROT_WRITE,
		     MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1,
		     0) != MAP_FAILED);
}

static int allocate(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	txm_ref ref;

	return txm_alloc(tx, 16384, &ref);
}

static int fill_the_cgroup(void *unused __attribute__((unused)))
{
	int err;

	join_cgroup();
	take_memory(4 * MIB);
	while (!(err = txm_atomic(region, 0, allocate, NULL)))
		;
	REQUIRE(err == -ENOMEM);
	/* There is room left to run in. */
	take_memory(MIB);
	return 0;
}

TEST_F(pressure, a_heap_fills_its_cgroup_without_thrashing)
{
	put(CGROUP "memory.max", "32M");
	EXPECT_EQ(0, test_wait(test_fork(fill_the_cgroup, NULL)));
	EXPECT_LE(22 * MIB, test_stats(region).memory);
	/* Each failed reclaim counts as about 20 events. */
	EXPECT_GE(200, get(CGROUP "memory.events", "max"));
}

static int fail_to_grow(void *unused __attribute__((unused)))
{
	struct txm_region *regions[16];
	int64_t before;

	join_cgroup();
	take_memory(8 * MIB);
	for (int i = 0; i < 16; i++)
		REQUIRE(!txm_open(NULL, TXM_CREATE, NULL, &regions[i]));
	before = usage();
	for (int i = 0; i < 16; i++)
		REQUIRE(txm_grow(regions[i], 24 * MIB) == -ENOMEM);
	REQUIRE(usage() - before < MIB);
	/* A higher limit counts at once. */
	put(CGROUP "memory.max", "48M");
	return -txm_grow(regions[15], 24 * MIB);
}

TEST_F(pressure, a_failed_grow_keeps_nothing)
{
	put(CGROUP "memory.max", "32M");
	EXPECT_EQ(0, test_wait(test_fork(fail_to_grow, NULL)));
}

TEST_HARNESS_MAIN
