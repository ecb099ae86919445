// SPDX-License-Identifier: MIT
/* Building a history, and keeping it well-formed. */
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "history.h"
#include "names.h"

#define FIRST_ROOM 16
#define RELEASE_KEY_SIZE sizeof("ffffffff ffffffff")

static const char no_memory[] = "out of memory";

/* A counter is a register that can also be added to. */
enum {
	TYPE_COUNTER = 1,
	TYPE_QUEUE = 2,
	TYPE_SET = 4
};

/* The types of object that lack each operation. */
static const uint8_t lacking[] = {
	[EVENT_READ] = TYPE_QUEUE | TYPE_SET,
	[EVENT_WRITE] = TYPE_QUEUE | TYPE_SET,
	[EVENT_ADD] = TYPE_QUEUE | TYPE_SET,
	[EVENT_ENQUEUE] = TYPE_COUNTER | TYPE_SET,
	[EVENT_DEQUEUE] = TYPE_COUNTER | TYPE_SET,
	[EVENT_INSERT] = TYPE_COUNTER | TYPE_QUEUE,
	[EVENT_REMOVE] = TYPE_COUNTER | TYPE_QUEUE,
	[EVENT_CONTAINS] = TYPE_COUNTER | TYPE_QUEUE,
	[EVENT_SIZE] = TYPE_COUNTER,
};

int history_fail(struct history_error *error, uint32_t line, const char *format,
		 ...)
{
	va_list args;

	error->line = line;
	va_start(args, format);
	vsnprintf(error->cause, sizeof(error->cause), format, args);
	va_end(args);
	return -1;
}

void *make_room(void *array, uint32_t count, uint32_t *room, size_t size)
{
	uint32_t wanted = *room ? 2 * *room : FIRST_ROOM;

	if (count < *room)
		return array;
	if (wanted < *room)
		return NULL;
	array = reallocarray(array, wanted, size);
	if (array)
		*room = wanted;
	return array;
}

int64_t history_tx(struct history *history, const char *name)
{
	struct transaction *txs = make_room(history->txs, history->nr_txs,
					    &history->tx_room, sizeof(*txs));
	int64_t tx;

	if (!txs)
		return -ENOMEM;
	history->txs = txs;
	tx = names_add(&history->tx_names, name);
	if (tx == history->nr_txs)
		history->txs[history->nr_txs++] = (struct transaction){
			.first = NO_EVENT,
			.try_commit = NO_EVENT,
			.end = NO_EVENT,
		};
	return tx;
}

int64_t history_object(struct history *history, const char *name)
{
	uint8_t *ruled_out = make_room(history->ruled_out, history->nr_objects,
				       &history->object_room, 1);
	int64_t object;

	if (!ruled_out)
		return -ENOMEM;
	history->ruled_out = ruled_out;
	object = names_add(&history->object_names, name);
	if (object == history->nr_objects)
		ruled_out[history->nr_objects++] = 0;
	return object;
}

int64_t history_session(struct history *history, const char *name)
{
	int64_t number = names_add(&history->session_names, name);

	if (number == history->nr_sessions)
		history->nr_sessions++;
	return number < 0 ? number : number + 1;
}

int64_t history_value(struct history *history, const char *name)
{
	return names_add(&history->value_names, name);
}

const char *history_session_name(const struct history *history,
				 uint32_t session)
{
	return names_get(history->session_names, session - 1);
}

const char *history_spell_value(const struct history *history, uint64_t value,
				char *digits)
{
	while (history->whole)
		history = history->whole;
	if (history->value_names)
		return names_get(history->value_names, value);
	snprintf(digits, VALUE_DIGITS, "%" PRIu64, value);
	return digits;
}

const char *history_tx_name(const struct history *history, uint32_t tx)
{
	return names_get(history->tx_names, tx);
}

const char *history_object_name(const struct history *history, uint32_t object)
{
	return names_get(history->object_names, object);
}

static const char *release_key(const struct event *event, char *key)
{
	snprintf(key, RELEASE_KEY_SIZE, "%x %x", event->tx, event->object);
	return key;
}

static const char *refuse_access(const struct history *history,
				 const struct event *event)
{
	char key[RELEASE_KEY_SIZE];

	if (event->object >= history->nr_objects)
		return "there is no such object";
	if ((history->ruled_out[event->object] | lacking[event->kind]) ==
	    (TYPE_COUNTER | TYPE_QUEUE | TYPE_SET))
		return "an earlier line used this object as one of another type";
	if (history->releases &&
	    names_contain(history->releases, release_key(event, key)))
		return "the transaction has already released this object";
	return NULL;
}

static const char *refuse(const struct history *history,
			  const struct event *event)
{
	const struct transaction *tx;

	if (event->tx >= history->nr_txs)
		return "there is no such transaction";
	tx = &history->txs[event->tx];
	if (tx->status == TX_COMMITTED)
		return "the transaction has already committed";
	if (tx->status == TX_ABORTED)
		return "the transaction has already aborted";
	if (event->kind == EVENT_COMMIT || event->kind == EVENT_ABORT)
		return NULL;
	if (tx->status == TX_PENDING)
		return "only commit or abort can follow try-commit";

	switch (event->kind) {
	case EVENT_BEGIN:
		return tx->first == NO_EVENT ?
			       NULL :
			       "the transaction has already begun";
	case EVENT_READ:
	case EVENT_WRITE:
	case EVENT_RELEASE:
	case EVENT_ADD ... EVENT_SIZE:
		return refuse_access(history, event);
	case EVENT_TRY_COMMIT:
		return NULL;
	}
	return "there is no such kind of event";
}

static void advance(struct transaction *tx, enum event_kind kind, uint32_t at)
{
	if (tx->first == NO_EVENT)
		tx->first = at;
	if (kind == EVENT_TRY_COMMIT) {
		tx->try_commit = at;
		tx->status = TX_PENDING;
	} else if (kind == EVENT_COMMIT) {
		if (tx->try_commit == NO_EVENT)
			tx->try_commit = at;
		tx->end = at;
		tx->status = TX_COMMITTED;
	} else if (kind == EVENT_ABORT) {
		tx->end = at;
		tx->status = TX_ABORTED;
	}
}

const char *history_append(struct history *history, const struct event *event)
{
	const char *cause = refuse(history, event);
	uint32_t at = history->nr_events;
	char key[RELEASE_KEY_SIZE];
	struct event *events;

	if (cause)
		return cause;
	events = make_room(history->events, at, &history->event_room,
			   sizeof(*events));
	if (!events)
		return no_memory;
	history->events = events;
	if (event->kind == EVENT_RELEASE &&
	    names_add(&history->releases, release_key(event, key)) < 0)
		return no_memory;

	history->events[at] = *event;
	if (!event->line)
		history->events[at].line = at + 1;
	history->nr_events++;
	history->versioned |= event->has_version;
	history->typed |= event->kind >= EVENT_ADD;
	if (event_has_object(event))
		history->ruled_out[event->object] |= lacking[event->kind];
	advance(&history->txs[event->tx], event->kind, at);
	return NULL;
}

void history_free(struct history *history)
{
	free(history->events);
	free(history->txs);
	free(history->ruled_out);
	names_free(history->session_names);
	names_free(history->value_names);
	names_free(history->tx_names);
	names_free(history->object_names);
	names_free(history->releases);
	*history = (struct history){ 0 };
}
