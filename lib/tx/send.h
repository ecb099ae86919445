/* SPDX-License-Identifier: MIT */
/* The last step of a commit in this layer: from the logs to the backend. */
#ifndef TXM_SEND_H
#define TXM_SEND_H

#include "tx.h"

static TXM_HOT int txm_describe_commit(struct txm_tx *tx,
				       struct txmem_commit *args)
{
	if (unlikely(tx->spanned > tx->size >> TXMEM_STRIPE_SHIFT)) {
		int err = txm_compact_reads(tx);

		if (err)
			return err;
	}
	*args = (struct txmem_commit){
		.read_aborts = tx->contention.unreported,
		.snapshot = tx->view.snapshot,
		.reads = (uintptr_t)tx->reads,
		.writes = (uintptr_t)tx->writes.records,
		.nr_reads = tx->writes.count ? tx->view.next - tx->reads : 0,
		.nr_writes = tx->writes.count,
		.stamp = (uintptr_t)tx->stamp,
		.priority = tx->contention.priority,
		.versions = (uintptr_t)tx->passed,
	};
	tx->contention.unreported = 0;
	return 0;
}

/* For an engine's commit hook, which may have a holder or versions to send. */
static inline int txm_call_commit(struct txm_tx *tx)
{
	struct txmem_commit args;
	int err = txm_describe_commit(tx, &args);

	if (err)
		return err;
	args.holder = tx->holder;
	if (tx->region->reader->versioned)
		args.versions = (uintptr_t)tx->seen.versions;
	else if (tx->holder)
		args.nr_reads = 0;
	err = tx->region->backend->commit(tx->region, &args);
	tx->counted = err == -EAGAIN;
	if (!err || err == -EAGAIN)
		tx->holder = 0;
	return err;
}

/* The same, unless the backend has no part in this transaction. */
static inline int txm_send_commit(struct txm_tx *tx)
{
	return tx->writes.count || tx->holding ? txm_call_commit(tx) : 0;
}

#endif /* TXM_SEND_H */
