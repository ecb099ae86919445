// SPDX-License-Identifier: GPL-2.0
/*
 * The scenarios for direct regions. A commit has too many steps to try many
 * departures at each, so every single one is tried, and the rest are sampled.
 */
#include "explorer.h"

#define SAMPLES 1000
#define THOROUGH_SAMPLES 30000

/* A thorough search tries every pair too, if there are no more singles than this. */
#define MOST_SINGLES 1500

static const char *const scenarios[] = {
	"rx wx | rx wx", /* a lost update */
	"rx wy | ry wx", /* write skew */
	"wx wy | rx ry", /* a torn read */
	"wx wy | cy sx",
	"wx wy | wy wx", /* a deadlock */
	"wx rX | wX rx", /* neighbours in a stripe */
	"large rx wx wy | large wy wx",
	"wx; wy | rx ry", /* a record is used again */
	"wx; wy | wx; wz; wy; wz | rx ry", /* and one that was left behind */
	"wx; wy wz; wy wz | wx", /* records that are not neighbours */
	"wx wy | rx wx; ry wy", /* passing a stalled writer */
	"wx wy | wx | rx ry", /* a helper stalls too */
	"wx | wX | rx rX wx",
	"rx wy | wx | ry rx",
	"wx wy | viewer rx ry",
	"rx wy | viewer ry rx",
	"wx; wy | viewer rx ry",
	"rx wy | wx; viewer rx ry", /* a commit that cannot be ignored */
	"rx wy | rz wx | wz; viewer rz ry",
	"wx wy | wx | viewer ry rx",
	"ax ay | ay ax | ax wX",
	"wx wy | snapshot ry rx",
	"snapshot rx ry | wx wy; wx",
	"rx wy | wx; snapshot rx ry",
	"snapshot ry rx | wx wy; snapshot rz; wx",
	"snapshot rx ry | snapshot cy sx | wx wy",
	"snapshot rx ry | wx wy | wx",
	"wx | fx",
	"wx | wx; fx",
	"wx | wx; viewer fx",
	"stamp wx | stamp rx wx",
	"stamp wx wy | stamp wy wx | stamp wx",
	"priority rx wx | rx wx",
	"priority rx wy | priority ry wx",
	"ux | wx",
	"ux | wy wx | wX",
	"ux | uy | wx; wy",
	"crowded wx wy | rx wx | wy wz rx", /* slots and records run out */
	"crowded priority wx | priority wx wy wz | wx",
};

static const struct bounds sampled[] = {
	{ 3, 0, 2, 5 },
	{ 3, 2, 1, 6 },
	{ 100, 100, 2, 200 },
};

static bool run(struct exploration plan, struct exploration *totals,
		unsigned long *schedules)
{
	if (!explore(&plan))
		return false;
	if (!plan.commits) {
		fprintf(plan.report, "direct: nothing commits in '%s'\n",
			plan.scenario);
		return false;
	}
	totals->schedules += *schedules = plan.schedules;
	totals->histories += plan.histories;
	return true;
}

static bool search(const char *scenario, bool thorough,
		   struct exploration *totals)
{
	struct exploration plan = { .engine = "direct",
				    .scenario = scenario,
				    .bounds = { 2, 2, 2, 1 },
				    .report = totals->report };
	unsigned long schedules;

	if (!run(plan, totals, &schedules))
		return false;
	plan.bounds.total = 2;
	if (thorough && schedules <= MOST_SINGLES &&
	    !run(plan, totals, &schedules))
		return false;
	plan.random = thorough ? THOROUGH_SAMPLES : SAMPLES;
	for (size_t i = 0; i < sizeof(sampled) / sizeof(*sampled); i++) {
		plan.bounds = sampled[i];
		plan.seed = i + 1;
		if (!run(plan, totals, &schedules))
			return false;
	}
	return true;
}

bool explore_direct(bool thorough, FILE *report)
{
	struct exploration totals = { .report = report };

	for (size_t i = 0; i < sizeof(scenarios) / sizeof(*scenarios); i++) {
		if (!search(scenarios[i], thorough, &totals))
			return false;
		if (thorough) {
			fprintf(report, "# %s\n", scenarios[i]);
			fflush(report);
		}
	}
	fprintf(report, "# direct: %lu schedules, %lu histories\n",
		totals.schedules, totals.histories);
	return true;
}
