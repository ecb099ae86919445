// SPDX-License-Identifier: MIT
/*
 * The read side of of-rw. Kuznetsov and Ravi, "Why Transactional Memory Should
 * Not Be Obstruction-Free", algorithm 2. Each read of a new stripe validates them
 * all, and enters the kernel only to abort an owner.
 */
#include "common.h"

static int of_rw_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		      unsigned int last, u64 *words)
{
	if (txm_rival(tx, stripe) && !txm_find_seen(tx, stripe)) {
		struct txmem_access args = { .op = TXMEM_ACCESS_READ,
					     .stripe = stripe };
		int err = txm_access(tx, &args);

		if (err)
			return err;
	}
	return txm_log_seen(tx, stripe,
			    txm_sample(tx->region, stripe, first, last, words));
}

static bool is_uncontested(const struct txm_tx *tx, u32 stripe)
{
	return !txm_rival(tx, stripe);
}

static int of_rw_after(struct txm_tx *tx, const struct txm_touch *touch)
{
	if (touch->kind != TXM_TOUCH_READ)
		return 0;
	return txm_validate_all(tx, is_uncontested);
}

const struct txm_reader txm_of_rw_reader = {
	.name = "of-rw",
	.readers_write = true,
	.versioned = true,
	.before = txm_take_writes,
	.read = of_rw_read,
	.after = of_rw_after,
	.commit = txm_commit_taken,
	.unchanged = txm_seen_unchanged,
};
