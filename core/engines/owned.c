// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Taking stripes, and committing to them. A holder's status is the transaction's:
 * while idle it is live, and can be aborted; a commit makes it busy, and then it
 * cannot. The old value is the one in place, and the new one is in the write set.
 */
#include "owned.h"

static int validate(struct txm_core *core, const struct txm_request *req,
		    const struct txm_owned *how)
{
	int err = 0;
	u32 i;

	if (!how->validate)
		return 0;
	if (req->nr_reads && !req->versions)
		return -EINVAL;
	for (i = 0; !err && i < req->nr_reads; i++)
		err = txm_breathe(req, i) ?: how->validate(core, req, i);
	return err;
}

/* The caller's holder is busy, and keeps other commits out of the writes. */
int txm_apply_held(struct txm_core *core, struct txm_request *req,
		   const struct txm_owned *how)
{
	u32 marked;
	int err;

	port_enter(req->small);
	marked = txm_mark_writes(core, req);
	/*
	 * Orders the locks before validation, pairing with itself; and before
	 * the data, pairing with the barrier in each read.
	 */
	port_mb();
	err = marked < req->nr_writes ? -EINVAL : validate(core, req, how);
	if (!err)
		err = txm_check_memory(core, req);
	if (!err && req->nr_writes) {
		txm_write_back(core, req);
		/* Pairs with the acquire load that takes a snapshot. */
		req->stamp = how->clocked ?
				     port_add_release(&core->header->clock, 1) :
				     txm_stamp_after_saved(req);
	}
	txm_unlock_writes(core, req, marked, req->stamp);
	port_leave(req->small);
	return err;
}

static int check_owners(struct txm_core *core, const struct txm_request *req)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		if (txm_breathe(req, i))
			return -EINTR;
		if (port_load(txm_owner_of(core, req->writes[i].stripe)) !=
		    req->holder)
			return -EINVAL;
	}
	return 0;
}

static void disown(struct txm_core *core, const struct txm_request *req)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		/* Whoever loads this with acquire order sees the new version. */
		port_store_release(txm_owner_of(core, req->writes[i].stripe),
				   0);
		txm_breathe(req, i);
	}
}

int txm_commit_owned(struct txm_core *core, struct txm_request *req,
		     const struct txm_owned *how)
{
	struct txm_hold *holder;
	int err;

	if (!req->holder)
		return req->nr_writes ? -EINVAL : 0;
	err = txm_holder_enter(core, req->holder, core->engine->holding,
			       &holder);
	if (err)
		return err;
	err = check_owners(core, req) ?: txm_apply_held(core, req, how);
	if (!err && how->disown)
		disown(core, req);
	txm_holder_end(core, holder);
	return err;
}

/* Ownership needs no release: a stripe whose owner has ended is free. */
const struct txm_holding txm_ownership = { .kind = TXMEM_HOLDS_OWNERSHIP };

/* Makes the caller a stripe's owner, aborting the present one. */
int txm_take_over(struct txm_core *core, struct txmem_access *args)
{
	u64 *word = txm_owner_of(core, args->stripe);
	bool taken = false;

	while (!taken) {
		u64 owner = port_load(word);
		struct txm_hold *holder;
		int err = port_yield();

		if (!err && owner && owner != args->holder)
			err = txm_holder_evict(core, owner);
		if (!err)
			err = txm_holder_open(core, &args->holder, &holder);
		if (err)
			return err;
		taken = port_cas(word, owner, args->holder);
		if (taken) {
			/*
			 * Pairs with the release that ended the last owner, and
			 * with itself in one that has read this stripe.
			 */
			port_mb_after_rmw();
			args->version =
				port_load(txm_version_of(core, args->stripe));
		}
		if (taken && owner != args->holder)
			txm_count_stripe(holder);
		txm_holder_leave(holder);
	}
	return 0;
}

void txm_ownership_shape(struct txmem_header *header,
			 const struct txmem_create *args)
{
	(void)args;
	header->engine_stripe = sizeof(u64);
}
