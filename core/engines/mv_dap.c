// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The commit side of mv-dap. Peluso, Palmieri, Romano, Ravindran and Quaglia,
 * "Breaching the Wall of Impossibility Results on Disjoint-Access Parallel TM",
 * algorithm 2. The uapi header describes the layout.
 *
 * A commit's vector covers every commit that it depends on. In the paper that
 * leaves out those whose reads it overwrites, which breaks EUS. Here a commit
 * leaves its vector on what it read, for later writers to merge.
 *
 * Updates are strongly progressive. One word decides between a stripe's writer
 * and its sharers, so a commit gives way only to one that has got the lock, and
 * of those that meet on a single stripe, one commits. None waits while it holds
 * a lock, and taking one is a fixed number of steps.
 */
#include "apply.h"

/* A lock word is a count of sharers, or else EXCLUSIVE and its owner's lane. */
#define EXCLUSIVE (1ULL << 63)
#define LANE_SHIFT 56
#define SHARERS ((1ULL << LANE_SHIFT) - 1)

/**
 * struct stripe - the start of what is kept for one
 * @previous: reference to the record of its previous value
 * @lock: guards the rest, the data and the version word against other commits
 * @vectors: that of its writer, and then that of all who have read it
 */
struct stripe {
	u64 previous;
	u64 lock;
	u64 vectors[];
};

struct record {
	u64 self;
	u64 previous;
	u64 vector_and_data[];
};

/* The vector is that of the lane's last commit, and belongs to its next. */
struct lane {
	u64 done;
	u64 vector[TXMEM_MV_MAX_LANES];
};

struct commit {
	struct txm_core *core;
	struct txm_request *req;
	u32 lanes;
	u32 lane;
	u64 exclusive; /* what it puts in the locks of its writes */
	u32 locked; /* writes so far */
	u32 shared; /* reads so far */
	u64 vector[TXMEM_MV_MAX_LANES];
};

static struct stripe *written(const struct commit *c, u32 i)
{
	return txm_engine_at(c->core, c->req->writes[i].stripe);
}

static struct stripe *read_by(const struct commit *c, u32 i)
{
	return txm_engine_at(c->core, c->req->reads[i].stripe);
}

static bool is_own(const struct commit *c, u64 lock)
{
	return (lock & ~SHARERS) == c->exclusive;
}

static int meet_commit(const struct commit *c, const u64 *word, u64 value)
{
	txm_blocked_by(c->req, word, value);
	return txm_conflict(c->core, busy);
}

static int lock_exclusive(const struct commit *c, struct stripe *stripe)
{
	u64 lock = port_load(&stripe->lock);

	if (is_own(c, lock))
		return -EINVAL;
	if (lock)
		return meet_commit(c, &stripe->lock, lock);
	if (!port_cas(&stripe->lock, 0, c->exclusive))
		return txm_conflict(c->core, busy);
	return 0;
}

/* An add that comes too late is not undone: the owner's unlocking wipes it out. */
static int lock_shared(const struct commit *c, struct stripe *stripe)
{
	u64 lock = port_load(&stripe->lock);

	if (is_own(c, lock))
		return 0;
	if (!(lock & EXCLUSIVE))
		lock = port_add_release(&stripe->lock, 1);
	return lock & EXCLUSIVE ? meet_commit(c, &stripe->lock, lock) : 0;
}

static int take_locks(struct commit *c)
{
	const struct txm_request *req = c->req;
	int err;

	for (; c->locked < req->nr_writes; c->locked++) {
		err = txm_breathe(req, c->locked) ?:
			      lock_exclusive(c, written(c, c->locked));
		if (err)
			return err;
	}
	for (; c->shared < req->nr_reads; c->shared++) {
		err = txm_breathe(req, c->shared) ?:
			      lock_shared(c, read_by(c, c->shared));
		if (err)
			return err;
	}
	return 0;
}

static void merge(struct commit *c, const u64 *from)
{
	u64 vector[TXMEM_MV_MAX_LANES];
	u32 i;

	port_load_words(vector, from, c->lanes);
	for (i = 0; i < c->lanes; i++)
		if (vector[i] > c->vector[i])
			c->vector[i] = vector[i];
}

/* Checks that the reads are current, and merges the past of all that it locked. */
static int validate(struct commit *c)
{
	const struct txm_request *req = c->req;
	u32 i;

	for (i = 0; i < req->nr_reads; i++) {
		const struct stripe *stripe = read_by(c, i);

		if (txm_breathe(req, i))
			return -EINTR;
		if (port_load(&stripe->previous) != req->versions[i])
			return txm_conflict(c->core, stale);
		merge(c, stripe->vectors);
	}
	for (i = 0; i < req->nr_writes; i++) {
		if (txm_breathe(req, i))
			return -EINTR;
		merge(c, written(c, i)->vectors);
		merge(c, written(c, i)->vectors + c->lanes);
	}
	return 0;
}

static struct record *record_at(const struct commit *c, u64 number)
{
	const struct txmem_header *header = c->core->header;
	u64 length = (header->engine_offset - TXMEM_MV_RINGS) /
		     header->engine_stripe / c->lanes;

	return port_engine(&c->core->memory,
			   TXMEM_MV_RINGS +
				   (c->lane * length + number % length) *
					   header->engine_stripe);
}

/* Reuses the lane's oldest record, whoever may still want it. */
static void save_old_value(const struct commit *c, u32 write, u64 number)
{
	struct stripe *stripe = written(c, write);
	struct record *record = record_at(c, number);
	u64 ref = TXMEM_MV_REF(c->lane, number);

	port_store(&record->self, ref);
	/* Pairs with the barrier before a reader checks that word. */
	port_wmb();
	port_store(&record->previous, stripe->previous);
	port_store_words(record->vector_and_data, stripe->vectors, c->lanes);
	port_store_words(record->vector_and_data + c->lanes,
			 port_data(&c->core->memory,
				   c->req->writes[write].stripe),
			 TXMEM_STRIPE_WORDS);
	/* Pairs with a reader's acquire load of it. */
	port_store_release(&stripe->previous, ref | TXMEM_MV_PENDING);
}

/* Other commits that share the stripe do the same. */
static void leave_vector(const struct commit *c, struct stripe *stripe)
{
	u64 *words = stripe->vectors + c->lanes, old[TXMEM_MV_MAX_LANES];
	u32 i;

	port_load_words(old, words, c->lanes);
	for (i = 0; i < c->lanes; i++)
		while (old[i] < c->vector[i] &&
		       !port_cas(&words[i], old[i], c->vector[i]))
			old[i] = port_load(&words[i]);
}

/*
 * No stripe stops being pending until all of them are complete. So a reader that
 * has seen one can read the rest in place, and never has to wait.
 */
static void publish(struct commit *c, struct lane *lane)
{
	struct txm_request *req = c->req;
	u64 first = lane->vector[c->lane] + 1;
	u32 i;

	c->vector[c->lane] = first + req->nr_writes - 1;
	memcpy(lane->vector, c->vector, sizeof(c->vector));
	for (i = 0; i < req->nr_writes; i++) {
		save_old_value(c, i, first + i);
		txm_breathe(req, i);
	}
	/* Pairs with the barrier between a reader's copy and its second look. */
	port_wmb();
	txm_write_back(c->core, req);
	for (i = 0; i < req->nr_writes; i++) {
		port_store_words(written(c, i)->vectors, c->vector, c->lanes);
		txm_breathe(req, i);
	}
	for (i = 0; i < req->nr_writes; i++) {
		/* Pairs with a reader's acquire load of it. */
		port_store_release(&written(c, i)->previous,
				   TXMEM_MV_REF(c->lane, first + i));
		txm_breathe(req, i);
	}
	/* Likewise. */
	port_store_release(&lane->done, c->vector[c->lane]);
	req->stamp = txm_stamp_after_saved(req);
}

/* Readers ignore the version words, but watches and trims look for locks there. */
static int apply(struct commit *c, struct lane *lane)
{
	u32 marked = txm_mark_writes(c->core, c->req);
	int err;

	/* Pairs with the barriers before a new watch or a trim looks. */
	port_mb();
	err = txm_check_memory(c->core, c->req);
	if (!err)
		publish(c, lane);
	txm_unlock_writes(c->core, c->req, marked, c->req->stamp);
	return err;
}

/* The releases pair with the barrier after the next commit's locking. */
static void drop_locks(const struct commit *c)
{
	u32 i;

	for (i = 0; i < c->shared; i++) {
		struct stripe *stripe = read_by(c, i);

		txm_breathe(c->req, i);
		if (is_own(c, port_load(&stripe->lock)))
			continue;
		if (c->req->stamp)
			leave_vector(c, stripe);
		port_add_release(&stripe->lock, -1);
	}
	for (i = 0; i < c->locked; i++) {
		port_store_release(&written(c, i)->lock, 0);
		txm_breathe(c->req, i);
	}
}

static int mv_dap_commit(struct txm_core *core, struct txm_request *req)
{
	struct commit c = { .core = core,
			    .req = req,
			    .lanes = core->header->lanes };
	struct lane *lane;
	int err;

	if (req->nr_reads && !req->versions)
		return -EINVAL;
	if (!req->nr_writes)
		return 0;
	err = txm_lane_enter(core, req, &c.lane);
	if (err)
		return err;
	lane = port_engine(&core->memory, c.lane * TXMEM_MV_LANE_BYTES);
	memcpy(c.vector, lane->vector, sizeof(c.vector));
	c.exclusive = EXCLUSIVE | (u64)c.lane << LANE_SHIFT;

	err = take_locks(&c);
	/* Pairs with the releases in drop_locks(). */
	port_mb_after_rmw();
	if (!err)
		err = validate(&c) ?: apply(&c, lane);
	drop_locks(&c);
	txm_lane_leave(core, req, c.lane);
	return err;
}

/* Either number of lanes fills stripes and records to a power of two. */
static void mv_dap_shape(struct txmem_header *header,
			 const struct txmem_create *args)
{
	bool few = port_cpus() + TXM_SPARE_LANES <= 6;

	header->lanes = few ? 6 : TXMEM_MV_MAX_LANES;
	header->engine_stripe = few ? 128 : 256;
	header->engine_offset = TXMEM_MV_RINGS + args->history;
}

const struct txm_engine txm_mv_dap_engine = {
	.name = "mv-dap",
	.commit = mv_dap_commit,
	.versioned = true,
	.shape = mv_dap_shape,
	.mapped = true,
};
