/* SPDX-License-Identifier: MIT */
/*
 * Direct regions: a commit runs in its caller, and any other process can undo
 * it, finish it or go past it. docs/direct.md explains the protocol.
 *
 * The files listed here up to "The system" use only the port, so the explorer
 * runs them as they are, and stands in for the rest.
 */
#ifndef TXM_DIRECT_H
#define TXM_DIRECT_H

#include "format.h"
#include "lib/backends/backend.h"

/* Turns of a spin that an undisturbed small commit outlasts only by chance. */
#ifndef DIRECT_SPINS
#define DIRECT_SPINS 16
#endif

/*
 * A shared word that only the caller stores to. A plain load will do, except in
 * the explorer, which may be holding the caller's last store back.
 */
#ifndef direct_own
#define direct_own(word) (word)
#endif

/* Copies a stripe. Whoever may see it half done checks the version word after. */
#ifndef direct_copy
#define direct_copy(to, from) memcpy(to, from, TXMEM_STRIPE_SIZE)
#endif

#define DIRECT_RECENT 256

/* What a commit has done that leaves more to do once it is over. */
#define DIRECT_RANG 1
#define DIRECT_SAVED 2

/* What a thread remembers of its slot. A handle keeps one for each slot used. */
struct direct_seat {
	_Alignas(64) struct direct_seat *next; /* never changes */
	u64 thread; /* direct_thread() of its user; others may load it */
	struct direct_slot *slot;
	u32 number; /* of the slot */
	u32 leased; /* how many records it has */
	u32 in_row; /* how many of the first of those are neighbours */
	u32 cursor; /* where to look for more */
	u32 saves; /* commits that it has made under a snapshot */
	u32 first; /* where it began to look for these */
	u32 errands; /* DIRECT_RANG and DIRECT_SAVED */
	bool saving; /* it did lately, so it expects to again */
	u64 rival; /* the commit that outranked its last attempt */
	u64 owner; /* what it put in the slot */
	u64 keeper; /* the name of its lease */
	u64 commit; /* the name of its present or next commit */
};

/* A handle's part in telling who is alive; see life.c. */
struct direct_life {
	u32 inherited; /* the token that lasts while any process has the handle */
	u64 own; /* a process << 32, plus its token; changes by compare-and-swap */
	void *pin; /* the mapping that holds that token, or NULL */
	u64 asked; /* port_now() when direct_may_ask() last said yes */
};

/* A handle's state. On a read-only handle, all of these mappings are too. */
struct direct {
	struct direct_control *control;
	struct direct_slot *slots;
	struct direct_record *records;
	u64 *versions;
	u64 *data;
	u32 max_records; /* that are mapped */
	u64 writable_size, writable_records; /* see direct_open_up() */
	struct txm_region *region;
	u64 capacity;
	dev_t device; /* of its file */
	ino_t inode;
	struct direct_seat *seats; /* only grows, by compare-and-swap */
	struct direct_watcher *watcher; /* see watch.c */
	struct direct_life life;
	struct txm_history history; /* has no base until direct_map_history() */
	struct direct_seat *recent[DIRECT_RECENT]; /* by thread; only hints */
};

/* The stamp of a commit that has been decided, and has not yet taken one. */
#define DIRECT_UNSTAMPED (~0ULL)

/* The committed value of a stripe whose version word is a reference. */
struct direct_value {
	u64 word; /* the version word for just that value */
	struct txm_sighting
		seen; /* has an author unless the bytes are in place */
	u64 guard; /* of the record that has them */
	u64 rival; /* an active commit that has locked the stripe, or 0 */
};

static inline struct direct *direct_of(const struct txm_region *region)
{
	return region->state;
}

static inline struct direct_slot *direct_slot_of(const struct direct *direct,
						 u64 name)
{
	return &direct->slots[direct_slot_in(name)];
}

static inline u64 *direct_data(const struct direct *direct, u32 stripe)
{
	return direct->data + (size_t)stripe * TXMEM_STRIPE_WORDS;
}

/* The bytes that one of the caller's locks has replaced. */
static inline const u64 *direct_value_under(const struct direct *direct,
					    const struct direct_record *record)
{
	u64 before = direct_own(record->before);

	if (unlikely(direct_is_reference(before)))
		return direct->records[direct_record_in(before)].data;
	return direct_data(direct, direct_own(record->stripe));
}

static inline u32 direct_nr_slots(const struct direct *direct)
{
	/* Pairs with direct_raise(): they have memory. */
	return port_load_acquire(&direct->control->slots);
}

/* For display only. Unlike port_now(), it is the same in every namespace. */
static inline u64 direct_wall_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

/* Whether a commit will never store again. */
static inline bool direct_is_over(const struct direct *direct, u64 commit)
{
	/* Pairs with the release in direct_conclude(): its stores have landed. */
	return port_load_acquire(&direct_slot_of(direct, commit)->state) >> 2 >
	       direct_number_in(commit);
}

/* Only a slot's owner counts there, so this needs no atomic addition. */
#define direct_count(slot, field, n) \
	direct_tally(                \
		&(slot)->counters[offsetof(struct txmem_stats, field) / 8], n)

static inline void direct_tally(u64 *counter, u64 n)
{
	__atomic_store_n(counter, *counter + n, __ATOMIC_RELAXED);
}

/* Times another thread's silence on the caller's own clock. Starts as zeros. */
struct direct_silence {
	u64 progress;
	u64 since;
};

static inline u64 direct_silent_for(struct direct_silence *silence,
				    const struct direct_slot *slot)
{
	u64 progress = port_load(&slot->progress), now = port_now();

	if (!silence->since || progress != silence->progress)
		*silence = (struct direct_silence){ progress, now };
	return now - silence->since;
}

static inline void direct_show_progress(struct direct_slot *slot)
{
	port_store(&slot->progress, direct_own(slot->progress) + 1);
}

/* direct.c */
int direct_grow(struct txm_region *region, u64 size);

/* look.c */
int direct_look(const struct direct *direct, u32 stripe, u64 word,
		struct direct_value *value, u64 *words);
int direct_look_now(const struct direct *direct, u32 stripe,
		    struct direct_value *value);
void direct_outwait(struct direct *direct, u64 rival);

/* read.c */
int direct_read(struct txm_region *region, u32 stripe, bool tidy, u64 *words,
		struct txm_sighting *seen);
bool direct_unchanged(struct txm_region *region, u32 stripe, u64 snapshot,
		      const u64 *passed);
int direct_fence(struct txm_region *region, u32 stripe);

/* commit.c */
int direct_commit(struct txm_region *region, struct txmem_commit *args);
bool direct_bring_home(struct direct *direct, u32 stripe, bool insist);
void direct_conclude_for(struct direct *direct, u32 slot);
void direct_begin_bare(struct direct *direct, struct direct_seat *seat);
void direct_end_bare(struct direct *direct, struct direct_seat *seat,
		     u32 locked);

/* trim.c */
int direct_trim(struct txm_region *region, struct txmem_trim *args);
int direct_fill(struct txm_region *region, u64 offset, u64 size);
int direct_fill_writes(struct direct *direct, struct direct_slot *slot,
		       u64 commit, u32 count);
bool direct_finish_trim(struct direct *direct, struct direct_slot *slot,
			u64 commit, u32 count);

/* pool.c */
int direct_lease(struct direct *direct, struct direct_seat *seat, u32 count);
bool direct_lease_free(struct direct *direct, struct direct_seat *seat,
		       u32 count);
void direct_end_lease(struct direct_seat *seat);
int direct_stock(struct direct *direct, u64 size, u32 slots);

/* slots.c */
int direct_find_seat(struct direct *direct, struct direct_seat **out);
int direct_add_slots(struct direct *direct, u32 count);
bool direct_reap(struct direct *direct, u32 slot);
void direct_reap_all(struct direct *direct);
void direct_leave_seats(struct direct *direct);
void direct_raise(u64 *word, u64 value);

/* gate.c */
int direct_priority(struct txm_region *region, struct txmem_priority *args);
int direct_pass_gate(struct direct *direct, struct direct_seat *seat, u64 hold);
bool direct_end_hold(struct direct *direct, u64 hold);

/* snapshot.c */
int direct_open_snapshot(struct txm_region *region,
			 struct txm_snapshot *snapshot);
void direct_close_snapshot(struct txm_region *region,
			   struct txm_snapshot *snapshot);
void direct_expect_saves(struct direct *direct, struct direct_seat *seat,
			 const struct txmem_write *writes, u32 count);
void direct_save(struct direct *direct, struct direct_seat *seat,
		 const struct direct_record *record, u64 epoch);
void direct_check_snapshots(struct direct *direct, struct direct_seat *seat);
const struct direct_slot *direct_oldest_snapshot(struct direct *direct);

/* sleep.c */
u64 direct_digest(struct txm_region *region, u32 stripe);
bool direct_ring(struct direct *direct, struct direct_seat *seat,
		 const struct txmem_commit *args);
u32 direct_arm(struct direct *direct, const struct txmem_watch *args,
	       bool *active);
int direct_sleep(struct txm_region *region, struct txmem_watch *args,
		 u64 until);

/* The longest that a read-only handle, which nobody wakes, goes without a look. */
#define DIRECT_POLL_NS 10000000

/* The system */

/* place.c */
int direct_locate(const char *name, struct txm_place *out);
int direct_recognize(const struct txm_place *place);

/* file.c */
int direct_create(struct txm_region *region, const struct txm_place *place,
		  const struct txmem_create *args, mode_t mode);
int direct_attach(struct txm_region *region);
void direct_close(struct txm_region *region);

/* Swaps a slot's state for a read-only handle, if its user may write the file. */
bool direct_overrule(struct direct *direct, u32 slot, u64 old, u64 new);

/* memory.c */

/* Gives memory to a range of a mapping, so that touching it cannot fail. */
int direct_provide(struct direct *direct, void *start, u64 size);

/* The same, more cheaply, for data that has had memory before. */
int direct_refill(struct direct *direct, void *start, u64 size);

/* Takes the memory of whole pages of data, which then read as zeros. */
int direct_punch(void *start, u64 size);

/* Sets a bit of args->kept for each of its pages that has memory. */
int direct_find_memory(const struct direct *direct, struct txmem_trim *args);

/* The bytes of memory that the file has, or @estimate if it cannot tell. */
u64 direct_file_memory(const struct direct *direct, u64 estimate);

/*
 * Makes writable all that has memory now. The holes stay read-only, or a tool that
 * scans writable memory, as Valgrind does at exit, would fill them.
 */
int direct_open_up(struct direct *direct);

/* history_file.c */
int direct_map_history(struct direct *direct);

/* A handle that can write, for the snapshot of one that cannot. */
int direct_open_twin(struct direct *direct, struct txm_region **out);
void direct_close_twin(struct txm_region *twin);

/* life.c */
enum direct_fate {
	DIRECT_ALIVE, /* or not known to be dead */
	DIRECT_DEAD,
	DIRECT_CALLER,
};

/* Differs for each thread, and in a forked child. Its high half is the process. */
u64 direct_thread(void);
u64 direct_identity(struct direct *direct);

/* Fills in what tells the fate of the caller, who has just become @owner. */
void direct_sign(struct direct_slot *slot, u64 owner);
enum direct_fate direct_fate(struct direct *direct,
			     const struct direct_slot *slot, u64 owner);

/* The number of an owner's thread, or 0 if it is in another PID namespace. */
pid_t direct_tid(const struct direct_slot *slot, u64 owner);

/* Asking after a fate takes system calls. Says whether it is time to ask again. */
bool direct_may_ask(struct direct *direct);

/* futex.c */

/* One turn, the @spins-th, of a wait for a thread that will not wake the caller. */
void direct_pause(const u64 *word, u64 old, unsigned int spins);

/*
 * Sleeps while @word holds @old, until a wake for one of @classes or, unless it
 * is 0, until port_now() is @until. Either may return sooner. Only the second
 * is a cancellation point.
 */
void direct_wait(const u64 *word, u64 old, u32 classes, u64 until);
void direct_wait_cancellable(const u64 *word, u64 old, u32 classes, u64 until);
void direct_wake(const u64 *word, u32 classes);

/* watch.c */
int direct_set_watch(struct txm_watch *watch, struct txmem_watch *args);
void direct_close_watch(struct txm_watch *watch);
void direct_check_watches(struct direct *direct);

static inline bool direct_has_caught_up(const struct direct *direct)
{
	const struct direct_control *control = direct->control;

	return likely(
		__atomic_load_n(&control->header.size, __ATOMIC_RELAXED) <=
			__atomic_load_n(&direct->writable_size,
					__ATOMIC_RELAXED) &&
		__atomic_load_n(&control->records, __ATOMIC_RELAXED) <=
			__atomic_load_n(&direct->writable_records,
					__ATOMIC_RELAXED));
}

/* Comes before a store to any stripe or record that the caller has learnt of. */
static inline int direct_catch_up(struct direct *direct)
{
	return direct_has_caught_up(direct) ? 0 : direct_open_up(direct);
}

/* The caller's seat, if that is quick to find; or NULL. */
static inline struct direct_seat *direct_recent_seat(struct direct *direct)
{
	u64 thread = direct_thread();
	/* Pairs with the release in direct_find_seat(). */
	struct direct_seat *seat = __atomic_load_n(
		&direct->recent[thread % DIRECT_RECENT], __ATOMIC_ACQUIRE);

	return likely(seat && __atomic_load_n(&seat->thread,
					      __ATOMIC_RELAXED) == thread) ?
		       seat :
		       NULL;
}

/* The caller's seat. Finding it the first time takes system calls. */
static inline int direct_seat(struct direct *direct, struct direct_seat **out)
{
	*out = direct_recent_seat(direct);
	return *out ? 0 : direct_find_seat(direct, out);
}

#endif /* TXM_DIRECT_H */
