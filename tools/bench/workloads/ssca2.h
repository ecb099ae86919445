/* SPDX-License-Identifier: MIT */
/*
 * Building a graph, in the manner of STAMP's ssca2: tiny transactions that rarely
 * conflict. Each adds one edge to a vertex. A vertex has its degree and then its
 * latest edges, so that the graph can be built for as long as a run lasts.
 *
 * tally[0] counts edges, and tally[1] is a checksum of those that are kept.
 */
#include "common.h"

#define VERTEX_WORDS 8
#define KEPT_EDGES (VERTEX_WORDS - 1)

struct edge {
	uint32_t from;
	uint64_t to, displaced; /* vertices plus one, or 0 */
};

struct vertex {
	uint32_t number;
	uint64_t degree, edges, checksum;
};

static int add_edge(store_tx *tx, void *arg)
{
	struct edge *edge = arg;
	uint32_t first = edge->from * VERTEX_WORDS, place;
	uint64_t degree;

	attempt();
	degree = word_load(tx, first);
	place = first + 1 + degree % KEPT_EDGES;
	edge->displaced = word_load(tx, place);
	word_store(tx, place, edge->to);
	word_store(tx, first, degree + 1);
	return 0;
}

static int read_vertex(store_tx *tx, void *arg)
{
	struct vertex *vertex = arg;
	uint32_t first = vertex->number * VERTEX_WORDS;

	attempt();
	vertex->degree = word_load(tx, first);
	vertex->edges = vertex->checksum = 0;
	for (uint32_t i = 1; i <= KEPT_EDGES; i++) {
		uint64_t to = word_load(tx, first + i);

		vertex->edges += !!to;
		vertex->checksum += to * scramble(vertex->number);
	}
	return 0;
}

static void ssca2_run(struct bench_worker *worker, uint64_t operations)
{
	uint32_t vertices = worker->dice.size / VERTEX_WORDS;

	while (operations--) {
		struct edge edge = { 0 };

		edge.from = bench_below(&worker->dice, vertices);
		edge.to = 1 + bench_below(&worker->dice, vertices);
		ATOMIC(WRITES, add_edge, &edge);
		worker->tally[0]++;
		worker->tally[1] +=
			(edge.to - edge.displaced) * scramble(edge.from);
	}
}

static void ssca2_check(unsigned size, const uint64_t *tally)
{
	uint64_t edges = 0, checksum = 0;

	for (uint32_t i = 0; i < size / VERTEX_WORDS; i++) {
		struct vertex vertex = { .number = i };

		ATOMIC(READS, read_vertex, &vertex);
		if (vertex.edges != MIN(vertex.degree, KEPT_EDGES))
			bench_wrong("a vertex's edges belie its degree");
		edges += vertex.degree;
		checksum += vertex.checksum;
	}
	if (edges != tally[0] || checksum != tally[1])
		bench_wrong("the graph does not match the edges");
}
