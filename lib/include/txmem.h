/* SPDX-License-Identifier: MIT */
/*
 * txmem: memory that processes share and change in transactions.
 *
 * A region is mapped read-only. A transaction reads it in place and keeps its
 * writes to itself until the kernel applies all of them, or none. A process
 * that dies or stops at any instruction tears nothing and blocks nobody.
 *
 * - Calls return 0 or a negative errno, which txm_last_error() explains.
 * - A failed transaction stays failed: every later call on it returns the
 *   first error, so one that was ignored surfaces at commit.
 * - A body may run many times. Keep other side effects out of it.
 * - Regions sit at different addresses in different processes. Store offsets
 *   in them, never pointers.
 * - Threads may share a region handle, and it stays valid in a forked child.
 * - A transaction belongs to the thread that began it, and is aborted if that
 *   thread exits. A forked child's copy of it fails with -ESTALE.
 * - No call is async-signal-safe.
 */
#ifndef TXMEM_H
#define TXMEM_H

#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

struct txm_region;
struct txm_tx;
struct txm_watch;

/*
 * The two families of flags. Each is 1u << bit, with a mark for txmem_flags.h. A
 * new flag takes a bit that neither family uses.
 */
#define TXM_OPEN_FLAG(bit) (1u << ((bit) + 0 * '@'))
#define TXM_TX_FLAG(bit) (1u << ((bit) + 0 * '$'))

/* Regions */

#define TXM_CREATE TXM_OPEN_FLAG(0) /* make the region if the name is free */
#define TXM_EXCL TXM_OPEN_FLAG(1) /* with TXM_CREATE: -EEXIST if it is not */
#define TXM_RDONLY TXM_OPEN_FLAG(2) /* needs only permission to read */

/*
 * The kind of region. With none of these it is TXM_KERNEL, unless the environment
 * has TXMEM_DIRECT=1. The library never swaps one kind for another by itself.
 */
#define TXM_LOCAL TXM_OPEN_FLAG(3) /* for this process's threads */
#define TXM_DIRECT TXM_OPEN_FLAG(4) /* for processes that trust each other */
#define TXM_KERNEL TXM_OPEN_FLAG(6) /* for any processes; needs the module */

/* How to make a region. Zero means the default, so start from { 0 }. */
struct txm_options {
	uint64_t size; /* initial bytes; never less than root_size */
	uint64_t capacity; /* limit of growth: 64 GiB, or 256 MiB on 32-bit */
	uint64_t root_size; /* bytes at txm_root(): 4096 */
	const char *engine; /* "tl2-extend" */
	uint32_t mode; /* permissions, not subject to the umask: 0600 */
	uint32_t deadline_ms; /* how long a stalled thread can delay others: 100 */
	uint64_t history; /* the most bytes of old values: 256 MiB or less */
	uint64_t reserved[7];
};

/*
 * Opens a region. A plain name is a file in /run/txmem or, for a direct region,
 * in /dev/shm; $TXMEM_DIR replaces either. A name with a slash is a path. A NULL
 * name makes an anonymous region, shared by fork() or through txm_fd();
 * TXM_LOCAL regions are always anonymous.
 * Options, which may be NULL, apply only if this call makes the region; but a
 * root_size that does not fit in the pages of an existing root is -EINVAL.
 *
 * -ENODEV: the module is not loaded. -ENOMEDIUM: the place is not on txmemfs
 * or, for a direct region, on a tmpfs. -EMEDIUMTYPE: not a region of that kind.
 * -EPROTONOSUPPORT: no such engine. -EDQUOT: over the per-user memory limit.
 * -ENOLCK: TXM_RDONLY, on an engine whose readers must write.
 * Also -ENOENT, -EEXIST, -EACCES, -EINVAL, -EFBIG and -ENOMEM.
 */
int txm_open(const char *name, unsigned flags,
	     const struct txm_options *options, struct txm_region **out);

/*
 * Opens the region behind a descriptor, which stays the caller's to close.
 * flags: its kind; and TXM_RDONLY, which a read-only descriptor implies.
 */
int txm_open_fd(int fd, unsigned flags, struct txm_region **out);

/*
 * The handle's own close-on-exec descriptor, to pass to another process.
 * -EOPNOTSUPP for a TXM_LOCAL region.
 */
int txm_fd(struct txm_region *region);

/*
 * Closes a handle, which no other thread may still be using. A transaction
 * that this thread has live on it fails with -EBADF. NULL is ignored.
 */
void txm_close(struct txm_region *region);

/*
 * Returns the kind of the region that a name leads to, and stores its path unless
 * that is NULL. It looks for both TXM_KERNEL and TXM_DIRECT, unless flags or
 * TXMEM_DIRECT=1 say which. -ENOTUNIQ if it finds both.
 */
int txm_find(const char *name, unsigned flags, char *path, size_t size);

/*
 * Removes a name, as txm_find() finds it with no flags. The region lasts until its
 * last user has closed it.
 */
int txm_unlink(const char *name);

/*
 * Returns 1 if the name that a handle was opened by still leads to its region,
 * and 0 if that was removed or now leads to another. -EINVAL if it had none.
 */
int txm_is_current(struct txm_region *region);

/* The application's root_size bytes: page-aligned, and zero at first. */
const void *txm_root(struct txm_region *region);

/*
 * Grows a region to at least size bytes, counted from txm_root(). Addresses
 * do not move and nobody reopens. -ENOSPC past the capacity. -EOVERFLOW past
 * what the handle reserved, which is less where address space was short.
 */
int txm_grow(struct txm_region *region, uint64_t size);

struct txm_info {
	uint64_t size;
	uint64_t capacity;
	uint64_t root_size;
	char engine[16];
	uint64_t deadline_ms;
	uint64_t history;
	uint64_t kind; /* TXM_KERNEL, TXM_DIRECT or TXM_LOCAL */
	uint64_t checkpoint_ns; /* CLOCK_REALTIME at its last checkpoint, or 0 */
	uint64_t reserved[7];
};

int txm_info(struct txm_region *region, struct txm_info *out);

/* Totals over all processes. Read-only transactions are not counted. */
struct txm_stats {
	uint64_t memory; /* bytes occupied now, metadata included */
	uint64_t commits;
	uint64_t read_aborts; /* conflicts found while reading */
	uint64_t stale_aborts; /* at commit, a read had been overwritten */
	uint64_t busy_aborts; /* at commit, a read was being overwritten */
	uint64_t explicit_aborts; /* writes that the program gave up */
	uint64_t revoked_aborts; /* the transaction had missed the deadline */
	uint64_t priorities; /* times that a transaction asked for priority */
	uint64_t recoveries; /* holdings taken back from the dead */
	uint64_t revocations; /* holdings taken back at the deadline */
	uint64_t wakeups; /* waits that a commit ended */
	uint64_t holders; /* now: as txm_holders() lists them */
	uint64_t watches; /* now: transactions waiting for a change */
	uint64_t reverse_commits; /* tl2-rcad: ordered before an overwriter */
	uint64_t reverse_aborts; /* tl2-rcad: refused for the sake of that */
	uint64_t evictions; /* of-rw, of-weak: owners aborted by a rival */
	uint64_t cascaded_aborts; /* sva-early: saw a write that was undone */
	uint64_t expired_aborts; /* readers that outlived the history */
	uint64_t reserved[14];
};

int txm_stats(struct txm_region *region, struct txm_stats *out);

/* A transaction that holds something which others may have to wait for. */
struct txm_holder {
	int32_t pid; /* 0 if outside the caller's PID namespace */
	int32_t tid;
	char kind[16]; /* such as "priority"; or "snapshot", for the oldest */
	uint64_t stripes; /* how many, if it holds stripes */
	uint64_t age_ns;
	uint64_t silent_ns; /* since it last showed progress */
	uint64_t reserved[2];
};

/* Stores up to count of them, and returns how many there are. */
int txm_holders(struct txm_region *region, struct txm_holder *out,
		size_t count);

/* The name of the index-th engine, the default first; NULL past the last. */
const char *txm_engine_name(unsigned index);

/* What an error can mean, in a string that is never freed. */
const char *txm_strerror(int error);

/*
 * This thread's last failure in full: the operation, the name or path, the cause
 * and the cure. As with errno, ask straight after the call that failed. The
 * string is good until the thread asks again, or exits.
 */
const char *txm_last_error(void);

/* Dumps and checkpoints, which carry a region across a reboot or an upgrade */

/* May be NULL. Called now and then with the bytes of the region dealt with. */
typedef void txm_progress_fn(uint64_t done, uint64_t total, void *arg);

/*
 * Streams one consistent state to fd, without the heap's free memory. If no
 * snapshot can be had or kept, other commits may have to wait while the last
 * changes are copied. A read-only handle cannot make them, and then gets -EAGAIN if
 * they never leave it the time.
 */
int txm_dump(struct txm_region *region, int fd, txm_progress_fn *progress,
	     void *arg);

/*
 * Makes a region from the dump or checkpoint file that fd is at, as txm_open() would
 * with TXM_EXCL. flags: its kind. Options that are not zero replace those in the
 * file, except the sizes. The name appears only once the whole file has proved sound.
 *
 * -EBADMSG: damaged or cut short. -EILSEQ: not a file that this library can read.
 */
int txm_restore(int fd, const char *name, unsigned flags,
		const struct txm_options *options, txm_progress_fn *progress,
		void *arg, struct txm_region **out);

/*
 * Gives a live region the contents of such a file, in one commit. It first restores
 * the file to private memory. On an error nothing has changed, except that the
 * region may have grown. -E2BIG: more than 256 MiB differ. -EINVAL: the roots differ
 * in size, or the file does not fit the capacity.
 */
int txm_replace(struct txm_region *region, int fd, txm_progress_fn *progress,
		void *arg);

/*
 * Makes one consistent state durable in the file at path: one that has every commit
 * that returned before the call. After the first it writes only what has changed.
 * On an error, or after a power cut, the file has its last state or this one.
 *
 * -EEXIST: the file is not empty, and not this region's. Another region's can be
 * taken over only by one that was restored from its last checkpoint.
 * -EBUSY: another writer has had the file for 5 s.
 */
int txm_checkpoint(struct txm_region *region, const char *path);

/* Transactions */

#define TXM_TX_READONLY TXM_TX_FLAG(0) /* a write is -EROFS */

/*
 * May begin inside a live transaction on the region, whose writes it does not
 * see. It commits by itself, whatever becomes of the outer one; and again each
 * time that one runs. If it writes what the outer one has read, that runs again;
 * and after 16 such runs (64 by hand) fails to begin, with -EDEADLK. On an engine
 * that locks, owns or takes tickets, what the outer one holds is -EDEADLK too.
 */
#define TXM_TX_INDEPENDENT TXM_TX_FLAG(1)

/*
 * After ten conflicts in a row, a transaction takes priority: other commits
 * wait until it ends, dies, or makes no progress for the region's deadline. The
 * first flag takes it at once, and the second never. Read-only handles cannot.
 * A read-only transaction takes a snapshot instead, if it can.
 */
#define TXM_TX_PRIORITY TXM_TX_FLAG(2)
#define TXM_TX_NO_PRIORITY TXM_TX_FLAG(3)

/*
 * Read-only; sees the state at its beginning, meets no conflict and makes no
 * writer wait. Commits keep what they overwrite for it, within the region's
 * history; past that, a read fails with -ETIME. On a direct region, the user
 * must be allowed to write the file (else -EACCES). Engines other than "tl2-extend",
 * "tl2" and "mv-dap" take priority instead, if the handle can.
 */
#define TXM_TX_SNAPSHOT TXM_TX_FLAG(5)

/*
 * Runs body until it commits. A body that returns non-zero is rolled back and
 * that value returned, unless the transaction met a conflict: then it runs
 * again. A C++ exception that leaves the body rolls it back too.
 *
 * -EDEADLK: this thread already has a live transaction on the region.
 */
int txm_atomic(struct txm_region *region, unsigned flags,
	       int (*body)(struct txm_tx *tx, void *arg), void *arg);

/*
 * The same by hand, with no jumps. Either txm_commit() or txm_abort() ends the
 * transaction, whatever the result. On -EAGAIN, a conflict, begin again.
 * txm_commit() returns 0 if and only if the writes took effect. A thread that
 * gives up while it has priority delays others until the deadline.
 */
int txm_begin(struct txm_region *region, unsigned flags, struct txm_tx **out);
int txm_commit(struct txm_tx *tx);
void txm_abort(struct txm_tx *tx);

/*
 * The first error that failed a live transaction, or 0. With NULL, that of the
 * transaction or nested body which this thread ended last: so after txm_atomic()
 * or txm_nested() it gives an error that the body's own result has hidden.
 */
int txm_first_error(const struct txm_tx *tx);

/*
 * Asks for the transaction's stamp. *stamp becomes 0 now, and non-zero if the
 * transaction commits a write. Of two commits that write one word, the later
 * has the greater stamp. The kernel stores it, so a stamp in shared memory
 * tells survivors whether a killed process had committed. On a direct region the
 * process stores it itself, so after a kill 0 means unknown: have the
 * transaction write a word that survivors can read instead.
 */
int txm_stamp(struct txm_tx *tx, uint64_t *stamp);

/*
 * Reading and writing
 *
 * A transaction sees its own writes, and otherwise one consistent state, even
 * if it later aborts; except on "deferred" and "sva-early". Words are aligned to 8 bytes (else -EINVAL). An address
 * outside the region is -EFAULT. A read within it that fails yields zeros.
 * Writing to more than 256 MiB of 64-byte stripes in a transaction is -E2BIG.
 */

#ifndef TXM_INLINE
#define TXM_INLINE static inline
#endif

/*
 * The one call that jumps: on failure it leaves the body of txm_atomic(),
 * without running C++ destructors. In a transaction from txm_begin() it has
 * nowhere to go, and returns 0.
 */
TXM_INLINE uint64_t txm_load(struct txm_tx *tx, const uint64_t *word);
TXM_INLINE int txm_try_load(struct txm_tx *tx, const uint64_t *word,
			    uint64_t *out);
int txm_store(struct txm_tx *tx, const uint64_t *word, uint64_t value);

/* Adds at commit, without reading: two adds never abort each other. */
int txm_add(struct txm_tx *tx, const uint64_t *word, int64_t delta);

/*
 * Any size and alignment. Only the bytes named are written. A source in the region
 * is read through the transaction, and may overlap the destination.
 */
int txm_read(struct txm_tx *tx, void *to, const void *from, size_t size);
int txm_write(struct txm_tx *tx, const void *to, const void *from, size_t size);

/*
 * Declaring
 *
 * On "sva" and "sva-early" a transaction waits its turn for what it declares, or
 * else for the whole region. Other engines ignore these calls.
 */

/*
 * Comes before the first access. accesses bounds the calls that will touch each
 * stripe of the range, or is 0 for no bound; the last of them releases it. To
 * touch what is not declared, or is released, is -ENOKEY. A transaction that
 * declares more than 1,024 stripes takes the whole region.
 */
int txm_declare(struct txm_tx *tx, const void *from, size_t size,
		unsigned accesses);

/*
 * Ends the use of a range that was declared. A stripe is released once all its
 * ranges are; on "sva-early" the next transaction then sees it, uncommitted.
 */
int txm_release(struct txm_tx *tx, const void *from, size_t size);

/* Nesting */

/*
 * Runs body as part of tx, and returns its result or error. If that is not 0,
 * the body's writes are undone and tx goes on without them. A conflict or a
 * retry still fails all of tx. -ELOOP past 255 levels.
 */
int txm_nested(struct txm_tx *tx, int (*body)(struct txm_tx *tx, void *arg),
	       void *arg);

/*
 * Runs first, nested; if it retries, runs second instead. If both retry, a
 * change to what either read ends the wait.
 */
int txm_or_else(struct txm_tx *tx, int (*first)(struct txm_tx *tx, void *arg),
		void *first_arg, int (*second)(struct txm_tx *tx, void *arg),
		void *second_arg);

/* Waiting */

/*
 * "return txm_retry(tx);" rolls the transaction back, sleeps until something
 * that it read has changed, and runs it again. In a transaction from
 * txm_begin(), it sleeps and then returns -EAGAIN. Signals do not end the sleep,
 * which is a cancellation point. -EDEADLK if nothing could ever end it.
 */
int txm_retry(struct txm_tx *tx);

/*
 * The same until a time on CLOCK_MONOTONIC, or for ever if that is NULL. From
 * then on it returns -ETIMEDOUT, which does not fail the transaction.
 */
int txm_retry_until(struct txm_tx *tx, const struct timespec *deadline);

/*
 * A watch lets an event loop wait. It is for one thread at a time, and not for
 * a forked child. Close it before its region.
 */
int txm_watch_open(struct txm_region *region, struct txm_watch **out);
void txm_watch_close(struct txm_watch *watch);

/* For poll(), epoll and io_uring. It stays the watch's. */
int txm_watch_fd(struct txm_watch *watch);

/*
 * If tx retries, it will not sleep but fail with -EINPROGRESS. The watch, unless
 * NULL, is then unreadable until something that tx read has changed.
 */
int txm_watch(struct txm_tx *tx, struct txm_watch *watch);

/*
 * For a runtime with a global lock. A thread calls hook before a transaction of its
 * sleeps, or makes a system call that may wait. The hook can drop the lock, for the
 * caller to take again once it has control. It must not block or call the library,
 * whose own threads may call it too. A process has one hook, or NULL.
 */
void txm_on_wait(void (*hook)(void));

/* Outside transactions */

/* Each is a transaction of one access. */
int txm_load_once(struct txm_region *region, const uint64_t *word,
		  uint64_t *out);
int txm_store_once(struct txm_region *region, const uint64_t *word,
		   uint64_t value);
int txm_add_once(struct txm_region *region, const uint64_t *word,
		 int64_t delta);

/*
 * Memory that no transaction will write again may be read directly. To make it
 * so, commit whatever keeps writers away and then call this, which waits for
 * earlier commits that are still writing the range. On a direct region it gives
 * -ETIMEDOUT if one of those stalls for the deadline.
 */
int txm_fence(struct txm_region *region, const void *from, size_t size);

/* Committing later, and many at once: see also <txmem_uring.h>. */

/* A commit that owns its data. Only the library makes one. */
struct txm_prepared {
	int fd; /* of its region, or -1 if there is nothing to submit */
	int result; /* the outcome, if there is nothing to submit */
	uint32_t op; /* else cmd_op for IORING_OP_URING_CMD, */
	uint32_t pad;
	uint64_t payload[2]; /* and the payload */
};

/*
 * Ends a transaction from txm_begin(), leaving its commit in *prepared, which
 * is NULL or an earlier one to reuse. A transaction that has failed, has not
 * written, holds anything, is not on a kernel region or is not on "tl2-extend" or "tl2" gets its
 * outcome at once. Out of memory, it is aborted and *prepared becomes NULL.
 */
void txm_prepare(struct txm_tx *tx, struct txm_prepared **prepared);

/* The outcome, as txm_commit() gives it, from the result of the completion. */
int txm_prepared_result(const struct txm_prepared *prepared, int completion);
void txm_prepared_free(struct txm_prepared *prepared);

/*
 * A batch commits independent transactions on one region with one system call, or
 * one request on a ring. Each has its own outcome, and none sees the writes of
 * another, so two that conflict cannot both commit. One thread uses it at a time.
 */
struct txm_batch;

#define TXM_MAX_BATCH 64

int txm_batch_open(struct txm_region *region, struct txm_batch **out);
void txm_batch_close(struct txm_batch *batch);

/*
 * Ends a transaction as txm_prepare() does, and returns its number in the batch.
 * The first after a commit of the batch empties it, and is number 0. On an error
 * the transaction stays live: -ENOBUFS if the batch is full, and -EINVAL if it is
 * for another region.
 */
int txm_batch_add(struct txm_batch *batch, struct txm_tx *tx);

/* Commit them now, or describe them for a ring. None commits twice. */
int txm_batch_commit(struct txm_batch *batch);
const struct txm_prepared *txm_batch_prepare(struct txm_batch *batch);

/*
 * The outcome of one, as txm_commit() gives it. Pass what txm_batch_commit()
 * returned, or the result of the completion.
 */
int txm_batch_result(const struct txm_batch *batch, int number, int completion);

#ifdef __cplusplus
}
#endif

#include "txmem_heap.h"
#include "txmem_inline.h"

/* These build on those. */
#include "txmem_cache.h"
#include "txmem_typed.h"

/* Last, since it hides functions behind macros. */
#include "txmem_flags.h"

#endif /* TXMEM_H */
