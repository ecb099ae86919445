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
#include "core/request.h"
#include "direct.h"

/* An attempt's results beside 0 and errors. Either means another attempt. */
#define WAS_ABORTED 1
#define OUTRANKED 2

/* Silence that a large commit asks for at first, and a small one on its second try. */
#define LARGE_PATIENCE_NS 1000000
#define SMALL_PATIENCE_NS 25000

struct attempt {
	struct direct *direct;
	struct direct_seat *seat;
	const struct txmem_commit *args;
	bool quiet; /* it changes no value, so it wakes nobody */
	bool rang;
	bool saved; /* for a snapshot */
	u64 patience;
	u64 rival; /* that outranked it */
};

static inline u32 index_of(const struct direct *direct,
			   const struct direct_record *record)
{
	return record - direct->records;
}

static inline u64 reference_to(const struct direct *direct,
			       const struct direct_record *record)
{
	return direct_reference(index_of(direct, record),
				direct_own(record->sequence));
}

/* Only the slot's owner follows its list. */
#define for_each_record(record, i, direct, slot, count)              \
	for (u64 i = 0, next_ = direct_own((slot)->head);            \
	     i < (count) && (record = &(direct)->records[next_ - 1], \
			    next_ = direct_own(record->next), true); \
	     i++)

static inline void breathe(struct direct_slot *slot, u64 step)
{
	if (unlikely(step % TXM_BREATH == TXM_BREATH - 1))
		direct_show_progress(slot);
}

static inline bool unlock(struct direct *direct,
			  const struct direct_record *record, u64 word)
{
	return port_cas(&direct->versions[direct_own(record->stripe)],
			reference_to(direct, record), word);
}

/* Where a swap fails, another commit has taken over what this one replaced. */
static void undo(struct direct *direct, struct direct_slot *slot, u32 count)
{
	const struct direct_record *record;

	/* What was loaded from a record put back is ordered for its next reader. */
	port_wmb();
	for_each_record(record, i, direct, slot, count)
		unlock(direct, record, direct_own(record->before));
}

static inline u64 take_stamp(struct direct *direct)
{
	/* Pairs with the acquire load that takes a snapshot. */
	return port_add_release(&direct->control->header.clock, 1);
}

static void leave_behind(struct direct_record *record, u64 stamp)
{
	/* Pairs with the acquire in direct_look(). */
	port_store_release(&record->stamp, stamp);
}

/*
 * The steps after the commit point, which a dead commit's heir can repeat.
 * Returns whether it has left any record behind.
 */
static inline bool finish(struct direct *direct, struct direct_slot *slot,
			  u64 commit, u32 count)
{
	struct direct_record *record;
	u64 early = 0, stamp;
	bool left = false;

	for_each_record(record, i, direct, slot, count) {
		u64 mine = reference_to(direct, record);

		/* An heir must not write a stripe that was unlocked already. */
		if (likely(direct_own(record->guard) == commit &&
			   port_load(&direct->versions[direct_own(
				   record->stripe)]) == mine)) {
			port_store_words(
				direct_data(direct, direct_own(record->stripe)),
				record->data, TXMEM_STRIPE_WORDS);
		} else if (!direct_own(record->stamp)) {
			early = early ?: take_stamp(direct);
			leave_behind(record, early);
		}
		breathe(slot, i);
	}
	/* After the bytes, because a read looks at the version only once. */
	stamp = take_stamp(direct);
	/* Orders the bytes and the clock first. Pairs with the next lock's barrier. */
	port_mb_after_rmw();
	for_each_record(record, i, direct, slot, count) {
		if (likely(!direct_own(record->stamp) &&
			   unlock(direct, record, stamp)))
			continue;
		if (!direct_own(record->stamp))
			leave_behind(record, stamp);
		left = true;
	}
	return left;
}

static inline void direct_conclude(struct direct_slot *slot, u64 commit)
{
	/* Pairs with direct_is_over(), and with the acquire in direct_look(). */
	port_store_release(&slot->state, direct_state(commit, DIRECT_IDLE) + 4);
}

/* Finishes or undoes what a slot's dead owner was doing. The caller owns it now. */
void direct_conclude_for(struct direct *direct, u32 number)
{
	struct direct_slot *slot = &direct->slots[number];
	u64 state = port_load(&slot->state);
	u64 commit = direct_name(state >> 2, number);
	u32 count = 0;

	if (state == direct_state(commit, DIRECT_IDLE))
		return;
	for (u64 next = slot->head;
	     next && direct->records[next - 1].sequence == state >> 2;
	     next = direct->records[next - 1].next)
		count++;
	if (state == direct_state(commit, DIRECT_DECIDED)) {
		finish(direct, slot, commit, count);
		direct_count(slot, commits, 1);
	} else {
		undo(direct, slot, count);
	}
	direct_conclude(slot, commit);
	direct_count(slot, recoveries, 1);
}

/* A total order, so that two commits never wait for each other. */
static bool is_outranked(const struct attempt *attempt, u64 rival)
{
	u64 its = port_load(&direct_slot_of(attempt->direct, rival)->patience);

	return its != attempt->patience ?
		       its > attempt->patience :
		       direct_slot_in(rival) < attempt->seat->number;
}

/* Locks a stripe whose word was a reference, or changed under the first try. */
static noinline int lock_slowly(struct attempt *attempt,
				struct direct_record *record, bool holds_locks)
{
	struct direct *direct = attempt->direct;
	u64 *version = &direct->versions[direct_own(record->stripe)];
	u64 mine = reference_to(direct, record);

	for (int spins = -DIRECT_SPINS;; spins++) {
		/* Pairs with the barrier before each lock. */
		u64 word = port_load_acquire(version);
		struct direct_value value = { .word = word };
		u64 guard = attempt->seat->commit;
		int err = 0;

		if (direct_is_reference(word) && spins < 0) {
			port_relax();
			continue;
		}
		if (direct_is_reference(word))
			err = direct_look(direct, direct_own(record->stripe),
					  word, &value, NULL);
		if (err == -EAGAIN)
			continue;
		if (err)
			return err;
		if (value.rival && holds_locks &&
		    is_outranked(attempt, value.rival)) {
			attempt->rival = value.rival;
			return OUTRANKED;
		}
		if (value.rival) {
			direct_outwait(direct, value.rival);
			continue;
		}
		if (value.seen.author && !direct_is_over(direct, value.guard)) {
			if (direct_may_ask(direct) &&
			    direct_reap(direct, direct_slot_in(value.guard)))
				continue;
			guard = value.guard;
		}
		port_store(&record->before, value.word);
		port_store(&record->guard, guard);
		/* As in lock_writes(). */
		port_wmb();
		if (port_cas(version, word, mine))
			return 0;
	}
}

/* Counts in @locked the records that may have to be unlocked. */
static inline int lock_writes(struct attempt *attempt, u32 *locked)
{
	const struct txmem_write *writes =
		(const void *)(uintptr_t)attempt->args->writes;
	struct direct *direct = attempt->direct;
	struct direct_slot *slot = attempt->seat->slot;
	u64 commit = attempt->seat->commit, sequence = direct_number_in(commit);
	u32 count = attempt->args->nr_writes;
	struct direct_record *record;

	for_each_record(record, i, direct, slot, count) {
		u64 *version = &direct->versions[writes[i].stripe];
		u64 word = port_load(version);
		int err;

		port_store(&record->stripe, writes[i].stripe);
		port_store(&record->sequence, sequence);
		port_store(&record->before, word);
		port_store(&record->guard, commit);
		breathe(slot, i);
		/* Pairs with the acquire load of whoever meets the lock. */
		port_wmb();
		if (likely(!direct_is_reference(word)) &&
		    likely(port_cas(version, word,
				    direct_reference(index_of(direct, record),
						     sequence))))
			continue;
		err = lock_slowly(attempt, record, i);
		if (err) {
			*locked = i;
			return err;
		}
	}
	*locked = count;
	return 0;
}

static noinline int validate_slowly(struct attempt *attempt, u32 stripe)
{
	const struct txmem_commit *args = attempt->args;
	struct direct_slot *slot = attempt->seat->slot;
	struct direct_value value;
	int err = direct_look_now(attempt->direct, stripe, &value);

	if (err)
		return err;
	if (!txm_is_within(&value.seen, args->snapshot,
			   (const u64 *)(uintptr_t)args->versions))
		direct_count(slot, stale_aborts, 1);
	else if (value.rival && value.rival != attempt->seat->commit)
		direct_count(slot, busy_aborts, 1);
	else
		return 0;
	return -EAGAIN;
}

/* Whether @word is this commit's lock, over a stamp that is within @snapshot. */
static inline bool is_own_and_fresh(const struct attempt *attempt, u64 word,
				    u64 snapshot)
{
	const struct direct *direct = attempt->direct;
	u32 index = direct_record_in(word);

	return word == direct_reference(
			       index,
			       direct_number_in(attempt->seat->commit)) &&
	       index < direct->max_records &&
	       port_load(&direct->records[index].keeper) ==
		       attempt->seat->keeper &&
	       direct_own(direct->records[index].before) <= snapshot;
}

static inline int validate_reads(struct attempt *attempt)
{
	const struct txmem_commit *args = attempt->args;
	const struct txmem_read *reads = (const void *)(uintptr_t)args->reads;
	const u64 *versions = attempt->direct->versions;
	u64 snapshot = args->snapshot, steps = 0;

	for (u32 i = 0; i < args->nr_reads; i++) {
		u32 stripe = reads[i].stripe, last = stripe + reads[i].more;

		for (; stripe <= last; stripe++) {
			u64 word = port_load(&versions[stripe]);
			int err;

			breathe(attempt->seat->slot, steps++);
			if (word <= snapshot ||
			    likely(is_own_and_fresh(attempt, word, snapshot)))
				continue;
			err = validate_slowly(attempt, stripe);
			if (err)
				return err;
		}
	}
	return 0;
}

/*
 * Turns adds and partial writes into whole stripes, which can be written twice.
 * If the commit has been aborted this may copy rubbish, which nobody will use.
 */
static inline void fill_records(struct attempt *attempt)
{
	const struct txmem_write *writes =
		(const void *)(uintptr_t)attempt->args->writes;
	struct direct *direct = attempt->direct;
	struct direct_slot *slot = attempt->seat->slot;
	u32 count = attempt->args->nr_writes;
	struct direct_record *record;

	for_each_record(record, i, direct, slot, count) {
		u64 words[TXMEM_STRIPE_WORDS];

		port_load_words(words, direct_value_under(direct, record),
				TXMEM_STRIPE_WORDS);
		port_store_words(record->data, words, TXMEM_STRIPE_WORDS);
		txm_apply_write(record->data, &writes[i]);
		breathe(slot, i);
	}
}

/* For the snapshots up to @epoch. It cannot fail, but it can end them. */
static noinline void save_values(struct attempt *attempt, u64 epoch)
{
	struct direct_seat *seat = attempt->seat;
	struct direct_record *record;

	for_each_record(record, i, attempt->direct, seat->slot,
			attempt->args->nr_writes) {
		direct_save(attempt->direct, seat, record, epoch);
		breathe(seat->slot, i);
	}
	txm_forgive();
	attempt->saved = true;
}

/* The reads are shown for read-only handles; see is_harmless(). */
static inline void become_active(struct attempt *attempt)
{
	const struct txmem_commit *args = attempt->args;
	const struct txmem_read *reads = (const void *)(uintptr_t)args->reads;
	struct direct_slot *slot = attempt->seat->slot;

	/*
	 * Orders the end of the last commit before the reuse of its slot and
	 * records. Pairs with the barriers in direct_look() and is_harmless().
	 */
	port_wmb();
	port_store(&slot->patience, attempt->patience);
	port_store(&slot->snapshot, args->snapshot);
	port_store(&slot->nr_reads, args->nr_reads);
	if (likely(args->nr_reads <= DIRECT_SHOWN_READS))
		for (u32 i = 0; i < args->nr_reads; i++)
			port_store(&slot->reads[i],
				   (u64)reads[i].more << 32 | reads[i].stripe);
	port_store(&slot->state,
		   direct_state(attempt->seat->commit, DIRECT_ACTIVE));
}

static inline int decide(struct attempt *attempt)
{
	const struct txmem_commit *args = attempt->args;
	struct direct *direct = attempt->direct;
	struct direct_seat *seat = attempt->seat;
	/*
	 * The stamp that unlocks would not do for the caller, since a later
	 * commit can pass a stalled one. This is taken under all the locks.
	 */
	u64 order = unlikely(args->stamp) ? take_stamp(direct) : 0;
	u64 epoch = port_load(&direct->control->history.epoch);
	int err;

	/* As in txm_saving_begin(). */
	if (unlikely(epoch))
		port_mb();
	err = validate_reads(attempt);
	if (unlikely(err))
		return err;
	if (unlikely(epoch) && !attempt->quiet)
		save_values(attempt, epoch);
	fill_records(attempt);
	/* Before the commit point, after which the caller might not live to. */
	if (unlikely(port_load(&direct->control->slept)) && !attempt->quiet)
		attempt->rang |= direct_ring(direct, seat, args);
	/* Orders the records first. Pairs with the acquire in direct_look(). */
	port_wmb();
	if (unlikely(!port_cas(&seat->slot->state,
			       direct_state(seat->commit, DIRECT_ACTIVE),
			       direct_state(seat->commit, DIRECT_DECIDED))))
		return WAS_ABORTED;
	/* Orders that before the bytes. Pairs with the barrier in direct_look(). */
	port_mb_after_rmw();
	if (unlikely(order))
		*(uint64_t *)(uintptr_t)args->stamp = order;
	return 0;
}

/* The seat has enough records. */
static inline int run(struct attempt *attempt)
{
	struct direct *direct = attempt->direct;
	struct direct_seat *seat = attempt->seat;
	struct direct_slot *slot = seat->slot;
	bool left = false;
	u32 locked;
	int err;

	become_active(attempt);
	err = lock_writes(attempt, &locked);
	/*
	 * Orders the locks before validation, pairing with itself: of two
	 * commits that each read what the other writes, one sees a lock. Also
	 * pairs with the barriers in each read, and in direct_arm().
	 */
	port_mb_after_rmw();
	if (likely(!err))
		err = decide(attempt);
	if (likely(!err))
		left = finish(direct, slot, seat->commit, locked);
	else
		undo(direct, slot, locked);
	direct_conclude(slot, seat->commit);
	seat->commit += DIRECT_MAX_SLOTS;
	if (unlikely(left || (seat->leased > DIRECT_KEPT && err <= 0))) {
		/* Those that it gives up are the best to take next time. */
		if (!left)
			seat->cursor = seat->first;
		direct_end_lease(seat);
	}
	return err;
}

/* Each abort makes others wait longer for it, so that it does not starve. */
static noinline int run_again(struct attempt *attempt, int result)
{
	u64 most = attempt->direct->control->header.deadline_ns;

	do {
		if (result == OUTRANKED)
			direct_outwait(attempt->direct, attempt->rival);
		else
			attempt->patience = 4 * attempt->patience ?:
						    SMALL_PATIENCE_NS;
		if (attempt->patience > most)
			attempt->patience = most;
		result = run(attempt);
	} while (result > 0);
	return result;
}

static inline int commit_writes(struct direct *direct, struct direct_seat *seat,
				const struct txmem_commit *args)
{
	struct attempt attempt = { .direct = direct,
				   .seat = seat,
				   .args = args };
	int err;

	if (unlikely(args->nr_writes > seat->leased)) {
		err = direct_lease(direct, seat, args->nr_writes);
		if (err)
			return err;
	}
	if (unlikely(args->nr_writes > TXM_SMALL_WRITES ||
		     args->nr_reads > TXM_SMALL_READS))
		attempt.patience = LARGE_PATIENCE_NS;
	err = run(&attempt);
	if (unlikely(err > 0))
		err = run_again(&attempt, err);
	if (likely(!err))
		direct_count(seat->slot, commits, 1);
	if (unlikely(attempt.rang))
		direct_check_watches(direct);
	if (unlikely(attempt.saved))
		direct_check_snapshots(direct, seat);
	return err;
}

__flatten int direct_commit(struct txm_region *region,
			    struct txmem_commit *args)
{
	struct direct *direct = direct_of(region);
	struct direct_seat *seat;
	int err = direct_seat(direct, &seat);

	if (unlikely(err))
		return err;
	if (unlikely(args->read_aborts))
		direct_count(seat->slot, read_aborts, args->read_aborts);
	if (unlikely(args->priority | port_load(&direct->control->gate)) &&
	    (args->priority || args->nr_writes))
		err = direct_pass_gate(direct, seat, args->priority);
	if (likely(!err && args->nr_writes))
		err = commit_writes(direct, seat, args);
	if (unlikely(args->priority) && !err)
		direct_end_hold(direct, args->priority);
	return err;
}

/* Commits no change to a stripe, which writes it in place if that is safe now. */
bool direct_bring_home(struct direct *direct, u32 stripe)
{
	const struct txmem_write nothing = { .stripe = stripe };
	const struct txmem_commit args = { .writes = (uintptr_t)&nothing,
					   .nr_writes = 1 };
	struct attempt attempt = { .direct = direct,
				   .args = &args,
				   .quiet = true };

	if (direct_seat(direct, &attempt.seat)) {
		txm_forgive();
		return false;
	}
	return direct_lease_free(direct, attempt.seat, 1) &&
	       !run_again(&attempt, WAS_ABORTED);
}
