// SPDX-License-Identifier: MIT
/*
 * If one order of two chains would close a cycle, the other is forced, and its
 * links may force more. (Tan et al., "Cobra: Making Transactional Key-Value
 * Stores Verifiably Serializable"; Huang et al., "Efficient Black-box Checking
 * of Snapshot Isolation in Databases".) The limits here only leave more for the
 * solver.
 */
#include <stdlib.h>
#include <string.h>

#include "polygraph.h"

#define MAX_ROUNDS 24
#define NEIGHBOURS 128 /* the later chains that each is compared with */
#define SETTLED_RUN 24 /* after so many that add nothing, the rest will not */

/* The size of the table of paths, and the bounds of a row, in words. */
#define TABLE_WORDS (4U << 20)
#define MIN_ROW_WORDS 4

struct pruner {
	struct polygraph *graph;
	uint32_t *waiting; /* by node: its links from nodes without a place */
	uint64_t *heap; /* of the nodes that wait for none, under their ranks */
	uint32_t heap_size;
	/* For each place, a bit for each nearby later one that it has a path to. */
	uint64_t *paths;
	uint32_t row_words;
};

static void push(struct pruner *p, uint32_t node)
{
	uint64_t item = (uint64_t)p->graph->rank[node] << 32 | node;
	uint32_t at = p->heap_size++;

	for (; at && p->heap[(at - 1) / 2] > item; at = (at - 1) / 2)
		p->heap[at] = p->heap[(at - 1) / 2];
	p->heap[at] = item;
}

static uint32_t pop(struct pruner *p)
{
	uint64_t least = p->heap[0], item = p->heap[--p->heap_size];
	size_t at = 0, child;

	while ((child = 2 * at + 1) < p->heap_size) {
		child += child + 1 < p->heap_size &&
			 p->heap[child + 1] < p->heap[child];
		if (item < p->heap[child])
			break;
		p->heap[at] = p->heap[child];
		at = child;
	}
	p->heap[at] = item;
	return least;
}

/* Follows the ranks as far as the links allow. False if there is a cycle. */
static bool place_nodes(struct pruner *p)
{
	struct polygraph *graph = p->graph;
	const struct link *link;
	uint32_t count = 0;

	memset(graph->place, 0xff, graph->nr_nodes * sizeof(uint32_t));
	for (uint32_t i = 0; i < graph->nr_links; i++)
		p->waiting[graph->links[i].to]++;
	for (uint32_t node = 0; node < graph->nr_nodes; node++)
		if (!p->waiting[node])
			push(p, node);
	while (p->heap_size) {
		uint32_t node = pop(p);

		graph->node_at[count] = node;
		graph->place[node] = count++;
		for_each_link(link, graph, node)
			if (!--p->waiting[link->to])
				push(p, link->to);
	}
	polygraph_spend(graph, graph->nr_links + graph->nr_nodes);
	return count == graph->nr_nodes;
}

/* A row starts with the word that has its own place. */
static uint64_t *row_of(const struct pruner *p, uint32_t place)
{
	return p->paths + (size_t)place * p->row_words;
}

static void find_paths(struct pruner *p)
{
	struct polygraph *graph = p->graph;
	const struct link *link;

	for (uint32_t place = graph->nr_nodes; place--;) {
		uint64_t *row = row_of(p, place);
		uint32_t words = (graph->nr_nodes - 1) / 64 - place / 64 + 1;

		words = words < p->row_words ? words : p->row_words;
		memset(row, 0, words * sizeof(*row));
		row[0] = UINT64_C(1) << place % 64;
		for_each_link(link, graph, graph->node_at[place]) {
			uint32_t to = graph->place[link->to];
			uint32_t skip = to / 64 - place / 64;
			const uint64_t *onward = row_of(p, to);

			if (skip >= words || row[skip] >> to % 64 & 1)
				continue;
			for (uint32_t i = skip; i < words; i++)
				row[i] |= onward[i - skip];
			polygraph_spend(graph, 1 + (words - skip) / 16);
		}
	}
}

/* It may miss a path between nodes that are far apart. */
static bool reaches(const struct pruner *p, uint32_t from, uint32_t to)
{
	uint32_t a = p->graph->place[from], b = p->graph->place[to];

	return a <= b && b / 64 - a / 64 < p->row_words &&
	       row_of(p, a)[b / 64 - a / 64] >> b % 64 & 1;
}

static bool may_precede(const struct pruner *p, const struct chain *a,
			const struct chain *b)
{
	if (is_initial(p->graph, b))
		return false;
	for_each_ordering(it, p->graph, a->tail, b->head) {
		polygraph_spend(p->graph, 1);
		if (reaches(p, it.link.to, it.link.from))
			return false;
	}
	return true;
}

static void force(struct pruner *p, const struct chain *a,
		  const struct chain *b)
{
	for_each_ordering(it, p->graph, a->tail, b->head)
		if (!reaches(p, it.link.from, it.link.to))
			polygraph_link(p->graph, it.link);
}

/* A chain that follows one of a's known followers needs no links from @a. */
static void prune_after(struct pruner *p, const struct chain *a,
			const struct chain *end)
{
	uint32_t followers[NEIGHBOURS], count = 0, run = 0;

	if (end - a > NEIGHBOURS)
		end = a + NEIGHBOURS;
	for (const struct chain *b = a + 1; b < end && run < SETTLED_RUN; b++) {
		uint32_t tx = p->graph->versions->all[b->head].tx, i = 0;

		while (i < count && !reaches(p, followers[i], tx))
			i++;
		polygraph_spend(p->graph, 1 + i / 4);
		run = i < count ? run + 1 : 0;
		if (run)
			continue;
		if (!may_precede(p, b, a)) {
			force(p, a, b);
			followers[count++] = tx;
		} else if (!may_precede(p, a, b)) {
			force(p, b, a);
		}
	}
}

static void prune_once(struct pruner *p)
{
	struct polygraph *graph = p->graph;

	find_paths(p);
	for (uint32_t x = 0; x < graph->history->nr_objects; x++) {
		const struct chain *end =
			&graph->chains[graph->first_chain[x + 1]];

		polygraph_sort_chains(graph, x);
		for (const struct chain *a =
			     &graph->chains[graph->first_chain[x]];
		     a < end && !polygraph_is_stuck(graph); a++)
			prune_after(p, a, end);
	}
}

static enum verdict prune(struct pruner *p)
{
	struct polygraph *graph = p->graph;

	for (int round = 0; place_nodes(p); round++) {
		uint32_t known = graph->nr_links;

		if (polygraph_is_stuck(graph))
			return VERDICT_UNDECIDED;
		if (round < MAX_ROUNDS)
			prune_once(p);
		if (graph->nr_links == known)
			return VERDICT_HOLDS;
	}
	polygraph_blame(graph);
	return VERDICT_VIOLATED;
}

enum verdict polygraph_prune(struct polygraph *graph)
{
	size_t nodes = graph->nr_nodes + 1UL;
	struct pruner p = {
		.graph = graph,
		.waiting = calloc(nodes, sizeof(*p.waiting)),
		.heap = calloc(nodes, sizeof(*p.heap)),
		.row_words = TABLE_WORDS / nodes + MIN_ROW_WORDS,
	};
	enum verdict verdict = VERDICT_UNDECIDED;

	if (p.row_words > nodes / 64 + 1)
		p.row_words = nodes / 64 + 1;
	p.paths = calloc(nodes, p.row_words * sizeof(*p.paths));
	graph->no_memory |= !p.waiting || !p.heap || !p.paths;
	if (!graph->no_memory)
		verdict = prune(&p);
	free(p.waiting);
	free(p.heap);
	free(p.paths);
	return verdict;
}
