// SPDX-License-Identifier: MIT
/*
 * The read side of lp. Kuznetsov and Ravi, "Why Transactional Memory Should Not
 * Be Obstruction-Free", algorithm 1. Each read of a new stripe validates them all.
 *
 * The paper validates by version alone. That misses a commit which has validated
 * but not yet written, and which an overwriter of its reads may have overtaken.
 */
#include "common.h"

static bool is_unflagged(const struct txm_tx *tx, u32 stripe)
{
	const u64 *flags = txm_stripe_state(tx->region, stripe);

	/* Pairs with the barrier before they are lowered. */
	for (u32 i = 0; i < tx->region->header->lanes / 8; i++)
		if (port_load_acquire(&flags[i]))
			return false;
	return true;
}

/* Never waits: a commit in its way is a conflict. */
static int lp_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		   unsigned int last, u64 *words)
{
	const u64 *word = &tx->region->versions[stripe];
	/* Pairs with the release that unlocks it. */
	u64 version = port_load_acquire(word);

	port_load_words(words + first,
			txm_stripe_data(tx->region, stripe) + first,
			last - first + 1);
	/* Pairs with the barrier between locking and write-back. */
	port_rmb();
	if ((version & TXMEM_VERSION_LOCKED) || port_load(word) != version)
		return -EAGAIN;
	return txm_log_seen(tx, stripe, version);
}

static int lp_after(struct txm_tx *tx, const struct txm_touch *touch)
{
	return touch->kind == TXM_TOUCH_READ ?
		       txm_validate_all(tx, is_unflagged) :
		       0;
}

const struct txm_reader txm_lp_reader = {
	.name = "lp",
	.versioned = true,
	.read = lp_read,
	.after = lp_after,
	.commit = txm_send_commit,
	.unchanged = txm_seen_unchanged,
};
