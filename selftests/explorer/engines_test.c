// SPDX-License-Identifier: GPL-2.0
/* Every engine under the explorer, and the explorer's own reach. */
#include "explorer.h"
#include "selftests/common/test.h"

FIXTURE(explored){};
ENGINE_VARIANTS(explored);

FIXTURE_SETUP(explored)
{
}

FIXTURE_TEARDOWN(explored)
{
}

TEST_F_TIMEOUT(explored, meets_its_claims, 3000)
{
	EXPECT_TRUE(
		explore_suite(variant->engine, getenv("TEST_LONG"), stdout));
}

FIXTURE(direct){};

FIXTURE_SETUP(direct)
{
}

FIXTURE_TEARDOWN(direct)
{
}

TEST_F_TIMEOUT(direct, meets_its_claims, 3000)
{
	EXPECT_TRUE(explore_direct(getenv("TEST_LONG"), stdout));
}

/* A fixture's test runs in a grandchild, which has no other way to fail. */
TEST(shared_mappings_are_real)
{
	int *word = mmap(NULL, sizeof(*word), PROT_READ | PROT_WRITE,
			 MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	ASSERT_NE(MAP_FAILED, word);
	if (!fork()) {
		*word = 1;
		_exit(0);
	}
	wait(NULL);
	EXPECT_EQ(1, *word);
}

static void note_statuses(const struct outcome *outcome, void *seen)
{
	for (uint32_t i = 0; outcome->history && i < outcome->history->nr_txs;
	     i++)
		*(unsigned int *)seen |= 1U << outcome->history->txs[i].status;
}

static unsigned int statuses_within(struct bounds bounds)
{
	unsigned int seen = 0;
	struct exploration plan = { .engine = "tl2",
				    .scenario = "rx wx | rx wx",
				    .bounds = bounds,
				    .observe = note_statuses,
				    .arg = &seen };

	return explore(&plan) ? seen : 0;
}

TEST(preemptions_cause_aborts_and_kills_leave_transactions_open)
{
	EXPECT_EQ(1 << TX_COMMITTED, statuses_within((struct bounds){ 0 }));
	EXPECT_EQ(1 << TX_COMMITTED | 1 << TX_ABORTED,
		  statuses_within((struct bounds){ 1, 0, 0, 1 }));
	EXPECT_TRUE(statuses_within((struct bounds){ 0, 0, 1, 1 }) &
		    1 << TX_LIVE);
	EXPECT_TRUE(statuses_within((struct bounds){ 0, 0, 1, 1 }) &
		    1 << TX_PENDING);
}

TEST_HARNESS_MAIN
