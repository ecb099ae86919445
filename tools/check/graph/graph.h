/* SPDX-License-Identifier: MIT */
/* What the parts of check_by_graph() share. */
#ifndef TXM_GRAPH_H
#define TXM_GRAPH_H

#include "tools/check/check.h"

#define NONE UINT32_MAX
#define NO_STAMP UINT64_MAX

/* What a read has instead of a source. */
#define SOURCE_OWN NONE /* its own transaction's write, rightly */
#define SOURCE_NOT_OWN (NONE - 1) /* it missed its own transaction's write */
#define SOURCE_MISSING (NONE - 2)
#define SOURCE_AMBIGUOUS (NONE - 3)

/* A transaction's last write of an object, or the object's initial value. */
struct version {
	uint64_t stamp;
	uint32_t tx; /* NONE for the initial value */
	uint32_t write, release; /* events, or NO_EVENT */
	uint32_t prior_read; /* of the object, before the first write */
	uint32_t next; /* the next version by an updater, or NONE */
	uint32_t base; /* if it is read early: the committed version under it */
};

/* Who read from whom. It is the same for all criteria. */
struct versions {
	struct version *all; /* by object, then by stamp */
	uint32_t *start; /* for each object, its initial value in all[] */
	uint32_t *of_event; /* what a read saw, a write made, a release freed */
	uint32_t *next_event; /* of the same transaction */
	bool *writes; /* for each transaction */
};

struct by_value {
	uint64_t value;
	uint32_t object;
	uint32_t version;
};

/* The versions by object and value, and those that share both by stamp. */
struct values {
	struct by_value *all; /* for the caller to free */
	uint32_t count;
};

/* Sets @v to each version that has the object and the value of an event. */
#define for_each_writing(v, values, event)                                     \
	for (const struct by_value *v##_at = graph_find_value(values, event);  \
	     v##_at->object == (event)->object &&                              \
	     v##_at->value == (event)->value && ((v) = v##_at->version, true); \
	     v##_at++)

enum edge_kind {
	EDGE_WW = 1 << 0,
	EDGE_WR = 1 << 1,
	EDGE_RW = 1 << 2,
	EDGE_RW_ALONE = 1 << 3, /* counts only in a cycle with no other such */
	EDGE_TIME = 1 << 4,
	EDGE_GUESS = 1 << 5, /* may prove that an order exists, never refute */
	EDGE_ANY = (1 << 6) - 1,
};

struct edge {
	uint32_t to;
	uint32_t from_event, to_event;
	uint32_t kind;
};

/* Which reads need a source whose transaction counts as committed. */
enum judged_reads {
	READS_OF_COMMITTED,
	READS_UNLESS_RELEASED,
	READS_ALL
};

enum time_order {
	TIME_NONE,
	TIME_WRITERS, /* between the updaters of an object */
	TIME_CONFLICTS, /* between transactions that conflict */
	TIME_COMMITTED, /* from committed transactions */
	TIME_ALL,
	TIME_INSTANTS, /* updaters take effect within their commits */
};

/* Whose read-write edges are EDGE_RW_ALONE. */
enum alone {
	ALONE_NOBODY,
	ALONE_UNCOMMITTED,
	ALONE_OBSERVERS,
	ALONE_ALL
};

struct rules {
	enum judged_reads reads;
	enum time_order time;
	enum alone alone;
	bool prefixes; /* a source must have tried to commit in time */
	bool no_read_write;
};

/* Nodes are the transactions, followed by a chain of instants. */
struct graph {
	const struct history *history;
	const struct rules *rules;
	struct witness *witness;
	struct versions versions;
	bool *committed; /* with the pending ones that have to be */
	uint32_t nr_nodes;
	uint32_t *first_edge; /* for each node, and one more */
	struct edge *edges;
};

#define for_each_edge(edge, graph, node)                                \
	for ((edge) = (graph)->edges + (graph)->first_edge[node];       \
	     (edge) < (graph)->edges + (graph)->first_edge[(node) + 1]; \
	     (edge)++)

static inline bool is_version(uint32_t source)
{
	return source < SOURCE_AMBIGUOUS;
}

static inline bool is_updater(const struct graph *graph, uint32_t tx)
{
	return tx != NONE && graph->committed[tx] && graph->versions.writes[tx];
}

static inline bool is_judged(const struct graph *graph, uint32_t tx)
{
	return graph->rules->reads != READS_OF_COMMITTED ||
	       graph->committed[tx];
}

/* The version that an event read from somebody else, or NULL. */
static inline const struct version *source_of(const struct graph *graph,
					      uint32_t event)
{
	uint32_t source = graph->versions.of_event[event];

	if (graph->history->events[event].kind != EVENT_READ ||
	    !is_version(source))
		return NULL;
	return &graph->versions.all[source];
}

/* versions.c. False, here and below, is for lack of memory. */
bool graph_find_versions(struct versions *versions,
			 const struct history *history);
void graph_free_versions(struct versions *versions);
bool graph_index_values(struct values *values, const struct versions *versions,
			const struct history *history);
const struct by_value *graph_find_value(const struct values *values,
					const struct event *event);

/* reads.c */
enum verdict graph_check_sources(struct graph *graph);
enum verdict graph_order_versions(struct graph *graph);
enum verdict graph_check_hints(const struct graph *graph);
bool graph_guess_bases(struct graph *graph, enum event_kind by);

/* edges.c */
bool graph_build(struct graph *graph);

/* cycles.c */
enum verdict graph_check_acyclic(const struct graph *graph, unsigned int kinds);
enum verdict graph_check_readers(const struct graph *graph);

/* witness.c */
enum verdict graph_no_memory(const struct graph *graph);
enum verdict graph_blame_read(const struct graph *graph, enum verdict verdict,
			      uint32_t read, const char *why);
enum verdict graph_blame_stamps(const struct graph *graph,
				const struct version *a,
				const struct version *b);
void graph_blame_cycle(const struct graph *graph, const uint32_t *edges,
		       uint32_t nr_edges);

#endif /* TXM_GRAPH_H */
