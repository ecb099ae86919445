// SPDX-License-Identifier: MIT
/*
 * The read side of of-weak. Kuznetsov and Ravi, "Why Transactional Memory Should
 * Not Be Obstruction-Free", algorithm 3. The first read of a stripe takes it. The
 * kernel gives its version at a moment when the transaction had all the others.
 */
#include "common.h"

static int of_weak_read(struct txm_tx *tx, u32 stripe, unsigned int first,
			unsigned int last, u64 *words)
{
	if (!txm_find_seen(tx, stripe)) {
		struct txmem_access args = { .op = TXMEM_ACCESS_READ,
					     .stripe = stripe };
		int err = txm_access(tx, &args) ?:
				  txm_log_seen(tx, stripe, args.version);

		if (err)
			return err;
	}
	return txm_log_seen(tx, stripe,
			    txm_sample(tx->region, stripe, first, last, words));
}

const struct txm_reader txm_of_weak_reader = {
	.name = "of-weak",
	.readers_write = true,
	.before = txm_take_writes,
	.read = of_weak_read,
	.commit = txm_commit_taken,
	.unchanged = txm_seen_unchanged,
};
