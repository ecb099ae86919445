// SPDX-License-Identifier: GPL-2.0
/* A 32-bit program shares a named region with a 64-bit one. */
#include <limits.h>

#include "compat_peer.h"
#include "selftests/common/test.h"

#define NAME "compat"

struct peer {
	int bits;
	const char *engine; /* to make the region with, or NULL to take part */
};

static int exec_peer(void *arg)
{
	const struct peer *peer = arg;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/selftests/kernel/compat_peer%d",
		 getenv("TXMEM_BUILD") ?: "build", peer->bits);
	execl(path, path, NAME, peer->engine, NULL);
	perror(path);
	return 127;
}

static pid_t start(int bits, const char *engine)
{
	return test_fork(exec_peer, &(struct peer){ bits, engine });
}

FIXTURE(compat)
{
	struct txm_region *region;
};

ENGINE_VARIANTS(compat);

FIXTURE_SETUP(compat)
{
	txm_unlink(NAME);
}

FIXTURE_TEARDOWN(compat)
{
	txm_close(self->region);
	txm_unlink(NAME);
}

static void share(struct __test_metadata *_metadata, struct txm_region **region)
{
	const uint64_t moved =
		COMPAT_TRANSFERS * (COMPAT_AMOUNT_32 + COMPAT_AMOUNT_64);
	pid_t narrow = start(32, NULL), wide = start(64, NULL);
	const struct compat_root *root;
	struct txm_report report;

	ASSERT_EQ(0, test_wait(narrow));
	ASSERT_EQ(0, test_wait(wide));
	ASSERT_EQ(0, txm_open(NAME, 0, NULL, region));
	root = txm_root(*region);
	EXPECT_EQ(-moved, test_get(*region, &root->from));
	EXPECT_EQ(moved, test_get(*region, &root->to));
	EXPECT_EQ(2 * COMPAT_TRANSFERS, test_get(*region, &root->transfers));
	EXPECT_LE(2, test_stats(*region).wakeups);
	ASSERT_EQ(0, txm_verify(*region, &report));
	EXPECT_EQ(2 * COMPAT_KEYS, report.items);
}

TEST_F(compat, in_a_region_made_by_32_bits)
{
	ASSERT_EQ(0, test_wait(start(32, variant->engine)));
	share(_metadata, &self->region);
}

/* Its capacity is more than the other's address space. */
TEST_F(compat, in_a_region_made_by_64_bits)
{
	ASSERT_EQ(0, test_wait(start(64, variant->engine)));
	share(_metadata, &self->region);
}

TEST_HARNESS_MAIN
