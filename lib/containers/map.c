// SPDX-License-Identifier: MIT
/* The hash map: operations on one key. */
#include "map_quick.h"

/* Reads the bucket for @hash into @stripe, and returns where it is. */
static txm_ref find_bucket(struct txm_tx *tx, txm_ref map, u64 shape, u32 hash,
			   struct map_stripe *stripe)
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

static bool holds_key(struct txm_tx *tx, size_t key_size,
		      struct map_place *place)
{
	return !txm_entry_load(tx, place->item.ref, &place->entry) &&
	       place->entry.key_size == key_size &&
	       !txm_entry_compare(tx, &place->entry, place->key, key_size);
}

static noinline int search(struct txm_tx *tx, txm_ref map, const void *key,
			   size_t key_size, struct map_place *place)
{
	struct map_chain *chain = &place->chain;
	struct map_stripe stripe;
	struct map_head head;

	if (txm_container_check(tx, &txm_map_kind, map) ||
	    txm_get(tx, map, &head, MAP_HEAD(0, tally)) ||
	    txm_take_bytes(tx, TXM_SOURCE_KEY, &key, key_size))
		return tx->error;
	place->key = key;
	place->hash = txm_hash(key, key_size, head.seed);
	*chain = (struct map_chain){ .at = find_bucket(tx, map, head.shape,
						       place->hash, &stripe) };
	for (;;) {
		for (unsigned int n = 0; n < MAP_SLOTS; n++) {
			place->slot = n;
			if (!stripe.slots[n])
				return tx->error ?: txm_no_such_key();
			place->item = map_item_of(stripe.slots[n], place->hash);
			if (place->item.hash == (u32)place->hash &&
			    holds_key(tx, key_size, place))
				return tx->error;
		}
		if (!map_chain_next(tx, chain, stripe.link))
			break;
		txm_get_short(tx, chain->at, &stripe, MAP_STRIPE);
	}
	place->slot = MAP_SLOTS;
	return tx->error ?: txm_no_such_key();
}

static inline int locate(struct txm_tx *tx, txm_ref map, const void *key,
			 size_t key_size, struct map_place *place)
{
	int err = map_search_quickly(tx, map, key, key_size, place);

	return likely(err <= 0) ? err : search(tx, map, key, key_size, place);
}

/* Points a stripe at another, and keeps its depth. */
static int relink(struct txm_tx *tx, txm_ref stripe, txm_ref next)
{
	return txm_put_word(tx, stripe,
			    next + map_link_depth(txm_get_word(tx, stripe)));
}

static int fill_slot(struct txm_tx *tx, const struct map_place *place)
{
	u64 slot = map_slot(place->item);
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
static int empty_slot(struct txm_tx *tx, const struct map_place *place)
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

/* Makes a new entry, of the sizes in place->entry, and points the slot at it. */
static int settle(struct txm_tx *tx, txm_ref map, struct map_place *place,
		  const void *value, bool insist)
{
	place->item.hash = place->hash;
	if (txm_map_take_room(tx, map, txm_entry_bytes(&place->entry), insist,
			      &place->item))
		return tx->error;
	place->entry.ref = place->item.ref;
	return txm_entry_store(tx, &place->entry, place->key, value) ?:
		       fill_slot(tx, place);
}

static noinline int insert(struct txm_tx *tx, txm_ref map,
			   struct map_place *place, size_t key_size,
			   const void *value, size_t size)
{
	place->entry = (struct txm_entry){ .key_size = key_size, .size = size };
	return settle(tx, map, place, value, false) ?:
		       txm_map_account(tx, map, place->hash, 1);
}

static u64 part_for(const struct txm_entry *entry)
{
	return txm_heap_round(txm_entry_bytes(entry), TXM_TAG_PART);
}

/* A value that shrinks a little keeps its cell, as it would keep its part. */
static noinline int resize(struct txm_tx *tx, txm_ref map,
			   struct map_place *place, const void *value,
			   size_t size)
{
	struct txm_entry old = place->entry;
	u32 cell = place->item.cell;

	place->entry.size = size;
	if (part_for(&place->entry) == part_for(&old) &&
	    (!cell || txm_entry_bytes(&place->entry) <= cell))
		return txm_entry_replace(tx, &old, place->key, value, size);
	return txm_map_free_room(tx, map, place->item) ?:
		       settle(tx, map, place, value, false);
}

__flatten int txm_map_put(struct txm_tx *tx, txm_ref map, const void *key,
			  size_t key_size, const void *value, size_t size)
{
	struct map_place place;
	int err = locate(tx, map, key, key_size, &place);

	if (tx->error || txm_take_bytes(tx, TXM_SOURCE_VALUE, &value, size))
		return tx->error;
	txm_note_change(tx, map, err ? TXM_ADDED : TXM_MOVED);
	if (err)
		return insert(tx, map, &place, key_size, value, size);
	if (size != place.entry.size)
		return resize(tx, map, &place, value, size);
	return txm_put(tx, txm_entry_value(&place.entry), value, size);
}

int txm_map_pack_key(struct txm_tx *tx, txm_ref map, const void *key,
		     size_t key_size)
{
	struct map_place place;
	u8 value[MAP_MAX_CELL];

	if (search(tx, map, key, key_size, &place) || place.item.cell ||
	    !map_cell_for(txm_entry_bytes(&place.entry)))
		return tx->error;
	txm_note_change(tx, map, TXM_MOVED);
	txm_get(tx, txm_entry_value(&place.entry), value, place.entry.size);
	txm_map_free_room(tx, map, place.item);
	return settle(tx, map, &place, value, true) ?: 1;
}

static noinline int get_slowly(struct txm_tx *tx, txm_ref map, const void *key,
			       size_t key_size, void *value, size_t *size)
{
	struct map_place place;

	return search(tx, map, key, key_size, &place) ?:
		       txm_entry_copy(tx, &place.entry, value, size);
}

/* No call sees its place, which can then stay in registers. */
__flatten int txm_map_get(struct txm_tx *tx, txm_ref map, const void *key,
			  size_t key_size, void *value, size_t *size)
{
	struct map_place place;
	int err = map_search_quickly(tx, map, key, key_size, &place);

	if (unlikely(err > 0))
		return get_slowly(tx, map, key, key_size, value, size);
	return err ?: txm_entry_copy(tx, &place.entry, value, size);
}

int txm_map_find(struct txm_tx *tx, txm_ref map, const void *key,
		 size_t key_size, struct txm_value *out)
{
	struct map_place place;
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
	struct map_place place;
	int err = locate(tx, map, key, key_size, &place);

	if (err)
		return err;
	txm_note_change(tx, map, TXM_MOVED);
	if (empty_slot(tx, &place) || txm_map_free_room(tx, map, place.item))
		return tx->error;
	return txm_map_account(tx, map, place.hash, -1);
}
