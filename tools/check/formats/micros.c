// SPDX-License-Identifier: MIT
/*
 * Jepsen's micro-operations, as reads and writes of registers. Each item is
 * appended to a list only once, so the last item stands for the whole list. An
 * append that some read shows is a read of the item before it, and a write. One
 * that no read shows is only a write, which then fits nowhere but after those.
 */
#include <stdlib.h>
#include <string.h>

#include "jepsen.h"
#include "tools/check/history/names.h"

#define MAX_NAME 1000

#define fail(micros, form, ...) \
	history_fail((micros)->error, (form)->line, __VA_ARGS__)
#define no_memory(micros) history_fail((micros)->error, 0, "out of memory")

/* NULL, with an error, unless it can be a key or a value. */
static const char *name_of(struct micros *micros, const struct form *form,
			   const char *what)
{
	const char *text = edn_text(micros->edn, form);

	if (form->kind != FORM_ATOM)
		fail(micros, form,
		     "the %s is %s, and not a number, a keyword or a string",
		     what, text);
	else if (strlen(text) > MAX_NAME)
		fail(micros, form, "the %s is longer than %d bytes", what,
		     MAX_NAME);
	else
		return text;
	return NULL;
}

static int note_use(struct micros *micros, const struct form *key,
		    uint32_t object, bool list)
{
	char name[32];

	sprintf(name, "%u %s", object, list ? "register" : "list");
	if (names_contain(micros->uses, name))
		return fail(
			micros, key,
			"the key %.40s is used both as a list and as a register",
			edn_text(micros->edn, key));
	sprintf(name, "%u %s", object, list ? "list" : "register");
	return names_add(&micros->uses, name) < 0 ? no_memory(micros) : 0;
}

/* With a NULL @item, it is the start of the list. Returns a number, or -1. */
static int64_t find_element(struct micros *micros, uint32_t object,
			    const struct form *item)
{
	const char *text = item ? name_of(micros, item, "item") : "";
	struct element *elements;
	char name[MAX_NAME + 16];
	int64_t number, value = 0;

	if (!text)
		return -1;
	elements = make_room(micros->elements, micros->nr_elements,
			     &micros->element_room, sizeof(*elements));
	if (!elements)
		return no_memory(micros);
	micros->elements = elements;
	snprintf(name, sizeof(name), "%u %s", object, text);
	number = names_add(&micros->element_names, name);
	if (number == micros->nr_elements && item) {
		snprintf(name, sizeof(name), "[... %s]", text);
		value = history_value(micros->history, name);
	}
	if (number < 0 || value < 0)
		return no_memory(micros);
	if (number == micros->nr_elements)
		elements[micros->nr_elements++] =
			(struct element){ .value = value };
	return number;
}

/* Returns the line of a read that has either with another neighbour, or 0. */
static uint32_t join(struct element *elements, uint32_t first, uint32_t second,
		     uint32_t line)
{
	struct element *a = &elements[first], *b = &elements[second];

	if (b->before_line && b->before != first)
		return b->before_line;
	if (a->after_line && a->after != second)
		return a->after_line;
	if (!b->before_line) {
		a->after = second;
		b->before = first;
		a->after_line = b->before_line = line;
	}
	return 0;
}

/* A list that contradicts an earlier one gets a value that nobody wrote. */
static int64_t parse_list(struct micros *micros, uint32_t object,
			  const struct form *list)
{
	int64_t previous = find_element(micros, object, NULL);
	char name[MAX_NAME + 64];

	for_each_item(item, list) {
		int64_t next =
			previous < 0 ? -1 : find_element(micros, object, item);
		uint32_t line;

		if (next < 0)
			return -1;
		line = join(micros->elements, previous, next, list->line);
		previous = next;
		if (!line)
			continue;
		snprintf(name, sizeof(name),
			 "[a list that differs at %s from that of line %u]",
			 edn_text(micros->edn, item), line);
		next = history_value(micros->history, name);
		return next < 0 ? no_memory(micros) : next;
	}
	return previous < 0 ? -1 : (int64_t)micros->elements[previous].value;
}

/* Returns the number of the value, or -1. */
static int64_t parse_value(struct micros *micros, struct micro *micro,
			   const struct form *key, bool appends)
{
	const struct form *form = key + 1;
	bool list = appends || (micro->reads && form->kind == FORM_LIST);
	const char *text;
	int64_t number;

	if (micro->reads && !strcmp(edn_text(micros->edn, form), "nil"))
		return 0;
	if (note_use(micros, key, micro->object, list))
		return -1;
	if (appends) {
		number = find_element(micros, micro->object, form);
		micro->element = number + 1;
		return number < 0 ? -1 :
				    (int64_t)micros->elements[number].value;
	}
	if (list)
		return parse_list(micros, micro->object, form);
	text = name_of(micros, form, "value");
	if (!text)
		return -1;
	number = history_value(micros->history, text);
	return number < 0 ? no_memory(micros) : number;
}

static int parse_micro(struct micros *micros, const struct form *form, bool ok)
{
	const struct edn *edn = micros->edn;
	const struct form *verb = form + 1, *key = form + 2;
	struct micro micro = { .line = form->line }, *all;
	int64_t object, value;
	bool appends;

	if (form->kind != FORM_LIST || form->count < 2 || form->count > 3)
		return fail(
			micros, form,
			"expected [:r KEY VALUE], [:w KEY VALUE] or [:append KEY ITEM] in the :value");
	micro.reads = edn_is(edn, verb, "r") || edn_is(edn, verb, "read");
	appends = edn_is(edn, verb, "append");
	if (!micro.reads && !appends && !edn_is(edn, verb, "w") &&
	    !edn_is(edn, verb, "write"))
		return fail(
			micros, verb,
			"unknown operation '%.40s'; expected :r, :w or :append",
			edn_text(edn, verb));
	if (!name_of(micros, key, "key"))
		return -1;
	if (micro.reads && !ok)
		return 0;
	if (form->count < 3)
		return fail(micros, form, "%s needs a key and a value",
			    edn_text(edn, verb));
	object = history_object(micros->history, edn_text(edn, key));
	all = make_room(micros->all, micros->count, &micros->room,
			sizeof(*all));
	if (all)
		micros->all = all;
	if (object < 0 || !all)
		return no_memory(micros);
	micro.object = object;
	value = parse_value(micros, &micro, key, appends);
	micro.value = value;
	all[micros->count++] = micro;
	return value < 0 ? -1 : 0;
}

int micros_parse(struct micros *micros, const struct form *value, bool ok)
{
	if (value->kind != FORM_LIST)
		return fail(
			micros, value,
			"the :value is '%.40s', and not a transaction such as [[:r 1 nil] [:w 2 5]]",
			edn_text(micros->edn, value));
	for_each_item(item, value)
		if (parse_micro(micros, item, ok))
			return -1;
	return 0;
}

int micros_emit(struct micros *micros, const struct micro *micro, uint32_t tx,
		bool aborted)
{
	struct event event = {
		.kind = micro->reads ? EVENT_READ : EVENT_WRITE,
		.tx = tx,
		.object = micro->object,
		.value = micro->value,
		.line = micro->line,
	};

	if (micro->element && !aborted) {
		struct element *element = &micros->elements[micro->element - 1];
		struct event read = event;

		if (element->appended)
			return fail(
				micros, micro,
				"line %u appends the same item to the key %.40s; each must be unique",
				element->appended,
				history_object_name(micros->history,
						    micro->object));
		element->appended = micro->line;
		read.kind = EVENT_READ;
		read.value = micros->elements[element->before].value;
		read.implied = true;
		if (element->before_line &&
		    history_append(micros->history, &read))
			return no_memory(micros);
	}
	return history_append(micros->history, &event) ? no_memory(micros) : 0;
}

void micros_free(struct micros *micros)
{
	free(micros->all);
	free(micros->elements);
	names_free(micros->element_names);
	names_free(micros->uses);
}
