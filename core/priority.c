// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Priority, for a transaction that would otherwise starve. While a holder has
 * it, the gate is shut and other commits wait. The gate only makes conflicts
 * rare: every commit is still validated, so nothing here affects correctness.
 */
#include "core.h"

static bool leave_line(struct txm_core *core, struct txm_hold *holder)
{
	struct txm_line *line = &core->line;
	struct txm_hold *after;

	port_lock(&line->lock);
	after = holder->after;
	if (after)
		after->before = holder->before;
	else
		line->last = holder->before;
	if (holder->before)
		holder->before->after = after;
	else
		port_store(&core->gate, after ? txm_holder_id(after) : 0);
	port_unlock(&line->lock);
	return true;
}

static const struct txm_holding priority = {
	.kind = TXMEM_HOLDS_PRIORITY,
	.release = leave_line,
};

static void join_line(struct txm_core *core, struct txm_hold *holder)
{
	struct txm_line *line = &core->line;

	port_lock(&line->lock);
	holder->before = line->last;
	holder->after = NULL;
	if (line->last)
		line->last->after = holder;
	else
		port_store(&core->gate, txm_holder_id(holder));
	line->last = holder;
	port_unlock(&line->lock);
	txm_count(core, priorities, 1);
}

/* Each waits for the one before it, so that a turn wakes one thread. */
static bool must_wait(struct txm_core *core, const struct txm_hold *holder,
		      struct txm_blocker *blocker)
{
	u64 before;

	port_lock(&core->line.lock);
	before = holder->before ? txm_holder_id(holder->before) : 0;
	port_unlock(&core->line.lock);
	*blocker = (struct txm_blocker){ .holder = before };
	return before;
}

/* Whoever is last in line waits, through the others, for the first. */
static bool caller_has_priority(const struct txm_core *core)
{
	u64 gate = port_load(&core->gate);

	return gate && txm_holder_is_mine(core, gate);
}

/* After -EINTR, args->holder keeps its place for the call to be repeated. */
int txm_core_priority(struct txm_core *core, struct txmem_priority *args)
{
	struct txm_blocker blocker;
	struct txm_hold *holder;
	int err;

	if (args->flags || args->pad)
		return -EINVAL;
	if (!args->holder && caller_has_priority(core))
		return -EDEADLK;
	if (args->holder)
		err = txm_holder_enter(core, args->holder, &priority, &holder);
	else
		err = txm_holder_create(core, &priority, &holder);
	if (err)
		return err;
	if (!args->holder)
		join_line(core, holder);

	args->holder = txm_holder_id(holder);
	while (must_wait(core, holder, &blocker)) {
		txm_holder_leave(holder);
		err = txm_wait(core, &blocker, args->holder, 0);
		if (err == -EDEADLK)
			txm_holder_give_up(core, args->holder);
		if (!err)
			err = txm_holder_enter(core, args->holder, &priority,
					       &holder);
		if (err)
			return err;
	}
	txm_holder_leave(holder);
	return 0;
}

/*
 * Waits out the present holder of priority, but not the next, so that a line
 * that never empties does not starve ordinary commits.
 */
int txm_pass_gate(struct txm_core *core)
{
	u64 gate = port_load(&core->gate);
	int err = gate ? txm_holder_await(core, gate) : 0;

	/* An independent transaction inside the one that has priority. */
	return err == -EDEADLK ? 0 : err;
}

/* Makes @req's priority busy, or fails as an engine's commit may. */
int txm_priority_enter(struct txm_core *core, struct txm_request *req,
		       struct txm_hold **out)
{
	int err = txm_holder_enter(core, req->priority, &priority, out);

	if (err == -EAGAIN)
		txm_holder_give_up(core, req->holder);
	if (err || !must_wait(core, *out, &req->blocker))
		return err;
	txm_holder_leave(*out);
	/* With a holder that cannot be renewed, each wait would end at once. */
	if (req->holder) {
		err = txm_holder_enter(core, req->holder, core->engine->holding,
				       out);
		if (err)
			return err;
		txm_holder_leave(*out);
	}
	return -EBUSY;
}
