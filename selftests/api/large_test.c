// SPDX-License-Identifier: GPL-2.0
/* Transactions at and past the limits on their size. */
#include <sys/mman.h>

#include "selftests/common/test.h"

#define MIB (1 << 20)

static uint64_t pattern(size_t word)
{
	return word * 0x9e3779b97f4a7c15ULL + 1;
}

/* Writes all of a region in one transaction, and reads it all in another. */
static void round_trip(struct __test_metadata *_metadata,
		       struct txm_region *region, size_t bytes)
{
	const uint64_t *words = txm_root(region);
	uint64_t block[512];
	struct txm_tx *tx;
	size_t wrong = 0;

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	for (size_t at = 0; at < bytes / 8; at += ARRAY_SIZE(block)) {
		for (size_t i = 0; i < ARRAY_SIZE(block); i++)
			block[i] = pattern(at + i);
		txm_write(tx, &words[at], block, sizeof(block));
	}
	ASSERT_EQ(0, txm_commit(tx));

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	for (size_t i = 0; i < bytes / 8; i += 7)
		wrong += txm_load(tx, &words[i]) != pattern(i);
	txm_store(tx, words, 0);
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(0, wrong);
	EXPECT_EQ(0, test_get(region, words));
}

REGION_FIXTURE(large, MIB / 8);

TEST_F(large, writes_and_reads_the_whole_region)
{
	round_trip(_metadata, self->region, MIB / 8);
}

TEST(writes_and_reads_64_mib)
{
	struct txm_region *region;

	ASSERT_EQ(0, test_open(NULL, 64 * MIB, &region));
	round_trip(_metadata, region, 64 * MIB);
	txm_close(region);
}

TEST(a_write_past_the_limit_is_refused_at_once)
{
	size_t bytes = 256 * MIB + 1;
	/* Never readable, so nothing may be copied first. */
	void *from = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS,
			  -1, 0);
	struct txm_region *region;
	struct txm_tx *tx;

	ASSERT_NE(MAP_FAILED, from);
	ASSERT_EQ(0, test_open(NULL, bytes, &region));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	EXPECT_EQ(-E2BIG, txm_write(tx, txm_root(region), from, bytes));
	EXPECT_EQ(-E2BIG, txm_commit(tx));
	txm_close(region);
}

static int overwrite_last(void *region)
{
	test_set(region, (const uint64_t *)txm_root(region) + MIB / 8 - 1, 1);
	return 0;
}

TEST(a_compacted_read_log_forgets_nothing)
{
	struct txm_region *region;
	const uint64_t *words;
	struct test_peer peer;
	struct txm_tx *tx;
	uint64_t seed = 1;

	ASSERT_EQ(0, test_open(NULL, MIB, &region));
	words = txm_root(region);
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_load(tx, &words[MIB / 8 - 1]);
	for (int i = 0; i < 200000; i++)
		txm_load(tx, &words[test_random(&seed) % (MIB / 16)]);
	txm_store(tx, words, 1);
	test_start(&peer, overwrite_last, region);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_EQ(-EAGAIN, txm_commit(tx));
	txm_close(region);
}

TEST_HARNESS_MAIN
