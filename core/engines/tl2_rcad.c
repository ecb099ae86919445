// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The commit side of tl2-rcad. Hans, Hassan, Palmieri, Peluso and Ravindran,
 * "Opacity vs TMS2", algorithms 1 and 2.
 *
 * A transaction whose reads have been overwritten may still commit, in reverse:
 * it takes its place at its snapshot. That is sound unless some transaction with
 * a later place has read or written what it writes. So updates leave a read
 * version on each stripe, and read-only transactions leave theirs on the region.
 */
#include "tl2_locks.h"

struct shared {
	u64 reversing; /* a lock, held by the one commit that may reverse */
	u64 last_reversed; /* the stamp of the last that did */
	u64 last_read_only; /* the latest snapshot of a read-only commit */
};

static struct shared *shared_of(const struct txm_core *core)
{
	return port_engine(&core->memory, 0);
}

static void raise_to(u64 *word, u64 value)
{
	u64 old;

	do {
		old = port_load(word);
	} while (old < value && !port_cas(word, old, value));
}

static int meet_reversal(struct txm_core *core, struct txm_request *req)
{
	txm_blocked_by(req, &shared_of(core)->reversing, 1);
	return txm_conflict(core, reverse);
}

static int commit_read_only(struct txm_core *core, struct txm_request *req)
{
	struct shared *shared = shared_of(core);

	raise_to(&shared->last_read_only, req->snapshot);
	/* Pairs with the barrier in begin_reversal(): one sees the other. */
	port_mb();
	/* Pairs with the release in end_reversal(). */
	if (port_load_acquire(&shared->reversing))
		return meet_reversal(core, req);
	if (port_load(&shared->last_reversed) > req->snapshot)
		return txm_conflict(core, reverse);
	return 0;
}

/*
 * This commit's place is now, so it follows every snapshot up to the clock. The
 * paper publishes after validating, when a writer may have looked already.
 */
static int publish_reads(struct txm_core *core, const struct txm_request *req,
			 u64 owner)
{
	u64 version = port_load(&core->header->clock) + 1, steps = 0;
	u32 i, n;

	for (i = 0; i < req->nr_reads; i++) {
		for (n = 0; n <= req->reads[i].more; n++) {
			u32 stripe = req->reads[i].stripe + n;

			if (txm_breathe(req, steps++))
				return -EINTR;
			if ((port_load(txm_version_of(core, stripe)) &
			     ~STALE) != owner)
				raise_to(txm_engine_at(core, stripe), version);
		}
	}
	return 0;
}

/* Returns 1 if a read has been overwritten. */
static int validate_reads(struct txm_core *core, const struct txm_request *req,
			  u64 owner)
{
	u64 steps = 0;
	int stale = 0;
	u32 i, n;

	for (i = 0; i < req->nr_reads; i++) {
		for (n = 0; n <= req->reads[i].more; n++) {
			u64 word = port_load(
				txm_version_of(core, req->reads[i].stripe + n));

			if (txm_breathe(req, steps++))
				return -EINTR;
			if (word == owner || word <= req->snapshot)
				continue;
			if ((word & TXMEM_VERSION_LOCKED) &&
			    word != (owner | STALE))
				return txm_conflict(core, busy);
			stale = 1;
		}
	}
	return stale;
}

static bool writes_are_untouched(struct txm_core *core,
				 const struct txm_request *req)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		const u64 *read = txm_engine_at(core, req->writes[i].stripe);

		if (req->saved[i] > req->snapshot ||
		    port_load(read) > req->snapshot)
			return false;
		txm_breathe(req, i);
	}
	return true;
}

static void end_reversal(struct txm_core *core, u64 stamp)
{
	struct shared *shared = shared_of(core);

	if (stamp) {
		port_store(&shared->last_reversed, stamp);
		txm_count(core, reverse_commits, 1);
	}
	/* Pairs with commit_read_only(), and with the next begin_reversal(). */
	port_store_release(&shared->reversing, 0);
}

/* It does not wait for the lock: the holder's success would refuse it anyway. */
static int begin_reversal(struct txm_core *core, struct txm_request *req)
{
	struct shared *shared = shared_of(core);

	if (!port_cas(&shared->reversing, 0, 1))
		return meet_reversal(core, req);
	/* Pairs with the barrier in commit_read_only(). */
	port_mb_after_rmw();
	if (port_load(&shared->last_reversed) <= req->snapshot &&
	    port_load(&shared->last_read_only) <= req->snapshot &&
	    writes_are_untouched(core, req))
		return 0;
	end_reversal(core, 0);
	return txm_conflict(core, reverse);
}

static int attempt(struct txm_core *core, struct txm_request *req, u64 owner,
		   u32 *locked)
{
	int err = lock_writes(core, req, owner, locked);
	bool reversed;

	/* As in tl2. It also pairs with the next barrier, in another commit. */
	port_mb_after_rmw();
	if (!err)
		err = txm_check_memory(core, req);
	if (!err)
		err = publish_reads(core, req, owner);
	/* A writer sees the read version, or this commit sees its lock. */
	port_mb();
	if (!err)
		err = validate_reads(core, req, owner);
	reversed = err > 0;
	if (reversed)
		err = begin_reversal(core, req);
	if (!err) {
		txm_write_back(core, req);
		/* Pairs with the acquire load that takes a snapshot. */
		req->stamp = port_add_release(&core->header->clock, 1);
		if (reversed)
			end_reversal(core, req->stamp);
	}
	txm_unlock_writes(core, req, *locked, req->stamp);
	return err;
}

static int rcad_commit(struct txm_core *core, struct txm_request *req)
{
	if (req->snapshot > port_load(&core->header->clock))
		return -EINVAL;
	if (!req->nr_writes)
		return commit_read_only(core, req);
	return repeat_attempts(core, req, attempt);
}

static void rcad_shape(struct txmem_header *header,
		       const struct txmem_create *args)
{
	(void)args;
	header->engine_offset = TXMEM_STRIPE_SIZE;
	header->engine_stripe = sizeof(u64);
}

const struct txm_engine txm_tl2_rcad_engine = {
	.name = "tl2-rcad",
	.commit = rcad_commit,
	.shape = rcad_shape,
};
