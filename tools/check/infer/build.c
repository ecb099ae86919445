// SPDX-License-Identifier: MIT
/* The links that need no choice, and the chains among which to choose. */
#include <stdlib.h>
#include <string.h>

#include "polygraph.h"

static uint32_t *new_list(struct polygraph *graph, size_t count)
{
	uint32_t *list = reallocarray(NULL, count + 1, sizeof(*list));

	graph->no_memory |= !list;
	return list ? memset(list, 0xff, (count + 1) * sizeof(*list)) : NULL;
}

void polygraph_link(struct polygraph *graph, struct link link)
{
	struct link *links = make_room(graph->links, graph->nr_links,
				       &graph->link_room, sizeof(*links));

	if (!links) {
		graph->no_memory = true;
		return;
	}
	graph->links = links;
	link.next = graph->last_link[link.from];
	graph->last_link[link.from] = graph->nr_links;
	links[graph->nr_links++] = link;
}

static void add(struct polygraph *graph, enum link_kind kind, uint32_t from,
		uint32_t to, uint32_t from_event, uint32_t to_event)
{
	polygraph_link(graph, (struct link){ from, to, from_event, to_event,
					     .kind = kind });
}

static bool takes_part(const struct polygraph *graph, uint32_t tx)
{
	return graph->model.everyone || graph->commits[tx];
}

/* Ends with no beginning between them share an instant. */
static void link_real_time(struct polygraph *graph)
{
	const struct history *history = graph->history;
	uint32_t now = NONE;
	bool begun = true;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx;

		if (!takes_part(graph, tx))
			continue;
		if (i == history->txs[tx].first && now != NONE) {
			add(graph, LINK_TIME, now, snapshot_node(graph, tx), i,
			    i);
			begun = true;
		}
		if (i != history->txs[tx].end)
			continue;
		if (begun) {
			if (now != NONE)
				add(graph, LINK_TIME, now, graph->nr_nodes, i,
				    i);
			now = graph->nr_nodes++;
			graph->rank[now] = i;
			begun = false;
		}
		add(graph, LINK_TIME, tx, now, i, i);
	}
}

struct session {
	uint32_t latest; /* its last committed transaction so far, plus one */
	uint32_t first_event, last_event, nr_events;
};

/*
 * If the file has one session after another, a line's place within its session
 * is a better guess at its time than its place in the file.
 */
static void rank_by_session(struct polygraph *graph,
			    const struct session *sessions)
{
	const struct history *history = graph->history;
	uint64_t spans = 0;

	for (uint32_t s = 1; s <= history->nr_sessions; s++)
		spans += sessions[s].last_event - sessions[s].first_event;
	if (spans > history->nr_events || !history->by_session)
		return;
	for (uint32_t tx = 0; tx < history->nr_txs; tx++) {
		const struct transaction *t = &history->txs[tx];
		const struct session *own = &sessions[t->session];

		if (!t->session || !takes_part(graph, tx))
			continue;
		graph->rank[tx] = (uint64_t)(t->first - own->first_event) *
				  history->nr_events /
				  (own->last_event - own->first_event + 1);
		graph->rank[snapshot_node(graph, tx)] = graph->rank[tx];
	}
}

/* One that never ended may take effect after the next has begun. */
static void link_sessions(struct polygraph *graph)
{
	const struct history *history = graph->history;
	struct session *sessions =
		calloc(history->nr_sessions + 1UL, sizeof(*sessions));

	graph->no_memory |= !sessions;
	for (uint32_t i = 0; sessions && i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx;
		const struct transaction *t = &history->txs[tx];
		struct session *own = &sessions[t->session];

		if (!t->session || !takes_part(graph, tx))
			continue;
		if (!own->nr_events++)
			own->first_event = i;
		own->last_event = i;
		if (i != t->first)
			continue;
		if (own->latest)
			add(graph, LINK_SESSION, own->latest - 1,
			    snapshot_node(graph, tx),
			    history->txs[own->latest - 1].end, i);
		if (t->status == TX_COMMITTED)
			own->latest = tx + 1;
	}
	if (sessions)
		rank_by_session(graph, sessions);
	free(sessions);
}

static void link_versions(struct polygraph *graph, uint32_t earlier,
			  uint32_t later)
{
	for_each_ordering(it, graph, earlier, later)
		polygraph_link(graph, it.link);
}

static void link_reads(struct polygraph *graph)
{
	const struct history *history = graph->history;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx;
		uint32_t v = graph->versions->of_event[i];
		const struct version *source;

		if (history->events[i].kind != EVENT_READ || !is_version(v) ||
		    !takes_part(graph, tx))
			continue;
		source = &graph->versions->all[v];
		graph->next_reader[i] = graph->first_reader[v];
		graph->first_reader[v] = i;
		if (source->tx != NONE)
			add(graph, LINK_WR, source->tx,
			    snapshot_node(graph, tx), source->write, i);
	}
}

static bool is_installed(const struct polygraph *graph, uint32_t v)
{
	uint32_t tx = graph->versions->all[v].tx;

	return tx == NONE || graph->commits[tx];
}

/* The version that the writer of @v read before it wrote, or NONE. */
static uint32_t base_of(const struct polygraph *graph, uint32_t v)
{
	uint32_t read = graph->versions->all[v].prior_read;

	if (read == NO_EVENT || !is_version(graph->versions->of_event[read]))
		return NONE;
	return graph->versions->of_event[read];
}

/* A writer that read the object comes straight after the version that it read. */
static void link_successors(struct polygraph *graph, uint32_t *successor)
{
	const struct version *all = graph->versions->all;
	uint32_t count = graph->versions->start[graph->history->nr_objects];

	for (uint32_t v = 0; v < count; v++) {
		uint32_t base = base_of(graph, v);

		if (base == NONE || !is_installed(graph, v))
			continue;
		if (successor[base] == NONE) {
			successor[base] = v;
			link_versions(graph, base, v);
		} else {
			/* A lost update: this closes a cycle. */
			add(graph, LINK_WW, all[successor[base]].tx,
			    snapshot_node(graph, all[v].tx),
			    all[successor[base]].write, all[v].write);
		}
	}
}

static void find_chains(struct polygraph *graph, const uint32_t *successor)
{
	const uint32_t *start = graph->versions->start;
	uint32_t count = 0;

	for (uint32_t x = 0; x < graph->history->nr_objects; x++) {
		graph->first_chain[x] = count;
		for (uint32_t v = start[x]; v < start[x + 1]; v++) {
			uint32_t tail = v;

			if (!is_installed(graph, v) ||
			    base_of(graph, v) != NONE)
				continue;
			while (successor[tail] != NONE)
				tail = successor[tail];
			graph->chains[count++] = (struct chain){ v, tail, 0 };
		}
	}
	graph->first_chain[graph->history->nr_objects] = count;
}

/* Versions are sorted by their stamps, and those that have none come last. */
static void link_stamps(struct polygraph *graph)
{
	const struct version *all = graph->versions->all;
	uint32_t count = graph->versions->start[graph->history->nr_objects];

	for (uint32_t v = 0, before = 0; v < count; v++) {
		if (!is_installed(graph, v) || all[v].stamp == NO_STAMP)
			continue;
		if (all[v].tx != NONE && all[before].stamp < all[v].stamp)
			link_versions(graph, before, v);
		before = v;
	}
}

static void add_transactions(struct polygraph *graph)
{
	for (uint32_t tx = 0; tx < graph->history->nr_txs; tx++) {
		const struct transaction *t = &graph->history->txs[tx];

		graph->rank[snapshot_node(graph, tx)] = t->first;
		if (graph->commits[tx])
			graph->rank[tx] = t->end != NO_EVENT ? t->end :
							       t->try_commit;
		if (graph->model.snapshots && graph->commits[tx])
			add(graph, LINK_OWN, snapshot_node(graph, tx), tx,
			    t->first, t->first);
	}
}

void polygraph_build(struct polygraph *graph)
{
	const struct history *history = graph->history;
	size_t versions = graph->versions->start[history->nr_objects];
	size_t nodes = (2UL + graph->model.snapshots) * history->nr_txs;
	uint32_t *successor = new_list(graph, versions);

	graph->nr_nodes = snapshot_node(graph, history->nr_txs);
	graph->last_link = new_list(graph, nodes);
	graph->rank = new_list(graph, nodes);
	graph->place = new_list(graph, nodes);
	graph->node_at = new_list(graph, nodes);
	graph->first_reader = new_list(graph, versions);
	graph->next_reader = new_list(graph, history->nr_events);
	graph->first_chain = new_list(graph, history->nr_objects);
	graph->chains = calloc(versions + 1, sizeof(*graph->chains));
	graph->no_memory |= !graph->chains || nodes >= NONE;
	if (!graph->no_memory) {
		add_transactions(graph);
		if (graph->model.order == ORDER_REAL_TIME)
			link_real_time(graph);
		if (graph->model.order == ORDER_SESSION)
			link_sessions(graph);
		link_reads(graph);
		link_successors(graph, successor);
		find_chains(graph, successor);
		if (history->binding)
			link_stamps(graph);
	}
	free(successor);
}

static int by_place(const void *left, const void *right)
{
	const struct chain *a = left, *b = right;

	return (a->place > b->place) - (a->place < b->place);
}

void polygraph_sort_chains(struct polygraph *graph, uint32_t object)
{
	struct chain *first = &graph->chains[graph->first_chain[object] + 1];
	struct chain *end = &graph->chains[graph->first_chain[object + 1]];
	bool sorted = true;

	for (struct chain *it = first; it < end; it++) {
		it->place = graph->place[graph->versions->all[it->head].tx];
		sorted &= it == first || it[-1].place < it->place;
	}
	if (!sorted)
		qsort(first, end - first, sizeof(*first), by_place);
	polygraph_spend(graph, (sorted ? 2 : 8) * (end - first + 1UL));
}

void polygraph_free(struct polygraph *graph)
{
	free(graph->links);
	free(graph->last_link);
	free(graph->rank);
	free(graph->place);
	free(graph->node_at);
	free(graph->first_reader);
	free(graph->next_reader);
	free(graph->chains);
	free(graph->first_chain);
}
