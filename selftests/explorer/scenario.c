// SPDX-License-Identifier: GPL-2.0
/* First, so that the inline read has its scheduling points too. */
#include "core/port.h"

#include <errno.h>
#include <limits.h>
#include <string.h>
#include <txmem.h>

#include "direct_system.h"
#include "machine.h"
#include "place.h"
#include "promises.h"
#include "scenario.h"

#define LONG_STRIPES 32
#define CAPACITY 4096

static bool releases; /* whether the engine is one that gains by it */
static bool direct;
static struct txm_region *region, *viewer; /* the second is read-only */
static struct event events[(MAX_TXS + 2) * (2 * MAX_OPS + 3)];
static unsigned int nr_events;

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
	return (const uint64_t *)txm_root(region) + word_of(object);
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

/* The word that it then loads is one that was committed, and still is. */
static int run_fence(const struct script *script, const struct op *op,
		     uint64_t *value)
{
	int err;

	direct_system_allow_deadline(true);
	err = txm_fence(script->views ? viewer : region, address_of(op->object),
			8);
	if (!err)
		*value = port_load((const u64 *)address_of(op->object));
	return err;
}

/* Leaves what it read or wrote in @last. */
static int run_op(struct script *script, struct txm_tx *tx, const struct op *op,
		  uint64_t *last)
{
	uint64_t value = value_of(script, op);
	int err;

	if (script->slow)
		machine_step();
	if (op->verb != FAR_END)
		script->called[script->nr_called++] = nr_events;
	if (op->verb == 's')
		script->called[script->nr_called++] = nr_events;
	if (op->verb == 'a')
		return txm_add(tx, address_of(op->object), addend_of(script));
	if (op->verb == 'f')
		err = run_fence(script, op, &value);
	else if (op->kind == EVENT_WRITE)
		err = txm_store(tx, address_of(op->object), value);
	else if (op->verb == 'c' || op->verb == 's' || op->verb == FAR_END)
		err = run_copy(script, tx, op, &value);
	else
		err = run_read(tx, op, *last, &value);
	*last = value;
	if (!err)
		note(script, op->kind, op->object, value);
	if (!err)
		script->values[op - script->ops] = value;
	if (!err && op->verb == 'u' && !value) {
		direct_system_await(word_of(op->object));
		script->gave_up = true;
		return txm_retry(tx);
	}
	return err ?: release(script, tx, op);
}

/* One attempt. Each event is noted on the side of its call that is sound. */
static int run_script(struct script *script)
{
	unsigned int flags = (script->writes ? 0 : TXM_TX_READONLY) |
			     (script->snapshot ? TXM_TX_SNAPSHOT : 0) |
			     (script->priority ? TXM_TX_PRIORITY : 0);
	/* A fence is a transaction of its own, so its script uses another handle. */
	bool views = script->views != (script->ops[0].verb == 'f');
	unsigned int waits = machine_waits();
	struct txm_tx *tx;
	uint64_t last = 0;
	int err;

	machine_set_large(script->large);
	/* Whatever told it of the others' ends is ordered before it begins. */
	memory_catch_up();
	note(script, EVENT_BEGIN, 0, 0);
	script->began = nr_events;
	direct_system_allow_deadline(views);
	if (txm_begin(views ? viewer : region, flags, &tx))
		machine_fail("a transaction cannot begin");
	/* On a direct region, asking for it moves the clock once more. */
	if (!direct || script->stamped)
		txm_stamp(tx, &script->stamp);
	err = declare(script, tx);
	if (!err && script->lengthy)
		err = lengthen(script, tx);
	for (unsigned int i = 0; !err && i < script->nr_ops; i++)
		err = run_op(script, tx, &script->ops[i], &last);
	if (err || script->aborts) {
		script->gave_up |= !err;
		txm_abort(tx);
		err = err ?: -EAGAIN;
	} else {
		note(script, EVENT_TRY_COMMIT, 0, 0);
		script->status = TX_PENDING;
		err = txm_commit(tx);
		script->status = err ? TX_ABORTED : TX_COMMITTED;
	}
	if (err == -EAGAIN && script->snapshot && script->ops[0].verb != 'u')
		machine_fail("a snapshot meets a conflict");
	if (err == -ETIMEDOUT && !promises_allow_timeout(script))
		machine_fail("a wait times out for no reason");
	if (err && err != -EAGAIN && err != -ETIMEDOUT)
		machine_fail(
			"a call fails with an error other than a conflict");
	/* Whatever tells another thread of the end is ordered after it. */
	memory_drain(script->thread);
	script->refused = err && !script->gave_up;
	script->waited = machine_waits() != waits;
	script->ended = nr_events;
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
	if (direct)
		promises_audit(region);
}

/* The stamp tells survivors that the dead had committed. */
static void thread_killed(unsigned int thread)
{
	for (unsigned int i = 0; i < nr_scripts; i++)
		if (scripts[i].thread == thread &&
		    scripts[i].status == TX_PENDING && scripts[i].stamp)
			note(&scripts[i], EVENT_COMMIT, 0, 0);
}

const char *scenario_run(const char *engine)
{
	const struct txm_options options = { .engine = engine_of(engine),
					     .capacity = CAPACITY,
					     .history = 8192 };
	const char *failure;
	int err;

	direct = !strcmp(engine, "direct");
	if (direct)
		direct_system_reset();
	err = txm_open(NULL, direct ? TXM_DIRECT : TXM_LOCAL, &options,
		       &region);
	viewer = region;
	if (!err && direct)
		err = txm_open(NULL, TXM_DIRECT | TXM_RDONLY, &options,
			       &viewer);
	nr_events = 0;
	releases = !strcmp(engine, "sva-early");
	if (err)
		return txm_strerror(err);
	for (unsigned int i = 0; i < nr_scripts; i++) {
		scripts[i].status = TX_LIVE;
		scripts[i].stamp = 0;
		scripts[i].gave_up = scripts[i].refused = false;
		scripts[i].waited = false;
		scripts[i].nr_called = 0;
		scripts[i].began = scripts[i].ended = UINT_MAX;
	}
	failure = machine_run(nr_threads, run_thread, thread_killed) ?:
			  machine_run_last(run_audit);
	machine_clean();
	if (direct)
		txm_close(viewer);
	else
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
		const char object_name[] = { objects[event.object], 0 };
		int64_t tx, object = 0;
		char tx_name[16];

		snprintf(tx_name, sizeof(tx_name), "T%u", event.tx + 1);
		tx = history_tx(history, tx_name);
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
