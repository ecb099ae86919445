/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Watches: how a transaction sleeps until something that it read changes. */
#ifndef TXM_WATCH_H
#define TXM_WATCH_H

#include "interval.h"

#define TXM_BUCKETS 256
#define TXM_BUCKET_WORDS (TXM_BUCKETS / 64)

struct txm_core;
struct txm_request;

/**
 * struct txm_watcher - a set of stripes, and a signal for their first change
 * @reads: the stripes. The owner keeps them unchanged until it has stopped it.
 * @intervals: room for as many intervals, which the owner supplies and keeps likewise
 * @nr_reads: length of @reads and @intervals
 * @nr_intervals: those of @intervals from this one on are not in the index
 * @serial: sets it apart from every other that the region has had
 * @live: it has been started, and has neither gone off nor been stopped
 * @readonly: made by a read-only opener
 * @buckets: bit n is set if some stripe falls in bucket n
 * @signal: raised as a commit sets it off. If @nr_intervals is then not 0, later
 *	commits trip over those intervals until someone calls txm_watch_stop().
 */
struct txm_watcher {
	struct txmem_read *reads;
	struct txm_interval *intervals;
	u32 nr_reads;
	u32 nr_intervals;
	u64 serial;
	bool live;
	bool readonly;
	u64 buckets[TXM_BUCKET_WORDS];
	struct port_signal signal;
};

/**
 * struct txm_watches - the watches of a region that have not gone off
 * @count: how many. Commits read it without the lock.
 * @buckets: the union of theirs, likewise
 * @lock: guards everything here, and @nr_intervals and @live in each watch
 * @index: their intervals
 * @serial: the last that was given out
 * @readonly: how many of them are read-only openers'
 * @users: for each bucket, how many are in it
 */
struct txm_watches {
	u64 count;
	u64 buckets[TXM_BUCKET_WORDS];
	struct port_lock lock;
	struct txm_interval *index;
	u64 serial;
	u32 readonly;
	u32 users[TXM_BUCKETS];
};

int txm_watch_start(struct txm_core *core, struct txm_watcher *watch, u64 sum);
void txm_watch_stop(struct txm_core *core, struct txm_watcher *watch);
void txm_wake_watches(struct txm_core *core, const struct txm_request *req);

#endif /* TXM_WATCH_H */
