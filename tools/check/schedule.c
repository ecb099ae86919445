// SPDX-License-Identifier: MIT
/*
 * The criteria that ask for no serial order, and judge only when transactions
 * use objects and when they end: recoverability and rigorous scheduling as in
 * Guerraoui and Kapalka, sections 3.5 and 3.6, and Definition 3 of Siek and
 * Wojciechowski.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "graph/graph.h"

/* Of some accesses to an object, two by those different ones that end last. */
struct users {
	const struct event *last, *runner_up;
};

static uint32_t end_of(const struct history *history, const struct event *event)
{
	return history->txs[event->tx].end;
}

static void add_user(const struct history *history, struct users *users,
		     const struct event *event)
{
	if (users->last && users->last->tx == event->tx)
		return;
	if (!users->last ||
	    end_of(history, event) > end_of(history, users->last)) {
		users->runner_up = users->last;
		users->last = event;
	} else if (!users->runner_up ||
		   end_of(history, event) > end_of(history, users->runner_up)) {
		users->runner_up = event;
	}
}

/* The access by another that ends last, if that has not ended by @event. */
static const struct event *rival_of(const struct history *history,
				    const struct users *users,
				    const struct event *event)
{
	const struct event *rival = users->last;
	uint32_t now = event - history->events;

	if (rival && rival->tx == event->tx)
		rival = users->runner_up;
	return rival && end_of(history, rival) > now ? rival : NULL;
}

static enum verdict blame(const struct history *history,
			  const struct event *first, const struct event *second,
			  const char *fault, struct witness *witness)
{
	static const char *const kinds[2][2] = {
		{ "read-read", "read-write" },
		{ "write-read", "write-write" },
	};
	const char *a = history_tx_name(history, first->tx);
	const char *b = history_tx_name(history, second->tx);
	const char *object = history_object_name(history, first->object);
	bool updates[] = { event_updates(first), event_updates(second) };

	witness_say(witness, "%s %s %s after %s %s it, %s.", b,
		    updates[1] ? "updates" : "reads", object, a,
		    updates[0] ? "has updated" : "has read", fault);
	witness_add_edge(
		witness,
		(struct witness_edge){ first->tx, second->tx, first->line,
				       second->line,
				       .kind = kinds[updates[0]][updates[1]] },
		"%s uses %s before %s does.", a, object, b);
	return VERDICT_VIOLATED;
}

/* There are two sets of users for each object: updaters, and readers. */
static enum verdict check_exclusion(const struct history *history,
				    struct users (*users)[2], bool rigorous,
				    struct witness *witness)
{
	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i], *rival;
		struct users *own;

		if (!event_has_object(event) || event->kind == EVENT_RELEASE)
			continue;
		own = users[event->object];
		rival = rival_of(history, &own[0], event);
		if (!rival && rigorous && event_updates(event))
			rival = rival_of(history, &own[1], event);
		if (rival)
			return blame(history, rival, event,
				     "and before that one ends", witness);
		add_user(history, &own[!event_updates(event)], event);
	}
	return VERDICT_HOLDS;
}

/* How @second, which depends on @first, breaks Definition 3(b), or NULL. */
static const char *ends_wrongly(const struct history *history, uint32_t first,
				uint32_t second)
{
	const struct transaction *a = &history->txs[first];
	const struct transaction *b = &history->txs[second];

	if (a->status == TX_ABORTED && b->status == TX_COMMITTED)
		return "and commits though that one aborts";
	return b->end < a->end ? "and ends before that one does" : NULL;
}

/* Why @source cannot be what the read at position @at saw, or NULL. */
static const char *refuse_source(const struct history *history,
				 const struct version *source, uint32_t at)
{
	const struct transaction *writer = &history->txs[source->tx];

	if (writer->status == TX_ABORTED && writer->end < at)
		return "and after that one has aborted";
	if (source->release > at && writer->try_commit > at)
		return "but before that one releases it or tries to commit";
	return ends_wrongly(history, source->tx, history->events[at].tx);
}

static enum verdict judge_read(const struct history *history,
			       const struct versions *versions,
			       const struct values *values, uint32_t at,
			       struct witness *witness)
{
	const struct event *read = &history->events[at], *write = NULL;
	const char *fault = "it last wrote another value there";
	uint32_t v;

	if (versions->of_event[at] == SOURCE_OWN)
		return VERDICT_HOLDS;
	if (versions->of_event[at] != SOURCE_NOT_OWN) {
		fault = "no other transaction had left that value there";
		for_each_writing(v, values, read) {
			const struct version *source = &versions->all[v];

			if (source->tx == NONE)
				return VERDICT_HOLDS;
			if (source->tx == read->tx || source->write > at)
				continue;
			write = &history->events[source->write];
			fault = refuse_source(history, source, at);
			if (!fault)
				return VERDICT_HOLDS;
		}
	}
	if (write)
		return blame(history, write, read, fault, witness);
	witness_say(witness, "%s reads %s = %s on line %" PRIu32 ", but %s.",
		    history_tx_name(history, read->tx),
		    history_object_name(history, read->object),
		    history_value_name(history, read->value), read->line,
		    fault);
	witness_add_tx(witness, read->tx);
	return VERDICT_VIOLATED;
}

/* An object's users are the writers that released it, and those that abort. */
static enum verdict judge_event(const struct history *history,
				const struct versions *versions,
				struct users *users, uint32_t at,
				struct witness *witness)
{
	const struct event *event = &history->events[at], *write;
	uint32_t v = versions->of_event[at];

	if (event->kind == EVENT_RELEASE && is_version(v)) {
		write = &history->events[versions->all[v].write];
		add_user(history, &users[0], write);
		if (history->txs[event->tx].status == TX_ABORTED)
			add_user(history, &users[1], write);
	}
	for (int i = 0; i < 2 && event->kind == EVENT_WRITE; i++) {
		const char *fault;

		write = rival_of(history, &users[i], event);
		fault = write ? ends_wrongly(history, write->tx, event->tx) :
				NULL;
		if (fault)
			return blame(history, write, event, fault, witness);
	}
	return VERDICT_HOLDS;
}

static enum verdict check_last_use(const struct history *history,
				   struct users (*users)[2],
				   struct witness *witness)
{
	enum verdict verdict = VERDICT_HOLDS;
	struct versions versions = { 0 };
	struct values values = { 0 };

	if (history->typed) {
		witness_say(witness,
			    "This criterion is defined only for registers.");
		return VERDICT_UNDECIDED;
	}
	if (!graph_find_versions(&versions, history) ||
	    !graph_index_values(&values, &versions, history))
		verdict = witness_no_memory(witness);
	for (uint32_t i = 0; i < history->nr_events && !verdict; i++) {
		const struct event *event = &history->events[i];

		if (event->kind == EVENT_READ)
			verdict = judge_read(history, &versions, &values, i,
					     witness);
		else if (event_has_object(event))
			verdict = judge_event(history, &versions,
					      users[event->object], i, witness);
	}
	graph_free_versions(&versions);
	free(values.all);
	return verdict;
}

enum verdict check_schedule(const struct history *history,
			    enum criterion criterion, struct witness *witness)
{
	struct users(*users)[2] =
		calloc(history->nr_objects + 1UL, sizeof(*users));
	enum verdict verdict;

	if (!users)
		return witness_no_memory(witness);
	if (criterion == CRITERION_RECOVERABLE_LAST_USE)
		verdict = check_last_use(history, users, witness);
	else
		verdict = check_exclusion(
			history, users,
			criterion == CRITERION_RIGOROUS_SCHEDULING, witness);
	free(users);
	return verdict;
}
