// SPDX-License-Identifier: GPL-2.0
/* The claims of progress differ: an engine fails those that it does not make. */
#include "explorer.h"
#include "progress.h"
#include "selftests/common/test.h"

TEST(every_engine_makes_a_claim)
{
	for (unsigned int i = 0; txm_engine_name(i); i++)
		EXPECT_NE(0, progress_claimed(txm_engine_name(i)));
}

static const struct {
	const char *scenario;
	struct bounds bounds;
	unsigned int claim;
	const char *keeps, *breaks;
} contrasts[] = {
	{ "rx | rx", { 1, 0, 0, 1 }, PROGRESSIVE, "of-rw", "of-weak" },
	{ "ry rx | wx", { 1, 0, 0, 1 }, LIVE_PROGRESSIVE, "deferred", "tl2" },
	{ "wx | wx", { 2, 0, 0, 2 }, STRONGLY_PROGRESSIVE, "mv-dap", "lp" },
	{ "wx | wx", { 0, 0, 1, 1 }, OBSTRUCTION_FREE, "of-rw", "deferred" },
	{ "wx | rx", { 1, 0, 0, 1 }, WAIT_FREE_READERS, "mv-dap", "tl2-extend" },
	{ "rx wx | rx wx", { 1, 0, 0, 1 }, PESSIMISTIC, "sva", "tl2" },
	{ "wx abort | rx", { 1, 0, 0, 1 }, PESSIMISTIC, "sva", "sva-early" },
};

TEST(each_claim_tells_two_engines_apart)
{
	for (size_t i = 0; i < sizeof(contrasts) / sizeof(*contrasts); i++) {
		struct exploration plan = { .engine = contrasts[i].keeps,
					    .scenario = contrasts[i].scenario,
					    .bounds = contrasts[i].bounds,
					    .progress = contrasts[i].claim };

		EXPECT_TRUE(explore(&plan))
		TH_LOG("%s fails '%s'", plan.engine, plan.scenario);
		plan.engine = contrasts[i].breaks;
		EXPECT_FALSE(explore(&plan))
		TH_LOG("%s passes '%s'", plan.engine, plan.scenario);
		/* Nothing else is wrong with that engine. */
		plan.progress = 0;
		EXPECT_TRUE(explore(&plan));
	}
}

/* Each lock of mv-dap is won in one step, whoever else is trying. */
TEST(one_of_three_updates_commits_on_mv_dap)
{
	struct exploration plan = { .engine = "mv-dap",
				    .scenario = "wx | rx wy | wx",
				    .bounds = { 4, 2, 0, 6 },
				    .random = 5000,
				    .report = stdout };

	EXPECT_TRUE(explore(&plan));
}

TEST_HARNESS_MAIN
