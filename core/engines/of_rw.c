// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's side of of-rw. Kuznetsov and Ravi, "Why Transactional Memory
 * Should Not Be Obstruction-Free", algorithm 2.
 *
 * A write takes its stripe, and a read aborts a live owner but leaves no trace.
 * A read holds for as long as no other transaction has taken its stripe since.
 */
#include "owned.h"

static int clear_owner(struct txm_core *core, const struct txmem_access *args)
{
	u64 *word = txm_owner_of(core, args->stripe), owner = port_load(word);
	int err;

	if (!owner || owner == args->holder)
		return 0;
	err = txm_holder_evict(core, owner);
	/* If this fails, the reader finds the next owner and comes back. */
	if (!err)
		port_cas(word, owner, 0);
	return err;
}

static int of_rw_access(struct txm_core *core, struct txmem_access *args,
			const u32 *stripes)
{
	(void)stripes;
	if (args->op == TXMEM_ACCESS_READ)
		return clear_owner(core, args);
	if (args->op == TXMEM_ACCESS_WRITE)
		return txm_take_over(core, args);
	return -EOPNOTSUPP;
}

/* Unlike in the paper, taking a stripe does not spoil one's own read of it. */
static int validate(struct txm_core *core, const struct txm_request *req,
		    u32 read)
{
	u32 stripe = req->reads[read].stripe;
	/* Pairs with the release with which a commit disowns it. */
	u64 owner = port_load_acquire(txm_owner_of(core, stripe));
	u64 word = port_load(txm_version_of(core, stripe));

	if (owner == req->holder)
		word &= ~TXM_VERSION_FLAGS;
	else if (owner)
		return txm_conflict(core, busy);
	return word == req->versions[read] ? 0 : txm_conflict(core, stale);
}

static int of_rw_commit(struct txm_core *core, struct txm_request *req)
{
	static const struct txm_owned how = { .validate = validate,
					      .disown = true };

	return txm_commit_owned(core, req, &how);
}

const struct txm_engine txm_of_rw_engine = {
	.name = "of-rw",
	.commit = of_rw_commit,
	.versioned = true,
	.holding = &txm_ownership,
	.access = of_rw_access,
	.shape = txm_ownership_shape,
	.mapped = true,
};
