// SPDX-License-Identifier: GPL-2.0
/* Default options work where address space or lockable memory is short. */
#include <grp.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "selftests/common/test.h"

/* The debug kernel takes a minute or two to make thousands of regions. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 400

#define MIB (1ULL << 20)

static bool can_map(size_t size)
{
	void *area =
		mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	return area != MAP_FAILED && !munmap(area, size);
}

static void set_limit(int resource, rlim_t value)
{
	struct rlimit limit;

	REQUIRE(!getrlimit(resource, &limit));
	limit.rlim_cur = value;
	limit.rlim_max = value > limit.rlim_max ? value : limit.rlim_max;
	REQUIRE(!setrlimit(resource, &limit));
}

/* As "ulimit -v", counted from what is in use. */
static void leave_only(uint64_t bytes)
{
	FILE *statm = fopen("/proc/self/statm", "r");
	unsigned long pages;

	REQUIRE(statm && fscanf(statm, "%lu", &pages) == 1);
	fclose(statm);
	set_limit(RLIMIT_AS, pages * getpagesize() + bytes);
}

static void use_word_at(struct txm_region *region, uint64_t offset)
{
	const uint64_t *word = (const uint64_t *)txm_root(region) + offset / 8;

	REQUIRE(!txm_grow(region, offset + 8));
	test_set(region, word, offset + 1);
	REQUIRE(test_get(region, word) == offset + 1);
}

TEST(most_of_a_limit_is_left_to_the_program)
{
	struct txm_region *regions[8];
	const void *root;

	leave_only(1024 * MIB);
	for (int i = 0; i < 8; i++)
		ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &regions[i]));
	EXPECT_TRUE(can_map(512 * MIB));
	root = txm_root(regions[0]);
	use_word_at(regions[0], 32 * MIB);
	use_word_at(regions[7], MIB);
	EXPECT_EQ(root, txm_root(regions[0]));
	EXPECT_EQ(-EOVERFLOW, txm_grow(regions[0], 512 * MIB));
	EXPECT_TRUE(!!strstr(txm_last_error(), "ulimit -v"));
}

TEST(a_capacity_that_is_given_is_not_cut)
{
	const struct txm_options options = { .capacity = 2048 * MIB };
	struct txm_region *region;

	leave_only(1024 * MIB);
	EXPECT_EQ(-ENOMEM, txm_open(NULL, TEST_FLAGS, &options, &region));
	EXPECT_TRUE(!!strstr(txm_last_error(), "address space"));
}

TEST(thousands_of_regions_are_open_at_once)
{
	static struct txm_region *regions[2500];

	if (!TEST_FLAGS)
		set_limit(RLIMIT_NOFILE, 4096);
	for (size_t i = 0; i < ARRAY_SIZE(regions); i++)
		ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &regions[i]));
	use_word_at(regions[ARRAY_SIZE(regions) - 1], 16 * MIB);
	EXPECT_TRUE(can_map(1ULL << 40));
}

#ifndef TXM_TEST_LOCAL
static int allocate(struct txm_tx *tx, void *size)
{
	txm_ref ref;

	return txm_alloc(tx, *(size_t *)size, &ref);
}

TEST(another_handle_outgrows_the_window)
{
	struct txm_region *roomy, *cramped;
	uint64_t value;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &roomy));
	leave_only(32 * MIB);
	ASSERT_EQ(0, txm_open_fd(txm_fd(roomy), TEST_FLAGS, &cramped));
	use_word_at(cramped, 8);
	for (int i = 0; i < 16; i++)
		ASSERT_EQ(0, txm_atomic(roomy, 0, allocate, &(size_t){ MIB }));
	EXPECT_EQ(-EOVERFLOW,
		  txm_load_once(cramped,
				(const uint64_t *)txm_root(cramped) +
					15 * MIB / 8,
				&value));
	EXPECT_EQ(-EOVERFLOW,
		  txm_atomic(cramped, 0, allocate, &(size_t){ MIB }));
	EXPECT_TRUE(!!strstr(txm_last_error(), "open it again"));
}

TEST(an_open_that_fails_leaves_no_name)
{
	const struct txm_options options = { .capacity = 2048 * MIB };
	struct txm_region *region;

	leave_only(1024 * MIB);
	EXPECT_EQ(-ENOMEM, txm_open("cramped", TXM_CREATE | TEST_FLAGS,
				    &options, &region));
	EXPECT_EQ(-ENOENT, txm_find("cramped", TEST_FLAGS, NULL, 0));
}
#endif

/* Not natively, where the sanitizer ignores mlockall(). */
#if !defined(TXM_TEST_LOCAL) && !defined(TXM_TEST_DIRECT)
TEST(an_ordinary_user_locks_its_memory_first)
{
	struct txm_region *kernel, *local, *given;

	set_limit(RLIMIT_MEMLOCK, 8 * MIB);
	ASSERT_EQ(0, setgroups(0, NULL) || setgid(1000) || setuid(1000));
	ASSERT_EQ(0, mlockall(MCL_FUTURE));
	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &kernel));
	use_word_at(kernel, 20 * MIB);
	ASSERT_EQ(0, txm_open(NULL, 0,
			      &(struct txm_options){ .capacity = 64 * MIB },
			      &given));
	use_word_at(given, 9 * MIB);

	/* A local region is the program's own memory, so that is locked too. */
	ASSERT_EQ(0, txm_open(NULL, TXM_LOCAL, NULL, &local));
	use_word_at(local, MIB);
	EXPECT_EQ(-ENOMEM, txm_grow(local, 20 * MIB));
	EXPECT_TRUE(!!strstr(txm_last_error(), "ulimit -l"));
}
#endif

TEST_HARNESS_MAIN
