/* SPDX-License-Identifier: MIT */
/* The file of a direct region. docs/formats/direct.md describes it in full. */
#ifndef TXM_DIRECT_FORMAT_H
#define TXM_DIRECT_FORMAT_H

#include "core/port.h"

#define DIRECT_MAGIC 0x444d5854 /* "TXMD" on a little-endian machine */
#define DIRECT_LAYOUT 1
#define DIRECT_ENGINE "tl2-extend"

#define DIRECT_SLOT_BITS 13
#define DIRECT_MAX_SLOTS (1U << DIRECT_SLOT_BITS)
#define DIRECT_RECORD_BITS 23
#define DIRECT_BUCKETS 512
#define DIRECT_COUNTERS 24
#define DIRECT_SHOWN_READS 88

/* Records that a slot may keep between commits. */
#ifndef DIRECT_KEPT
#define DIRECT_KEPT 32
#endif

/* The start of the file. */
struct direct_control {
	struct txmem_header header;
	u64 pad0[15];

	/* Every commit loads this line, and few store to it. */
	u64 gate; /* the hold that has priority, or 0 */
	u64 slots; /* how many have memory */
	u64 records; /* likewise */
	u64 slept; /* not 0 once anybody has armed a bucket */
	u64 pad1[12];

	u64 tokens; /* the last that a process took; see life.c */
	u64 tickets; /* the last that was given out for priority */
	u64 bell; /* sleepers wait for its low half to change */
	u64 pad2[13];

	struct txmem_history history; /* its area's own head is not used */
	u64 pad3[432];

	u64 buckets[DIRECT_BUCKETS]; /* what sleepers wait for; see sleep.c */
};

/*
 * A slot's state is the sequence number of its present or next commit, times
 * four, plus one of these. Only the owner changes it, except that anybody may
 * swap ACTIVE for ABORTED.
 */
enum direct_phase {
	DIRECT_IDLE,
	DIRECT_ACTIVE,
	DIRECT_ABORTED,
	DIRECT_DECIDED,
};

/* One committing thread. Unless a field says otherwise, only it stores here. */
struct direct_slot {
	u64 state;
	u64 patience; /* nanoseconds of silence to allow it while it is active */
	u64 progress; /* changes while it is getting on */
	u64 lease; /* raising it gives up all of its records */
	u64 head; /* the first of those, plus one */
	u64 snapshot; /* of the active commit */
	u64 nr_reads; /* likewise; they are in @reads if they fit */
	u64 snapshots; /* how many it has open */

	u64 owner; /* changes by compare-and-swap; see direct_owner() */
	u64 space; /* the owner's PID namespace; see life.c */
	u64 pid;
	u64 hold; /* its place in line for priority, which anybody may clear */
	u64 held_at, renewed_at; /* by the wall clock, and only for display */
	u64 watches;
	u64 snapshot_at; /* since when it has had any, by the wall clock */

	u64 counters[DIRECT_COUNTERS]; /* as in struct txmem_stats */
	u64 reads[DIRECT_SHOWN_READS]; /* each is a stripe, plus "more" << 32 */
};

/* One stripe of one commit. */
struct direct_record {
	u64 sequence; /* of that commit; it only rises, whoever has the record */
	u64 keeper; /* the name of a lease, or 0; changes by compare-and-swap */
	u64 next; /* in that lease, plus one */
	u64 stripe;
	u64 before; /* the version word to put back on an abort */
	u64 guard; /* the one commit that may store to the stripe in place */
	u64 stamp; /* 0, until its commit leaves it behind as the stripe's value */
	u64 trim; /* the name of that commit, if it is a trim; see trim.c */
	u64 data[TXMEM_STRIPE_WORDS];
};

_Static_assert(sizeof(struct direct_control) == 8192 &&
		       sizeof(struct direct_slot) == 1024 &&
		       sizeof(struct direct_record) == 128 &&
		       sizeof(struct txmem_stats) <= DIRECT_COUNTERS * 8,
	       "the format is fixed");

/* Commits, leases and holds are each named by a number and their slot. */
static inline u64 direct_name(u64 number, u32 slot)
{
	return number << DIRECT_SLOT_BITS | slot;
}

static inline u64 direct_number_in(u64 name)
{
	return name >> DIRECT_SLOT_BITS;
}

static inline u32 direct_slot_in(u64 name)
{
	return name % DIRECT_MAX_SLOTS;
}

static inline u64 direct_state(u64 commit, enum direct_phase phase)
{
	return direct_number_in(commit) << 2 | phase;
}

/*
 * A version word is a stamp, or a reference to one use of one record. That
 * exceeds every snapshot, so the inline read falls to its slow path.
 */
static inline u64 direct_reference(u32 record, u64 sequence)
{
	return TXMEM_VERSION_LOCKED | sequence << DIRECT_RECORD_BITS | record;
}

static inline bool direct_is_reference(u64 word)
{
	return word & TXMEM_VERSION_LOCKED;
}

static inline u32 direct_record_in(u64 word)
{
	return word % (1U << DIRECT_RECORD_BITS);
}

/*
 * An owner is a thread's identity, which is 0 in a free slot, under a count of
 * the times that the slot has been taken.
 */
#define DIRECT_IDENTITY_BITS 48

static inline u64 direct_identity_in(u64 owner)
{
	return owner % (1ULL << DIRECT_IDENTITY_BITS);
}

static inline u64 direct_owner(u64 previous, u64 identity)
{
	return ((previous >> DIRECT_IDENTITY_BITS) + 1)
		       << DIRECT_IDENTITY_BITS |
	       identity;
}

/* The most records that a region may have while it has @size bytes of data. */
static inline u32 direct_max_records(u64 size)
{
	u64 count = DIRECT_MAX_SLOTS * DIRECT_KEPT +
		    2 * (size >> TXMEM_STRIPE_SHIFT);

	return count < 1U << DIRECT_RECORD_BITS ? count :
						  1U << DIRECT_RECORD_BITS;
}

/* Each area starts at a multiple of the first, which suits any size of page. */
#define DIRECT_ALIGN (2ULL << 20)
#define DIRECT_SLOTS_AT sizeof(struct direct_control)
#define DIRECT_RECORDS_AT (5 * DIRECT_ALIGN)

static inline u64 direct_align(u64 offset)
{
	return (offset + DIRECT_ALIGN - 1) / DIRECT_ALIGN * DIRECT_ALIGN;
}

static inline u64 direct_versions_at(u64 capacity)
{
	return direct_align(DIRECT_RECORDS_AT +
			    direct_max_records(capacity) *
				    (u64)sizeof(struct direct_record));
}

static inline u64 direct_data_at(u64 capacity)
{
	return direct_align(direct_versions_at(capacity) +
			    capacity / TXMEM_STRIPE_WORDS);
}

static inline u64 direct_history_at(u64 capacity)
{
	return direct_align(direct_data_at(capacity) + capacity);
}

#endif /* TXM_DIRECT_FORMAT_H */
