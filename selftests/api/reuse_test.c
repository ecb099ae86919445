// SPDX-License-Identifier: GPL-2.0
/* Memory that was used and freed can be allocated again, at any size. */
#include "selftests/common/test.h"

#define MIB (1u << 20)

/* More than a transaction may write. */
#define HUGE (260 * MIB)

static struct txm_region *region;
static txm_ref ref;

static int allocate(struct txm_tx *tx, void *size)
{
	return txm_alloc(tx, (uintptr_t)size, &ref);
}

static int release(struct txm_tx *tx, void *object)
{
	return txm_free(tx, (uintptr_t)object);
}

/* Allocation zeroes by the KiB, so a word in each will do. */
static int soil_one_mib(struct txm_tx *tx, void *at)
{
	for (size_t i = 0; i < MIB / 8; i += 1024 / 8)
		txm_store(tx, (const uint64_t *)at + i, 1);
	return 0;
}

static txm_ref make_soiled(uintptr_t size)
{
	REQUIRE(!txm_atomic(region, 0, allocate, (void *)size));
	for (size_t at = 0; at < size; at += MIB)
		REQUIRE(!txm_atomic(region, 0, soil_one_mib,
				    (char *)txm_ptr(region, ref) + at));
	return ref;
}

static bool is_zero(size_t size)
{
	const char *bytes = txm_ptr(region, ref);

	return !bytes[0] && !memcmp(bytes, bytes + 1, size - 1);
}

/* The first allocation moves the header of the span that the second uses. */
static int allocate_two(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return txm_alloc(tx, 5000, &ref) ?: txm_alloc(tx, HUGE, &ref);
}

FIXTURE(reuse){};

FIXTURE_SETUP(reuse)
{
	/* There is no room for a second huge object. */
	const struct txm_options options = { .capacity = HUGE + 16 * MIB };

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
}

FIXTURE_TEARDOWN(reuse)
{
	txm_close(region);
}

TEST_F_TIMEOUT(reuse, a_huge_object_fits_where_one_was, 120)
{
	struct txm_report report;

	ASSERT_EQ(0, txm_atomic(region, 0, release,
				(void *)(uintptr_t)make_soiled(HUGE)));
	ASSERT_EQ(0, txm_atomic(region, 0, allocate_two, NULL));
	EXPECT_TRUE(is_zero(HUGE));
	ASSERT_EQ(0, txm_verify(region, &report));
	EXPECT_EQ(2, report.objects);
}

static int merge_and_give_up(struct txm_tx *tx, void *object)
{
	return release(tx, object) ?: txm_alloc(tx, 34 * MIB, &ref) ?: 1;
}

/* Its zeroing commits although it does not, so it must spare what is live. */
TEST_F(reuse, an_aborted_allocation_harms_nothing)
{
	struct txm_report report;
	txm_ref clean, soiled, live;

	ASSERT_EQ(0, txm_atomic(region, 0, allocate, (void *)(uintptr_t)MIB));
	clean = ref;
	soiled = make_soiled(34 * MIB);
	live = make_soiled(MIB);
	ASSERT_EQ(0, txm_atomic(region, 0, release, (void *)(uintptr_t)soiled));
	ASSERT_EQ(1, txm_atomic(region, 0, merge_and_give_up,
				(void *)(uintptr_t)clean));
	EXPECT_EQ(0, test_get(region, txm_ptr(region, soiled)));
	EXPECT_EQ(1, test_get(region, txm_ptr(region, live)));
	EXPECT_EQ(0, txm_verify(region, &report));
}

TEST_HARNESS_MAIN
