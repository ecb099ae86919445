// SPDX-License-Identifier: GPL-2.0
/* Histories that tell each engine from its neighbours. */
#include "explorer.h"
#include "selftests/common/test.h"

enum answer {
	NEVER,
	SOMETIMES,
	BROKEN /* a schedule failed */
};

#define PREEMPTIONS(n) ((struct bounds){ n, 0, 0, n })
#define ONE_FAULT ((struct bounds){ 0, 0, 1, 1 })

/* TEST_LONG adds one departure to a search that should find nothing. */
static struct bounds deep(struct bounds bounds)
{
	if (getenv("TEST_LONG")) {
		bounds.preemptions++;
		bounds.delays++;
		bounds.total++;
	}
	return bounds;
}

struct search {
	bool (*test)(const struct outcome *outcome, const char *text);
	const char *text;
	bool found;
};

static void look(const struct outcome *outcome, void *arg)
{
	struct search *search = arg;

	search->found = search->found || search->test(outcome, search->text);
}

static enum answer ever(const char *engine, const char *scenario,
			struct bounds bounds,
			bool (*test)(const struct outcome *, const char *),
			const char *text)
{
	struct search search = { test, text, false };
	struct exploration plan = { .engine = engine,
				    .scenario = scenario,
				    .bounds = bounds,
				    .observe = look,
				    .arg = &search,
				    .report = stdout };

	if (!explore(&plan))
		return BROKEN;
	return search.found ? SOMETIMES : NEVER;
}

static bool has(const struct outcome *outcome, const char *events)
{
	return outcome->history && history_has(outcome->history, events);
}

static bool violates(const struct outcome *outcome, const char *criterion)
{
	return outcome->history &&
	       check_history(outcome->history, criterion_find(criterion), 0,
			     NULL) == VERDICT_VIOLATED;
}

static bool aborts(const struct outcome *outcome, const char *unused)
{
	(void)unused;
	for (uint32_t i = 0; outcome->history && i < outcome->history->nr_txs;
	     i++)
		if (outcome->history->txs[i].status == TX_ABORTED)
			return true;
	return false;
}

static bool times_out(const struct outcome *outcome, const char *unused)
{
	(void)unused;
	return outcome->timeouts;
}

/* Figures 1 to 3 are those of Hans et al., "Opacity vs TMS2". */
TEST(only_rcad_commits_figure_1)
{
	const char *scenario = "slow rx wy | rx wx";
	const char *figure =
		"T1 read x 0, T2 read x 0, T2 commit, T1 write y, T1 commit";

	EXPECT_EQ(SOMETIMES,
		  ever("tl2-rcad", scenario, PREEMPTIONS(1), has, figure));
	EXPECT_EQ(NEVER, ever("tl2-extend", scenario, deep(PREEMPTIONS(2)), has,
			      figure));
}

TEST(rcad_refuses_figure_2_and_allows_figure_3)
{
	const char *scenario = "slow rx wy | rx wx; rx ry";

	EXPECT_EQ(
		SOMETIMES,
		ever("tl2-rcad", scenario, PREEMPTIONS(1), has,
		     "T1 read x 0, T3 read x 21, T3 read y 0, T3 commit, T1 abort"));
	EXPECT_EQ(
		NEVER,
		ever("tl2-rcad", scenario, deep(PREEMPTIONS(2)), has,
		     "T1 read x 0, T3 read x 21, T3 read y 0, T3 commit, T1 commit"));
	EXPECT_EQ(
		SOMETIMES,
		ever("tl2-rcad", scenario, PREEMPTIONS(2), has,
		     "T1 read x 0, T3 read x 21, T3 read y 0, T1 commit, T3 abort"));
}

TEST(extension_commits_where_tl2_aborts)
{
	const char *scenario = "rx ry | wy";
	const char *extends = "T1 read x 0, T2 begin, T1 read y 20, T1 commit";

	EXPECT_EQ(SOMETIMES,
		  ever("tl2-extend", scenario, PREEMPTIONS(1), has, extends));
	EXPECT_EQ(NEVER, ever("tl2-extend", scenario, deep(PREEMPTIONS(2)),
			      aborts, NULL));
	EXPECT_EQ(NEVER,
		  ever("tl2", scenario, deep(PREEMPTIONS(2)), has, extends));
	EXPECT_EQ(SOMETIMES,
		  ever("tl2", scenario, PREEMPTIONS(1), has, "T1 abort"));
}

TEST(mv_dap_readers_never_abort)
{
	const char *scenario = "rx ry rz | wx wy; wy wz";

	EXPECT_EQ(NEVER,
		  ever("mv-dap", scenario, deep((struct bounds){ 2, 1, 1, 2 }),
		       has, "T1 abort"));
	EXPECT_EQ(SOMETIMES, ever("mv-dap", scenario, PREEMPTIONS(1), has,
				  "T3 commit, T1 read y 0, T1 commit"));
	EXPECT_EQ(SOMETIMES, ever("tl2-extend", scenario, PREEMPTIONS(1), has,
				  "T1 abort"));
}

/* A lane's ring has ten records here. */
TEST(mv_dap_readers_abort_only_past_the_history)
{
	EXPECT_EQ(NEVER,
		  ever("mv-dap", "rx ry | wy wx; wa wb wc; wa wb wc; wa wb",
		       deep(PREEMPTIONS(1)), has, "T1 abort"));
	EXPECT_EQ(SOMETIMES,
		  ever("mv-dap", "rx ry | wy wx; wa wb wc; wa wb wc; wa wb wc",
		       PREEMPTIONS(1), has, "T1 abort"));
}

/*
 * Line 17 of Peluso et al. would have T4 learn of T2 but not of T1, and then
 * skip T1's x while T3 has that locked.
 */
TEST(mv_dap_readers_see_what_their_reads_depend_on)
{
	const char *scenario = "wx | rx wy; wx | ry rx";

	EXPECT_EQ(
		SOMETIMES,
		ever("mv-dap", scenario, PREEMPTIONS(1), has,
		     "T2 read x 10, T3 try-commit, T4 read y 21, T4 read x 10, T3 commit"));
	EXPECT_EQ(NEVER, ever("mv-dap", scenario, deep(PREEMPTIONS(1)), has,
			      "T2 read x 10, T4 read y 21, T4 read x 0"));
}

/*
 * Line 13 of algorithm 3 of Kuznetsov and Ravi would have a reader's abort undo
 * the last commit, and its commit revive an aborted write.
 */
TEST(of_weak_readers_leave_the_value_alone)
{
	EXPECT_EQ(SOMETIMES, ever("of-weak", "wx; rx abort; rx", PREEMPTIONS(0),
				  has, "T2 abort, T3 read x 10"));
	EXPECT_EQ(SOMETIMES, ever("of-weak", "wx abort; rx; rx", PREEMPTIONS(0),
				  has, "T2 commit, T3 read x 0"));
}

TEST(of_weak_commits_what_it_read_and_then_wrote)
{
	EXPECT_EQ(NEVER,
		  ever("of-weak", "rx wx ry", PREEMPTIONS(0), aborts, NULL));
}

TEST(obstruction_free_engines_wait_out_no_deadline)
{
	const char *scenario = "rx wx wy | ry wx";
	const char *overtakes = "T1 write x, T2 write x, T2 commit, T1 abort";
	const struct bounds bounds = deep((struct bounds){ 1, 0, 1, 2 });

	EXPECT_EQ(NEVER, ever("of-rw", scenario, bounds, times_out, NULL));
	EXPECT_EQ(NEVER, ever("of-weak", scenario, bounds, times_out, NULL));
	EXPECT_EQ(SOMETIMES,
		  ever("of-rw", scenario, ONE_FAULT, has, overtakes));
	EXPECT_EQ(SOMETIMES,
		  ever("of-weak", scenario, ONE_FAULT, has, overtakes));
	EXPECT_EQ(SOMETIMES,
		  ever("deferred", scenario, ONE_FAULT, times_out, NULL));
	EXPECT_EQ(SOMETIMES, ever("sva", scenario, ONE_FAULT, times_out, NULL));
}

TEST(only_of_weak_readers_abort_each_other)
{
	EXPECT_EQ(SOMETIMES,
		  ever("of-weak", "rx | rx", PREEMPTIONS(1), aborts, NULL));
	EXPECT_EQ(NEVER,
		  ever("of-rw", "rx | rx", deep(PREEMPTIONS(2)), aborts, NULL));
}

TEST(sva_aborts_only_after_a_fault)
{
	const char *scenario = "rx wy | ry wx";

	EXPECT_EQ(NEVER,
		  ever("sva", scenario, deep(PREEMPTIONS(1)), aborts, NULL));
	EXPECT_EQ(NEVER, ever("sva", "rx wx | whole rx wy | ry wx",
			      PREEMPTIONS(1), aborts, NULL));
	EXPECT_EQ(SOMETIMES, ever("sva", scenario, ONE_FAULT, aborts, NULL));
	EXPECT_EQ(SOMETIMES,
		  ever("tl2", scenario, PREEMPTIONS(1), aborts, NULL));
}

TEST(sva_early_lets_a_successor_in_before_the_commit)
{
	const char *scenario = "wx wy | rx";
	const char *early = "T2 read x 10, T1 write y, T1 commit, T2 commit";

	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", scenario, PREEMPTIONS(1), has, early));
	EXPECT_EQ(SOMETIMES, ever("sva-early", scenario, PREEMPTIONS(1),
				  violates, "opacity"));
	EXPECT_EQ(NEVER,
		  ever("sva", scenario, deep(PREEMPTIONS(1)), has, early));
}

/* T3 saw nothing of T1's but through T2. */
TEST(sva_early_aborts_cascade)
{
	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", "wx abort | rx wy | ry", PREEMPTIONS(1),
		       has, "T2 read x 10, T3 read y 21, T1 abort, T3 abort"));
	EXPECT_EQ(NEVER, ever("sva", "wx abort | rx", deep(PREEMPTIONS(1)), has,
			      "T2 abort"));
}

/* It does not meet Definition 3(b) of Siek and Wojciechowski. */
TEST(sva_early_ends_out_of_order)
{
	const char *criterion = "recoverable-last-use-consistency";

	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", "wx wy | rx abort", PREEMPTIONS(1), has,
		       "T2 read x 10, T2 abort, T1 commit"));
	EXPECT_EQ(SOMETIMES, ever("sva-early", "wx wy | rx abort",
				  PREEMPTIONS(1), violates, criterion));
	/* A reader that commits waits until its writer has taken effect. */
	EXPECT_EQ(SOMETIMES, ever("sva-early", "wx wy | rx", PREEMPTIONS(2),
				  has, "T2 read x 10, T2 commit, T1 commit"));
	EXPECT_EQ(NEVER, ever("sva-early", "wx wy | rx", PREEMPTIONS(2), has,
			      "T2 read x 10, T2 commit, T1 try-commit"));
	/* The abort does reach one that only writes after it. */
	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", "wx wy abort | wx", PREEMPTIONS(2), has,
		       "T1 release x, T2 release x, T1 abort, T2 abort"));
	EXPECT_EQ(NEVER,
		  ever("sva-early", "wx wy abort | wx", PREEMPTIONS(2), has,
		       "T1 release x, T2 write x, T1 write y, T2 commit"));
}

static bool has_while_t1_lives(const struct outcome *outcome,
			       const char *events)
{
	return has(outcome, events) && !has(outcome, "T1 commit") &&
	       !has(outcome, "T1 abort");
}

static bool has_after_timeout(const struct outcome *outcome, const char *events)
{
	return outcome->timeouts && has(outcome, events);
}

/* A transaction that never ends was killed. */
TEST(sva_early_deaths_and_missed_deadlines_cascade)
{
	const char *scenario = "wx wy | rx";

	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", scenario, (struct bounds){ 2, 0, 1, 2 },
		       has_while_t1_lives, "T2 read x 10, T2 abort"));
	EXPECT_EQ(SOMETIMES,
		  ever("sva-early", scenario, ONE_FAULT, has_after_timeout,
		       "T2 read x 10, T2 abort, T1 abort"));
}

TEST(deferred_bodies_see_inconsistent_views)
{
	const char *scenario = "rx ry | wx wy";
	const char *torn = "T1 read x 0, T1 read y 21, T1 abort";

	EXPECT_EQ(SOMETIMES,
		  ever("deferred", scenario, PREEMPTIONS(1), has, torn));
	EXPECT_EQ(SOMETIMES, ever("deferred", scenario, PREEMPTIONS(1),
				  violates, "consistent-view"));
	EXPECT_EQ(NEVER, ever("lp", scenario, deep(PREEMPTIONS(2)), has, torn));
}

TEST_HARNESS_MAIN
