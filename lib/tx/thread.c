// SPDX-License-Identifier: MIT
/* Each thread's transactions through exit, fork and txm_close(). */
#include <pthread.h>
#include <stdlib.h>

#include "tx.h"

TXM_THREAD_LOCAL struct txm_thread txm_self;

static pthread_key_t exit_key;
static int init_error;

/* Cuts @tx off from its region. Its owner still has to end it. */
static void detach(struct txm_tx *tx, int err)
{
	tx->region = NULL;
	tx->bound = 0;
	tx->error = 0;
	txm_fail(tx, err);
	tx->contention = (struct txm_contention){ 0 };
}

static void free_tx(struct txm_tx *tx)
{
	free(tx->reads);
	free(tx->writes.records);
	free(tx->seen.versions);
	free(tx->scratch);
	free(tx->undo.entries);
	free(tx);
}

/*
 * Touches no region, since another thread may be closing it at this moment.
 * What this one holds is recovered as it would be after a crash.
 */
static void thread_exited(void *unused)
{
	(void)unused;
	while (txm_self.live) {
		detach(txm_self.live, -ECANCELED);
		txm_end(txm_self.live);
	}
	while (txm_self.spare) {
		struct txm_tx *tx = txm_self.spare;

		txm_self.spare = tx->next;
		free_tx(tx);
	}
}

/* If both copies of a transaction could commit, it might take effect twice. */
static void forked(void)
{
	for (struct txm_tx *tx = txm_self.live; tx; tx = tx->next)
		detach(tx, -ESTALE);
	for (struct txm_tx *tx = txm_self.spare; tx; tx = tx->next)
		tx->contention = (struct txm_contention){ 0 };
	txm_self.random = 0;
}

static void init_once(void)
{
	init_error = -pthread_key_create(&exit_key, thread_exited);
	if (!init_error)
		init_error = -pthread_atfork(NULL, NULL, forked);
	if (!init_error)
		init_error = port_init();
	/* Running out of keys must not pass for a conflict. */
	if (init_error)
		init_error = -ENOMEM;
}

int txm_init(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, init_once);
	return init_error;
}

struct txm_tx *txm_tx_create(void)
{
	struct txm_tx *tx = calloc(1, sizeof(*tx));

	if (!tx)
		return NULL;
	if (txm_shrink_reads(tx) || txm_shrink_writes(&tx->writes) ||
	    pthread_setspecific(exit_key, &txm_self)) {
		free_tx(tx);
		return NULL;
	}
	return tx;
}

void txm_forget_region(struct txm_region *region)
{
	struct txm_tx *tx;

	for (tx = txm_self.live; tx; tx = tx->next) {
		if (tx->region == region) {
			txm_let_go(tx, 0);
			detach(tx, -EBADF);
		}
	}
	for (tx = txm_self.spare; tx; tx = tx->next) {
		if (tx->contention.region == region) {
			tx->region = region;
			txm_let_go(tx, 0);
		}
	}
}
