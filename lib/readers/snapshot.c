// SPDX-License-Identifier: MIT
/*
 * The read side of a snapshot, on the tl2 engines. A version within its clock
 * value is read in place, and inline. A later one is from a commit that follows the
 * snapshot, and has saved the old value; or from one that was under way as the
 * snapshot opened, and belongs to it.
 */
#include "common.h"

static int find_old(struct txm_snapshot *snapshot, u32 stripe, u64 *words)
{
	/* Pairs with the release of the version, which comes after the saving. */
	port_rmb();
	return txm_history_find(&snapshot->history, snapshot->args.start,
				stripe, words);
}

/* Sets @whole if @words are a committed value, where commits can stall. */
static int read_past_lock(struct txm_tx *tx, u32 stripe, u64 now, u64 *words,
			  bool *whole)
{
	struct txm_region *region = tx->snapshot->twin ?: tx->region;
	struct txm_sighting seen;
	int err;

	if (stripe >= region->window >> TXMEM_STRIPE_SHIFT)
		return txm_outgrown(region, tx->size);
	err = region->backend->read_locked(region, stripe, false, words, &seen);
	if (err)
		return err;
	*whole = seen.author || seen.stamp <= now;
	/* Only so that a retry sleeps, rather than take this for a change. */
	if (seen.author && !txm_is_within(&seen, tx->view.snapshot, tx->passed))
		return txm_pass(tx, seen.author);
	return 0;
}

/* For a stripe that had no old value at first sight. */
static noinline int read_again(struct txm_tx *tx, u32 stripe, u64 *words)
{
	const struct txm_region *region = tx->region;

	for (unsigned int spins = 0;; spins++) {
		u64 now = txm_read_clock(region);
		u64 version = txm_glance(region, stripe, 0,
					 TXMEM_STRIPE_WORDS - 1, words);
		bool locked = version & TXMEM_VERSION_LOCKED;
		bool whole = version <= now;
		int found = 0;

		if (locked && region->backend->read_locked)
			found = read_past_lock(tx, stripe, now, words, &whole);
		if (!found)
			found = find_old(tx->snapshot, stripe, words);
		if (found || whole)
			return found;
		if (locked && region->backend->await_commit)
			region->backend->await_commit(version, spins);
	}
}

int txm_snapshot_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		      unsigned int last, u64 *words)
{
	int found = 0;

	if (txm_glance(tx->region, stripe, first, last, words) >
	    tx->view.snapshot)
		found = find_old(tx->snapshot, stripe, words) ?:
				read_again(tx, stripe, words);
	if (unlikely(found < 0))
		return found == -ETIME ? txm_overrun(tx) : found;
	return txm_log_read(tx, stripe);
}
