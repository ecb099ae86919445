// SPDX-License-Identifier: MIT
/*
 * Waiting for a change on a direct region. A sleeper arms the bucket of each
 * stripe that it read, checks those stripes and sleeps on the bell. A commit
 * locks its stripes and then looks at their buckets, so one of the two sees the
 * other. Nobody keeps a list of sleepers, and a dead one costs one wake.
 */
#include <pthread.h>

#include "direct.h"

/* A bucket has a stripe in its low bits, these flags, and a count of armings. */
#define ARMED (1ULL << 32)
#define SEVERAL (1ULL << 33)
#define ARMING (1ULL << 34)

/* The most buckets that one commit disarms. The rest cost later ones a wake. */
#define DISARMED 16

/* A woken sleeper may take the waker's CPU, and must not abort it for that. */
#define RINGING_PATIENCE_NS 5000000

/*
 * A crowd of sleepers can keep their waker from any CPU for longer than that. So
 * they leave an active commit alone, and look at it again after naps that double.
 */
#define FIRST_NAP_NS 30000
#define LAST_NAP_NS 500000000

static u32 bucket_of(u32 stripe)
{
	return stripe % DIRECT_BUCKETS;
}

/* The last class is only for the threads of watches, which wait for them all. */
static u32 class_of(u32 stripe)
{
	return 1U << bucket_of(stripe) % 31;
}

static bool awaits(u64 bucket, u32 stripe)
{
	return (bucket & ARMED) &&
	       ((bucket & SEVERAL) || (u32)bucket == stripe);
}

/* Wakes whoever sleeps on what a commit has locked. Returns whether it rang. */
bool direct_ring(struct direct *direct, struct direct_seat *seat,
		 const struct txmem_commit *args)
{
	const struct txmem_write *writes =
		(const void *)(uintptr_t)args->writes;
	struct direct_control *control = direct->control;
	u64 *buckets[DISARMED], seen[DISARMED];
	u32 count = 0, classes = 0;

	for (u32 i = 0; i < args->nr_writes; i++) {
		u32 stripe = writes[i].stripe;
		u64 *bucket = &control->buckets[bucket_of(stripe)];
		u64 word = port_load(bucket);

		if (!awaits(word, stripe))
			continue;
		classes |= class_of(stripe);
		if (count < DISARMED) {
			buckets[count] = bucket;
			seen[count++] = word;
		}
	}
	if (!classes)
		return false;
	if (direct_own(seat->slot->patience) < RINGING_PATIENCE_NS)
		port_store(&seat->slot->patience, RINGING_PATIENCE_NS);
	/* Orders the loads of the buckets first. Pairs with a sleeper's acquire. */
	port_add_release(&control->bell, 1);
	direct_wake(&control->bell, classes);
	/* Last, in case the caller dies; and only if nobody has armed since. */
	while (count--)
		port_cas(buckets[count], seen[count],
			 seen[count] & ~(ARMED | SEVERAL));
	return true;
}

static void arm_bucket(struct direct *direct, u32 stripe, bool several)
{
	u64 *bucket = &direct->control->buckets[bucket_of(stripe)], old, new;

	do {
		old = port_load(bucket);
		new = (old & -ARMING) + ARMING + ARMED + stripe;
		if (several ||
		    ((old & ARMED) && ((old & SEVERAL) || (u32)old != stripe)))
			new |= SEVERAL;
	} while (!port_cas(bucket, old, new));
}

/* If @active is given, an active commit sets that, and is not counted as a change. */
static u64 digest(struct direct *direct, u32 stripe, bool *active)
{
	u64 word = port_load(&direct->versions[stripe]);
	struct direct_value value;

	if (likely(!direct_is_reference(word)) ||
	    direct_look_now(direct, stripe, &value))
		return word;
	word = value.word;
	if (value.rival && active)
		*active = true;
	else if (value.rival && !direct->region->rdonly)
		word = ~value.rival;
	if (!direct_is_reference(word))
		return word;
	/* These do not only rise, so keep them from cancelling in a sum. */
	word *= 0x9e3779b97f4a7c15ULL;
	return (word ^ word >> 32) * 0x9e3779b97f4a7c15ULL;
}

/* Changes whenever the stripe's value does, and seldom otherwise. */
u64 direct_digest(struct txm_region *region, u32 stripe)
{
	return digest(direct_of(region), stripe, NULL);
}

/*
 * Has the next commit to what @args names ring the bell. Returns the classes to
 * wait for, or 0 if there has been one already. The caller has loaded the bell.
 * One that is active may have rung already, so it counts unless @active is given.
 */
u32 direct_arm(struct direct *direct, const struct txmem_watch *args,
	       bool *active)
{
	const struct txmem_read *runs = (const void *)(uintptr_t)args->reads;
	bool rdonly = direct->region->rdonly;
	u32 classes = !args->nr_reads;
	u64 sum = 0;

	if (!rdonly && !port_load(&direct->control->slept))
		port_store(&direct->control->slept, 1);
	for (u32 i = 0; i < args->nr_reads; i++) {
		for (u32 n = 0; n <= runs[i].more && n < DIRECT_BUCKETS; n++) {
			classes |= class_of(runs[i].stripe + n);
			if (!rdonly)
				arm_bucket(direct, runs[i].stripe + n,
					   runs[i].more >= DIRECT_BUCKETS);
		}
	}
	/* Pairs with the barrier after a commit's locking. */
	port_mb();
	for (u32 i = 0; i < args->nr_reads; i++)
		for (u32 n = 0; n <= runs[i].more; n++)
			sum += digest(direct, runs[i].stripe + n, active);
	return sum == args->sum ? classes : 0;
}

static void get_up(void *seat)
{
	if (seat)
		port_store(&((struct direct_seat *)seat)->slot->watches, 0);
}

/* Returns whether it saw a change. */
static bool await_change(struct direct *direct, const struct txmem_watch *args,
			 u64 until)
{
	const u64 *bell = &direct->control->bell;
	u64 poll = DIRECT_POLL_NS / 32, nap = FIRST_NAP_NS;

	while (!until || port_now() < until) {
		/* Pairs with the release in direct_ring(). */
		u64 rung = port_load_acquire(bell), next = until, pause = 0;
		bool active = false;
		u32 classes = direct_arm(direct, args, &active);

		if (!classes)
			return true;
		if (direct->region->rdonly)
			pause = poll = poll < DIRECT_POLL_NS ? 2 * poll : poll;
		else if (active)
			pause = nap *= 2;
		else
			nap = FIRST_NAP_NS;
		/* It has stalled. Running the transaction again will abort it. */
		if (nap > LAST_NAP_NS)
			return true;
		if (pause && (!until || port_now() + pause < until))
			next = port_now() + pause;
		direct_wait_cancellable(bell, rung, classes, next);
	}
	return false;
}

int direct_sleep(struct txm_region *region, struct txmem_watch *args, u64 until)
{
	struct direct *direct = direct_of(region);
	/* Only the statistics need it. */
	struct direct_seat *seat = NULL;

	if (!region->rdonly && direct_seat(direct, &seat))
		txm_forgive();
	if (seat)
		port_store(&seat->slot->watches, 1);
	pthread_cleanup_push(get_up, seat);
	if (await_change(direct, args, until) && seat)
		direct_count(seat->slot, wakeups, 1);
	pthread_cleanup_pop(true);
	return 0;
}
