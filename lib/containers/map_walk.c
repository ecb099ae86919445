// SPDX-License-Identifier: MIT
/* The hash map: operations on the whole of it. */
#include "lib/heap/span.h"
#include "map.h"

static bool is_sound(const struct map_stripe *stripe, bool overflow, u32 index,
		     unsigned int depth)
{
	unsigned int used = 0;

	for (unsigned int n = 0; n < MAP_SLOTS; n++) {
		u64 slot = stripe->slots[n];
		u32 hash = map_item_of(slot, index).hash;

		if (slot && (used++ != n || hash % (1ULL << depth) != index))
			return false;
	}
	if (map_link_next(stripe->link) && used < MAP_SLOTS)
		return false;
	return overflow ? used && !map_link_depth(stripe->link) :
			  map_link_depth(stripe->link) == depth;
}

int txm_map_tour_bucket(struct txm_tx *tx, struct map_tour *tour, u32 index,
			u32 buckets)
{
	unsigned int depth = map_depth_of(index, buckets);
	struct map_chain chain = { .at = map_bucket(tx, tour->map, index) };
	struct map_stripe stripe;
	int err;

	do {
		err = txm_get(tx, chain.at, &stripe, sizeof(stripe));
		if (err || !is_sound(&stripe, chain.before, index, depth))
			return txm_corrupt(tx);
		for (int n = 0; n < MAP_SLOTS && stripe.slots[n] && !err; n++)
			err = tour->item(
				tx, map_item_of(stripe.slots[n], index), tour);
		if (!err && chain.before && tour->overflow)
			err = tour->overflow(tx, chain.at, tour);
	} while (!err && map_chain_next(tx, &chain, stripe.link));
	return err ?: tx->error;
}

static int tour_map(struct txm_tx *tx, struct map_tour *tour)
{
	u32 buckets;
	int err;

	if (txm_container_check(tx, &txm_map_kind, tour->map))
		return tx->error;
	err = txm_map_buckets(tx, tour->map, &buckets);
	for (u32 index = 0; index < buckets && !err; index++)
		err = txm_map_tour_bucket(tx, tour, index, buckets);
	return err;
}

int txm_map_open(struct txm_tx *tx, const char *name, unsigned flags,
		 txm_ref *out)
{
	return txm_container_open(tx, &txm_map_kind, name, flags, 0, out);
}

int txm_map_count(struct txm_tx *tx, txm_ref map, uint64_t *out)
{
	u64 count = 0;
	txm_ref tally;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = 0;
	if (txm_container_check(tx, &txm_map_kind, map))
		return tx->error;
	tally = map_get_part(tx, MAP_HEAD(map, tally));
	for (unsigned int n = 0; n < MAP_SHARDS; n++)
		count += txm_get_word(tx, map_shard(tally, n));

	/* Each key takes 16 bytes or more, and callers size buffers by the count. */
	if (tx->error || count > UINT32_MAX ||
	    !txm_reach(tx, txm_heap_start(tx), count * 16))
		return txm_corrupt(tx);
	*out = count;
	return 0;
}

static int free_part(struct txm_tx *tx, txm_ref ref, struct map_tour *tour)
{
	(void)tour;
	return txm_heap_free(tx, ref, TXM_TAG_PART);
}

static int free_item(struct txm_tx *tx, struct map_item item,
		     struct map_tour *tour)
{
	(void)tour;
	return txm_map_drop_room(tx, item);
}

static int drop_part(struct txm_tx *tx, txm_ref at)
{
	txm_ref part = txm_get_word(tx, at);

	if (!part)
		return tx->error;
	return txm_put_word(tx, at, 0) ?: txm_heap_free(tx, part, TXM_TAG_PART);
}

/* Frees all but the head, the tally and the first segment. */
static int strip(struct txm_tx *tx, txm_ref map)
{
	struct map_tour tour = { free_item, free_part, .map = map };

	if (tour_map(tx, &tour))
		return tx->error;
	for (unsigned int n = 1; n < MAP_SEGMENTS; n++)
		drop_part(tx, map_segment_at(map, n));
	return drop_part(tx, MAP_HEAD(map, shelves));
}

int txm_map_destroy(struct txm_tx *tx, txm_ref map)
{
	if (strip(tx, map) || drop_part(tx, map_segment_at(map, 0)) ||
	    drop_part(tx, MAP_HEAD(map, tally)))
		return tx->error;
	return txm_container_free(tx, map);
}

/* Unless the map is small, this writes far less than deleting each key would. */
static int sweep(struct txm_tx *tx, txm_ref map, struct txm_sweep *progress)
{
	if (progress->most != TXM_SWEEP_ALL ||
	    !txm_get_word(tx, map_segment_at(map, 1)))
		return txm_map_sweep(tx, map, progress);
	progress->position = TXM_SCAN_END;
	txm_note_change(tx, map, TXM_MOVED);
	return strip(tx, map) ?: txm_map_reset(tx, map);
}

static int verify_overflow(struct txm_tx *tx, txm_ref ref,
			   struct map_tour *tour)
{
	const struct map_audit *audit = tour->arg;

	(void)tx;
	return txm_walk_part(audit->walk, ref, MAP_STRIPE);
}

/* A lookup of the key must lead here: so it is in its place, and only once. */
static int verify_item(struct txm_tx *tx, struct map_item item,
		       struct map_tour *tour)
{
	struct map_audit *audit = tour->arg;
	struct txm_entry entry;
	struct txm_value found;
	u8 key[TXM_MAX_KEY];

	if (txm_entry_load(tx, item.ref, &entry) ||
	    (item.cell && !txm_get_word(tx, MAP_HEAD(tour->map, shelves))))
		return txm_walk_problem(audit->walk, "an entry is damaged",
					item.ref);
	audit->walk->report->items++;
	if (txm_map_verify_room(audit, item, txm_entry_bytes(&entry)) ||
	    txm_get(tx, txm_entry_key(&entry), key, entry.key_size))
		return tx->error;
	if (txm_map_find(tx, tour->map, key, entry.key_size, &found) ||
	    found.at != txm_at(tx, txm_entry_value(&entry)))
		return txm_walk_problem(audit->walk, "a map's key is misplaced",
					entry.ref);
	return 0;
}

static int verify_table(struct txm_walk *walk, txm_ref map)
{
	struct txm_tx *tx = walk->tx;
	u32 buckets;

	if (txm_map_buckets(tx, map, &buckets))
		return txm_walk_problem(walk, "a map's shape is damaged", map);
	for (unsigned int n = 0; n < MAP_SEGMENTS; n++) {
		txm_ref segment = txm_get_word(tx, map_segment_at(map, n));

		if (n <= map_segment_of(buckets - 1))
			txm_walk_part(walk, segment,
				      (u64)map_segment_buckets(n) * MAP_STRIPE);
		else if (segment)
			txm_walk_problem(walk, "a map has a stray segment",
					 map);
	}
	return txm_walk_part(walk, txm_get_word(tx, MAP_HEAD(map, tally)),
			     sizeof(struct map_tally));
}

static int verify(struct txm_walk *walk, txm_ref map)
{
	struct map_audit audit = { .walk = walk };
	struct map_tour tour = { verify_item, verify_overflow, map, &audit };
	uint64_t count, before = walk->report->items;

	if (verify_table(walk, map) || tour_map(walk->tx, &tour))
		return txm_walk_problem(walk, "a map's bucket is damaged", map);
	if (txm_map_count(walk->tx, map, &count) ||
	    count != walk->report->items - before)
		return txm_walk_problem(walk, "a map's count is wrong", map);
	return txm_map_verify_shelves(&audit, map);
}

/* The rest of the last segment. The bucket that is next to split confirms the tally. */
static int spares(struct txm_tx *tx, txm_ref map, struct txm_spare *out)
{
	struct txm_span span;
	txm_ref segment;
	u32 buckets, half;
	u64 bytes;

	if (txm_map_buckets(tx, map, &buckets) || !(buckets & (buckets - 1)))
		return tx->error;
	half = 1U << map_log2(buckets);
	bytes = (u64)half * MAP_STRIPE;
	segment = map_bucket(tx, map, half);
	if (txm_object_find(tx, segment, &span) < bytes ||
	    txm_span_tag(&span) != TXM_TAG_PART ||
	    map_link_depth(
		    txm_get_word(tx, map_bucket(tx, map, buckets - half))) !=
		    map_log2(buckets))
		return txm_corrupt(tx);
	*out = (struct txm_spare){ segment + map_in_segment(buckets),
				   segment + bytes };
	return tx->error;
}

const struct txm_kind txm_map_kind = {
	.magic = MAP_MAGIC_1,
	.second_magic = MAP_MAGIC_2,
	.type = TXM_MAP,
	.init = txm_map_init,
	.sweep = sweep,
	.verify = verify,
	.spares = spares,
};
