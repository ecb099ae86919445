// SPDX-License-Identifier: MIT
/*
 * Decides which transactions count as committed, and whether each read was
 * allowed to see its source. A pending transaction commits only if a read needs
 * it to: leaving one out never adds a cycle.
 */
#include <stdlib.h>
#include <string.h>

#include "graph.h"

struct sweep {
	struct graph *graph;
	uint32_t now; /* the prefix that is judged ends with this event */
	uint32_t *unfollowed; /* newly committed, with reads still to judge */
	uint32_t nr_unfollowed;
	uint32_t doubt; /* a read that could not be judged, or NO_EVENT */
	const char *why;
};

static enum verdict refuse(const struct sweep *sweep, uint32_t read,
			   const char *why)
{
	return graph_blame_read(sweep->graph, VERDICT_VIOLATED, read, why);
}

static enum verdict doubt(struct sweep *sweep, uint32_t read, const char *why)
{
	if (sweep->doubt == NO_EVENT) {
		sweep->doubt = read;
		sweep->why = why;
	}
	return VERDICT_HOLDS;
}

static void commit(struct sweep *sweep, uint32_t tx)
{
	if (sweep->graph->committed[tx])
		return;
	sweep->graph->committed[tx] = true;
	sweep->unfollowed[sweep->nr_unfollowed++] = tx;
}

static enum verdict need_commit(struct sweep *sweep, uint32_t read, uint32_t tx)
{
	const struct graph *graph = sweep->graph;
	const struct transaction *writer = &graph->history->txs[tx];

	if (writer->status == TX_ABORTED) {
		/* TMS1 lets a reader see a commit that goes on to fail. */
		if (graph->rules->alone == ALONE_UNCOMMITTED &&
		    writer->try_commit < read)
			return doubt(sweep, read,
				     "its writer tried to commit and failed");
		return refuse(sweep, read, "its writer aborts");
	}
	if (writer->status == TX_LIVE)
		return refuse(sweep, read, "its writer never tries to commit");
	if (graph->rules->prefixes && writer->try_commit > sweep->now)
		return refuse(
			sweep, read,
			"it is relied on before its writer tries to commit");
	commit(sweep, tx);
	return VERDICT_HOLDS;
}

static enum verdict judge_read(struct sweep *sweep, uint32_t read,
			       bool may_be_early)
{
	const struct graph *graph = sweep->graph;
	const struct history *history = graph->history;
	const struct version *source = source_of(graph, read);
	const struct transaction *writer;

	switch (graph->versions.of_event[read]) {
	case SOURCE_NOT_OWN:
		return refuse(sweep, read, "it last wrote another value there");
	case SOURCE_MISSING:
		return refuse(sweep, read,
			      "no other transaction left that value there");
	case SOURCE_AMBIGUOUS:
		return doubt(
			sweep, read,
			"no version tells which write of that value it saw");
	}
	if (!source || source->tx == NONE)
		return VERDICT_HOLDS;
	writer = &history->txs[source->tx];
	if (may_be_early && source->release < read &&
	    writer->end > history->txs[history->events[read].tx].first)
		return VERDICT_HOLDS;
	return need_commit(sweep, read, source->tx);
}

/* What a committed transaction read has to be committed too. */
static enum verdict follow_commits(struct sweep *sweep)
{
	const struct graph *graph = sweep->graph;

	while (sweep->nr_unfollowed) {
		uint32_t tx = sweep->unfollowed[--sweep->nr_unfollowed];

		for (uint32_t i = graph->history->txs[tx].first; i != NO_EVENT;
		     i = graph->versions.next_event[i])
			if (graph->history->events[i].kind == EVENT_READ &&
			    judge_read(sweep, i, false) != VERDICT_HOLDS)
				return VERDICT_VIOLATED;
	}
	return VERDICT_HOLDS;
}

static enum verdict judge_event(struct sweep *sweep)
{
	const struct event *event = &sweep->graph->history->events[sweep->now];
	enum judged_reads reads = sweep->graph->rules->reads;

	if (event->kind == EVENT_COMMIT)
		commit(sweep, event->tx);
	else if (event->kind == EVENT_READ && reads != READS_OF_COMMITTED &&
		 judge_read(sweep, sweep->now,
			    reads == READS_UNLESS_RELEASED) != VERDICT_HOLDS)
		return VERDICT_VIOLATED;
	if (reads != READS_ALL)
		return follow_commits(sweep);
	sweep->nr_unfollowed = 0;
	return VERDICT_HOLDS;
}

/* Fills in graph->committed. */
enum verdict graph_check_sources(struct graph *graph)
{
	const struct history *history = graph->history;
	struct sweep sweep = {
		.graph = graph,
		.unfollowed = calloc(history->nr_txs + 1UL, sizeof(uint32_t)),
		.doubt = NO_EVENT,
	};
	enum verdict verdict = VERDICT_HOLDS;

	if (!sweep.unfollowed)
		return graph_no_memory(graph);
	memset(graph->committed, 0, history->nr_txs * sizeof(bool));
	for (; sweep.now < history->nr_events && verdict == VERDICT_HOLDS;
	     sweep.now++)
		verdict = judge_event(&sweep);
	free(sweep.unfollowed);
	if (verdict == VERDICT_HOLDS && sweep.doubt != NO_EVENT)
		return graph_blame_read(graph, VERDICT_UNDECIDED, sweep.doubt,
					sweep.why);
	return verdict;
}

/* Links the versions of each object's updaters. */
enum verdict graph_order_versions(struct graph *graph)
{
	const uint32_t *start = graph->versions.start;
	struct version *all = graph->versions.all;

	for (uint32_t x = 0; x < graph->history->nr_objects; x++) {
		uint32_t next = NONE;

		for (uint32_t v = start[x + 1]; v-- > start[x];) {
			all[v].next = next;
			if (!is_updater(graph, all[v].tx))
				continue;
			if (next != NONE && (all[next].stamp == NO_STAMP ||
					     all[next].stamp == all[v].stamp))
				return graph_blame_stamps(graph, &all[v],
							  &all[next]);
			next = v;
		}
	}
	return VERDICT_HOLDS;
}

/* A record that contradicts itself is not one to vouch for. */
enum verdict graph_check_hints(const struct graph *graph)
{
	for (uint32_t i = 0; i < graph->history->nr_events; i++) {
		const struct event *event = &graph->history->events[i];
		const struct version *source = source_of(graph, i);

		if (source && event->has_version &&
		    is_judged(graph, event->tx) &&
		    source->stamp != event->version)
			return graph_blame_read(
				graph, VERDICT_UNDECIDED, i,
				"that value does not belong to the version that the read names");
	}
	return VERDICT_HOLDS;
}

/*
 * The base of an uncommitted version is certain if its writer read the object
 * first and saw a committed version, or one whose base is certain. Otherwise
 * prior_read is cleared and the base is @latest.
 */
static void set_base(struct graph *graph, struct version *version,
		     uint32_t latest)
{
	const struct version *seen = NULL;

	if (version->prior_read != NO_EVENT)
		seen = source_of(graph, version->prior_read);
	if (!seen) {
		version->base = latest;
		version->prior_read = NO_EVENT;
	} else if (seen->tx == NONE || graph->committed[seen->tx]) {
		version->base = seen - graph->versions.all;
	} else {
		version->base = seen->base;
		if (seen->prior_read == NO_EVENT)
			version->prior_read = NO_EVENT;
	}
}

static void publish(struct graph *graph, uint32_t event, uint32_t *latest)
{
	uint32_t v = graph->versions.of_event[event], *of_object;

	if (!is_version(v))
		return;
	of_object = &latest[graph->history->events[event].object];
	if (!graph->committed[graph->versions.all[v].tx])
		set_base(graph, &graph->versions.all[v], *of_object);
	else if (v > *of_object)
		*of_object = v;
}

/*
 * A version that is released and never committed has no stamp to place it.
 * Guesses that writers had their turns in the order of their @by events: their
 * writes, or their releases, for which trying to commit stands in.
 */
bool graph_guess_bases(struct graph *graph, enum event_kind by)
{
	const struct history *history = graph->history;
	size_t size = (history->nr_objects + 1UL) * sizeof(uint32_t);
	uint32_t *latest = malloc(size);

	if (!latest)
		return false;
	memcpy(latest, graph->versions.start, size);
	for (uint32_t i = 0; i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx;

		if (history->events[i].kind == by)
			publish(graph, i, latest);
		if (by != EVENT_RELEASE || i != history->txs[tx].try_commit ||
		    !graph->committed[tx])
			continue;
		for (uint32_t j = history->txs[tx].first; j != i;
		     j = graph->versions.next_event[j])
			if (history->events[j].kind == EVENT_WRITE)
				publish(graph, j, latest);
	}
	free(latest);
	return true;
}
