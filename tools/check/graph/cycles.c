// SPDX-License-Identifier: MIT
/* Looks for cycles, without recursion. */
#include <stdlib.h>

#include "graph.h"

/* How many starts to try in search of a short cycle. */
#define WITNESS_TRIES 4
/* The edges that the searches from single readers may follow between them. */
#define STEPS_PER_EDGE 64
#define STEPS_AT_LEAST (1 << 28)

/* Tarjan's algorithm for strongly connected components. */
struct tarjan {
	const struct graph *graph;
	unsigned int kinds;
	uint32_t *component; /* from 1; no edge leads to a higher one */
	struct visit {
		uint32_t index, low, edge, parent, below;
	} * visits;
	uint32_t nr_visited, nr_components, top;
};

/* A search for a shortest way from a transaction back to itself. */
struct search {
	const struct graph *graph;
	unsigned int first_kinds, kinds;
	const uint32_t *component; /* which the search never leaves */
	const uint32_t *rank; /* if set, it skips nodes below min_rank */
	uint32_t min_rank;
	struct mark {
		uint32_t round, parent, edge;
	} * marks;
	uint32_t *queue; /* transactions from the front, instants from the back */
	uint32_t round, start, nr_queued, nr_instants;
	uint64_t steps;
};

static void enter(struct tarjan *t, uint32_t node, uint32_t parent)
{
	t->nr_visited++;
	t->visits[node] = (struct visit){ t->nr_visited, t->nr_visited,
					  t->graph->first_edge[node], parent,
					  t->top };
	t->top = node;
}

static uint32_t leave(struct tarjan *t, uint32_t node)
{
	const struct visit *visit = &t->visits[node];

	if (visit->low == visit->index) {
		t->nr_components++;
		for (; t->top != visit->below; t->top = t->visits[t->top].below)
			t->component[t->top] = t->nr_components;
	} else if (visit->low < t->visits[visit->parent].low) {
		t->visits[visit->parent].low = visit->low;
	}
	return visit->parent;
}

static void explore(struct tarjan *t, uint32_t node)
{
	if (t->component[node])
		return;
	enter(t, node, NONE);
	while (node != NONE) {
		struct visit *visit = &t->visits[node];
		const struct edge *edge;

		if (visit->edge == t->graph->first_edge[node + 1]) {
			node = leave(t, node);
			continue;
		}
		edge = &t->graph->edges[visit->edge++];
		if (!(edge->kind & t->kinds) || t->component[edge->to])
			continue;
		if (!t->visits[edge->to].index) {
			enter(t, edge->to, node);
			node = edge->to;
		} else if (t->visits[edge->to].index < visit->low) {
			visit->low = t->visits[edge->to].index;
		}
	}
}

/*
 * Returns each node's component, or NULL. Starting from the end of the history
 * numbers them close to reverse real time, which keeps later searches local.
 */
static uint32_t *find_components(const struct graph *graph, unsigned int kinds,
				 bool *cyclic)
{
	struct tarjan t = {
		.graph = graph,
		.kinds = kinds,
		.component = calloc(graph->nr_nodes + 1UL, sizeof(uint32_t)),
		.visits = calloc(graph->nr_nodes + 1UL, sizeof(struct visit)),
		.top = NONE,
	};

	if (t.component && t.visits) {
		for (uint32_t i = graph->history->nr_events; i--;)
			explore(&t, graph->history->events[i].tx);
	} else {
		free(t.component);
		t.component = NULL;
	}
	free(t.visits);
	*cyclic = t.nr_components < t.nr_visited;
	return t.component;
}

static bool search_init(struct search *s)
{
	s->marks = calloc(s->graph->nr_nodes + 1UL, sizeof(*s->marks));
	s->queue = calloc(s->graph->nr_nodes + 1UL, sizeof(*s->queue));
	return s->marks && s->queue;
}

static void search_free(struct search *s)
{
	free(s->marks);
	free(s->queue);
}

static bool in_range(const struct search *s, uint32_t node)
{
	return s->component[node] == s->component[s->start] &&
	       (!s->rank || s->rank[node] >= s->min_rank || node == s->start);
}

static void follow(struct search *s, uint32_t from, const struct edge *edge)
{
	uint32_t to = edge->to;

	if (!in_range(s, to) || s->marks[to].round == s->round)
		return;
	s->marks[to] = (struct mark){ s->round, from, edge - s->graph->edges };
	if (to < s->graph->history->nr_txs)
		s->queue[s->nr_queued++] = to;
	else
		s->queue[s->graph->nr_nodes - ++s->nr_instants] = to;
}

static void expand(struct search *s, uint32_t node)
{
	const struct edge *edge;

	for_each_edge(edge, s->graph, node) {
		s->steps++;
		if (edge->kind & s->kinds)
			follow(s, node, edge);
	}
}

/* The write-write edge that goes on from the write where @edge ends. */
static const struct edge *next_overwrite(struct search *s,
					 const struct edge *edge)
{
	const struct edge *next;

	for_each_edge(next, s->graph, edge->to) {
		s->steps++;
		if (next->kind == EDGE_WW && next->from_event == edge->to_event)
			return next;
	}
	return NULL;
}

/* The first step reaches all later updaters of an object, not just the next. */
static void search_from(struct search *s, uint32_t start)
{
	const struct edge *first;

	s->round++;
	s->start = start;
	s->nr_queued = 0;
	s->nr_instants = 0;
	for_each_edge(first, s->graph, start) {
		const struct edge *edge = first;
		uint32_t from = start;

		if (!(first->kind & s->first_kinds))
			continue;
		while (edge && in_range(s, edge->to)) {
			follow(s, from, edge);
			from = edge->to;
			edge = from == start ? NULL : next_overwrite(s, edge);
		}
	}
}

/* Breadth first, but instants go ahead: they add nothing to a witness. */
static bool search_returns(struct search *s)
{
	uint32_t head = 0;

	while (s->marks[s->start].round != s->round) {
		if (s->nr_instants)
			expand(s,
			       s->queue[s->graph->nr_nodes - s->nr_instants--]);
		else if (head < s->nr_queued)
			expand(s, s->queue[head++]);
		else
			return false;
	}
	return true;
}

/* In the steps of a witness, where a run of overwrites is one. */
static uint32_t cycle_length(const struct search *s)
{
	uint32_t node = s->start, length = 0, goes_on_from = NO_EVENT;

	do {
		const struct edge *edge = &s->graph->edges[s->marks[node].edge];

		length += node < s->graph->history->nr_txs &&
			  edge->to_event != goes_on_from;
		goes_on_from = edge->kind == EDGE_WW ? edge->from_event :
						       NO_EVENT;
		node = s->marks[node].parent;
	} while (node != s->start);
	return length;
}

static void report_cycle(struct search *s)
{
	uint32_t node = s->start, at = s->graph->nr_nodes;

	do {
		s->queue[--at] = s->marks[node].edge;
		node = s->marks[node].parent;
	} while (node != s->start);
	graph_blame_cycle(s->graph, s->queue + at, s->graph->nr_nodes - at);
}

/*
 * A fault is likeliest where an edge points furthest back in time. Returns the
 * transaction on a cycle that has such an edge, of those not yet @tried.
 */
static uint32_t find_suspect(const struct search *s, const bool *tried)
{
	const struct graph *graph = s->graph;
	int64_t furthest = INT64_MIN;
	uint32_t suspect = NONE;
	const struct edge *edge;

	for (uint32_t tx = 0; tx < graph->history->nr_txs; tx++) {
		for_each_edge(edge, graph, tx) {
			int64_t back =
				(int64_t)edge->from_event - edge->to_event;

			if (!tried[tx] && (edge->kind & s->kinds) &&
			    s->component[tx] == s->component[edge->to] &&
			    back > furthest) {
				furthest = back;
				suspect = tx;
			}
		}
	}
	return suspect;
}

static void report_short_cycle(struct search *s, bool *tried)
{
	uint32_t best = NONE, shortest = NONE;

	for (int i = 0; i < WITNESS_TRIES && shortest > 2; i++) {
		uint32_t tx = find_suspect(s, tried);

		if (tx == NONE)
			break;
		tried[tx] = true;
		search_from(s, tx);
		if (search_returns(s) && cycle_length(s) < shortest) {
			shortest = cycle_length(s);
			best = tx;
		}
	}
	search_from(s, best);
	if (search_returns(s))
		report_cycle(s);
}

enum verdict graph_check_acyclic(const struct graph *graph, unsigned int kinds)
{
	bool cyclic;
	uint32_t *component = find_components(graph, kinds, &cyclic);

	if (!component)
		return graph_no_memory(graph);
	if (cyclic && graph->witness) {
		struct search s = { .graph = graph,
				    .first_kinds = kinds,
				    .kinds = kinds,
				    .component = component };
		bool *tried = calloc(graph->nr_nodes, sizeof(*tried));

		if (search_init(&s) && tried)
			report_short_cycle(&s, tried);
		search_free(&s);
		free(tried);
	}
	free(component);
	return cyclic ? VERDICT_VIOLATED : VERDICT_HOLDS;
}

/* For each node, the least rank among those with an edge to it. */
static uint32_t *find_min_ranks(const struct graph *graph, const uint32_t *rank)
{
	uint32_t *min_rank = calloc(graph->nr_nodes, sizeof(*min_rank));
	const struct edge *edge;

	if (!min_rank)
		return NULL;
	for (uint32_t node = 0; node < graph->nr_nodes; node++)
		min_rank[node] = NONE;
	for (uint32_t node = 0; node < graph->nr_nodes; node++) {
		for_each_edge(edge, graph, node) {
			if (edge->kind != EDGE_RW_ALONE &&
			    rank[node] < min_rank[edge->to])
				min_rank[edge->to] = rank[node];
		}
	}
	return min_rank;
}

static enum verdict search_readers(struct search *s, const uint32_t *min_rank)
{
	const struct graph *graph = s->graph;
	uint64_t budget =
		(uint64_t)graph->first_edge[graph->nr_nodes] * STEPS_PER_EDGE +
		STEPS_AT_LEAST;
	/* Under TMS1 a reader must see only its sources and its past. */
	bool tms1 = graph->rules->alone == ALONE_UNCOMMITTED;

	s->first_kinds = EDGE_RW_ALONE;
	s->kinds = tms1 ? EDGE_WR | EDGE_TIME : EDGE_ANY & ~EDGE_RW_ALONE;
	for (uint32_t tx = 0; tx < graph->history->nr_txs; tx++) {
		s->min_rank = min_rank[tx];
		search_from(s, tx);
		if (search_returns(s)) {
			report_cycle(s);
			return VERDICT_VIOLATED;
		}
		if (s->steps > budget) {
			witness_say(
				graph->witness,
				"Too many readers disagree on the order of the updates to check them one by one.");
			return VERDICT_UNDECIDED;
		}
	}
	return VERDICT_HOLDS;
}

/*
 * Looks for a cycle with just one EDGE_RW_ALONE, given that the other edges
 * have none. Such a cycle lies within a component of the whole graph, and in
 * the order of the other edges it cannot go past the reader's last source.
 */
enum verdict graph_check_readers(const struct graph *graph)
{
	struct search s = { .graph = graph };
	uint32_t *component, *rank, *min_rank;
	enum verdict verdict;
	bool cyclic;

	component = find_components(graph, EDGE_ANY, &cyclic);
	if (component && !cyclic) {
		free(component);
		return VERDICT_HOLDS;
	}
	rank = find_components(graph, EDGE_ANY & ~EDGE_RW_ALONE, &cyclic);
	min_rank = rank ? find_min_ranks(graph, rank) : NULL;
	s.component = component;
	s.rank = rank;
	if (component && min_rank && search_init(&s))
		verdict = search_readers(&s, min_rank);
	else
		verdict = graph_no_memory(graph);
	search_free(&s);
	free(min_rank);
	free(rank);
	free(component);
	return verdict;
}
