// SPDX-License-Identifier: MIT
/*
 * JSON is read as EDN, in which a comma is a blank, but with a colon after each
 * key. A map of the series is JSON if its first key is a string.
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "edn.h"

#define MAX_DEPTH 64
#define MAX_FORMS (1U << 22)
#define MAX_TEXT (64U << 20)

#define fail(edn, ...) \
	history_fail((edn)->error, (edn)->lines.number, __VA_ARGS__)

static int take(struct edn *edn)
{
	int c = edn->next;

	if (c != EOF)
		edn->next = lines_next_byte(&edn->lines);
	return c;
}

static bool is_one_of(int c, const char *set)
{
	return c > 0 && strchr(set, c);
}

static bool is_blank(int c)
{
	return c == ',' || c == ' ' || (c >= '\t' && c <= '\r');
}

static void skip_blanks(struct edn *edn)
{
	while (is_blank(edn->next) || edn->next == ';')
		if (take(edn) == ';')
			while (edn->next != EOF &&
			       !is_one_of(edn->next, "\r\n"))
				take(edn);
}

static int too_large(struct edn *edn)
{
	return fail(edn,
		    "the operation has more than 4 million items or 64 MiB");
}

static int put(struct edn *edn, char c)
{
	char *text;

	if (edn->text_used == MAX_TEXT)
		return too_large(edn);
	text = make_room(edn->text, edn->text_used, &edn->text_room, 1);
	if (!text)
		return fail(edn, "out of memory");
	edn->text = text;
	text[edn->text_used++] = c;
	return 0;
}

static int add_form(struct edn *edn, enum form_kind kind)
{
	struct form *forms;

	if (edn->nr_forms == MAX_FORMS)
		return too_large(edn);
	forms = make_room(edn->forms, edn->nr_forms, &edn->form_room,
			  sizeof(*forms));
	if (!forms)
		return fail(edn, "out of memory");
	edn->forms = forms;
	forms[edn->nr_forms++] = (struct form){ kind, edn->lines.number,
						.span = 1,
						.text = edn->text_used };
	return 0;
}

static int read_string(struct edn *edn)
{
	uint32_t line = edn->lines.number;
	int c = take(edn);

	do {
		if (put(edn, c) ||
		    (c == '\\' && edn->next != EOF && put(edn, take(edn))))
			return -1;
		c = take(edn);
		if (c == EOF)
			return history_fail(edn->error, line,
					    "this string is never closed");
	} while (c != '"');
	return put(edn, c) ?: put(edn, 0);
}

static bool ends_word(const struct edn *edn)
{
	return edn->next == EOF || is_blank(edn->next) ||
	       is_one_of(edn->next, "()[]{}\";");
}

/* 7N is the same number as 7. */
static int read_word(struct edn *edn)
{
	uint32_t start = edn->text_used;
	int first = take(edn);

	if (put(edn, first) ||
	    (first == '\\' && edn->next != EOF && put(edn, take(edn))))
		return -1;
	while (!ends_word(edn))
		if (put(edn, take(edn)))
			return -1;
	if ((isdigit(first) || first == '-') &&
	    edn->text[edn->text_used - 1] == 'N')
		edn->text_used--;
	if (put(edn, 0))
		return -1;
	if (edn->json && !isdigit(first) && !is_one_of(first, "-tfnNI"))
		return fail(edn, "'%.40s' is not JSON", edn->text + start);
	return 0;
}

static int read_form(struct edn *edn, unsigned int depth);

static int read_colon(struct edn *edn)
{
	skip_blanks(edn);
	if (edn->next != ':')
		return fail(edn, "expected ':' after the key");
	take(edn);
	return 0;
}

static int read_items(struct edn *edn, enum form_kind kind, unsigned int depth)
{
	uint32_t self = edn->nr_forms, line = edn->lines.number, count = 0;
	int opener = edn->next;
	int closer = opener == '(' ? ')' : opener == '[' ? ']' : '}';

	if (add_form(edn, kind))
		return -1;
	take(edn);
	for (skip_blanks(edn); edn->next != closer; skip_blanks(edn)) {
		uint32_t before = edn->nr_forms;

		if (edn->next == EOF)
			return history_fail(edn->error, line,
					    "this '%c' is never closed",
					    opener);
		if (is_one_of(edn->next, ")]}"))
			return fail(
				edn,
				"expected '%c' to close the '%c' of line %u, not '%c'",
				closer, opener, line, edn->next);
		if (!self && !count)
			edn->json = edn->next == '"';
		if (read_form(edn, depth + 1))
			return -1;
		count += edn->nr_forms > before;
		if (edn->json && kind == FORM_MAP && count % 2 &&
		    read_colon(edn))
			return -1;
	}
	if (kind == FORM_MAP && count % 2)
		return fail(edn, "the map has a key without a value");
	take(edn);
	edn->forms[self].count = count;
	edn->forms[self].span = edn->nr_forms - self;
	return 0;
}

/* A set, a form to leave out, or a tag, which means nothing here. */
static int read_dispatch(struct edn *edn, unsigned int depth)
{
	uint32_t before = edn->nr_forms;
	int err;

	take(edn);
	if (edn->next == '{')
		return read_items(edn, FORM_SET, depth);
	if (edn->next == '#' || edn->next == '\'')
		return add_form(edn, FORM_ATOM) ?: read_word(edn);
	if (edn->next != '_') {
		while (!ends_word(edn))
			take(edn);
		return read_form(edn, depth + 1);
	}
	take(edn);
	err = read_form(edn, depth + 1);
	edn->nr_forms = before;
	return err;
}

static int read_form(struct edn *edn, unsigned int depth)
{
	skip_blanks(edn);
	if (depth > MAX_DEPTH)
		return fail(edn, "brackets are nested more than %d deep",
			    MAX_DEPTH);
	if (edn->next == EOF)
		return fail(edn, "the file ends where a value should be");
	if (is_one_of(edn->next, ")]}"))
		return fail(edn, "unexpected '%c'", edn->next);
	if (is_one_of(edn->next, "([{"))
		return read_items(edn, edn->next == '{' ? FORM_MAP : FORM_LIST,
				  depth);
	if (edn->next == '#')
		return read_dispatch(edn, depth);
	if (add_form(edn, FORM_ATOM))
		return -1;
	return edn->next == '"' ? read_string(edn) : read_word(edn);
}

/* Passes over the brackets around the series. False at the end of the file. */
static bool find_form(struct edn *edn)
{
	for (skip_blanks(edn); edn->next != EOF; skip_blanks(edn)) {
		if (!edn->closer && is_one_of(edn->next, "([")) {
			edn->closer = edn->next == '(' ? ')' : ']';
			edn->opened = edn->lines.number;
		} else if (edn->next == edn->closer) {
			edn->closer = 0;
		} else {
			return true;
		}
		take(edn);
	}
	return false;
}

static int read_map(struct edn *edn)
{
	edn->nr_forms = 0;
	while (!edn->nr_forms && find_form(edn)) {
		edn->text_used = 0;
		edn->json = false;
		if (read_form(edn, 0))
			return -1;
	}
	if (edn->nr_forms && edn->forms->kind != FORM_MAP)
		return history_fail(
			edn->error, edn->forms->line,
			"expected an operation such as {:type :ok, ...}, not '%.40s'",
			edn_text(edn, edn->forms));
	if (!edn->nr_forms && edn->closer)
		return history_fail(edn->error, edn->opened,
				    "the list of operations is never closed");
	return edn->nr_forms > 0;
}

int edn_next(struct edn *edn)
{
	int result = read_map(edn);

	return edn->lines.error ? fail(edn, "%s", edn->lines.error) : result;
}

void edn_init(struct edn *edn, FILE *from, struct history_error *error)
{
	*edn = (struct edn){ .error = error };
	lines_init(&edn->lines, from);
	edn->next = lines_next_byte(&edn->lines);
}

void edn_free(struct edn *edn)
{
	free(edn->forms);
	free(edn->text);
}

const char *edn_text(const struct edn *edn, const struct form *form)
{
	if (form->kind != FORM_ATOM)
		return form->kind == FORM_LIST ? "[...]" : "{...}";
	if (edn->json && !strcmp(edn->text + form->text, "null"))
		return "nil";
	return edn->text + form->text;
}

bool edn_is(const struct edn *edn, const struct form *form, const char *word)
{
	const char *text = edn_text(edn, form);
	size_t length = strlen(word);
	bool quoted = *text == '"';

	text += quoted;
	text += *text == ':';
	return !strncmp(text, word, length) &&
	       !strcmp(text + length, quoted ? "\"" : "");
}

const struct form *edn_get(const struct edn *edn, const char *key)
{
	bool is_key = true;

	for_each_item(item, edn->forms) {
		if (is_key && edn_is(edn, item, key))
			return item + 1;
		is_key = !is_key;
	}
	return NULL;
}
