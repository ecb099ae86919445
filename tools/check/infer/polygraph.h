/* SPDX-License-Identifier: MIT */
/*
 * What the parts of infer_order() share. Once each read has a source, all that
 * is open is the order of each object's writers. For two of them, either choice
 * adds some links to a graph, and an order exists if some choices leave it
 * without a cycle. That is Papadimitriou's polygraph.
 */
#ifndef TXM_POLYGRAPH_H
#define TXM_POLYGRAPH_H

#include "infer.h"
#include "tools/check/graph/graph.h"

enum link_kind {
	LINK_OWN, /* from a transaction's snapshot to its commit */
	LINK_SESSION,
	LINK_TIME,
	LINK_WR,
	LINK_WW,
	LINK_RW,
};

struct link {
	uint32_t from, to; /* nodes */
	uint32_t from_event, to_event;
	uint32_t kind;
	uint32_t choice; /* that added it, counted from 1; 0 if it is certain */
	uint32_t next; /* the previous link from the same node, or NONE */
};

/* Versions of one object, each by a writer that read the one before. */
struct chain {
	uint32_t head, tail;
	uint32_t place; /* of its head's commit, when it was last sorted */
};

/* The nodes are commits, then snapshots if those are apart, then instants. */
struct polygraph {
	const struct history *history;
	struct model model;
	struct witness *witness;
	const struct versions *versions; /* with each read's source */
	const bool *commits; /* by transaction */
	uint64_t *work; /* what is left of the budget, in links followed */
	bool no_memory;

	uint32_t nr_nodes, nr_links, link_room;
	struct link *links;
	uint32_t *last_link; /* by node */
	uint32_t *rank; /* by node: a guess at its time */
	uint32_t *place, *node_at; /* an order in which every link leads on */

	uint32_t *first_reader; /* by version: an event, or NO_EVENT */
	uint32_t *next_reader; /* by event */
	struct chain *chains; /* an object's first starts at its initial value */
	uint32_t *first_chain; /* by object, and one more */
};

#define for_each_link(link, graph, node)                                 \
	for (uint32_t link##_at = (graph)->last_link[node];              \
	     link##_at != NONE && ((link) = &(graph)->links[link##_at]); \
	     link##_at = (link)->next)

/* The links that put one version before another, one at a time. */
struct ordering {
	const struct version *later;
	uint32_t read; /* the next to take */
	const struct version *earlier; /* NULL once its own link is taken */
	struct link link;
};

static inline uint32_t snapshot_node(const struct polygraph *graph, uint32_t tx)
{
	return graph->model.snapshots ? graph->history->nr_txs + tx : tx;
}

static inline struct ordering ordering_of(const struct polygraph *graph,
					  uint32_t earlier, uint32_t later)
{
	const struct version *all = graph->versions->all;

	return (struct ordering){
		.later = &all[later],
		.read = graph->first_reader[earlier],
		.earlier = all[earlier].tx == NONE ? NULL : &all[earlier],
	};
}

static inline bool ordering_next(const struct polygraph *graph,
				 struct ordering *it)
{
	const struct version *later = it->later;

	if (it->earlier) {
		it->link = (struct link){ it->earlier->tx,
					  snapshot_node(graph, later->tx),
					  it->earlier->write, later->write,
					  .kind = LINK_WW };
		it->earlier = NULL;
		return true;
	}
	while (it->read != NO_EVENT) {
		uint32_t read = it->read, tx = graph->history->events[read].tx;

		it->read = graph->next_reader[read];
		it->link = (struct link){ snapshot_node(graph, tx), later->tx,
					  read, later->write, .kind = LINK_RW };
		if (tx != later->tx)
			return true;
	}
	return false;
}

#define for_each_ordering(it, graph, earlier, later)                  \
	for (struct ordering it = ordering_of(graph, earlier, later); \
	     ordering_next(graph, &it);)

static inline bool is_initial(const struct polygraph *graph,
			      const struct chain *chain)
{
	return graph->versions->all[chain->head].tx == NONE;
}

static inline void polygraph_spend(struct polygraph *graph, uint64_t work)
{
	*graph->work -= work < *graph->work ? work : *graph->work;
}

static inline bool polygraph_is_stuck(const struct polygraph *graph)
{
	return graph->no_memory || !*graph->work;
}

/* build.c. Lack of memory, here and below, sets graph->no_memory. */
void polygraph_build(struct polygraph *graph);
void polygraph_link(struct polygraph *graph, struct link link);
void polygraph_sort_chains(struct polygraph *graph, uint32_t object);
void polygraph_free(struct polygraph *graph);

/* prune.c: adds the links that are forced. If it holds, place[] is set. */
enum verdict polygraph_prune(struct polygraph *graph);

/* solve.c: makes the remaining choices. */
enum verdict polygraph_solve(struct polygraph *graph);

/* witness.c: tells of a short cycle among the nodes that have no place. */
void polygraph_blame(const struct polygraph *graph);

#endif /* TXM_POLYGRAPH_H */
