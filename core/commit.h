/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A commit, from a request in memory that its caller cannot change: check it,
 * pass the gate, run the engine and wake the watches. Inline, because calls are
 * a large part of what a small commit costs.
 */
#ifndef TXM_COMMIT_H
#define TXM_COMMIT_H

#include "request.h"

/* Has the engine commit a checked request, and tells those who wait. */
static inline int txm_run_commit(struct txm_core *core, struct txm_request *req)
{
	/* Where indirect calls are mitigated, a direct one is cheaper. */
	int err = likely(core->engine->commit == txm_tl2_commit) ?
			  txm_tl2_commit(core, req) :
			  core->engine->commit(core, req);

	if (err || !req->nr_writes)
		return err;
	txm_count(core, commits, 1);
	trace_txmem_commit(core->id, req->stamp, req->nr_reads, req->nr_writes);
	/* The engine's barrier pairs with the one in txm_watch_start(). */
	if (unlikely(port_load(&core->watches.count)))
		txm_wake_watches(core, req);
	return 0;
}

/* commit.c */
int txm_commit_slowly(struct txm_core *core, struct txm_request *req);
int txm_commit_again(struct txm_core *core, struct txm_request *req, int err);

static inline int txm_core_commit(struct txm_core *core,
				  struct txm_request *req)
{
	int err = txm_check_request(core, req);

	req->stamp = 0;
	if (err)
		return err;
	if (unlikely((req->priority | port_load(&core->gate)) || !req->small))
		return txm_commit_slowly(core, req);
	req->blocker.word = NULL;
	err = txm_run_commit(core, req);
	return likely(!err) ? 0 : txm_commit_again(core, req, err);
}

#endif /* TXM_COMMIT_H */
