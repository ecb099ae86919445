/* SPDX-License-Identifier: MIT */
/* Snapshots, for the parts of the library that read a whole region. */
#ifndef TXM_SNAPSHOT_H
#define TXM_SNAPSHOT_H

#include "tx.h"

/* The error of a read for which the old data is no longer kept. */
#define TXM_OVERRUN (-ETIME)

/* Whether its engine and, for a kernel region, the module have them. */
static inline bool txm_has_snapshots(const struct txm_region *region)
{
	return region->header->history && region->reader->read_old;
}

/* The most bytes of old values that it keeps. */
static inline u64 txm_history_size(const struct txm_region *region)
{
	return region->reader->multiversion ?
		       region->header->engine_offset - TXMEM_MV_RINGS :
		       region->header->history;
}

/* Whether TXM_TX_SNAPSHOT gave @err, where TXM_TX_READONLY might still end. */
static inline bool txm_lacks_snapshot(int err)
{
	return err == TXM_OVERRUN || err == -EACCES || err == -ENOMEM ||
	       err == -ENOSPC || err == -EDQUOT || err == -EMFILE ||
	       err == -ENFILE || err == -EUSERS;
}

/*
 * Begins a read-only transaction that meets no conflict, makes nobody wait and
 * keeps no log of its reads, so it cannot retry. Read with txm_read(), and end it
 * as any other. Its state lies within txm_mapped_size(), taken after this call.
 * A read may fail with TXM_OVERRUN.
 *
 * Unlike TXM_TX_SNAPSHOT, it has no fall-back. If the engine, the module or the
 * caller's permissions allow no snapshot, it fails with -EOPNOTSUPP.
 */
int txm_begin_snapshot(struct txm_region *region, struct txm_tx **out);

/*
 * The snapshot has every commit whose stamp is within this, and perhaps a few that
 * were under way. So a later snapshot can differ from it only in stripes whose
 * version word, loaded after the later one began, is greater than this.
 */
static inline u64 txm_snapshot_clock(const struct txm_tx *tx)
{
	return tx->view.snapshot;
}

/* If the stripe at @offset has changed, asks for the way to its old value. */
static inline void txm_expect_old(const struct txm_tx *tx, u64 offset)
{
	const struct txm_history *history = &tx->snapshot->history;
	u32 stripe = offset / TXMEM_STRIPE_SIZE;

	if (offset / 8 < tx->view.limit && history->base &&
	    port_load(&tx->region->versions[stripe]) > tx->view.snapshot)
		__builtin_prefetch(history->base +
				   txm_history_bucket(history, stripe));
}

#endif /* TXM_SNAPSHOT_H */
