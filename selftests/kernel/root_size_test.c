// SPDX-License-Identifier: GPL-2.0
/* An open that needs a larger root than the region has is refused. */
#include "selftests/common/test.h"

#define NAME "root-size-test"

static int reopen(unsigned int flags, uint64_t root_size)
{
	const struct txm_options options = { .root_size = root_size };
	struct txm_region *region;
	int err = txm_open(NAME, flags, &options, &region);

	txm_close(region);
	return err;
}

TEST(a_root_that_would_reach_the_heap_is_refused)
{
	ASSERT_EQ(0, reopen(TXM_CREATE | TXM_EXCL, 5000));
	EXPECT_EQ(-EINVAL, reopen(TXM_CREATE, 8193));
	EXPECT_NE(NULL, strstr(txm_last_error(), "its root has 5000 bytes"));
	EXPECT_EQ(-EINVAL, reopen(TXM_RDONLY, 1 << 20));
	EXPECT_EQ(0, reopen(0, 0));
	EXPECT_EQ(0, reopen(0, 8));
	EXPECT_EQ(0, reopen(TXM_CREATE, 8192));
	EXPECT_EQ(0, txm_unlink(NAME));
}

TEST_HARNESS_MAIN
