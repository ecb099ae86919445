/* SPDX-License-Identifier: MIT */
/*
 * The hash map's usual lookup: of a short key that is in its bucket, on an engine
 * that reads inline. It reads in place, with no branch on which slot has the key,
 * and checks all of the versions at the end. Until then what it has read may be
 * rubbish, so it only keeps within the region, and judges nothing.
 */
#ifndef TXM_MAP_QUICK_H
#define TXM_MAP_QUICK_H

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "hash.h"
#include "map.h"

/* With its sizes, such a key is in one stripe or two. */
#define MAP_QUICK_KEY (MAP_STRIPE - 8)

/* Where a key is, or else the first free slot of its chain. */
struct map_place {
	struct map_chain chain;
	unsigned int slot; /* MAP_SLOTS if the last stripe is full */
	u64 hash;
	const void *key; /* the caller's, or a copy of it */
	struct map_item item;
	struct txm_entry entry;
};

/* From 8 to 16 bytes do not repay a call. */
static inline bool map_same_bytes(const u8 *a, const u8 *b, size_t size)
{
	if (size - 8 > 8)
		return !memcmp(a, b, size);
	return !memcmp(a, b, 8) && !memcmp(a + size - 8, b + size - 8, 8);
}

/* Bit n is set if slot n has the tag of @hash. */
static inline unsigned int map_match(const struct map_stripe *stripe, u32 hash)
{
#ifdef __SSE2__
	const __m128 *words = (const void *)stripe;
	__m128i wanted = _mm_set1_epi32(hash >> MAP_MIN_DEPTH), same[2];

	/* The low halves of four words at a time. The first word is the link. */
	for (int i = 0; i < 2; i++) {
		__m128i low = _mm_castps_si128(
			_mm_shuffle_ps(words[2 * i], words[2 * i + 1], 0x88));

		same[i] = _mm_cmpeq_epi32(_mm_srli_epi32(low, MAP_MIN_DEPTH),
					  wanted);
	}
	return _mm_movemask_epi8(
		       _mm_packs_epi16(_mm_packs_epi32(same[0], same[1]),
				       _mm_setzero_si128())) >>
	       1;
#else
	unsigned int found = 0;

	for (unsigned int n = 0; n < MAP_SLOTS; n++)
		found |= !((stripe->slots[n] ^ hash) & MAP_TAG) << n;
	return found;
#endif
}

static inline u64 map_word(const struct txm_tx *tx, txm_ref ref)
{
	return port_load((const u64 *)txm_at(tx, ref));
}

/* Whether a stripe is in the heap. None is once @tx has failed. */
static inline bool map_in_view(const struct txm_tx *tx, txm_ref ref)
{
	return likely(ref >= tx->heap && ref / 8 < tx->view.limit);
}

/* Finds the entry that a slot leads to. False unless that has the key. */
static TXM_HOT bool map_enter(const struct txm_tx *tx, u64 slot,
			      size_t key_size, struct map_place *place)
{
	struct txm_entry *entry = &place->entry;
	txm_ref ref;
	u64 sizes;

	place->item = map_item_of(slot, place->hash);
	ref = place->item.ref;
	if (!map_in_view(tx, ref))
		return false;
	map_prefetch_entry(tx, place->item);
	sizes = map_word(tx, ref);
	*entry = (struct txm_entry){ ref, key_size, sizes >> 32 };
	return likely((u32)sizes == key_size && entry->size <= TXM_MAX_VALUE &&
		      (ref + txm_entry_bytes(entry) - 1) / 8 < tx->view.limit &&
		      map_same_bytes(txm_at(tx, txm_entry_key(entry)),
				     place->key, key_size));
}

/* Returns 0 or -ENOENT as a full search does, or 1 if it takes one. */
static TXM_HOT int map_search_quickly(struct txm_tx *tx, txm_ref map,
				      const void *key, size_t key_size,
				      struct map_place *place)
{
	txm_ref segment, bucket, ref;
	unsigned int level, found;
	u64 magic, shape;
	u32 half, index;

	if (unlikely(!map_in_view(tx, map) || map % MAP_STRIPE ||
		     key_size - 1 >= MAP_QUICK_KEY || !key ||
		     txm_points_into(tx, key)))
		return 1;
	magic = map_word(tx, map) ^ map;
	shape = map_word(tx, MAP_HEAD(map, shape));
	if (unlikely((magic != MAP_MAGIC_2 && magic != MAP_MAGIC_1) ||
		     shape < MAP_MIN_BUCKETS || shape >= MAP_MAX_BUCKETS))
		return 1;
	place->key = key;
	place->hash =
		txm_hash(key, key_size, map_word(tx, MAP_HEAD(map, seed)));

	level = map_log2(shape);
	half = 1U << level;
	index = place->hash & (2 * half - 1);
	index -= half & -(u32)(index >= shape);
	segment = map_segment_at(map, map_segment_of(index));
	if (unlikely(segment / 8 >= tx->view.limit))
		return 1;
	bucket = map_word(tx, segment) + map_in_segment(index);
	if (unlikely(!map_in_view(tx, bucket) || bucket % MAP_STRIPE))
		return 1;
	map_prefetch(tx, bucket);
	place->chain = (struct map_chain){ .at = bucket };

	found = map_match(txm_at(tx, bucket), place->hash);
	if (unlikely(!found)) {
		/* It must have no overflow, nor have been split since the shape. */
		if (map_word(tx, bucket) != map_depth_of(index, shape))
			return 1;
		for (place->slot = 0;
		     place->slot < MAP_SLOTS &&
		     map_word(tx, map_slot_at(bucket, place->slot));
		     place->slot++)
			;
		if (!txm_log_quickly(tx, (u64[]){ map, segment, bucket }, 3))
			return 1;
		return txm_no_such_key();
	}
	place->slot = __builtin_ctz(found);
	if (!map_enter(tx, map_word(tx, map_slot_at(bucket, place->slot)),
		       key_size, place))
		return 1;
	ref = place->entry.ref;
	return !txm_log_quickly(
		tx, (u64[]){ map, segment, bucket, ref, ref + 7 + key_size },
		5);
}

#endif /* TXM_MAP_QUICK_H */
