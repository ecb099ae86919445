/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Watches: how a transaction sleeps until something that it read changes. */
#ifndef TXM_WATCH_H
#define TXM_WATCH_H

#include "core/port.h"

#define TXM_BUCKETS 256
#define TXM_BUCKET_WORDS (TXM_BUCKETS / 64)

struct txm_core;
struct txm_request;

/**
 * struct txm_watcher - a set of stripes, and a signal for their first change
 * @next: in the region's list
 * @link: what points here, or NULL if it is not in that list
 * @reads: the stripes. The owner keeps them unchanged while it is listed.
 * @nr_reads: length of @reads
 * @readonly: made by a read-only opener
 * @buckets: bit n is set if some stripe falls in bucket n
 * @signal: raised as a commit takes it off the list
 */
struct txm_watcher {
	struct txm_watcher *next;
	struct txm_watcher **link;
	struct txmem_read *reads;
	u32 nr_reads;
	bool readonly;
	u64 buckets[TXM_BUCKET_WORDS];
	struct port_signal signal;
};

/**
 * struct txm_watches - the watches of a region that have not gone off
 * @count: how many. Commits read it without the lock.
 * @buckets: the union of theirs, likewise
 * @lock: guards everything here, and @next and @link in each watch
 * @first: the list
 * @readonly: how many of them are read-only openers'
 * @users: for each bucket, how many are in it
 */
struct txm_watches {
	u64 count;
	u64 buckets[TXM_BUCKET_WORDS];
	struct port_lock lock;
	struct txm_watcher *first;
	u32 readonly;
	u32 users[TXM_BUCKETS];
};

int txm_watch_start(struct txm_core *core, struct txm_watcher *watch, u64 sum);
void txm_watch_stop(struct txm_core *core, struct txm_watcher *watch);
void txm_wake_watches(struct txm_core *core, const struct txm_request *req);

#endif /* TXM_WATCH_H */
