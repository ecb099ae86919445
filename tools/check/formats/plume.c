// SPDX-License-Identifier: MIT
/* The lines r(key,value,session,transaction) and w(...) of Plume and PolySI. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "formats.h"
#include "tools/check/history/lines.h"

/* As a transaction's number, this stands for any that aborted. */
#define ABORTED UINT64_MAX

enum field {
	KEY,
	VALUE,
	SESSION,
	TRANSACTION,
	NR_FIELDS
};

static const char *const field_names[] = { "key", "value", "session",
					   "transaction" };

/* A transaction ends after its last line, so all must be read first. */
struct reader {
	struct history *history;
	struct history_error *error;
	uint32_t line;
	struct event *events;
	uint32_t count, room;
};

#define fail(reader, ...) \
	history_fail((reader)->error, (reader)->line, __VA_ARGS__)

static const char *skip_blanks(const char *at)
{
	while (isspace((unsigned char)*at) || !strncmp(at, "\xc2\xa0", 2))
		at += *at == '\xc2' ? 2 : 1;
	return at;
}

static int parse_field(struct reader *reader, const char **at, enum field field,
		       uint64_t *out)
{
	const char *word = skip_blanks(*at), *name = field_names[field];
	int length = strcspn(word, ",)");
	char closer = field == TRANSACTION ? ')' : ',', *end;
	bool negative = *word == '-';

	errno = 0;
	*out = strtoull(word + negative, &end, 10);
	*at = skip_blanks(end);
	length = length < 40 ? length : 40;
	if (!isdigit((unsigned char)word[negative]) ||
	    (**at && !strchr(",)", **at)))
		return fail(reader, "the %s '%.*s' is not a whole number", name,
			    length, word);
	if (errno || *out > (uint64_t)INT64_MAX + negative)
		return fail(reader, "the %s '%.*s' does not fit in 64 bits",
			    name, length, word);
	if (*(*at)++ != closer)
		return fail(
			reader,
			"expected '%c' after the %s, as in r(key,value,session,transaction)",
			closer, name);
	*out = negative ? -*out : *out;
	return 0;
}

static int64_t find_tx(struct reader *reader, const uint64_t *fields)
{
	struct history *history = reader->history;
	int64_t tx, session;
	char name[32];

	if (fields[TRANSACTION] == ABORTED)
		sprintf(name, "aborted@%" PRIu32, reader->line);
	else
		sprintf(name, "T%" PRId64, (int64_t)fields[TRANSACTION]);
	tx = history_tx(history, name);
	sprintf(name, "%" PRId64, (int64_t)fields[SESSION]);
	session = history_session(history, name);
	if (tx < 0 || session < 0)
		return fail(reader, "out of memory");
	if (history->txs[tx].session && history->txs[tx].session != session)
		return fail(
			reader,
			"transaction %" PRId64
			" is already in session %s; each needs a number of its own",
			(int64_t)fields[TRANSACTION],
			history_session_name(history,
					     history->txs[tx].session));
	history->txs[tx].session = session;
	return tx;
}

static int keep(struct reader *reader, bool writes, const uint64_t *fields)
{
	struct event *events = make_room(reader->events, reader->count,
					 &reader->room, sizeof(*events));
	int64_t tx, object;
	char name[32];

	if (events)
		reader->events = events;
	sprintf(name, "%" PRId64, (int64_t)fields[KEY]);
	object = history_object(reader->history, name);
	if (!events || object < 0)
		return fail(reader, "out of memory");
	tx = find_tx(reader, fields);
	if (tx < 0)
		return -1;
	events[reader->count++] = (struct event){
		.kind = writes ? EVENT_WRITE : EVENT_READ,
		.tx = tx,
		.object = object,
		.value = fields[VALUE],
		.line = reader->line,
		.answer = fields[TRANSACTION] == ABORTED ? ANSWER_FALSE : 0,
	};
	return 0;
}

static int parse_line(struct reader *reader, const char *text)
{
	const char *start = skip_blanks(text), *at;
	int verb = tolower((unsigned char)*start);
	uint64_t fields[NR_FIELDS];

	if (!verb)
		return 0;
	at = skip_blanks(start + 1);
	if ((verb != 'r' && verb != 'w') || *at++ != '(')
		return fail(
			reader,
			"expected r(key,value,session,transaction) or w(...), not '%.40s'",
			start);
	for (enum field field = KEY; field < NR_FIELDS; field++)
		if (parse_field(reader, &at, field, &fields[field]))
			return -1;
	if (*skip_blanks(at))
		return fail(reader, "unexpected '%.40s' after the ')'",
			    skip_blanks(at));
	if (verb == 'r' && fields[TRANSACTION] == ABORTED)
		return 0;
	return keep(reader, verb == 'w', fields);
}

/* Until here, a false answer marks the write of one that aborted. */
static int append_all(struct reader *reader)
{
	struct history *history = reader->history;
	uint32_t *last = calloc(history->nr_txs + 1UL, sizeof(*last));
	const char *cause = last ? NULL : "out of memory";

	for (uint32_t i = 0; i < reader->count && !cause; i++)
		last[reader->events[i].tx] = i;
	for (uint32_t i = 0; i < reader->count && !cause; i++) {
		struct event event = reader->events[i];
		struct event end = {
			.kind = event.answer ? EVENT_ABORT : EVENT_COMMIT,
			.tx = event.tx,
			.line = event.line,
		};

		event.answer = ANSWER_NONE;
		cause = history_append(history, &event);
		if (!cause && last[event.tx] == i)
			cause = history_append(history, &end);
	}
	free(last);
	return cause ? history_fail(reader->error, 0, "%s", cause) : 0;
}

int history_read_plume(struct history *history, FILE *from,
		       struct history_error *error)
{
	struct reader reader = { .history = history, .error = error };
	struct lines lines;
	int err = 0;

	history->by_session = history->untimed = true;
	lines_init(&lines, from);
	while (!err && lines_next(&lines)) {
		reader.line = lines.number;
		err = parse_line(&reader, lines.text);
	}
	if (!err && lines.error)
		err = history_fail(error, lines.number, "%s", lines.error);
	err = err ?: append_all(&reader);
	free(reader.events);
	return err;
}
