// SPDX-License-Identifier: MIT
/*
 * Finding free pages. A thread looks in its own arena, then in those that have
 * plenty, then extends the heap, and only when that fails looks everywhere.
 *
 * An independent transaction keeps off the arenas and spans that those around it
 * use. Both may still need the end of the heap. The outer one then runs again, and
 * finds pages set aside for it.
 */
#include "span.h"

/* Spans that may be too short are tried, up to this many, before longer ones. */
#define QUICK_TRIES 4

/* A transaction that holds something shows progress after growing by this much. */
#define GROWTH_STEP (2U << 20)

unsigned int txm_arena_of(const struct txm_tx *tx)
{
	unsigned int arena = txm_lane(tx) % TXM_ARENAS;

	for (int i = 0; i < TXM_ARENAS && txm_outer_uses_arena(tx, arena); i++)
		arena = (arena + 1) % TXM_ARENAS;
	return arena;
}

/* Whether taking from another arena is unlikely to abort this same thread. */
bool txm_may_borrow(const struct txm_tx *tx, unsigned int arena)
{
	return !tx->contention.own && !txm_outer_uses_arena(tx, arena);
}

/*
 * How far one system call may go from @at towards @end. Time in it does not count
 * as progress, for @tx or those around it.
 */
static u64 next_stop(const struct txm_tx *tx, u64 at, u64 end)
{
	for (; tx && end - at > GROWTH_STEP; tx = tx->next)
		if (tx->holding)
			return at + GROWTH_STEP;
	return end;
}

static void show_progress(struct txm_tx *tx)
{
	for (; tx; tx = tx->next)
		if (tx->holding && !tx->error)
			txm_show_progress(tx);
}

static int grow(struct txm_tx *tx, u64 size)
{
	int err = 0;

	if (size > tx->region->window)
		return txm_grow(tx->region, size);
	for (u64 at = tx->size; !err && at < size; show_progress(tx)) {
		at = next_stop(tx, at, size);
		err = txm_grow(tx->region, at);
	}
	return err;
}

/*
 * Gives memory to a range that may have been trimmed, before it is read or handed
 * out. @end is that of a page. Lack of memory does not fail @tx.
 */
int txm_heap_fill(struct txm_tx *tx, u64 start, u64 end)
{
	struct txm_region *region = tx->region;
	int err = 0;

	if (likely(!txm_has_holes(region->header)))
		return 0;
	for (u64 at = start - start % TXM_PAGE, stop; !err && at < end;
	     at = stop) {
		stop = next_stop(tx, at, end);
		err = region->backend->fill(region, at, stop - at);
		if (stop < end)
			show_progress(tx);
	}
	/* As in txm_grow(). */
	if (txm_failed_on(region, err, "allocate in"))
		txm_own_failure(region);
	return tx->error ?: err;
}

/* Makes the region at least @size long. Lack of room does not fail @tx. */
int txm_heap_grow(struct txm_tx *tx, u64 size)
{
	u64 roomy = size + size / 16;
	int err = 0;

	if (tx->error || size <= tx->size)
		return tx->error;
	txm_refresh_size(tx);
	if (roomy > tx->region->window)
		roomy = tx->region->window;
	if (size > tx->size && (roomy < size || grow(tx, roomy)))
		err = grow(tx, size);
	if (tx->error)
		return tx->error;
	txm_refresh_size(tx);
	return err;
}

int txm_extent_load(struct txm_tx *tx, struct txm_extent *extent)
{
	if (txm_get(tx, TXM_SUPER(tx, extent), extent, sizeof(*extent)))
		return tx->error;
	if (!extent->magic && !extent->end && !extent->last)
		*extent = (struct txm_extent){ .magic = TXM_HEAP_MAGIC,
					       .end = txm_first_page(tx) };
	if (extent->magic != TXM_HEAP_MAGIC ||
	    extent->end < txm_first_page(tx) ||
	    !txm_reach(tx, (txm_ref)extent->end * TXM_PAGE, 0))
		return txm_corrupt(tx);
	return 0;
}

/* Returns a span of at least @pages from an arena's bins, or 0. */
static u32 search(struct txm_tx *tx, unsigned int arena, u32 pages, u64 tries,
		  struct txm_span *span)
{
	u32 bins[TXM_BINS];

	txm_get(tx, TXM_ARENA(tx, arena, bins), bins, sizeof(bins));
	for (unsigned int bin = txm_bin_of(pages); bin < TXM_BINS; bin++) {
		u32 page = bins[bin];

		for (u64 n = 0; page && n < tries; n++, page = span->next) {
			if (txm_span_load(tx, page, TXM_SPAN_FREE, span))
				return 0;
			if (span->pages >= pages &&
			    (tries != QUICK_TRIES ||
			     !(txm_outer_uses_span(tx, page) ||
			       txm_outer_uses_span(tx, page + span->pages))))
				return page;
		}
	}
	return 0;
}

/* Pages by which an arena extends the heap, beyond its need. */
static u32 helping(const struct txm_tx *tx)
{
	size_t pages = tx->size / TXM_PAGE;

	if (pages < 16 * 32)
		return pages < 4 * 32 ? 4 : pages / 32;
	return pages < 16 * 128 ? 16 : pages > 1024 * 128 ? 1024 : pages / 128;
}

static bool seems_to_spare(struct txm_tx *tx, unsigned int arena, u32 pages)
{
	if (txm_peek_half(tx, TXM_ARENA(tx, arena, free_pages)) <=
	    2 * helping(tx))
		return false;
	for (unsigned int bin = txm_bin_of(pages); bin < TXM_BINS; bin++)
		if (txm_peek_half(tx, TXM_ARENA(tx, arena, bins) + 4 * bin))
			return txm_may_borrow(tx, arena);
	return false;
}

/* Extends the heap until its last span is free and has @pages. */
static int extend(struct txm_tx *tx, unsigned int arena, u64 pages, u32 *page,
		  struct txm_span *span)
{
	struct txm_extent extent;
	u32 before = 0;
	int err = txm_extent_load(tx, &extent);

	if (!err && extent.last)
		err = txm_span_load(tx, extent.last, 0, span);
	if (err)
		return err;
	*page = extent.last;
	if (extent.last) {
		before = span->pages;
		if (span->kind == TXM_SPAN_FREE && before >= pages)
			return 0;
		if (span->kind == TXM_SPAN_FREE)
			pages -= before;
	}
	err = txm_heap_grow(tx, (extent.end + pages) * TXM_PAGE);
	if (err)
		return err;

	*span = (struct txm_span){ .pages = pages, .before = before };
	*page = extent.end;
	extent.end += pages;
	txm_put(tx, TXM_SUPER(tx, extent), &extent, sizeof(extent));
	err = txm_span_release(tx, *page, span, arena);
	*page = extent.end - span->pages;
	return err;
}

/*
 * Takes @pages that were never used. They follow @gap more, which go free to
 * @arena.
 */
static int take_fresh(struct txm_tx *tx, u64 gap, unsigned int arena, u32 pages,
		      u32 *page, struct txm_span *span)
{
	struct txm_span last = { 0 }, spare;
	struct txm_extent extent;
	int err = txm_extent_load(tx, &extent);

	if (!err && extent.last)
		err = txm_span_load(tx, extent.last, 0, &last);
	if (!err)
		err = txm_heap_grow(tx, (extent.end + gap + pages) * TXM_PAGE);
	if (err)
		return err;

	*page = extent.end + gap;
	*span = (struct txm_span){ .check = txm_span_check(*page),
				   .pages = pages,
				   .before = last.pages,
				   .kind = TXM_SPAN_LARGE };
	txm_put(tx, TXM_SPAN(*page, check), span, sizeof(*span));
	extent.end = *page + pages;
	extent.last = *page;
	txm_put(tx, TXM_SUPER(tx, extent), &extent, sizeof(extent));
	if (!gap)
		return tx->error;
	spare = (struct txm_span){ .pages = gap, .before = last.pages };
	txm_span_release(tx, *page - gap, &spare, arena);
	span->before = spare.pages;
	return tx->error;
}

/*
 * Pages to set aside for @outer, which extending the heap is about to abort: more
 * than it has added itself. It may not have shown all of its need, so they double
 * with each run. 0 if they have been set aside already.
 */
static u64 share_of(struct txm_tx *tx, const struct txm_tx *outer)
{
	txm_ref at = TXM_SUPER(tx, extent.end);
	const struct txmem_write *own =
		txm_find_write(outer, at / TXMEM_STRIPE_SIZE);
	u32 end = txm_peek_half(tx, at), claimed = end;
	u64 share = helping(tx);

	if (txm_get_half(tx, at) != end)
		return 0;
	if (own && own->bytes >> at % TXMEM_STRIPE_SIZE & 1)
		claimed =
			txm_half_of(own->data[at % TXMEM_STRIPE_SIZE / 8], at);
	if (claimed > end)
		share += claimed - end;
	if (outer->contention.own)
		share += txm_peek_half(tx, TXM_ARENA(tx, txm_arena_of(outer),
						     free_pages));
	return share;
}

/* Finds a free span that has @pages or, failing that, may take a fresh one. */
static int find(struct txm_tx *tx, unsigned int arena, u32 pages, u32 *page,
		struct txm_span *span)
{
	const struct txm_tx *outer;
	u64 share;
	int err;

	*page = search(tx, arena, pages, QUICK_TRIES, span);
	for (unsigned int i = 1; !*page && i < TXM_ARENAS; i++)
		if (seems_to_spare(tx, (arena + i) % TXM_ARENAS, pages))
			*page = search(tx, (arena + i) % TXM_ARENAS, pages,
				       QUICK_TRIES, span);
	if (*page || tx->error)
		return tx->error;

	outer = txm_outer_reader(tx, TXM_SUPER(tx, extent), 1);
	share = outer ? share_of(tx, outer) : 0;
	err = share ? take_fresh(tx, share, txm_arena_of(outer), pages, page,
				 span) :
		      extend(tx, arena, (u64)pages + helping(tx), page, span);
	if (!err || tx->error)
		return tx->error;
	for (unsigned int i = 0; i < TXM_ARENAS; i++) {
		*page = search(tx, i, pages, tx->size / TXM_PAGE, span);
		if (*page || tx->error)
			return tx->error;
	}
	return extend(tx, arena, pages, page, span);
}

/*
 * Takes @pages for the caller, who completes @span and stores it. If there is no
 * room, the transaction can go on.
 */
int txm_pages_take(struct txm_tx *tx, unsigned int arena, u32 pages,
		   enum txm_need need, u32 *page, struct txm_span *span)
{
	struct txm_span rest;
	int err = need == TXM_FRESH_PAGES ?
			  take_fresh(tx, 0, arena, pages, page, span) :
			  find(tx, arena, pages, page, span);

	if (err || span->kind != TXM_SPAN_FREE)
		return err;
	/* What is left over needs memory for its header. */
	err = txm_heap_fill(tx, TXM_SPAN(*page + 1, check),
			    TXM_SPAN(*page + pages + (span->pages > pages),
				     check));
	if (err)
		return err;
	/* Before the header is written, which on some engines locks it. */
	if (need == TXM_SCRUBBED_PAGES)
		txm_scrub(tx, *page, pages);
	txm_span_unlink(tx, *page, span);
	rest = (struct txm_span){ .pages = span->pages - pages,
				  .before = pages };
	span->pages = pages;
	span->kind = TXM_SPAN_LARGE;
	if (!rest.pages)
		return tx->error;
	txm_put(tx, TXM_SPAN(*page, check), span, sizeof(*span));
	return txm_span_release(tx, *page + pages, &rest, arena);
}
