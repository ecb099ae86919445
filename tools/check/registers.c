// SPDX-License-Identifier: MIT
/*
 * Deciding a history of registers whose stamps, if it has any, are only hints.
 * An order from anywhere proves that a criterion holds, once the graph has
 * verified it. A violation needs a method that has considered every order.
 */
#include <stdlib.h>

#include "infer/infer.h"
#include "parts.h"

/* Up to this many transactions the search goes first: it is exact. */
#define SMALL_HISTORY 64

/* How often to widen the focus on suspects to those that they read from. */
#define WIDENINGS 3

struct inquiry {
	const struct history *history;
	enum criterion criterion;
	uint64_t budget;
	struct witness *witness;
	struct history stamped; /* the same, with stamps of our own */
};

static enum verdict search(const struct inquiry *inquiry)
{
	witness_free(inquiry->witness);
	return check_by_search(inquiry->history, inquiry->criterion,
			       inquiry->budget, inquiry->witness);
}

/* Whether the few transactions in @suspicion are at fault in every order. */
static bool convict(const struct inquiry *inquiry,
		    const struct witness *suspicion)
{
	bool *focus = calloc(inquiry->history->nr_txs + 1UL, sizeof(bool));
	uint64_t budget = (inquiry->budget ?: DEFAULT_BUDGET) / 64 + 1;
	bool guilty = false, go_on = focus && suspicion->nr_txs;

	for (uint32_t i = 0; go_on && i < suspicion->nr_txs; i++)
		focus[suspicion->txs[i]] = true;
	for (int round = 0; go_on && round <= WIDENINGS; round++) {
		struct witness proof = { 0 };
		struct excerpt excerpt;

		go_on = excerpt_around(&excerpt, inquiry->history, focus);
		guilty = go_on &&
			 check_by_search(&excerpt.history, inquiry->criterion,
					 budget, &proof) == VERDICT_VIOLATED;
		if (guilty) {
			excerpt_translate(&excerpt, &proof);
			witness_move(inquiry->witness, &proof);
		}
		go_on &= !guilty && excerpt.history.nr_txs <= SMALL_HISTORY;
		for (uint32_t i = 0; go_on && i < excerpt.history.nr_txs; i++)
			focus[excerpt.txs[i]] = true;
		witness_free(&proof);
		excerpt_free(&excerpt);
	}
	free(focus);
	return guilty;
}

static enum verdict try_stamps(const struct inquiry *inquiry,
			       const struct history *stamped)
{
	struct witness suspicion = { 0 };
	enum verdict verdict =
		check_by_graph(stamped, inquiry->criterion, &suspicion);

	if (verdict != VERDICT_HOLDS)
		verdict = convict(inquiry, &suspicion) ? VERDICT_VIOLATED :
							 VERDICT_UNDECIDED;
	witness_free(&suspicion);
	return verdict;
}

static enum verdict try_order_of_commits(struct inquiry *inquiry)
{
	for (uint32_t i = 0; i < inquiry->history->nr_events; i++) {
		struct event *event = &inquiry->stamped.events[i];

		*event = inquiry->history->events[i];
		event->version = i + 1;
		event->has_version = event->kind == EVENT_COMMIT ||
				     event->kind == EVENT_TRY_COMMIT;
	}
	return try_stamps(inquiry, &inquiry->stamped);
}

/* @necessary: whatever meets the criterion has an order of this kind. */
static enum verdict try_inference(struct inquiry *inquiry, struct model model,
				  bool necessary)
{
	struct witness found = { 0 };
	enum verdict verdict = infer_order(inquiry->history, model,
					   inquiry->budget, &found,
					   inquiry->stamped.events);

	if (verdict == VERDICT_HOLDS)
		verdict = try_stamps(inquiry, &inquiry->stamped);
	else if (verdict == VERDICT_VIOLATED && necessary)
		witness_move(inquiry->witness, &found);
	else if (verdict == VERDICT_VIOLATED && !convict(inquiry, &found))
		verdict = VERDICT_UNDECIDED;
	witness_free(&found);
	return verdict;
}

static enum verdict try_inferences(struct inquiry *inquiry)
{
	enum criterion criterion = inquiry->criterion;
	struct model model = { .order = ORDER_REAL_TIME, .everyone = true };
	enum verdict verdict =
		try_inference(inquiry, model, criterion <= CRITERION_OPACITY);

	if (verdict != VERDICT_UNDECIDED || criterion <= CRITERION_OPACITY)
		return verdict;
	model.everyone = false;
	model.snapshots = criterion >= CRITERION_EUS;
	return try_inference(inquiry, model, !model.snapshots);
}

/* For the criteria that inference can only bound, from above and below. */
static enum verdict try_orders(struct inquiry *inquiry)
{
	const struct history *history = inquiry->history;
	enum verdict verdict = VERDICT_UNDECIDED;

	inquiry->stamped = *history;
	inquiry->stamped.events =
		calloc(history->nr_events + 1UL, sizeof(struct event));
	if (!inquiry->stamped.events)
		return witness_no_memory(inquiry->witness);
	if (history->nr_txs > SMALL_HISTORY)
		verdict = try_order_of_commits(inquiry);
	if (verdict == VERDICT_UNDECIDED)
		verdict = try_inferences(inquiry);
	free(inquiry->stamped.events);
	return verdict;
}

/* False unless the criterion is just that an order of some kind exists. */
static bool model_of(const struct inquiry *inquiry, struct model *model)
{
	*model = (struct model){ .order = ORDER_REAL_TIME };
	switch (inquiry->criterion) {
	case CRITERION_FINAL_STATE_OPACITY:
		model->everyone = true;
		return true;
	case CRITERION_STRONG_SNAPSHOT_ISOLATION:
		model->snapshots = true;
		return true;
	case CRITERION_STRICT_SERIALIZABILITY:
		return true;
	case CRITERION_SNAPSHOT_ISOLATION:
		model->snapshots = true;
		/* fallthrough */
	case CRITERION_SERIALIZABILITY:
		model->order = inquiry->history->by_session ? ORDER_SESSION :
							      ORDER_NONE;
		return true;
	default:
		return false;
	}
}

/* An order that keeps more than it has to is far quicker to find. */
static enum verdict infer_exactly(const struct inquiry *inquiry,
				  struct model model)
{
	const struct history *history = inquiry->history;
	struct model stricter = model;

	for (stricter.order = ORDER_REAL_TIME;
	     model.order == ORDER_NONE && stricter.order != ORDER_NONE;
	     stricter.order--)
		if ((stricter.order != ORDER_SESSION || history->nr_sessions) &&
		    infer_order(history, stricter, inquiry->budget, NULL,
				NULL) == VERDICT_HOLDS)
			return VERDICT_HOLDS;
	witness_free(inquiry->witness);
	return infer_order(history, model, inquiry->budget, inquiry->witness,
			   NULL);
}

static enum verdict decide(struct inquiry *inquiry)
{
	const struct history *history = inquiry->history;
	bool small = history->nr_txs <= SMALL_HISTORY;
	enum verdict verdict = VERDICT_UNDECIDED;
	struct model model;

	if (small)
		verdict = search(inquiry);
	if (verdict == VERDICT_UNDECIDED && history->versioned)
		verdict = try_stamps(inquiry, history);
	if (verdict == VERDICT_UNDECIDED)
		verdict = model_of(inquiry, &model) ?
				  infer_exactly(inquiry, model) :
				  try_orders(inquiry);
	if (verdict == VERDICT_UNDECIDED && !small)
		verdict = search(inquiry);
	return verdict;
}

/* The stamps have the clearest cycle to show, and it may be all that is known. */
static void tell_of_stamps(const struct inquiry *inquiry, enum verdict verdict)
{
	const char *obstacle = inquiry->witness->summary;
	struct witness cycle = { 0 };

	if (check_by_graph(inquiry->history, inquiry->criterion, &cycle) ==
		    VERDICT_VIOLATED &&
	    cycle.summary) {
		if (verdict == VERDICT_UNDECIDED)
			witness_say(
				&cycle,
				"%s The stamps are only hints, and another order may exist. %s",
				cycle.summary, obstacle ?: "");
		if (verdict == VERDICT_UNDECIDED ||
		    inquiry->history->nr_txs <= SMALL_HISTORY)
			witness_move(inquiry->witness, &cycle);
	}
	witness_free(&cycle);
}

enum verdict check_registers(const struct history *history,
			     enum criterion criterion, uint64_t budget,
			     struct witness *witness)
{
	struct inquiry inquiry = { history, criterion, budget,
				   .witness = witness };
	bool searchable = criterion < NR_SEARCHED_CRITERIA &&
			  !history->by_session;
	enum verdict verdict;
	struct model model;

	if (!searchable && model_of(&inquiry, &model))
		return infer_exactly(&inquiry, model);
	if (history->binding && history->versioned)
		return check_by_graph(history, criterion, witness);
	verdict = decide(&inquiry);
	if (verdict == VERDICT_HOLDS)
		witness_free(witness);
	else if (witness && history->versioned)
		tell_of_stamps(&inquiry, verdict);
	return verdict;
}
