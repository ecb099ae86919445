// SPDX-License-Identifier: MIT
/* The text format: TRANSACTION EVENT [OBJECT [VALUE [ANSWER]]] [@VERSION]. */
#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "history.h"
#include "lines.h"
#include "unicode.h"

static const struct syntax {
	const char *keyword;
	bool object, value, version, answer;
} syntax[] = {
	[EVENT_BEGIN] = { .keyword = "begin" },
	[EVENT_READ] = { "read", true, true, .version = true },
	[EVENT_WRITE] = { "write", true, .value = true },
	[EVENT_RELEASE] = { "release", .object = true },
	[EVENT_TRY_COMMIT] = { "try-commit", .version = true },
	[EVENT_COMMIT] = { "commit", .version = true },
	[EVENT_ABORT] = { .keyword = "abort" },
	[EVENT_ADD] = { "add", true, .value = true },
	[EVENT_ENQUEUE] = { "enqueue", true, .value = true },
	[EVENT_DEQUEUE] = { "dequeue", true, .value = true },
	[EVENT_INSERT] = { "insert", true, true, .answer = true },
	[EVENT_REMOVE] = { "remove", true, true, .answer = true },
	[EVENT_CONTAINS] = { "contains", true, true, .answer = true },
	[EVENT_SIZE] = { "size", true, .value = true },
};

#define NR_KINDS (sizeof(syntax) / sizeof(*syntax))

struct parser {
	struct history *history;
	struct history_error *error;
	char *rest; /* of the line */
	struct event event;
	uint32_t session; /* that the line names, or 0 */
};

#define fail(parser, ...) \
	history_fail((parser)->error, (parser)->event.line, __VA_ARGS__)

/* The length of the blank at @at, or 0. Pasted text has no-break spaces. */
static inline size_t blank(const char *at)
{
	if (*at == ' ' || (*at >= '\t' && *at <= '\r'))
		return 1;
	return at[0] == '\xc2' && at[1] == '\xa0' ? 2 : 0;
}

static const char *next_word(struct parser *parser)
{
	char *word = parser->rest, *end;

	while (blank(word))
		word += blank(word);
	/* The first test only saves time: no printable ASCII is blank. */
	for (end = word; (signed char)*end > ' ' || (*end && !blank(end));
	     end++)
		;
	parser->rest = end + blank(end);
	*end = '\0';
	return *word ? word : NULL;
}

/* Decimal, or hexadecimal after 0x. @what names the number in an error. */
static int parse_number(struct parser *parser, const char *what,
			const char *word, bool may_be_negative, uint64_t *out)
{
	bool negative = may_be_negative && *word == '-';
	const char *digits = word + (negative || *word == '+');
	bool hex = digits[0] == '0' && (digits[1] == 'x' || digits[1] == 'X');
	char *end;

	errno = 0;
	*out = strtoull(digits, &end, hex ? 16 : 10);
	if (!isdigit((unsigned char)*digits) || *end)
		return fail(parser, "the %s '%.40s' is not a whole number",
			    what, word);
	if (errno || (negative && *out > (uint64_t)INT64_MAX + 1))
		return fail(parser, "the %s '%.40s' does not fit in 64 bits",
			    what, word);
	if (negative)
		*out = -*out;
	return 0;
}

/* A name that only looks like another would hide a conflict, or invent one. */
static int check_name(struct parser *parser, const char *name)
{
	const char *at = name, *what;

	while ((signed char)*at > 0)
		at++;
	what = *at ? doubt_word(name, strlen(name)) : NULL;
	return what ? fail(parser, "the name '%.40s' has %s", name, what) : 0;
}

static int parse_kind(struct parser *parser, const char *tx)
{
	const char *word = next_word(parser);
	int initial;

	if (!word)
		return fail(
			parser,
			"no event follows '%.40s'; a line looks like 'T1 read x 0'",
			tx);
	initial = tolower((unsigned char)*word);
	for (size_t kind = 0; kind < NR_KINDS; kind++) {
		const char *keyword = syntax[kind].keyword;

		if (initial == *keyword && !strcasecmp(word, keyword)) {
			parser->event.kind = kind;
			return 0;
		}
	}
	return fail(
		parser,
		"unknown event '%.40s'; expected begin, read, write, release, try-commit, commit or abort, or an operation of a counter, a queue or a set",
		word);
}

static int parse_operands(struct parser *parser, const struct syntax *form)
{
	const char *name, *value;
	int64_t object;

	if (!form->object)
		return 0;
	name = next_word(parser);
	value = form->value ? next_word(parser) : NULL;
	if (!name || (form->value && !value))
		return fail(parser, "%s needs an object%s", form->keyword,
			    form->value ? " and a value" : "");
	if (check_name(parser, name))
		return -1;
	object = history_object(parser->history, name);
	if (object < 0)
		return fail(parser, "out of memory");
	parser->event.object = object;
	if (!value)
		return 0;
	if (parser->event.kind == EVENT_DEQUEUE &&
	    !strcasecmp(value, "empty")) {
		parser->event.answer = ANSWER_FALSE;
		return 0;
	}
	return parse_number(parser, "value", value, true, &parser->event.value);
}

static int parse_session(struct parser *parser)
{
	const char *name = next_word(parser);
	int64_t session;

	if (!name)
		return fail(parser, "the session needs a name");
	if (check_name(parser, name))
		return -1;
	session = history_session(parser->history, name);
	if (session < 0)
		return fail(parser, "out of memory");
	parser->session = session;
	return 0;
}

static enum event_answer answer_of(const char *word)
{
	if (word && !strcasecmp(word, "true"))
		return ANSWER_TRUE;
	return word && !strcasecmp(word, "false") ? ANSWER_FALSE : ANSWER_NONE;
}

static int parse_tail(struct parser *parser, const struct syntax *form)
{
	const char *word = next_word(parser);

	if (form->answer && answer_of(word)) {
		parser->event.answer = answer_of(word);
		word = next_word(parser);
	} else if (parser->event.kind == EVENT_CONTAINS) {
		return fail(parser, "contains needs its answer, true or false");
	} else if (parser->event.kind == EVENT_BEGIN && word &&
		   !strcasecmp(word, "session")) {
		if (parse_session(parser))
			return -1;
		word = next_word(parser);
	}
	if (word && *word == '@') {
		if (!form->version)
			return fail(parser, "%s takes no version",
				    form->keyword);
		if (parse_number(parser, "version", word + 1, false,
				 &parser->event.version))
			return -1;
		parser->event.has_version = true;
		word = next_word(parser);
	}
	if (word)
		return fail(parser, "unexpected '%.40s' after the %s", word,
			    form->keyword);
	return 0;
}

/* Such a name would look like another, and would not read back if it came first. */
static bool starts_with_mark(const char *name)
{
	return (signed char)*name < 0 &&
	       (!strncmp(name, "\xef\xbb\xbf", 3) ||
		!strncmp(name, "\xff\xfe", 2) || !strncmp(name, "\xfe\xff", 2));
}

static int parse_line(struct parser *parser)
{
	const char *name = next_word(parser), *cause;
	struct event *event = &parser->event;
	int64_t tx;

	if (!name)
		return 0;
	if (starts_with_mark(name))
		return fail(parser, "a stray byte-order mark before the name");
	if (check_name(parser, name) || parse_kind(parser, name) ||
	    parse_operands(parser, &syntax[event->kind]) ||
	    parse_tail(parser, &syntax[event->kind]))
		return -1;
	tx = history_tx(parser->history, name);
	if (tx < 0)
		return fail(parser, "out of memory");
	event->tx = tx;
	cause = history_append(parser->history, event);
	if (cause)
		return fail(parser, "%.40s %s: %s", name,
			    syntax[event->kind].keyword, cause);
	if (parser->session)
		parser->history->txs[tx].session = parser->session;
	return 0;
}

int history_read(struct history *history, FILE *from,
		 struct history_error *error)
{
	struct parser parser = { .history = history, .error = error };
	struct lines lines;

	lines_init(&lines, from);
	while (lines_next(&lines)) {
		parser.rest = lines.text;
		parser.event = (struct event){ .line = lines.number };
		parser.session = 0;
		if (parse_line(&parser))
			return -1;
	}
	parser.event.line = lines.number;
	return lines.error ? fail(&parser, "%s", lines.error) : 0;
}

void history_write_event(const struct history *history,
			 const struct event *event, FILE *to)
{
	const struct syntax *form = &syntax[event->kind];
	uint32_t session = history->txs[event->tx].session;

	fprintf(to, "%s %s", history_tx_name(history, event->tx),
		form->keyword);
	if (event->kind == EVENT_BEGIN && session)
		fprintf(to, " session %s",
			history_session_name(history, session));
	if (form->object)
		fprintf(to, " %s", history_object_name(history, event->object));
	if (event->kind == EVENT_DEQUEUE && event->answer == ANSWER_FALSE)
		fputs(" empty", to);
	else if (form->value)
		fprintf(to, " %" PRId64, (int64_t)event->value);
	if (form->answer && event->answer)
		fputs(event->answer == ANSWER_TRUE ? " true" : " false", to);
	if (form->version && event->has_version)
		fprintf(to, " @%" PRIu64, event->version);
}

int history_write(const struct history *history, FILE *to)
{
	for (uint32_t i = 0; i < history->nr_events && !ferror(to); i++) {
		history_write_event(history, &history->events[i], to);
		putc('\n', to);
	}
	return fflush(to) || ferror(to) ? -1 : 0;
}
