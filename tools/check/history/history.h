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
};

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
};

struct names;

/* All zero is an empty history. Transactions and objects count up from 0. */
struct history {
	struct event *events;
	struct transaction *txs;
	uint32_t nr_events;
	uint32_t nr_txs;
	uint32_t nr_objects;
	bool versioned; /* some event has a version */
	/* Private to history.c. */
	uint32_t event_room, tx_room;
	struct names *tx_names, *object_names, *releases;
};

/* These add a name that is new. They return its number, or -ENOMEM. */
int64_t history_tx(struct history *history, const char *name);
int64_t history_object(struct history *history, const char *name);

const char *history_tx_name(const struct history *history, uint32_t tx);
const char *history_object_name(const struct history *history, uint32_t object);

/* Returns NULL, or why the event cannot come next. */
const char *history_append(struct history *history, const struct event *event);

struct history_error {
	uint32_t line; /* 0 if no line is to blame */
	char cause[200];
};

/* Both use the text format, and return 0 or -1. */
int history_read(struct history *history, FILE *from,
		 struct history_error *error);
int history_write(const struct history *history, FILE *to);

/* Leaves it empty. */
void history_free(struct history *history);

#endif /* TXM_CHECK_HISTORY_H */
