// SPDX-License-Identifier: MIT
/*
 * What an independent transaction can learn of those that it runs inside, so that
 * it can keep out of their way, and so that they give up if it never does.
 */
#include "tx.h"

/* A longer log of reads is searched only once its owner has met a conflict. */
#define SHORT_LOG 4096

/* The next transaction around @tx, on its region, that is worth a search. */
struct txm_tx *txm_outer(const struct txm_tx *tx)
{
	struct txm_tx *outer = tx->next;

	while (outer && (outer->region != tx->region || outer->error ||
			 outer->snapshot ||
			 (!outer->contention.conflicts &&
			  txm_nr_reads(outer) > SHORT_LOG)))
		outer = outer->next;
	return outer;
}

/* The outer transaction that has read part of a range, or NULL. Only a hint. */
const struct txm_tx *txm_outer_reader(const struct txm_tx *tx, u64 offset,
				      size_t size)
{
	u32 first = offset / TXMEM_STRIPE_SIZE;
	u32 last = (offset + size - 1) / TXMEM_STRIPE_SIZE;

	while ((tx = txm_outer(tx)))
		for (const struct txm_run_v1 *run = tx->reads;
		     run < tx->view.next; run++)
			if (run->stripe <= last &&
			    run->stripe + run->more >= first)
				return tx;
	return NULL;
}

static bool overwrites(const struct txm_tx *tx, struct txm_tx *outer)
{
	size_t steps = 0;

	for (const struct txm_run_v1 *run = outer->reads;
	     run < outer->view.next; run++) {
		for (u32 i = 0; i <= run->more; i++) {
			if (txm_find_write(tx, run->stripe + i))
				return true;
			txm_step(outer, steps++);
		}
	}
	return false;
}

/*
 * Nobody else can commit while @outer has priority, so its next conflict is its
 * own, even over a stripe that it has yet to read. A revocation resets the count.
 */
static bool has_no_rivals(const struct txm_tx *outer)
{
	return outer->contention.priority && outer->contention.conflicts > 1;
}

/* Comes after @tx has committed. */
void txm_tell_outers(const struct txm_tx *tx)
{
	for (struct txm_tx *outer = txm_outer(tx); outer && tx->writes.count;
	     outer = txm_outer(outer)) {
		if (!outer->undermined &&
		    (has_no_rivals(outer) || overwrites(tx, outer))) {
			outer->undermined = true;
			outer->contention.by_hand = !outer->jump;
			outer->unusual = true;
		}
	}
}
