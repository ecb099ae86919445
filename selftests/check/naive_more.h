/* SPDX-License-Identifier: GPL-2.0 */
/* As naive.h, for snapshots, sessions, schedules and objects. */
#ifndef CHECK_NAIVE_MORE_H
#define CHECK_NAIVE_MORE_H

#include "naive.h"

#define NAIVE_MEMBERS 4

/* A database that runs the chosen transactions, in every way that it can. */
struct naive_store {
	uint64_t memory[NAIVE_OBJECTS];
	unsigned int begun, ended;
};

static bool naive_waits(const struct naive *n, const struct history *history,
			int t, int u)
{
	if (n->criterion == CRITERION_STRONG_SNAPSHOT_ISOLATION)
		return n->end[u] < n->first[t];
	return history->by_session && history->txs[t].session &&
	       history->txs[t].session == history->txs[u].session &&
	       n->first[u] < n->first[t] && HAS(n->committed, u);
}

static bool naive_may_begin(const struct naive *n,
			    const struct history *history,
			    const struct naive_store *s, int t)
{
	for (int u = 0; u < n->nr_txs; u++) {
		if (!HAS(n->chosen & ~s->ended, u))
			continue;
		if (naive_waits(n, history, t, u) ||
		    (HAS(s->begun, u) &&
		     n->criterion == CRITERION_SERIALIZABILITY))
			return false;
		for (uint32_t x = 0; x < NAIVE_OBJECTS; x++)
			if (HAS(s->begun, u) && naive_write(n, t, x) &&
			    naive_write(n, u, x))
				return false;
	}
	return naive_agrees(n, t, n->length, s->memory);
}

static bool naive_serve(const struct naive *n, const struct history *history,
			struct naive_store s)
{
	for (int t = 0; t < n->nr_txs; t++) {
		struct naive_store after = s;

		if (!HAS(n->chosen & ~s.ended, t) ||
		    (!HAS(s.begun, t) && !naive_may_begin(n, history, &s, t)))
			continue;
		after.begun |= 1U << t;
		after.ended |= s.begun & 1U << t;
		for (uint32_t x = 0; x < NAIVE_OBJECTS; x++)
			if (HAS(s.begun, t) && naive_write(n, t, x))
				after.memory[x] = naive_write(n, t, x)->value;
		if (naive_serve(n, history, after))
			return true;
	}
	return s.ended == n->chosen;
}

static bool naive_isolated(struct naive *n, const struct history *history)
{
	for (unsigned int some = 0; some <= n->pending; some++) {
		n->chosen = n->committed | some;
		if (!(some & ~n->pending) && naive_own_reads(n, n->chosen) &&
		    naive_serve(n, history, (struct naive_store){ 0 }))
			return true;
	}
	return false;
}

static bool naive_excludes(const struct naive *n, bool rigorous)
{
	for (int i = 0; i < n->length; i++) {
		const struct event *e = &n->events[i];

		for (int t = 0; t < n->nr_txs; t++) {
			if (t == (int)e->tx || n->end[t] < i ||
			    (e->kind != EVENT_READ && e->kind != EVENT_WRITE))
				continue;
			if (naive_find(n, t, EVENT_WRITE, e->object, i) ||
			    (rigorous && e->kind == EVENT_WRITE &&
			     naive_find(n, t, EVENT_READ, e->object, i)))
				return false;
		}
	}
	return true;
}

static bool naive_ends_after(const struct naive *n, int t, int u)
{
	return n->end[t] == NEVER ||
	       (n->end[u] < n->end[t] &&
		(HAS(n->committed, u) || !HAS(n->committed, t)));
}

static bool naive_recovers(const struct naive *n)
{
	for (int i = 0; i < n->length; i++) {
		const struct event *e = &n->events[i];
		bool explained = !naive_is_outer_read(n, i) || !e->value;

		for (int u = 0; u < n->nr_txs; u++) {
			const struct event *write =
				naive_find(n, u, EVENT_WRITE, e->object, i);
			bool released =
				naive_find(n, u, EVENT_RELEASE, e->object, i);

			if (!write || u == (int)e->tx)
				continue;
			if (e->kind == EVENT_WRITE && released &&
			    n->end[u] > i && !naive_ends_after(n, e->tx, u))
				return false;
			explained |= write->value == e->value &&
				     (released || n->tried[u] < i) &&
				     (n->end[u] > i || HAS(n->committed, u)) &&
				     naive_ends_after(n, e->tx, u);
		}
		if (!explained)
			return false;
	}
	return naive_own_reads(n, n->all);
}

/* An object of any type. A queue's items are its digits, the oldest lowest. */
struct naive_object {
	uint64_t value, size;
	bool members[NAIVE_MEMBERS];
};

struct naive_objects {
	struct naive_object all[NAIVE_OBJECTS];
};

static bool naive_apply(struct naive_object *o, const struct event *e)
{
	bool *member = &o->members[e->value % NAIVE_MEMBERS], was = *member;
	bool yes = e->answer != ANSWER_FALSE, no = e->answer != ANSWER_TRUE;
	uint64_t oldest = o->value % 4;

	switch (e->kind) {
	case EVENT_READ:
		return o->value == e->value;
	case EVENT_ADD:
		o->value += e->value;
		return true;
	case EVENT_ENQUEUE:
		o->value |= e->value << 2 * o->size++;
		return true;
	case EVENT_DEQUEUE:
		if (!o->size)
			return !yes;
		o->value /= 4;
		o->size--;
		return yes && oldest == e->value;
	case EVENT_INSERT:
		o->size += !was;
		*member = true;
		return was ? no : yes;
	case EVENT_REMOVE:
		o->size -= was;
		*member = false;
		return was ? yes : no;
	case EVENT_CONTAINS:
		return was ? yes : no;
	default:
		return e->kind != EVENT_SIZE || o->size == e->value;
	}
}

static bool naive_replay(const struct naive *n, unsigned int left,
			 struct naive_objects objects)
{
	for (int t = 0; t < n->nr_txs; t++) {
		struct naive_objects after = objects;
		bool legal = HAS(left, t);

		for (int u = 0; u < n->nr_txs; u++)
			legal &= n->criterion == CRITERION_SERIALIZABILITY ||
				 !HAS(left, u) || n->end[u] >= n->first[t];
		for (int i = 0; i < n->length && legal; i++)
			if ((int)n->events[i].tx == t)
				legal = naive_apply(
					&after.all[n->events[i].object],
					&n->events[i]);
		if (legal && naive_replay(n, left & ~(1U << t),
					  HAS(n->chosen, t) ? after : objects))
			return true;
	}
	return !left;
}

static bool naive_objects_hold(struct naive *n)
{
	bool everyone = n->criterion == CRITERION_OPACITY ||
			n->criterion == CRITERION_FINAL_STATE_OPACITY;

	for (unsigned int some = 0; some <= n->pending; some++) {
		n->chosen = n->committed | some;
		if (some & ~n->pending ||
		    !naive_replay(n, everyone ? n->all : n->chosen,
				  (struct naive_objects){ 0 }))
			continue;
		if (n->criterion != CRITERION_OPACITY || !n->length)
			return true;
		naive_cut(n, n->length - 1);
		return naive_objects_hold(n);
	}
	return false;
}

static enum verdict naive_verdict(const struct history *history,
				  enum criterion criterion)
{
	struct naive n = { .events = history->events,
			   .criterion = criterion,
			   .nr_txs = history->nr_txs };
	bool holds;

	naive_cut(&n, history->nr_events);
	if (history->typed)
		holds = naive_objects_hold(&n);
	else if (criterion == CRITERION_RECOVERABLE_LAST_USE)
		holds = naive_recovers(&n);
	else if (criterion >= CRITERION_RECOVERABILITY)
		holds = naive_excludes(&n,
				       criterion != CRITERION_RECOVERABILITY);
	else if (criterion >= CRITERION_SNAPSHOT_ISOLATION ||
		 history->by_session)
		holds = naive_isolated(&n, history);
	else
		holds = naive_holds(history, criterion);
	return holds ? VERDICT_HOLDS : VERDICT_VIOLATED;
}

#endif /* CHECK_NAIVE_MORE_H */
