/* SPDX-License-Identifier: MIT */
/* An index by stripe on an array of records that each start with theirs. */
#ifndef TXM_INDEX_H
#define TXM_INDEX_H

#include "core/port.h"

/* Up to this many records are scanned; more get an index. */
#define TXM_SCANNED 16

struct txm_tx;

struct txm_index {
	u32 *slots; /* open addressing; a slot is a record's number plus one */
	u32 bits; /* log2 of how many; 0 while a scan is quicker */
};

static inline u32 txm_stripe_of(const void *records, size_t size, u32 number)
{
	return *(const u32 *)((const char *)records + number * size);
}

static inline u32 *txm_index_slot(const struct txm_index *index,
				  const void *records, size_t size, u32 stripe)
{
	u32 mask = (1U << index->bits) - 1;
	u32 slot = stripe * 0x9e3779b97f4a7c15ULL >> (64 - index->bits);

	while (index->slots[slot] &&
	       txm_stripe_of(records, size, index->slots[slot] - 1) != stripe)
		slot = (slot + 1) & mask;
	return &index->slots[slot];
}

/* The number of the record for @stripe plus one, or 0. */
static inline u32 txm_index_find(const struct txm_index *index,
				 const void *records, size_t size, u32 count,
				 u32 stripe)
{
	if (index->bits)
		return *txm_index_slot(index, records, size, stripe);
	while (count && txm_stripe_of(records, size, count - 1) != stripe)
		count--;
	return count;
}

int txm_index_grow(struct txm_tx *tx, struct txm_index *index,
		   const void *records, size_t size, u32 count);

/* Comes before a record for @stripe is appended to the @count there are. */
static inline int txm_index_add(struct txm_tx *tx, struct txm_index *index,
				const void *records, size_t size, u32 count,
				u32 stripe)
{
	if (count >= TXM_SCANNED && 2 * count >= 1U << index->bits) {
		int err = txm_index_grow(tx, index, records, size, count);

		if (err)
			return err;
	}
	if (index->bits)
		*txm_index_slot(index, records, size, stripe) = count + 1;
	return 0;
}

static inline void txm_index_clear(struct txm_index *index)
{
	if (index->bits)
		free(index->slots);
	*index = (struct txm_index){ 0 };
}

#endif /* TXM_INDEX_H */
