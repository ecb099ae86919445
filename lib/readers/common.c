// SPDX-License-Identifier: MIT
/* Steps that several engines take. */
#include "common.h"

/* Copies words @first to @last of a stripe, and returns exactly their version. */
u64 txm_sample(const struct txm_region *region, u32 stripe, unsigned int first,
	       unsigned int last, u64 *words)
{
	const u64 *word = &region->versions[stripe];

	for (unsigned int spins = 0;; spins++) {
		/* Pairs with the release that unlocks it. */
		u64 version = port_load_acquire(word);

		if (version & TXMEM_VERSION_LOCKED) {
			region->backend->await_commit(version, spins);
			continue;
		}
		port_load_words(words + first,
				txm_stripe_data(region, stripe) + first,
				last - first + 1);
		/* Pairs with the barrier between locking and write-back. */
		port_rmb();
		if (port_load(word) == version)
			return version;
	}
}

static int take(struct txm_tx *tx, u32 stripe)
{
	struct txmem_access args;

	if (tx->holder &&
	    port_load(txm_stripe_state(tx->region, stripe)) == tx->holder)
		return 0;
	args = (struct txmem_access){ .op = TXMEM_ACCESS_WRITE,
				      .stripe = stripe };
	return txm_access(tx, &args);
}

/* Takes each stripe before it is stored to. Adds wait until the commit. */
int txm_take_writes(struct txm_tx *tx, const struct txm_touch *touch)
{
	int err = 0;

	if (touch->kind == TXM_TOUCH_STORE)
		for (u32 i = touch->first; !err && i <= touch->last; i++)
			err = take(tx, i);
	return err;
}

int txm_commit_taken(struct txm_tx *tx)
{
	int err = 0;

	for (u32 i = 0; !err && i < tx->writes.count; i++)
		if (!tx->writes.records[i].bytes)
			err = take(tx, tx->writes.records[i].stripe);
	return err ?: txm_send_commit(tx);
}

/* Memory for an engine's own state, kept between transactions; or NULL. */
void *txm_scratch(struct txm_tx *tx, size_t size)
{
	if (tx->scratch_size < size) {
		void *scratch = realloc(tx->scratch, size);

		if (!scratch)
			return NULL;
		tx->scratch = scratch;
		tx->scratch_size = size;
	}
	return tx->scratch;
}
