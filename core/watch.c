// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A watch joins the list and then looks at its stripes; a commit locks its
 * stripes and then looks at the list. With a full barrier in each, one sees the
 * other, so no wake-up is lost. Versions only rise, so their sum stays the same
 * only while each of them does.
 */
#include "request.h"

/* After testing this many watches, a commit sets off all the rest. */
#define MOST_TESTS (1U << 22)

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

static int add(struct txm_watches *watches, struct txm_watcher *watch)
{
	bool full;

	port_lock(&watches->lock);
	full = is_full(watches, watch->readonly);
	if (!full) {
		watch->next = watches->first;
		watch->link = &watches->first;
		if (watch->next)
			watch->next->link = &watch->next;
		watches->first = watch;
		account(watches, watch, 1);
	}
	port_unlock(&watches->lock);
	return full ? -EUSERS : 0;
}

/* Under the lock. */
static void take_out(struct txm_watches *watches, struct txm_watcher *watch)
{
	*watch->link = watch->next;
	if (watch->next)
		watch->next->link = watch->link;
	watch->link = NULL;
	account(watches, watch, -1);
}

/* Once this returns, no commit touches @watch. */
void txm_watch_stop(struct txm_core *core, struct txm_watcher *watch)
{
	port_lock(&core->watches.lock);
	if (watch->link)
		take_out(&core->watches, watch);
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
	if (result)
		return result;
	/* Pairs with the engine's barrier; see txm_run_commit(). */
	port_mb();
	result = has_changed(core, watch, sum);
	if (result)
		txm_watch_stop(core, watch);
	if (result < 0)
		return result;
	if (result)
		port_raise(&watch->signal);
	return 0;
}

static bool covers(const struct txm_watcher *watch, u32 stripe)
{
	u32 low = 0, high = watch->nr_reads;

	while (high - low > 1) {
		u32 middle = low + (high - low) / 2;

		if (watch->reads[middle].stripe <= stripe)
			low = middle;
		else
			high = middle;
	}
	return stripe - watch->reads[low].stripe <= watch->reads[low].more;
}

/* Sets off the watches on @stripe, or @all. Returns how many it tested. */
static u32 wake(struct txm_core *core, u32 stripe, bool all)
{
	struct txm_watcher *watch, *next;
	u32 tests = 0;

	port_lock(&core->watches.lock);
	for (watch = core->watches.first; watch; watch = next, tests++) {
		next = watch->next;
		if (all || covers(watch, stripe)) {
			take_out(&core->watches, watch);
			port_raise(&watch->signal);
			txm_count(core, wakeups, 1);
		}
	}
	port_unlock(&core->watches.lock);
	return tests;
}

/* Follows a commit. Not killable, since others depend on it. */
void txm_wake_watches(struct txm_core *core, const struct txm_request *req)
{
	u32 tests = 0, i;

	for (i = 0; i < req->nr_writes && tests < MOST_TESTS; i++) {
		u32 stripe = req->writes[i].stripe;
		unsigned int bucket = bucket_of(stripe);

		if (port_load(&core->watches.buckets[bucket / 64]) >>
			    bucket % 64 &
		    1)
			tests += wake(core, stripe, false);
		txm_breathe(req, i);
	}
	if (i < req->nr_writes)
		wake(core, 0, true);
}
