// SPDX-License-Identifier: MIT
/* The hash map: its table of buckets, and how that grows and shrinks. */
#include <sys/random.h>

#include "map.h"

/* Keys for each bucket, above which the table grows and below which it shrinks. */
#define MOST_LOAD 3
#define LEAST_LOAD 1

/* The same for a table that can grow only by a segment, which doubles its memory. */
#define MOST_LOAD_WHEN_FULL 5

/*
 * Two transactions that both resize conflict. So only one key in so many, by its
 * hash, looks at the load, and a step is long enough to make up for that.
 */
#define GROW_ODDS 64
#define SHRINK_ODDS 16
#define STEP_BUCKETS 32

/* Writes a chain, slot by slot. */
struct builder {
	txm_ref at;
	unsigned int used;
	struct map_stripe stripe;
};

static struct builder build(txm_ref bucket, unsigned int depth)
{
	return (struct builder){ .at = bucket, .stripe.link = depth };
}

static int flush(struct txm_tx *tx, const struct builder *builder)
{
	return txm_put(tx, builder->at, &builder->stripe, MAP_STRIPE);
}

static void append(struct txm_tx *tx, struct builder *builder, u64 slot)
{
	if (builder->used == MAP_SLOTS) {
		txm_ref next;

		if (txm_heap_alloc(tx, MAP_STRIPE, TXM_TAG_PART, &next))
			return;
		builder->stripe.link += next;
		flush(tx, builder);
		*builder = build(next, 0);
	}
	builder->stripe.slots[builder->used++] = slot;
}

/* Deals a bucket's slots to two builders by a @bit, and frees its overflow. */
static void deal(struct txm_tx *tx, txm_ref bucket, unsigned int depth,
		 struct builder *to, u32 bit)
{
	struct map_chain chain = { .at = bucket };
	struct map_stripe stripe;

	do {
		if (txm_get(tx, chain.at, &stripe, sizeof(stripe)))
			return;
		if (map_link_depth(stripe.link) != (chain.before ? 0 : depth))
			txm_corrupt(tx);
		else if (chain.before)
			txm_heap_free(tx, chain.at, TXM_TAG_PART);
		for (unsigned int n = 0; n < MAP_SLOTS && stripe.slots[n]; n++)
			append(tx, &to[!!(stripe.slots[n] & bit)],
			       stripe.slots[n]);
	} while (map_chain_next(tx, &chain, stripe.link));
}

/* The buckets in it are written only as they come into use. */
static int add_segment(struct txm_tx *tx, txm_ref map, unsigned int segment)
{
	u64 size = (u64)map_segment_buckets(segment) * MAP_STRIPE;
	txm_ref ref;

	if (size != (size_t)size)
		return txm_fail(tx, -ENOSPC);
	return txm_heap_alloc(tx, size, TXM_TAG_PART, &ref) ?:
		       txm_put_word(tx, map_segment_at(map, segment), ref);
}

/* Brings bucket @index into use. */
static int split(struct txm_tx *tx, txm_ref map, u32 index)
{
	unsigned int level = map_log2(index);
	u32 half = 1U << level;
	struct builder to[2];

	if (index == half && add_segment(tx, map, map_segment_of(index)))
		return tx->error;
	to[0] = build(map_bucket(tx, map, index - half), level + 1);
	to[1] = build(map_bucket(tx, map, index), level + 1);
	deal(tx, to[0].at, level, to, half);
	return flush(tx, &to[0]) ?: flush(tx, &to[1]);
}

/* Takes bucket @index out of use. */
static int merge(struct txm_tx *tx, txm_ref map, u32 index)
{
	unsigned int level = map_log2(index);
	u32 half = 1U << level;
	txm_ref last = map_bucket(tx, map, index);
	struct builder to = build(map_bucket(tx, map, index - half), level);

	deal(tx, to.at, level + 1, &to, 0);
	deal(tx, last, level + 1, &to, 0);
	if (flush(tx, &to) || index != half)
		return tx->error;
	txm_put_word(tx, map_segment_at(map, map_segment_of(index)), 0);
	return txm_heap_free(tx, last, TXM_TAG_PART);
}

int txm_map_buckets(struct txm_tx *tx, txm_ref map, u32 *out)
{
	u64 buckets = txm_get_word(tx, map_get_part(tx, MAP_HEAD(map, tally)));

	*out = 0;
	if (buckets < MAP_MIN_BUCKETS || buckets >= MAP_MAX_BUCKETS ||
	    map_shape(buckets) != txm_get_word(tx, MAP_HEAD(map, shape)))
		return txm_corrupt(tx);
	*out = buckets;
	return tx->error;
}

struct step {
	txm_ref map, tally;
	bool grow;
};

static int take_step(struct txm_tx *tx, void *arg)
{
	const struct step *step = arg;
	u32 before, buckets;

	if (txm_map_buckets(tx, step->map, &before))
		return tx->error;
	buckets = before;
	for (int i = 0; i < STEP_BUCKETS && !tx->error; i++) {
		if (step->grow && buckets < MAP_MAX_BUCKETS - 1)
			split(tx, step->map, buckets++);
		else if (!step->grow && buckets > MAP_MIN_BUCKETS)
			merge(tx, step->map, --buckets);
	}
	/* A small map gains little from packs, and its keys would meet in them. */
	if (step->grow && map_form_of(tx, step->map) == 2)
		txm_map_add_shelves(tx, step->map);
	if (map_shape(buckets) != map_shape(before))
		txm_put_word(tx, MAP_HEAD(step->map, shape),
			     map_shape(buckets));
	return txm_put_word(tx, step->tally, buckets);
}

/*
 * Peeks at the first word of a stripe, under the transaction's own writes, so
 * that a map also grows within one long transaction.
 */
static u64 estimate(struct txm_tx *tx, txm_ref at)
{
	const struct txmem_write *own = txm_find_write(tx, at / MAP_STRIPE);

	if (own && (u8)own->bytes == 0xff)
		return own->data[0];
	return txm_peek_word(tx, at) +
	       (own && own->adds & 1 ? own->data[0] : 0);
}

int txm_map_account(struct txm_tx *tx, txm_ref map, u64 hash, int delta)
{
	txm_ref tally = map_get_part(tx, MAP_HEAD(map, tally));
	struct step step = { map, tally, delta > 0 };
	u64 count = 0, buckets, most;
	int err;

	txm_add_word(tx, map_shard(tally, txm_lane(tx) % MAP_SHARDS), delta);
	if (tx->error || (hash >> 32) % (step.grow ? GROW_ODDS : SHRINK_ODDS))
		return tx->error;
	for (unsigned int n = 0; n < MAP_SHARDS; n++)
		count += estimate(tx, map_shard(tally, n));
	buckets = estimate(tx, tally);
	most = buckets & (buckets - 1) ? MOST_LOAD : MOST_LOAD_WHEN_FULL;
	if (step.grow ?
		    count <= buckets * most :
		    count >= buckets * LEAST_LOAD || buckets == MAP_MIN_BUCKETS)
		return tx->error;

	/* The map works without the step, if there is no room for it. */
	err = txm_nested(tx, take_step, &step);
	/* A merge may need an overflow stripe, but a delete needs no memory. */
	if (!step.grow && (err == -ENOMEM || err == -EDQUOT))
		err = 0;
	if (err && err != -ENOSPC && err != -ELOOP)
		return txm_fail(tx, err);
	return tx->error;
}

int txm_map_reset(struct txm_tx *tx, txm_ref map)
{
	const struct map_tally zero = { .buckets = MAP_MIN_BUCKETS };

	txm_put(tx, map_get_part(tx, MAP_HEAD(map, tally)), &zero,
		sizeof(zero));
	txm_put_word(tx, MAP_HEAD(map, shape), MAP_MIN_BUCKETS);
	for (u32 index = 0; index < MAP_MIN_BUCKETS; index++) {
		struct builder empty =
			build(map_bucket(tx, map, index), MAP_MIN_DEPTH);

		flush(tx, &empty);
	}
	return tx->error;
}

int txm_map_init(struct txm_tx *tx, txm_ref map, u64 unused)
{
	txm_ref tally;
	u64 seed;

	(void)unused;
	/* The flag only keeps this from blocking early in a boot. */
	if (getrandom(&seed, sizeof(seed), GRND_INSECURE) < 0)
		return txm_fail(tx, -errno);
	if (txm_heap_alloc(tx, sizeof(struct map_tally), TXM_TAG_PART,
			   &tally) ||
	    add_segment(tx, map, 0))
		return tx->error;
	if (txm_map_new_form(tx) == 2)
		txm_put_word(tx, map, MAP_MAGIC_2 ^ map);
	txm_put_word(tx, MAP_HEAD(map, seed), seed);
	txm_put_word(tx, MAP_HEAD(map, tally), tally);
	return txm_map_reset(tx, map);
}
