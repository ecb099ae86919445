/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The commit side of a region, as the module and TXM_LOCAL regions share it.
 *
 * Code in this folder reaches the outside only through port.h.
 */
#ifndef TXM_CORE_H
#define TXM_CORE_H

#include "holder.h"
#include "lane.h"
#include "priority.h"
#include "snapshot.h"
#include "trim.h"
#include "wait.h"
#include "watch.h"

/*
 * A commit within the first two bounds is short enough to run without
 * preemption. A larger one runs apart from its caller, and yields at intervals
 * of the third.
 */
#ifndef TXM_SMALL_WRITES
#define TXM_SMALL_WRITES 512
#define TXM_SMALL_READS 8192
#define TXM_BREATH 1024
#endif

/* A counter is named by its field in struct txmem_stats. */
#define TXM_COUNTERS (sizeof(struct txmem_stats) / sizeof(u64))
#define txm_count(core, field, n)     \
	port_count(&(core)->counters, \
		   offsetof(struct txmem_stats, field) / sizeof(u64), n)

/* Counts an abort by its cause, and gives the error for it. */
#define txm_conflict(core, cause)            \
	(txm_count(core, cause##_aborts, 1), \
	 trace_txmem_abort((core)->id, #cause, 1), -EAGAIN)

struct txm_core;

/**
 * struct txm_request - a commit, in memory that its caller cannot change
 * @snapshot: as in struct txmem_commit
 * @priority: likewise
 * @holder: likewise
 * @reads: the runs read
 * @versions: what each of them saw, or NULL
 * @writes: the stripes to write
 * @saved: scratch space for the engine, one word for each write
 * @nr_reads: length of @reads
 * @nr_writes: length of @writes and @saved
 * @small: set by txm_check_request(): within the TXM_SMALL_ bounds
 * @hurry: fail with -EINPROGRESS, having changed nothing, rather than sleep
 * @stamp: set by the engine when it commits a write
 * @age: for the engine to rank a large commit by; zero at its first attempt
 * @blocker: what was in the way of the last attempt
 */
struct txm_request {
	u64 snapshot;
	u64 priority;
	u64 holder;
	struct txmem_read *reads;
	u64 *versions;
	struct txmem_write *writes;
	u64 *saved;
	u32 nr_reads;
	u32 nr_writes;
	bool small;
	bool hurry;
	u64 stamp;
	u64 age;
	struct txm_blocker blocker;
};

/**
 * struct txm_engine - the commit side of one algorithm
 * @name: what users select it by
 * @commit: applies a checked request and returns 0, or changes nothing and
 *	returns an error. Each -EAGAIN comes from txm_conflict(). Between
 *	locking its version words and returning, it has a full barrier. For a
 *	small request it never sleeps. With -EBUSY it sets the request's blocker,
 *	and is called again after that wait. With -EAGAIN it may set one too.
 * @versioned: its commits take the versions that reads saw
 * @holding: what its transactions hold, if anything
 * @access: if it has @holding, runs a checked struct txmem_access. @stripes is a
 *	copy of that list.
 * @shape: if not NULL, describes its area in the header
 * @mapped: userspace may map that area
 * @snapshots: its commits save what they overwrite, while a snapshot is open
 * @is_busy: if its barrier comes before it locks version words, whether a
 *	commit that has passed the barrier may be about to write @stripe
 */
struct txm_engine {
	const char *name;
	int (*commit)(struct txm_core *core, struct txm_request *req);
	bool versioned;
	const struct txm_holding *holding;
	int (*access)(struct txm_core *core, struct txmem_access *args,
		      const u32 *stripes);
	void (*shape)(struct txmem_header *header,
		      const struct txmem_create *args);
	bool mapped;
	bool snapshots;
	bool (*is_busy)(const struct txm_core *core, u32 stripe);
};

/**
 * struct txm_core - a region
 * @engine: its algorithm
 * @header: the part that userspace maps
 * @memory: its data and version words, for port_data() and port_version()
 * @counters: for txm_count()
 * @id: names it in traces
 * @gate: the holder that has priority, or 0. Changes under the lock of @line.
 * @trim: what commits must know of pages that lose their memory
 * @snapshots: those that are open
 * @watches: who waits for a change
 * @holders: what transactions keep between calls
 * @line: the holders that have or want priority
 * @lanes: for engines that keep state for each committer
 * @engine_lock: guards what the engine says it does
 * @large_commits: how many have begun, which ranks them by age
 */
struct txm_core {
	const struct txm_engine *engine;
	struct txmem_header *header;
	struct port_memory memory;
	struct port_counters counters;
	u64 id;
	u64 gate;
	struct txm_trim trim;
	struct txm_snapshots snapshots;
	struct txm_watches watches;
	struct txm_holds holders;
	struct txm_line line;
	struct txm_lanes lanes;
	struct port_lock engine_lock;
	u64 large_commits;
};

extern const struct txm_engine txm_tl2_extend_engine;
extern const struct txm_engine txm_tl2_engine;
extern const struct txm_engine txm_tl2_rcad_engine;
extern const struct txm_engine txm_lp_engine;
extern const struct txm_engine txm_of_rw_engine;
extern const struct txm_engine txm_of_weak_engine;
extern const struct txm_engine txm_mv_dap_engine;
extern const struct txm_engine txm_deferred_engine;
extern const struct txm_engine txm_sva_engine;
extern const struct txm_engine txm_sva_early_engine;

/* engines/tl2.c */
int txm_tl2_commit(struct txm_core *core, struct txm_request *req);

/* core.c */
const struct txm_engine *txm_find_engine(const char *name);
int txm_check_create(struct txmem_create *args);
void txm_core_init(struct txm_core *core, struct txmem_header *header,
		   const struct txmem_create *args);
void txm_core_destroy(struct txm_core *core);
int txm_check_grow(const struct txm_core *core, u64 *size);
int txm_core_abort(struct txm_core *core, const struct txmem_abort *args);
int txm_core_access(struct txm_core *core, struct txmem_access *args,
		    u32 *stripes);
void txm_core_stats(struct txm_core *core, struct txmem_stats *stats);

/* Makes @size bytes usable. Their memory must be in place and zeroed. */
static inline void txm_publish_size(struct txm_core *core, u64 size)
{
	/* Pairs with txm_size() and with the same load in userspace. */
	port_store_release(&core->header->size, size);
}

static inline u64 txm_size(const struct txm_core *core)
{
	/* Pairs with txm_publish_size(). */
	return port_load_acquire(&core->header->size);
}

/* Counts conflicts that userspace found. */
static inline void txm_count_reported(struct txm_core *core, u32 read_aborts)
{
	if (likely(!read_aborts))
		return;
	txm_count(core, read_aborts, read_aborts);
	trace_txmem_abort(core->id, "read", read_aborts);
}

static inline void txm_take_note(struct txmem_header *header,
				 const struct txmem_note *note)
{
	if (note->origin)
		port_store(&header->origin, note->origin);
	if (note->checkpoint_ns)
		port_store(&header->checkpoint_ns, note->checkpoint_ns);
}

/* Bytes of version words for @size bytes of data. */
static inline u64 txm_versions_size(u64 size)
{
	return size / TXMEM_STRIPE_WORDS;
}

/* Bytes of the engine's area for @size bytes of data. */
static inline u64 txm_engine_size(const struct txmem_header *header, u64 size)
{
	return size ? header->engine_offset + (size >> TXMEM_STRIPE_SHIFT) *
						      header->engine_stripe :
		      0;
}

/* What the engine keeps for a stripe. */
static inline void *txm_engine_at(const struct txm_core *core, u32 stripe)
{
	const struct txmem_header *header = core->header;

	return port_engine(&core->memory,
			   header->engine_offset +
				   (u64)stripe * header->engine_stripe);
}

/* Notes that @req cannot go on while @word holds @value. */
static inline void txm_blocked_by(struct txm_request *req, const u64 *word,
				  u64 value)
{
	req->blocker = (struct txm_blocker){ .word = word, .value = value };
}

/*
 * For the @step-th turn of a loop over a request: now and then lets a large
 * one be rescheduled, and returns -EINTR if its caller has been killed.
 */
static inline int txm_breathe(const struct txm_request *req, u64 step)
{
	if (likely(req->small) || step % TXM_BREATH != TXM_BREATH - 1)
		return 0;
	return port_yield();
}

#endif /* TXM_CORE_H */
