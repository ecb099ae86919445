// SPDX-License-Identifier: MIT
/*
 * The read side of sva-early: the LSVa of Siek and Wojciechowski, "Relaxing
 * Opacity in Pessimistic Transactional Memory". It hands each stripe on after its
 * last use, so a body can see writes that are later undone.
 */
#include "sva.h"

static int hand_on(struct txm_tx *tx, u32 stripe)
{
	const struct txmem_write *write = txm_find_write(tx, stripe);
	struct txmem_access args = { .op = TXMEM_ACCESS_RELEASE,
				     .stripe = stripe };

	if (write) {
		args.adds = write->adds;
		args.bytes = write->bytes;
		memcpy(args.data, write->data, sizeof(args.data));
	}
	return txm_access(tx, &args);
}

/* Waits for the outcome of those whose writes it may have seen. */
static bool sva_early_misled(struct txm_tx *tx)
{
	struct txmem_access args = { .op = TXMEM_ACCESS_SETTLE };

	return tx->holder && txm_access(tx, &args) == -EAGAIN;
}

const struct txm_reader txm_sva_early_reader = {
	.name = "sva-early",
	.readers_write = true,
	.begin = txm_sva_begin,
	.declare = txm_sva_declare,
	.release = txm_sva_release,
	.hand_on = hand_on,
	.before = txm_sva_before,
	.read = txm_sva_read,
	.after = txm_sva_after,
	.commit = txm_send_commit,
	.unchanged = txm_sva_unchanged,
	.misled = sva_early_misled,
};
