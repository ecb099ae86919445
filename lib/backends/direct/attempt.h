/* SPDX-License-Identifier: MIT */
/* One attempt at a commit, as far as its locking and validation. */
#ifndef TXM_DIRECT_ATTEMPT_H
#define TXM_DIRECT_ATTEMPT_H

#include "core/request.h"
#include "direct.h"

/* An attempt's results beside 0 and errors. Either means another attempt. */
#define WAS_ABORTED 1
#define OUTRANKED 2

#define DIRECT_HOT inline __attribute__((__always_inline__))

#define DIRECT_COLD noinline __attribute__((__cold__))

/*
 * The most stripes in a plain commit, which is the usual kind: it wants no stamp,
 * nobody has priority, and its records are neighbours. The steps are compiled once
 * for each such count, which saves a quarter of their cost, and once for all other commits.
 */
#define PLAIN_WRITES 3

/*
 * Each barrier makes the compiler load again whatever others might reach, so this
 * repeats what every step needs. It must stay in registers: what is not inline
 * makes one of its own.
 */
struct attempt {
	struct direct *direct;
	struct direct_seat *seat; /* NULL for a dead commit's heir */
	const struct txmem_commit *args; /* likewise */
	const struct txmem_write *writes; /* likewise */
	struct direct_slot *slot;
	struct direct_record *records;
	u64 *versions;
	u64 commit;
	u64 head; /* as in the slot */
	u32 count; /* of its stripes */
	bool plain;
	bool watched; /* others may wait for it, so it shows its progress */
	bool inherited; /* its owner is dead, and may have done some of it */
};

static DIRECT_HOT struct attempt attempt_on(struct direct *direct,
					    struct direct_slot *slot,
					    u64 commit, u32 count)
{
	return (struct attempt){ .direct = direct,
				 .slot = slot,
				 .records = direct->records,
				 .versions = direct->versions,
				 .commit = commit,
				 .head = direct_own(slot->head),
				 .count = count,
				 .watched = true };
}

/* One of an attempt's records, and the version word that refers to it. */
struct step {
	struct direct_record *record;
	u64 reference;
	u64 next;
};

/* Its @i-th, to which @link leads. Only the owner follows a record's link. */
static DIRECT_HOT struct step follow(const struct attempt *attempt, u64 i,
				     u64 link)
{
	u64 first = direct_reference(0, direct_number_in(attempt->commit)) - 1;
	struct direct_record *record = attempt->records - 1;

	if (attempt->plain)
		return (struct step){ record + attempt->head - i,
				      first + attempt->head - i, 0 };
	record += i ? link : attempt->head;
	return (struct step){ record, first + (i ? link : attempt->head),
			      direct_own(record->next) };
}

#define for_each_record(step, i, attempt)                                        \
	_Pragma("GCC unroll 3") for (u64 i = 0; i < (attempt)->count;            \
				     breathe(attempt,                            \
					     i++)) if (step = follow(attempt,    \
								     i,          \
								     step.next), \
						       true)

static DIRECT_HOT void breathe(const struct attempt *attempt, u64 turn)
{
	if (attempt->watched && turn % TXM_BREATH == TXM_BREATH - 1)
		direct_show_progress(attempt->slot);
}

/* A total order, so that two commits never wait for each other. */
static inline bool is_outranked(const struct direct *direct,
				const struct direct_seat *seat, u64 rival)
{
	u64 its = port_load(&direct_slot_of(direct, rival)->patience);
	u64 own = direct_own(seat->slot->patience);

	return its != own ? its > own : direct_slot_in(rival) < seat->number;
}

/* Locks a stripe whose word was a reference, or changed under the first try. */
static DIRECT_COLD int lock_slowly(struct direct *direct,
				   struct direct_seat *seat, struct step step,
				   bool holds_locks)
{
	u32 stripe = direct_own(step.record->stripe);
	u64 *version = &direct->versions[stripe];

	for (int spins = -DIRECT_SPINS;; spins++) {
		/* Pairs with the barrier before each lock. */
		u64 word = port_load_acquire(version);
		struct direct_value value = { .word = word };
		u64 guard = seat->commit;
		int err = 0;

		if (direct_is_reference(word) && spins < 0) {
			port_relax();
			continue;
		}
		if (direct_is_reference(word))
			err = direct_look(direct, stripe, word, &value, NULL);
		if (err == -EAGAIN)
			continue;
		if (err)
			return err;
		if (value.rival && holds_locks &&
		    is_outranked(direct, seat, value.rival)) {
			seat->rival = value.rival;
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
		port_store(&step.record->before, value.word);
		port_store(&step.record->guard, guard);
		/* As in lock_writes(). */
		port_wmb();
		if (port_cas(version, word, step.reference))
			return 0;
	}
}

/*
 * A small commit asks at once for all the lines that it will store to. Otherwise
 * each atomic instruction would wait for its own, from another core, in turn.
 */
static DIRECT_HOT void claim_lines(const struct attempt *attempt)
{
	if (unlikely(attempt->seat->saving))
		direct_expect_saves(attempt->direct, attempt->seat,
				    attempt->writes, attempt->count);
#pragma GCC unroll 3
	for (u32 i = 0; i < attempt->count; i++) {
		u32 stripe = attempt->writes[i].stripe;

		txm_prefetch_for_store(&attempt->versions[stripe]);
		txm_prefetch_for_store(direct_data(attempt->direct, stripe));
	}
	txm_prefetch_for_store(&attempt->direct->control->header.clock);
}

/* Counts in @locked the records that may have to be unlocked. */
static DIRECT_HOT int lock_writes(const struct attempt *attempt, u32 *locked)
{
	struct step step = { 0 };

	for_each_record(step, i, attempt) {
		u64 stripe = attempt->writes[i].stripe;
		u64 word = port_load(&attempt->versions[stripe]);
		int err;

		port_store(&step.record->stripe, stripe);
		port_store(&step.record->sequence,
			   direct_number_in(attempt->commit));
		port_store(&step.record->before, word);
		port_store(&step.record->guard, attempt->commit);
		/* Pairs with the acquire load of whoever meets the lock. */
		port_wmb();
		if (likely(!direct_is_reference(word)) &&
		    likely(port_cas(&attempt->versions[stripe], word,
				    step.reference)))
			continue;
		err = lock_slowly(attempt->direct, attempt->seat, step, i);
		if (err) {
			*locked = i;
			return err;
		}
	}
	*locked = attempt->count;
	return 0;
}

static DIRECT_COLD int validate_slowly(struct direct *direct,
				       const struct direct_seat *seat,
				       const struct txmem_commit *args,
				       u32 stripe)
{
	struct direct_value value;
	int err = direct_look_now(direct, stripe, &value);

	if (err)
		return err;
	if (!txm_is_within(&value.seen, args->snapshot,
			   (const u64 *)(uintptr_t)args->versions))
		direct_count(seat->slot, stale_aborts, 1);
	else if (value.rival && value.rival != seat->commit)
		direct_count(seat->slot, busy_aborts, 1);
	else
		return 0;
	return -EAGAIN;
}

/* Whether @word is this commit's lock, over a stamp that is within @snapshot. */
static DIRECT_HOT bool is_own_and_fresh(const struct attempt *attempt, u64 word,
					u64 snapshot)
{
	u64 index =
		word - direct_reference(0, direct_number_in(attempt->commit));
	bool own = attempt->plain ?
			   attempt->head - 1 - index < attempt->count :
			   index < attempt->direct->max_records &&
				   port_load(&attempt->records[index].keeper) ==
					   attempt->seat->keeper;

	return own && direct_own(attempt->records[index].before) <= snapshot;
}

static DIRECT_HOT int validate_reads(const struct attempt *attempt)
{
	const struct txmem_commit *args = attempt->args;
	const struct txmem_read *read = (const void *)(uintptr_t)args->reads;
	const struct txmem_read *end = read + args->nr_reads;
	u64 snapshot = args->snapshot, turns = 0;

	for (; read < end; read++) {
		u64 stripe = read->stripe, last = stripe + read->more;

		do {
			u64 word = port_load(&attempt->versions[stripe]);
			int err;

			breathe(attempt, turns++);
			if (word <= snapshot ||
			    likely(is_own_and_fresh(attempt, word, snapshot)))
				continue;
			err = validate_slowly(attempt->direct, attempt->seat,
					      args, stripe);
			if (err)
				return err;
		} while (unlikely(stripe++ < last));
	}
	return 0;
}

#endif /* TXM_DIRECT_ATTEMPT_H */
