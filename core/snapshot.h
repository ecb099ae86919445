/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The open snapshots of a kernel or a local region. They share one history, which
 * the first of them brings and the last takes away.
 */
#ifndef TXM_CORE_SNAPSHOT_H
#define TXM_CORE_SNAPSHOT_H

#include "history.h"

struct txm_core;

/**
 * struct txm_archive - a history, for as long as some snapshot is open
 * @history: filled in by its home
 * @users: commits that are saving to it
 */
struct txm_archive {
	struct txm_history history;
	u64 users;
};

/**
 * struct txm_pin - an open snapshot
 * @older: the one that opened before it, or NULL
 * @newer: likewise
 * @task: the thread that opened it
 * @since: port_now() at that time
 */
struct txm_pin {
	struct txm_pin *older;
	struct txm_pin *newer;
	struct port_task task;
	u64 since;
};

/**
 * struct txm_snapshots - a region's
 * @count: how many are open. Every commit loads it.
 * @lock: guards changes of @count, the rest of this, and the links of the pins
 * @archive: NULL if none is open
 * @oldest: likewise
 * @newest: likewise
 */
struct txm_snapshots {
	u64 count;
	struct port_lock lock;
	struct txm_archive *archive;
	struct txm_pin *oldest;
	struct txm_pin *newest;
};

/* A commit's use of an archive. With no @archive, it has nothing to save. */
struct txm_saving {
	struct txm_archive *archive;
	u64 epoch;
};

struct txm_archive *txm_snapshot_open(struct txm_core *core,
				      struct txm_pin *pin,
				      struct txm_archive *fresh,
				      struct txmem_snapshot *out);
struct txm_archive *txm_snapshot_unlink(struct txm_core *core,
					struct txm_pin *pin);
bool txm_snapshot_describe(struct txm_core *core, struct txmem_holder *out);
u64 txm_snapshot_memory(struct txm_core *core);

struct txm_saving txm_saving_begin(struct txm_core *core);
void txm_saving_end(struct txm_core *core, struct txm_saving saving,
		    const struct txmem_write *writes, const u64 *versions,
		    u32 count, bool small);

/* For an archive that txm_snapshot_unlink() returned: whether it may be freed. */
static inline bool txm_archive_is_idle(const struct txm_archive *archive)
{
	/* Pairs with the release in txm_saving_end(). */
	return !port_load_acquire(&archive->users);
}

#endif /* TXM_CORE_SNAPSHOT_H */
