// SPDX-License-Identifier: GPL-2.0
/* txm_replace(). */
#include "selftests/common/slots.h"

static int await_seven(struct txm_tx *tx, void *region)
{
	const uint64_t *root = txm_root(region);

	return txm_load(tx, &root[511]) == 7 ? 0 : txm_retry(tx);
}

static int sleeper(void *region)
{
	return txm_atomic(region, 0, await_seven, region);
}

TEST_F(one, a_replacement_wakes_sleepers_and_must_fit)
{
	struct txm_region *other;
	struct test_peer peer;
	uint64_t seed = 1;

	ASSERT_EQ(0, test_open(NULL, 8192, &other));
	EXPECT_EQ(-EINVAL, txm_replace(self->region, dump(other), NULL, NULL));
	txm_close(other);

	ASSERT_EQ(0, test_open(NULL, 4096, &other));
	stir(other, &seed, 10);
	stir(self->region, &seed, 100);
	test_set(other, (const uint64_t *)txm_root(other) + 511, 7);
	test_start(&peer, sleeper, self->region);
	while (!test_stats(self->region).watches)
		test_sleep_us(1000);
	ASSERT_EQ(0, txm_replace(self->region, dump(other), NULL, NULL));
	EXPECT_EQ(0, test_join(&peer));
	EXPECT_TRUE(is_same(other, self->region));
	txm_close(other);
}

TEST_F(one, a_damaged_file_changes_nothing)
{
	uint64_t seed = 1, commits;
	int fd;

	stir(self->region, &seed, 20);
	fd = dump(self->region);
	stir(self->region, &seed, 20);
	commits = test_stats(self->region).commits;
	ASSERT_EQ(1, pwrite(fd, "?", 1, lseek(fd, 0, SEEK_END) - 20));
	ASSERT_EQ(0, lseek(fd, 0, SEEK_SET));
	EXPECT_EQ(-EBADMSG, txm_replace(self->region, fd, NULL, NULL));
	EXPECT_EQ(commits, test_stats(self->region).commits);
}

TEST_HARNESS_MAIN
