// SPDX-License-Identifier: MIT
/*
 * Gives each read its source, and leaves the rest to the polygraph. A value that
 * was written once names its writer. For the others there is a search, in which
 * a read without a source yet is left out: that can only hide a cycle.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "polygraph.h"

/* Links followed for each step of the budget. */
#define WORK_PER_STEP 16
/* The default budget grows by this much for each event. */
#define STEPS_PER_EVENT 8
/* The most reads whose sources are searched for, which bounds the recursion. */
#define MAX_OPEN_READS 1000

struct inference {
	const struct history *history;
	struct model model;
	struct event *stamped;
	struct versions versions;
	struct values values;
	bool *commits;
	uint32_t *unfollowed; /* transactions whose reads are still to judge */
	uint32_t open_read, nr_open; /* those that matter and have no source */
	/* The last to fail with every source. Going first, it cuts a retreat short. */
	uint32_t sore_read;
	uint64_t work;
	bool no_memory;
};

static bool may_supply(const struct inference *in, uint32_t v, uint32_t read)
{
	const struct history *history = in->history;
	const struct event *event = &history->events[read];
	const struct version *version = &in->versions.all[v];

	if (history->binding && event->has_version &&
	    version->stamp != event->version)
		return false;
	return version->tx == NONE ||
	       (version->tx != event->tx &&
		(history->txs[version->tx].status == TX_COMMITTED ||
		 history->txs[version->tx].status == TX_PENDING));
}

static bool is_outer_read(const struct inference *in, uint32_t i)
{
	uint32_t source = in->versions.of_event[i];

	return in->history->events[i].kind == EVENT_READ &&
	       source != SOURCE_OWN && source != SOURCE_NOT_OWN;
}

/* With @guess, a read of several possible sources gets the likeliest. */
static uint32_t find_source(struct inference *in, uint32_t read, bool guess)
{
	const struct event *event = &in->history->events[read];
	uint32_t source = SOURCE_MISSING, v;

	for_each_writing(v, &in->values, event) {
		const struct version *version = &in->versions.all[v];

		if (!may_supply(in, v, read))
			continue;
		if (source != SOURCE_MISSING && !guess)
			return SOURCE_AMBIGUOUS;
		if (event->has_version && version->stamp == event->version &&
		    guess)
			return v;
		if (source == SOURCE_MISSING ||
		    in->history->txs[version->tx].try_commit < read)
			source = v;
		if (!in->work)
			break;
		in->work--;
	}
	return source;
}

/* Returns whether any read has several possible sources. */
static bool find_sources(struct inference *in, bool guess)
{
	bool ambiguous = false;

	for (uint32_t i = 0; i < in->history->nr_events; i++) {
		if (!is_outer_read(in, i))
			continue;
		in->versions.of_event[i] = find_source(in, i, guess);
		ambiguous |= in->versions.of_event[i] == SOURCE_AMBIGUOUS;
	}
	return ambiguous;
}

static enum verdict blame_read(const struct inference *in, uint32_t read,
			       struct witness *witness)
{
	const struct history *history = in->history;
	const struct event *event = &history->events[read];
	const char *why = "no other transaction left that value there";
	uint32_t v;

	witness_add_tx(witness, event->tx);
	if (in->versions.of_event[read] == SOURCE_NOT_OWN)
		why = "it last wrote another value there";
	else
		for_each_writing(v, &in->values, event) {
			uint32_t tx = in->versions.all[v].tx;

			if (tx == event->tx)
				continue;
			why = "that value does not belong to the version that the read names";
			if (tx != NONE &&
			    history->txs[tx].status != TX_COMMITTED)
				why = "its writer does not commit";
			if (tx != NONE)
				witness_add_tx(witness, tx);
			break;
		}
	witness_say(witness, "%s %s %s = %s on line %" PRIu32 ", but %s.",
		    history_tx_name(history, event->tx),
		    event->implied ? "appends to" : "reads",
		    history_object_name(history, event->object),
		    history_value_name(history, event->value), event->line,
		    why);
	return VERDICT_VIOLATED;
}

/* A pending transaction commits only if a read that matters needs it to. */
static enum verdict find_commits(struct inference *in, struct witness *witness)
{
	const struct history *history = in->history;
	uint32_t count = 0;

	in->nr_open = 0;
	for (uint32_t tx = history->nr_txs; tx--;) {
		in->commits[tx] = history->txs[tx].status == TX_COMMITTED;
		if (in->commits[tx] || in->model.everyone)
			in->unfollowed[count++] = tx;
	}
	while (count) {
		for (uint32_t i = history->txs[in->unfollowed[--count]].first;
		     i != NO_EVENT; i = in->versions.next_event[i]) {
			uint32_t v = in->versions.of_event[i], tx;

			if (history->events[i].kind != EVENT_READ)
				continue;
			if (v == SOURCE_MISSING || v == SOURCE_NOT_OWN)
				return blame_read(in, i, witness);
			if (v == SOURCE_AMBIGUOUS &&
			    (!in->nr_open++ || i == in->sore_read))
				in->open_read = i;
			tx = is_version(v) ? in->versions.all[v].tx : NONE;
			if (tx == NONE || in->commits[tx])
				continue;
			in->commits[tx] = true;
			if (!in->model.everyone)
				in->unfollowed[count++] = tx;
		}
	}
	return VERDICT_HOLDS;
}

static void stamp_events(const struct inference *in, const uint32_t *place)
{
	for (uint32_t i = 0; i < in->history->nr_events; i++) {
		struct event *event = &in->stamped[i];
		uint32_t v = in->versions.of_event[i], tx;

		*event = in->history->events[i];
		tx = event->tx;
		event->has_version = event->kind == EVENT_COMMIT ||
				     event->kind == EVENT_TRY_COMMIT;
		if (event->kind == EVENT_READ && is_version(v)) {
			tx = in->versions.all[v].tx;
			event->has_version = true;
		}
		event->version = tx == NONE ? 0 : place[tx] + 1;
	}
}

/* Decides with the sources as they stand. */
static enum verdict attempt(struct inference *in, struct witness *witness)
{
	struct polygraph graph = {
		.history = in->history,
		.model = in->model,
		.witness = witness,
		.versions = &in->versions,
		.commits = in->commits,
		.work = &in->work,
	};
	enum verdict verdict;

	/* A small attempt costs mostly its allocations. */
	polygraph_spend(&graph, 4UL * in->history->nr_events + 256);
	if (!in->work)
		return VERDICT_UNDECIDED;
	if (find_commits(in, witness) == VERDICT_VIOLATED)
		return VERDICT_VIOLATED;
	polygraph_build(&graph);
	verdict = polygraph_prune(&graph);
	if (verdict == VERDICT_HOLDS)
		verdict = polygraph_solve(&graph);
	if (verdict == VERDICT_HOLDS && in->stamped)
		stamp_events(in, graph.place);
	in->no_memory |= graph.no_memory;
	polygraph_free(&graph);
	return verdict;
}

/* For when the last attempt held, and may have left reads out. */
static enum verdict choose_sources(struct inference *in, uint32_t depth,
				   struct witness *witness)
{
	enum verdict verdict = VERDICT_VIOLATED;
	uint32_t read = in->open_read, v;
	bool sore = true;

	if (!in->nr_open)
		return VERDICT_HOLDS;
	if (depth + in->nr_open > MAX_OPEN_READS)
		return VERDICT_UNDECIDED;
	for_each_writing(v, &in->values, &in->history->events[read]) {
		if (!may_supply(in, v, read))
			continue;
		in->versions.of_event[read] = v;
		verdict = attempt(in, NULL);
		sore &= verdict == VERDICT_VIOLATED;
		if (verdict == VERDICT_HOLDS)
			verdict = choose_sources(in, depth + 1, witness);
		if (verdict != VERDICT_VIOLATED)
			break;
	}
	in->versions.of_event[read] = SOURCE_AMBIGUOUS;
	if (sore) {
		in->sore_read = read;
		witness_add_tx(witness, in->history->events[read].tx);
	}
	return verdict;
}

static enum verdict infer(struct inference *in, struct witness *witness)
{
	bool ambiguous = find_sources(in, false);
	enum verdict verdict = attempt(in, witness);

	if (verdict != VERDICT_HOLDS || !ambiguous)
		return verdict;
	find_sources(in, true);
	verdict = attempt(in, NULL);
	if (verdict != VERDICT_VIOLATED)
		return verdict;
	find_sources(in, false);
	if (!in->work)
		return VERDICT_UNDECIDED;
	find_commits(in, NULL);
	witness_say(
		witness,
		"Some reads are of values that were written more than once, and no choice of their sources has an order. The choices fail at these transactions.");
	return choose_sources(in, 0, witness);
}

enum verdict infer_order(const struct history *history, struct model model,
			 uint64_t budget, struct witness *witness,
			 struct event *stamped)
{
	struct inference in = {
		.history = history,
		.model = model,
		.stamped = stamped,
		.sore_read = NO_EVENT,
		.commits = calloc(history->nr_txs + 1UL, sizeof(bool)),
		.unfollowed = calloc(history->nr_txs + 1UL, sizeof(uint32_t)),
	};
	enum verdict verdict = VERDICT_UNDECIDED;

	if (!budget)
		budget = DEFAULT_BUDGET +
			 (uint64_t)STEPS_PER_EVENT * history->nr_events;
	if (__builtin_mul_overflow(budget, WORK_PER_STEP, &in.work))
		in.work = UINT64_MAX;
	in.no_memory = !in.commits || !in.unfollowed ||
		       !graph_find_versions(&in.versions, history) ||
		       !graph_index_values(&in.values, &in.versions, history);
	if (!in.no_memory)
		verdict = infer(&in, witness);

	if (verdict != VERDICT_VIOLATED)
		witness_free(witness);
	if (verdict == VERDICT_UNDECIDED && in.no_memory)
		witness_no_memory(witness);
	else if (verdict == VERDICT_UNDECIDED && !in.work)
		witness_no_budget(witness, budget);
	else if (verdict == VERDICT_UNDECIDED)
		witness_say(
			witness,
			"More than %d reads are of values that were written more than once, which is too many to search.",
			MAX_OPEN_READS);
	graph_free_versions(&in.versions);
	free(in.values.all);
	free(in.commits);
	free(in.unfollowed);
	return verdict;
}
