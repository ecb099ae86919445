// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A watch joins the index and then looks at its stripes; a commit locks its
 * stripes and then looks at the index. With a full barrier in each, one sees the
 * other, so no wake-up is lost. Versions only rise, so their sum stays the same
 * only while each of them does.
 */
#include "request.h"

/* The intervals of one watch that are added or removed with the lock held once. */
#define INTERVALS_AT_ONCE 16

static unsigned int bucket_of(u32 stripe)
{
	return stripe * 0x9e3779b1U >> 24;
}

static int check_reads(struct txm_core *core, struct txm_watcher *watch)
{
	u32 stripes = txm_size(core) >> TXMEM_STRIPE_SHIFT, next = 0, i;

	for (i = 0; i < watch->nr_reads; i++) {
		struct txmem_read *read = &watch->reads[i];
		int err = txm_check_read(read, stripes);

		if (err)
			return err;
		if (read->stripe < next)
			return -EINVAL;
		next = read->stripe + read->more + 1;
	}
	return 0;
}

static void fill_buckets(struct txm_watcher *watch)
{
	u32 left = 4 * TXM_BUCKETS, i, n;

	memset(watch->buckets, 0, sizeof(watch->buckets));
	for (i = 0; left && i < watch->nr_reads; i++) {
		for (n = 0; left && n <= watch->reads[i].more; n++, left--) {
			unsigned int bucket =
				bucket_of(watch->reads[i].stripe + n);

			watch->buckets[bucket / 64] |= 1ULL << bucket % 64;
		}
	}
	if (!left)
		memset(watch->buckets, 0xff, sizeof(watch->buckets));
}

/* Counts @watch in, if @change is 1, or out. Under the lock. */
static void account(struct txm_watches *watches,
		    const struct txm_watcher *watch, int change)
{
	unsigned int i;

	for (i = 0; i < TXM_BUCKET_WORDS; i++) {
		u64 bits = watch->buckets[i], used;

		if (!bits)
			continue;
		used = port_load(&watches->buckets[i]) | bits;
		for (; bits; bits &= bits - 1) {
			u32 *users =
				&watches->users[64 * i + __builtin_ctzll(bits)];

			*users += change;
			if (!*users)
				used &= ~(bits & -bits);
		}
		port_store(&watches->buckets[i], used);
	}
	if (watch->readonly)
		watches->readonly += change;
	port_store(&watches->count, port_load(&watches->count) + change);
}

static bool is_full(const struct txm_watches *watches, bool readonly)
{
	if (readonly)
		return watches->readonly == TXMEM_MAX_READONLY_WATCHES;
	return port_load(&watches->count) - watches->readonly ==
	       TXMEM_MAX_WATCHES;
}

/* Under the lock. Returns whether there are more to add. */
static bool add_intervals(struct txm_watches *watches,
			  struct txm_watcher *watch)
{
	u32 n;

	for (n = 0; watch->live && watch->nr_intervals < watch->nr_reads; n++) {
		const struct txmem_read *read =
			&watch->reads[watch->nr_intervals];
		struct txm_interval *interval =
			&watch->intervals[watch->nr_intervals];

		if (n == INTERVALS_AT_ONCE)
			return true;
		interval->watch = watch;
		interval->first = read->stripe;
		interval->last = read->stripe + read->more;
		txm_interval_insert(&watches->index, interval);
		watch->nr_intervals++;
	}
	return false;
}

/* A commit may set @watch off before it is all there. */
static int add(struct txm_watches *watches, struct txm_watcher *watch)
{
	int err = 0;

	port_lock(&watches->lock);
	if (is_full(watches, watch->readonly)) {
		err = -EUSERS;
	} else {
		watch->serial = ++watches->serial;
		watch->live = true;
		account(watches, watch, 1);
	}
	while (!err && add_intervals(watches, watch)) {
		port_unlock(&watches->lock);
		err = port_yield();
		port_lock(&watches->lock);
	}
	port_unlock(&watches->lock);
	return err;
}

/* Under the lock. Returns whether there are more intervals to remove. */
static bool take_out(struct txm_watches *watches, struct txm_watcher *watch)
{
	u32 n;

	if (watch->live)
		account(watches, watch, -1);
	watch->live = false;
	for (n = 0; n < INTERVALS_AT_ONCE && watch->nr_intervals; n++) {
		struct txm_interval *interval =
			&watch->intervals[--watch->nr_intervals];

		if (interval->height)
			txm_interval_remove(&watches->index, interval);
	}
	return watch->nr_intervals;
}

/* Once this returns, no commit touches @watch. Two may call it at once. */
void txm_watch_stop(struct txm_core *core, struct txm_watcher *watch)
{
	port_lock(&core->watches.lock);
	while (take_out(&core->watches, watch)) {
		port_unlock(&core->watches.lock);
		port_yield();
		port_lock(&core->watches.lock);
	}
	port_unlock(&core->watches.lock);
}

/* Returns 1 if the stripes have changed or are about to, 0 if not, or -EINTR. */
static int has_changed(struct txm_core *core, const struct txm_watcher *watch,
		       u64 sum)
{
	u32 steps = 0, i, n;

	for (i = 0; i < watch->nr_reads; i++) {
		for (n = 0; n <= watch->reads[i].more; n++) {
			u32 stripe = watch->reads[i].stripe + n;
			u64 word;

			if (core->engine->is_busy &&
			    core->engine->is_busy(core, stripe))
				return 1;
			word = port_load(port_version(&core->memory, stripe));
			if (word & TXMEM_VERSION_LOCKED)
				return 1;
			if (++steps % 1024 == 0 && port_yield())
				return -EINTR;
			sum -= word;
		}
	}
	return sum != 0;
}

/* @watch is stopped, its signal is low and its reads are as yet unchecked. */
int txm_watch_start(struct txm_core *core, struct txm_watcher *watch, u64 sum)
{
	int result = check_reads(core, watch);

	if (result || !watch->nr_reads)
		return result;
	fill_buckets(watch);
	result = add(&core->watches, watch);
	if (!result) {
		/* Pairs with the engine's barrier; see txm_run_commit(). */
		port_mb();
		result = has_changed(core, watch, sum);
	}
	if (result)
		txm_watch_stop(core, watch);
	if (result < 0)
		return result;
	if (result)
		port_raise(&watch->signal);
	return 0;
}

/*
 * Sets off the watches on the first stripe from @first to @last that has any, and
 * returns the stripe to go on from. Going by stripes bounds both the time for
 * which the lock is held, and the effect of watches that are started again.
 */
static u32 wake(struct txm_core *core, u32 first, u32 last)
{
	struct txm_watches *watches = &core->watches;
	struct txm_interval *interval;

	port_lock(&watches->lock);
	while ((interval = txm_interval_find(watches->index, first, last))) {
		struct txm_watcher *watch = interval->watch;

		if (interval->first > first)
			first = interval->first;
		last = first;
		txm_interval_remove(&watches->index, interval);
		if (watch->live) {
			take_out(watches, watch);
			port_raise(&watch->signal);
			txm_count(core, wakeups, 1);
		}
	}
	port_unlock(&watches->lock);
	return last + 1;
}

static bool may_be_watched(const struct txm_watches *watches, u32 stripe)
{
	unsigned int bucket = bucket_of(stripe);

	return port_load(&watches->buckets[bucket / 64]) >> bucket % 64 & 1;
}

/* Follows a commit. Not killable, since others depend on it. */
void txm_wake_watches(struct txm_core *core, const struct txm_request *req)
{
	u32 run_end = 0, seen_to = 0, i;

	for (i = 0; i < req->nr_writes; i++) {
		u32 stripe = req->writes[i].stripe;

		/* One search serves for a run of neighbours that nobody watches. */
		if (i == run_end) {
			do
				run_end++;
			while (run_end < req->nr_writes &&
			       run_end - i < TXM_BREATH &&
			       req->writes[run_end].stripe ==
				       stripe + (run_end - i));
			seen_to = stripe;
		}
		if (stripe >= seen_to && may_be_watched(&core->watches, stripe))
			seen_to = wake(core, stripe,
				       req->writes[run_end - 1].stripe);
		txm_breathe(req, i);
	}
}
