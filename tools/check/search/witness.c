// SPDX-License-Identifier: MIT
/*
 * Putting a shrunken violation into words: the reads that cannot all be right
 * and, where each has one possible source, the cycle that they force.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "search.h"

#define MAX_CAST 32
#define MAX_QUOTED 12
#define NOBODY UINT32_MAX
#define INITIAL (UINT32_MAX - 1)

enum link_kind {
	NO_LINK,
	REAL_TIME,
	COMMIT_ORDER,
	SOURCE,
	MISSED,
	OVERWRITE
};

/* The positions are of the events at its two ends. */
struct link {
	enum link_kind kind;
	uint32_t from_at, to_at;
};

/* Here transactions go by their index in the cast. */
struct story {
	const struct search *search;
	enum criterion criterion;
	uint32_t cast[MAX_CAST], size;
	struct link links[MAX_CAST][MAX_CAST];
};

static uint32_t line_of(const struct history *history, uint32_t at)
{
	return history->events[at].line ? history->events[at].line : at + 1;
}

static const struct actor *actor_of(const struct story *story, uint32_t i)
{
	return &story->search->actors[story->cast[i]];
}

static const struct access *write_of(const struct actor *actor, uint32_t object)
{
	for (uint32_t i = 0; i < actor->nr_writes; i++)
		if (actor->writes[i].object == object)
			return &actor->writes[i];
	return NULL;
}

static bool is_updater(const struct actor *actor)
{
	return actor->tx.status == TX_COMMITTED && actor->nr_writes;
}

/* The shortest path, as each one's successor in @next; false if none. */
static bool find_path(const struct story *story, uint32_t from, uint32_t to,
		      uint32_t *next)
{
	uint32_t queue[MAX_CAST + 1] = { to }, length = 1;

	for (uint32_t i = 0; i < story->size; i++)
		next[i] = NOBODY;
	for (uint32_t head = 0; head < length; head++) {
		for (uint32_t i = 0; i < story->size; i++) {
			if (next[i] == NOBODY &&
			    story->links[i][queue[head]].kind) {
				next[i] = queue[head];
				queue[length++] = i;
			}
		}
	}
	return next[from] != NOBODY;
}

static bool add_link(struct story *story, uint32_t from, uint32_t to,
		     struct link link)
{
	if (story->links[from][to].kind)
		return false;
	story->links[from][to] = link;
	return true;
}

static bool writes_any(const struct actor *actor, const struct access *accesses,
		       uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		if (write_of(actor, accesses[i].object))
			return true;
	return false;
}

static bool time_binds(enum criterion criterion, const struct actor *first,
		       const struct actor *second)
{
	if (criterion <= CRITERION_SERIALIZABILITY ||
	    criterion == CRITERION_FINAL_STATE_OPACITY)
		return criterion != CRITERION_SERIALIZABILITY;
	if (first->tx.status != TX_COMMITTED)
		return false;
	if (may_commit(second) &&
	    writes_any(first, second->writes, second->nr_writes))
		return true;
	return criterion == CRITERION_WRTO &&
	       (writes_any(first, second->reads, second->nr_reads) ||
		(may_commit(second) &&
		 writes_any(second, first->reads, first->nr_reads)));
}

static void link_by_time(struct story *story, uint32_t a, uint32_t b)
{
	const struct actor *first = actor_of(story, a);
	const struct actor *second = actor_of(story, b);
	struct link link = { REAL_TIME, first->tx.end, second->tx.first };

	if (!time_binds(story->criterion, first, second))
		return;
	if (link.from_at > link.to_at && story->criterion == CRITERION_TMS2 &&
	    is_updater(first) && is_updater(second))
		link = (struct link){ COMMIT_ORDER, first->tx.end,
				      second->tx.try_commit };
	if (link.from_at < link.to_at)
		add_link(story, a, b, link);
}

/* The one possible source of a read, or NOBODY. */
static uint32_t source_of(const struct story *story, uint32_t reader,
			  const struct access *read)
{
	uint32_t source = read->fact == read->object ? INITIAL : NOBODY;

	for (uint32_t i = 0; i < story->size; i++) {
		const struct access *write =
			write_of(actor_of(story, i), read->object);

		if (i == reader || !write || write->fact != read->fact)
			continue;
		if (source != NOBODY)
			return NOBODY;
		source = i;
	}
	return source;
}

/* Adds one link that a read forces, if there is a new one. */
static bool link_by_read(struct story *story, uint32_t reader,
			 const struct access *read, bool overwrites)
{
	uint32_t source = source_of(story, reader, read), next[MAX_CAST];
	struct link link = { SOURCE, 0, read->at };

	if (source == NOBODY)
		return false;
	if (source != INITIAL) {
		link.from_at =
			write_of(actor_of(story, source), read->object)->at;
		if (add_link(story, source, reader, link))
			return true;
	}
	if (!overwrites || story->criterion == CRITERION_READ_COMMITTED)
		return false;
	for (uint32_t i = 0; i < story->size; i++) {
		const struct actor *rival = actor_of(story, i);
		const struct access *write = write_of(rival, read->object);

		if (i == reader || i == source || !write || !is_updater(rival))
			continue;
		if (source == INITIAL || find_path(story, source, i, next)) {
			if (add_link(story, reader, i,
				     (struct link){ MISSED, read->at,
						    write->at }))
				return true;
		} else if (find_path(story, i, reader, next) &&
			   add_link(story, i, source,
				    (struct link){ OVERWRITE, write->at,
						   link.from_at })) {
			return true;
		}
	}
	return false;
}

static bool link_by_reads(struct story *story, bool overwrites)
{
	for (uint32_t i = 0; i < story->size; i++) {
		const struct actor *actor = actor_of(story, i);

		for (uint32_t r = 0; r < actor->nr_reads; r++)
			if (link_by_read(story, i, &actor->reads[r],
					 overwrites))
				return true;
	}
	return false;
}

static void tell_link(const struct story *story, const struct link *link,
		      struct witness *witness)
{
	static const char *const kinds[] = {
		[REAL_TIME] = "real time",   [COMMIT_ORDER] = "commit order",
		[SOURCE] = "write-read",     [MISSED] = "read-write",
		[OVERWRITE] = "write-write",
	};
	const struct history *history = story->search->history;
	const struct event *from = &history->events[link->from_at];
	const struct event *to = &history->events[link->to_at];
	const char *a = history_tx_name(history, from->tx), *object;
	const char *b = history_tx_name(history, to->tx);
	struct witness_edge edge = {
		.from = from->tx,
		.to = to->tx,
		.from_line = line_of(history, link->from_at),
		.to_line = line_of(history, link->to_at),
		.kind = kinds[link->kind],
	};

	if (link->kind == REAL_TIME || link->kind == COMMIT_ORDER) {
		witness_add_edge(witness, edge, "%s ended before %s %s", a, b,
				 link->kind == REAL_TIME ? "began" :
							   "tried to commit");
		return;
	}
	object = history_object_name(history, from->object);
	if (link->kind == SOURCE)
		witness_add_edge(witness, edge,
				 "%s wrote %s = %s, which %s read", a, object,
				 history_value_name(history, from->value), b);
	else if (link->kind == MISSED)
		witness_add_edge(witness, edge,
				 "%s read %s = %s, which %s overwrote", a,
				 object,
				 history_value_name(history, from->value), b);
	else
		witness_add_edge(
			witness, edge,
			"%s wrote %s, yet a later reader saw the value of %s",
			a, object, b);
}

static bool tell_cycle(const struct story *story, struct witness *witness)
{
	for (uint32_t start = 0; start < story->size; start++) {
		uint32_t next[MAX_CAST], i = start;

		if (!find_path(story, start, start, next))
			continue;
		do {
			tell_link(story, &story->links[i][next[i]], witness);
			i = next[i];
		} while (i != start);
		return true;
	}
	return false;
}

/* Tells the first cycle to close, or else where the values came from. */
static void tell_links(struct story *story, struct witness *witness)
{
	for (uint32_t a = 0; a < story->size; a++)
		for (uint32_t b = 0; b < story->size; b++)
			link_by_time(story, a, b);
	while (link_by_reads(story, false) || link_by_reads(story, true))
		if (tell_cycle(story, witness))
			return;
	for (uint32_t a = 0; a < story->size; a++)
		for (uint32_t b = 0; b < story->size; b++)
			if (story->links[a][b].kind == SOURCE)
				tell_link(story, &story->links[a][b], witness);
}

static void quote_read(FILE *to, const struct history *history, uint32_t at)
{
	const struct event *read = &history->events[at];

	fprintf(to, "%s read %s = %s (line %" PRIu32 ")",
		history_tx_name(history, read->tx),
		history_object_name(history, read->object),
		history_value_name(history, read->value), line_of(history, at));
}

/* Whether no transaction that may commit has left the value. */
static bool is_unfounded(const struct search *search, const struct access *read)
{
	for (uint32_t tx = 0; tx < search->history->nr_txs; tx++) {
		const struct actor *actor = &search->actors[tx];
		const struct access *write = write_of(actor, read->object);

		if (write && write->fact == read->fact && may_commit(actor))
			return false;
	}
	return read->fact != read->object;
}

static void summarize(FILE *to, const struct search *search)
{
	const struct history *history = search->history;
	uint32_t count = 0;

	if (search->length < history->nr_events)
		fprintf(to, "Up to line %" PRIu32 ", no",
			line_of(history, search->length - 1));
	else
		fputs("No", to);
	fputs(" allowed order explains that", to);
	for (uint32_t tx = 0; tx < history->nr_txs; tx++) {
		const struct actor *actor = &search->actors[tx];

		if (actor->bad_read != NO_EVENT) {
			fputs(count++ ? " and " : " ", to);
			quote_read(to, history, actor->bad_read);
			fputs(", which is not what it had written itself", to);
		}
		for (uint32_t i = 0; i < actor->nr_reads; i++) {
			if (count++ >= MAX_QUOTED)
				continue;
			fputs(count > 1 ? " and " : " ", to);
			quote_read(to, history, actor->reads[i].at);
			if (is_unfounded(search, &actor->reads[i]))
				fputs(", which no committed or pending transaction left there",
				      to);
		}
	}
	fputs(count > MAX_QUOTED ? " and more." : ".", to);
}

void search_explain(const struct search *search, enum criterion criterion,
		    struct witness *witness)
{
	struct story story = { .search = search, .criterion = criterion };
	char *text = NULL;
	size_t size;
	FILE *to = open_memstream(&text, &size);

	if (to)
		summarize(to, search);
	witness_say(witness, "%s",
		    to && !fclose(to) && text ?
			    text :
			    "No allowed order explains the reads.");
	free(text);

	for (uint32_t tx = 0; tx < search->history->nr_txs; tx++) {
		const struct actor *actor = &search->actors[tx];

		if (!actor->nr_reads && !actor->nr_writes &&
		    actor->bad_read == NO_EVENT)
			continue;
		witness_add_tx(witness, tx);
		if (story.size < MAX_CAST)
			story.cast[story.size] = tx;
		story.size++;
	}
	if (story.size <= MAX_CAST)
		tell_links(&story, witness);
}
