// SPDX-License-Identifier: GPL-2.0
/* Runs schedule after schedule, and has each history checked. */
#include <stdlib.h>
#include <string.h>

#include "tools/txmem/claims.h"
#include "direct_system.h"
#include "machine.h"
#include "progress.h"
#include "scenario.h"

/* Digests of the histories checked. When it overflows, some are rechecked. */
static uint64_t checked[1 << 17];

static bool is_new(uint64_t digest)
{
	uint64_t *slot = &checked[digest >> 47];
	bool known = *slot == digest;

	*slot = digest;
	return !known;
}

static void report(const struct exploration *plan,
		   const struct history *history, const char *what,
		   const struct witness *witness)
{
	if (!plan->report)
		return;
	fprintf(plan->report, "%s: %s, in this history:\n", plan->engine, what);
	history_write(history, plan->report);
	if (witness)
		witness_print(witness, history, plan->report);
	fprintf(plan->report, "replay: explore --engine %s --scenario '%s'",
		plan->engine, plan->scenario);
	fputs(" --replay '", plan->report);
	choice_print(plan->report);
	fputs("'\n", plan->report);
}

static bool meets_claims(const struct exploration *plan,
			 const struct history *history)
{
	for (int criterion = 0; criterion < NR_CRITERIA; criterion++) {
		struct witness witness = { 0 };
		char what[64];

		if (!engine_claims(engine_of(plan->engine), criterion) ||
		    check_history(history, criterion, 0, NULL) == VERDICT_HOLDS)
			continue;
		check_history(history, criterion, 0, &witness);
		snprintf(what, sizeof(what), "%s does not hold",
			 criterion_name(criterion));
		report(plan, history, what, &witness);
		witness_free(&witness);
		return false;
	}
	return true;
}

static bool run_schedule(struct exploration *plan)
{
	struct outcome outcome = { 0 };
	struct history history = { 0 };
	const char *failure, *stuck;
	bool good = true;

	memory_map_from_heap(true);
	failure = scenario_run(plan->engine);
	memory_map_from_heap(false);
	plan->schedules++;
	/* Progress depends on more than the history, so each schedule counts. */
	stuck = failure ? NULL : progress_check(plan->progress);
	if (failure || stuck || is_new(scenario_digest())) {
		outcome.history = &history;
		if (!scenario_history(&history))
			failure = "the history is malformed";
		if (failure)
			report(plan, &history, failure, NULL);
		good = !failure && meets_claims(plan, &history);
		if (good && stuck) {
			report(plan, &history, stuck, NULL);
			good = false;
		}
		plan->histories++;
		plan->reached = good && plan->reach &&
				history_has(&history, plan->reach);
		/* Not the audit, which commits last. */
		for (uint32_t i = 0; i + 1 < history.nr_txs; i++)
			plan->commits += history.txs[i].status == TX_COMMITTED;
	}
	outcome.trace = memory_trace(&outcome.nr_accesses);
	outcome.timeouts = machine_timeouts();
	plan->steps += outcome.nr_accesses;
	if (good && plan->observe)
		plan->observe(&outcome, plan->arg);
	history_free(&history);
	return good;
}

bool explore(struct exploration *plan)
{
	if (!scenario_parse(plan->scenario)) {
		if (plan->report)
			fprintf(plan->report, "not a scenario: %s\n",
				plan->scenario);
		return false;
	}
	if (!plan->progress)
		plan->progress = progress_claimed(plan->engine);
	memset(checked, 0, sizeof(checked));
	for (choice_begin(plan); !plan->reached && choice_next();)
		if (!run_schedule(plan))
			return false;
	if (plan->reach && !plan->reached && plan->report)
		fprintf(plan->report, "%s: no schedule reaches '%s'\n",
			plan->engine, plan->reach);
	return !plan->reach || plan->reached;
}
