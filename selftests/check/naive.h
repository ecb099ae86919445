/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The definitions of docs/guarantees.md, followed to the letter by trying
 * everything. It shares no code with the checker, and suits tiny histories.
 */
#ifndef CHECK_NAIVE_H
#define CHECK_NAIVE_H

#include <string.h>

#include "tools/check/check.h"

#define NAIVE_TXS 6
#define NAIVE_OBJECTS 3
#define NAIVE_EVENTS 64
#define NEVER 1000
#define HAS(set, i) ((set) >> (i)&1)

struct naive {
	const struct event *events;
	enum criterion criterion;
	int length, nr_txs;
	int first[NAIVE_TXS], tried[NAIVE_TXS], end[NAIVE_TXS];
	unsigned int all, committed, pending, writers; /* sets */
	unsigned int chosen; /* those that count as committed */
	int order[NAIVE_TXS], size;
	int last; /* has to end the order, or -1 */
	int source[NAIVE_EVENTS];
};

static bool naive_is_graph(const struct naive *n)
{
	return n->criterion >= CRITERION_EUS &&
	       n->criterion <= CRITERION_READ_COMMITTED;
}

static void naive_cut(struct naive *n, int length)
{
	n->length = length;
	n->last = -1;
	n->all = n->committed = n->pending = n->writers = 0;
	for (int t = 0; t < NAIVE_TXS; t++)
		n->first[t] = n->tried[t] = n->end[t] = NEVER;
	for (int i = 0; i < length; i++) {
		int t = n->events[i].tx, kind = n->events[i].kind;

		if (!HAS(n->all, t))
			n->first[t] = i;
		n->all |= 1U << t;
		n->writers |= (kind == EVENT_WRITE) << t;
		n->committed |= (kind == EVENT_COMMIT) << t;
		n->pending |= (kind == EVENT_TRY_COMMIT) << t;
		if ((kind == EVENT_TRY_COMMIT || kind == EVENT_COMMIT) &&
		    n->tried[t] == NEVER)
			n->tried[t] = i;
		if (kind == EVENT_COMMIT || kind == EVENT_ABORT) {
			n->end[t] = i;
			n->pending &= ~(1U << t);
		}
	}
}

/* The last such event before position @at. */
static const struct event *naive_find(const struct naive *n, int t, int kind,
				      uint32_t object, int at)
{
	while (at--)
		if ((int)n->events[at].tx == t && n->events[at].kind == kind &&
		    n->events[at].object == object)
			return &n->events[at];
	return NULL;
}

static const struct event *naive_write(const struct naive *n, int t,
				       uint32_t object)
{
	return naive_find(n, t, EVENT_WRITE, object, n->length);
}

static bool naive_is_outer_read(const struct naive *n, int at)
{
	const struct event *e = &n->events[at];

	return e->kind == EVENT_READ &&
	       !naive_find(n, e->tx, EVENT_WRITE, e->object, at);
}

static bool naive_own_reads(const struct naive *n, unsigned int set)
{
	for (int i = 0; i < n->length; i++) {
		const struct event *e = &n->events[i];
		const struct event *own =
			naive_find(n, e->tx, EVENT_WRITE, e->object, i);

		if (e->kind == EVENT_READ && HAS(set, e->tx) && own &&
		    own->value != e->value)
			return false;
	}
	return true;
}

static bool naive_legal(const struct naive *n, int place,
			const struct event *read)
{
	while (place--) {
		int t = n->order[place];
		const struct event *write = naive_write(n, t, read->object);

		if (write && HAS(n->chosen, t))
			return write->value == read->value;
		if (n->criterion == CRITERION_LAST_USE_OPACITY && write &&
		    write->value == read->value && !HAS(n->chosen, read->tx) &&
		    n->end[t] > n->first[read->tx] &&
		    naive_find(n, t, EVENT_RELEASE, read->object, n->length))
			return true;
	}
	return !read->value;
}

static bool naive_serial(const struct naive *n)
{
	if (n->last >= 0 && n->order[n->size - 1] != n->last)
		return false;
	for (int p = 0; p < n->size; p++) {
		int t = n->order[p];

		for (int q = p + 1; q < n->size; q++)
			if (n->criterion != CRITERION_SERIALIZABILITY &&
			    n->end[n->order[q]] < n->first[t])
				return false;
		for (int i = 0; i < n->length; i++)
			if ((int)n->events[i].tx == t &&
			    naive_is_outer_read(n, i) &&
			    !naive_legal(n, p, &n->events[i]))
				return false;
	}
	return true;
}

/* Each row is a set of successors. */
struct naive_graph {
	unsigned int depends[NAIVE_TXS], anti[NAIVE_TXS], time[NAIVE_TXS];
};

/* The updater of the object after @t, or the first if @t is -1. */
static unsigned int naive_next(const struct naive *n, int t, uint32_t object)
{
	bool passed = t < 0;

	for (int p = 0; p < n->size; p++) {
		if (passed && naive_write(n, n->order[p], object))
			return 1U << n->order[p];
		passed |= n->order[p] == t;
	}
	return 0;
}

static bool naive_touches(const struct naive *n, int t, uint32_t object)
{
	for (int i = 0; i < n->length; i++)
		if ((int)n->events[i].tx == t &&
		    n->events[i].object == object && naive_is_outer_read(n, i))
			return true;
	return HAS(n->chosen, t) && naive_write(n, t, object);
}

static void naive_draw(const struct naive *n, struct naive_graph *g)
{
	for (int i = 0; i < n->length; i++) {
		int t = n->events[i].tx;

		if (!naive_is_outer_read(n, i))
			continue;
		if (n->source[i] >= 0)
			g->depends[n->source[i]] |= 1U << t;
		g->anti[t] |= naive_next(n, n->source[i], n->events[i].object) &
			      ~(1U << t);
	}
	for (int p = 0; p < n->size; p++) {
		for (uint32_t x = 0; x < NAIVE_OBJECTS; x++) {
			int t = n->order[p];

			if (!naive_write(n, t, x))
				continue;
			g->depends[t] |= naive_next(n, t, x);
			for (int u = 0; u < n->nr_txs; u++) {
				if (n->criterion != CRITERION_WRTO ||
				    !naive_touches(n, u, x))
					continue;
				g->time[t] |= (n->end[t] < n->first[u]) << u;
				if (HAS(n->committed, u))
					g->time[u] |= (n->end[u] < n->first[t])
						      << t;
			}
		}
	}
}

/* Closes the edges among @set under paths. */
static bool naive_acyclic(unsigned int *edges, unsigned int set)
{
	for (int via = 0; via < NAIVE_TXS; via++)
		for (int t = 0; t < NAIVE_TXS; t++)
			if (HAS(set, via) && HAS(edges[t], via))
				edges[t] |= edges[via];
	for (int t = 0; t < NAIVE_TXS; t++)
		if (HAS(set, t) && HAS(edges[t], t))
			return false;
	return true;
}

static bool naive_graph_fits(const struct naive *n)
{
	struct naive_graph g = { 0 };
	unsigned int edges[NAIVE_TXS];

	naive_draw(n, &g);
	memcpy(edges, g.depends, sizeof(edges));
	if (!naive_acyclic(edges, n->all))
		return false;
	if (n->criterion == CRITERION_READ_COMMITTED)
		return true;
	for (int t = 0; t < NAIVE_TXS; t++)
		for (int u = 0; u < NAIVE_TXS; u++)
			if (HAS(g.anti[t], u) && HAS(edges[u], t))
				return false;
	if (n->criterion == CRITERION_CONSISTENT_VIEW)
		return true;
	for (int one = 0; one < n->nr_txs; one++) {
		for (int t = 0; t < NAIVE_TXS; t++)
			edges[t] = g.depends[t] | g.anti[t] | g.time[t];
		if (!naive_acyclic(edges, (n->chosen & n->writers) | 1U << one))
			return false;
	}
	return true;
}

static bool naive_sources(struct naive *n, int at)
{
	const struct event *read;

	while (at < n->length && !naive_is_outer_read(n, at))
		at++;
	if (at == n->length)
		return naive_graph_fits(n);
	read = &n->events[at];
	n->source[at] = -1;
	if (!read->value && naive_sources(n, at + 1))
		return true;
	for (int p = 0; p < n->size; p++) {
		int t = n->order[p];
		const struct event *write = naive_write(n, t, read->object);

		n->source[at] = t;
		if (t != (int)read->tx && write &&
		    write->value == read->value && naive_sources(n, at + 1))
			return true;
	}
	return false;
}

static bool naive_versions(struct naive *n)
{
	for (uint32_t x = 0; x < NAIVE_OBJECTS; x++)
		for (int p = 0; p < n->size; p++)
			for (int q = p + 1; q < n->size; q++)
				if (naive_write(n, n->order[p], x) &&
				    naive_write(n, n->order[q], x) &&
				    n->end[n->order[q]] < n->first[n->order[p]])
					return false;
	return naive_sources(n, 0);
}

static bool naive_permute(struct naive *n, unsigned int left, int size)
{
	n->size = size;
	if (!left)
		return naive_is_graph(n) ? naive_versions(n) : naive_serial(n);
	for (int t = 0; t < NAIVE_TXS; t++) {
		n->order[size] = t;
		if (HAS(left, t) &&
		    naive_permute(n, left & ~(1U << t), size + 1))
			return true;
	}
	return false;
}

static bool naive_complete(struct naive *n)
{
	bool everyone = n->criterion == CRITERION_OPACITY ||
			n->criterion == CRITERION_FINAL_STATE_OPACITY ||
			n->criterion == CRITERION_LAST_USE_OPACITY;

	for (unsigned int some = 0; some <= n->pending; some++) {
		unsigned int set;

		if (some & ~n->pending)
			continue;
		n->chosen = n->committed | some;
		set = everyone ? n->all : n->chosen;
		if (naive_is_graph(n))
			set &= n->writers;
		if (naive_own_reads(n, set) && naive_permute(n, set, 0))
			return true;
	}
	return false;
}

/* Whether tms1 can explain the last event, a read. */
static bool naive_explain(struct naive *n)
{
	n->last = n->events[n->length - 1].tx;
	for (unsigned int set = 0; set <= n->all; set++) {
		bool closed = HAS(set, n->last);

		for (int t = 0; t < NAIVE_TXS; t++) {
			if (!HAS(set, t))
				continue;
			closed &= t == n->last || n->tried[t] != NEVER;
			for (int u = 0; u < NAIVE_TXS; u++)
				if (n->end[u] < n->first[t])
					closed &= !HAS(set ^ n->committed, u);
		}
		n->chosen = set;
		if (closed && naive_permute(n, set, 0))
			return true;
	}
	return false;
}

/* The automaton of TMS2. */
struct naive_machine {
	uint64_t memory[NAIVE_TXS + 1][NAIVE_OBJECTS];
	int latest, began[NAIVE_TXS];
	unsigned int done;
};

static bool naive_agrees(const struct naive *n, int t, int upto,
			 const uint64_t *memory)
{
	for (int i = 0; i < upto; i++)
		if ((int)n->events[i].tx == t && naive_is_outer_read(n, i) &&
		    memory[n->events[i].object] != n->events[i].value)
			return false;
	return true;
}

static bool naive_run(const struct naive *n, struct naive_machine m, int at)
{
	bool valid = false;
	int t;

	if (at == n->length)
		return true;
	for (t = 0; t < n->nr_txs; t++) {
		struct naive_machine after = m;

		if (!HAS(n->writers & (n->committed | n->pending) & ~m.done,
			 t) ||
		    n->tried[t] > at ||
		    !naive_agrees(n, t, at, m.memory[m.latest]))
			continue;
		after.latest++;
		after.done |= 1U << t;
		for (uint32_t x = 0; x < NAIVE_OBJECTS; x++) {
			const struct event *write = naive_write(n, t, x);

			after.memory[after.latest][x] =
				write ? write->value : m.memory[m.latest][x];
		}
		if (naive_run(n, after, at))
			return true;
	}
	t = n->events[at].tx;
	if (n->first[t] == at)
		m.began[t] = m.latest;
	if (n->end[t] == at && HAS(n->writers & n->committed & ~m.done, t))
		return false;
	for (int i = m.began[t]; i <= m.latest; i++)
		valid |= naive_agrees(n, t, at + 1, m.memory[i]);
	return valid && naive_run(n, m, at + 1);
}

static bool naive_holds(const struct history *history, enum criterion criterion)
{
	struct naive n = { .events = history->events,
			   .criterion = criterion,
			   .nr_txs = history->nr_txs };

	naive_cut(&n, history->nr_events);
	if (criterion != CRITERION_STRICT_SERIALIZABILITY &&
	    criterion != CRITERION_SERIALIZABILITY &&
	    !naive_own_reads(&n, n.all))
		return false;
	if (criterion == CRITERION_TMS2)
		return naive_run(&n, (struct naive_machine){ 0 }, 0);
	if (criterion >= CRITERION_STRICT_SERIALIZABILITY)
		return naive_complete(&n);
	for (uint32_t length = 1; length <= history->nr_events; length++) {
		naive_cut(&n, length);
		if (!naive_complete(&n))
			return false;
		if (criterion == CRITERION_TMS1 &&
		    n.events[length - 1].kind == EVENT_READ &&
		    !naive_explain(&n))
			return false;
	}
	return true;
}

#endif /* CHECK_NAIVE_H */
