/* SPDX-License-Identifier: MIT */
/* Snapshots, for the parts of the library that read a whole region. */
#ifndef TXM_SNAPSHOT_H
#define TXM_SNAPSHOT_H

#include "tx.h"

/* The error of a read for which the old data is no longer kept. */
#define TXM_OVERRUN (-ETIME)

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

#endif /* TXM_SNAPSHOT_H */
