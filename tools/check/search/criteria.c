// SPDX-License-Identifier: MIT
/* Each criterion of docs/guarantees.md, as the orders that have to exist. */
#include <stdlib.h>

#include "search.h"

struct plan {
	struct search *search;
	struct step *steps;
	uint32_t nr_steps;
};

/* Adds the whole of a transaction, as one that commits if it is placed. */
static struct step *add_step(struct plan *plan, const struct actor *actor)
{
	struct step *step = &plan->steps[plan->nr_steps++];

	*step = (struct step){
		.start = actor->tx.first,
		.end = actor->tx.end,
		.reads = actor->reads,
		.nr_reads = actor->nr_reads,
		.writes = actor->writes,
		.nr_writes = actor->nr_writes,
		.required = actor->tx.status == TX_COMMITTED,
		.may_commit = true,
	};
	return step;
}

/* Adds the first @count reads of a transaction. */
static void add_view(struct plan *plan, const struct actor *actor,
		     uint32_t count)
{
	struct step *step = add_step(plan, actor);

	step->end = actor->reads[count - 1].at;
	step->nr_reads = count;
	step->nr_writes = 0;
	step->required = true;
}

static int by_end(const void *a, const void *b)
{
	const struct step *first = a, *second = b;

	return (first->end > second->end) - (first->end < second->end);
}

static enum verdict solve(struct plan *plan, bool real_time, bool early)
{
	uint32_t count = plan->nr_steps;

	/* The order of ending is the likeliest, so it is tried first. */
	qsort(plan->steps, count, sizeof(*plan->steps), by_end);
	for (uint32_t i = 0; !real_time && i < count; i++)
		plan->steps[i].end = NO_EVENT;
	plan->nr_steps = 0;
	return search_order(plan->search, plan->steps, count, early);
}

static bool has_bad_read(const struct search *search, bool committed_only)
{
	for_each_actor(actor, search)
		if (actor->bad_read != NO_EVENT &&
		    (!committed_only || actor->tx.status == TX_COMMITTED))
			return true;
	return false;
}

static enum verdict tms2(struct plan *plan)
{
	for_each_actor(actor, plan->search) {
		for (uint32_t count = 1; count <= actor->nr_reads; count++)
			add_view(plan, actor, count);
		if (may_commit(actor) && actor->nr_writes)
			add_step(plan, actor)->start = actor->tx.try_commit;
	}
	return solve(plan, true, false);
}

static enum verdict order_committed(struct plan *plan, bool real_time)
{
	for_each_actor(actor, plan->search)
		if (may_commit(actor) && actor->bad_read == NO_EVENT)
			add_step(plan, actor);
	return solve(plan, real_time, false);
}

static bool has_released(const struct actor *actor)
{
	for (uint32_t i = 0; i < actor->nr_writes; i++)
		if (actor->writes[i].released)
			return true;
	return false;
}

static enum verdict order_all(struct plan *plan, bool last_use)
{
	bool early = false;

	for_each_actor(actor, plan->search) {
		struct step *step;

		if (!actor->nr_reads && !actor->nr_writes)
			continue;
		step = add_step(plan, actor);
		step->required = true;
		step->may_commit = may_commit(actor);
		step->may_abort = actor->tx.status != TX_COMMITTED;
		if (last_use && step->may_abort && has_released(actor))
			early = true;
		else if (!step->may_commit)
			step->nr_writes = 0;
	}
	return solve(plan, true, early);
}

/* The explanation that tms1 asks of the last read in what is loaded. */
static enum verdict explain_read(struct plan *plan, const struct actor *reader)
{
	for_each_actor(actor, plan->search) {
		struct step *step;

		if (actor->tx.try_commit == NO_EVENT ||
		    (!actor->nr_writes && actor->tx.status != TX_COMMITTED))
			continue;
		step = add_step(plan, actor);
		step->required = false;
		step->doomed = actor->tx.status == TX_ABORTED;
	}
	add_view(plan, reader, reader->nr_reads);
	return solve(plan, true, false);
}

static enum verdict explain_reads(struct plan *plan, uint32_t length)
{
	struct search *search = plan->search;
	enum verdict verdict = VERDICT_HOLDS;

	for (uint32_t at = 0; at < length && verdict == VERDICT_HOLDS; at++) {
		const struct event *event = &search->history->events[at];
		const struct actor *reader = &search->actors[event->tx];

		if (event->kind != EVENT_READ)
			continue;
		search_load(search, at + 1);
		if (reader->nr_reads &&
		    reader->reads[reader->nr_reads - 1].at == at)
			verdict = explain_read(plan, reader);
	}
	return verdict;
}

/*
 * Whether the event makes a value readable. Any other can only make an order
 * harder to find, so the prefix before it needs no search of its own.
 */
static bool may_excuse(const struct history *history, uint32_t at,
		       bool last_use)
{
	const struct event *event = &history->events[at];

	return history->txs[event->tx].try_commit == at ||
	       (last_use && event->kind == EVENT_RELEASE);
}

static enum verdict order_prefixes(struct plan *plan, enum criterion criterion,
				   uint32_t length)
{
	bool last_use = criterion == CRITERION_LAST_USE_OPACITY;
	enum verdict verdict = VERDICT_HOLDS;

	for (uint32_t at = 1; at <= length && verdict == VERDICT_HOLDS; at++) {
		if (at < length &&
		    !may_excuse(plan->search->history, at, last_use))
			continue;
		search_load(plan->search, at);
		if (criterion == CRITERION_TMS1)
			verdict = order_committed(plan, true);
		else
			verdict = order_all(plan, last_use);
	}
	if (verdict == VERDICT_HOLDS && criterion == CRITERION_TMS1)
		return explain_reads(plan, length);
	return verdict;
}

/* Tries something stronger that takes one search, on half of the budget. */
static bool holds_easily(struct plan *plan, bool by_tms2)
{
	uint64_t kept = plan->search->steps / 2;
	enum verdict verdict;

	plan->search->steps -= kept;
	verdict = by_tms2 ? tms2(plan) : order_all(plan, false);
	plan->search->steps += kept;
	return verdict == VERDICT_HOLDS;
}

/* What eus asks of the updaters alone is far cheaper to refute. */
static enum verdict order_updaters(struct plan *plan)
{
	for_each_actor(actor, plan->search)
		if (may_commit(actor) && actor->nr_writes)
			add_step(plan, actor);
	return solve(plan, false, false);
}

static enum verdict by_dependencies(struct plan *plan, enum criterion criterion)
{
	enum verdict verdict = search_sources(plan->search);

	if (verdict != VERDICT_HOLDS || criterion == CRITERION_READ_COMMITTED ||
	    holds_easily(plan, false))
		return verdict;
	if (criterion != CRITERION_CONSISTENT_VIEW &&
	    order_updaters(plan) == VERDICT_VIOLATED)
		return VERDICT_VIOLATED;
	return search_pasts(plan->search, criterion);
}

static enum verdict decide(struct plan *plan, enum criterion criterion)
{
	struct search *search = plan->search;
	bool strict = criterion == CRITERION_STRICT_SERIALIZABILITY;
	bool committed_only = strict || criterion == CRITERION_SERIALIZABILITY;

	if (has_bad_read(search, committed_only))
		return VERDICT_VIOLATED;
	if (committed_only)
		return order_committed(plan, strict);
	switch (criterion) {
	case CRITERION_TMS2:
		return tms2(plan);
	case CRITERION_FINAL_STATE_OPACITY:
		return order_all(plan, false);
	case CRITERION_OPACITY:
	case CRITERION_TMS1:
	case CRITERION_LAST_USE_OPACITY:
		if (holds_easily(plan, true))
			return VERDICT_HOLDS;
		return order_prefixes(plan, criterion, search->length);
	default:
		return by_dependencies(plan, criterion);
	}
}

enum verdict search_decide(struct search *search, enum criterion criterion,
			   uint32_t length)
{
	/* Each step has an event of its own. */
	struct plan plan = { search, calloc(length + 1, sizeof(struct step)),
			     0 };
	enum verdict verdict;

	if (!plan.steps)
		return search_no_memory(search);
	search_load(search, length);
	verdict = decide(&plan, criterion);
	free(plan.steps);
	return verdict;
}
