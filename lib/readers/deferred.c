// SPDX-License-Identifier: MIT
/*
 * The read side of deferred. Guerraoui and Kapalka, "Opacity: A Correctness
 * Condition for Transactional Memory", algorithm 1. Reads are not checked against
 * one another until the end, so a body can see a state that never existed.
 */
#include "common.h"

/* Reads before the first check that a body is not looping on such a state. */
#define FIRST_CHECK 1024

struct watchdog {
	u64 reads;
	u64 next_check;
};

static int deferred_begin(struct txm_tx *tx)
{
	struct watchdog *watchdog = txm_scratch(tx, sizeof(*watchdog));

	if (!watchdog)
		return -ENOMEM;
	*watchdog = (struct watchdog){ .next_check = FIRST_CHECK };
	return 0;
}

/* A read-only handle could not revoke a lock, so it reads past them. */
static int deferred_read(struct txm_tx *tx, u32 stripe, unsigned int first,
			 unsigned int last, u64 *words)
{
	struct watchdog *watchdog = tx->scratch;

	if (!tx->region->rdonly && txm_rival(tx, stripe))
		return txm_access(
			tx, &(struct txmem_access){ .op = TXMEM_ACCESS_READ,
						    .stripe = stripe });
	/* The intervals double, so a read still takes constant time on average. */
	if (++watchdog->reads == watchdog->next_check) {
		watchdog->next_check *= 2;
		if (!txm_seen_unchanged(tx))
			return -EAGAIN;
	}
	return txm_log_seen(tx, stripe,
			    txm_sample(tx->region, stripe, first, last, words));
}

static int deferred_commit(struct txm_tx *tx)
{
	if (!tx->writes.count && !txm_seen_unchanged(tx))
		return -EAGAIN;
	return txm_commit_taken(tx);
}

static bool deferred_misled(struct txm_tx *tx)
{
	return !txm_seen_unchanged(tx);
}

const struct txm_reader txm_deferred_reader = {
	.name = "deferred",
	.versioned = true,
	.begin = deferred_begin,
	.before = txm_take_writes,
	.read = deferred_read,
	.commit = deferred_commit,
	.unchanged = txm_seen_unchanged,
	.misled = deferred_misled,
};
