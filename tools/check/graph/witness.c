// SPDX-License-Identifier: MIT
/* Puts what the graph found into words. */
#include <inttypes.h>

#include "graph.h"

static uint32_t line_of(const struct history *history, uint32_t event)
{
	uint32_t line = history->events[event].line;

	return line ? line : event + 1;
}

static const char *actor(const struct history *history, uint32_t event)
{
	return history_tx_name(history, history->events[event].tx);
}

static const char *object(const struct history *history, uint32_t event)
{
	return history_object_name(history, history->events[event].object);
}

#define value(history, event) \
	history_value_name(history, (history)->events[event].value)

enum verdict graph_no_memory(const struct graph *graph)
{
	return witness_no_memory(graph->witness);
}

static void explain_time(const struct graph *graph, const struct edge *edge,
			 struct witness_edge out)
{
	const struct history *history = graph->history;
	bool seen = history->events[edge->from_event].kind == EVENT_READ;
	bool begins = edge->to_event == history->txs[out.to].first;

	out.kind = "real time";
	witness_add_edge(graph->witness, out, "%s %s before %s %s.",
			 history_tx_name(history, out.from),
			 seen ? "is read from" : "ends",
			 history_tx_name(history, out.to),
			 begins ? "begins" : "tries to commit");
}

static void explain_edge(const struct graph *graph, uint32_t from,
			 const struct edge *edge)
{
	const struct history *history = graph->history;
	uint32_t a = edge->from_event, b = edge->to_event;
	struct witness_edge out = {
		.from = from,
		.to = edge->to,
		.from_line = line_of(history, a),
		.to_line = line_of(history, b),
	};

	if (edge->kind == EDGE_TIME) {
		explain_time(graph, edge, out);
	} else if (edge->kind == EDGE_WR) {
		out.kind = "write-read";
		witness_add_edge(graph->witness, out,
				 "%s writes %s = %s, which %s reads.",
				 actor(history, a), object(history, a),
				 value(history, a), actor(history, b));
	} else if (edge->kind == EDGE_WW) {
		out.kind = "write-write";
		witness_add_edge(graph->witness, out,
				 "Both write %s, and %s has the later stamp.",
				 object(history, a), actor(history, b));
	} else {
		out.kind = "read-write";
		witness_add_edge(
			graph->witness, out,
			"%s reads %s = %s, which is older than what %s writes.",
			actor(history, a), object(history, a),
			value(history, a), actor(history, b));
	}
}

enum verdict graph_blame_read(const struct graph *graph, enum verdict verdict,
			      uint32_t read, const char *why)
{
	const struct history *history = graph->history;
	const struct version *source = source_of(graph, read);
	const struct event *event = &history->events[read];

	witness_say(graph->witness,
		    "%s reads %s = %s on line %" PRIu32 ", but %s.",
		    actor(history, read), object(history, read),
		    value(history, read), line_of(history, read), why);
	if (source && source->tx != NONE)
		explain_edge(graph, source->tx,
			     &(struct edge){ event->tx, source->write, read,
					     EDGE_WR });
	else
		witness_add_tx(graph->witness, event->tx);
	return verdict;
}

enum verdict graph_blame_stamps(const struct graph *graph,
				const struct version *a,
				const struct version *b)
{
	const struct history *history = graph->history;

	witness_say(graph->witness,
		    "%s and %s both write %s, on lines %" PRIu32 " and %" PRIu32
		    ", and no stamps tell which came first.",
		    actor(history, a->write), actor(history, b->write),
		    object(history, a->write), line_of(history, a->write),
		    line_of(history, b->write));
	witness_add_tx(graph->witness, a->tx);
	witness_add_tx(graph->witness, b->tx);
	return VERDICT_UNDECIDED;
}

/* One step can stand for a run of instants, or of writes of one object. */
static bool continues(const struct graph *graph, uint32_t from,
		      const struct edge *step, const struct edge *next)
{
	return step->to >= graph->history->nr_txs ||
	       (next->kind == EDGE_WW && next->from_event == step->to_event &&
		step->kind != EDGE_TIME && next->to != from);
}

/* The last of @edges leads to the transaction where the first one starts. */
void graph_blame_cycle(const struct graph *graph, const uint32_t *edges,
		       uint32_t nr_edges)
{
	uint32_t from = graph->edges[edges[nr_edges - 1]].to;

	witness_say(
		graph->witness,
		"With writers in the order of their stamps, each of these transactions has to come before the next, in a cycle.");
	for (uint32_t i = 0; i < nr_edges;) {
		struct edge step = graph->edges[edges[i++]];

		for (; i < nr_edges; i++) {
			const struct edge *next = &graph->edges[edges[i]];

			if (!continues(graph, from, &step, next))
				break;
			step.to = next->to;
			step.to_event = next->to_event;
		}
		explain_edge(graph, from, &step);
		from = step.to;
	}
}
