/* SPDX-License-Identifier: MIT */
/* Which bytes of a region are in use, as the heap's spans and slabs tell. */
#ifndef TXM_LIVE_H
#define TXM_LIVE_H

#include "span.h"

/* Whole pages: a span, or bytes that the heap knows nothing of. */
struct txm_piece {
	u64 start, end;
	u64 used; /* from here to @end, all is free */
	struct txm_span span; /* of kind 0 if there is none */
};

/*
 * A walk reads the heap's extent and the spans' headers, and nothing else unless
 * they make no sense. It can be used while the heap changes, and always ends.
 */
struct txm_walk {
	/* The caller sets these, and zeroes the rest. */
	const struct txm_region *region;
	int (*read)(void *arg, u64 offset, void *stripe);
	void *arg;

	u64 size; /* of the region */
	u64 first, last,
		end; /* offsets of the spans; all 0 if there are none */
	u64 at;
	bool broken; /* the spans do not form a row, so the pieces are a guess */
};

/* With @whole, the heap is ignored and the region is one piece. */
int txm_walk_start(struct txm_walk *walk, bool whole);

/* While walk->at is less than walk->size. */
int txm_walk_next(struct txm_walk *walk, struct txm_piece *piece);

/* Zeroes what is free in a copy of a piece's @page. */
void txm_mask_page(const struct txm_piece *piece, u64 page, u8 *bytes);

/* The size that the region needs, if a long free span at its end is dropped. */
u64 txm_least_size(struct txm_walk *walk);

/* Drops that span, if the region stops short of it. Says whether it did. */
bool txm_drop_tail(struct txm_tx *tx);

/* Whether the region has a heap. Unlike txm_extent_load(), it trusts nothing. */
bool txm_find_extent(struct txm_tx *tx, struct txm_extent *extent);

/* Adds free pages to a heap, if there is one, until it reaches @end. */
int txm_pad_heap(struct txm_tx *tx, u64 end);

#endif /* TXM_LIVE_H */
