/* SPDX-License-Identifier: MIT */
/* Smaller histories that say something of a large one. */
#ifndef TXM_CHECK_PARTS_H
#define TXM_CHECK_PARTS_H

#include "check.h"

/* Some of the events of a history, with their names and lines. */
struct excerpt {
	struct history history;
	uint32_t *txs; /* the number that each has in the whole */
};

/* A history meets a criterion exactly if each of its parts does. */
struct parts {
	const struct history *whole;
	uint32_t count;
	uint32_t *start; /* of each part in events[], and one more */
	uint32_t *events; /* positions in the whole */
};

/* False is for lack of memory. The result has to be freed even then. */
bool parts_find(struct parts *parts, const struct history *whole);
bool parts_copy(const struct parts *parts, uint32_t number,
		struct excerpt *part);
void parts_free(struct parts *parts);

/*
 * The transactions in @focus, and of the others only the writes that those may
 * have read. If that violates a criterion, so does the whole.
 */
bool excerpt_around(struct excerpt *excerpt, const struct history *whole,
		    const bool *focus);

/* Makes a witness of the excerpt into one of the whole. */
void excerpt_translate(const struct excerpt *excerpt, struct witness *witness);
void excerpt_free(struct excerpt *excerpt);

#endif /* TXM_CHECK_PARTS_H */
