// SPDX-License-Identifier: MIT
/* The names of the criteria, and the choice among the methods. */
#include <strings.h>

#include "parts.h"

/* With no more transactions than this, splitting a history saves nothing. */
#define TINY_HISTORY 8

static const char *const criterion_names[NR_CRITERIA] = {
	[CRITERION_TMS2] = "tms2",
	[CRITERION_OPACITY] = "opacity",
	[CRITERION_TMS1] = "tms1",
	[CRITERION_LAST_USE_OPACITY] = "last-use-opacity",
	[CRITERION_STRICT_SERIALIZABILITY] = "strict-serializability",
	[CRITERION_SERIALIZABILITY] = "serializability",
	[CRITERION_EUS] = "eus",
	[CRITERION_WRTO] = "wrto",
	[CRITERION_CONSISTENT_VIEW] = "consistent-view",
	[CRITERION_READ_COMMITTED] = "read-committed",
	[CRITERION_FINAL_STATE_OPACITY] = "final-state-opacity",
	[CRITERION_SNAPSHOT_ISOLATION] = "snapshot-isolation",
	[CRITERION_STRONG_SNAPSHOT_ISOLATION] = "strong-snapshot-isolation",
	[CRITERION_RECOVERABILITY] = "recoverability",
	[CRITERION_RIGOROUS_SCHEDULING] = "rigorous-scheduling",
	[CRITERION_RECOVERABLE_LAST_USE] = "recoverable-last-use-consistency",
};

const char *criterion_name(enum criterion criterion)
{
	return criterion_names[criterion];
}

enum criterion criterion_find(const char *name)
{
	enum criterion criterion = 0;

	while (criterion < NR_CRITERIA &&
	       strcasecmp(name, criterion_names[criterion]))
		criterion++;
	return criterion;
}

static enum verdict check_part(const struct history *history,
			       enum criterion criterion, uint64_t budget,
			       struct witness *witness)
{
	if (history->typed)
		return check_objects(history, criterion, budget, witness);
	return check_registers(history, criterion, budget, witness);
}

/* A violation in any part outweighs a doubt in another. */
static enum verdict check_parts(const struct parts *parts,
				enum criterion criterion, uint64_t budget,
				struct witness *witness)
{
	enum verdict worst = VERDICT_HOLDS;

	for (uint32_t i = 0; i < parts->count && worst != VERDICT_VIOLATED;
	     i++) {
		struct witness own = { 0 };
		struct excerpt part;
		enum verdict verdict;

		if (parts_copy(parts, i, &part))
			verdict = check_part(&part.history, criterion, budget,
					     witness ? &own : NULL);
		else
			verdict = witness_no_memory(&own);
		if (verdict == VERDICT_VIOLATED ||
		    (verdict == VERDICT_UNDECIDED && worst == VERDICT_HOLDS)) {
			excerpt_translate(&part, &own);
			witness_move(witness, &own);
			worst = verdict;
		}
		witness_free(&own);
		excerpt_free(&part);
	}
	return worst;
}

static enum verdict check_apart(const struct history *history,
				enum criterion criterion, uint64_t budget,
				struct witness *witness)
{
	struct parts parts;
	enum verdict verdict;

	if (history->nr_txs <= TINY_HISTORY && !history->typed)
		return check_part(history, criterion, budget, witness);
	if (!parts_find(&parts, history))
		verdict = witness_no_memory(witness);
	else if (parts.count == 1 && parts.start[1] == history->nr_events)
		verdict = check_part(history, criterion, budget, witness);
	else
		verdict = check_parts(&parts, criterion, budget, witness);
	parts_free(&parts);
	return verdict;
}

/* Why the record says too little for the criterion, or NULL. */
static const char *missing_facts(const struct history *history,
				 enum criterion criterion)
{
	if (history->by_session && criterion != CRITERION_SERIALIZABILITY &&
	    criterion != CRITERION_SNAPSHOT_ISOLATION)
		return "This criterion needs real time, and only the order within each session is known.";
	if (history->untimed && criterion >= CRITERION_RECOVERABILITY)
		return "This criterion needs the time of each operation, which this format does not record.";
	return NULL;
}

enum verdict check_history(const struct history *history,
			   enum criterion criterion, uint64_t budget,
			   struct witness *witness)
{
	const char *missing = missing_facts(history, criterion);

	if (missing) {
		witness_say(witness, "%s", missing);
		return VERDICT_UNDECIDED;
	}
	if (criterion >= CRITERION_RECOVERABILITY)
		return check_schedule(history, criterion, witness);
	/* Each transaction may have run all at once, at its place in the order. */
	if (history->untimed && criterion < CRITERION_STRICT_SERIALIZABILITY)
		criterion = CRITERION_STRICT_SERIALIZABILITY;

	if (history->versioned && !history->typed && !history->by_session &&
	    criterion < NR_SEARCHED_CRITERIA) {
		if (history->binding)
			return check_by_graph(history, criterion, witness);
		if (check_by_graph(history, criterion, NULL) == VERDICT_HOLDS)
			return VERDICT_HOLDS;
	}
	return check_apart(history, criterion, budget, witness);
}
