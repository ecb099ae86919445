/* SPDX-License-Identifier: MIT */
/* One attempt at a commit, as far as its locking and validation. For commit.c. */
#ifndef TXM_DIRECT_ATTEMPT_H
#define TXM_DIRECT_ATTEMPT_H

#include "core/request.h"
#include "direct.h"

/* An attempt's results beside 0 and errors. Either means another attempt. */
#define WAS_ABORTED 1
#define OUTRANKED 2

#define DIRECT_HOT inline __attribute__((__always_inline__))

/*
 * Each barrier makes the compiler load again whatever others might reach. So this
 * repeats what every step needs, and what is not inline gets a copy of it.
 */
struct attempt {
	struct direct *direct;
	struct direct_seat *seat; /* NULL for a dead commit's heir */
	const struct txmem_commit *args; /* likewise */
	struct direct_slot *slot;
	struct direct_record *records;
	u64 *versions;
	u64 *data;
	u64 commit;
	u64 patience;
	bool watched; /* others may wait for it, so it shows its progress */
	bool quiet; /* it changes no value, so it wakes nobody */
};

static DIRECT_HOT struct attempt
attempt_on(struct direct *direct, struct direct_slot *slot, u64 commit)
{
	return (struct attempt){ .direct = direct,
				 .slot = slot,
				 .records = direct->records,
				 .versions = direct->versions,
				 .data = direct->data,
				 .commit = commit };
}

/* One of an attempt's records, and the version word that refers to it. */
struct step {
	struct direct_record *record;
	u64 reference;
};

/* @link is a slot's head or a record's next. Only the owner follows those. */
static DIRECT_HOT struct step follow(const struct attempt *attempt, u64 link)
{
	return (struct step){
		&attempt->records[link - 1],
		direct_reference(0, direct_number_in(attempt->commit)) + link -
			1,
	};
}

#define for_each_record(step, i, attempt, count)                          \
	for (u64 i = 0, link_ = direct_own((attempt)->slot->head);        \
	     i < (count) && (step = follow(attempt, link_),               \
			    link_ = direct_own(step.record->next), true); \
	     breathe(attempt, i++))

static DIRECT_HOT void breathe(const struct attempt *attempt, u64 turn)
{
	if (attempt->watched && turn % TXM_BREATH == TXM_BREATH - 1)
		direct_show_progress(attempt->slot);
}

static DIRECT_HOT const struct txmem_write *
writes_of(const struct attempt *attempt)
{
	return (const void *)(uintptr_t)attempt->args->writes;
}

/* A total order, so that two commits never wait for each other. */
static inline bool is_outranked(const struct attempt *attempt, u64 rival)
{
	u64 its = port_load(&direct_slot_of(attempt->direct, rival)->patience);

	return its != attempt->patience ?
		       its > attempt->patience :
		       direct_slot_in(rival) < attempt->seat->number;
}

/* Locks a stripe whose word was a reference, or changed under the first try. */
static noinline int lock_slowly(struct attempt attempt, struct step step,
				bool holds_locks)
{
	struct direct *direct = attempt.direct;
	u32 stripe = direct_own(step.record->stripe);
	u64 *version = &attempt.versions[stripe];

	for (int spins = -DIRECT_SPINS;; spins++) {
		/* Pairs with the barrier before each lock. */
		u64 word = port_load_acquire(version);
		struct direct_value value = { .word = word };
		u64 guard = attempt.commit;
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
		    is_outranked(&attempt, value.rival)) {
			attempt.seat->rival = value.rival;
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

/* Counts in @locked the records that may have to be unlocked. */
static DIRECT_HOT int lock_writes(const struct attempt *attempt, u32 *locked)
{
	const struct txmem_write *writes = writes_of(attempt);
	u32 count = attempt->args->nr_writes;
	struct step step;

	for_each_record(step, i, attempt, count) {
		u64 stripe = writes[i].stripe;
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
		err = lock_slowly(*attempt, step, i);
		if (err) {
			*locked = i;
			return err;
		}
	}
	*locked = count;
	return 0;
}

static noinline int validate_slowly(struct attempt attempt, u32 stripe)
{
	const struct txmem_commit *args = attempt.args;
	struct direct_value value;
	int err = direct_look_now(attempt.direct, stripe, &value);

	if (err)
		return err;
	if (!txm_is_within(&value.seen, args->snapshot,
			   (const u64 *)(uintptr_t)args->versions))
		direct_count(attempt.slot, stale_aborts, 1);
	else if (value.rival && value.rival != attempt.commit)
		direct_count(attempt.slot, busy_aborts, 1);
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

	return index < attempt->direct->max_records &&
	       port_load(&attempt->records[index].keeper) ==
		       attempt->seat->keeper &&
	       direct_own(attempt->records[index].before) <= snapshot;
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
			err = validate_slowly(*attempt, stripe);
			if (err)
				return err;
		} while (unlikely(stripe++ < last));
	}
	return 0;
}

#endif /* TXM_DIRECT_ATTEMPT_H */
