/* SPDX-License-Identifier: MIT */
/*
 * The hash map's stored forms; see docs/formats/map.md.
 *
 * This is Litwin's linear hashing ("Linear Hashing: A New Tool for File and
 * Table Addressing"). The number of buckets changes often, so a lookup does not
 * read it. It reads the shape, which is that number rounded down, and the bucket
 * that this leads to says whether it has been split since.
 *
 * Form 2 is form 1 with packs: pages of cells, each of which holds a small entry.
 * A sound map of form 1 is one of form 2 but for its magic, so few places ask.
 */
#ifndef TXM_MAP_H
#define TXM_MAP_H

#include "container.h"

#define MAP_MAGIC_1 0x3170616d68786d74ULL /* "tmxhmap1" */
#define MAP_MAGIC_2 0x3270616d68786d74ULL /* "tmxhmap2" */

#define MAP_STRIPE TXMEM_STRIPE_SIZE
#define MAP_SLOTS 7
#define MAP_SHARDS 7
#define MAP_SEGMENTS 24
#define MAP_MIN_DEPTH 8
#define MAP_MIN_BUCKETS (1U << MAP_MIN_DEPTH)
#define MAP_MAX_BUCKETS (1U << (MAP_MIN_DEPTH + MAP_SEGMENTS - 1))

struct map_head {
	u64 magic;
	u64 seed;
	u64 shape; /* map_shape() of the number of buckets */
	u64 tally;
	u64 segments[MAP_SEGMENTS];
	u64 shelves; /* the lists of packs, or 0 if it makes none */
	u64 pad[3];
};

/* The words that change often, each in a stripe of its own. */
struct map_tally {
	u64 buckets;
	u64 pad[7];
	u64 shards[MAP_SHARDS][8]; /* the first words add up to the count */
};

/* A bucket, or a stripe of its overflow. No slot in use follows an empty one. */
struct map_stripe {
	u64 link; /* the next stripe if this one is full, plus a bucket's depth */
	u64 slots[MAP_SLOTS];
};

_Static_assert(sizeof(struct map_head) == TXM_HEAD_BYTES, "stored form");
_Static_assert(sizeof(struct map_stripe) == MAP_STRIPE, "stored form");

#define MAP_HEAD(map, field) ((map) + offsetof(struct map_head, field))

static inline txm_ref map_shard(txm_ref tally, unsigned int n)
{
	return tally + offsetof(struct map_tally, shards) + n * MAP_STRIPE;
}

static inline txm_ref map_slot_at(txm_ref stripe, unsigned int n)
{
	return stripe + offsetof(struct map_stripe, slots) + n * sizeof(u64);
}

/* What a slot says. */
struct map_item {
	txm_ref ref; /* of the entry */
	u32 hash; /* the low half of its key's */
	u32 cell; /* its bytes of a pack, or 0 if it is a part by itself */
};

/* The bits of a hash that a slot has as they are. The bucket implies the rest. */
#define MAP_TAG (~0U << MAP_MIN_DEPTH)

static inline u64 map_slot(struct map_item item)
{
	return item.ref / MAP_STRIPE << 32 |
	       (item.hash ^ (item.cell + item.ref % MAP_STRIPE / 8));
}

/* @index is the bucket's, or any hash that leads there. */
static inline struct map_item map_item_of(u64 slot, u32 index)
{
	u32 where = (slot ^ index) & ~MAP_TAG;

	return (struct map_item){ (slot >> 32) * MAP_STRIPE + where % 8 * 8,
				  (u32)slot ^ where, where - where % 8 };
}

static inline txm_ref map_link_next(u64 link)
{
	return link - link % MAP_STRIPE;
}

/* How many low bits of a hash choose the bucket. */
static inline unsigned int map_link_depth(u64 link)
{
	return link % MAP_STRIPE;
}

static inline unsigned int map_log2(u32 n)
{
	return 31 ^ __builtin_clz(n);
}

/* Keeps four leading bits, so it changes eight times as the table doubles. */
static inline u32 map_shape(u32 buckets)
{
	return buckets & ~0U << (map_log2(buckets) - 3);
}

static inline unsigned int map_depth_of(u32 index, u32 buckets)
{
	unsigned int level = map_log2(buckets);
	u32 half = 1U << level;

	return level + (index % half < buckets - half);
}

static inline unsigned int map_segment_of(u32 index)
{
	return map_log2(index | (MAP_MIN_BUCKETS - 1)) + 1 - MAP_MIN_DEPTH;
}

static inline u32 map_segment_buckets(unsigned int segment)
{
	return MAP_MIN_BUCKETS << (segment ? segment - 1 : 0);
}

/* A bucket's offset in its segment: its index without the leading bit, if past 0. */
static inline u64 map_in_segment(u32 index)
{
	return (u64)(index & ~(1U << map_log2(index | MAP_MIN_BUCKETS))) *
	       MAP_STRIPE;
}

static inline txm_ref map_segment_at(txm_ref map, unsigned int segment)
{
	return MAP_HEAD(map, segments) + segment * sizeof(u64);
}

/* Loads a reference to a part. If it is none, @tx has failed. */
static inline txm_ref map_get_part(struct txm_tx *tx, txm_ref at)
{
	txm_ref part = txm_get_word(tx, at);

	txm_reach(tx, part % MAP_STRIPE ? 0 : part, MAP_STRIPE);
	return part;
}

static inline txm_ref map_bucket(struct txm_tx *tx, txm_ref map, u32 index)
{
	return map_get_part(tx, map_segment_at(map, map_segment_of(index))) +
	       map_in_segment(index);
}

/* For a map that has been checked. */
static inline unsigned int map_form_of(struct txm_tx *tx, txm_ref map)
{
	return txm_get_word(tx, map) == (MAP_MAGIC_2 ^ map) ? 2 : 1;
}

/* A place in a bucket's chain of stripes. Start from { .at = bucket }. */
struct map_chain {
	txm_ref at;
	txm_ref before; /* 0 at the bucket */
	txm_ref mark; /* an earlier stripe, for Brent's detection of cycles */
	u64 steps;
};

/* Follows the current stripe's @link. False at the end, and on failure. */
static inline bool map_chain_next(struct txm_tx *tx, struct map_chain *chain,
				  u64 link)
{
	txm_ref next = map_link_next(link);

	if (!next || tx->error)
		return false;
	if (next == chain->mark || ++chain->steps > txm_most_steps(tx))
		return !txm_corrupt(tx);
	if (!(chain->steps & (chain->steps - 1)))
		chain->mark = next;
	chain->before = chain->at;
	chain->at = next;
	return true;
}

/* map.c: moves a key's entry into a pack if it belongs in one. 1 if it did. */
int txm_map_pack_key(struct txm_tx *tx, txm_ref map, const void *key,
		     size_t key_size);

/* map_form.c: the form of new maps. */
unsigned int txm_map_new_form(struct txm_tx *tx);

/* map_pack.c */
#define MAP_MAX_CELL 248
#define MAP_LANES 31
#define MAP_LANE_BYTES \
	(MAP_MAX_CELL + 8) /* a list's offset in it is its cell */
#define MAP_SHELVES_BYTES (MAP_LANES * MAP_LANE_BYTES)

/*
 * A list ends in a small number: how many entries it has sent to the heap. It gets
 * a pack only after a page's worth, so sizes that are rare in a lane cost nothing.
 */
#define MAP_ENOUGH 64

/* The size of the cell that an entry of @bytes belongs in, or 0 if in none. */
static inline u32 map_cell_for(u64 bytes)
{
	bytes = bytes < 16 ? 16 : (bytes + 7) / 8 * 8;
	return bytes <= MAP_MAX_CELL && bytes % MAP_STRIPE ? bytes : 0;
}

/* Has a map of form 2 make packs from now on. */
int txm_map_add_shelves(struct txm_tx *tx, txm_ref map);

/* Finds room for an entry, given item->hash. @insist is for one that has a cell. */
int txm_map_take_room(struct txm_tx *tx, txm_ref map, u64 bytes, bool insist,
		      struct map_item *item);
int txm_map_free_room(struct txm_tx *tx, txm_ref map, struct map_item item);

/* For destroying a map: an item in a pack frees all of that, or nothing. */
int txm_map_drop_room(struct txm_tx *tx, struct map_item item);

/* A walk's account of a map's packs. Each is 0 at the start and at the end. */
struct map_audit {
	struct txm_walk *walk;
	u64 unclaimed; /* cells in use that no item has */
	u64 unlisted; /* packs with room that no list has */
};

int txm_map_verify_room(struct map_audit *audit, struct map_item item,
			u64 bytes);
int txm_map_verify_shelves(struct map_audit *audit, txm_ref map);

/* map_table.c */
int txm_map_init(struct txm_tx *tx, txm_ref map, u64 unused);
/* Makes a map that has only its tally and its first segment an empty one. */
int txm_map_reset(struct txm_tx *tx, txm_ref map);
int txm_map_buckets(struct txm_tx *tx, txm_ref map, u32 *out);

/* Counts a key that was added (1) or deleted (-1), and may resize by a step. */
int txm_map_account(struct txm_tx *tx, txm_ref map, u64 hash, int delta);

/* map_walk.c: what to do with each item, and then with its stripe of overflow. */
struct map_tour {
	int (*item)(struct txm_tx *tx, struct map_item item,
		    struct map_tour *tour);
	int (*overflow)(struct txm_tx *tx, txm_ref ref, struct map_tour *tour);
	txm_ref map;
	void *arg;
};

int txm_map_tour_bucket(struct txm_tx *tx, struct map_tour *tour, u32 index,
			u32 buckets);

/* map_scan.c */
int txm_map_sweep(struct txm_tx *tx, txm_ref map, struct txm_sweep *sweep);

/* Asks for a stripe and its version together. A prefetch cannot fault. */
static inline void map_prefetch(const struct txm_tx *tx, txm_ref ref)
{
	__builtin_prefetch(txm_at(tx, ref));
	__builtin_prefetch(&tx->view.versions[ref / MAP_STRIPE]);
}

/* Has all of a short entry on its way before its sizes are known. */
static inline void map_prefetch_entry(const struct txm_tx *tx,
				      struct map_item item)
{
	map_prefetch(tx, item.ref + (item.cell ?: MAP_STRIPE + 8) - 8);
	map_prefetch(tx, item.ref);
	__builtin_prefetch(txm_at(tx, item.ref + MAP_STRIPE));
}

#endif /* TXM_MAP_H */
