/* SPDX-License-Identifier: MIT */
/* Transactions, as the files of the library and the engines share them. */
#ifndef TXM_TX_H
#define TXM_TX_H

#include <setjmp.h>

#include "index.h"
#include "reader.h"

/*
 * The compiler's jump saves three words inline, where the C library's costs as
 * much as the rest of a short transaction. Sanitizers follow only the latter.
 */
#if defined(__x86_64__) && !defined(__SANITIZE_ADDRESS__) && \
	!defined(__SANITIZE_THREAD__) && !defined(__clang__)
typedef void *txm_jump_buffer[5];
#define txm_set_jump(buffer) __builtin_setjmp(buffer)
#define txm_jump(buffer) __builtin_longjmp(buffer, 1)
#else
typedef jmp_buf txm_jump_buffer;
#define txm_set_jump(buffer) _setjmp(buffer)
#define txm_jump(buffer) _longjmp(buffer, 1)
#endif

/* The records go to the kernel as they are. */
struct txm_write_set {
	struct txmem_write *records;
	u32 count;
	u32 room;
	u32 quick; /* records that txm_store() may add with no other check */
	struct txm_index index;
};

/* The version that each run of the read log saw, if the engine asks. */
struct txm_seen_log {
	u64 *versions;
	size_t room;
	u32 validated; /* for the engine: how many it has checked */
	struct txm_index index;
};

/* Records as they were before nested bodies changed them, oldest first. */
struct txm_undo_log {
	struct txm_undo {
		struct txmem_write record;
		u32 number;
	} * entries;
	size_t count;
	size_t room;
	u32 floor; /* records from here on are the innermost body's own */
	u8 depth;
};

/* What outlasts an attempt that meets a conflict, for the next one. */
struct txm_contention {
	const struct txm_region *region; /* or NULL; compared, never followed */
	u32 conflicts; /* how many in a row */
	u32 unreported; /* of those, the ones the kernel has not counted */
	u32 own; /* of those, the ones with its own independent transactions */
	bool by_hand; /* the last of those was not within a body */
	bool no_snapshot; /* it could not have one, or could not keep it */
	bool hopeless; /* there have been too many of its own */
	u64 priority; /* the holder, or 0 */
};

/* How a transaction that holds something shows that it is getting on. */
struct txm_progress {
	u64 due; /* port_now() at which to renew */
	u64 most_read; /* stripes in its log, since that last gained new ones */
	u64 distinct; /* stripes in it when it was last compacted */
	u32 most_written;
	u32 busy; /* renewals at which one of those had risen */
	u32 idle; /* renewals since the last such */
};

/* The kinds of argument that one call may have to copy; see source.h. */
enum txm_source {
	TXM_SOURCE_KEY,
	TXM_SOURCE_VALUE,
	TXM_SOURCES
};

/* The containers' record of the scans that are under way, outermost first. */
struct txm_scans {
	struct txm_scanned *each;
	size_t count;
	size_t room;
};

/* What a retry does. */
struct txm_retry {
	u64 until; /* the earliest deadline asked for, or 0 */
	bool over; /* the wait has been seen to, so -EAGAIN is no conflict */
	bool no_sleep;
	struct txm_watch *watch; /* set instead, if no_sleep */
};

/* A transaction's error from a retry until its wait has been seen to. */
#define TXM_RETRYING (-EINPROGRESS)

/* Kept for the thread's next transaction, with its buffers, once it ends. */
struct txm_tx {
	struct txm_view_v1 view; /* first, for the inline read */
	struct txm_region *region; /* NULL once forked away from, or closed */
	u64 bound; /* the serial of the region, if it is fit to begin as it is */
	struct txm_tx *next; /* among its thread's live ones, or spare ones */
	const void *
		thread; /* its txm_thread_pointer(); NULL once that has exited */
	size_t size; /* of the region, when last looked at */
	u64 heap; /* the offset at which the heap starts */
	unsigned int flags;
	int error; /* the first one; -EAGAIN means a conflict */
	struct txm_run_v1 *reads; /* the log runs from here to view.next */
	u64 spanned; /* sum of the log's "more" fields */
	struct txm_write_set writes;
	bool unusual; /* when it ends, there is more to reset than usual */
	bool holding; /* it must show progress, so no access is inline */
	bool hooked; /* its engine has a commit hook, and perhaps others */
	bool counted; /* its conflict came from the kernel, which counted it */
	bool undermined; /* an independent one has overwritten what it read */
	bool abandoned; /* its body ended on another thread; see txm_abandon() */
	uint64_t *stamp;
	txm_jump_buffer *jump; /* set while a body is running */
	const struct txm_level *level; /* the thread's, when @jump was set */
	struct txm_contention contention;
	struct txm_progress progress;
	struct txm_undo_log undo;
	struct txm_retry retry;
	struct txm_seen_log seen;
	u64 *passed; /* for txm_is_within() */
	struct txm_snapshot *snapshot; /* that it has open, or NULL */
	u64 *folded; /* a bit for each stripe that has left the log; or NULL */
	size_t folded_words;
	u64 holder; /* from txm_access(), or 0 */
	unsigned int abort_flags; /* for the kernel, about its conflict */
	void *scratch; /* see txm_scratch() */
	size_t scratch_size;
	void *sources[TXM_SOURCES];
	struct txm_scans scans;
};

struct txm_thread {
	struct txm_tx *live; /* newest first */
	struct txm_tx *spare;
	const struct txm_level *level; /* its innermost nested body, or NULL */
	int first_error; /* of the transaction or nested body that ended last */
	u32 random;
	u32 heat; /* see back_off() */
	u64 backed_off; /* likewise */
	u32 lane_shift; /* see txm_lane() */
};

extern TXM_THREAD_LOCAL struct txm_thread txm_self;

/* thread.c */
int txm_init(void);
void txm_forget_region(struct txm_region *region);
struct txm_tx *txm_tx_create(void);
int txm_not_mine(void) __attribute__((__cold__));
int txm_abandon(struct txm_tx *tx) __attribute__((__cold__));
void txm_end_abandoned(void);
const void *txm_find_thread(void);

/* tx.c */
int txm_run_body(struct txm_tx *tx, int (*body)(struct txm_tx *, void *),
		 void *arg);

/* end.c */
int txm_fail(struct txm_tx *tx, int err) __attribute__((__cold__));
int txm_report(const struct txm_tx *tx, int err);
int txm_report_again(const struct txm_tx *tx, int err);
bool txm_was_misled(struct txm_tx *tx);
void txm_roll_back(struct txm_tx *tx);
void txm_reset_the_rest(struct txm_tx *tx);

/* commit.c */
int txm_commit_update(struct txm_tx *tx);
int txm_commit_unusual(struct txm_tx *tx);

/* contention.c */
int txm_contend(struct txm_tx *tx);
void txm_note_conflict(struct txm_tx *tx, bool counted);
void txm_let_go(struct txm_tx *tx, unsigned int abort_flags);
int txm_show_progress(struct txm_tx *tx);
void txm_note_compaction(struct txm_tx *tx);
int txm_access(struct txm_tx *tx, struct txmem_access *args);

/* snapshot.c */
int txm_open_snapshot(struct txm_tx *tx);
void txm_close_snapshot(struct txm_tx *tx);
int txm_overrun(struct txm_tx *tx);

/* outer.c */
struct txm_tx *txm_outer(const struct txm_tx *tx);
const struct txm_tx *txm_outer_reader(const struct txm_tx *tx, u64 offset,
				      size_t size);
void txm_tell_outers(const struct txm_tx *tx);

/* nest.c */
_Noreturn void txm_leave_body(struct txm_tx *tx);
int txm_save_write(struct txm_tx *tx, struct txmem_write *write);

/* wait.c */
int txm_await_change(struct txm_tx *tx);

/* read_log.c */
int txm_log_read(struct txm_tx *tx, u32 stripe);
int txm_compact_reads(struct txm_tx *tx);
void txm_drop_folded(struct txm_tx *tx);
int txm_enlarge_reads(struct txm_tx *tx);
int txm_shrink_reads(struct txm_tx *tx);

/* seen_log.c */
const u64 *txm_find_seen(const struct txm_tx *tx, u32 stripe);
int txm_log_seen(struct txm_tx *tx, u32 stripe, u64 version);
bool txm_seen_unchanged(const struct txm_tx *tx);
void txm_shrink_seen(struct txm_seen_log *seen);

/* write_set.c */
struct txmem_write *txm_find_write(const struct txm_tx *tx, u32 stripe);
int txm_open_write(struct txm_tx *tx, u32 stripe, struct txmem_write **out);
void txm_drop_writes(struct txm_tx *tx, u32 count);
int txm_shrink_writes(struct txm_write_set *set);

/* Buffers larger than this are not kept between transactions. */
#define TXM_KEPT_BYTES (1U << 20)

static inline u64 txm_read_clock(const struct txm_region *region)
{
	/* Pairs with the release that advances it: that data is in place. */
	return port_load_acquire(&region->header->clock);
}

static inline u32 txm_nr_reads(const struct txm_tx *tx)
{
	return tx->view.next - tx->reads;
}

/*
 * For turn @n of a loop that can be long and makes no access. The loop may go on
 * if this fails @tx.
 */
static inline void txm_step(struct txm_tx *tx, size_t n)
{
	if (unlikely(n % 1024 == 1023) && tx->holding && tx->region)
		txm_show_progress(tx);
}

/* Adds an empty record. There must be room, and none for @stripe yet. */
static inline struct txmem_write *txm_append_write(struct txm_tx *tx,
						   u32 stripe)
{
	struct txmem_write *write = &tx->writes.records[tx->writes.count++];

	memset(write, 0, offsetof(struct txmem_write, data));
	write->stripe = stripe;
	tx->view.written |= 1ULL << stripe % 64;
	return write;
}

/* Takes in whatever the region has grown by. */
static inline void txm_refresh_size(struct txm_tx *tx)
{
	tx->size = txm_mapped_size(tx->region);
	tx->view.limit = tx->region->reader->inline_reads && !tx->holding ?
				 tx->size / 8 :
				 0;
}

/* On the path of every transaction, where each call shows. */
#define TXM_HOT inline __attribute__((__always_inline__))

/*
 * Tells live threads apart. A compiler may keep the address of txm_self across a
 * body, from which a scheduler can return on another thread. It cannot keep this.
 */
static inline const void *txm_thread_pointer(void)
{
	const void *pointer;

#if defined(__x86_64__)
	__asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
#elif defined(__aarch64__)
	__asm__ volatile("mrs %0, tpidr_el0" : "=r"(pointer));
#else
	pointer = txm_find_thread();
#endif
	return pointer;
}

static inline bool txm_has_moved(const struct txm_tx *tx)
{
	return unlikely(tx->thread != txm_thread_pointer());
}

/* Whether @tx is live and this thread's. */
static inline bool txm_is_mine(const struct txm_tx *tx)
{
	const struct txm_tx *mine = txm_self.live;

	while (mine && mine != tx)
		mine = mine->next;
	return mine;
}

/* Makes @tx spare. Until it is reused, calls on it fail rather than crash. */
static TXM_HOT void txm_end(struct txm_tx *tx)
{
	struct txm_tx **link = &txm_self.live;

	while (unlikely(*link != tx))
		link = &(*link)->next;
	*link = tx->next;
	tx->next = txm_self.spare;
	txm_self.spare = tx;

	txm_self.first_error = tx->error;
	tx->error = -EINVAL;
	tx->view.limit = 0;
	tx->stamp = NULL;
	tx->jump = NULL;
	tx->view.next = tx->reads;
	tx->spanned = 0;
	tx->view.written = 0;
	tx->writes.count = 0;
	if (unlikely(tx->unusual))
		txm_reset_the_rest(tx);
}

#endif /* TXM_TX_H */
