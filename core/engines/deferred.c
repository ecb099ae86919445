// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's side of deferred. Guerraoui and Kapalka, "Opacity: A Correctness
 * Condition for Transactional Memory", algorithm 1.
 *
 * A write locks its stripe at once, and reads are validated only at commit. The
 * paper excludes crashes; here the locks belong to a holder. A transaction that
 * meets one aborts, and then waits for that holder, which is what revokes it.
 */
#include "owned.h"

/* A holder's locks form a chain. Its links are stripe numbers plus one. */
struct lock {
	u64 owner;
	u64 next;
};

static bool unlock_some(struct txm_core *core, struct txm_hold *holder)
{
	u32 steps;

	for (steps = 0; holder->data && steps < TXM_BREATH; steps++) {
		struct lock *lock = txm_engine_at(core, holder->data - 1);

		holder->data = lock->next;
		/* Pairs with the barrier in lock_stripe(). */
		port_store_release(&lock->owner, 0);
	}
	return !holder->data;
}

static const struct txm_holding locks = {
	.kind = TXMEM_HOLDS_LOCKS,
	.release = unlock_some,
};

/* The caller holds nothing by now, so waiting cannot deadlock. */
static int give_way(struct txm_core *core, u64 owner)
{
	if (owner && txm_holder_await(core, owner) == -EDEADLK)
		return -EDEADLK;
	return txm_conflict(core, busy);
}

static int lock_stripe(struct txm_core *core, struct txmem_access *args)
{
	struct lock *lock = txm_engine_at(core, args->stripe);
	struct txm_hold *holder;
	int err = txm_holder_open(core, &args->holder, &holder);

	if (err)
		return err;
	if (port_cas(&lock->owner, 0, args->holder)) {
		/* Pairs with the release in unlock_some(). */
		port_mb_after_rmw();
		lock->next = holder->data;
		holder->data = args->stripe + 1UL;
		txm_count_stripe(holder);
	} else if (port_load(&lock->owner) != args->holder) {
		txm_holder_end(core, holder);
		return give_way(core, port_load(&lock->owner));
	}
	txm_holder_leave(holder);
	return 0;
}

static int deferred_access(struct txm_core *core, struct txmem_access *args,
			   const u32 *stripes)
{
	(void)stripes;
	if (args->op == TXMEM_ACCESS_WRITE)
		return lock_stripe(core, args);
	if (args->op != TXMEM_ACCESS_READ)
		return -EOPNOTSUPP;
	return txm_holder_give_up(core, args->holder) ?:
							give_way(core,
								 port_load(txm_owner_of(core, args->stripe)));
}

/*
 * One load gives both the version and whether a commit is under way; the paper
 * reads them apart. Nor does it let a transaction's own locks pass.
 */
static int validate(struct txm_core *core, const struct txm_request *req,
		    u32 read)
{
	u32 stripe = req->reads[read].stripe;
	u64 word = port_load(txm_version_of(core, stripe));

	if ((word & TXMEM_VERSION_LOCKED) &&
	    port_load(txm_owner_of(core, stripe)) != req->holder)
		return txm_conflict(core, busy);
	if ((word & ~TXM_VERSION_FLAGS) != req->versions[read])
		return txm_conflict(core, stale);
	return 0;
}

static int deferred_commit(struct txm_core *core, struct txm_request *req)
{
	static const struct txm_owned how = { .validate = validate,
					      .clocked = true };

	return txm_commit_owned(core, req, &how);
}

static void deferred_shape(struct txmem_header *header,
			   const struct txmem_create *args)
{
	(void)args;
	header->engine_stripe = sizeof(struct lock);
}

const struct txm_engine txm_deferred_engine = {
	.name = "deferred",
	.commit = deferred_commit,
	.versioned = true,
	.holding = &locks,
	.access = deferred_access,
	.shape = deferred_shape,
	.mapped = true,
};
