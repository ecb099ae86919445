/* SPDX-License-Identifier: (GPL-2.0 WITH Linux-syscall-note) OR MIT */
/*
 * txmem: transactional memory shared between processes.
 *
 * A region is a file. Userspace maps it read-only, reads it in place and
 * hands its writes to the kernel, which applies all of them or none.
 *
 * Rules for every ioctl here:
 *
 * - Structures have one layout for 32- and 64-bit callers. Pointers travel as
 *   64-bit integers.
 * - Structures grow at the end. The ioctl number carries the size that the
 *   caller was built with. Input shorter than the kernel's is extended with
 *   zeros, and longer input passes only if the excess is zero (else E2BIG).
 *   Output is cut or padded with zeros to fit. A size below that of the first
 *   version is EINVAL.
 * - Unknown flags and non-zero padding are EINVAL, a bad pointer is EFAULT
 *   and an unknown ioctl is ENOTTY.
 * - A structure with a @region field is refused with EBADF unless that is zero
 *   or the @id in the region's header. So a descriptor whose number has gone to
 *   another region does no harm.
 * - A call that fails has changed nothing in the region.
 * - A call that a signal interrupts is restarted, whatever the handler's flags.
 *   The exception is TXMEM_IOC_SLEEP.
 */
#ifndef _UAPI_LINUX_TXMEM_H
#define _UAPI_LINUX_TXMEM_H

#include <linux/ioctl.h>
#include <linux/types.h>

/* What TXMEM_IOC_ABI returns. Each level includes the ones below it. */
#define TXMEM_ABI 1

/* f_type of txmemfs in statfs(2), and the first word of the header. */
#define TXMEM_MAGIC 0x54584d46

/* Conflicts are detected by stripe: an aligned block of this many bytes. */
#define TXMEM_STRIPE_SHIFT 6
#define TXMEM_STRIPE_SIZE (1 << TXMEM_STRIPE_SHIFT)
#define TXMEM_STRIPE_WORDS (TXMEM_STRIPE_SIZE / 8)

/* Sizes and capacities are rounded up to a multiple of this. */
#define TXMEM_SIZE_UNIT 4096
#define TXMEM_MAX_CAPACITY (128ULL << 30)

/* The most records in one commit: 256 MiB of stripes, and runs of reads. */
#define TXMEM_MAX_WRITES (1U << 22)
#define TXMEM_MAX_READS (1U << 27)

/* For each region. Read-only openers have a share of watches of their own. */
#define TXMEM_MAX_HOLDERS 16384
#define TXMEM_MAX_WATCHES 16384
#define TXMEM_MAX_READONLY_WATCHES 1024

/* The most runs of stripes in one watch. */
#define TXMEM_MAX_WATCHED (1U << 20)

#define TXMEM_DEFAULT_DEADLINE_NS 100000000ULL
#define TXMEM_MIN_DEADLINE_NS 1000000ULL
#define TXMEM_MAX_DEADLINE_NS 3600000000000ULL

#define TXMEM_ENGINE_NAME_SIZE 16

/*
 * The mapped layout
 *
 * A region has four areas, each at a fixed mmap(2) offset. They are mapped
 * with PROT_READ and MAP_SHARED; PROT_WRITE is EACCES and MAP_PRIVATE EINVAL.
 * A mapping may cover the whole capacity, and fills in as the region grows.
 * Touching it past the current size raises SIGBUS.
 */
#define TXMEM_OFF_HEADER 0ULL /* struct txmem_header */
#define TXMEM_OFF_VERSIONS (1ULL << 40) /* one __u64 for each stripe */
#define TXMEM_OFF_DATA (2ULL << 40)
#define TXMEM_OFF_ENGINE (3ULL << 40) /* if the engine shows it; see below */

#define TXMEM_LAYOUT 1

/**
 * struct txmem_header - the description of a region
 * @magic: TXMEM_MAGIC
 * @layout: TXMEM_LAYOUT. Do not read a region whose layout you do not know.
 * @engine: the name of its algorithm, padded with NULs
 * @capacity: the most that @size can become
 * @root_size: bytes at the start of the data that belong to the application
 * @size: bytes of data. It only grows; load it with acquire order.
 * @deadline_ns: how long a holder may stay silent
 * @engine_offset: bytes in the engine's area before those of stripe 0
 * @engine_stripe: bytes in that area for each stripe
 * @lanes: commits that can run at once, on an engine that has lanes
 * @history: the most bytes kept for snapshots, or zero if it has none
 * @origin: as TXMEM_IOC_NOTE last set it, or zero
 * @checkpoint_ns: likewise
 * @trimmed: zero, unless some page of the data may have no memory
 * @pad: zero, and keeps @clock in a cache line of its own
 * @id: random and not zero; but zero from a module that knows no @region fields
 * @clock: the stamp of the latest commit, on an engine that keeps a clock; load
 *	it with acquire order
 */
struct txmem_header {
	__u32 magic;
	__u32 layout;
	char engine[TXMEM_ENGINE_NAME_SIZE];
	__aligned_u64 capacity;
	__aligned_u64 root_size;
	__aligned_u64 size;
	__aligned_u64 deadline_ns;
	__aligned_u64 engine_offset;
	__u32 engine_stripe;
	__u32 lanes;
	__aligned_u64 history;
	__aligned_u64 origin;
	__aligned_u64 checkpoint_ns;
	__aligned_u64 trimmed;
	__aligned_u64 pad[2];
	__aligned_u64 id;
	__aligned_u64 clock;
};

/*
 * A version word holds the stamp of the last commit to its stripe, or has
 * TXMEM_VERSION_LOCKED set while a commit is under way. With
 * TXMEM_VERSION_SLOW too, that commit is large and may be preempted, so sleep
 * rather than spin. The other bits of a locked word are private.
 *
 * On the tl2 engines, load the clock as the snapshot. To read, load the data
 * and then, after an acquire fence, the version word. The data belongs to the
 * snapshot if the word, taken as unsigned, does not exceed it.
 */
#define TXMEM_VERSION_LOCKED (1ULL << 63)
#define TXMEM_VERSION_SLOW (1ULL << 62)

/*
 * The engine's area
 *
 * lp: a stripe has a byte for each lane, non-zero while a commit in that lane
 * means to write it.
 *
 * deferred and of-rw: a stripe's first word is the holder that has locked or
 * owns it, or zero. On of-rw, that holder may have ended.
 *
 * mv-dap: a commit saves each value that it overwrites in the next record of its
 * lane's ring. Records are numbered from 1, and a commit by its last one. A
 * vector has a word for each lane: the last commit there that something depends
 * on. A reference is TXMEM_MV_REF() of a record, or zero. The area has:
 *
 * - for each lane, TXMEM_MV_LANE_BYTES that start with its last whole commit;
 * - from TXMEM_MV_RINGS to @engine_offset, the lanes' rings, equally long, with
 *   record n at place n modulo that length;
 * - for each stripe, a reference to the record of its previous value, with
 *   TXMEM_MV_PENDING while the new one is incomplete; a private word; and the
 *   vector of the commit that wrote it.
 *
 * A record has @engine_stripe bytes: its own reference, which changes first when
 * it is reused; that of the value before; a vector; and the data.
 */
#define TXMEM_MV_LANE_BYTES 256
#define TXMEM_MV_RINGS 4096
#define TXMEM_MV_MAX_LANES 15
#define TXMEM_MV_PENDING 1
#define TXMEM_MV_REF(lane, number) ((number) << 5 | (lane) << 1)
#define TXMEM_MV_LANE(ref) ((ref) >> 1 & 15)
#define TXMEM_MV_NUMBER(ref) ((ref) >> 5)

#define TXMEM_DEFAULT_HISTORY (16U << 20)
/* For snapshots, the default is twice the capacity, within these two. */
#define TXMEM_LEAST_SNAPSHOT_HISTORY (1U << 20)
#define TXMEM_MOST_SNAPSHOT_HISTORY (256U << 20)
#define TXMEM_MIN_HISTORY (8U << 10)
#define TXMEM_MAX_HISTORY (64ULL << 30)

/**
 * struct txmem_create - how to make a region
 * @flags: zero
 * @pad: zero
 * @size: initial bytes of data, all zero; at least @root_size
 * @capacity: at least @size and at most TXMEM_MAX_CAPACITY
 * @root_size: not zero
 * @engine: a name padded with NULs, or empty for the default
 * @deadline_ns: how long a holder may stay silent, or zero for the default
 * @history: bytes for old versions, if the engine keeps them or has snapshots;
 *	likewise
 *
 * Errors: EINVAL (sizes out of order, or the last two out of range), EFBIG
 * (capacity too large), EPROTONOSUPPORT (no such engine), EDQUOT (over the
 * per-user limit), ENOMEM.
 */
struct txmem_create {
	__u32 flags;
	__u32 pad;
	__aligned_u64 size;
	__aligned_u64 capacity;
	__aligned_u64 root_size;
	char engine[TXMEM_ENGINE_NAME_SIZE];
	__aligned_u64 deadline_ns;
	__aligned_u64 history;
};

/**
 * struct txmem_grow - raise the size of a region
 * @flags: zero
 * @pad: zero
 * @size: the size wanted. A region that is already as large stays as it is.
 *
 * Errors: ENOSPC (past the capacity), EDQUOT (the region's creator is over the
 * per-user limit), ENOMEM (also if it would leave the caller's cgroup nearly full).
 */
struct txmem_grow {
	__u32 flags;
	__u32 pad;
	__aligned_u64 size;
};

#define TXMEM_MAX_TRIM 64

/**
 * struct txmem_trim - take back the memory of pages that hold only zeros
 * @flags: zero
 * @count: how many of the system's pages to look at, at most TXMEM_MAX_TRIM
 * @offset: of the first in the data; a multiple of their size
 * @kept: set to a bit for each that still has memory, since it holds something or
 *	is in use at this moment
 * @region: as in struct txmem_commit
 *
 * Returns how many it took. No byte and no version word changes: such a page
 * reads as zeros, and a commit to it first gives it memory, or fails as growth
 * does. A commit that writes to the range during the call may meet a conflict. The
 * call first waits for any other thread that has priority.
 *
 * Errors: EINVAL (@offset is not aligned), ERANGE (a page past the size), E2BIG.
 */
struct txmem_trim {
	__u32 flags;
	__u32 count;
	__aligned_u64 offset;
	__aligned_u64 kept;
	__aligned_u64 region;
};

/**
 * struct txmem_fill - give memory to the pages of a range that have none
 * @flags: zero
 * @pad: zero
 * @offset: of the range in the data
 * @size: its bytes
 * @region: as in struct txmem_commit
 *
 * Errors: ERANGE (past the size), and EDQUOT and ENOMEM as for growth.
 */
struct txmem_fill {
	__u32 flags;
	__u32 pad;
	__aligned_u64 offset;
	__aligned_u64 size;
	__aligned_u64 region;
};

/**
 * struct txmem_note - what a region's header says of its checkpoints
 * @flags: zero
 * @pad: zero
 * @origin: the checksum of the checkpoint that it was restored from
 * @checkpoint_ns: when its last checkpoint began, by CLOCK_REALTIME
 *
 * The kernel only keeps these. One that is zero stays as it was.
 */
struct txmem_note {
	__u32 flags;
	__u32 pad;
	__aligned_u64 origin;
	__aligned_u64 checkpoint_ns;
};

/**
 * struct txmem_read - a run of stripes that a transaction read
 * @stripe: the first one: its offset in the data >> TXMEM_STRIPE_SHIFT
 * @more: how many follow it
 */
struct txmem_read {
	__u32 stripe;
	__u32 more;
};

/**
 * struct txmem_write - a transaction's changes to one stripe
 * @stripe: which one. A commit names each stripe at most once.
 * @adds: bit n adds @data[n] to word n, modulo 2^64
 * @pad: zero
 * @bytes: bit n stores byte n of @data. No word is both added to and stored.
 * @data: ignored where neither mask selects it
 */
struct txmem_write {
	__u32 stripe;
	__u8 adds;
	__u8 pad[3];
	__aligned_u64 bytes;
	__aligned_u64 data[TXMEM_STRIPE_WORDS];
};

/**
 * struct txmem_commit - apply writes, provided that the reads still hold
 * @flags: zero
 * @read_aborts: earlier attempts that met a conflict in userspace and were
 *	not reported; added to the counter of the same name
 * @snapshot: the clock value at which all of the reads were valid
 * @reads: pointer to an array of struct txmem_read
 * @writes: pointer to an array of struct txmem_write
 * @nr_reads: at most TXMEM_MAX_READS. The sum of their @more fields is at most
 *	the number of stripes in the region.
 * @nr_writes: at most TXMEM_MAX_WRITES
 * @stamp: zero, or a pointer to a __u64. It is cleared before the commit and
 *	receives its stamp afterwards, even if the caller has been killed. Of
 *	two commits to one stripe, the later has the greater stamp.
 * @priority: zero, or the holder that has priority. It ends with the commit,
 *	unless that fails.
 * @holder: zero, or the one from TXMEM_IOC_ACCESS, which must hold every stripe
 *	written. It ends with the commit, or with a conflict.
 * @versions: on lp, of-rw and deferred, a pointer to the version seen by each
 *	read; on mv-dap, to the reference. Each read is then of one stripe.
 *	Otherwise zero.
 * @region: zero, or the region that it is meant for
 *
 * The call returns 0 if and only if the writes were applied. Unless it has a
 * holder or no writes, it first waits for any other thread that has priority.
 *
 * Errors: EAGAIN (a conflict: run the transaction again), EBADF (not open for
 * writing), ERANGE (a stripe past the size), E2BIG (over a limit above),
 * EINVAL (a repeated stripe, overlapping masks, or a snapshot from the
 * future), EDQUOT and ENOMEM (no room to copy a large request, or for a page that
 * was trimmed), and those of holders.
 */
struct txmem_commit {
	__u32 flags;
	__u32 read_aborts;
	__aligned_u64 snapshot;
	__aligned_u64 reads;
	__aligned_u64 writes;
	__u32 nr_reads;
	__u32 nr_writes;
	__aligned_u64 stamp;
	__aligned_u64 priority;
	__aligned_u64 holder;
	__aligned_u64 versions;
	__aligned_u64 region;
};

#define TXMEM_MAX_BATCH 64

/**
 * struct txmem_batch - independent commits, in order, for the price of one call
 * @flags: zero
 * @count: length of @results and @commits, at most TXMEM_MAX_BATCH (else E2BIG)
 * @results: pointer to an array of __s32. Each gets 0 or a negative error, as
 *	TXMEM_IOC_COMMIT would give it.
 * @commits: pointer to an array of __u64, each the address of a
 *	struct txmem_commit. Zero is skipped, with a result of 0.
 * @done: how many have their results: zero at first. The kernel starts there and
 *	advances it, so an interrupted call can be repeated as it is.
 * @commit_size: the caller's sizeof(struct txmem_commit)
 *
 * A commit that fails does not stop the rest, or fail the call. Whatever the call
 * returns, the commits from @done on have had no effect, provided that @results
 * and this structure have stayed writable.
 */
struct txmem_batch {
	__u32 flags;
	__u32 count;
	__aligned_u64 results;
	__aligned_u64 commits;
	__u32 done;
	__u32 commit_size;
};

/* The program gave the transaction up; it did not meet a conflict. */
#define TXMEM_ABORT_EXPLICIT (1U << 0)
/* It needed an old version that is no longer kept. */
#define TXMEM_ABORT_EXPIRED (1U << 1)

/**
 * struct txmem_abort - end a transaction that will not commit
 * @flags: TXMEM_ABORT_ flags
 * @read_aborts: as in struct txmem_commit, this attempt included
 * @priority: zero, or a holder to end. One that has already ended is no error.
 * @holder: likewise
 * @region: as in struct txmem_commit
 *
 * Errors: EBADF (not open for writing).
 */
struct txmem_abort {
	__u32 flags;
	__u32 read_aborts;
	__aligned_u64 priority;
	__aligned_u64 holder;
	__aligned_u64 region;
};

/*
 * Holders
 *
 * Whatever a transaction keeps between system calls belongs to a holder, which
 * is known by a non-zero number that is never used again. A holder belongs to
 * the thread that made it, and only that thread's process may name it.
 *
 * Whoever waits for a holder ends it if its thread has exited, been killed or
 * called execve(2), or has not named it in a call for the region's deadline.
 * A call that waits counts as naming it only while the thread gets to run.
 *
 * Errors of calls that name or make one: EAGAIN (it has been ended, or another
 * call is using it), EPERM (it is another process's), EDEADLK (the caller would
 * wait for a holder of its own), EUSERS (TXMEM_MAX_HOLDERS), ENOMEM.
 */

/**
 * struct txmem_priority - hold other threads' commits back
 * @flags: zero
 * @pad: zero
 * @holder: zero to join the line, and then set to the new holder; or that
 *	holder, to renew its deadline
 * @region: as in struct txmem_commit
 *
 * Returns once the holder is first in line. Commits that were already under
 * way, or that waited for the holder before it, may still land: at most one for
 * each thread.
 */
struct txmem_priority {
	__u32 flags;
	__u32 pad;
	__aligned_u64 holder;
	__aligned_u64 region;
};

/*
 * READ comes before a read. On deferred it gives up @holder, waits for the
 * stripe's lock to end and fails with EAGAIN. On of-rw it ends the stripe's
 * owner. On of-weak it is a WRITE. On the sva engines it waits for the stripe's
 * turn, and stores its contents in @data.
 */
#define TXMEM_ACCESS_READ 1
/* Locks the stripe, on deferred, or takes it from its owner, on the of engines. */
#define TXMEM_ACCESS_WRITE 2
/* Renews the deadline of @holder. */
#define TXMEM_ACCESS_RENEW 3
/* On the sva engines: takes tickets for @stripes, or if none for the region. */
#define TXMEM_ACCESS_DECLARE 4
/* On sva-early: hands the stripe on, changed as by a struct txmem_write. */
#define TXMEM_ACCESS_RELEASE 5
/* On the sva engines: waits until all that @holder has seen is committed. */
#define TXMEM_ACCESS_SETTLE 6

#define TXMEM_MAX_DECLARED 1024

/**
 * struct txmem_access - a step of a transaction that others must know of
 * @op: a TXMEM_ACCESS_ value
 * @stripe: which one, for READ, WRITE and RELEASE
 * @holder: the transaction's, or zero; set if the call makes one
 * @version: set to the stripe's, if the call takes it; TXMEM_VERSION_LOCKED if
 *	@data is not yet committed
 * @stripes: for DECLARE, a pointer to ascending __u32 stripe numbers
 * @nr_stripes: at most TXMEM_MAX_DECLARED
 * @adds: for RELEASE
 * @pad: zero
 * @bytes: for RELEASE
 * @data: for READ and RELEASE
 * @region: as in struct txmem_commit
 *
 * With no holder, the call first waits for any other thread that has priority.
 * After EAGAIN, the holder has ended.
 *
 * Errors: EOPNOTSUPP (not on this engine), ERANGE (a stripe past the size),
 * EACCES (one that is not declared, or is released), E2BIG, and those of holders.
 */
struct txmem_access {
	__u32 op;
	__u32 stripe;
	__aligned_u64 holder;
	__aligned_u64 version;
	__aligned_u64 stripes;
	__u32 nr_stripes;
	__u8 adds;
	__u8 pad[3];
	__aligned_u64 bytes;
	__aligned_u64 data[TXMEM_STRIPE_WORDS];
	__aligned_u64 region;
};

#define TXMEM_HOLDS_PRIORITY 1
#define TXMEM_HOLDS_PLACE 2 /* in the line for priority */
#define TXMEM_HOLDS_LOCKS 3
#define TXMEM_HOLDS_OWNERSHIP 4
#define TXMEM_HOLDS_TICKETS 5
#define TXMEM_HOLDS_SNAPSHOT 6 /* only the oldest is listed */

/**
 * struct txmem_holder - who holds what
 * @pid: its process in the caller's PID namespace, or 0 if it is outside
 * @tid: its thread, likewise
 * @kind: a TXMEM_HOLDS_ value
 * @pad: zero
 * @stripes: how many it holds, for kinds that hold stripes
 * @age_ns: time since it was made
 * @silent_ns: time since a call last named it
 */
struct txmem_holder {
	__s32 pid;
	__s32 tid;
	__u32 kind;
	__u32 pad;
	__aligned_u64 stripes;
	__aligned_u64 age_ns;
	__aligned_u64 silent_ns;
};

/**
 * struct txmem_holders - list the holders whose threads are alive
 * @flags: zero
 * @count: length of the array
 * @holders: pointer to an array of struct txmem_holder
 *
 * Returns how many there are, which may be more than it stored.
 */
struct txmem_holders {
	__u32 flags;
	__u32 count;
	__aligned_u64 holders;
};

/**
 * struct txmem_watch - have a descriptor become readable when stripes change
 * @flags: zero
 * @nr_reads: at most TXMEM_MAX_WATCHED. With none, nothing is watched.
 * @reads: pointer to an array of struct txmem_read, ascending and disjoint
 * @sum: the sum of their version words, modulo 2^64, as the caller saw them
 *
 * poll(2) reports POLLIN from the first commit to one of the stripes, or at
 * once if the sum is out of date, until the next call. Rarely, it does so
 * without cause.
 *
 * Errors: ERANGE (a stripe past the size), EINVAL (runs out of order), E2BIG,
 * EUSERS (too many watches), EDQUOT, ENOMEM. A watch that a call fails to
 * change watches nothing.
 */
struct txmem_watch {
	__u32 flags;
	__u32 nr_reads;
	__aligned_u64 reads;
	__aligned_u64 sum;
};

/**
 * struct txmem_sleep - wait for stripes to change, with no descriptor
 * @flags: zero
 * @nr_reads: as in struct txmem_watch
 * @reads: likewise
 * @sum: likewise
 * @timeout_ns: the longest to sleep, or zero for ever
 *
 * Returns 0 when a watch would become readable, or at the timeout. Until then it
 * counts as a watch.
 *
 * Errors: EINTR (a signal came), and those of a watch.
 */
struct txmem_sleep {
	__u32 flags;
	__u32 nr_reads;
	__aligned_u64 reads;
	__aligned_u64 sum;
	__aligned_u64 timeout_ns;
};

/**
 * struct txmem_snapshot - have commits keep what they overwrite
 * @flags: zero
 * @pad: zero
 * @clock: set to a value of the clock. A stripe whose version is within it has
 *	not changed since the snapshot began.
 * @start: set to its position in the history
 *
 * A stripe with a later version had the value in the oldest record for it whose
 * epoch is at least @start. With no such record, and no lock, it has that value
 * still. Load the version first, and afterwards check the history's @lost.
 *
 * Errors: EOPNOTSUPP (not on this engine), EDQUOT, ENOMEM.
 */
struct txmem_snapshot {
	__u32 flags;
	__u32 pad;
	__aligned_u64 clock;
	__aligned_u64 start;
};

#define TXMEM_HISTORY_CHUNK 65536

/**
 * struct txmem_history - the start of what a snapshot's descriptor maps
 * @epoch: the @start of the newest snapshot, or zero
 * @lost: snapshots whose @start is within this have ended
 * @clock: the @clock of a recent snapshot
 * @memory: bytes of the history that have memory
 * @pad0: zero
 * @position: the last that was given to a snapshot or a record
 * @pad1: zero
 *
 * The whole has as many bytes as the header's @history, call it H. This is
 * followed by:
 *
 * - H / TXMEM_HISTORY_CHUNK / 512 + 1 blocks of 64 bytes, in whose words a bit is
 *   set for each chunk that has memory. To touch any other raises SIGBUS.
 * - the buckets: the greatest power of two of words that is within H / 128 and
 *   2^24. That of a stripe, modulo their number, has the position of its chain's
 *   newest record. A chain ends at the first position within @start.
 * - from the next multiple of TXMEM_SIZE_UNIT, a ring of struct txmem_old, as many
 *   in each unit as fit. A record's place is its position modulo their number.
 */
struct txmem_history {
	__aligned_u64 epoch;
	__aligned_u64 lost;
	__aligned_u64 clock;
	__aligned_u64 memory;
	__aligned_u64 pad0[4];
	__aligned_u64 position;
	__aligned_u64 pad1[7];
};

#define TXMEM_OLD_CLAIMED (~0ULL)

/**
 * struct txmem_old - a stripe as it was before a commit
 * @position: its own, or TXMEM_OLD_CLAIMED while it is being written. Load it
 *	last: if it differs from the link, the snapshot is too old.
 * @previous: the position of the record before it in its chain
 * @epoch: the history's, as the commit saw it
 * @stripe: which one
 * @data: its bytes
 */
struct txmem_old {
	__aligned_u64 position;
	__aligned_u64 previous;
	__aligned_u64 epoch;
	__aligned_u64 stripe;
	__aligned_u64 data[TXMEM_STRIPE_WORDS];
};

/**
 * struct txmem_stats - counters since the region was made
 * @memory: bytes of memory that it occupies now, metadata included
 * @commits: commits that wrote
 * @read_aborts: conflicts that userspace found while reading
 * @stale_aborts: commits refused because a stripe read had been overwritten
 * @busy_aborts: commits refused because a stripe read was being committed to
 * @explicit_aborts: transactions that the program gave up
 * @revoked_aborts: ended holders for which a call was then refused
 * @priorities: times that a thread joined the line for priority
 * @recoveries: holders ended because their thread was gone
 * @revocations: holders ended because they missed the deadline
 * @wakeups: watches that a commit set off
 * @holders: holders now
 * @watches: watches that are waiting now
 * @reverse_commits: tl2-rcad: commits ordered before one that overwrote a read
 * @reverse_aborts: tl2-rcad: commits refused for the sake of such an order
 * @evictions: the of engines: owners ended by a rival
 * @cascaded_aborts: sva-early: transactions that saw a write later undone
 * @expired_aborts: readers that outlived the history, if they reported it
 */
struct txmem_stats {
	__aligned_u64 memory;
	__aligned_u64 commits;
	__aligned_u64 read_aborts;
	__aligned_u64 stale_aborts;
	__aligned_u64 busy_aborts;
	__aligned_u64 explicit_aborts;
	__aligned_u64 revoked_aborts;
	__aligned_u64 priorities;
	__aligned_u64 recoveries;
	__aligned_u64 revocations;
	__aligned_u64 wakeups;
	__aligned_u64 holders;
	__aligned_u64 watches;
	__aligned_u64 reverse_commits;
	__aligned_u64 reverse_aborts;
	__aligned_u64 evictions;
	__aligned_u64 cascaded_aborts;
	__aligned_u64 expired_aborts;
};

#define TXMEM_IOC_TYPE 0xB9

/* On /dev/txmem or a region: returns the kernel's TXMEM_ABI. */
#define TXMEM_IOC_ABI _IO(TXMEM_IOC_TYPE, 0x40)

/*
 * On /dev/txmem: makes an anonymous region and returns a close-on-exec
 * descriptor for it.
 *
 * On a file opened with O_TMPFILE in txmemfs: makes that file a region, for
 * linkat(2) to name, and returns 0. Until then it cannot be named, and the
 * calls below and mmap(2) fail with ENXIO. A second call is EEXIST.
 */
#define TXMEM_IOC_CREATE _IOW(TXMEM_IOC_TYPE, 0x41, struct txmem_create)

/* On a region that is open for writing (else EBADF). */
#define TXMEM_IOC_GROW _IOW(TXMEM_IOC_TYPE, 0x42, struct txmem_grow)
#define TXMEM_IOC_COMMIT _IOW(TXMEM_IOC_TYPE, 0x43, struct txmem_commit)
#define TXMEM_IOC_BATCH _IOWR(TXMEM_IOC_TYPE, 0x4a, struct txmem_batch)
#define TXMEM_IOC_ABORT _IOW(TXMEM_IOC_TYPE, 0x44, struct txmem_abort)
#define TXMEM_IOC_PRIORITY _IOWR(TXMEM_IOC_TYPE, 0x46, struct txmem_priority)
#define TXMEM_IOC_ACCESS _IOWR(TXMEM_IOC_TYPE, 0x49, struct txmem_access)
#define TXMEM_IOC_NOTE _IOW(TXMEM_IOC_TYPE, 0x4d, struct txmem_note)
#define TXMEM_IOC_TRIM _IOWR(TXMEM_IOC_TYPE, 0x4e, struct txmem_trim)
#define TXMEM_IOC_FILL _IOW(TXMEM_IOC_TYPE, 0x4f, struct txmem_fill)

/* On a region that is open for reading. */
#define TXMEM_IOC_STATS _IOR(TXMEM_IOC_TYPE, 0x45, struct txmem_stats)
#define TXMEM_IOC_HOLDERS _IOW(TXMEM_IOC_TYPE, 0x47, struct txmem_holders)
#define TXMEM_IOC_SLEEP _IOW(TXMEM_IOC_TYPE, 0x4b, struct txmem_sleep)

/*
 * On a region that is open for reading: makes a watch and returns a
 * close-on-exec descriptor for it. On that: sets it anew and returns 0.
 */
#define TXMEM_IOC_WATCH _IOW(TXMEM_IOC_TYPE, 0x48, struct txmem_watch)

/*
 * On a region that is open for reading: opens a snapshot and returns a
 * close-on-exec descriptor. That maps the history as a region is mapped, except
 * that no child inherits the mapping. The snapshot lasts until both have gone.
 */
#define TXMEM_IOC_SNAPSHOT _IOWR(TXMEM_IOC_TYPE, 0x4c, struct txmem_snapshot)

/**
 * struct txmem_uring_cmd - the payload of IORING_OP_URING_CMD on a region
 * @args: the ioctl's argument. It and what it points to must stay as they are
 *	until the completion arrives.
 * @pad: zero
 *
 * The cmd_op is TXMEM_IOC_COMMIT or TXMEM_IOC_BATCH. The result is the ioctl's,
 * except that a conflict is -TXMEM_URING_CONFLICT, since io_uring reissues on
 * -EAGAIN, and that one that is interrupted or cancelled fails with -EINTR or
 * -ECANCELED. To wait for a change, use IORING_OP_POLL_ADD on a watch.
 *
 * On kernels that issue a linked command from the ring itself, one whose slot has
 * since been given other user data fails as a conflict. IOSQE_ASYNC avoids that.
 */
struct txmem_uring_cmd {
	__aligned_u64 args;
	__aligned_u64 pad;
};

#define TXMEM_URING_CONFLICT EBUSY

#endif /* _UAPI_LINUX_TXMEM_H */
