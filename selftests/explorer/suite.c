// SPDX-License-Identifier: GPL-2.0
/* The scenarios that every engine must pass. */
#include <string.h>

#include "explorer.h"

/* Shared accesses for one scenario, so that each engine takes about as long. */
#define BUDGET 300000
#define THOROUGH_BUDGET 40000000

static const char *const exhaustive[] = {
	"rx wx | rx wx", /* a lost update */
	"rx wy | ry wx", /* write skew */
	"wx | rx wy", /* one of two that meet on one stripe must commit */
	"wx wy | rx ry", /* a torn read */
	"wx wy | cy cx",
	"wy wz | rz sx",
	"wx wy | wy wx", /* a deadlock */
	"wx rX | wX rx", /* neighbours in a stripe */
	"wx wy abort | rx ry wz",
	"large wx wy | ry rx wx",
	"large rx wx wy | large wy wx",
	"wy; wx wz | rx ry rz", /* a snapshot moves */
	"wy; wx wy | rx ry",
	"wx; long rx ry | wx wy",
	"rx wy | wx; ry", /* a reader betrays a reversed commit */
	"wx | wy | rx ry",
	"wx | rx wy | ry rx", /* causality */
	"rx wy | wx | rx ry",
	"rx wy | ry wz | rz wx", /* a cycle of three */
	"whole rx wy | ry wx",
	"priority rx wx | rx wx",
	"priority rx wy | priority ry wx",
	"crowded priority wx; priority wx | priority wy",
};

/* Without faults, or the awaited write might never come. */
static const char *const waiting[] = {
	"ux | wx; again wx; again wx",
	"ux | large wy wx; again wx; again wx",
	"ux | ux | wx; again wx; again wx; again wx; again wx",
};

/* For the engines whose commits serve them. */
static const char *const snapshots[] = {
	"wx wy | snapshot ry rx",
	"snapshot rx ry | wx wy; wx",
	"rx wy | wx; snapshot rx ry",
	"snapshot ry rx | wx wy; snapshot rz; wx",
	"snapshot rx ry | snapshot cy sx | wx wy",
	"large wx wy | snapshot rx ry",
};

static const char *const sampled[] = {
	"rx wx wy; ry rz | ry wz; rx ry rz | rz wx; wy wz",
	"large rx wy wz | rz wx; rx ry | wX wy; rx wZ | ry rX rz rx",
	"wx; wy; wz | rx ry rz; rz ry rx | rz ry wx abort; rx ry wz",
	"priority rx wy; wz | priority ry wx | rz wx; priority rx ry",
};

static bool run(struct exploration *plan, struct exploration *totals)
{
	if (!explore(plan))
		return false;
	if (!plan->commits) {
		fprintf(plan->report, "%s: nothing commits in '%s'\n",
			plan->engine, plan->scenario);
		return false;
	}
	totals->schedules += plan->schedules;
	totals->histories += plan->histories;
	return true;
}

/*
 * Allows one more departure from the default schedule at a time, for as long as
 * the next round should fit the budget. If two were too many, it samples them.
 */
static bool exhaust(const char *scenario, struct bounds bounds, bool thorough,
		    struct exploration *totals)
{
	unsigned long budget = thorough ? THOROUGH_BUDGET : BUDGET, last = 2;
	struct exploration start = { .engine = totals->engine,
				     .scenario = scenario,
				     .bounds = bounds,
				     .report = totals->report };
	struct exploration plan;

	for (;; last = plan.schedules) {
		start.bounds.total++;
		plan = start;
		if (!run(&plan, totals))
			return false;
		if (plan.schedules / last * plan.steps / 3 > budget ||
		    start.bounds.total == 4)
			break;
	}
	if (start.bounds.total > 1)
		return true;
	start.bounds.total = 3;
	start.random = budget / 4 / (plan.steps / plan.schedules);
	return run(&start, totals);
}

bool explore_suite(const char *engine, bool thorough, FILE *report)
{
	/* With preemptions alone, the same budget reaches deeper. */
	const struct bounds everything = { 3, 2, 1, 0 },
			    no_faults = { 3, 2, 0, 0 },
			    preemptions = { 4, 0, 0, 0 };
	struct exploration totals = { .engine = engine, .report = report };

	if (!strcmp(engine, "direct"))
		return explore_direct(thorough, report);
	for (size_t i = 0; i < sizeof(exhaustive) / sizeof(*exhaustive); i++)
		if (!exhaust(exhaustive[i], everything, thorough, &totals) ||
		    !exhaust(exhaustive[i], preemptions, thorough, &totals))
			return false;
	if (!strcmp(engine, "tl2") || !strcmp(engine, "tl2-extend"))
		for (size_t i = 0; i < sizeof(snapshots) / sizeof(*snapshots);
		     i++)
			if (!exhaust(snapshots[i], everything, thorough,
				     &totals))
				return false;
	for (size_t i = 0; i < sizeof(waiting) / sizeof(*waiting); i++)
		if (!exhaust(waiting[i], no_faults, thorough, &totals))
			return false;
	for (size_t i = 0; i < sizeof(sampled) / sizeof(*sampled); i++) {
		struct exploration plan = {
			.engine = engine,
			.scenario = sampled[i],
			.bounds = { 100, 100, 1, 200 },
			.random = thorough ? 50000 : 500,
			.seed = i + 1,
			.report = report,
		};

		if (!run(&plan, &totals))
			return false;
	}
	fprintf(report, "# %s: %lu schedules, %lu histories\n", engine,
		totals.schedules, totals.histories);
	return true;
}
