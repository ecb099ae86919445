// SPDX-License-Identifier: MIT
/* Telling used memory from free, for those who copy a whole region. */
#include "live.h"

/* A shorter free span at the end is the heap's usual room to grow. */
#define LONG_TAIL 256

static bool is_span(const struct txm_span *span, u64 offset)
{
	if (span->check != txm_span_check(offset / TXM_PAGE) || !span->pages)
		return false;
	if (span->kind == TXM_SPAN_SLAB)
		return span->pages == 1 && span->class < TXM_CLASSES;
	return span->kind == TXM_SPAN_FREE || span->kind == TXM_SPAN_LARGE;
}

static bool is_long_tail(const struct txm_span *span, u64 offset, u64 end)
{
	return is_span(span, offset) && span->kind == TXM_SPAN_FREE &&
	       span->pages >= LONG_TAIL &&
	       offset + (u64)span->pages * TXM_PAGE == end;
}

int txm_walk_start(struct txm_walk *walk, bool whole)
{
	u64 first = walk->region->heap + TXM_SUPER_BYTES, end;
	union {
		struct txm_extent extent;
		u64 words[TXMEM_STRIPE_WORDS];
	} super;
	int err;

	walk->size = txm_mapped_size(walk->region);
	if (whole || walk->size <= first)
		return 0;
	err = walk->read(walk->arg, walk->region->heap, &super);
	if (err)
		return err;
	/* The region grows before its heap does. */
	walk->size = txm_mapped_size(walk->region);
	end = (u64)super.extent.end * TXM_PAGE;
	if (super.extent.magic == TXM_HEAP_MAGIC && end > first &&
	    end <= walk->size) {
		walk->first = first;
		walk->last = (u64)super.extent.last * TXM_PAGE;
		walk->end = end;
	}
	return 0;
}

static int next_span(struct txm_walk *walk, struct txm_piece *piece)
{
	struct txm_span *span = &piece->span;
	int err = walk->read(walk->arg, piece->start, span);

	if (err)
		return err;
	/* It has been merged away, most likely, so look for the next one. */
	if (!is_span(span, piece->start)) {
		walk->broken = true;
		span->kind = 0;
		piece->used = piece->start;
		piece->end = piece->start + TXM_PAGE;
		return 0;
	}
	piece->end = piece->start + (u64)span->pages * TXM_PAGE;
	if (piece->end > walk->end) {
		walk->broken = true;
		piece->end = walk->end;
	}
	piece->used = span->kind == TXM_SPAN_FREE ?
			      piece->start + sizeof(*span) :
			      piece->end;
	return 0;
}

int txm_walk_next(struct txm_walk *walk, struct txm_piece *piece)
{
	int err = 0;

	*piece = (struct txm_piece){ .start = walk->at };
	if (walk->at < walk->first)
		piece->used = piece->end = walk->first;
	else if (walk->at < walk->end)
		err = next_span(walk, piece);
	else
		piece->used = piece->end = walk->size;
	if (!err)
		walk->at = piece->end;
	return err;
}

void txm_mask_page(const struct txm_piece *piece, u64 page, u8 *bytes)
{
	const struct txm_span *span = &piece->span;
	size_t at = piece->used <= page		  ? 0 :
		    piece->used - page < TXM_PAGE ? piece->used - page :
						    TXM_PAGE;

	if (span->kind == TXM_SPAN_SLAB) {
		const struct txm_class *shape = &txm_classes[span->class];

		at = sizeof(*span);
		for (unsigned int i = 0; i < shape->count;
		     i++, at += shape->size)
			if (!(span->bitmap[i / 64] >> i % 64 & 1))
				memset(bytes + at, 0, shape->size);
	}
	memset(bytes + at, 0, TXM_PAGE - at);
}

u64 txm_least_size(struct txm_walk *walk)
{
	struct txm_span span;

	if (walk->last >= walk->first && walk->last < walk->end &&
	    !walk->read(walk->arg, walk->last, &span) &&
	    is_long_tail(&span, walk->last, walk->end))
		return walk->last + TXM_PAGE;
	return walk->size;
}

bool txm_find_extent(struct txm_tx *tx, struct txm_extent *extent)
{
	txm_refresh_size(tx);
	return tx->size / TXM_PAGE > txm_first_page(tx) &&
	       !txm_get(tx, TXM_SUPER(tx, extent), extent, sizeof(*extent)) &&
	       extent->magic == TXM_HEAP_MAGIC &&
	       extent->last >= txm_first_page(tx) &&
	       extent->last < tx->size / TXM_PAGE;
}

bool txm_drop_tail(struct txm_tx *tx)
{
	struct txm_extent extent;
	struct txm_span span;

	if (!txm_find_extent(tx, &extent) ||
	    extent.end <= tx->size / TXM_PAGE ||
	    txm_get(tx, TXM_SPAN(extent.last, check), &span, sizeof(span)) ||
	    !is_long_tail(&span, TXM_SPAN(extent.last, check),
			  (u64)extent.end * TXM_PAGE) ||
	    span.arena >= TXM_ARENAS)
		return false;
	txm_span_unlink(tx, extent.last, &span);
	txm_zero(tx, TXM_SPAN(extent.last, check), sizeof(span));
	extent.end = extent.last;
	extent.last = span.before ? extent.last - span.before : 0;
	return !txm_put(tx, TXM_SUPER(tx, extent), &extent, sizeof(extent));
}

int txm_pad_heap(struct txm_tx *tx, u64 end)
{
	struct txm_extent extent;
	struct txm_span span;
	u32 page;

	if (!txm_find_extent(tx, &extent) || extent.end >= end / TXM_PAGE ||
	    txm_span_load(tx, extent.last, 0, &span))
		return tx->error;
	page = extent.end;
	extent.end = end / TXM_PAGE;
	span = (struct txm_span){ .pages = extent.end - page,
				  .before = span.pages };
	txm_put(tx, TXM_SUPER(tx, extent), &extent, sizeof(extent));
	return txm_span_release(tx, page, &span, 0);
}
