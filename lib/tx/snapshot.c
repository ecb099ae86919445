// SPDX-License-Identifier: MIT
/* Transactions that read the state at their beginning. */
#include "snapshot.h"

/* Gives a snapshot to a read-only transaction that is beginning. */
int txm_open_snapshot(struct txm_tx *tx)
{
	struct txm_region *region = tx->region;
	struct txm_snapshot *snapshot;
	int err;

	if (!txm_has_snapshots(region))
		return -EOPNOTSUPP;
	snapshot = calloc(1, sizeof(*snapshot));
	if (!snapshot)
		return -ENOMEM;
	snapshot->backend = region->backend;
	err = region->backend->open_snapshot(region, snapshot);
	if (err)
		free(snapshot);
	else
		tx->snapshot = snapshot;
	return err;
}

/* Leaves the region alone if @tx has been cut off from it. */
void txm_close_snapshot(struct txm_tx *tx)
{
	struct txm_snapshot *snapshot = tx->snapshot;

	if (!snapshot)
		return;
	tx->snapshot = NULL;
	snapshot->backend->close_snapshot(tx->region, snapshot);
	free(snapshot);
}

/*
 * The error for a read whose old value is gone. To a transaction that did not ask
 * for its snapshot, and has another way to end, that is only a conflict.
 */
int txm_overrun(struct txm_tx *tx)
{
	struct txm_region *region = tx->region;

	tx->abort_flags = TXMEM_ABORT_EXPIRED;
	if (!(tx->flags & TXM_TX_SNAPSHOT) && !region->rdonly) {
		tx->contention.no_snapshot = true;
		return -EAGAIN;
	}
	return txm_blame(
		TXM_OVERRUN,
		"its snapshot is too old, as writers have overwritten more than the region's history of %llu KiB, or than there was memory to keep: read faster, or make the region with a larger history",
		(unsigned long long)txm_history_size(region) >> 10);
}

int txm_begin_snapshot(struct txm_region *region, struct txm_tx **out)
{
	int err;

	*out = NULL;
	if (!region || !txm_has_snapshots(region))
		return txm_failed_on(region, region ? -EOPNOTSUPP : -EINVAL,
				     "take a snapshot of");
	err = txm_begin(region, TXM_TX_SNAPSHOT, out);
	if (!err)
		(*out)->snapshot->unlogged = true;
	return txm_lacks_snapshot(err) ? -EOPNOTSUPP : err;
}
