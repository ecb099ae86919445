// SPDX-License-Identifier: MIT
/* Each thread's transactions through exit, fork, unloading and txm_close(). */
#include <pthread.h>
#include <stdlib.h>

#include "tx.h"

TXM_THREAD_LOCAL struct txm_thread txm_self;

static pthread_key_t exit_key;
static bool have_key;
static int init_error;

/*
 * Transactions that were live when their threads exited. The program may still
 * point to one, so it is never freed or used again.
 */
static struct txm_tx *orphans;

/* Cuts @tx off from its region. Its owner still has to end it. */
static void detach(struct txm_tx *tx, int err)
{
	tx->region = NULL;
	txm_close_snapshot(tx);
	tx->bound = 0;
	tx->error = err;
	tx->view.limit = 0;
	txm_disown_failure(tx, 0);
	tx->contention = (struct txm_contention){ 0 };
}

static void free_buffers(struct txm_tx *tx)
{
	free(tx->reads);
	free(tx->writes.records);
	free(tx->seen.versions);
	free(tx->folded);
	free(tx->scratch);
	free(tx->undo.entries);
}

static void free_tx(struct txm_tx *tx)
{
	free_buffers(tx);
	free(tx);
}

static void free_spares(void)
{
	while (txm_self.spare) {
		struct txm_tx *tx = txm_self.spare;

		txm_self.spare = tx->next;
		free_tx(tx);
	}
}

static void orphan(struct txm_tx *tx)
{
	txm_self.live = tx->next;
	detach(tx, -ECANCELED);
	tx->thread = NULL;
	/* A body or a visitor that is under way may yet go on elsewhere. */
	if (!tx->jump && !tx->scans.count) {
		txm_reset_the_rest(tx);
		free_buffers(tx);
		*tx = (struct txm_tx){ .error = -ECANCELED };
	}
	/* Only a leak checker reads this list. */
	tx->next = __atomic_exchange_n(&orphans, tx, __ATOMIC_RELAXED);
}

int txm_not_mine(void)
{
	txm_blame(
		-EINVAL,
		"it is not live on this thread: keep a transaction on the thread that"
		" began it, and do not use it after its end");
	return txm_failed(-EINVAL, "finish a transaction", NULL);
}

/*
 * For a body that has ended on the wrong thread. The right one's lists are not to
 * be touched from here, so that ends the transaction when it next begins one.
 */
int txm_abandon(struct txm_tx *tx)
{
	txm_let_go(tx, 0);
	/* Pairs with the acquire in is_abandoned(): this thread is done with it. */
	__atomic_store_n(&tx->abandoned, true, __ATOMIC_RELEASE);
	txm_self.first_error = -EINVAL;
	return txm_not_mine();
}

static bool is_abandoned(const struct txm_tx *tx)
{
	return __atomic_load_n(&tx->abandoned, __ATOMIC_ACQUIRE);
}

void txm_end_abandoned(void)
{
	for (struct txm_tx *tx = txm_self.live, *next; tx; tx = next) {
		next = tx->next;
		if (is_abandoned(tx)) {
			tx->abandoned = false;
			detach(tx, -EINVAL);
			txm_end(tx);
		}
	}
}

noinline const void *txm_find_thread(void)
{
	/* Or the compiler would take it for a constant. */
	__asm__ volatile("");
	return &txm_self;
}

/*
 * Touches no region, since another thread may be closing it at this moment.
 * What this one holds is recovered as it would be after a crash.
 */
static void thread_exited(void *unused)
{
	(void)unused;
	txm_end_abandoned();
	while (txm_self.live)
		orphan(txm_self.live);
	free_spares();
}

/*
 * A plugin that holds this library may be unloaded while threads that used it
 * live on. They must not call it as they exit, so their buffers are lost. This
 * also runs at exit(), after which the library must still work.
 */
__attribute__((__destructor__)) static void unloaded(void)
{
	if (__atomic_exchange_n(&have_key, false, __ATOMIC_RELAXED))
		pthread_key_delete(exit_key);
	free_spares();
}

/* If both copies of a transaction could commit, it might take effect twice. */
static void forked(void)
{
	for (struct txm_tx *tx = txm_self.live; tx; tx = tx->next) {
		if (tx->snapshot)
			tx->snapshot->inherited = true;
		detach(tx, -ESTALE);
	}
	for (struct txm_tx *tx = txm_self.spare; tx; tx = tx->next)
		tx->contention = (struct txm_contention){ 0 };
	txm_self.random = 0;
}

static void init_once(void)
{
	init_error = -pthread_key_create(&exit_key, thread_exited);
	have_key = !init_error;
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
	return init_error ?
		       txm_blame(
			       init_error,
			       "the process is out of memory or of thread-specific keys") :
		       0;
}

struct txm_tx *txm_tx_create(void)
{
	struct txm_tx *tx = calloc(1, sizeof(*tx));

	if (!tx)
		return NULL;
	if (txm_shrink_reads(tx) || txm_shrink_writes(&tx->writes) ||
	    (__atomic_load_n(&have_key, __ATOMIC_RELAXED) &&
	     pthread_setspecific(exit_key, &txm_self) == ENOMEM)) {
		free_tx(tx);
		return NULL;
	}
	tx->thread = txm_thread_pointer();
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
