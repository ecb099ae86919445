// SPDX-License-Identifier: MIT
/* Finds a cycle with few transactions on it, and puts it into words. */
#include <stdlib.h>

#include "polygraph.h"

/* The links to follow in search of a shorter cycle, once one is known. */
#define EFFORT 20000000

/* A run of links of time or of a session is one step. */
struct visit {
	uint32_t round,
		flooded; /* when it was last reached, and last run through */
	uint32_t parent, distance;
	uint32_t first_link, last_link;
	uint32_t onward; /* its links to nodes that may be on a cycle */
};

struct hunt {
	const struct polygraph *graph;
	struct visit *visits;
	uint32_t *queue, *stack;
	uint32_t round, count;
	uint64_t effort;
};

static bool is_candidate(const struct hunt *h, uint32_t node)
{
	return h->visits[node].onward;
}

/* Of the nodes without a place, drops those that only follow a cycle. */
static void trim(struct hunt *h, uint32_t *first_in, uint32_t *next_in)
{
	const struct polygraph *graph = h->graph;
	uint32_t count = 0;

	for (uint32_t i = 0; i < graph->nr_links; i++) {
		const struct link *link = &graph->links[i];

		if (graph->place[link->from] != NONE)
			continue;
		h->visits[link->from].onward++;
		next_in[i] = first_in[link->to];
		first_in[link->to] = i + 1;
	}
	for (uint32_t node = 0; node < graph->nr_nodes; node++)
		if (!is_candidate(h, node))
			h->stack[count++] = node;
	while (count)
		for (uint32_t i = first_in[h->stack[--count]]; i;
		     i = next_in[i - 1])
			if (!--h->visits[graph->links[i - 1].from].onward)
				h->stack[count++] = graph->links[i - 1].from;
}

static bool is_instant(const struct polygraph *graph, uint32_t node)
{
	return node >= snapshot_node(graph, graph->history->nr_txs);
}

static void reach(struct hunt *h, const struct link *first,
		  const struct link *last)
{
	struct visit *visit = &h->visits[last->to];

	if (visit->round == h->round || is_instant(h->graph, last->to))
		return;
	visit->round = h->round;
	visit->parent = first->from;
	visit->distance = h->visits[first->from].distance + 1;
	visit->first_link = first - h->graph->links;
	visit->last_link = last - h->graph->links;
	h->queue[h->count++] = last->to;
}

static void flood(struct hunt *h, const struct link *first)
{
	const struct link *link;
	uint32_t count = 0;

	h->stack[count++] = first->to;
	while (count) {
		uint32_t node = h->stack[--count];

		for_each_link(link, h->graph, node) {
			h->effort++;
			if (link->kind >= LINK_WR ||
			    !is_candidate(h, link->to) ||
			    h->visits[link->to].flooded == h->round)
				continue;
			h->visits[link->to].flooded = h->round;
			h->stack[count++] = link->to;
			reach(h, first, link);
		}
	}
}

/* The length of the shortest cycle through @start, or @limit if that is less. */
static uint32_t find_cycle(struct hunt *h, uint32_t start, uint32_t limit)
{
	struct visit *goal = &h->visits[start];
	const struct link *link;

	h->round++;
	h->queue[0] = start;
	h->count = 1;
	goal->distance = 0;
	for (uint32_t head = 0; head < h->count; head++) {
		if (h->visits[h->queue[head]].distance + 1 >= limit)
			break;
		for_each_link(link, h->graph, h->queue[head]) {
			h->effort++;
			if (!is_candidate(h, link->to))
				continue;
			reach(h, link, link);
			if (link->kind < LINK_WR)
				flood(h, link);
			if (goal->round == h->round)
				return goal->distance;
		}
	}
	return limit;
}

static void tell_step(const struct polygraph *graph, const struct visit *step)
{
	static const char *const kinds[] = {
		[LINK_SESSION] = "session", [LINK_TIME] = "real time",
		[LINK_WR] = "write-read",   [LINK_WW] = "write-write",
		[LINK_RW] = "read-write",
	};
	const struct history *history = graph->history;
	const struct link *first = &graph->links[step->first_link];
	const struct link *last = &graph->links[step->last_link];
	const struct event *from = &history->events[first->from_event];
	const struct event *to = &history->events[last->to_event];
	const char *a = history_tx_name(history, from->tx), *object;
	const char *b = history_tx_name(history, to->tx);
	const char *value = history_value_name(history, from->value);
	enum link_kind kind = first->kind;
	struct witness_edge edge = { from->tx, to->tx, from->line,
				     .to_line = to->line };

	if (from->tx == to->tx)
		return;
	if (kind == LINK_OWN)
		kind = graph->model.order == ORDER_SESSION ? LINK_SESSION :
							     LINK_TIME;
	edge.kind = kinds[kind];
	if (kind < LINK_WR) {
		witness_add_edge(graph->witness, edge,
				 kind == LINK_TIME ?
					 "%s ends before %s begins." :
					 "%s comes before %s in their session.",
				 a, b);
		return;
	}
	object = history_object_name(history, from->object);
	if (kind == LINK_WR)
		witness_add_edge(graph->witness, edge,
				 "%s writes %s = %s, which %s %s.", a, object,
				 value, b,
				 to->implied ? "appends to" : "reads");
	else if (kind == LINK_WW)
		witness_add_edge(
			graph->witness, edge,
			"%s writes %s = %s, and the write of %s can only be later.",
			a, object, value, b);
	else
		witness_add_edge(
			graph->witness, edge,
			"%s %s %s = %s, and the write of %s can only be later.",
			a, from->implied ? "appends to" : "reads", object,
			value, b);
}

/* The latest links are the likeliest to have closed the cycle. */
static void hunt(struct hunt *h)
{
	const struct polygraph *graph = h->graph;
	uint32_t shortest = NONE, best = NONE, count = 0;

	for (uint32_t i = graph->nr_links;
	     i-- && shortest > 2 && (best == NONE || h->effort < EFFORT);) {
		const struct link *link = &graph->links[i];
		uint32_t length;

		if (!is_candidate(h, link->from) ||
		    !is_candidate(h, link->to) || is_instant(graph, link->from))
			continue;
		length = find_cycle(h, link->from, shortest);
		best = length < shortest ? link->from : best;
		shortest = length;
	}
	find_cycle(h, best, NONE);
	for (uint32_t node = best; count < shortest;
	     node = h->visits[node].parent)
		h->stack[count++] = node;
	while (count)
		tell_step(graph, &h->visits[h->stack[--count]]);
}

void polygraph_blame(const struct polygraph *graph)
{
	size_t nodes = graph->nr_nodes + 2UL;
	struct hunt h = { .graph = graph };
	uint32_t *incoming;

	if (!graph->witness)
		return;
	witness_say(
		graph->witness,
		"Each of these transactions has to come before the next, in a cycle.");
	h.visits = calloc(nodes, sizeof(*h.visits));
	h.queue = calloc(nodes, sizeof(*h.queue));
	h.stack = calloc(nodes, sizeof(*h.stack));
	incoming = calloc(nodes + graph->nr_links, sizeof(*incoming));
	if (h.visits && h.queue && h.stack && incoming) {
		trim(&h, incoming, incoming + nodes);
		hunt(&h);
	}
	free(h.visits);
	free(h.queue);
	free(h.stack);
	free(incoming);
}
