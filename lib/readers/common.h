/* SPDX-License-Identifier: MIT */
/* What the read sides of the engines have in common. */
#ifndef TXM_READERS_COMMON_H
#define TXM_READERS_COMMON_H

#include "lib/tx/send.h"
#include "lib/tx/snapshot.h"
#include "readers.h"

/* tl2.c */
int txm_tl2_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		 unsigned int last, u64 *words);
int txm_tl2_extend_read(struct txm_tx *tx, u32 stripe, unsigned int first,
			unsigned int last, u64 *words);
bool txm_tl2_unchanged(const struct txm_tx *tx);

/* snapshot.c */
int txm_snapshot_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		      unsigned int last, u64 *words);

/* helped.c */
int txm_pass(struct txm_tx *tx, u64 commit);

/* common.c */
u64 txm_sample(const struct txm_region *region, u32 stripe, unsigned int first,
	       unsigned int last, u64 *words);
int txm_take_writes(struct txm_tx *tx, const struct txm_touch *touch);
int txm_commit_taken(struct txm_tx *tx);
void *txm_scratch(struct txm_tx *tx, size_t size);

static inline const u64 *txm_stripe_data(const struct txm_region *region,
					 u32 stripe)
{
	return region->data + (size_t)stripe * TXMEM_STRIPE_WORDS;
}

/*
 * Copies the words, and returns a version that is no older than they are. They
 * belong to every snapshot taken before this call that includes that version.
 */
static inline u64 txm_glance(const struct txm_region *region, u32 stripe,
			     unsigned int first, unsigned int last, u64 *words)
{
	const u64 *data = txm_stripe_data(region, stripe);

	for (unsigned int i = first; i <= last; i++)
		words[i] = port_load(&data[i]);
	/* Pairs with the barrier between locking and write-back. */
	port_rmb();
	/*
	 * This needs no acquire. Only a snapshot vouches for the data, and a
	 * clock that lags this version just means another try.
	 */
	return port_load(&region->versions[stripe]);
}

/* What the engine keeps for a stripe. */
static inline const u64 *txm_stripe_state(const struct txm_region *region,
					  u32 stripe)
{
	const struct txmem_header *header = region->header;

	return (const u64 *)(region->engine + header->engine_offset +
			     (size_t)stripe * header->engine_stripe);
}

/* On engines that have owners: one that is not this transaction, or 0. */
static inline u64 txm_rival(const struct txm_tx *tx, u32 stripe)
{
	/* Pairs with the release that clears it: the version is in place. */
	u64 owner = port_load_acquire(txm_stripe_state(tx->region, stripe));

	return owner == tx->holder ? 0 : owner;
}

/* After a new read, checks each in the log with @holds, and then its version. */
static inline int txm_validate_all(struct txm_tx *tx,
				   bool (*holds)(const struct txm_tx *, u32))
{
	u32 count = txm_nr_reads(tx);

	if (tx->seen.validated == count)
		return 0;
	tx->seen.validated = count;
	for (u32 i = 0; i < count; i++)
		if (!holds(tx, tx->reads[i].stripe) ||
		    port_load(&tx->region->versions[tx->reads[i].stripe]) !=
			    tx->seen.versions[i])
			return -EAGAIN;
	return 0;
}

#endif /* TXM_READERS_COMMON_H */
