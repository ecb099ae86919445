// SPDX-License-Identifier: MIT
/* Builds the graph in two passes: one counts the edges, one stores them. */
#include <stdlib.h>

#include "graph.h"

/* For a version, the writes that real time could set against the stamps. */
struct extremes {
	uint32_t first_to_end; /* among later versions */
	uint32_t last_to_begin; /* among this one and earlier ones */
};

static void add_edge(struct graph *graph, uint32_t from, struct edge edge)
{
	if (from == edge.to)
		return;
	if (graph->edges)
		graph->edges[graph->first_edge[from + 1]++] = edge;
	else
		graph->first_edge[from + 2]++;
}

static enum edge_kind read_write_kind(const struct graph *graph, uint32_t tx)
{
	switch (graph->rules->alone) {
	case ALONE_UNCOMMITTED:
		return graph->committed[tx] ? EDGE_RW : EDGE_RW_ALONE;
	case ALONE_OBSERVERS:
		return is_updater(graph, tx) ? EDGE_RW : EDGE_RW_ALONE;
	case ALONE_ALL:
		return EDGE_RW_ALONE;
	default:
		return EDGE_RW;
	}
}

/* Takes the writer from the version: its event is far away in memory. */
static struct edge edge_to(const struct version *version, uint32_t from_event,
			   enum edge_kind kind)
{
	return (struct edge){ version->tx, from_event, version->write, kind };
}

static void add_read(struct graph *graph, uint32_t read,
		     const struct version *source)
{
	uint32_t tx = graph->history->events[read].tx;
	enum edge_kind kind = read_write_kind(graph, tx);
	const struct version *all = graph->versions.all;

	if (source->tx != NONE)
		add_edge(graph, source->tx,
			 (struct edge){ tx, source->write, read, EDGE_WR });
	if (source->tx != NONE && !graph->committed[source->tx]) {
		/* No updater may come between an early read and its source. */
		const struct version *base = &all[source->base];

		if (source->prior_read == NO_EVENT)
			kind = EDGE_GUESS;
		if (kind == EDGE_GUESS && base->tx != NONE)
			add_edge(graph, base->tx,
				 edge_to(source, base->write, kind));
		source = base;
	}
	if (source->next != NONE && !graph->rules->no_read_write)
		add_edge(graph, tx, edge_to(&all[source->next], read, kind));
}

static void add_dependencies(struct graph *graph)
{
	const struct history *history = graph->history;
	const struct version *all = graph->versions.all;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];
		uint32_t v = graph->versions.of_event[i];

		if (!is_version(v))
			continue;
		if (event->kind == EVENT_READ && is_judged(graph, event->tx))
			add_read(graph, i, &all[v]);
		if (event->kind == EVENT_WRITE && graph->committed[event->tx] &&
		    all[v].next != NONE)
			add_edge(graph, event->tx,
				 edge_to(&all[all[v].next], i, EDGE_WW));
	}
}

/* The event before which a transaction cannot take effect. */
static uint32_t earliest(const struct graph *graph, uint32_t tx)
{
	if (graph->rules->time == TIME_INSTANTS && is_updater(graph, tx))
		return graph->history->txs[tx].try_commit;
	return graph->history->txs[tx].first;
}

/* The transaction that must have taken effect by event @i, or NONE. */
static uint32_t due_at(const struct graph *graph, uint32_t i)
{
	const struct event *event = &graph->history->events[i];
	const struct version *source = source_of(graph, i);
	enum time_order time = graph->rules->time;

	if (event->kind == EVENT_COMMIT ||
	    (event->kind == EVENT_ABORT && time != TIME_COMMITTED))
		return event->tx;
	if (source && time == TIME_INSTANTS && source->tx != NONE &&
	    graph->history->txs[source->tx].end > i)
		return source->tx;
	return NONE;
}

/*
 * Real time has quadratically many pairs. A chain of instants, one for each
 * transaction as it falls due, gives the same paths with three edges each.
 */
static void add_real_time(struct graph *graph, bool *done)
{
	const struct history *history = graph->history;
	uint32_t now = NONE;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx, due = due_at(graph, i);
		struct edge edge = { tx, i, i, EDGE_TIME };

		if (now != NONE && i == earliest(graph, tx) &&
		    is_judged(graph, tx))
			add_edge(graph, now, edge);
		if (due == NONE || done[due])
			continue;
		done[due] = true;
		edge.to = now == NONE ? history->nr_txs : now + 1;
		add_edge(graph, due, edge);
		if (now != NONE)
			add_edge(graph, now, edge);
		now = edge.to;
	}
}

static void find_extremes(const struct graph *graph, uint32_t object,
			  struct extremes *extremes)
{
	const struct versions *versions = &graph->versions;
	uint32_t start = versions->start[object];
	uint32_t end = versions->start[object + 1];
	uint32_t first_to_end = NO_EVENT, last_to_begin = 0;

	for (uint32_t v = end; v-- > start;) {
		uint32_t tx = versions->all[v].tx;

		extremes[v].first_to_end = first_to_end;
		if (is_updater(graph, tx) &&
		    graph->history->txs[tx].end < first_to_end)
			first_to_end = graph->history->txs[tx].end;
	}
	for (uint32_t v = start; v < end; v++) {
		uint32_t tx = versions->all[v].tx;

		if (is_updater(graph, tx) &&
		    graph->history->txs[tx].first > last_to_begin)
			last_to_begin = graph->history->txs[tx].first;
		extremes[v].last_to_begin = last_to_begin;
	}
}

static void add_precedes(struct graph *graph, uint32_t end, uint32_t first)
{
	const struct event *events = graph->history->events;

	if (end < first)
		add_edge(graph, events[end].tx,
			 (struct edge){ events[first].tx, end, first,
					EDGE_TIME });
}

/*
 * Dependencies already order any two transactions that conflict, so real time
 * between them adds something only where it points the other way.
 */
static void add_inversions(struct graph *graph, struct extremes *extremes)
{
	const struct history *history = graph->history;

	for (uint32_t x = 0; x < history->nr_objects; x++)
		find_extremes(graph, x, extremes);
	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];
		const struct transaction *tx = &history->txs[event->tx];
		uint32_t v = graph->versions.of_event[i];
		bool reads = event->kind == EVENT_READ &&
			     graph->rules->time == TIME_CONFLICTS;
		bool writes = event->kind == EVENT_WRITE &&
			      graph->committed[event->tx];

		if (is_version(v) && (reads || writes))
			add_precedes(graph, extremes[v].first_to_end,
				     tx->first);
		if (is_version(v) && reads && tx->status == TX_COMMITTED)
			add_precedes(graph, tx->end, extremes[v].last_to_begin);
	}
}

static bool add_edges(struct graph *graph)
{
	const struct history *history = graph->history;

	add_dependencies(graph);
	if (graph->rules->time == TIME_WRITERS ||
	    graph->rules->time == TIME_CONFLICTS) {
		struct extremes *extremes =
			calloc(graph->versions.start[history->nr_objects] + 1UL,
			       sizeof(*extremes));

		if (!extremes)
			return false;
		add_inversions(graph, extremes);
		free(extremes);
	} else if (graph->rules->time != TIME_NONE) {
		bool *done = calloc(history->nr_txs + 1UL, sizeof(*done));

		if (!done)
			return false;
		add_real_time(graph, done);
		free(done);
	}
	return true;
}

/* Replaces the edges that the graph had. */
bool graph_build(struct graph *graph)
{
	uint64_t total = 0;

	free(graph->edges);
	free(graph->first_edge);
	graph->edges = NULL;
	graph->nr_nodes = graph->history->nr_txs;
	if (graph->rules->time > TIME_CONFLICTS)
		graph->nr_nodes *= 2;
	graph->first_edge = calloc(graph->nr_nodes + 2UL, sizeof(uint32_t));
	if (!graph->first_edge || !add_edges(graph))
		return false;
	/* Each offset is one place late until storing the edges advances it. */
	for (uint32_t node = 0; node < graph->nr_nodes; node++) {
		total += graph->first_edge[node + 2];
		graph->first_edge[node + 2] = total;
	}
	if (total >= NONE)
		return false;
	graph->edges = calloc(total + 1, sizeof(*graph->edges));
	return graph->edges && add_edges(graph);
}
