/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* How the engines of the tl2 family lock what they write. */
#ifndef TXM_TL2_LOCKS_H
#define TXM_TL2_LOCKS_H

#include "apply.h"

/*
 * A locked word names its owner. STALE records that the version it replaced
 * was newer than the owner's snapshot, so that validation need not search the
 * write set.
 */
#define STALE (1ULL << 61)

/*
 * Whether @owner may keep its locks while it waits for @holder. This is a total
 * order, so there is no deadlock, and the first in it never starts over. Large
 * commits go first, oldest first: a small one, which cannot be preempted, never
 * waits for one that can.
 */
static inline bool outranks(u64 owner, u64 holder)
{
	return (owner ^ TXMEM_VERSION_SLOW) <
	       ((holder & ~STALE) ^ TXMEM_VERSION_SLOW);
}

/* Waits until @word no longer holds @locked. */
static noinline int await_unlock(const u64 *word, u64 locked)
{
	unsigned int spins = 0;

	while (port_load(word) == locked) {
		if (!(locked & TXMEM_VERSION_SLOW))
			port_spin(spins++);
		else if (port_pause(spins++))
			return -EINTR;
	}
	return 0;
}

/* Stores the word that it replaced in @saved or, on -EBUSY, the one it met. */
static inline int lock_stripe(u64 *word, u64 owner, u64 snapshot, u64 *saved)
{
	for (;;) {
		u64 old = port_load(word);

		*saved = old;
		if (likely(!(old & TXMEM_VERSION_LOCKED))) {
			u64 new = old > snapshot ? owner | STALE : owner;

			if (likely(port_cas(word, old, new)))
				return 0;
		} else if ((old & ~STALE) == owner) {
			return -EINVAL;
		} else if (!outranks(owner, old)) {
			return -EBUSY;
		} else if (await_unlock(word, old)) {
			return -EINTR;
		}
	}
}

/* Locks the write set in order, and counts its progress in @locked. */
static inline int lock_writes(struct txm_core *core, struct txm_request *req,
			      u64 owner, u32 *locked)
{
	int err = 0;
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		u64 *word = port_version(&core->memory, req->writes[i].stripe);

		err = txm_breathe(req, i);
		if (!err)
			err = lock_stripe(word, owner, req->snapshot,
					  &req->saved[i]);
		if (err)
			break;
	}
	*locked = i;
	return err;
}

/* On -EBUSY, write number @locked met the lock in req->saved[@locked]. */
typedef int attempt_fn(struct txm_core *core, struct txm_request *req,
		       u64 owner, u32 *locked);

/*
 * A locked write is no conflict: adds would abort otherwise. This waits out a
 * small commit, and returns -EBUSY for a large one.
 */
static inline int repeat_attempts(struct txm_core *core,
				  struct txm_request *req, attempt_fn *attempt)
{
	if (!req->small && !req->age)
		req->age = port_add_release(&core->large_commits, 1);
	for (;;) {
		u32 id = port_enter(req->small), locked;
		u64 owner = req->small ? id : TXMEM_VERSION_SLOW | req->age;
		const u64 *word;
		int err;

		err = attempt(core, req, TXMEM_VERSION_LOCKED | owner, &locked);
		port_leave(req->small);
		if (likely(err != -EBUSY))
			return err;

		word = txm_version_of(core, req->writes[locked].stripe);
		if (req->saved[locked] & TXMEM_VERSION_SLOW) {
			txm_blocked_by(req, word, req->saved[locked]);
			return -EBUSY;
		}
		err = await_unlock(word, req->saved[locked]) ?: port_yield();
		if (err)
			return err;
	}
}

#endif /* TXM_TL2_LOCKS_H */
