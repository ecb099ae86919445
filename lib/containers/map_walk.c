// SPDX-License-Identifier: MIT
/* The hash map: operations on the whole of it. */
#include "map.h"

/* What to do with each slot in use, and then with its stripe of overflow. */
struct tour {
	int (*slot)(struct txm_tx *tx, u64 slot, struct tour *tour);
	int (*overflow)(struct txm_tx *tx, txm_ref ref, struct tour *tour);
	txm_ref map;
	void *arg;
};

static bool is_sound(const struct map_stripe *stripe, bool overflow, u32 index,
		     unsigned int depth)
{
	unsigned int used = 0;

	for (unsigned int n = 0; n < MAP_SLOTS; n++) {
		u64 slot = stripe->slots[n];

		if (slot && (used++ != n || slot % (1ULL << depth) != index))
			return false;
	}
	if (map_link_next(stripe->link) && used < MAP_SLOTS)
		return false;
	return overflow ? used && !map_link_depth(stripe->link) :
			  map_link_depth(stripe->link) == depth;
}

static int tour_bucket(struct txm_tx *tx, struct tour *tour, u32 index,
		       unsigned int depth)
{
	struct map_chain chain = { .at = map_bucket(tx, tour->map, index) };
	struct map_stripe stripe;
	int err;

	do {
		err = txm_get(tx, chain.at, &stripe, sizeof(stripe));
		if (err || !is_sound(&stripe, chain.before, index, depth))
			return txm_corrupt(tx);
		for (int n = 0; n < MAP_SLOTS && stripe.slots[n] && !err; n++)
			err = tour->slot(tx, stripe.slots[n], tour);
		if (!err && chain.before && tour->overflow)
			err = tour->overflow(tx, chain.at, tour);
	} while (!err && map_chain_next(tx, &chain, stripe.link));
	return err ?: tx->error;
}

static unsigned int depth_of(u32 index, u32 buckets)
{
	unsigned int level = map_log2(buckets);
	u32 half = 1U << level;

	return level + (index % half < buckets - half);
}

static int tour_map(struct txm_tx *tx, struct tour *tour)
{
	u32 buckets;
	int err;

	if (txm_container_check(tx, &txm_map_kind, tour->map))
		return tx->error;
	err = txm_map_buckets(tx, tour->map, &buckets);
	for (u32 index = 0; index < buckets && !err; index++)
		err = tour_bucket(tx, tour, index, depth_of(index, buckets));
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

	/* Each key takes a stripe, and callers size buffers by the count. */
	if (tx->error || count > UINT32_MAX ||
	    !txm_reach(tx, txm_heap_start(tx), count * MAP_STRIPE))
		return txm_corrupt(tx);
	*out = count;
	return 0;
}

/*
 * A scan goes by the buckets that the map had when it began, and through each in
 * order of hash and then of key. So it can find its place again after a visitor
 * has moved slots, or made the table shrink.
 */
struct cursor {
	struct txm_scan scan;
	u32 buckets; /* now */
	u32 index, mask; /* the bucket: the hashes that have these low bits */
	u64 last; /* the slot last visited in it, or 0 */
	u64 next[MAP_SLOTS]; /* the first few after that, in order */
	unsigned int count;
	bool more;
};

static int compare_to_key(struct txm_tx *tx, u64 slot, const u8 *key,
			  size_t size)
{
	struct txm_entry entry;

	if (txm_entry_load(tx, map_slot_entry(slot), &entry))
		return 0;
	return txm_entry_compare(tx, &entry, key, size);
}

static noinline bool key_is_before(struct txm_tx *tx, u64 slot, u64 other)
{
	struct txm_entry entry;
	u8 key[TXM_MAX_KEY];

	return !txm_entry_load(tx, map_slot_entry(other), &entry) &&
	       !txm_get(tx, txm_entry_key(&entry), key, entry.key_size) &&
	       compare_to_key(tx, slot, key, entry.key_size) < 0;
}

static bool is_before(struct txm_tx *tx, u64 slot, u64 other)
{
	return (u32)slot != (u32)other ? (u32)slot < (u32)other :
					 key_is_before(tx, slot, other);
}

static bool is_ahead(struct txm_tx *tx, const struct cursor *cursor, u64 slot)
{
	if ((slot & cursor->mask) != cursor->index)
		return false;
	if (!cursor->last || (u32)slot != (u32)cursor->last)
		return (u32)slot >= (u32)cursor->last;
	return compare_to_key(tx, slot, cursor->scan.key,
			      cursor->scan.key_size) > 0;
}

static int line_up(struct txm_tx *tx, u64 slot, struct tour *tour)
{
	struct cursor *cursor = tour->arg;
	unsigned int n = cursor->count;

	if (!is_ahead(tx, cursor, slot))
		return tx->error;
	if (n == MAP_SLOTS)
		cursor->more = true;
	else
		cursor->count++;
	for (; n && is_before(tx, slot, cursor->next[n - 1]); n--)
		if (n < MAP_SLOTS)
			cursor->next[n] = cursor->next[n - 1];
	if (n < MAP_SLOTS)
		cursor->next[n] = slot;
	return tx->error;
}

static int scan_bucket(struct txm_tx *tx, txm_ref map, struct cursor *cursor)
{
	struct tour tour = { .slot = line_up, .map = map, .arg = cursor };
	int err;

	cursor->last = 0;
	do {
		u32 index = cursor->index;

		/* A bucket that has gone was merged into the one it came from. */
		while (index >= cursor->buckets)
			index -= 1U << map_log2(index);
		cursor->count = 0;
		cursor->more = false;
		err = tour_bucket(tx, &tour, index,
				  depth_of(index, cursor->buckets));
		for (unsigned int n = 0; !err && n < cursor->count; n++) {
			cursor->last = cursor->next[n];
			err = txm_scan_visit(tx, &cursor->scan,
					     map_slot_entry(cursor->last));
			if (!err && cursor->scan.changed) {
				cursor->more |= n + 1 < cursor->count;
				err = txm_map_buckets(tx, map,
						      &cursor->buckets);
				break;
			}
		}
	} while (!err && cursor->more);
	return err;
}

int txm_map_scan(struct txm_tx *tx, txm_ref map, txm_visitor *visit, void *arg)
{
	struct cursor cursor;
	u32 buckets;
	int err = 0;

	if (txm_container_check(tx, &txm_map_kind, map) ||
	    txm_map_buckets(tx, map, &buckets) ||
	    txm_scan_begin(tx, &cursor.scan, map, visit, arg))
		return tx->error;
	cursor.buckets = buckets;
	for (u32 index = 0; index < buckets && !err; index++) {
		cursor.index = index;
		cursor.mask = (1ULL << depth_of(index, buckets)) - 1;
		err = scan_bucket(tx, map, &cursor);
	}
	return txm_scan_end(tx, &cursor.scan, err);
}

static int free_part(struct txm_tx *tx, txm_ref ref, struct tour *tour)
{
	(void)tour;
	return txm_heap_free(tx, ref, TXM_TAG_PART);
}

static int free_slot(struct txm_tx *tx, u64 slot, struct tour *tour)
{
	return free_part(tx, map_slot_entry(slot), tour);
}

int txm_map_destroy(struct txm_tx *tx, txm_ref map)
{
	struct tour tour = { free_slot, free_part, .map = map };

	if (tour_map(tx, &tour))
		return tx->error;
	for (unsigned int n = 0; n < MAP_SEGMENTS; n++) {
		txm_ref segment = txm_get_word(tx, map_segment_at(map, n));

		if (segment)
			free_part(tx, segment, &tour);
	}
	free_part(tx, map_get_part(tx, MAP_HEAD(map, tally)), &tour);
	return txm_container_free(tx, map);
}

static int verify_overflow(struct txm_tx *tx, txm_ref ref, struct tour *tour)
{
	(void)tx;
	return txm_walk_part(tour->arg, ref, MAP_STRIPE);
}

/* A lookup of the key must lead here: so it is in its place, and only once. */
static int verify_slot(struct txm_tx *tx, u64 slot, struct tour *tour)
{
	struct txm_entry entry;
	struct txm_value found;
	u8 key[TXM_MAX_KEY];

	if (txm_entry_verify(tour->arg, map_slot_entry(slot), &entry) ||
	    txm_get(tx, txm_entry_key(&entry), key, entry.key_size))
		return tx->error;
	if (txm_map_find(tx, tour->map, key, entry.key_size, &found) ||
	    found.at != txm_at(tx, txm_entry_value(&entry)))
		return txm_walk_problem(tour->arg, "a map's key is misplaced",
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
	struct tour tour = { verify_slot, verify_overflow, map, .arg = walk };
	uint64_t count, before = walk->report->items;

	if (verify_table(walk, map) || tour_map(walk->tx, &tour))
		return txm_walk_problem(walk, "a map's bucket is damaged", map);
	if (txm_map_count(walk->tx, map, &count) ||
	    count != walk->report->items - before)
		return txm_walk_problem(walk, "a map's count is wrong", map);
	return 0;
}

const struct txm_kind txm_map_kind = {
	.magic = 0x3170616d68786d74ULL, /* "tmxhmap1" */
	.init = txm_map_init,
	.verify = verify,
};
