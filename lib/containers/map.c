// SPDX-License-Identifier: MIT
/* The hash map: operations on one key. */
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "map.h"

/* Where a key is, or else the first free slot of its chain. */
struct place {
	struct map_chain chain;
	unsigned int slot; /* MAP_SLOTS if the last stripe is full */
	u64 hash;
	const void *key; /* the caller's, or a copy of it */
	struct txm_entry entry;
};

static noinline u64 hash_long_key(const void *key, size_t size, u64 seed)
{
	return XXH3_64bits_withSeed(key, size, seed);
}

/* Only the code for the shortest keys is worth having inline. */
static inline u64 hash_key(const void *key, size_t size, u64 seed)
{
	return size <= 16 ? XXH3_64bits_withSeed(key, size, seed) :
			    hash_long_key(key, size, seed);
}

/* Reads the bucket for @hash into @stripe, and returns where it is. */
static inline txm_ref find_bucket(struct txm_tx *tx, txm_ref map, u64 shape,
				  u32 hash, struct map_stripe *stripe)
{
	unsigned int level, depth;
	txm_ref bucket;
	u32 half, index;

	if (unlikely(shape < MAP_MIN_BUCKETS || shape >= MAP_MAX_BUCKETS)) {
		txm_corrupt(tx);
		shape = MAP_MIN_BUCKETS;
	}
	level = map_log2(shape);
	half = 1U << level;
	index = hash & (2 * half - 1);
	bucket = map_bucket(tx, map, index < shape ? index : index - half);
	txm_get_short(tx, bucket / MAP_STRIPE * MAP_STRIPE, stripe, MAP_STRIPE);
	depth = map_link_depth(stripe->link);
	if (unlikely(depth - level > 1)) {
		txm_corrupt(tx);
	} else if (unlikely((depth > level) & (index >= shape))) {
		bucket = map_bucket(tx, map, index);
		txm_get(tx, bucket, stripe, MAP_STRIPE);
	}
	return bucket;
}

/* From 8 to 16 bytes do not repay a call. */
static inline bool same_bytes(const u8 *a, const u8 *b, size_t size)
{
	if (size - 8 > 8)
		return !memcmp(a, b, size);
	return !memcmp(a, b, 8) && !memcmp(a + size - 8, b + size - 8, 8);
}

static inline bool holds_key(struct txm_tx *tx, u64 slot, const void *key,
			     size_t key_size, struct txm_entry *entry)
{
	txm_ref ref = map_slot_entry(slot);
	u64 start[TXMEM_STRIPE_WORDS];

	/* The value often goes on there. A prefetch cannot fault. */
	__builtin_prefetch(txm_at(tx, ref + MAP_STRIPE));
	txm_get_short(tx, ref, start, sizeof(start));
	if (txm_entry_decode(tx, ref, start[0], entry) ||
	    entry->key_size != key_size)
		return false;
	if (key_size - 1 < sizeof(start) - 8)
		return same_bytes((const u8 *)&start[1], key, key_size);
	return !txm_entry_compare(tx, entry, key, key_size);
}

static __flatten int locate(struct txm_tx *tx, txm_ref map, const void *key,
			    size_t key_size, struct place *place)
{
	struct map_chain *chain = &place->chain;
	struct map_stripe stripe;
	struct map_head head;

	/* As txm_container_check(), in one read with the seed and the shape. */
	if (unlikely(map < tx->heap || map % MAP_STRIPE ||
		     !txm_read_quickly(tx, &head, map, MAP_HEAD(0, tally)) ||
		     head.magic != (txm_map_kind.magic ^ map)) &&
	    (txm_container_check_slow(tx, &txm_map_kind, map) ||
	     txm_get_slow(tx, map, &head, MAP_HEAD(0, tally))))
		return tx->error;
	if (txm_take_bytes(tx, TXM_SOURCE_KEY, &key, key_size))
		return tx->error;
	place->key = key;
	place->hash = hash_key(key, key_size, head.seed);
	*chain = (struct map_chain){ .at = find_bucket(tx, map, head.shape,
						       place->hash, &stripe) };
	for (;;) {
		for (unsigned int n = 0; n < MAP_SLOTS; n++) {
			u64 slot = stripe.slots[n];

			place->slot = n;
			if (!slot)
				return tx->error ?: txm_no_such_key();
			if ((u32)slot == (u32)place->hash &&
			    holds_key(tx, slot, key, key_size, &place->entry))
				return tx->error;
		}
		if (!map_chain_next(tx, chain, stripe.link))
			break;
		txm_get_slow(tx, chain->at, &stripe, MAP_STRIPE);
	}
	place->slot = MAP_SLOTS;
	return tx->error ?: txm_no_such_key();
}

/* Points a stripe at another, and keeps its depth. */
static int relink(struct txm_tx *tx, txm_ref stripe, txm_ref next)
{
	return txm_put_word(tx, stripe,
			    next + map_link_depth(txm_get_word(tx, stripe)));
}

static noinline int fill_slot(struct txm_tx *tx, const struct place *place)
{
	u64 slot = map_slot(place->entry.ref, place->hash);
	struct map_stripe stripe = { .slots = { slot } };
	txm_ref overflow;

	if (place->slot < MAP_SLOTS)
		return txm_put_word(
			tx, map_slot_at(place->chain.at, place->slot), slot);
	if (txm_heap_alloc(tx, sizeof(stripe), TXM_TAG_PART, &overflow))
		return tx->error;
	txm_put(tx, overflow, &stripe, sizeof(stripe));
	return relink(tx, place->chain.at, overflow);
}

/* Moves the last slot of the chain into this one. */
static int empty_slot(struct txm_tx *tx, const struct place *place)
{
	struct map_chain chain = place->chain;
	unsigned int n = MAP_SLOTS;
	u64 last = 0;

	while (map_chain_next(tx, &chain, txm_get_word(tx, chain.at)))
		;
	while (n && !last)
		last = txm_get_word(tx, map_slot_at(chain.at, --n));
	if (!last)
		return txm_corrupt(tx);
	txm_put_word(tx, map_slot_at(place->chain.at, place->slot), last);
	if (n || !chain.before)
		return txm_put_word(tx, map_slot_at(chain.at, n), 0);
	relink(tx, chain.before, 0);
	return txm_heap_free(tx, chain.at, TXM_TAG_PART);
}

__flatten int txm_map_put(struct txm_tx *tx, txm_ref map, const void *key,
			  size_t key_size, const void *value, size_t size)
{
	struct place place;
	txm_ref old;
	int err = locate(tx, map, key, key_size, &place);

	if (tx->error || txm_take_bytes(tx, TXM_SOURCE_VALUE, &value, size))
		return tx->error;
	txm_note_change(tx, map, err ? TXM_ADDED : TXM_MOVED);
	if (err) {
		if (txm_entry_create(tx, place.key, key_size, value, size,
				     &place.entry.ref) ||
		    fill_slot(tx, &place))
			return tx->error;
		return txm_map_account(tx, map, place.hash, 1);
	}
	old = place.entry.ref;
	err = txm_entry_replace(tx, &place.entry, place.key, value, size);
	return err || place.entry.ref == old ? err : fill_slot(tx, &place);
}

__flatten int txm_map_get(struct txm_tx *tx, txm_ref map, const void *key,
			  size_t key_size, void *value, size_t *size)
{
	struct place place;

	return locate(tx, map, key, key_size, &place) ?:
		       txm_entry_copy(tx, &place.entry, value, size);
}

int txm_map_find(struct txm_tx *tx, txm_ref map, const void *key,
		 size_t key_size, struct txm_value *out)
{
	struct place place;
	int err;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = (struct txm_value){ 0 };
	err = locate(tx, map, key, key_size, &place);
	if (err)
		return err;
	*out = txm_entry_in_place(tx, &place.entry);
	return 0;
}

int txm_map_delete(struct txm_tx *tx, txm_ref map, const void *key,
		   size_t key_size)
{
	struct place place;
	int err = locate(tx, map, key, key_size, &place);

	if (err)
		return err;
	txm_note_change(tx, map, TXM_MOVED);
	if (empty_slot(tx, &place) ||
	    txm_heap_free(tx, place.entry.ref, TXM_TAG_PART))
		return tx->error;
	return txm_map_account(tx, map, place.hash, -1);
}
