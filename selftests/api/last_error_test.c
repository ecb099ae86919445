// SPDX-License-Identifier: GPL-2.0
/* txm_last_error() tells the failure that came last, and its true cause. */
#include "selftests/common/test.h"

#define EXPECT_SAYS(words)                             \
	EXPECT_TRUE(!!strstr(txm_last_error(), words)) \
	TH_LOG("%s", txm_last_error())

FIXTURE(failure)
{
	struct txm_region *region;
};

FIXTURE_SETUP(failure)
{
	const struct txm_options options = { .capacity = 1 << 20 };

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &self->region));
}

FIXTURE_TEARDOWN(failure)
{
	txm_close(self->region);
}

static int open_with(struct txm_options options)
{
	struct txm_region *region;

	return txm_open(NULL, TEST_FLAGS, &options, &region);
}

TEST_F(failure, one_number_has_several_causes)
{
	struct txm_region *region;

	EXPECT_EQ(-EINVAL, open_with((struct txm_options){ .mode = 666 }));
	EXPECT_SAYS("octal");
	EXPECT_EQ(-EINVAL, open_with((struct txm_options){ .size = 9000,
							   .capacity = 8192 }));
	EXPECT_SAYS("9000 bytes do not fit");
	EXPECT_EQ(-EINVAL, txm_open("shop", TXM_LOCAL, NULL, &region));
	EXPECT_STREQ(
		"cannot open shop: a TXM_LOCAL region has no name: pass NULL",
		txm_last_error());
}

static int give(struct txm_tx *tx, void *result)
{
	(void)tx;
	return *(int *)result;
}

TEST_F(failure, an_earlier_cause_is_not_told_again)
{
	const char *unaligned = (const char *)txm_root(self->region) + 1;

	EXPECT_EQ(-EINVAL, open_with((struct txm_options){ .mode = 666 }));
	EXPECT_EQ(-EINVAL,
		  txm_store_once(self->region, (const void *)unaligned, 1));
	EXPECT_SAYS("aligned");
	EXPECT_EQ(-EINVAL, open_with((struct txm_options){ .mode = 666 }));
	EXPECT_EQ(-EINVAL,
		  txm_atomic(self->region, 0, give, &(int){ -EINVAL }));
	EXPECT_SAYS("invalid argument");
	EXPECT_EQ(7, txm_atomic(self->region, 0, give, &(int){ 7 }));
	EXPECT_SAYS("given up by the program");
}

static int overfill(struct txm_tx *tx, void *result)
{
	txm_ref ref;

	txm_alloc(tx, (1 << 20) - 1, &ref);
	txm_alloc(tx, 16, &ref);
	return *(int *)result;
}

TEST_F(failure, a_cause_lasts_to_the_end_of_its_transaction)
{
	EXPECT_EQ(-ENOSPC, txm_atomic(self->region, 0, overfill, &(int){ 0 }));
	EXPECT_SAYS("at its capacity");
	EXPECT_EQ(1, txm_atomic(self->region, 0, overfill, &(int){ 1 }));
	EXPECT_SAYS("at its capacity");
	EXPECT_EQ(-ENOSPC,
		  txm_atomic(self->region, 0, give, &(int){ -ENOSPC }));
	EXPECT_SAYS("no room left, in the region or on the disk");
}

static int open_stock(struct txm_tx *tx, void *map)
{
	return txm_map_open(tx, "stock", 0, map);
}

TEST_F(failure, answers_count_as_failures)
{
	struct txm_tx *tx;
	size_t size = 0;
	txm_ref map;

	EXPECT_EQ(-ENOENT, txm_atomic(self->region, 0, open_stock, &map));
	EXPECT_SAYS("stock");
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_map_open(tx, NULL, TXM_CREATE, &map));
	ASSERT_EQ(0, txm_map_put(tx, map, "a", 1, "b", 1));
	EXPECT_EQ(-ERANGE, txm_map_get(tx, map, "a", 1, NULL, &size));
	EXPECT_SAYS("larger than the buffer");
	EXPECT_EQ(-ENOENT, txm_map_get(tx, map, "b", 1, NULL, &size));
	EXPECT_SAYS("find a key");
	txm_abort(tx);
	EXPECT_SAYS("find a key");
}

static void *fail_otherwise(void *unused)
{
	REQUIRE(!strcmp(txm_last_error(), "success"));
	REQUIRE(open_with((struct txm_options){ .engine = "steam" }));
	REQUIRE(strstr(txm_last_error(), "'steam'"));
	return unused;
}

TEST_F(failure, each_thread_has_its_own)
{
	pthread_t thread;

	EXPECT_EQ(-ENOSPC, txm_grow(self->region, 2 << 20));
	ASSERT_EQ(0, pthread_create(&thread, NULL, fail_otherwise, NULL));
	pthread_join(thread, NULL);
	EXPECT_SAYS("capacity of 1024 KiB");
}

TEST_HARNESS_MAIN
