// SPDX-License-Identifier: MIT
/* Reducing a prefix of a history to what each transaction read and wrote. */
#include <stdlib.h>
#include <string.h>

#include "search.h"

static bool is_access(const struct event *event)
{
	return event->kind == EVENT_READ || event->kind == EVENT_WRITE;
}

/* @same chains the events that first showed each value of an object. */
static void number_facts(struct search *search, uint32_t *same)
{
	const struct history *history = search->history;
	uint32_t *newest = search->scratch;

	memset(newest, 0xff, history->nr_objects * sizeof(*newest));
	search->nr_facts = history->nr_objects;
	for (uint32_t at = 0; at < history->nr_events; at++) {
		const struct event *event = &history->events[at];
		uint32_t seen;

		search->fact[at] = event->object;
		if (!is_access(event) || !event->value)
			continue;
		seen = newest[event->object];
		while (seen != NO_EVENT &&
		       history->events[seen].value != event->value)
			seen = same[seen];
		if (seen != NO_EVENT) {
			search->fact[at] = search->fact[seen];
			continue;
		}
		search->fact[at] = search->nr_facts++;
		same[at] = newest[event->object];
		newest[event->object] = at;
	}
}

static void chain_events(struct search *search)
{
	const struct history *history = search->history;
	uint32_t *later = search->scratch;

	memset(later, 0xff, history->nr_txs * sizeof(*later));
	for (uint32_t at = history->nr_events; at--;) {
		search->next[at] = later[history->events[at].tx];
		later[history->events[at].tx] = at;
	}
}

bool search_init(struct search *search, const struct history *history)
{
	size_t events = history->nr_events + 1;
	size_t scratch = events + history->nr_objects + history->nr_txs;

	*search = (struct search){
		.history = history,
		.fact = calloc(2 * events + scratch, sizeof(uint32_t)),
		.reads = calloc(2 * events, sizeof(struct access)),
		.actors = calloc(history->nr_txs + 1, sizeof(struct actor)),
	};
	if (!search->fact || !search->reads || !search->actors)
		return false;
	search->next = search->fact + events;
	search->scratch = search->next + events;
	search->writes = search->reads + events;
	number_facts(search, search->next);
	chain_events(search);
	return true;
}

void search_free(struct search *search)
{
	free(search->fact);
	free(search->reads);
	free(search->actors);
	free(search->focus);
	free(search->muted);
}

static struct transaction cut(struct transaction tx, uint32_t length)
{
	if (tx.first >= length)
		tx.first = NO_EVENT;
	if (tx.try_commit >= length)
		tx.try_commit = NO_EVENT;
	if (tx.end >= length) {
		tx.end = NO_EVENT;
		tx.status = tx.try_commit == NO_EVENT ? TX_LIVE : TX_PENDING;
	}
	return tx;
}

static bool is_heard(const struct search *search, uint32_t at)
{
	return !search->focus ||
	       (!search->muted[at] &&
		search->focus[search->history->events[at].tx]);
}

static void load_event(struct search *search, struct actor *actor, uint32_t at)
{
	const struct event *event = &search->history->events[at];
	struct access access = { event->object, search->fact[at], at, false };
	struct access *own = NULL;
	uint32_t *index;

	if (!is_access(event) && event->kind != EVENT_RELEASE)
		return;
	/* An index left by another actor fails this test. */
	index = &search->scratch[event->object];
	if (*index < actor->nr_writes &&
	    actor->writes[*index].object == event->object)
		own = &actor->writes[*index];

	if (event->kind == EVENT_WRITE) {
		if (!own)
			*index = actor->nr_writes++;
		actor->writes[*index] = access;
	} else if (event->kind == EVENT_RELEASE) {
		if (own)
			own->released = true;
	} else if (is_heard(search, at)) {
		if (!own)
			actor->reads[actor->nr_reads++] = access;
		else if (own->fact != access.fact)
			actor->bad_read = at;
	}
}

static void drop_unread_writes(struct search *search, uint32_t nr_reads)
{
	uint32_t *is_read = search->scratch;

	memset(is_read, 0, search->nr_facts * sizeof(*is_read));
	for (uint32_t i = 0; i < nr_reads; i++)
		is_read[search->reads[i].fact] = true;
	for (uint32_t tx = 0; tx < search->history->nr_txs; tx++) {
		struct actor *actor = &search->actors[tx];
		uint32_t kept = 0;

		if (search->focus[tx])
			continue;
		for (uint32_t i = 0; i < actor->nr_writes; i++)
			if (is_read[actor->writes[i].fact])
				actor->writes[kept++] = actor->writes[i];
		actor->nr_writes = kept;
	}
}

void search_load(struct search *search, uint32_t length)
{
	uint32_t nr_reads = 0, nr_writes = 0;

	search->length = length;
	for (uint32_t tx = 0; tx < search->history->nr_txs; tx++) {
		struct actor *actor = &search->actors[tx];

		*actor = (struct actor){
			.tx = cut(search->history->txs[tx], length),
			.reads = search->reads + nr_reads,
			.writes = search->writes + nr_writes,
			.bad_read = NO_EVENT,
		};
		for (uint32_t at = actor->tx.first; at < length;
		     at = search->next[at])
			load_event(search, actor, at);
		nr_reads += actor->nr_reads;
		nr_writes += actor->nr_writes;
	}
	if (search->focus)
		drop_unread_writes(search, nr_reads);
}
