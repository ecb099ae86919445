// SPDX-License-Identifier: MIT
/*
 * The read side of mv-dap. Peluso, Palmieri, Romano, Ravindran and Quaglia,
 * "Breaching the Wall of Impossibility Results on Disjoint-Access Parallel TM",
 * algorithm 1. The uapi header describes the layout.
 *
 * A read takes the newest version that depends on no commit which the transaction
 * has missed: one that it skipped, or that overwrote something it read.
 */
#include "common.h"

#define LANES TXMEM_MV_MAX_LANES

/*
 * Finding what it has missed takes a pass over its reads. From this many on, a
 * transaction looks once at every lane instead, and misses all later commits.
 */
#define LONG_READER 32

struct version {
	u64 previous; /* names it: the reference to the value before */
	u64 words[LANES + TXMEM_STRIPE_WORDS]; /* the vector, then the data */
};

/**
 * struct view - what a transaction may see
 * @upper: in each lane, the last commit that it has not missed
 * @known: these commits are complete, and @upper allows for them. The paper's
 *	maxS, which here starts anew with each transaction.
 * @lanes: length of both
 * @stripe: the last one read, plus one
 * @last: the version of that
 */
struct view {
	u64 upper[LANES];
	u64 known[LANES];
	u32 lanes;
	u32 stripe;
	struct version last;
};

static int stop_the_clocks(struct txm_tx *tx);

static int mv_dap_begin(struct txm_tx *tx)
{
	struct view *view = txm_scratch(tx, sizeof(*view));

	if (!view)
		return -ENOMEM;
	memset(view->upper, 0xff, sizeof(view->upper));
	memset(view->known, 0, sizeof(view->known));
	view->lanes = tx->region->header->lanes;
	view->stripe = 0;
	return tx->flags & TXM_TX_SNAPSHOT ? stop_the_clocks(tx) : 0;
}

static bool within(const struct view *view, const u64 *vector, const u64 *bound)
{
	for (u32 i = 0; i < view->lanes; i++)
		if (vector[i] > bound[i])
			return false;
	return true;
}

static void learn(struct view *view, const u64 *vector)
{
	for (u32 i = 0; i < view->lanes; i++)
		if (vector[i] > view->known[i])
			view->known[i] = vector[i];
}

static u64 newest_ref(const struct txm_tx *tx, u32 stripe)
{
	/* Pairs with the releases that store it: what it names is in place. */
	return port_load_acquire(txm_stripe_state(tx->region, stripe));
}

/* Misses the commit that made record @ref, and copies @count words of that. */
static int step_back(struct txm_tx *tx, u64 ref, struct version *older,
		     unsigned int count)
{
	const struct txmem_header *header = tx->region->header;
	struct view *view = tx->scratch;
	u64 lane = TXMEM_MV_LANE(ref), number = TXMEM_MV_NUMBER(ref);
	u64 length = (header->engine_offset - TXMEM_MV_RINGS) /
		     header->engine_stripe / view->lanes;
	const u64 *record = (const u64 *)(tx->region->engine + TXMEM_MV_RINGS +
					  (lane * length + number % length) *
						  header->engine_stripe);

	if (number <= view->upper[lane])
		view->upper[lane] = number - 1;
	older->previous = port_load(&record[1]);
	port_load_words(older->words, &record[2], count);
	/* Pairs with the barrier in save_old_value(). */
	port_rmb();
	if (port_load(&record[0]) == TXMEM_MV_REF(lane, number))
		return 0;
	tx->abort_flags = TXMEM_ABORT_EXPIRED;
	return -EAGAIN;
}

static int miss_overwriters(struct txm_tx *tx)
{
	for (u32 i = 0; i < txm_nr_reads(tx); i++) {
		struct version version;

		version.previous = newest_ref(tx, tx->reads[i].stripe);
		while (version.previous != tx->seen.versions[i] &&
		       version.previous !=
			       (tx->seen.versions[i] | TXMEM_MV_PENDING))
			if (step_back(tx, version.previous, &version, 0))
				return -EAGAIN;
	}
	return 0;
}

/*
 * Only between reads: a version that is copied but not yet logged could be
 * overwritten by a commit that this takes for known.
 */
static int stop_the_clocks(struct txm_tx *tx)
{
	struct view *view = tx->scratch;
	u64 done[LANES] = { 0 };

	/* Pairs with the release that ends a commit's write-back. */
	for (u32 i = 0; i < view->lanes; i++)
		done[i] = port_load_acquire(
			(const u64 *)(tx->region->engine +
				      i * TXMEM_MV_LANE_BYTES));
	learn(view, done);
	for (u32 i = 0; i < view->lanes; i++)
		if (view->known[i] < view->upper[i])
			view->upper[i] = view->known[i];
	return miss_overwriters(tx);
}

/* 1 if a complete version with this vector may be read, 0 if not, or -EAGAIN. */
static int is_visible(struct txm_tx *tx, const u64 *vector)
{
	struct view *view = tx->scratch;

	if (!within(view, vector, view->upper))
		return 0;
	if (within(view, vector, view->known))
		return 1;
	learn(view, vector);
	return miss_overwriters(tx) ?: within(view, vector, view->upper);
}

/* Copies the version in place. If that fails, version->previous is a newer one. */
static bool copy_newest(const struct txm_tx *tx, u32 stripe,
			struct version *version)
{
	const struct view *view = tx->scratch;
	const u64 *state = txm_stripe_state(tx->region, stripe);
	u64 ref = newest_ref(tx, stripe);

	version->previous = ref & ~TXMEM_MV_PENDING;
	if ((ref & TXMEM_MV_PENDING) &&
	    TXMEM_MV_NUMBER(ref) > view->known[TXMEM_MV_LANE(ref)])
		return false;
	port_load_words(version->words, &state[2], view->lanes);
	port_load_words(version->words + view->lanes,
			txm_stripe_data(tx->region, stripe),
			TXMEM_STRIPE_WORDS);
	/* Pairs with the barrier between saving old values and write-back. */
	port_rmb();
	version->previous = newest_ref(tx, stripe) & ~TXMEM_MV_PENDING;
	return version->previous == (ref & ~TXMEM_MV_PENDING);
}

static int find_version(struct txm_tx *tx, u32 stripe, struct version *version)
{
	const struct view *view = tx->scratch;
	int found = copy_newest(tx, stripe, version) ?
			    is_visible(tx, version->words) :
			    0;

	/* An update that reads an old version could not commit. */
	if (!found && tx->writes.count)
		return -EAGAIN;
	while (!found)
		found = step_back(tx, version->previous, version, view->lanes + TXMEM_STRIPE_WORDS) ?:
				is_visible(tx, version->words);
	return found < 0 ? found : txm_log_seen(tx, stripe, version->previous);
}

static int mv_dap_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		       unsigned int last, u64 *words)
{
	struct view *view = tx->scratch;

	if (view->stripe != stripe + 1) {
		int err = 0;

		if (txm_nr_reads(tx) == LONG_READER)
			err = stop_the_clocks(tx);
		if (!err)
			err = find_version(tx, stripe, &view->last);
		view->stripe = err ? 0 : stripe + 1;
		if (err == -EAGAIN && (tx->flags & TXM_TX_SNAPSHOT))
			return txm_overrun(tx);
		if (err)
			return err;
	}
	memcpy(words + first, view->last.words + view->lanes + first,
	       (last - first + 1) * sizeof(*words));
	return 0;
}

static bool mv_dap_unchanged(const struct txm_tx *tx)
{
	for (u32 i = 0; i < txm_nr_reads(tx); i++)
		if (newest_ref(tx, tx->reads[i].stripe) != tx->seen.versions[i])
			return false;
	return true;
}

const struct txm_reader txm_mv_dap_reader = {
	.name = "mv-dap",
	.multiversion = true,
	.versioned = true,
	.begin = mv_dap_begin,
	.read = mv_dap_read,
	.commit = txm_send_commit,
	.unchanged = mv_dap_unchanged,
};
