// SPDX-License-Identifier: GPL-2.0
/* What TXMEM_IOC_BATCH accepts and refuses. */
#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define COUNT 4

static struct raw_region region;
static struct txmem_write writes[COUNT];
static struct txmem_commit commits[COUNT];
static uint64_t addresses[COUNT];
static int32_t results[COUNT];
static struct txmem_batch batch;

FIXTURE(raw){};

/* Commit i stores 1 in stripe i. */
FIXTURE_SETUP(raw)
{
	raw_create(&region, NULL, 4096, 4096);
	for (int i = 0; i < COUNT; i++) {
		writes[i] = raw_write(i, 1);
		commits[i] =
			(struct txmem_commit){ .writes = RAW_PTR(&writes[i]),
					       .nr_writes = 1 };
		addresses[i] = RAW_PTR(&commits[i]);
		results[i] = 1;
	}
	batch = (struct txmem_batch){ .count = COUNT,
				      .results = RAW_PTR(results),
				      .commits = RAW_PTR(addresses),
				      .commit_size = sizeof(*commits) };
}

FIXTURE_TEARDOWN(raw)
{
	raw_close(&region);
}

TEST_F(raw, a_bad_commit_does_not_stop_the_rest)
{
	addresses[0] = 8;
	addresses[1] = 0;
	writes[2].stripe = 64;
	ASSERT_EQ(0, raw_ioctl(region.fd, TXMEM_IOC_BATCH, &batch));
	EXPECT_EQ(COUNT, batch.done);
	EXPECT_EQ(-EFAULT, results[0]);
	EXPECT_EQ(0, results[1]);
	EXPECT_EQ(-ERANGE, results[2]);
	EXPECT_EQ(0, results[3]);
	EXPECT_EQ(1, region.data[3 * STRIDE]);
	EXPECT_EQ(1, raw_stats(&region).commits);
}

TEST_F(raw, it_starts_after_those_done)
{
	batch.done = 2;
	ASSERT_EQ(0, raw_ioctl(region.fd, TXMEM_IOC_BATCH, &batch));
	for (int i = 0; i < COUNT; i++) {
		EXPECT_EQ(i < 2, results[i]);
		EXPECT_EQ(i >= 2, region.data[i * STRIDE]);
	}
}

#define EXPECT_REFUSED(error, field, value)                                    \
	do {                                                                   \
		struct txmem_batch bad = batch;                                \
                                                                               \
		bad.field = (value);                                           \
		EXPECT_EQ(error, raw_ioctl(region.fd, TXMEM_IOC_BATCH, &bad)); \
		EXPECT_EQ(0, raw_stats(&region).commits);                      \
	} while (0)

TEST_F(raw, a_bad_batch_commits_nothing)
{
	static const struct txmem_batch read_only = { .count = 0 };

	EXPECT_REFUSED(-EINVAL, flags, 1);
	EXPECT_REFUSED(-EINVAL, done, COUNT + 1);
	EXPECT_REFUSED(-E2BIG, count, TXMEM_MAX_BATCH + 1);
	EXPECT_REFUSED(-E2BIG, commit_size, -1);
	EXPECT_REFUSED(-EFAULT, commits, RAW_PTR(raw_before_hole(8)));
	EXPECT_REFUSED(-EFAULT, results, RAW_PTR(raw_before_hole(8)));
	EXPECT_REFUSED(-EFAULT, results, RAW_PTR(region.data));
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_BATCH, &read_only));
}

TEST_HARNESS_MAIN
