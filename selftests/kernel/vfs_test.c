// SPDX-License-Identifier: GPL-2.0
/* What any program expects of a file, and of a filesystem. */
#include <fcntl.h>
#include <sys/file.h>
#include <sys/personality.h>
#include <sys/stat.h>
#include <sys/vfs.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define MIB (1 << 20)
#define NAME RAW_MOUNT "/vfs_test"

static struct stat stat_of(int fd)
{
	struct stat file;

	REQUIRE(!fstat(fd, &file));
	return file;
}

TEST(anonymous_regions_are_separate_files)
{
	struct raw_region a, b;
	char path[32];

	raw_create(&a, NULL, MIB, MIB);
	raw_create(&b, NULL, MIB, MIB);
	EXPECT_NE(stat_of(a.fd).st_ino, stat_of(b.fd).st_ino);
	EXPECT_EQ(MIB, stat_of(a.fd).st_size);
	EXPECT_EQ(0, flock(a.fd, LOCK_EX | LOCK_NB));
	EXPECT_EQ(0, flock(b.fd, LOCK_EX | LOCK_NB));

	/* A descriptor is still the only way to one. */
	snprintf(path, sizeof(path), "/proc/self/fd/%d", a.fd);
	EXPECT_EQ(-1, open(path, O_RDWR));
	EXPECT_EQ(-1,
		  linkat(AT_FDCWD, path, AT_FDCWD, NAME, AT_SYMLINK_FOLLOW));
}

TEST(reading_may_imply_executing)
{
	struct txm_region *region;

	ASSERT_NE(-1, personality(READ_IMPLIES_EXEC));
	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &region));
	test_set(region, txm_root(region), 7);
	EXPECT_EQ(7, test_get(region, txm_root(region)));
}

/* Whether @dir has changed since the last call. */
static bool was_touched(int dir)
{
	const struct timespec long_ago[2] = { { 1, 0 }, { 1, 0 } };
	bool touched = stat_of(dir).st_mtime != 1;

	REQUIRE(!futimens(dir, long_ago));
	return touched;
}

TEST(each_change_to_a_directory_sets_its_time)
{
	int top = open(RAW_MOUNT, O_RDONLY | O_DIRECTORY);
	struct txm_region *region;

	was_touched(top);
	ASSERT_FALSE(was_touched(top));
	ASSERT_EQ(0, mkdir(NAME, 0755));
	EXPECT_TRUE(was_touched(top));
	ASSERT_EQ(0, rmdir(NAME));
	EXPECT_TRUE(was_touched(top));
	ASSERT_EQ(0, txm_open(NAME ".old", TXM_CREATE, NULL, &region));
	EXPECT_TRUE(was_touched(top));
	ASSERT_EQ(0, rename(NAME ".old", NAME));
	EXPECT_TRUE(was_touched(top));
	ASSERT_EQ(0, txm_unlink(NAME));
	EXPECT_TRUE(was_touched(top));
}

static uint64_t bytes_used(uint64_t *available)
{
	struct statfs fs;

	REQUIRE(!statfs(RAW_MOUNT, &fs));
	*available = fs.f_bavail * fs.f_bsize;
	return (fs.f_blocks - fs.f_bfree) * fs.f_bsize;
}

TEST(du_and_df_show_the_memory_of_regions)
{
	const struct txm_options options = { .size = MIB };
	uint64_t room, left, before = bytes_used(&room);
	struct txm_region *region;

	ASSERT_EQ(0, txm_open(NAME, TXM_CREATE, &options, &region));
	ASSERT_EQ(0, txm_unlink(NAME));
	for (uint64_t size = MIB; size <= 3 * MIB; size += MIB) {
		uint64_t memory = test_stats(region).memory;

		EXPECT_LT(size, memory);
		EXPECT_EQ(memory, stat_of(txm_fd(region)).st_blocks * 512ULL);
		EXPECT_EQ(before + memory, bytes_used(&left));
		EXPECT_EQ(room - memory, left);
		ASSERT_EQ(0, txm_grow(region, size + MIB));
	}
	txm_close(region);
	EXPECT_EQ(before, bytes_used(&left));
	EXPECT_EQ(room, left);
}

TEST_HARNESS_MAIN
