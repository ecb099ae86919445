/* SPDX-License-Identifier: MIT */
/*
 * txmem: memory that processes share and change in transactions.
 *
 *	static int put(struct txm_tx *tx, void *arg)
 *	{
 *		txm_ref map;
 *		int ret = txm_map_open(tx, "stock", TXM_CREATE, &map);
 *
 *		return ret ? ret : txm_map_put(tx, map, "apples", 6, "30", 2);
 *	}
 *
 *	if (txm_open("shop", TXM_CREATE | TXM_DIRECT, NULL, &region) ||
 *	    txm_atomic(region, 0, put, NULL))
 *		errx(1, "%s", txm_last_error());
 *
 * A region is the shared memory, and is mapped read-only. A transaction reads
 * it in place and keeps its writes to itself, and its commit applies all of
 * them or none. A process that dies or stops at any instruction tears nothing
 * and blocks nobody. The maps and the queue are declared in txmem_heap.h, and
 * the cache in txmem_cache.h. This header includes both.
 *
 * - Calls return 0 or a negative errno, which txm_last_error() explains.
 * - A failed transaction stays failed: every later call on it returns the first
 *   error, so one that was ignored surfaces at commit.
 * - A body, such as put() above, may run many times. Keep other side effects
 *   out of it.
 * - Conflicts are detected by stripe, which is 64 aligned bytes.
 * - Regions sit at different addresses in different processes. Store offsets in
 *   them, never pointers.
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
 * There are two families of flags: one for opening, and one for transactions.
 * Each flag is 1u << bit. The character in the macro lets txmem_flags.h warn of
 * a flag that is passed to the wrong call. A new flag takes a bit that neither
 * family uses.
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
	const char *engine; /* for study: see the end of this file */
	uint32_t mode; /* permissions, not subject to the umask: 0600 */
	uint32_t deadline_ms; /* how long a stalled thread can delay others: 100 */
	uint64_t history; /* the most bytes of old values: 256 MiB or less */
	uint64_t reserved[7];
};

/*
 * Opens a region. A plain name is a file in /run/txmem or, for a direct region,
 * in /dev/shm; $TXMEM_DIR replaces either. A name with a slash is a path. A
 * NULL name makes an anonymous region, which is shared by fork() or through
 * txm_fd(). TXM_LOCAL regions are always anonymous.
 *
 * The options may be NULL, and apply only if this call makes the region. There
 * is one exception: if the region exists and root_size does not fit in the
 * pages of its root, the call fails with -EINVAL.
 *
 * -ENODEV: the module is not loaded.
 * -ENOMEDIUM: the place is not on txmemfs or, for a direct region, on a tmpfs.
 * -EMEDIUMTYPE: the file is not a region of that kind.
 * -EPROTONOSUPPORT: there is no such engine for that kind of region.
 * -EDQUOT: the user is over the limit on memory.
 * -ENOLCK: TXM_RDONLY was given, but the engine's readers must write.
 * It can also fail with -ENOENT, -EEXIST, -EACCES, -EINVAL, -EFBIG and -ENOMEM.
 */
int txm_open(const char *name, unsigned flags,
	     const struct txm_options *options, struct txm_region **out);

/*
 * Opens the region behind a descriptor, which stays the caller's to close. The
 * flags give the kind of region, and may include TXM_RDONLY. A read-only
 * descriptor always gives a read-only handle.
 */
int txm_open_fd(int fd, unsigned flags, struct txm_region **out);

/*
 * Returns the handle's own close-on-exec descriptor, to pass to another
 * process. A TXM_LOCAL region has none, and gives -EOPNOTSUPP.
 */
int txm_fd(struct txm_region *region);

/*
 * Closes a handle, which no other thread may still be using. A transaction
 * that this thread has live on it fails with -EBADF. NULL is ignored.
 */
void txm_close(struct txm_region *region);

/*
 * Returns the kind of the region that has this name, and stores its path unless
 * path is NULL. It looks for both a TXM_KERNEL and a TXM_DIRECT region, unless
 * flags or TXMEM_DIRECT=1 say which. If it finds both, it gives -ENOTUNIQ.
 */
int txm_find(const char *name, unsigned flags, char *path, size_t size);

/*
 * Removes a name, as txm_find() finds it with no flags. The region lasts until its
 * last user has closed it.
 */
int txm_unlink(const char *name);

/*
 * Returns 1 if the name that a handle was opened by still leads to its region,
 * and 0 if the name was removed or now leads to another region. A handle that
 * was opened without a name gives -EINVAL.
 */
int txm_is_current(struct txm_region *region);

/* The application's root_size bytes: page-aligned, and zero at first. */
const void *txm_root(struct txm_region *region);

/*
 * Grows a region to at least size bytes, counted from txm_root(). Addresses do
 * not move, and no process has to open it again. A size past the capacity gives
 * -ENOSPC. A handle that was short of address space reserves less than the
 * capacity, and a size past what it reserved gives -EOVERFLOW.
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
	/* The next four count only on engines that are for study. */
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

/* Stores up to count holders in out, and returns how many there are in all. */
int txm_holders(struct txm_region *region, struct txm_holder *out,
		size_t count);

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
 * Writes one consistent state to fd, leaving out the heap's free memory. It
 * normally reads a snapshot. If it cannot get or keep one, other commits may
 * have to wait while it copies the last changes. A read-only handle cannot make
 * them wait, so it fails with -EAGAIN if they never leave it enough time.
 */
int txm_dump(struct txm_region *region, int fd, txm_progress_fn *progress,
	     void *arg);

/*
 * Makes a region from the dump or checkpoint file that fd is at, as txm_open()
 * would with TXM_EXCL. The flags give the kind of region. Options that are not
 * zero replace those in the file, except for the sizes. The name appears only
 * once the whole file has proved sound.
 *
 * -EBADMSG: the file is damaged or cut short.
 * -EILSEQ: it is not a file that this library can read.
 */
int txm_restore(int fd, const char *name, unsigned flags,
		const struct txm_options *options, txm_progress_fn *progress,
		void *arg, struct txm_region **out);

/*
 * Gives a live region the contents of a dump or checkpoint file, in one commit.
 * It first restores the file to private memory. On an error nothing has
 * changed, except that the region may have grown.
 *
 * -E2BIG: the file and the region differ in more than 256 MiB.
 * -EINVAL: their roots differ in size, or the file does not fit the capacity.
 */
int txm_replace(struct txm_region *region, int fd, txm_progress_fn *progress,
		void *arg);

/*
 * Saves a consistent state durably in the file at path. That state includes
 * every commit that returned before the call. Later calls with the same file
 * write only what has changed. After an error or a power cut, the file holds
 * either its previous state or this one.
 *
 * -EEXIST: the file is not empty, and does not belong to this region. A region
 * can take over another's file only if it was restored from the last checkpoint
 * in that file.
 * -EBUSY: another writer has held the file for 5 s.
 */
int txm_checkpoint(struct txm_region *region, const char *path);

/* Transactions */

#define TXM_TX_READONLY TXM_TX_FLAG(0) /* a write is -EROFS */

/*
 * Lets a transaction begin inside another on the same region. The inner one
 * does not see the outer one's writes. It commits by itself, whatever becomes
 * of the outer one, and so it commits again each time that the outer one runs.
 *
 * If it writes what the outer one has read, the outer one must run again. After
 * 16 such runs, or 64 in a loop around txm_begin(), the outer one fails to
 * begin, with -EDEADLK.
 */
#define TXM_TX_INDEPENDENT TXM_TX_FLAG(1)

/*
 * After ten conflicts in a row, a transaction takes priority: other commits
 * wait until it ends, dies, or makes no progress for the region's deadline.
 * With TXM_TX_PRIORITY it takes priority at once, and with TXM_TX_NO_PRIORITY
 * it never does. A read-only handle cannot take priority. A read-only
 * transaction takes a snapshot instead, if it can.
 */
#define TXM_TX_PRIORITY TXM_TX_FLAG(2)
#define TXM_TX_NO_PRIORITY TXM_TX_FLAG(3)

/*
 * Makes a read-only transaction that sees the state at its beginning, meets no
 * conflict and makes no writer wait. Commits keep the values that they
 * overwrite for it. Once those outgrow the region's history, a read fails with
 * -ETIME. On a direct region, a user who may not write the file gets -EACCES.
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
 * These run a transaction by hand, with no jumps. Either txm_commit() or
 * txm_abort() ends it, whatever the result. txm_commit() returns 0 if and only
 * if the writes took effect. -EAGAIN means a conflict, so begin again. A thread
 * that stops trying while it has priority delays others until the deadline.
 */
int txm_begin(struct txm_region *region, unsigned flags, struct txm_tx **out);
int txm_commit(struct txm_tx *tx);
void txm_abort(struct txm_tx *tx);

/*
 * Returns the first error that failed a live transaction, or 0. If tx is NULL,
 * it answers for the transaction or nested body that this thread ended last.
 * Use that after txm_atomic() or txm_nested(), to find an error that the body
 * hid by returning a result of its own.
 */
int txm_first_error(const struct txm_tx *tx);

/*
 * Asks for the transaction's stamp. *stamp becomes 0 now, and non-zero if the
 * transaction commits a write. Of two commits that write one word, the later
 * has the greater stamp.
 *
 * On a kernel region the kernel stores it, so a stamp in shared memory tells
 * survivors whether a killed process had committed. On a direct region the
 * process stores it itself, so after a kill 0 means unknown. There, have the
 * transaction write a word that survivors can read instead.
 */
int txm_stamp(struct txm_tx *tx, uint64_t *stamp);

/*
 * Reading and writing
 *
 *	const uint64_t *words = txm_root(region);
 *
 *	txm_store(tx, &words[1], txm_load(tx, &words[0]) + 1);
 *
 * A transaction sees its own writes, and otherwise one consistent state, even
 * if it later aborts. A word that is not aligned to 8 bytes gives -EINVAL, and
 * an address outside the region gives -EFAULT. A read within the region that
 * fails yields zeros. A transaction that writes to more than 256 MiB of stripes
 * fails with -E2BIG. For fields of other types, see txmem_typed.h.
 */

#ifndef TXM_INLINE
#define TXM_INLINE static inline
#endif

/*
 * txm_load() is the one call that jumps. On failure it leaves the body of
 * txm_atomic(), without running C++ destructors. In a transaction from
 * txm_begin() it has nowhere to go, and returns 0. txm_try_load() never jumps,
 * and returns the error instead.
 */
TXM_INLINE uint64_t txm_load(struct txm_tx *tx, const uint64_t *word);
TXM_INLINE int txm_try_load(struct txm_tx *tx, const uint64_t *word,
			    uint64_t *out);
int txm_store(struct txm_tx *tx, const uint64_t *word, uint64_t value);

/* Adds at commit, without reading: two adds never abort each other. */
int txm_add(struct txm_tx *tx, const uint64_t *word, int64_t delta);

/*
 * These copy bytes of any size and alignment. Only the bytes named are written.
 * A source in the region is read through the transaction, and may overlap the
 * destination.
 */
int txm_read(struct txm_tx *tx, void *to, const void *from, size_t size);
int txm_write(struct txm_tx *tx, const void *to, const void *from, size_t size);

/* Nesting */

/*
 * Runs body as part of tx, and returns its result or error. If that is not 0,
 * the body's writes are undone and tx goes on without them. A conflict or a
 * retry still fails all of tx. Nesting deeper than 255 levels gives -ELOOP.
 */
int txm_nested(struct txm_tx *tx, int (*body)(struct txm_tx *tx, void *arg),
	       void *arg);

/*
 * Runs first as txm_nested() would. If first calls txm_retry(), this runs
 * second instead. If both retry, a change to what either read ends the wait.
 */
int txm_or_else(struct txm_tx *tx, int (*first)(struct txm_tx *tx, void *arg),
		void *first_arg, int (*second)(struct txm_tx *tx, void *arg),
		void *second_arg);

/* Waiting */

/*
 * This body waits until it can take a token:
 *
 *	uint64_t left = txm_load(tx, tokens);
 *
 *	return left ? txm_store(tx, tokens, left - 1) : txm_retry(tx);
 *
 * The transaction is rolled back, sleeps until something that it read has
 * changed, and runs again. In a transaction from txm_begin(), the call sleeps
 * and then returns -EAGAIN. Signals do not end the sleep, which is a
 * cancellation point. If nothing could ever end it, the call gives -EDEADLK.
 */
int txm_retry(struct txm_tx *tx);

/*
 * Waits as txm_retry() does, until a time on CLOCK_MONOTONIC, or for ever if
 * deadline is NULL. Once that time has passed it returns -ETIMEDOUT, which does
 * not fail the transaction.
 */
int txm_retry_until(struct txm_tx *tx, const struct timespec *deadline);

/*
 * A watch lets an event loop wait. It is for one thread at a time, and not for
 * a forked child. Close it before its region.
 */
int txm_watch_open(struct txm_region *region, struct txm_watch **out);
void txm_watch_close(struct txm_watch *watch);

/* Returns a descriptor for poll(), epoll or io_uring. Do not close it. */
int txm_watch_fd(struct txm_watch *watch);

/*
 * Hands the waiting to an event loop. If tx then retries, it does not sleep but
 * fails with -EINPROGRESS. Unless watch is NULL, its descriptor becomes
 * readable once something that tx read has changed, and not before.
 */
int txm_watch(struct txm_tx *tx, struct txm_watch *watch);

/*
 * Sets a hook for a language runtime that has a global lock. A thread calls the
 * hook before its transaction sleeps, or makes a system call that may wait. The
 * hook can drop the lock, and the runtime takes it again once it has control.
 * The hook must not block or call the library. The library's own threads may
 * call it too. A process has one hook, and NULL removes it.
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
 * Ends a transaction from txm_begin(), and leaves its commit in *prepared to be
 * submitted later. Pass *prepared as NULL, or as an earlier one to reuse.
 *
 * There is nothing to submit, and the outcome is known at once, if the
 * transaction has failed, has not written, holds anything such as priority, or
 * is not on a kernel region. If memory runs out, the transaction is aborted and
 * *prepared becomes NULL.
 */
void txm_prepare(struct txm_tx *tx, struct txm_prepared **prepared);

/* Turns the result of the completion into what txm_commit() would return. */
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
 * Ends a transaction as txm_prepare() does, and returns its number in the
 * batch. The first call after the batch was committed empties it, and returns
 * 0. On an error the transaction stays live: -ENOBUFS means that the batch is
 * full, and -EINVAL that it is for another region.
 */
int txm_batch_add(struct txm_batch *batch, struct txm_tx *tx);

/*
 * txm_batch_commit() commits the batch now, and txm_batch_prepare() describes
 * it for a ring. No transaction in it commits twice.
 */
int txm_batch_commit(struct txm_batch *batch);
const struct txm_prepared *txm_batch_prepare(struct txm_batch *batch);

/*
 * Returns the outcome of one transaction, as txm_commit() would. As completion,
 * pass what txm_batch_commit() returned, or the result from the ring.
 */
int txm_batch_result(const struct txm_batch *batch, int number, int completion);

/*
 * For study: other engines
 *
 * A program that leaves txm_options.engine NULL needs nothing from here on. An
 * engine is the algorithm that keeps transactions apart. Those other than the
 * default come from papers, and differ from what is said above in these ways:
 *
 * - On "deferred" a body can see a state that never existed, and on "sva-early"
 *   it can see writes that are later undone.
 * - Engines other than "tl2-extend", "tl2" and "mv-dap" have no snapshots.
 *   TXM_TX_SNAPSHOT takes priority instead, if the handle can.
 * - On an engine that locks, owns or takes tickets, an independent transaction
 *   gets -EDEADLK if it needs what the outer one holds.
 * - Only "tl2-extend" and "tl2" leave a commit for later. On the others,
 *   txm_prepare() and txm_batch_add() commit at once.
 */

/* Returns the name of an engine, or NULL past the last. 0 is the default. */
const char *txm_engine_name(unsigned index);

/*
 * On "sva" and "sva-early", a transaction waits its turn for the ranges that it
 * declares, or for the whole region if it declares none. Other engines ignore
 * txm_declare() and txm_release().
 *
 *	txm_declare(tx, hot, 8, 2);
 *	txm_declare(tx, mine, 8, 0);
 *	txm_store(tx, hot, txm_load(tx, hot) + 1);
 *	... those were the two accesses, so hot is now released ...
 *	txm_store(tx, mine, slow_work());
 *
 * Declare every range before the first access. accesses is the most calls that
 * will touch each stripe of the range, and the last of them releases that
 * stripe. Pass 0 if there is no bound. An access to a stripe that was not
 * declared, or has been released, fails with -ENOKEY. A transaction that
 * declares more than 1,024 stripes takes the whole region.
 */
int txm_declare(struct txm_tx *tx, const void *from, size_t size,
		unsigned accesses);

/*
 * Says that the transaction has finished with a range that it declared. If
 * several declared ranges share a stripe, the stripe is released only when the
 * transaction has finished with all of them. On "sva-early" the next
 * transaction can then use the stripe, and sees its new value before this one
 * commits.
 */
int txm_release(struct txm_tx *tx, const void *from, size_t size);

#ifdef __cplusplus
}
#endif

#include "txmem_heap.h"
#include "txmem_inline.h"

/* These two need the two above. */
#include "txmem_cache.h"
#include "txmem_typed.h"

/* Last, since it hides functions behind macros. */
#include "txmem_flags.h"

#endif /* TXMEM_H */
