// SPDX-License-Identifier: MIT
/*
 * Transactions that share no updated object cannot affect each other's
 * verdicts. Real time alone does not tie them: orders of the parts that each
 * keep it can always be merged (Herlihy and Wing, "Linearizability", on
 * locality). The order of a session does tie them.
 */
#include <stdlib.h>

#include "parts.h"

#define NO_PART UINT32_MAX

/* Marks a position whose event is wanted only for its time. None is so high. */
#define AS_BEGIN (1U << 31)

static bool copy_event(struct excerpt *excerpt, struct event event)
{
	struct history *history = &excerpt->history;
	const struct history *whole = history->whole;
	uint32_t session = whole->txs[event.tx].session;
	int64_t tx = history_tx(history, history_tx_name(whole, event.tx));
	int64_t object = 0, own_session = 0;

	if (event_has_object(&event))
		object = history_object(
			history, history_object_name(whole, event.object));
	if (session)
		own_session = history_session(
			history, history_session_name(whole, session));
	if (tx < 0 || object < 0 || own_session < 0)
		return false;
	excerpt->txs[tx] = event.tx;
	history->txs[tx].session = own_session;
	event.tx = tx;
	event.object = object;
	return !history_append(history, &event);
}

static bool copy_events(struct excerpt *excerpt, const struct history *whole,
			const uint32_t *events, uint32_t count)
{
	*excerpt = (struct excerpt){
		.history.whole = whole,
		.history.binding = whole->binding,
		.history.by_session = whole->by_session,
		.history.untimed = whole->untimed,
		.txs = calloc(count + 1UL, sizeof(uint32_t)),
	};
	for (uint32_t i = 0; i < count && excerpt->txs; i++) {
		struct event event = whole->events[events[i] & ~AS_BEGIN];

		if (events[i] & AS_BEGIN)
			event = (struct event){ .kind = EVENT_BEGIN,
						.tx = event.tx,
						.line = event.line };
		if (!copy_event(excerpt, event))
			return false;
	}
	return excerpt->txs;
}

void excerpt_translate(const struct excerpt *excerpt, struct witness *witness)
{
	for (uint32_t i = 0; i < witness->nr_txs; i++)
		witness->txs[i] = excerpt->txs[witness->txs[i]];
	for (uint32_t i = 0; i < witness->nr_edges; i++) {
		witness->edges[i].from = excerpt->txs[witness->edges[i].from];
		witness->edges[i].to = excerpt->txs[witness->edges[i].to];
	}
}

void excerpt_free(struct excerpt *excerpt)
{
	history_free(&excerpt->history);
	free(excerpt->txs);
}

/* A forest of disjoint sets: the transactions, the objects and the sessions. */
struct member {
	uint32_t parent;
	uint32_t part;
	bool updated; /* of an object */
	bool active; /* of a transaction: it uses some object */
};

static uint32_t root_of(struct member *members, uint32_t i)
{
	while (members[i].parent != i)
		i = members[i].parent = members[members[i].parent].parent;
	return i;
}

static void join(struct member *members, uint32_t a, uint32_t b)
{
	uint32_t root = root_of(members, b);

	members[root_of(members, a)].parent = root;
}

static void join_related(struct member *members, const struct history *whole)
{
	uint32_t objects = whole->nr_txs;
	uint32_t sessions = objects + whole->nr_objects;
	const struct event *end = whole->events + whole->nr_events;

	for (const struct event *event = whole->events; event < end; event++)
		if (event_updates(event))
			members[objects + event->object].updated = true;
	for (const struct event *event = whole->events; event < end; event++) {
		uint32_t session = whole->txs[event->tx].session;

		if (!event_has_object(event))
			continue;
		members[event->tx].active = true;
		if (members[objects + event->object].updated)
			join(members, event->tx, objects + event->object);
		if (whole->by_session && session)
			join(members, event->tx, sessions + session);
	}
}

static void sort_events(struct parts *parts, struct member *members)
{
	const struct history *whole = parts->whole;

	for (uint32_t i = 0; i < whole->nr_events; i++) {
		uint32_t tx = whole->events[i].tx;
		struct member *root = &members[root_of(members, tx)];

		if (!members[tx].active)
			continue;
		if (root->part == NO_PART)
			root->part = parts->count++;
		parts->start[root->part + 2]++;
	}
	/* Each offset is one place late until storing the events advances it. */
	for (uint32_t part = 0; part < parts->count; part++)
		parts->start[part + 2] += parts->start[part + 1];
	for (uint32_t i = 0; i < whole->nr_events; i++) {
		uint32_t tx = whole->events[i].tx;
		uint32_t part = members[root_of(members, tx)].part;

		if (members[tx].active)
			parts->events[parts->start[part + 1]++] = i;
	}
}

bool parts_find(struct parts *parts, const struct history *whole)
{
	size_t count =
		1UL + whole->nr_txs + whole->nr_objects + whole->nr_sessions;
	struct member *members = calloc(count, sizeof(*members));
	bool ok;

	*parts = (struct parts){
		.whole = whole,
		.start = calloc(whole->nr_txs + 2UL, sizeof(uint32_t)),
		.events = calloc(whole->nr_events + 1UL, sizeof(uint32_t)),
	};
	ok = members && parts->start && parts->events && count < NO_PART;
	if (ok) {
		for (uint32_t i = 0; i < count; i++)
			members[i] =
				(struct member){ .parent = i, .part = NO_PART };
		join_related(members, whole);
		sort_events(parts, members);
	}
	free(members);
	return ok;
}

bool parts_copy(const struct parts *parts, uint32_t number,
		struct excerpt *part)
{
	const uint32_t *start = &parts->start[number];

	return copy_events(part, parts->whole, parts->events + start[0],
			   start[1] - start[0]);
}

void parts_free(struct parts *parts)
{
	free(parts->start);
	free(parts->events);
}

static int compare_facts(const void *left, const void *right)
{
	const struct event *a = left, *b = right;

	if (a->object != b->object)
		return a->object < b->object ? -1 : 1;
	return (a->value > b->value) - (a->value < b->value);
}

/* Marks who wrote what the focus read, and which objects that was. */
static bool find_suppliers(const struct history *whole, const bool *focus,
			   bool *suppliers, bool *objects)
{
	const struct event *end = whole->events + whole->nr_events;
	struct event *reads = NULL;
	uint32_t count = 0, room = 0;

	for (const struct event *event = whole->events; event < end; event++) {
		struct event *more;

		if (event->kind != EVENT_READ || !focus[event->tx])
			continue;
		more = make_room(reads, count, &room, sizeof(*reads));
		if (!more) {
			free(reads);
			return false;
		}
		reads = more;
		reads[count++] = *event;
		objects[event->object] = true;
	}
	if (!reads)
		return true;
	qsort(reads, count, sizeof(*reads), compare_facts);
	for (const struct event *event = whole->events; event < end; event++)
		if (event->kind == EVENT_WRITE &&
		    bsearch(event, reads, count, sizeof(*reads), compare_facts))
			suppliers[event->tx] = true;
	free(reads);
	return true;
}

bool excerpt_around(struct excerpt *excerpt, const struct history *whole,
		    const bool *focus)
{
	bool *suppliers = calloc(whole->nr_txs + 1UL, sizeof(bool));
	bool *objects = calloc(whole->nr_objects + 1UL, sizeof(bool));
	uint32_t *events = calloc(whole->nr_events + 1UL, sizeof(uint32_t));
	bool ok = suppliers && objects && events &&
		  find_suppliers(whole, focus, suppliers, objects);
	uint32_t count = 0;

	*excerpt = (struct excerpt){ 0 };
	for (uint32_t i = 0; ok && i < whole->nr_events; i++) {
		const struct event *event = &whole->events[i];
		bool supplies =
			!event_has_object(event) ||
			(event->kind != EVENT_READ && objects[event->object]);

		if (focus[event->tx] || (suppliers[event->tx] && supplies))
			events[count++] = i;
		else if (suppliers[event->tx] &&
			 whole->txs[event->tx].first == i)
			events[count++] = i | AS_BEGIN;
	}
	ok = ok && copy_events(excerpt, whole, events, count);
	free(suppliers);
	free(objects);
	free(events);
	return ok;
}
