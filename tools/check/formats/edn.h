/* SPDX-License-Identifier: MIT */
/* Reading a series of maps, in EDN or in JSON, one at a time. */
#ifndef TXM_EDN_H
#define TXM_EDN_H

#include "tools/check/history/history.h"
#include "tools/check/history/lines.h"

enum form_kind {
	FORM_ATOM, /* a number, a keyword, a symbol or a string */
	FORM_LIST, /* or a vector */
	FORM_SET,
	FORM_MAP, /* its items are keys and values in turn */
};

/* The items of a form follow it in one array. */
struct form {
	enum form_kind kind;
	uint32_t line;
	uint32_t count; /* of its items */
	uint32_t span; /* of the array, with itself and all that it contains */
	uint32_t text; /* for edn_text() */
};

#define for_each_item(item, list)                  \
	for (const struct form *item = (list) + 1; \
	     item < (list) + (list)->span; item += item->span)

struct edn {
	struct form *forms; /* the first is the map that was read last */
	/* Private to edn.c. */
	struct history_error *error;
	char *text;
	uint32_t nr_forms, form_room, text_used, text_room;
	int next; /* a byte, or EOF */
	int closer; /* of the list around the maps, or 0 */
	uint32_t opened; /* the line on which that began */
	bool json;
	struct lines lines;
};

void edn_init(struct edn *edn, FILE *from, struct history_error *error);
void edn_free(struct edn *edn);

/* Returns 1 with a map, 0 at the end of the file, or -1 with an error. */
int edn_next(struct edn *edn);

/* An atom as it was written, but null is nil. Another form gives a hint. */
const char *edn_text(const struct edn *edn, const struct form *form);

/* Whether it is that keyword, string or symbol. */
bool edn_is(const struct edn *edn, const struct form *form, const char *word);

/* The value of a key in the map that was read last, or NULL. */
const struct form *edn_get(const struct edn *edn, const char *key);

#endif /* TXM_EDN_H */
