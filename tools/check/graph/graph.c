// SPDX-License-Identifier: MIT
/*
 * Checks a history whose versions give the source of each read and the order of
 * each object's writers. What is left of a criterion is then that a graph has
 * no cycle: the opacity graph of Guerraoui and Kapalka, "On the Correctness of
 * Transactional Memory", or the serialization graph of Adya, "Weak
 * Consistency".
 *
 * VERDICT_HOLDS is true whatever the versions say. A cycle shows that the
 * criterion fails with the sources and the order that were recorded.
 */
#include <stdlib.h>

#include "graph.h"

static const struct rules criteria[NR_CRITERIA] = {
	[CRITERION_TMS2] = { .reads = READS_ALL,
			     .time = TIME_INSTANTS,
			     .prefixes = true },
	[CRITERION_OPACITY] = { .reads = READS_ALL,
				.time = TIME_ALL,
				.prefixes = true },
	[CRITERION_TMS1] = { .reads = READS_ALL,
			     .time = TIME_COMMITTED,
			     .alone = ALONE_UNCOMMITTED,
			     .prefixes = true },
	[CRITERION_LAST_USE_OPACITY] = { .reads = READS_UNLESS_RELEASED,
					 .time = TIME_ALL,
					 .prefixes = true },
	[CRITERION_STRICT_SERIALIZABILITY] = { .reads = READS_OF_COMMITTED,
					       .time = TIME_COMMITTED },
	[CRITERION_SERIALIZABILITY] = { .reads = READS_OF_COMMITTED },
	[CRITERION_EUS] = { .reads = READS_ALL,
			    .time = TIME_WRITERS,
			    .alone = ALONE_OBSERVERS },
	[CRITERION_WRTO] = { .reads = READS_ALL,
			     .time = TIME_CONFLICTS,
			     .alone = ALONE_OBSERVERS },
	[CRITERION_CONSISTENT_VIEW] = { .reads = READS_ALL,
					.time = TIME_WRITERS,
					.alone = ALONE_ALL },
	[CRITERION_READ_COMMITTED] = { .reads = READS_ALL,
				       .time = TIME_WRITERS,
				       .no_read_write = true },
	[CRITERION_FINAL_STATE_OPACITY] = { .reads = READS_ALL,
					    .time = TIME_ALL },
};

static void forget_witness(const struct graph *graph)
{
	if (!graph->witness)
		return;
	witness_free(graph->witness);
	*graph->witness = (struct witness){ 0 };
}

static enum verdict prepare(struct graph *graph)
{
	enum verdict verdict = graph_check_sources(graph);

	return verdict == VERDICT_HOLDS ? graph_order_versions(graph) : verdict;
}

/* Leaves out the edges that count only one at a time. */
static enum verdict check_order(struct graph *graph)
{
	if (!graph_build(graph))
		return graph_no_memory(graph);
	return graph_check_acyclic(graph, EDGE_ANY & ~EDGE_RW_ALONE);
}

static enum verdict check_plain(struct graph *graph)
{
	enum verdict verdict = prepare(graph);

	if (verdict == VERDICT_HOLDS)
		verdict = check_order(graph);
	if (verdict == VERDICT_HOLDS && graph->rules->alone != ALONE_NOBODY)
		verdict = graph_check_readers(graph);
	return verdict;
}

/*
 * Each reader may take a different set of pending transactions as committed.
 * The graph tries their union, so its failure settles nothing unless the
 * committed transactions fail on their own.
 */
static enum verdict check_tms1(struct graph *graph)
{
	enum verdict verdict = prepare(graph);

	if (verdict == VERDICT_VIOLATED)
		return verdict;
	if (verdict == VERDICT_HOLDS && check_order(graph) == VERDICT_HOLDS)
		return graph_check_readers(graph);

	forget_witness(graph);
	graph->rules = &criteria[CRITERION_STRICT_SERIALIZABILITY];
	verdict = check_plain(graph);
	if (verdict != VERDICT_HOLDS)
		return verdict;
	witness_say(
		graph->witness,
		"The committed transactions are in order, but the versions do not give one set of commits that explains what the others read.");
	return VERDICT_UNDECIDED;
}

static enum verdict try_bases(struct graph *graph, enum event_kind by)
{
	struct witness *witness = graph->witness;
	enum verdict verdict = VERDICT_UNDECIDED;

	graph->witness = NULL;
	if (graph_guess_bases(graph, by))
		verdict = check_order(graph);
	graph->witness = witness;
	return verdict;
}

static enum verdict check_last_use(struct graph *graph)
{
	enum verdict verdict = prepare(graph);

	if (verdict != VERDICT_HOLDS)
		return verdict;
	verdict = try_bases(graph, EVENT_WRITE);
	if (verdict == VERDICT_VIOLATED)
		verdict = try_bases(graph, EVENT_RELEASE);
	if (verdict == VERDICT_UNDECIDED)
		return graph_no_memory(graph);
	if (verdict == VERDICT_HOLDS)
		return verdict;

	verdict = graph_check_acyclic(graph, EDGE_ANY & ~EDGE_GUESS);
	if (verdict != VERDICT_HOLDS)
		return verdict;
	witness_say(
		graph->witness,
		"No stamps tell where the writes belong that were read early and never committed.");
	return VERDICT_UNDECIDED;
}

enum verdict check_by_graph(const struct history *history,
			    enum criterion criterion, struct witness *witness)
{
	struct graph graph = {
		.history = history,
		.rules = &criteria[criterion],
		.witness = witness,
		.committed = calloc(history->nr_txs + 1UL, sizeof(bool)),
	};
	enum verdict verdict;

	if (!graph.committed || !graph_find_versions(&graph.versions, history))
		verdict = graph_no_memory(&graph);
	else if (criterion == CRITERION_TMS1)
		verdict = check_tms1(&graph);
	else if (criterion == CRITERION_LAST_USE_OPACITY)
		verdict = check_last_use(&graph);
	else
		verdict = check_plain(&graph);
	if (verdict == VERDICT_HOLDS)
		verdict = graph_check_hints(&graph);

	graph_free_versions(&graph.versions);
	free(graph.committed);
	free(graph.first_edge);
	free(graph.edges);
	return verdict;
}
