// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's side of sva-early: the LSVa of Siek and Wojciechowski, "Relaxing
 * Opacity in Pessimistic Transactional Memory".
 *
 * A transaction hands a stripe on after its last use. The uncommitted value
 * travels in the claim, so undoing it takes no more than withdrawing that.
 */
#include "tickets.h"

static void hand_on(struct txm_claim *claim, const struct txmem_access *args)
{
	struct txmem_write write = { .adds = args->adds, .bytes = args->bytes };

	memcpy(write.data, args->data, sizeof(write.data));
	txm_apply_write(claim->value, &write);
	claim->changed = args->adds || args->bytes;
	claim->released = true;
}

static int release(struct txm_core *core, struct txm_ticket *ticket,
		   const struct txmem_access *args)
{
	struct txm_claim *claim;
	int err = 0;

	port_lock(&core->engine_lock);
	claim = txm_find_claim(ticket, args->stripe);
	if (!ticket->queued)
		err = txm_conflict(core, cascaded);
	else if (!claim || claim->released)
		err = -EACCES;
	else if (claim->accessed)
		hand_on(claim, args);
	else
		txm_withdraw_claim(core, claim);
	port_unlock(&core->engine_lock);
	txm_holder_announce(ticket->holder);
	return err;
}

static int sva_early_access(struct txm_core *core, struct txmem_access *args,
			    const u32 *stripes)
{
	struct txm_ticket *ticket;
	int err;

	if (args->op != TXMEM_ACCESS_RELEASE)
		return txm_tickets_access(core, args, stripes);
	err = txm_ticket_enter(core, args->holder, &ticket);
	return err   ?:
		       txm_ticket_leave(core, ticket,
					release(core, ticket, args));
}

const struct txm_engine txm_sva_early_engine = {
	.name = "sva-early",
	.commit = txm_tickets_commit,
	.holding = &txm_tickets,
	.access = sva_early_access,
	.shape = txm_tickets_shape,
};
