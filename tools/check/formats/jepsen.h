/* SPDX-License-Identifier: MIT */
/* What the two halves of history_read_jepsen() share. */
#ifndef TXM_JEPSEN_H
#define TXM_JEPSEN_H

#include "edn.h"

/* A read, a write or an append. */
struct micro {
	uint32_t object, value;
	uint32_t element; /* of an append, plus one; otherwise 0 */
	uint32_t line;
	bool reads;
};

/* What is known of an item in one key's list, or of the list's start. */
struct element {
	uint32_t value; /* of the list, when this is its last */
	uint32_t before,
		after; /* elements, as the first read to show it had them */
	uint32_t before_line, after_line; /* of that read; 0 if there is none */
	uint32_t appended; /* a line, or 0 */
};

struct micros {
	struct history *history;
	const struct edn *edn;
	struct history_error *error;
	struct micro *all;
	struct element *elements;
	uint32_t count, room, nr_elements, element_room;
	struct names *element_names; /* "OBJECT ITEM" */
	struct names *uses; /* "OBJECT list" and "OBJECT register" */
};

/*
 * Adds those of a transaction's :value. Its reads are kept only if @ok, since
 * they have no results otherwise.
 */
int micros_parse(struct micros *micros, const struct form *value, bool ok);

/* Adds the events that one stands for. Returns 0 or -1. */
int micros_emit(struct micros *micros, const struct micro *micro, uint32_t tx,
		bool aborted);

void micros_free(struct micros *micros);

#endif /* TXM_JEPSEN_H */
