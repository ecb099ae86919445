// SPDX-License-Identifier: MIT
/* What a transaction does about conflicts: backs off, then takes a snapshot or priority. */
#include "lib/error/error.h"
#include "snapshot.h"

/* Conflicts in a row before it takes either. */
#define PATIENCE 10

/* A read-only handle tries for longer: to it, a snapshot that is overrun is an error. */
#define READ_ONLY_PATIENCE 32

/*
 * Conflicts with its own independent transactions before it gives up. A loop by
 * hand gets more: it sees each conflict, and may have a limit of its own.
 */
#define OWN_CONFLICTS 16
#define OWN_CONFLICTS_BY_HAND 64

/* After this many it sleeps, in case what is in its way needs this CPU. */
#define SLEEPY 256

/* After this many, one that may have neither fails, and says what it needs. */
#define STARVED 1000

/* A holder renews this often in each deadline. */
#define RENEWALS 4

/*
 * One that only goes over what it has already used stops after this many, and
 * after enough besides to go over all of it once more.
 */
#define IDLE_RENEWALS (10 * RENEWALS)

/*
 * Conflicts within this many commits of each other mean a hot spot. There one thread
 * alone is faster than two that pass its lines to and fro, so the wait grows from
 * one transaction to the next, up to that of a thread with this many conflicts.
 */
#define HOT_COMMITS 256
#define HOTTEST 7

/* It decides only how long to wait, so the explorer need not see it. */
static u64 peek_clock(const struct txm_tx *tx)
{
	return __atomic_load_n(&tx->region->header->clock, __ATOMIC_RELAXED);
}

/* A random wait that doubles with each conflict, and makes no system call. */
static void back_off(const struct txm_tx *tx)
{
	struct txm_thread *self = &txm_self;
	u64 now = peek_clock(tx);
	u32 doublings, range;

	if (!now || now - self->backed_off > HOT_COMMITS)
		self->heat /= 2;
	else if (self->heat < HOTTEST)
		self->heat++;
	doublings = tx->contention.conflicts + self->heat;
	range = 4U << (doublings < 8 ? doublings : 8);
	if (!self->random)
		self->random = (u32)port_now() ^ (u32)(uintptr_t)self;
	self->random = self->random * 1664525 + 1013904223;
	for (u32 spins = (self->random >> 16) % range; spins; spins--)
		port_relax();
	self->backed_off = peek_clock(tx);
}

static void schedule_renewal(struct txm_tx *tx)
{
	tx->progress.due =
		port_now() + tx->region->header->deadline_ns / RENEWALS;
}

static void start_holding(struct txm_tx *tx)
{
	tx->holding = true;
	tx->unusual = true;
	tx->progress = (struct txm_progress){ 0 };
	schedule_renewal(tx);
}

/* A step that the kernel must know of. It may give @tx a holder, or end that. */
int txm_access(struct txm_tx *tx, struct txmem_access *args)
{
	int err;

	args->holder = tx->holder;
	err = tx->region->backend->access(tx->region, args);
	tx->counted = err == -EAGAIN;
	tx->holder = tx->counted ? 0 : args->holder;
	if (tx->holder && !tx->holding)
		start_holding(tx);
	return err;
}

/* Takes priority, or renews it. After a revocation, patience starts over. */
static int claim_priority(struct txm_tx *tx)
{
	struct txmem_priority args = { .holder = tx->contention.priority };
	int err = tx->region->backend->priority(tx->region, &args);

	tx->contention.priority = err ? 0 : args.holder;
	if (err)
		tx->contention.conflicts = 0;
	return err;
}

/* For a read-only transaction that keeps conflicting. It may do without. */
static int move_to_snapshot(struct txm_tx *tx)
{
	struct txm_contention *contention = &tx->contention;
	bool starved = tx->region->rdonly && contention->conflicts >= STARVED;
	int err;

	if ((contention->no_snapshot && !starved) ||
	    (tx->region->rdonly && contention->conflicts < READ_ONLY_PATIENCE))
		return 0;
	err = txm_open_snapshot(tx);
	contention->no_snapshot = err;
	if (starved)
		return err;
	txm_forgive();
	return 0;
}

/* Comes before an attempt that follows a conflict, or that has a flag for this. */
int txm_contend(struct txm_tx *tx)
{
	struct txm_contention *contention = &tx->contention;
	bool asked = tx->flags & TXM_TX_PRIORITY;
	int err;

	if (contention->region != tx->region)
		*contention = (struct txm_contention){ .region = tx->region };
	if (contention->hopeless)
		return txm_blame(
			-EDEADLK,
			"on every run, an independent transaction inside it overwrote what it had read: keep their data apart, or make them one transaction");
	if (tx->flags & TXM_TX_SNAPSHOT) {
		if (txm_has_snapshots(tx->region))
			return txm_open_snapshot(tx);
		if (tx->region->reader->multiversion)
			return 0;
		asked = !tx->region->rdonly &&
			!(tx->flags & TXM_TX_NO_PRIORITY);
	}
	if (!asked && !contention->priority &&
	    contention->conflicts >= PATIENCE &&
	    (tx->flags & TXM_TX_READONLY) && txm_has_snapshots(tx->region)) {
		err = move_to_snapshot(tx);
		if (err || tx->snapshot)
			return err;
	}
	if (contention->conflicts >= SLEEPY)
		port_pause(contention->conflicts);
	if (!asked && !contention->priority &&
	    (contention->conflicts < PATIENCE || tx->region->rdonly ||
	     (tx->flags & TXM_TX_NO_PRIORITY))) {
		back_off(tx);
		return 0;
	}

	err = claim_priority(tx);
	if (err == -EAGAIN && asked)
		err = claim_priority(tx);
	if (err)
		/* It can do without, and an outer transaction's serves it too. */
		return !asked || err == -EDEADLK || err == -EAGAIN ? 0 : err;
	start_holding(tx);
	return 0;
}

static u64 stripes_logged(const struct txm_tx *tx)
{
	return txm_nr_reads(tx) + tx->spanned;
}

/* The log has lost its repeats. If it has also gained, it is measured afresh. */
void txm_note_compaction(struct txm_tx *tx)
{
	struct txm_progress *progress = &tx->progress;

	if (stripes_logged(tx) > progress->distinct) {
		progress->distinct = stripes_logged(tx);
		progress->most_read = 0;
	}
}

/* Comes when a renewal is due, and says whether @tx has earned it. */
static bool is_getting_on(struct txm_tx *tx)
{
	struct txm_progress *progress = &tx->progress;
	bool busy = false;

	if (stripes_logged(tx) > progress->most_read) {
		progress->most_read = stripes_logged(tx);
		busy = true;
	}
	if (tx->writes.count > progress->most_written) {
		progress->most_written = tx->writes.count;
		busy = true;
	}
	progress->busy += busy;
	progress->idle = busy ? 0 : progress->idle + 1;
	return progress->idle <= IDLE_RENEWALS + progress->busy;
}

/* Fails @tx, and returns its error, if what it holds has been revoked. */
int txm_show_progress(struct txm_tx *tx)
{
	int err;

	if (likely(port_now() < tx->progress.due))
		return 0;
	schedule_renewal(tx);
	if (!is_getting_on(tx))
		return 0;
	err = tx->contention.priority ? claim_priority(tx) : 0;
	tx->counted = err;
	if (!err && tx->holder)
		err = txm_access(
			tx, &(struct txmem_access){ .op = TXMEM_ACCESS_RENEW });
	/* This outranks an error that a nested body would recover from. */
	if (err == -EAGAIN)
		tx->error = 0;
	return err ? txm_fail(tx, err) : 0;
}

static void send_abort(struct txm_tx *tx, unsigned int flags, u64 priority)
{
	struct txmem_abort args = { .flags = flags,
				    .read_aborts = tx->contention.unreported,
				    .priority = priority,
				    .holder = tx->holder };

	tx->region->backend->abort(tx->region, &args);
	tx->contention.unreported = 0;
	tx->holder = 0;
}

/*
 * Priority stays for the next attempt. A transaction that has not written makes
 * no system call, so its conflicts wait for a later one to report them.
 */
void txm_note_conflict(struct txm_tx *tx, bool counted)
{
	tx->bound = 0;
	tx->contention.region = tx->region;
	tx->contention.own += tx->undermined;
	tx->contention.hopeless = tx->contention.own >=
				  (tx->contention.by_hand ?
					   OWN_CONFLICTS_BY_HAND :
					   OWN_CONFLICTS);
	/* A thread that conflicts with itself gains nothing by moving. */
	if (++tx->contention.conflicts == 2 && !tx->contention.own)
		txm_self.lane_shift += txm_self.random >> 16;
	counted |= tx->counted;
	tx->contention.unreported += !counted && !tx->abort_flags;
	if (tx->region->rdonly)
		return;
	if (tx->holder || tx->abort_flags || (!counted && tx->writes.count))
		send_abort(tx, tx->abort_flags, 0);
}

/* The transaction will not run again soon, so it gives up what it holds. */
void txm_let_go(struct txm_tx *tx, unsigned int abort_flags)
{
	txm_close_snapshot(tx);
	if (tx->region &&
	    (abort_flags || tx->contention.priority || tx->holder))
		send_abort(tx, abort_flags, tx->contention.priority);
	tx->contention = (struct txm_contention){ 0 };
}
