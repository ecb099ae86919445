// SPDX-License-Identifier: MIT
/*
 * A commit on a direct region.
 *
 * It locks each stripe with a reference to a record, validates its reads, puts
 * the new bytes in the records, and swaps its state from active to decided. That
 * is the commit point. Before it, anybody may abort the commit; after it, the
 * records are the stripes' values. Then it writes in place, takes a stamp and
 * unlocks.
 *
 * A commit that has stalled may wake at any time and make its next store. So one
 * that locks a stripe over it does not write in place, but leaves its own record
 * behind as the value. The stripe is then away, until the stalled one is over.
 */
#include "attempt.h"

/* Silence that a large commit asks for at first, and a small one on its second try. */
#define LARGE_PATIENCE_NS 1000000
#define SMALL_PATIENCE_NS 25000

/* A commit that is within these takes a few microseconds. */
#define QUICK_WRITES (TXM_SMALL_WRITES / 8)
#define QUICK_READS (TXM_SMALL_READS / 8)

static DIRECT_HOT u64 *version_of(const struct attempt *attempt,
				  struct step step)
{
	return &attempt->versions[direct_own(step.record->stripe)];
}

static DIRECT_HOT u64 *place_of(const struct attempt *attempt, struct step step)
{
	return attempt->direct->data +
	       direct_own(step.record->stripe) * TXMEM_STRIPE_WORDS;
}

/* Where a swap fails, another commit has taken over what this one replaced. */
static DIRECT_COLD void undo(struct direct *direct, u64 commit, u32 count)
{
	struct attempt attempt = attempt_on(
		direct, direct_slot_of(direct, commit), commit, count);
	struct step step = { 0 };

	/* What was loaded from a record put back is ordered for its next reader. */
	port_wmb();
	for_each_record(step, i, &attempt)
		port_cas(version_of(&attempt, step), step.reference,
			 direct_own(step.record->before));
}

static DIRECT_HOT u64 take_stamp(struct direct *direct)
{
	/* Pairs with the acquire load that takes a snapshot. */
	return port_add_release(&direct->control->header.clock, 1);
}

static void leave_behind(struct direct_record *record, u64 stamp)
{
	/* Pairs with the acquire in direct_look(). */
	if (!direct_own(record->stamp))
		port_store_release(&record->stamp, stamp);
}

/*
 * The steps after the commit point, which a dead commit's heir can repeat.
 * Returns whether it has left any record behind.
 */
static DIRECT_HOT bool finish(const struct attempt *attempt)
{
	u64 early = 0, stamp;
	bool left = false;
	struct step step = { 0 };

	for_each_record(step, i, attempt) {
		/* An heir must not write a stripe that was unlocked already. */
		if (likely(direct_own(step.record->guard) == attempt->commit &&
			   (!attempt->inherited ||
			    port_load(version_of(attempt, step)) ==
				    step.reference))) {
			direct_copy(place_of(attempt, step), step.record->data);
		} else {
			early = early ?: take_stamp(attempt->direct);
			leave_behind(step.record, early);
		}
	}
	/* After the bytes, because a read looks at the version only once. */
	stamp = take_stamp(attempt->direct);
	/* Orders the bytes and the clock first. Pairs with the next lock's barrier. */
	port_mb_after_rmw();
	for_each_record(step, i, attempt) {
		if (likely(!direct_own(step.record->stamp) &&
			   port_cas(version_of(attempt, step), step.reference,
				    stamp)))
			continue;
		leave_behind(step.record, stamp);
		left = true;
	}
	return left;
}

static DIRECT_HOT void direct_conclude(const struct attempt *attempt)
{
	/* Pairs with direct_is_over(), and with the acquire in direct_look(). */
	port_store_release(&attempt->slot->state,
			   direct_state(attempt->commit, DIRECT_IDLE) + 4);
}

/* Finishes or undoes what a slot's dead owner was doing. The caller owns it now. */
void direct_conclude_for(struct direct *direct, u32 number)
{
	struct direct_slot *slot = &direct->slots[number];
	u64 state = port_load(&slot->state);
	struct attempt attempt =
		attempt_on(direct, slot, direct_name(state >> 2, number), 0);

	if (state == direct_state(attempt.commit, DIRECT_IDLE))
		return;
	attempt.inherited = true;
	for (u64 next = slot->head;
	     next && direct->records[next - 1].sequence == state >> 2;
	     next = direct->records[next - 1].next)
		attempt.count++;
	if (state == direct_state(attempt.commit, DIRECT_DECIDED)) {
		if (!direct_finish_trim(direct, slot, attempt.commit,
					attempt.count)) {
			finish(&attempt);
			direct_count(slot, commits, 1);
		}
	} else {
		undo(direct, attempt.commit, attempt.count);
	}
	direct_conclude(&attempt);
	direct_count(slot, recoveries, 1);
}

/*
 * Turns adds and partial writes into whole stripes, which can be written twice.
 * If the commit has been aborted this may copy rubbish, which nobody will use.
 */
static DIRECT_HOT void fill_records(const struct attempt *attempt)
{
	struct step step = { 0 };

	for_each_record(step, i, attempt) {
		direct_copy(step.record->data,
			    direct_value_under(attempt->direct, step.record));
		txm_apply_write(step.record->data, &attempt->writes[i]);
	}
}

/* For the snapshots up to @epoch. It cannot fail, but it can end them. */
static noinline void save_values(struct direct *direct,
				 struct direct_seat *seat, u32 count, u64 epoch)
{
	struct attempt attempt =
		attempt_on(direct, seat->slot, seat->commit, count);
	struct step step = { 0 };

	for_each_record(step, i, &attempt)
		direct_save(direct, seat, step.record, epoch);
	txm_forgive();
	seat->errands |= DIRECT_SAVED;
}

/* The reads are shown for read-only handles; see is_harmless(). */
static DIRECT_HOT void become_active(const struct attempt *attempt,
				     u64 patience)
{
	const struct txmem_commit *args = attempt->args;
	const struct txmem_read *reads = (const void *)(uintptr_t)args->reads;
	struct direct_slot *slot = attempt->slot;
	u32 count = args->nr_reads;

	/*
	 * Orders the end of the last commit before the reuse of its slot and
	 * records. Pairs with the barriers in direct_look() and is_harmless().
	 */
	port_wmb();
	port_store(&slot->patience, patience);
	port_store(&slot->snapshot, args->snapshot);
	port_store(&slot->nr_reads, count);
	if (likely(count <= DIRECT_SHOWN_READS))
		for (u32 i = 0; i < count; i++)
			port_store(&slot->reads[i],
				   (u64)reads[i].more << 32 | reads[i].stripe);
	port_store(&slot->state, direct_state(attempt->commit, DIRECT_ACTIVE));
}

/* A @quiet commit changes no value, so it saves nothing and wakes nobody. */
static DIRECT_HOT int decide(const struct attempt *attempt, bool quiet)
{
	const struct txmem_commit *args = attempt->args;
	struct direct *direct = attempt->direct;
	struct direct_seat *seat = attempt->seat;
	/*
	 * The stamp that unlocks would not do for the caller, since a later
	 * commit can pass a stalled one. This is taken under all the locks.
	 */
	u64 order = !attempt->plain && args->stamp ? take_stamp(direct) : 0;
	u64 epoch = port_load(&direct->control->history.epoch);
	int err;

	/* As in txm_saving_begin(). */
	if (unlikely(epoch))
		port_mb();
	err = validate_reads(attempt);
	if (unlikely(txm_has_holes(&direct->control->header)) && !err)
		err = direct_fill_writes(direct, attempt->slot, attempt->commit,
					 attempt->count);
	if (unlikely(err))
		return err;
	if (unlikely(epoch) && !quiet)
		save_values(direct, seat, attempt->count, epoch);
	fill_records(attempt);
	/* Before the commit point, after which the caller might not live to. */
	if (unlikely(port_load(&direct->control->slept)) && !quiet &&
	    direct_ring(direct, seat, args))
		seat->errands |= DIRECT_RANG;
	/* Orders the records first. Pairs with the acquire in direct_look(). */
	port_wmb();
	if (unlikely(!port_cas(&attempt->slot->state,
			       direct_state(attempt->commit, DIRECT_ACTIVE),
			       direct_state(attempt->commit, DIRECT_DECIDED))))
		return WAS_ABORTED;
	/* Orders that before the bytes. Pairs with the barrier in direct_look(). */
	port_mb_after_rmw();
	if (unlikely(order))
		*(uint64_t *)(uintptr_t)args->stamp = order;
	return 0;
}

/* One attempt. The seat has enough records. @plain is its count of them, or 0. */
static DIRECT_HOT int run(struct direct *direct, struct direct_seat *seat,
			  const struct txmem_commit *args, u64 patience,
			  bool quiet, u32 plain)
{
	struct attempt attempt = attempt_on(direct, seat->slot, seat->commit,
					    plain ?: args->nr_writes);
	bool left = false;
	u32 locked;
	int err;

	attempt.seat = seat;
	attempt.args = args;
	attempt.writes = (const void *)(uintptr_t)args->writes;
	attempt.plain = plain;
	attempt.watched = patience;
	if (!patience)
		claim_lines(&attempt);
	become_active(&attempt, patience);
	err = lock_writes(&attempt, &locked);
	/*
	 * Orders the locks before validation, pairing with itself: of two
	 * commits that each read what the other writes, one sees a lock. Also
	 * pairs with the barriers in each read, and in direct_arm().
	 */
	port_mb_after_rmw();
	if (likely(!err))
		err = decide(&attempt, quiet);
	if (likely(!err))
		left = finish(&attempt);
	else
		undo(direct, attempt.commit, locked);
	direct_conclude(&attempt);
	seat->commit += DIRECT_MAX_SLOTS;
	if (unlikely(left || (seat->leased > DIRECT_KEPT && err <= 0))) {
		/* Those that it gives up are the best to take next time. */
		if (!left)
			seat->cursor = seat->first;
		direct_end_lease(seat);
	}
	return err;
}

/*
 * Makes attempts until one ends. @result is that of the last, or 0 before the
 * first. Each abort makes others wait longer, so that it does not starve.
 */
static noinline __flatten int persist(struct direct *direct,
				      struct direct_seat *seat,
				      const struct txmem_commit *args,
				      int result, bool quiet)
{
	u64 most = direct->control->header.deadline_ns;
	bool quick = args->nr_writes <= QUICK_WRITES &&
		     args->nr_reads <= QUICK_READS;
	u64 patience = quick ? 0 : LARGE_PATIENCE_NS;

	do {
		if (result == OUTRANKED)
			direct_outwait(direct, seat->rival);
		else if (result)
			patience = 4 * patience ?: SMALL_PATIENCE_NS;
		if (patience > most)
			patience = most;
		result = run(direct, seat, args, patience, quiet, 0);
	} while (result > 0);
	return result;
}

static noinline void run_errands(struct direct *direct,
				 struct direct_seat *seat)
{
	u32 errands = seat->errands;

	seat->errands = 0;
	if (errands & DIRECT_RANG)
		direct_check_watches(direct);
	if (errands & DIRECT_SAVED)
		direct_check_snapshots(direct, seat);
}

/* Follows a commit's last attempt. */
static DIRECT_HOT int wind_up(struct direct *direct, struct direct_seat *seat,
			      int err)
{
	if (likely(!err))
		direct_count(seat->slot, commits, 1);
	if (unlikely(seat->errands))
		run_errands(direct, seat);
	return err;
}

static int commit_writes(struct direct *direct, struct direct_seat *seat,
			 const struct txmem_commit *args)
{
	int err = direct_catch_up(direct);

	if (args->nr_writes > seat->leased && !err)
		err = direct_lease(direct, seat, args->nr_writes);
	return err   ?:
		       wind_up(direct, seat,
			       persist(direct, seat, args, 0, false));
}

static noinline int commit_any(struct direct *direct,
			       const struct txmem_commit *args)
{
	struct direct_seat *seat;
	int err = direct_seat(direct, &seat);

	if (err)
		return err;
	if (args->read_aborts)
		direct_count(seat->slot, read_aborts, args->read_aborts);
	if (args->priority || args->nr_writes)
		err = direct_pass_gate(direct, seat, args->priority);
	if (!err && args->nr_writes)
		err = commit_writes(direct, seat, args);
	if (args->priority && !err)
		direct_end_hold(direct, args->priority);
	return err;
}

static DIRECT_HOT int commit_plain(struct direct *direct,
				   struct direct_seat *seat,
				   const struct txmem_commit *args, u32 count)
{
	int err = run(direct, seat, args, 0, false, count);

	if (unlikely(err > 0))
		err = persist(direct, seat, args, err, false);
	return wind_up(direct, seat, err);
}

__flatten int direct_commit(struct txm_region *region,
			    struct txmem_commit *args)
{
	struct direct *direct = direct_of(region);
	struct direct_seat *seat = direct_recent_seat(direct);

	if (unlikely(!seat || args->nr_writes > seat->in_row ||
		     args->nr_reads > QUICK_READS ||
		     (args->read_aborts | args->priority | args->stamp |
		      port_load(&direct->control->gate)) ||
		     !direct_has_caught_up(direct)))
		return commit_any(direct, args);
	switch (args->nr_writes) {
	case 1:
		return commit_plain(direct, seat, args, 1);
	case 2:
		return commit_plain(direct, seat, args, 2);
	case PLAIN_WRITES:
		return commit_plain(direct, seat, args, PLAIN_WRITES);
	}
	return commit_any(direct, args);
}

/* Begins a commit that reads nothing, and whose caller locks and decides it. */
void direct_begin_bare(struct direct *direct, struct direct_seat *seat)
{
	static const struct txmem_commit no_reads;
	struct attempt bare = attempt_on(direct, seat->slot, seat->commit, 0);

	bare.args = &no_reads;
	become_active(&bare, 0);
}

/* Ends it, and undoes the locks of its first @locked records. */
void direct_end_bare(struct direct *direct, struct direct_seat *seat,
		     u32 locked)
{
	struct attempt bare = attempt_on(direct, seat->slot, seat->commit, 0);

	undo(direct, bare.commit, locked);
	direct_conclude(&bare);
	seat->commit += DIRECT_MAX_SLOTS;
}

/*
 * Commits no change to a stripe, which writes it in place if that is safe now. It
 * needs a record, and only with @insist will it reap the dead or enlarge the pool.
 */
bool direct_bring_home(struct direct *direct, u32 stripe, bool insist)
{
	const struct txmem_write nothing = { .stripe = stripe };
	const struct txmem_commit args = { .writes = (uintptr_t)&nothing,
					   .nr_writes = 1 };
	struct direct_seat *seat;

	if (direct_seat(direct, &seat) || direct_catch_up(direct) ||
	    (insist && direct_lease(direct, seat, 1))) {
		txm_forgive();
		return false;
	}
	return direct_lease_free(direct, seat, 1) &&
	       !persist(direct, seat, &args, WAS_ABORTED, true);
}
