// SPDX-License-Identifier: MIT
/*
 * txm_trim(). It zeroes free pages in ordinary transactions, and has the backend
 * take the memory of pages that hold only zeros, which changes no value. It owns
 * nothing in between, so it can stop anywhere, for a while or for good.
 */
#include <unistd.h>

#include "live.h"

/* What one transaction zeroes, which makes a small commit. */
#define STEP_BYTES (32U << 10)

/* A shorter span is not sought again once it has changed. */
#define LONG_SPAN 16

#define SNAPSHOT_PATIENCE_NS 1000000000

/* A free span, as it was last seen. */
struct free_span {
	u32 page, pages, before;
};

struct trim {
	struct txm_region *region;
	u32 unit; /* the system's page */
	u64 until; /* the end of its patience with open snapshots, or 0 */

	unsigned int arena;
	struct free_span *spans; /* those of @arena */
	size_t count, room;

	/* It goes backwards through a span, since allocations take the front. */
	struct free_span span;
	u64 start, end; /* of the part that it is at */
	u64 kept; /* as in struct txmem_trim, for that part */
	u64 step; /* where in that the zeroing has got to */
	u64 free; /* from here to @end, the last transaction found all free */
};

static int run(struct trim *trim, int (*body)(struct txm_tx *, void *))
{
	return txm_atomic(trim->region, TXM_TX_INDEPENDENT, body, trim);
}

/* The room that the region has beyond the heap becomes a free span too. */
static int take_in_tail(struct txm_tx *tx, void *arg)
{
	struct txm_extent extent;

	(void)arg;
	if (!txm_find_extent(tx, &extent))
		return tx->error ?: -ENOENT;
	return txm_pad_heap(tx, tx->size);
}

static int note_span(u32 page, const struct txm_span *span, void *arg)
{
	struct trim *trim = arg;

	if (trim->count == trim->room) {
		size_t room = 2 * trim->room ?: 64;
		void *spans = realloc(trim->spans, room * sizeof(*trim->spans));

		if (!spans)
			return -ENOMEM;
		trim->spans = spans;
		trim->room = room;
	}
	trim->spans[trim->count++] =
		(struct free_span){ page, span->pages, span->before };
	return 0;
}

static int list_spans(struct txm_tx *tx, void *arg)
{
	struct trim *trim = arg;

	trim->count = 0;
	return txm_scan_free(tx, trim->arena, 2, note_span, trim);
}

/*
 * Finds the free span that has the end of the part, and sets trim->free. Where a
 * header was may be a value's bytes by now, so one that has changed at all is
 * believed only if the lists lead to it.
 */
static bool locate(struct txm_tx *tx, struct trim *trim, struct txm_span *span)
{
	struct free_span *known = &trim->span;
	u32 page = known->page;

	trim->free = trim->end;
	if (!txm_span_find(tx, page, span) || span->kind != TXM_SPAN_FREE ||
	    span->pages != known->pages || span->before != known->before) {
		page = known->pages < LONG_SPAN ?
			       0 :
			       txm_free_span_at(tx, trim->end / TXM_PAGE - 1,
						LONG_SPAN);
		if (!page || txm_span_load(tx, page, TXM_SPAN_FREE, span))
			return false;
		*known = (struct free_span){ page, span->pages, span->before };
	}
	trim->free = (TXM_SPAN(page + 1, check) + trim->unit - 1) &
		     -(u64)trim->unit;
	return true;
}

static int look(struct txm_tx *tx, void *arg)
{
	struct txm_span span;

	locate(tx, arg, &span);
	return tx->error;
}

/* Its read of the header conflicts with any allocation from the span. */
static int zero_step(struct txm_tx *tx, void *arg)
{
	struct trim *trim = arg;
	struct txm_span span;

	locate(tx, trim, &span);
	for (u64 at = trim->step;
	     at < trim->step + STEP_BYTES && at < trim->end; at += TXM_PAGE)
		if (at >= trim->free &&
		    trim->kept >> (at - trim->start) / trim->unit & 1)
			txm_zero(tx, at, TXM_PAGE);
	return tx->error;
}

/*
 * An allocation gives its pages memory before it commits, and the backend may have
 * taken that since. This makes it run again or, if it has committed, makes good.
 */
static int settle(struct txm_tx *tx, void *arg)
{
	struct trim *trim = arg;
	struct txm_span span;

	if (locate(tx, trim, &span))
		txm_put_word(tx, TXM_SPAN(trim->span.page, check), span.check);
	if (trim->free > trim->start && !tx->error)
		txm_heap_fill(tx, trim->start,
			      trim->free < trim->end ? trim->free : trim->end);
	return tx->error;
}

static bool has_snapshot(struct txm_region *region)
{
	struct txmem_holders args = { 0 };
	struct txmem_holder *holders;
	int count = region->backend->holders(region, &args);
	bool found = false;

	holders = count > 0 ? calloc(count, sizeof(*holders)) : NULL;
	if (!holders)
		return false;
	args = (struct txmem_holders){ .count = count,
				       .holders = (uintptr_t)holders };
	region->backend->holders(region, &args);
	while (count--)
		found |= holders[count].kind == TXMEM_HOLDS_SNAPSHOT;
	free(holders);
	return found;
}

/* Under a snapshot, zeroing would only move the bytes to the history, and fill it. */
static bool may_zero(struct trim *trim)
{
	for (unsigned int spins = 0; has_snapshot(trim->region); spins++) {
		if (!trim->until)
			trim->until = port_now() + SNAPSHOT_PATIENCE_NS;
		if (port_now() >= trim->until)
			return false;
		port_pause(spins);
	}
	trim->until = 0;
	return true;
}

/* Returns how many pages the backend took. */
static int take_blank(struct trim *trim)
{
	struct txmem_trim args = { .offset = trim->start,
				   .count = (trim->end - trim->start) /
					    trim->unit };
	int taken = trim->region->backend->trim(trim->region, &args);

	trim->kept = args.kept;
	return taken;
}

/* Holes come first, so that it never reads one. */
static int trim_part(struct trim *trim)
{
	int taken = take_blank(trim), result = 0;

	if (taken < 0)
		return taken;
	if (trim->kept && may_zero(trim)) {
		for (trim->step = trim->start;
		     !result && trim->step < trim->end;
		     trim->step += STEP_BYTES)
			result = run(trim, zero_step);
		result = result ?: take_blank(trim);
	}
	if (result < 0)
		return result;
	return taken || result ? run(trim, settle) : 0;
}

static int trim_span(struct trim *trim, struct free_span span)
{
	u64 most = (u64)TXMEM_MAX_TRIM * trim->unit;
	u64 first = TXM_SPAN(span.page + 1, check);
	int err = 0;

	trim->span = span;
	trim->end = TXM_SPAN(span.page + span.pages, check) & -(u64)trim->unit;
	for (; !err && trim->end > first; trim->end = trim->start) {
		err = run(trim, look);
		if (err || trim->free >= trim->end)
			break;
		trim->start = trim->end - trim->free > most ? trim->end - most :
							      trim->free;
		err = trim_part(trim);
	}
	return err;
}

static int trim_heap(struct trim *trim)
{
	struct txm_region *region = trim->region;
	u64 size = port_load(&region->header->size);
	/* This asks for no page, and shows whether the backend can trim at all. */
	int err = size > region->window ? txm_outgrown(region, size) :
					  take_blank(trim);

	if (!err)
		err = run(trim, take_in_tail);
	if (err == -ENOENT)
		return 0;
	for (; !err && trim->arena < TXM_ARENAS; trim->arena++) {
		err = run(trim, list_spans);
		for (size_t i = 0; !err && i < trim->count; i++)
			err = trim_span(trim, trim->spans[i]);
	}
	return err;
}

int txm_trim(struct txm_region *region)
{
	struct trim trim = { .region = region, .unit = getpagesize() };
	int err = !region	 ? -EINVAL :
		  region->rdonly ? -EROFS :
				   trim_heap(&trim);

	free(trim.spans);
	return txm_failed_on(region, err, "trim");
}
