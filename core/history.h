/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The history: what commits have overwritten since the open snapshots began. It
 * takes no lock, and a commit may stall or die at any store to it, so all three
 * kinds of region use it. <linux/txmem.h> has its layout.
 *
 * A commit loads the epoch once it holds its locks, and before it validates. That
 * load decides which snapshots it follows, and a snapshot contains exactly those
 * commits that did not see it open. So opening one waits for nobody.
 */
#ifndef TXM_HISTORY_H
#define TXM_HISTORY_H

#include "port.h"

/**
 * struct txm_history - one user's view of a history
 * @head: if NULL, txm_history_prepare() takes the start of the area for it
 * @base: the area, if that is in one piece
 * @chunks: otherwise, for each chunk that has been provided, the addresses of its
 *	pieces of TXMEM_SIZE_UNIT bytes
 * @provide: gives zeroed memory to a chunk, unless it has that already. It may be
 *	called from within a small commit.
 * @bytes: length of the area
 * @buckets_at: offset of the buckets
 * @records_at: offset of the records
 * @nr_records: length of their ring
 * @nr_buckets: a power of two
 */
struct txm_history {
	struct txmem_history *head;
	u8 *base;
	u8 ***chunks;
	int (*provide)(struct txm_history *history, u64 offset, u64 size);
	u64 bytes;
	u64 buckets_at;
	u64 records_at;
	u64 nr_records;
	u32 nr_buckets;
};

/* What txm_history_rest() must find unchanged. */
struct txm_history_mark {
	u64 epoch;
	u64 position;
};

/* The offset of the word that leads to @stripe's old values. */
static inline u64 txm_history_bucket(const struct txm_history *history,
				     u32 stripe)
{
	return history->buckets_at +
	       (stripe & (history->nr_buckets - 1)) * sizeof(u64);
}

void txm_history_shape(struct txm_history *history, u64 bytes);
int txm_history_prepare(struct txm_history *history);
void txm_history_open(struct txm_history *history, const u64 *clock,
		      struct txmem_snapshot *snapshot);
void txm_history_save(struct txm_history *history, u64 epoch, u32 stripe,
		      u64 version, const u64 *words);
void txm_history_lose(struct txm_history *history, u64 epoch);
int txm_history_find(struct txm_history *history, u64 start, u32 stripe,
		     u64 *words);
struct txm_history_mark txm_history_mark(struct txm_history *history);
void txm_history_rest(struct txm_history *history,
		      struct txm_history_mark mark);

#endif /* TXM_HISTORY_H */
