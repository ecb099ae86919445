// SPDX-License-Identifier: MIT
/*
 * The read side of tl2-extend for a backend whose commits can stall, and which
 * can read past them.
 *
 * Such a commit may be decided long before it has a stamp. A transaction that
 * meets one moves its snapshot up to the present, as for any newer version, and
 * lists the commit as passed: from then on it counts as within the snapshot.
 */
#include "common.h"

/* A new stamp costs a validation, so only a log this short tidies as it goes. */
#define TIDY_READS 64

static bool unchanged(const struct txm_tx *tx)
{
	struct txm_region *region = tx->region;
	const struct txm_run_v1 *run;

	for (run = tx->reads; run < tx->view.next; run++) {
		for (u32 i = run->stripe; i <= run->stripe + run->more; i++) {
			u64 version = port_load(&region->versions[i]);

			if (version > tx->view.snapshot &&
			    !((version & TXMEM_VERSION_LOCKED) &&
			      region->backend->is_unchanged(region, i,
							    tx->view.snapshot,
							    tx->passed)))
				return false;
		}
	}
	return true;
}

int txm_pass(struct txm_tx *tx, u64 commit)
{
	size_t count = 0;
	u64 *passed;

	while (tx->passed && tx->passed[count])
		count++;
	passed = realloc(tx->passed, (count + 2) * sizeof(*passed));
	if (!passed)
		return -ENOMEM;
	passed[count] = commit;
	passed[count + 1] = 0;
	tx->passed = passed;
	tx->unusual = true;
	return 0;
}

static int sample(struct txm_tx *tx, u32 stripe, unsigned int first,
		  unsigned int last, u64 *words, struct txm_sighting *seen)
{
	struct txm_region *region = tx->region;
	u64 version = txm_glance(region, stripe, first, last, words);

	*seen = (struct txm_sighting){ .stamp = version };
	if (likely(!(version & TXMEM_VERSION_LOCKED)))
		return 0;
	return region->backend->read_locked(
		region, stripe, txm_nr_reads(tx) + tx->spanned < TIDY_READS,
		words, seen);
}

static int read_stripe(struct txm_tx *tx, u32 stripe, unsigned int first,
		       unsigned int last, u64 *words)
{
	u64 now = tx->view.snapshot, author = 0;
	struct txm_sighting seen;
	bool within;
	int err;

	/* Read first, so that a long validation cannot be overtaken. */
	for (;; author = seen.author, now = txm_read_clock(tx->region)) {
		err = sample(tx, stripe, first, last, words, &seen);
		if (unlikely(err))
			return err;
		within = txm_is_within(&seen, now, tx->passed);
		/* The same commit before and after, so it was there at @now. */
		if (likely(within) || (author && seen.author == author))
			break;
	}
	if (unlikely(now != tx->view.snapshot || !within)) {
		if (!unchanged(tx))
			return -EAGAIN;
		tx->view.snapshot = now;
		err = within ? 0 : txm_pass(tx, author);
	}
	return err ?: txm_log_read(tx, stripe);
}

const struct txm_reader txm_helped_reader = {
	.name = "tl2-extend",
	.inline_reads = true,
	.read = read_stripe,
	.read_old = txm_snapshot_read,
	.unchanged = unchanged,
};
