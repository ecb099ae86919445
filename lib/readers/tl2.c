// SPDX-License-Identifier: MIT
/*
 * The read side of tl2 and tl2-extend. Hans, Hassan, Palmieri, Peluso and
 * Ravindran, "Opacity vs TMS2", section 4.
 *
 * Every stripe in the log had a version within the snapshot when it was read,
 * and whoever overwrites it gets a later one. So the log needs no versions.
 */
#include "common.h"

/* As txm_glance(), but it waits until the stripe is not locked. */
static u64 sample(const struct txm_region *region, u32 stripe,
		  unsigned int first, unsigned int last, u64 *words)
{
	for (unsigned int spins = 0;; spins++) {
		u64 version = txm_glance(region, stripe, first, last, words);

		if (likely(!(version & TXMEM_VERSION_LOCKED)))
			return version;
		region->backend->await_commit(version, spins);
	}
}

/* A locked word exceeds every snapshot, so it counts as changed. */
bool txm_tl2_unchanged(const struct txm_tx *tx)
{
	const u64 *versions = tx->region->versions;
	const struct txm_run_v1 *run;

	for (run = tx->reads; run < tx->view.next; run++)
		for (u32 i = run->stripe; i <= run->stripe + run->more; i++)
			if (port_load(&versions[i]) > tx->view.snapshot)
				return false;
	return true;
}

int txm_tl2_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		 unsigned int last, u64 *words)
{
	if (sample(tx->region, stripe, first, last, words) > tx->view.snapshot)
		return -EAGAIN;
	return txm_log_read(tx, stripe);
}

int txm_tl2_extend_read(struct txm_tx *tx, u32 stripe, unsigned int first,
			unsigned int last, u64 *words)
{
	u64 now = tx->view.snapshot;

	/* Read first, so that a long validation cannot be overtaken. */
	while (unlikely(sample(tx->region, stripe, first, last, words) > now))
		now = txm_read_clock(tx->region);
	if (unlikely(now != tx->view.snapshot)) {
		if (!txm_tl2_unchanged(tx))
			return -EAGAIN;
		tx->view.snapshot = now;
	}
	return txm_log_read(tx, stripe);
}

const struct txm_reader txm_tl2_extend_reader = {
	.name = "tl2-extend",
	.inline_reads = true,
	.read = txm_tl2_extend_read,
	.read_old = txm_snapshot_read,
	.unchanged = txm_tl2_unchanged,
};

const struct txm_reader txm_tl2_reader = {
	.name = "tl2",
	.inline_reads = true,
	.read = txm_tl2_read,
	.read_old = txm_snapshot_read,
	.unchanged = txm_tl2_unchanged,
};
