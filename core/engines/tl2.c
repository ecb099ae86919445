// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The commit side of tl2 and tl2-extend, which differ only in how they read.
 * Hans, Hassan, Palmieri, Peluso and Ravindran, "Opacity vs TMS2", section 4.
 *
 * A commit locks what it writes, validates what it read, writes back, advances
 * the clock and only then publishes the new versions. In that order, data whose
 * version is within a snapshot was in place before the snapshot was taken, so
 * a reader checks the version word once, after the data.
 */
#include "tl2_locks.h"

static int validate_reads(struct txm_core *core, const struct txm_request *req,
			  u64 owner)
{
	u64 steps = 0;
	u32 i;

	for (i = 0; i < req->nr_reads; i++) {
		u32 stripe = req->reads[i].stripe;
		u32 last = stripe + req->reads[i].more;

		for (; stripe <= last; stripe++) {
			u64 word =
				port_load(port_version(&core->memory, stripe));

			if (txm_breathe(req, steps++))
				return -EINTR;
			if (likely(word == owner || word <= req->snapshot))
				continue;
			if ((word & TXMEM_VERSION_LOCKED) &&
			    word != (owner | STALE))
				return txm_conflict(core, busy);
			return txm_conflict(core, stale);
		}
	}
	return 0;
}

static int attempt(struct txm_core *core, struct txm_request *req, u64 owner,
		   u32 *locked)
{
	int err = lock_writes(core, req, owner, locked);
	struct txm_saving saving = { 0 };

	/*
	 * Orders the locks before validation, pairing with itself: of two
	 * commits that each read what the other writes, one sees a lock. Also
	 * orders them before the data, pairing with the acquire in each read.
	 */
	port_mb_after_rmw();
	if (!err)
		err = txm_check_memory(core, req);
	if (!err && unlikely(port_load(&core->snapshots.count)))
		saving = txm_saving_begin(core);
	if (!err)
		err = validate_reads(core, req, owner);
	if (unlikely(saving.archive))
		txm_saving_end(core, saving, req->writes, req->saved,
			       err ? 0 : req->nr_writes, req->small);
	if (!err && req->nr_writes) {
		txm_write_back(core, req);
		/* Pairs with the acquire load that takes a snapshot. */
		req->stamp = port_add_release(&core->header->clock, 1);
	}
	txm_unlock_writes(core, req, *locked, req->stamp);
	return err;
}

static noinline int commit_large(struct txm_core *core, struct txm_request *req)
{
	return repeat_attempts(core, req, attempt);
}

/* Flattened around a copy of the request, which then stays in registers. */
__flatten int txm_tl2_commit(struct txm_core *core, struct txm_request *req)
{
	struct txm_request copy = *req;
	int err;

	if (copy.snapshot > port_load(&core->header->clock))
		return -EINVAL;
	if (unlikely(!copy.small))
		return commit_large(core, req);
	err = repeat_attempts(core, &copy, attempt);
	if (unlikely(err == -EBUSY))
		req->blocker = copy.blocker;
	req->stamp = copy.stamp;
	return err;
}

const struct txm_engine txm_tl2_extend_engine = {
	.name = "tl2-extend",
	.commit = txm_tl2_commit,
	.snapshots = true,
};

const struct txm_engine txm_tl2_engine = {
	.name = "tl2",
	.commit = txm_tl2_commit,
	.snapshots = true,
};
