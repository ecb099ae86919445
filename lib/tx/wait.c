// SPDX-License-Identifier: MIT
/* Retrying: a watch on what the transaction read, or a sleep until that changes. */
#include <pthread.h>

#include "tx.h"

/* How often a sleeper looks for itself while the region has no watch for it. */
#define LOOK_NS 10000000

int txm_watch_open(struct txm_region *region, struct txm_watch **out)
{
	struct txmem_watch nothing = { 0 };
	struct txm_watch *watch;
	int err;

	if (!region || !out)
		return txm_failed_on(region, -EINVAL, "watch");
	*out = NULL;
	watch = malloc(sizeof(*watch));
	if (!watch)
		return txm_failed_on(region, -ENOMEM, "watch");
	*watch = (struct txm_watch){ .region = region, .fd = -1 };
	err = region->backend->set_watch(watch, &nothing);
	if (err)
		txm_watch_close(watch);
	else
		*out = watch;
	return txm_failed_on(region, err, "watch");
}

void txm_watch_close(struct txm_watch *watch)
{
	if (watch)
		watch->region->backend->close_watch(watch);
	free(watch);
}

int txm_watch_fd(struct txm_watch *watch)
{
	return watch ? watch->fd :
		       txm_failed(-EINVAL, "poll a null watch", NULL);
}

int txm_watch(struct txm_tx *tx, struct txm_watch *watch)
{
	if (tx->error || (watch && watch->region != tx->region))
		return txm_fail(tx, -EINVAL);
	tx->unusual = true;
	tx->retry.no_sleep = true;
	tx->retry.watch = watch;
	return 0;
}

void txm_on_wait(void (*hook)(void))
{
	/* Pairs with the acquire in port_will_wait(). */
	__atomic_store_n(&port_wait_hook, hook, __ATOMIC_RELEASE);
}

static int compare_runs(const void *a, const void *b)
{
	const struct txmem_read *x = a, *y = b;

	return (x->stripe > y->stripe) - (x->stripe < y->stripe);
}

/* Sorts and merges runs, and returns how many are left: within the limit. */
static u32 tidy(struct txmem_read *runs, size_t count)
{
	u32 gap = 0;

	qsort(runs, count, sizeof(*runs), compare_runs);
	do {
		struct txmem_read *last = runs;

		for (size_t i = 1; i < count; i++) {
			u32 end = runs[i].stripe + runs[i].more;

			if (runs[i].stripe - last->stripe >
			    last->more + 1 + gap)
				*++last = runs[i];
			else if (end - last->stripe > last->more)
				last->more = end - last->stripe;
		}
		count = count ? last - runs + 1 : 0;
		gap = 2 * gap + 1;
	} while (count > TXMEM_MAX_WATCHED);
	return count;
}

static u64 sum_versions(struct txm_region *region,
			const struct txmem_read *runs, u32 count)
{
	u64 (*digest)(struct txm_region *, u32) = region->backend->digest;
	u64 sum = 0;

	for (u32 i = 0; i < count; i++)
		for (u32 n = runs[i].stripe; n <= runs[i].stripe + runs[i].more;
		     n++)
			sum += digest ? digest(region, n) :
					port_load(&region->versions[n]);
	return sum;
}

/* As the backend's sleep, but for any number of threads. */
static int sleep_on(struct txm_region *region, struct txmem_watch *args,
		    const struct txmem_read *runs, u64 until)
{
	int err;

	port_will_wait();
	while ((err = region->backend->sleep(region, args, until)) == -EUSERS) {
		u64 next = port_now() + LOOK_NS;

		if (until && until <= next)
			return port_poll(-1, until);
		err = port_poll(-1, next);
		if (err ||
		    sum_versions(region, runs, args->nr_reads) != args->sum)
			break;
	}
	return err;
}

/*
 * Sets @watch on what @tx read or, with no watch, sleeps on that. -EAGAIN once it
 * may have changed.
 */
static int watch_reads(struct txm_tx *tx, struct txm_watch *watch)
{
	const struct txm_backend *backend = tx->region->backend;
	size_t count = tx->view.next - tx->reads;
	struct txmem_read *runs = reallocarray(NULL, count + 1, sizeof(*runs));
	struct txmem_watch args = { .reads = (uintptr_t)runs };
	int err;

	if (!runs)
		return -ENOMEM;
	pthread_cleanup_push(free, runs);
	memcpy(runs, tx->reads, count * sizeof(*runs));
	args.nr_reads = tidy(runs, count);
	args.sum = sum_versions(tx->region, runs, args.nr_reads);
	/* Versions only rise: if they are unchanged now, so were those summed. */
	port_rmb();
	if (!tx->region->reader->unchanged(tx))
		err = -EAGAIN;
	else if (watch)
		err = backend->set_watch(watch, &args) ?: -EINPROGRESS;
	else
		err = sleep_on(tx->region, &args, runs, tx->retry.until) ?:
			      -EAGAIN;
	pthread_cleanup_pop(true);
	return err;
}

/* Sees to a retry. Returns the transaction's new error: -EAGAIN to run again. */
int txm_await_change(struct txm_tx *tx)
{
	const struct txm_retry *retry = &tx->retry;
	int err = -EINPROGRESS;

	txm_let_go(tx, 0);
	tx->writes.count = 0;
	if (tx->view.next == tx->reads && !tx->folded && !retry->until)
		err = txm_blame(
			-EDEADLK,
			"it retried having read nothing, so nothing could wake it: read first, or give a deadline");
	else if (retry->watch || !retry->no_sleep)
		err = (tx->folded ? txm_compact_reads(tx) : 0) ?:
			      watch_reads(tx, retry->watch);
	tx->retry.over = true;
	tx->error = err;
	return txm_report(tx, err);
}

int txm_retry(struct txm_tx *tx)
{
	if (tx->error)
		return txm_report_again(tx, tx->error);
	tx->unusual = true;
	txm_fail(tx, TXM_RETRYING);
	return tx->jump ? tx->error : txm_await_change(tx);
}

int txm_retry_until(struct txm_tx *tx, const struct timespec *deadline)
{
	u64 until;

	if (tx->error || !deadline)
		return txm_retry(tx);
	if (deadline->tv_nsec < 0 || deadline->tv_nsec >= 1000000000)
		return txm_fail(
			tx,
			txm_blame(
				-EINVAL,
				"the deadline's tv_nsec is out of range: keep it under a second"));
	if (deadline->tv_sec < 0)
		return txm_failed(-ETIMEDOUT, "wait", NULL);
	if (__builtin_mul_overflow((u64)deadline->tv_sec, 1000000000, &until) ||
	    __builtin_add_overflow(until, deadline->tv_nsec, &until))
		until = UINT64_MAX;
	if (port_now() >= until)
		return txm_failed(-ETIMEDOUT, "wait", NULL);
	if (!tx->retry.until || until < tx->retry.until)
		tx->retry.until = until;
	return txm_retry(tx);
}
