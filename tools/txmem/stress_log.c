// SPDX-License-Identifier: MIT
/*
 * The record of a stress run. One counter orders the events. The ticket of a
 * begin, a write, a release or a try-commit is taken before the call, and that
 * of any other event after it. So a transaction seems to last at least as long
 * as it did, and one that ends before another begins really did.
 */
#include <stdlib.h>
#include <sys/mman.h>

#include "stress.h"

/* With room for the transactions under way when it closes, and for the audit. */
#define LOG_ROOM                                             \
	(LOG_EVENTS + MAX_WORKERS * (2 * MAX_ACCESSES + 3) + \
	 AUDIT_TRIES * (STRESS_WORDS + 3))
#define LOG_BYTES (sizeof(struct log) + LOG_ROOM * sizeof(struct entry))

/* A value has its ticket in both halves, so that a torn word is no value. */
#define BOTH_HALVES 0x100000001ull

struct log *log_create(bool objects)
{
	struct log *log = mmap(NULL, LOG_BYTES, PROT_READ | PROT_WRITE,
			       MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (log == MAP_FAILED)
		return NULL;
	log->objects = objects;
	return log;
}

void log_destroy(struct log *log)
{
	munmap(log, LOG_BYTES);
}

bool log_is_open(struct log *log)
{
	return !log->stop && !log->error &&
	       log->tickets < (log->objects ? OBJECT_LOG_EVENTS : LOG_EVENTS);
}

/* Pairs with itself: what precedes a ticket happens before any later ticket. */
static uint32_t take_ticket(struct log *log)
{
	return atomic_fetch_add_explicit(&log->tickets, 1,
					 memory_order_acq_rel);
}

static void fill(struct entry *entry, enum event_kind kind, uint32_t tx,
		 uint16_t word, uint64_t value)
{
	entry->value = value;
	entry->tx = tx;
	entry->word = word;
	entry->kind = kind;
	/* These pair with a kill. The entry is read only after the worker's end. */
	atomic_signal_fence(memory_order_seq_cst);
	entry->filled = true;
	atomic_signal_fence(memory_order_seq_cst);
}

uint32_t log_begin(struct log *log)
{
	uint32_t ticket = take_ticket(log);

	fill(&log->entries[ticket], EVENT_BEGIN, ticket, 0, 0);
	return ticket;
}

void log_read(struct log *log, uint32_t tx, uint16_t word, uint64_t value)
{
	fill(&log->entries[take_ticket(log)], EVENT_READ, tx, word, value);
}

uint64_t log_write(struct log *log, uint32_t tx, uint16_t word)
{
	/* Never 0, the initial value: a begin came first. */
	uint32_t ticket = take_ticket(log);

	fill(&log->entries[ticket], EVENT_WRITE, tx, word,
	     ticket * BOTH_HALVES);
	return ticket * BOTH_HALVES;
}

void log_release(struct log *log, uint32_t tx, uint16_t word)
{
	fill(&log->entries[take_ticket(log)], EVENT_RELEASE, tx, word, 0);
}

void log_operation(struct log *log, uint32_t tx, struct event event)
{
	struct entry *entry = &log->entries[take_ticket(log)];

	entry->answer = event.answer;
	fill(entry, event.kind, tx, event.object, event.value);
}

uint64_t *log_try_commit(struct log *log, uint32_t tx)
{
	struct entry *entry = &log->entries[take_ticket(log)];

	fill(entry, EVENT_TRY_COMMIT, tx, 0, 0);
	return &entry->value;
}

void log_end(struct log *log, uint32_t tx, bool committed)
{
	fill(&log->entries[take_ticket(log)],
	     committed ? EVENT_COMMIT : EVENT_ABORT, tx, 0, 0);
}

struct attempt {
	uint64_t stamp;
	uint64_t newest_read; /* the greatest stamp among what it read */
	bool tried, ended;
};

struct conversion {
	const struct log *log;
	uint32_t count;
	uint32_t *numbers; /* of the transactions, by the ticket of their begin */
	struct attempt *attempts; /* by number */
};

static bool name_all(struct conversion *conv, struct history *history)
{
	static const char *const objects[] = { "c1", "c2", "queue", "map",
					       "tree" };
	bool words = !conv->log->objects;
	char name[16];

	for (int i = 0; i < (words ? STRESS_WORDS : NR_STRESS_OBJECTS); i++) {
		snprintf(name, sizeof(name), "x%d", i);
		if (history_object(history, words ? name : objects[i]) < 0)
			return false;
	}
	for (uint32_t i = 0; i < conv->count; i++) {
		const struct entry *entry = &conv->log->entries[i];

		if (!entry->filled || entry->kind != EVENT_BEGIN)
			continue;
		conv->numbers[i] = history->nr_txs;
		snprintf(name, sizeof(name), "T%u", history->nr_txs + 1);
		if (history_tx(history, name) < 0)
			return false;
	}
	return true;
}

static struct attempt *attempt_of(const struct conversion *conv,
				  const struct entry *entry)
{
	return &conv->attempts[conv->numbers[entry->tx]];
}

static void gather_outcomes(struct conversion *conv)
{
	for (uint32_t i = 0; i < conv->count; i++) {
		const struct entry *entry = &conv->log->entries[i];

		if (!entry->filled)
			continue;
		if (entry->kind == EVENT_TRY_COMMIT) {
			attempt_of(conv, entry)->stamp = entry->value;
			attempt_of(conv, entry)->tried = true;
		}
		if (entry->kind == EVENT_COMMIT || entry->kind == EVENT_ABORT)
			attempt_of(conv, entry)->ended = true;
	}
}

/* The other transaction that wrote what @read saw, or NULL. */
static struct attempt *writer_of(const struct conversion *conv,
				 const struct entry *read)
{
	uint32_t ticket = read->value;
	const struct entry *write;

	if (ticket >= conv->count)
		return NULL;
	write = &conv->log->entries[ticket];
	if (!write->filled || write->kind != EVENT_WRITE ||
	    write->value != read->value || write->tx == read->tx)
		return NULL;
	return attempt_of(conv, write);
}

/*
 * A worker that is killed in its commit may have committed and left no stamp. A
 * read of one of its values shows that it had. It read each word that it wrote,
 * so any stamp just above all that it read puts it in its place.
 */
static void infer_stamps(struct conversion *conv)
{
	for (uint32_t i = 0; i < conv->count; i++) {
		const struct entry *entry = &conv->log->entries[i];
		struct attempt *writer = NULL;

		if (entry->filled && entry->kind == EVENT_READ)
			writer = writer_of(conv, entry);
		if (!writer)
			continue;
		if (!writer->stamp && writer->tried && !writer->ended)
			writer->stamp = writer->newest_read + 1;
		if (writer->stamp > attempt_of(conv, entry)->newest_read)
			attempt_of(conv, entry)->newest_read = writer->stamp;
	}
}

static struct event to_event(const struct conversion *conv,
			     const struct entry *entry)
{
	const struct attempt *attempt = attempt_of(conv, entry);
	struct event event = {
		.kind = entry->kind,
		.tx = conv->numbers[entry->tx],
		.object = entry->word,
		.answer = entry->answer,
	};

	if (event_has_object(&event))
		event.value = entry->value;
	if (conv->log->objects && entry->kind != EVENT_COMMIT)
		return event;
	if (entry->kind == EVENT_READ && writer_of(conv, entry))
		event.version = writer_of(conv, entry)->stamp;
	else if (entry->kind == EVENT_COMMIT ||
		 (entry->kind == EVENT_TRY_COMMIT && !attempt->ended))
		event.version = attempt->stamp;
	event.has_version = event.version ||
			    (entry->kind == EVENT_READ && !entry->value);
	return event;
}

static const char *append_all(const struct conversion *conv,
			      struct history *history)
{
	const char *cause = NULL;

	for (uint32_t i = 0; i < conv->count && !cause; i++) {
		struct event event;

		if (!conv->log->entries[i].filled)
			continue;
		event = to_event(conv, &conv->log->entries[i]);
		cause = history_append(history, &event);
	}
	return cause;
}

const char *log_to_history(const struct log *log, bool reads_first,
			   struct history *history)
{
	struct conversion conv = { .log = log, .count = log->tickets };
	const char *cause = "out of memory";

	conv.numbers = calloc(conv.count + 1, sizeof(*conv.numbers));
	if (conv.numbers && name_all(&conv, history))
		conv.attempts =
			calloc(history->nr_txs + 1, sizeof(*conv.attempts));
	if (conv.attempts) {
		gather_outcomes(&conv);
		if (reads_first)
			infer_stamps(&conv);
		cause = append_all(&conv, history);
	}
	free(conv.attempts);
	free(conv.numbers);
	return cause;
}
