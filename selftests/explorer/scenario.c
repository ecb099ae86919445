// SPDX-License-Identifier: GPL-2.0
/* First, so that the inline read has its scheduling points too. */
#include "core/port.h"

#include <errno.h>
#include <string.h>
#include <txmem.h>

#include "machine.h"
#include "place.h"
#include "scenario.h"

#define MAX_TXS 7
#define MAX_OPS 12
#define STRIPES 6
#define LONG_STRIPES 32
#define CAPACITY 4096
#define FAR_END '+'

static const char objects[] = "xyzabcXYZABC";

struct op {
	enum event_kind kind;
	unsigned int object;
	char verb;
};

/* Transaction n is named Tn+1. The last two read everything, at the end. */
static struct script {
	unsigned int thread;
	struct op ops[MAX_OPS];
	unsigned int nr_ops;
	bool writes, large, priority, whole, again, aborts, slow, lengthy;
	uint64_t stamp;
	uint64_t span[TXMEM_STRIPE_WORDS + 1]; /* what its last "s" read */
	bool committing;
} scripts[MAX_TXS + 2];

static unsigned int nr_scripts, nr_threads;
static bool crowded;
static bool releases; /* whether the engine is one that gains by it */
static struct txm_region *region;
static struct event events[(MAX_TXS + 2) * (2 * MAX_OPS + 3)];
static unsigned int nr_events;

static bool parse_word(struct script *script, const char *word, size_t length)
{
	const char *object = length == 2 ? strchr(objects, word[1]) : NULL;
	const struct {
		const char *name;
		bool *flag;
	} flags[] = {
		{ "large", &script->large },  { "priority", &script->priority },
		{ "whole", &script->whole },  { "again", &script->again },
		{ "abort", &script->aborts }, { "slow", &script->slow },
		{ "long", &script->lengthy }, { "crowded", &crowded },
	};

	for (size_t i = 0; i < sizeof(flags) / sizeof(*flags); i++)
		if (strlen(flags[i].name) == length &&
		    !strncmp(word, flags[i].name, length))
			return *flags[i].flag = true;
	if (!object || !strchr("rwulpcs", *word) || script->nr_ops == MAX_OPS)
		return false;
	script->writes |= *word == 'w';
	script->ops[script->nr_ops++] = (struct op){
		.kind = *word == 'w' ? EVENT_WRITE : EVENT_READ,
		.object = object - objects,
		.verb = *word,
	};
	if (*word != 's')
		return true;
	/* The far end of the span is a read of its own in the history. */
	if ((object - objects + 1) % STRIPES == 0 || script->nr_ops == MAX_OPS)
		return false;
	script->ops[script->nr_ops++] =
		(struct op){ EVENT_READ, object - objects + 1, FAR_END };
	return true;
}

static void add_audit(void)
{
	struct script *audit = &scripts[nr_scripts++];
	unsigned int used = 0;

	for (const struct script *script = scripts; script < audit; script++)
		for (unsigned int i = 0; i < script->nr_ops; i++)
			used |= 1U << script->ops[i].object;
	audit->thread = nr_threads;
	for (unsigned int i = 0; objects[i]; i++)
		if (used >> i & 1)
			audit->ops[audit->nr_ops++] =
				(struct op){ EVENT_READ, i, 'r' };
	/* The first try may be the one to find that a holder has died. */
	scripts[nr_scripts] = *audit;
	scripts[nr_scripts++].again = true;
}

bool scenario_parse(const char *text)
{
	memset(scripts, 0, sizeof(scripts));
	nr_scripts = 1;
	nr_threads = 1;
	crowded = false;
	for (size_t length; *text; text += length ?: 1) {
		length = strcspn(text, " ;|");
		if (length &&
		    !parse_word(&scripts[nr_scripts - 1], text, length))
			return false;
		if (length || *text == ' ')
			continue;
		nr_threads += *text == '|';
		if (nr_scripts == MAX_TXS || nr_threads > MAX_THREADS)
			return false;
		scripts[nr_scripts++].thread = nr_threads - 1;
	}
	add_audit();
	task_set_crowded(crowded);
	return true;
}

static void note(const struct script *script, enum event_kind kind,
		 unsigned int object, uint64_t value)
{
	events[nr_events++] = (struct event){ .tx = script - scripts,
					      .kind = kind,
					      .object = object,
					      .value = value };
	memory_note_event(script - scripts, nr_events);
}

static const uint64_t *address_of(unsigned int object)
{
	return (const uint64_t *)txm_root(region) + object % STRIPES * 8 +
	       object / STRIPES;
}

static bool is_last_use(const struct script *script, const struct op *op)
{
	for (const struct op *later = op + 1;
	     later < script->ops + script->nr_ops; later++)
		if (later->object % STRIPES == op->object % STRIPES)
			return false;
	return true;
}

/* Declares what it uses, once for each stripe; most engines take no notice. */
static int declare(const struct script *script, struct txm_tx *tx)
{
	int err = 0;

	for (unsigned int i = 0; !script->whole && i < script->nr_ops; i++)
		if (is_last_use(script, &script->ops[i]))
			err = txm_declare(tx, address_of(script->ops[i].object),
					  8, 0);
	return err;
}

static int release(const struct script *script, struct txm_tx *tx,
		   const struct op *last)
{
	unsigned int released = 0;

	if (!releases || script->whole || !is_last_use(script, last))
		return 0;
	for (const struct op *op = script->ops; op <= last; op++) {
		if (op->object % STRIPES == last->object % STRIPES &&
		    !(released >> op->object & 1))
			note(script, EVENT_RELEASE, op->object, 0);
		released |= 1U << op->object;
	}
	return txm_release(tx, address_of(last->object), 8);
}

static int run_read(struct txm_tx *tx, const struct op *op, uint64_t previous,
		    uint64_t *value)
{
	int err;

	do {
		err = txm_try_load(tx, address_of(op->object), value);
	} while (!err && op->verb == 'l' && !*value != !previous);
	if (!err && op->verb == 'p' && !*value != !previous)
		return txm_try_load(tx, address_of(0) + CAPACITY / 8, value);
	return err;
}

static int run_copy(struct script *script, struct txm_tx *tx,
		    const struct op *op, uint64_t *value)
{
	int err = 0;

	if (op->verb != FAR_END)
		err = txm_read(tx, script->span, address_of(op->object),
			       op->verb == 's' ? sizeof(script->span) : 8);
	*value = script->span[op->verb == FAR_END ? TXMEM_STRIPE_WORDS : 0];
	return err;
}

/* Nobody writes these, so the history leaves them out. */
static int lengthen(const struct script *script, struct txm_tx *tx)
{
	const uint64_t *spare = address_of(0) + STRIPES * 8;
	uint64_t value;
	int err = script->whole ? 0 :
				  txm_declare(tx, spare, LONG_STRIPES * 64, 0);

	for (unsigned int i = 0; !err && i < LONG_STRIPES; i++)
		err = txm_try_load(tx, spare + i * 8, &value);
	return err;
}

/* Leaves what it read or wrote in @last. */
static int run_op(struct script *script, struct txm_tx *tx, const struct op *op,
		  uint64_t *last)
{
	uint64_t value = 10 * (script - scripts + 1) + (op - script->ops);
	int err;

	if (script->slow)
		machine_step();
	if (op->kind == EVENT_WRITE)
		err = txm_store(tx, address_of(op->object), value);
	else if (op->verb == 'c' || op->verb == 's' || op->verb == FAR_END)
		err = run_copy(script, tx, op, &value);
	else
		err = run_read(tx, op, *last, &value);
	*last = value;
	if (!err)
		note(script, op->kind, op->object, value);
	if (!err && op->verb == 'u' && !value)
		return txm_retry(tx);
	return err ?: release(script, tx, op);
}

/* One attempt. Each event is noted on the side of its call that is sound. */
static int run_script(struct script *script)
{
	unsigned int flags = (script->writes ? 0 : TXM_TX_READONLY) |
			     (script->priority ? TXM_TX_PRIORITY : 0);
	struct txm_tx *tx;
	uint64_t last = 0;
	int err;

	machine_set_large(script->large);
	/* Whatever told it of the others' ends is ordered before it begins. */
	memory_catch_up();
	note(script, EVENT_BEGIN, 0, 0);
	if (txm_begin(region, flags, &tx))
		machine_fail("a transaction cannot begin");
	err = txm_stamp(tx, &script->stamp) ?: declare(script, tx);
	if (!err && script->lengthy)
		err = lengthen(script, tx);
	for (unsigned int i = 0; !err && i < script->nr_ops; i++)
		err = run_op(script, tx, &script->ops[i], &last);
	if (err || script->aborts) {
		txm_abort(tx);
		err = err ?: -EAGAIN;
	} else {
		note(script, EVENT_TRY_COMMIT, 0, 0);
		script->committing = true;
		err = txm_commit(tx);
		script->committing = false;
	}
	if (err && err != -EAGAIN)
		machine_fail(
			"a call fails with an error other than a conflict");
	/* Whatever tells another thread of the end is ordered after it. */
	memory_drain(script->thread);
	note(script, err ? EVENT_ABORT : EVENT_COMMIT, 0, 0);
	return err;
}

/* Returns the outcome of its last transaction. */
static int run_scripts(unsigned int thread)
{
	int err = 0;

	for (unsigned int i = 0; i < nr_scripts; i++)
		if (scripts[i].thread == thread && (err || !scripts[i].again))
			err = run_script(&scripts[i]);
	return err;
}

static void run_thread(unsigned int thread)
{
	run_scripts(thread);
}

static void run_audit(unsigned int thread)
{
	if (run_scripts(thread))
		machine_fail("a transaction that runs alone aborts twice");
}

/* The stamp tells survivors that the dead had committed. */
static void thread_killed(unsigned int thread)
{
	for (unsigned int i = 0; i < nr_scripts; i++)
		if (scripts[i].thread == thread && scripts[i].committing &&
		    scripts[i].stamp)
			note(&scripts[i], EVENT_COMMIT, 0, 0);
}

const char *scenario_run(const char *engine)
{
	const struct txm_options options = { .engine = engine,
					     .capacity = CAPACITY,
					     .history = 8192 };
	const char *failure;
	int err = txm_open(NULL, TXM_LOCAL, &options, &region);

	nr_events = 0;
	releases = !strcmp(engine, "sva-early");
	if (err)
		return txm_strerror(err);
	for (unsigned int i = 0; i < nr_scripts; i++)
		scripts[i].committing = false;
	failure = machine_run(nr_threads, run_thread, thread_killed) ?:
			  machine_run_last(run_audit);
	machine_clean();
	places_note(region);
	txm_close(region);
	return failure;
}

uint64_t scenario_digest(void)
{
	uint64_t digest = 0;

	for (const struct event *e = events; e < events + nr_events; e++) {
		digest ^= e->value << 24 ^ e->object << 16 ^ e->tx << 8 ^
			  (e->kind + 1);
		digest *= 0x9e3779b97f4a7c15ULL;
		digest ^= digest >> 29;
	}
	return digest ?: 1;
}

bool scenario_history(struct history *history)
{
	for (unsigned int i = 0; i < nr_events; i++) {
		struct event event = events[i];
		const char tx_name[] = { 'T', '1' + event.tx, 0 };
		const char object_name[] = { objects[event.object], 0 };
		int64_t tx = history_tx(history, tx_name), object = 0;

		if (event.kind == EVENT_READ || event.kind == EVENT_WRITE ||
		    event.kind == EVENT_RELEASE)
			object = history_object(history, object_name);
		event.tx = tx;
		event.object = object;
		if (tx < 0 || object < 0 || history_append(history, &event))
			return false;
	}
	return true;
}
