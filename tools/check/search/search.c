// SPDX-License-Identifier: MIT
/* The exact method: spending its budget, and shrinking what it finds. */
#include <stdlib.h>
#include <string.h>

#include "search.h"

/* For one search of a part of the history. */
#define PART_BUDGET 4000

/* The most transactions to look at apart from the rest. */
#define MAX_SUSPECTS 3

/* Decides with at most @share of the budget. */
static enum verdict attempt(struct search *search, enum criterion criterion,
			    uint32_t length, uint64_t share)
{
	uint64_t kept = search->steps > share ? search->steps - share : 0;
	enum verdict verdict = VERDICT_UNDECIDED;

	search->steps -= kept;
	if (search_spend(search, 1 + length / 16))
		verdict = search_decide(search, criterion, length);
	search->steps += kept;
	return verdict;
}

static bool set_focus(struct search *search, bool all)
{
	size_t count = search->history->nr_txs + 1;

	if (!search->focus)
		search->focus = calloc(count, sizeof(bool));
	if (!search->muted)
		search->muted =
			calloc(search->history->nr_events + 1, sizeof(bool));
	if (!search->focus || !search->muted)
		return false;
	memset(search->focus, all, count);
	return true;
}

/* Whether adding some @count transactions to the focus shows a violation. */
static bool convict(struct search *search, enum criterion criterion,
		    uint32_t from, uint32_t count)
{
	if (!count)
		return attempt(search, criterion, search->history->nr_events,
			       PART_BUDGET) == VERDICT_VIOLATED;
	for (uint32_t tx = from; tx < search->history->nr_txs && search->steps;
	     tx++) {
		search->focus[tx] = true;
		if (convict(search, criterion, tx + 1, count - 1))
			return true;
		search->focus[tx] = false;
	}
	return false;
}

/*
 * What makes a search long is mostly a small violation among bystanders that
 * can go in any order. So if a short one fails, small groups are tried alone.
 */
static enum verdict decide(struct search *search, enum criterion criterion,
			   uint64_t budget)
{
	uint32_t length = search->history->nr_events;
	uint64_t brief = budget / 256, groups = budget / 8;
	enum verdict verdict;

	search->steps = brief;
	verdict = attempt(search, criterion, length, brief);
	if (verdict != VERDICT_UNDECIDED)
		return verdict;
	if (!set_focus(search, false))
		return search_no_memory(search);
	search->steps = groups;
	for (uint32_t count = 1; count <= MAX_SUSPECTS; count++)
		if (convict(search, criterion, 0, count))
			return VERDICT_VIOLATED;
	set_focus(search, true);
	search->steps += budget - brief - groups;
	return attempt(search, criterion, length, search->steps);
}

/* Flips a flag, and keeps it so if the violation survives. */
static void try_without(struct search *search, enum criterion criterion,
			uint32_t *length, bool *flag)
{
	*flag = !*flag;
	if (attempt(search, criterion, *length, search->steps / 16) ==
	    VERDICT_VIOLATED)
		*length = search->length;
	else
		*flag = !*flag;
}

static void shrink(struct search *search, enum criterion criterion)
{
	const struct history *history = search->history;
	uint32_t length = search->length;

	if (!search->focus && !set_focus(search, true))
		return;
	for (uint32_t tx = history->nr_txs; tx--;)
		if (search->focus[tx])
			try_without(search, criterion, &length,
				    &search->focus[tx]);
	for (uint32_t at = 0; at < length; at++)
		if (history->events[at].kind == EVENT_READ &&
		    search->focus[history->events[at].tx])
			try_without(search, criterion, &length,
				    &search->muted[at]);
	search_load(search, length);
}

enum verdict check_by_search(const struct history *history,
			     enum criterion criterion, uint64_t budget,
			     struct witness *witness)
{
	struct search search;
	enum verdict verdict;

	if (history->nr_events > SEARCH_MAX_EVENTS) {
		witness_say(
			witness,
			"A history of more than %d events is too long to search.",
			SEARCH_MAX_EVENTS);
		return VERDICT_UNDECIDED;
	}
	if (!budget)
		budget = DEFAULT_BUDGET;
	if (search_init(&search, history))
		verdict = decide(&search, criterion, budget);
	else
		verdict = search_no_memory(&search);

	if (verdict == VERDICT_VIOLATED && witness) {
		search.steps = DEFAULT_BUDGET / 16;
		shrink(&search, criterion);
		search_explain(&search, criterion, witness);
	} else if (verdict == VERDICT_UNDECIDED && search.obstacle) {
		witness_say(witness, "The search gave up: %s.",
			    search.obstacle);
	} else if (verdict == VERDICT_UNDECIDED) {
		witness_no_budget(witness, budget);
	}
	search_free(&search);
	return verdict;
}
