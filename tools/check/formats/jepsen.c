// SPDX-License-Identifier: MIT
/*
 * Pairs each of Jepsen's invocations with its completion. A transaction does
 * all that it does, and tries to commit, at the first, and ends at the second.
 */
#include <stdlib.h>

#include "formats.h"
#include "jepsen.h"

enum type {
	TYPE_INVOKE,
	TYPE_OK,
	TYPE_FAIL,
	TYPE_INFO,
	NR_TYPES
};

struct call {
	enum type outcome; /* TYPE_INVOKE while it has none */
	uint32_t session;
	uint32_t index; /* of its last operation in the file, which names it */
	uint32_t first_micro, nr_micros;
	uint32_t first_line, last_line;
};

/* A beginning or an end. */
struct moment {
	uint64_t time; /* an operation's index, doubled to leave room between */
	uint32_t call;
	bool ends;
};

struct reader {
	struct history *history;
	struct history_error *error;
	struct micros micros;
	struct call *calls;
	struct moment *moments;
	uint32_t *latest; /* by session: its last call, plus one */
	uint32_t nr_calls, call_room, nr_moments, moment_room;
	uint32_t nr_sessions, session_room;
	uint32_t index, line; /* of the operation in hand */
	bool invokes; /* the first transaction had an invocation */
	struct edn edn;
};

#define fail(reader, ...) \
	history_fail((reader)->error, (reader)->line, __VA_ARGS__)

static int add_moment(struct reader *reader, uint64_t time,
		      const struct call *call, bool ends)
{
	struct moment *moments = make_room(reader->moments, reader->nr_moments,
					   &reader->moment_room,
					   sizeof(*moments));

	if (!moments)
		return fail(reader, "out of memory");
	reader->moments = moments;
	moments[reader->nr_moments++] =
		(struct moment){ time, call - reader->calls, ends };
	return 0;
}

static struct call *add_call(struct reader *reader, uint32_t session,
			     uint64_t time)
{
	struct call *calls = make_room(reader->calls, reader->nr_calls,
				       &reader->call_room, sizeof(*calls));
	struct call *call;

	if (!calls) {
		fail(reader, "out of memory");
		return NULL;
	}
	reader->calls = calls;
	call = &calls[reader->nr_calls++];
	*call = (struct call){ .session = session, .first_line = reader->line };
	reader->latest[session - 1] = reader->nr_calls;
	return add_moment(reader, time, call, false) ? NULL : call;
}

static int take_value(struct reader *reader, struct call *call, bool ok)
{
	const struct form *value = edn_get(&reader->edn, "value");

	if (!value)
		return fail(reader, "the operation has no :value");
	call->first_micro = reader->micros.count;
	if (micros_parse(&reader->micros, value, ok))
		return -1;
	call->nr_micros = reader->micros.count - call->first_micro;
	return 0;
}

/*
 * In a history without invocations, each transaction may have begun as soon as
 * the last of its process ended.
 */
static int take_operation(struct reader *reader, enum type type,
			  uint32_t session)
{
	const char *process = history_session_name(reader->history, session);
	uint32_t latest = reader->latest[session - 1];
	struct call *call = latest ? &reader->calls[latest - 1] : NULL;
	bool open = call && call->outcome == TYPE_INVOKE;
	uint64_t now = 2ULL * reader->index + 1;

	if (!reader->nr_calls)
		reader->invokes = type == TYPE_INVOKE;
	if (type == TYPE_INVOKE && open)
		return fail(
			reader,
			"process %.40s invokes again before its operation of line %u completes",
			process, call->first_line);
	if (type != TYPE_INVOKE && !open && reader->invokes)
		return fail(reader,
			    "process %.40s completes what it did not invoke",
			    process);
	if (type == TYPE_INVOKE)
		call = add_call(reader, session, now);
	else if (!open)
		call = add_call(reader, session,
				call ? 2ULL * call->index + 2 : 0);
	if (!call || ((type == TYPE_OK || !open) &&
		      take_value(reader, call, type == TYPE_OK)))
		return -1;
	call->outcome = type;
	call->index = reader->index;
	call->last_line = reader->line;
	if (type == TYPE_OK || type == TYPE_FAIL)
		return add_moment(reader, now, call, true);
	return 0;
}

static int take_map(struct reader *reader)
{
	static const char *const types[] = { "invoke", "ok", "fail", "info" };
	const struct edn *edn = &reader->edn;
	const struct form *process = edn_get(edn, "process");
	const struct form *word = edn_get(edn, "type");
	uint32_t *latest;
	enum type type = 0;
	int64_t session;

	reader->line = edn->forms->line;
	if (process && edn_is(edn, process, "nemesis"))
		return 0;
	if (!word)
		return fail(reader, "the operation has no :type");
	while (!edn_is(edn, word, types[type]))
		if (++type == NR_TYPES)
			return fail(
				reader,
				"unknown :type '%.40s'; expected :invoke, :ok, :fail or :info",
				edn_text(edn, word));
	if (process && process->kind != FORM_ATOM)
		return fail(reader, "the :process is %s, and not a number",
			    edn_text(edn, process));
	session = history_session(reader->history,
				  process ? edn_text(edn, process) : "nil");
	latest = make_room(reader->latest, reader->nr_sessions,
			   &reader->session_room, sizeof(*latest));
	if (latest)
		reader->latest = latest;
	if (session < 0 || !latest)
		return fail(reader, "out of memory");
	if (session > reader->nr_sessions)
		latest[reader->nr_sessions++] = 0;
	return take_operation(reader, type, session);
}

static int emit(struct reader *reader, enum event_kind kind, uint32_t tx,
		uint32_t line)
{
	struct event event = { .kind = kind, .tx = tx, .line = line };
	const char *cause = history_append(reader->history, &event);

	return cause ? history_fail(reader->error, line, "%s", cause) : 0;
}

static int emit_moment(struct reader *reader, const struct moment *moment)
{
	const struct call *call = &reader->calls[moment->call];
	bool failed = call->outcome == TYPE_FAIL;
	char name[16];
	int64_t tx;

	sprintf(name, "T%u", call->index);
	tx = history_tx(reader->history, name);
	if (tx < 0)
		return fail(reader, "out of memory");
	if (moment->ends)
		return emit(reader, failed ? EVENT_ABORT : EVENT_COMMIT, tx,
			    call->last_line);
	reader->history->txs[tx].session = call->session;
	if (emit(reader, EVENT_BEGIN, tx, call->first_line))
		return -1;
	for (uint32_t i = 0; i < call->nr_micros; i++)
		if (micros_emit(&reader->micros,
				&reader->micros.all[call->first_micro + i], tx,
				failed))
			return -1;
	return failed ? 0 :
			emit(reader, EVENT_TRY_COMMIT, tx, call->first_line);
}

static int by_time(const void *left, const void *right)
{
	const struct moment *a = left, *b = right;

	if (a->time != b->time)
		return a->time < b->time ? -1 : 1;
	return (a->call > b->call) - (a->call < b->call);
}

static int read_all(struct reader *reader)
{
	int more;

	if (history_value(reader->history, "nil") < 0)
		return fail(reader, "out of memory");
	for (; (more = edn_next(&reader->edn)) > 0; reader->index++)
		if (take_map(reader))
			return -1;
	if (more < 0 || !reader->nr_moments)
		return more;
	qsort(reader->moments, reader->nr_moments, sizeof(*reader->moments),
	      by_time);
	for (uint32_t i = 0; i < reader->nr_moments; i++)
		if (emit_moment(reader, &reader->moments[i]))
			return -1;
	return 0;
}

int history_read_jepsen(struct history *history, FILE *from,
			struct history_error *error)
{
	struct reader reader = {
		.history = history,
		.error = error,
		.micros = { history, &reader.edn, .error = error },
	};
	int err;

	history->untimed = true;
	edn_init(&reader.edn, from, error);
	err = read_all(&reader);
	edn_free(&reader.edn);
	micros_free(&reader.micros);
	free(reader.calls);
	free(reader.moments);
	free(reader.latest);
	return err;
}
