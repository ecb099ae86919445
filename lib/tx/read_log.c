// SPDX-License-Identifier: MIT
/*
 * The stripes that a transaction has read. The inline read appends without
 * looking for repeats, so a long log is compacted before it is enlarged. A snapshot
 * needs its log only if it retries, so it leaves a long one folded into a bitmap.
 */
#include <stdlib.h>

#include "tx.h"

#define FIRST_ROOM 256

_Static_assert(sizeof(struct txm_run_v1) == sizeof(struct txmem_read),
	       "the log goes to the kernel as it is");

static int resize(struct txm_tx *tx, size_t count, size_t room)
{
	struct txm_run_v1 *reads = realloc(tx->reads, room * sizeof(*reads));

	if (!reads)
		return -ENOMEM;
	tx->reads = reads;
	tx->view.next = reads + count;
	tx->view.end = reads + room;
	return 0;
}

/* Gives an empty log a size that is worth keeping. */
int txm_shrink_reads(struct txm_tx *tx)
{
	size_t bytes = (uintptr_t)tx->view.end - (uintptr_t)tx->reads;

	return bytes && bytes <= TXM_KEPT_BYTES ? 0 : resize(tx, 0, FIRST_ROOM);
}

/* Takes @stripe into the last run if it is there already, or comes next. */
static bool extend_last(struct txm_tx *tx, u32 stripe)
{
	struct txm_run_v1 *last;

	if (tx->view.next == tx->reads)
		return false;
	last = tx->view.next - 1;
	if (stripe - last->stripe == last->more + 1) {
		last->more++;
		tx->spanned++;
	}
	return stripe - last->stripe <= last->more;
}

static void append(struct txm_tx *tx, u32 stripe)
{
	*tx->view.next++ = (struct txm_run_v1){ .stripe = stripe };
}

/* Empties the log into tx->folded. */
static int fold(struct txm_tx *tx)
{
	size_t words = (tx->size >> TXMEM_STRIPE_SHIFT) / 64, steps = 0;
	u64 *bits = tx->folded;

	if (words > tx->folded_words) {
		bits = calloc(words, sizeof(*bits));
		if (!bits)
			return -ENOMEM;
		if (tx->folded)
			memcpy(bits, tx->folded,
			       tx->folded_words * sizeof(*bits));
		free(tx->folded);
		tx->folded = bits;
		tx->folded_words = words;
	}
	for (struct txm_run_v1 *run = tx->reads; run < tx->view.next; run++) {
		for (u32 i = run->stripe; i <= run->stripe + run->more; i++) {
			bits[i / 64] |= 1ULL << i % 64;
			txm_step(tx, steps++);
		}
	}
	tx->view.next = tx->reads;
	tx->spanned = 0;
	return 0;
}

void txm_drop_folded(struct txm_tx *tx)
{
	if (tx->folded)
		free(tx->folded);
	tx->folded = NULL;
	tx->folded_words = 0;
}

/* Only a snapshot's can need more room than the log that was folded last. */
static int unfold(struct txm_tx *tx)
{
	int err = 0;

	for (size_t i = 0; i < tx->folded_words; i++) {
		for (u64 bits = tx->folded[i]; bits; bits &= bits - 1) {
			u32 stripe = i * 64 + __builtin_ctzll(bits);

			if (extend_last(tx, stripe))
				continue;
			if (tx->view.next == tx->view.end)
				err = txm_enlarge_reads(tx);
			if (err)
				return err;
			append(tx, stripe);
		}
		txm_step(tx, i);
	}
	txm_drop_folded(tx);
	return 0;
}

/* Leaves sorted runs that do not touch. Takes time linear in what was read. */
int txm_compact_reads(struct txm_tx *tx)
{
	int err = fold(tx) ?: unfold(tx);

	if (err)
		return err;
	txm_note_compaction(tx);
	return tx->error == -EAGAIN ? -EAGAIN : 0;
}

int txm_enlarge_reads(struct txm_tx *tx)
{
	size_t room = tx->view.end - tx->reads;

	if (room >= TXMEM_MAX_READS)
		return -E2BIG;
	tx->unusual = true;
	return resize(tx, txm_nr_reads(tx), 2 * room);
}

static int make_room(struct txm_tx *tx)
{
	size_t room = tx->view.end - tx->reads;

	if (tx->snapshot && tx->snapshot->unlogged) {
		tx->view.next = tx->reads;
		tx->spanned = 0;
		return 0;
	}
	/* Worth it once the log is about as costly to fill as to compact. */
	if (room >= (tx->size >> TXMEM_STRIPE_SHIFT) / 64 &&
	    room >= tx->spanned / 64) {
		int err = tx->snapshot ? fold(tx) : txm_compact_reads(tx);

		if (err || txm_nr_reads(tx) <= room / 2)
			return err;
	}
	return txm_enlarge_reads(tx);
}

int txm_log_read(struct txm_tx *tx, u32 stripe)
{
	/* Room first, so that the inline read resumes. */
	if (unlikely(tx->view.next == tx->view.end)) {
		int err = make_room(tx);

		if (err)
			return err;
	}
	if (!extend_last(tx, stripe))
		append(tx, stripe);
	return 0;
}
