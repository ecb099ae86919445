/* SPDX-License-Identifier: MIT */
/* A history: what transactions did, in real-time order. */
#ifndef TXM_CHECK_HISTORY_H
#define TXM_CHECK_HISTORY_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define NO_EVENT UINT32_MAX

enum event_kind {
	EVENT_BEGIN,
	EVENT_READ,
	EVENT_WRITE,
	EVENT_RELEASE,
	EVENT_TRY_COMMIT,
	EVENT_COMMIT,
	EVENT_ABORT,
	/* The operations of counters, queues and sets. */
	EVENT_ADD,
	EVENT_ENQUEUE,
	EVENT_DEQUEUE,
	EVENT_INSERT,
	EVENT_REMOVE,
	EVENT_CONTAINS,
	EVENT_SIZE,
};

/* What an operation on a set returned. An empty queue answers false. */
enum event_answer {
	ANSWER_NONE,
	ANSWER_TRUE,
	ANSWER_FALSE
};

struct event {
	uint64_t value; /* read or written */
	/*
	 * A hint, if has_version. On a commit or a try-commit, its stamp: of
	 * two writers of one object, the later has the greater. On a read, the
	 * stamp of the writer that it saw, or 0 for the initial value.
	 */
	uint64_t version;
	uint32_t tx;
	uint32_t object; /* read, written or released */
	uint32_t line; /* in the file; 0 stands for its position plus one */
	uint8_t kind;
	bool has_version;
	uint8_t answer;
	bool implied; /* a read that stands for an append's place in its list */
};

static inline bool event_has_object(const struct event *event)
{
	return event->kind == EVENT_READ || event->kind == EVENT_WRITE ||
	       event->kind == EVENT_RELEASE || event->kind >= EVENT_ADD;
}

/* Whether it may have changed its object. */
static inline bool event_updates(const struct event *event)
{
	return event->kind == EVENT_WRITE ||
	       (event->kind >= EVENT_ADD && event->kind <= EVENT_REMOVE &&
		event->answer != ANSWER_FALSE);
}

enum tx_status {
	TX_LIVE,
	TX_PENDING,
	TX_COMMITTED,
	TX_ABORTED
};

/* The numbers are positions among the events, or NO_EVENT. */
struct transaction {
	uint32_t first;
	uint32_t try_commit; /* the commit itself, if that was bare */
	uint32_t end; /* its commit or abort */
	enum tx_status status;
	uint32_t session; /* counts from 1; 0 if it is in none */
};

struct names;

/* All zero is an empty history. Transactions and objects count up from 0. */
struct history {
	struct event *events;
	struct transaction *txs;
	uint32_t nr_events;
	uint32_t nr_txs;
	uint32_t nr_objects;
	uint32_t nr_sessions;
	bool versioned; /* some event has a version */
	bool typed; /* some object is a counter, a queue or a set */
	/* What the record can be trusted for. Whoever made it sets these. */
	bool binding; /* the versions are facts, and not hints */
	bool by_session; /* the order of events is true only within a session */
	bool untimed; /* only begins and ends are in their true places */
	const struct history *whole; /* if this is an excerpt, of what */
	/* Private to history.c. */
	uint32_t event_room, tx_room, object_room;
	uint8_t *ruled_out; /* by object: the types that it cannot have */
	struct names *tx_names, *object_names, *session_names, *value_names;
	struct names *releases;
};

/* These add a name that is new. They return its number, or -ENOMEM. */
int64_t history_tx(struct history *history, const char *name);
int64_t history_object(struct history *history, const char *name);
int64_t history_session(struct history *history, const char *name);
/* For a format whose values are not numbers. The first is the initial value. */
int64_t history_value(struct history *history, const char *name);

const char *history_tx_name(const struct history *history, uint32_t tx);
const char *history_object_name(const struct history *history, uint32_t object);
const char *history_session_name(const struct history *history,
				 uint32_t session);

/* The value as its file had it. The text lasts to the end of the block. */
#define history_value_name(history, value) \
	history_spell_value(history, value, (char[VALUE_DIGITS]){ 0 })
#define VALUE_DIGITS 24
const char *history_spell_value(const struct history *history, uint64_t value,
				char *digits);

/* Returns NULL, or why the event cannot come next. */
const char *history_append(struct history *history, const struct event *event);

struct history_error {
	uint32_t line; /* 0 if no line is to blame */
	char cause[200];
};

/* For the readers of files: fills in @error, and returns -1. */
int history_fail(struct history_error *error, uint32_t line, const char *format,
		 ...) __attribute__((__format__(printf, 3, 4)));

/*
 * Returns an array with room for one more than @count items, which may have
 * moved. On failure it returns NULL and changes nothing.
 */
void *make_room(void *array, uint32_t count, uint32_t *room, size_t size);

/* Both use the text format, and return 0 or -1. */
int history_read(struct history *history, FILE *from,
		 struct history_error *error);
int history_write(const struct history *history, FILE *to);

/* Prints an event as a line of the text format, without the line's end. */
void history_write_event(const struct history *history,
			 const struct event *event, FILE *to);

/* Leaves it empty. */
void history_free(struct history *history);

#endif /* TXM_CHECK_HISTORY_H */
