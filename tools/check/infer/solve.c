// SPDX-License-Identifier: MIT
/*
 * Keeps the nodes in an order that all links respect, and makes a choice only
 * for two chains that overlap in it. If a choice closes a cycle, the latest
 * choice on that cycle is reversed (Prosser's conflict-directed backjumping).
 * Taking links away leaves the order valid, so a jump loses little.
 */
#include <stdlib.h>
#include <string.h>

#include "polygraph.h"

#define MAX_BLAMED 24

/* Choices that cannot all stand, and the transactions that show it. */
struct conflict {
	uint32_t *choices;
	uint32_t count, room;
	uint32_t txs[MAX_BLAMED], nr_txs;
};

struct choice {
	struct chain first, second;
	uint32_t nr_links; /* before it */
	bool reversed; /* or otherwise left with no alternative */
	struct conflict reason; /* why the other way failed */
};

struct solver {
	struct polygraph *graph;
	struct choice *choices;
	uint32_t depth, choice_room;
	struct conflict conflict;
	struct choice *overlaps;
	uint32_t nr_overlaps, overlap_room;
	uint32_t *queue;
	uint32_t *via; /* by node: the link that reached it plus one, or 0 */
};

static void add_choice(struct solver *s, uint32_t choice)
{
	struct conflict *c = &s->conflict;
	uint32_t *choices;

	polygraph_spend(s->graph, 1 + c->count / 8);
	for (uint32_t i = 0; i < c->count; i++)
		if (c->choices[i] == choice)
			return;
	choices = make_room(c->choices, c->count, &c->room, sizeof(*choices));
	if (!choices) {
		s->graph->no_memory = true;
		return;
	}
	c->choices = choices;
	choices[c->count++] = choice;
}

static void add_tx(struct conflict *c, uint32_t tx)
{
	for (uint32_t i = 0; i < c->nr_txs; i++)
		if (c->txs[i] == tx)
			return;
	if (c->nr_txs < MAX_BLAMED)
		c->txs[c->nr_txs++] = tx;
}

static void add_link(struct solver *s, const struct link *link)
{
	const struct event *events = s->graph->history->events;

	if (link->choice)
		add_choice(s, link->choice);
	if (link->kind < LINK_WR)
		return;
	add_tx(&s->conflict, events[link->from_event].tx);
	add_tx(&s->conflict, events[link->to_event].tx);
}

/* Marks what the end of @new leads to, up to its start. Returns how many. */
static uint32_t explore(struct solver *s, const struct link *new)
{
	struct polygraph *graph = s->graph;
	uint32_t limit = graph->place[new->from], count = 1;
	const struct link *link;

	s->queue[0] = new->to;
	s->via[new->to] = NONE;
	for (uint32_t head = 0; head < count && !s->via[new->from]; head++) {
		for_each_link(link, graph, s->queue[head]) {
			polygraph_spend(graph, 1);
			if (graph->place[link->to] > limit || s->via[link->to])
				continue;
			s->via[link->to] = link - graph->links + 1;
			s->queue[count++] = link->to;
		}
	}
	return count;
}

/* Moves the marked nodes in a range of places behind the others. */
static void shift(struct solver *s, uint32_t first, uint32_t last)
{
	struct polygraph *graph = s->graph;
	uint32_t to = first, count = 0;

	for (uint32_t at = first; at <= last; at++) {
		uint32_t node = graph->node_at[at];

		if (s->via[node])
			s->queue[count++] = node;
		else
			graph->node_at[to++] = node;
	}
	memcpy(graph->node_at + to, s->queue, count * sizeof(*s->queue));
	for (uint32_t at = first; at <= last; at++)
		graph->place[graph->node_at[at]] = at;
	polygraph_spend(graph, (last - first) / 4);
}

/* False, with the conflict filled in, if it would close a cycle. */
static bool insert(struct solver *s, const struct link *new)
{
	struct polygraph *graph = s->graph;
	uint32_t first = graph->place[new->to], last = graph->place[new->from];
	uint32_t count = first < last ? explore(s, new) : 0;
	bool cyclic = s->via[new->from];

	if (cyclic) {
		add_link(s, new);
		for (uint32_t node = new->from; node != new->to;) {
			const struct link *link =
				&graph->links[s->via[node] - 1];

			add_link(s, link);
			node = link->from;
		}
	} else {
		if (count)
			shift(s, first, last);
		polygraph_link(graph, *new);
	}
	while (count)
		s->via[s->queue[--count]] = 0;
	return !cyclic;
}

static bool apply_latest(struct solver *s)
{
	const struct choice *choice = &s->choices[s->depth - 1];

	for_each_ordering(it, s->graph, choice->first.tail,
			  choice->second.head) {
		it.link.choice = s->depth;
		if (!insert(s, &it.link))
			return false;
	}
	return true;
}

/* Takes back all choices after number @kept, and the links of that one too. */
static void retreat(struct solver *s, uint32_t kept)
{
	struct polygraph *graph = s->graph;

	while (s->depth > kept)
		free(s->choices[--s->depth].reason.choices);
	while (graph->nr_links > s->choices[kept - 1].nr_links) {
		const struct link *link = &graph->links[--graph->nr_links];

		graph->last_link[link->from] = link->next;
	}
}

static uint32_t take_latest(struct conflict *c)
{
	uint32_t best = 0, latest;

	for (uint32_t i = 1; i < c->count; i++)
		if (c->choices[i] > c->choices[best])
			best = i;
	latest = c->choices[best];
	c->choices[best] = c->choices[--c->count];
	return latest;
}

/* Reverses a choice in the conflict. False if none of them can be. */
static bool jump_back(struct solver *s)
{
	while (s->conflict.count) {
		struct choice *choice;
		struct chain first;

		retreat(s, take_latest(&s->conflict));
		choice = &s->choices[s->depth - 1];
		if (choice->reversed) {
			for (uint32_t i = 0; i < choice->reason.count; i++)
				add_choice(s, choice->reason.choices[i]);
			for (uint32_t i = 0; i < choice->reason.nr_txs; i++)
				add_tx(&s->conflict, choice->reason.txs[i]);
			continue;
		}
		first = choice->first;
		choice->first = choice->second;
		choice->second = first;
		choice->reversed = true;
		choice->reason = s->conflict;
		s->conflict = (struct conflict){ 0 };
		return true;
	}
	return false;
}

static bool precedes(struct polygraph *graph, const struct chain *a,
		     const struct chain *b)
{
	if (is_initial(graph, b))
		return false;
	for_each_ordering(it, graph, a->tail, b->head) {
		polygraph_spend(graph, 1);
		if (graph->place[it.link.from] > graph->place[it.link.to])
			return false;
	}
	return true;
}

static bool append(struct solver *s, struct choice **array, uint32_t *count,
		   uint32_t *room, struct choice choice)
{
	struct choice *more = make_room(*array, *count, room, sizeof(choice));

	s->graph->no_memory |= !more;
	if (more) {
		*array = more;
		more[(*count)++] = choice;
	}
	return more;
}

/* False if no choices at all can part the two. */
static bool separate(struct solver *s, struct choice choice)
{
	struct polygraph *graph = s->graph;

	if (precedes(graph, &choice.first, &choice.second) ||
	    precedes(graph, &choice.second, &choice.first))
		return true;
	choice.nr_links = graph->nr_links;
	choice.reversed = is_initial(graph, &choice.first);
	if (!append(s, &s->choices, &s->depth, &s->choice_room, choice))
		return true;
	while (!apply_latest(s) && !polygraph_is_stuck(graph))
		if (!jump_back(s))
			return false;
	return true;
}

static int by_place(const void *left, const void *right)
{
	const struct choice *a = left, *b = right;

	return (a->second.place > b->second.place) -
	       (a->second.place < b->second.place);
}

/* Lists them from the earliest on, so that related choices lie close. */
static void find_overlaps(struct solver *s)
{
	struct polygraph *graph = s->graph;

	s->nr_overlaps = 0;
	for (uint32_t x = 0; x < graph->history->nr_objects; x++) {
		polygraph_sort_chains(graph, x);
		for (uint32_t i = graph->first_chain[x] + 1;
		     i < graph->first_chain[x + 1]; i++) {
			const struct chain *b = &graph->chains[i], *a = b - 1;

			if (!precedes(graph, a, b))
				append(s, &s->overlaps, &s->nr_overlaps,
				       &s->overlap_room,
				       (struct choice){ *a, .second = *b });
		}
	}
	if (s->nr_overlaps)
		qsort(s->overlaps, s->nr_overlaps, sizeof(*s->overlaps),
		      by_place);
}

static enum verdict blame(const struct solver *s)
{
	struct witness *witness = s->graph->witness;

	if (s->graph->no_memory)
		return VERDICT_UNDECIDED;
	witness_say(
		witness,
		"In whichever order their writes are put, the reads of these transactions%s close a cycle.",
		s->conflict.nr_txs == MAX_BLAMED ? ", and maybe of others," :
						   "");
	for (uint32_t i = 0; i < s->conflict.nr_txs; i++)
		witness_add_tx(witness, s->conflict.txs[i]);
	return VERDICT_VIOLATED;
}

static enum verdict solve(struct solver *s)
{
	while (!polygraph_is_stuck(s->graph)) {
		find_overlaps(s);
		if (!s->nr_overlaps && !s->graph->no_memory)
			return VERDICT_HOLDS;
		for (uint32_t i = 0;
		     i < s->nr_overlaps && !polygraph_is_stuck(s->graph); i++)
			if (!separate(s, s->overlaps[i]))
				return blame(s);
	}
	return VERDICT_UNDECIDED;
}

enum verdict polygraph_solve(struct polygraph *graph)
{
	struct solver s = {
		.graph = graph,
		.queue = calloc(graph->nr_nodes + 1UL, sizeof(uint32_t)),
		.via = calloc(graph->nr_nodes + 1UL, sizeof(uint32_t)),
	};
	enum verdict verdict;

	graph->no_memory |= !s.queue || !s.via;
	verdict = solve(&s);
	while (s.depth)
		free(s.choices[--s.depth].reason.choices);
	free(s.choices);
	free(s.conflict.choices);
	free(s.overlaps);
	free(s.queue);
	free(s.via);
	return verdict;
}
