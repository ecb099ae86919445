// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A transaction joins the queues of all its stripes in one step, so any two are
 * in the same order everywhere and none deadlock. The queues are lists, where the
 * algorithm has counters, so that a dead transaction can leave from the middle.
 *
 * One lock covers that bookkeeping. It is not held while a transaction runs,
 * waits or writes back.
 */
#include "tickets.h"

struct office {
	struct txm_ticket *last;
	u32 wholes; /* tickets for the whole region */
};

static struct office *office_of(const struct txm_core *core)
{
	return port_engine(&core->memory, 0);
}

static struct txm_claim **last_claim(const struct txm_core *core, u32 stripe)
{
	return txm_engine_at(core, stripe);
}

static size_t ticket_bytes(u32 count)
{
	return sizeof(struct txm_ticket) + count * sizeof(struct txm_claim);
}

static void enqueue(struct txm_core *core, struct txm_ticket *ticket)
{
	struct office *office = office_of(core);
	u32 i;

	for (i = 0; i < ticket->count; i++) {
		struct txm_claim *claim = &ticket->claims[i];
		struct txm_claim **last = last_claim(core, claim->stripe);

		claim->before = *last;
		if (*last)
			(*last)->after = claim;
		*last = claim;
		claim->queued = true;
	}
	ticket->before = office->last;
	if (office->last)
		office->last->after = ticket;
	office->last = ticket;
	office->wholes += !ticket->count;
	ticket->queued = true;
}

void txm_withdraw_claim(struct txm_core *core, struct txm_claim *claim)
{
	if (claim->before)
		claim->before->after = claim->after;
	if (claim->after)
		claim->after->before = claim->before;
	else
		*last_claim(core, claim->stripe) = claim->before;
	claim->queued = false;
}

static void withdraw(struct txm_core *core, struct txm_ticket *ticket)
{
	struct office *office = office_of(core);
	u32 i;

	for (i = 0; i < ticket->count; i++)
		if (ticket->claims[i].queued)
			txm_withdraw_claim(core, &ticket->claims[i]);
	if (ticket->before)
		ticket->before->after = ticket->after;
	if (ticket->after)
		ticket->after->before = ticket->before;
	else
		office->last = ticket->before;
	office->wholes -= !ticket->count;
	ticket->queued = false;
}

/* Marks those who saw what @ticket changed. Returns whether there are any. */
static bool doom_successors(const struct txm_ticket *ticket)
{
	const struct txm_claim *claim;
	bool any = false;
	u32 i;

	for (i = 0; i < ticket->count; i++) {
		if (!ticket->claims[i].changed)
			continue;
		for (claim = ticket->claims[i].after; claim && claim->accessed;
		     claim = claim->after) {
			claim->ticket->doomed = true;
			any = true;
			/* That one's own turn marks the rest. */
			if (claim->changed)
				break;
		}
	}
	return any;
}

/* Successors are later in the order, so one pass finds them all. */
static void cascade(struct txm_core *core, struct txm_ticket *ticket)
{
	struct txm_ticket *next;

	for (; ticket; ticket = next) {
		next = ticket->after;
		if (!ticket->doomed)
			continue;
		doom_successors(ticket);
		withdraw(core, ticket);
		txm_holder_announce(ticket->holder);
	}
}

static bool return_ticket(struct txm_core *core, struct txm_hold *holder)
{
	struct txm_ticket *ticket = (struct txm_ticket *)holder->data;

	if (!ticket)
		return true;
	port_lock(&core->engine_lock);
	if (ticket->queued) {
		if (!ticket->committed && doom_successors(ticket))
			cascade(core, ticket->after);
		withdraw(core, ticket);
	}
	port_unlock(&core->engine_lock);
	return true;
}

static void free_ticket(struct txm_core *core, uintptr_t data)
{
	struct txm_ticket *ticket = (struct txm_ticket *)data;

	if (ticket)
		port_free(&core->memory, ticket, ticket_bytes(ticket->count));
}

const struct txm_holding txm_tickets = {
	.kind = TXMEM_HOLDS_TICKETS,
	.release = return_ticket,
	.discard = free_ticket,
};

/* NULL unless it is declared and not yet given up. */
struct txm_claim *txm_find_claim(struct txm_ticket *ticket, u32 stripe)
{
	u32 low = 0, high = ticket->count;

	while (low < high) {
		struct txm_claim *claim =
			&ticket->claims[low + (high - low) / 2];

		if (claim->stripe == stripe)
			return claim->queued ? claim : NULL;
		if (claim->stripe < stripe)
			low = claim - ticket->claims + 1;
		else
			high = claim - ticket->claims;
	}
	return NULL;
}

/*
 * Whom @ticket must wait for: to access @claim or, given none, to finish. A
 * ticket for the whole region excludes all others.
 */
static struct txm_ticket *find_blocker(const struct txm_core *core,
				       const struct txm_ticket *ticket,
				       const struct txm_claim *claim)
{
	struct txm_ticket *other = ticket->before;
	u32 i;

	if (!ticket->count)
		return other;
	for (; other && office_of(core)->wholes; other = other->before)
		if (!other->count)
			return other;
	if (claim)
		return claim->before && !claim->before->released ?
			       claim->before->ticket :
			       NULL;
	for (i = 0; i < ticket->count; i++)
		if (ticket->claims[i].queued && ticket->claims[i].before)
			return ticket->claims[i].before->ticket;
	return NULL;
}

/* Called with the lock. Returns -EBUSY, and sets @blocker, if it must wait. */
static int check_turn(struct txm_core *core, const struct txm_ticket *ticket,
		      const struct txm_claim *claim,
		      struct txm_blocker *blocker)
{
	struct txm_ticket *other;

	if (!ticket->queued)
		return txm_conflict(core, cascaded);
	other = find_blocker(core, ticket, claim);
	if (!other)
		return 0;
	blocker->holder = txm_holder_id(other->holder);
	blocker->word = &other->holder->news;
	blocker->value = port_load(blocker->word);
	return -EBUSY;
}

static int settle(struct txm_core *core, const struct txm_ticket *ticket,
		  struct txm_blocker *blocker)
{
	int err;

	port_lock(&core->engine_lock);
	err = check_turn(core, ticket, NULL, blocker);
	port_unlock(&core->engine_lock);
	return err;
}

int txm_ticket_enter(struct txm_core *core, u64 id, struct txm_ticket **out)
{
	struct txm_hold *holder;
	int err = txm_holder_enter(core, id, &txm_tickets, &holder);

	if (!err)
		*out = (struct txm_ticket *)holder->data;
	return err;
}

/* Returns @err, the result of the call. */
int txm_ticket_leave(struct txm_core *core, struct txm_ticket *ticket, int err)
{
	if (err == -EAGAIN)
		txm_holder_end(core, ticket->holder);
	else
		txm_holder_leave(ticket->holder);
	return err;
}

static int take_ticket(struct txm_core *core, struct txmem_access *args,
		       const u32 *stripes, struct txm_ticket **out)
{
	size_t bytes = ticket_bytes(args->nr_stripes);
	struct txm_ticket *ticket = port_alloc(&core->memory, bytes);
	int err;
	u32 i;

	if (!ticket)
		return -ENOMEM;
	err = txm_holder_open(core, &args->holder, &ticket->holder);
	if (err) {
		port_free(&core->memory, ticket, bytes);
		return err;
	}
	ticket->holder->data = (uintptr_t)ticket;
	ticket->count = args->nr_stripes;
	for (i = 0; i < ticket->count; i++) {
		ticket->claims[i].ticket = ticket;
		ticket->claims[i].stripe = stripes[i];
	}
	port_store(&ticket->holder->stripes,
		   ticket->count ?: txm_size(core) >> TXMEM_STRIPE_SHIFT);
	port_lock(&core->engine_lock);
	enqueue(core, ticket);
	port_unlock(&core->engine_lock);
	*out = ticket;
	return 0;
}

static void look_at(struct txm_core *core, struct txm_claim *claim,
		    struct txmem_access *args)
{
	const u64 *value = port_data(&core->memory, claim->stripe);

	args->version = TXMEM_VERSION_LOCKED;
	if (claim->before)
		value = claim->before->value;
	else
		args->version = port_load(txm_version_of(core, claim->stripe));
	memcpy(claim->value, value, sizeof(claim->value));
	memcpy(args->data, value, sizeof(args->data));
	claim->accessed = true;
}

static int read_stripe(struct txm_core *core, struct txm_ticket *ticket,
		       struct txmem_access *args, struct txm_blocker *blocker)
{
	struct txm_claim *claim;
	int err = -EACCES;

	port_lock(&core->engine_lock);
	claim = txm_find_claim(ticket, args->stripe);
	if (!ticket->queued || (claim && !claim->released))
		err = check_turn(core, ticket, claim, blocker);
	if (!err)
		look_at(core, claim, args);
	port_unlock(&core->engine_lock);
	return err;
}

static int try_access(struct txm_core *core, struct txmem_access *args,
		      const u32 *stripes, struct txm_blocker *blocker)
{
	struct txm_ticket *ticket;
	int err;

	if (args->op == TXMEM_ACCESS_DECLARE && !args->holder)
		err = take_ticket(core, args, stripes, &ticket);
	else
		err = txm_ticket_enter(core, args->holder, &ticket);
	if (err)
		return err;
	if (args->op == TXMEM_ACCESS_READ)
		err = read_stripe(core, ticket, args, blocker);
	else if (args->op == TXMEM_ACCESS_SETTLE || !ticket->count)
		err = settle(core, ticket, blocker);
	return txm_ticket_leave(core, ticket, err);
}

int txm_tickets_access(struct txm_core *core, struct txmem_access *args,
		       const u32 *stripes)
{
	struct txm_blocker blocker;
	int err;

	if (args->op == TXMEM_ACCESS_WRITE || args->op == TXMEM_ACCESS_RELEASE)
		return -EOPNOTSUPP;
	do {
		err = try_access(core, args, stripes, &blocker);
		if (err != -EBUSY)
			return err;
		err = txm_wait(core, &blocker, 0, args->holder);
	} while (!err);
	if (err == -EDEADLK)
		txm_holder_give_up(core, args->holder);
	return err;
}

/* It is first in all of its queues, so nobody else changes its claims. */
static int check_claims(struct txm_ticket *ticket,
			const struct txm_request *req)
{
	u32 i;

	if (ticket->count && req->nr_writes > ticket->count)
		return -EINVAL;
	for (i = 0; ticket->count && i < req->nr_writes; i++)
		if (!txm_find_claim(ticket, req->writes[i].stripe))
			return -EINVAL;
	return 0;
}

int txm_tickets_commit(struct txm_core *core, struct txm_request *req)
{
	static const struct txm_owned how = { .clocked = true };
	struct txm_ticket *ticket;
	int err;

	if (!req->holder)
		return req->nr_writes ? -EINVAL : 0;
	err = txm_ticket_enter(core, req->holder, &ticket);
	if (err)
		return err;
	err = settle(core, ticket, &req->blocker);
	if (err)
		return txm_ticket_leave(core, ticket, err);
	err = check_claims(ticket, req) ?: txm_apply_held(core, req, &how);
	ticket->committed = !err;
	txm_holder_end(core, ticket->holder);
	return err;
}

/* The area holds kernel pointers, and is never mapped. */
void txm_tickets_shape(struct txmem_header *header,
		       const struct txmem_create *args)
{
	(void)args;
	header->engine_offset = TXMEM_STRIPE_SIZE;
	header->engine_stripe = sizeof(u64);
}
