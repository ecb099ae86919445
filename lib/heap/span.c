// SPDX-License-Identifier: MIT
/* Spans: checking their headers, listing them, and merging free ones. */
#include "span.h"

bool txm_reach_slow(struct txm_tx *tx, txm_ref ref, u64 size)
{
	if (tx->error)
		return false;
	txm_refresh_size(tx);
	if (ref >= tx->heap && ref <= tx->size && size <= tx->size - ref)
		return true;
	txm_corrupt(tx);
	return false;
}

int txm_get_slow(struct txm_tx *tx, txm_ref ref, void *to, size_t size)
{
	return txm_get(tx, ref, to, size);
}

u64 txm_get_word_slow(struct txm_tx *tx, txm_ref ref)
{
	uint64_t value = 0;

	if (txm_reach_word(tx, ref))
		txm_try_load_slow(tx, txm_at(tx, ref), &value);
	return value;
}

static bool has_pages(struct txm_tx *tx, u64 end)
{
	if (end > tx->size / TXM_PAGE && !tx->error)
		txm_refresh_size(tx);
	return end <= tx->size / TXM_PAGE;
}

/* Whether a span starts at @page. If so, its fields are within their bounds. */
bool txm_span_find(struct txm_tx *tx, u64 page, struct txm_span *span)
{
	if (page < txm_first_page(tx) || !has_pages(tx, page + 1) ||
	    txm_get(tx, page * TXM_PAGE, span, sizeof(*span)))
		return false;
	if (span->check != txm_span_check(page) || !span->pages ||
	    !has_pages(tx, page + span->pages) || span->arena >= TXM_ARENAS)
		return false;
	if (span->kind == TXM_SPAN_SLAB)
		return span->pages == 1 && span->class < TXM_CLASSES &&
		       span->used <= txm_classes[span->class].count;
	return span->kind == TXM_SPAN_FREE || span->kind == TXM_SPAN_LARGE;
}

/* For a page that the heap itself named. A @kind of 0 takes any. */
int txm_span_load(struct txm_tx *tx, u32 page, unsigned int kind,
		  struct txm_span *span)
{
	if (txm_span_find(tx, page, span) && (!kind || span->kind == kind))
		return 0;
	return txm_corrupt(tx);
}

/* Where the first of the list that @span belongs in is kept. */
txm_ref txm_span_list(const struct txm_tx *tx, const struct txm_span *span)
{
	if (span->kind == TXM_SPAN_SLAB)
		return TXM_ARENA(tx, span->arena, slabs) + 4 * span->class;
	return TXM_ARENA(tx, span->arena, bins) + 4 * txm_bin_of(span->pages);
}

static void count_free(struct txm_tx *tx, const struct txm_span *span, int sign)
{
	txm_ref count = TXM_ARENA(tx, span->arena, free_pages);

	if (span->kind == TXM_SPAN_FREE)
		txm_put_half(tx, count,
			     txm_get_half(tx, count) + sign * span->pages);
}

/* Changes a link, once sure that it is the one expected. */
static void relink(struct txm_tx *tx, txm_ref link, u32 old, u32 new)
{
	if (txm_get_half(tx, link) == old)
		txm_put_half(tx, link, new);
	else
		txm_corrupt(tx);
}

/* Lists @span in @arena, and stores its header. */
void txm_span_link(struct txm_tx *tx, u32 page, struct txm_span *span,
		   unsigned int arena)
{
	struct txm_span next;
	txm_ref list;

	span->arena = arena;
	list = txm_span_list(tx, span);
	span->prev = 0;
	span->next = txm_get_half(tx, list);
	if (span->next && !txm_span_load(tx, span->next, span->kind, &next))
		relink(tx, TXM_SPAN(span->next, prev), 0, page);
	txm_put_half(tx, list, page);
	txm_put(tx, TXM_SPAN(page, check), span, sizeof(*span));
	count_free(tx, span, 1);
}

/* @span is the header as it stands. The caller stores what becomes of it. */
void txm_span_unlink(struct txm_tx *tx, u32 page, struct txm_span *span)
{
	if (span->next)
		relink(tx, TXM_SPAN(span->next, prev), page, span->prev);
	relink(tx,
	       span->prev ? TXM_SPAN(span->prev, next) :
			    txm_span_list(tx, span),
	       page, span->next);
	count_free(tx, span, -1);
	span->next = 0;
	span->prev = 0;
}

/* A header that is merged away must not pass for a span again. */
static void erase(struct txm_tx *tx, u32 page)
{
	txm_put_word(tx, TXM_SPAN(page, check), 0);
}

/* Reads the extent, which all growth conflicts on, only as a last resort. */
static bool is_end(struct txm_tx *tx, u32 page)
{
	struct txm_span span;

	if (txm_span_find(tx, page, &span))
		return false;
	if (txm_get_half(tx, TXM_SUPER(tx, extent.end)) != page)
		txm_corrupt(tx);
	return true;
}

/* Frees a span that is in no list, merged with its free neighbours. */
int txm_span_release(struct txm_tx *tx, u32 page, struct txm_span *span,
		     unsigned int arena)
{
	u32 end = page + span->pages, before = span->before;
	struct txm_span other;

	if (txm_span_find(tx, end, &other) && other.kind == TXM_SPAN_FREE) {
		txm_span_unlink(tx, end, &other);
		erase(tx, end);
		end += other.pages;
	}
	if (before && (txm_span_load(tx, page - before, 0, &other) ||
		       other.pages != before))
		return txm_corrupt(tx);
	if (before && other.kind == TXM_SPAN_FREE) {
		erase(tx, page);
		page -= before;
		before = other.before;
		txm_span_unlink(tx, page, &other);
	}

	*span = (struct txm_span){ .check = txm_span_check(page),
				   .pages = end - page,
				   .before = before,
				   .kind = TXM_SPAN_FREE };
	txm_span_link(tx, page, span, arena);
	if (is_end(tx, end))
		txm_put_half(tx, TXM_SUPER(tx, extent.last), page);
	else
		txm_put_half(tx, TXM_SPAN(end, before), span->pages);
	return tx->error;
}

/*
 * Visits an arena's free spans of at least @least pages, which is a power of two,
 * until @visit returns non-zero. Returns that.
 */
int txm_scan_free(struct txm_tx *tx, unsigned int arena, u32 least,
		  txm_span_fn *visit, void *arg)
{
	struct txm_span span;
	u32 bins[TXM_BINS];
	u64 steps = 0;
	int result;

	txm_get(tx, TXM_ARENA(tx, arena, bins), bins, sizeof(bins));
	for (unsigned int bin = txm_bin_of(least); bin < TXM_BINS; bin++) {
		for (u32 page = bins[bin]; page; page = span.next) {
			if (txm_span_load(tx, page, TXM_SPAN_FREE, &span) ||
			    ++steps > txm_most_steps(tx))
				return txm_corrupt(tx);
			result = visit(page, &span, arg);
			if (result)
				return result;
		}
	}
	return tx->error;
}

static int note_if_around(u32 page, const struct txm_span *span, void *arg)
{
	u32 *sought = arg;

	if (*sought - page >= span->pages)
		return 0;
	*sought = page;
	return 1;
}

/* The free span of at least @least pages that @page is in, or 0. */
u32 txm_free_span_at(struct txm_tx *tx, u32 page, u32 least)
{
	for (unsigned int n = 0; n < TXM_ARENAS && !tx->error; n++)
		if (txm_scan_free(tx, n, least, note_if_around, &page) > 0)
			return page;
	return 0;
}
