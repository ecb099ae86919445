// SPDX-License-Identifier: MIT
/*
 * txm_verify(). One pass over the spans finds every object. The containers then
 * claim their parts, and a part that none claims has leaked.
 */
#include <inttypes.h>
#include <stdio.h>

#include "container.h"
#include "lib/heap/span.h"
#include "lib/tx/snapshot.h"

#define HEADER sizeof(struct txm_span)

int txm_walk_problem(struct txm_walk *walk, const char *what, txm_ref where)
{
	struct txm_report *report = walk->report;
	int err = txm_corrupt(walk->tx);

	if (err == -EUCLEAN && !report->problem[0])
		snprintf(report->problem, sizeof(report->problem),
			 "%s, at offset %" PRIu64, what, where);
	return err;
}

int txm_walk_part(struct txm_walk *walk, txm_ref ref, u64 size)
{
	u64 stripe = ref / TXMEM_STRIPE_SIZE, bit = 1ULL << stripe % 64;
	struct txm_span span;
	u64 room = txm_object_find(walk->tx, ref, &span);

	if (!room || txm_span_tag(&span) != TXM_TAG_PART)
		return txm_walk_problem(walk, "a container refers to no part",
					ref);
	if (room < size)
		return txm_walk_problem(walk, "a part overflows", ref);
	walk->bytes += room;
	if (!walk->stripes && walk->bytes <= walk->tx->size)
		return 0;
	if (stripe >= walk->stripes || !(walk->unclaimed[stripe / 64] & bit))
		return txm_walk_problem(walk, "a part is used twice", ref);
	walk->unclaimed[stripe / 64] &= ~bit;
	return 0;
}

static int note_object(struct txm_walk *walk, txm_ref ref, u64 size,
		       enum txm_tag tag)
{
	u64 stripe = ref / TXMEM_STRIPE_SIZE;

	if (tag == TXM_TAG_USER) {
		walk->report->objects++;
		walk->report->object_bytes += size;
		return 0;
	}
	walk->report->container_bytes += size;
	if (tag == TXM_TAG_PART)
		walk->unclaimed[stripe / 64] |= 1ULL << stripe % 64;
	return 0;
}

static int check_container(struct txm_walk *walk, txm_ref ref, u64 size,
			   enum txm_tag tag)
{
	const struct txm_kind *kind;

	(void)size;
	if (tag != TXM_TAG_HEAD)
		return 0;
	walk->report->containers++;
	kind = txm_kind_of(walk->tx, ref);
	if (kind && !kind->verify(walk, ref))
		return 0;
	return txm_walk_problem(walk, "a container is damaged", ref);
}

typedef int object_fn(struct txm_walk *walk, txm_ref ref, u64 size,
		      enum txm_tag tag);

static int walk_slab(struct txm_walk *walk, txm_ref at,
		     const struct txm_span *span, object_fn *each)
{
	const struct txm_class *shape = &txm_classes[span->class];
	unsigned int set = 0, found = 0;

	for (unsigned int slot = 0; slot < 256; slot++) {
		if (!(span->bitmap[slot / 64] >> slot % 64 & 1))
			continue;
		set++;
		if (slot >= shape->count)
			continue;
		found++;
		if (each(walk, at + HEADER + slot * shape->size, shape->size,
			 shape->tag))
			return walk->tx->error;
	}
	if (!found || found != set || found != span->used)
		return txm_walk_problem(walk, "a slab's count is wrong", at);
	return 0;
}

static bool belongs_in_list(const struct txm_span *span)
{
	return span->kind == TXM_SPAN_FREE ||
	       (span->kind == TXM_SPAN_SLAB &&
		span->used < txm_classes[span->class].count);
}

/* Returns how many spans belong in lists. */
static u64 walk_spans(struct txm_walk *walk, const struct txm_extent *extent,
		      object_fn *each)
{
	struct txm_span span, before = { 0 };
	u32 page = txm_first_page(walk->tx), last = 0;
	u64 listed = 0;

	for (; page < extent->end && !walk->tx->error; page += span.pages) {
		txm_ref at = (txm_ref)page * TXM_PAGE;

		if (!txm_span_find(walk->tx, page, &span) ||
		    span.before != before.pages || span.tag > TXM_TAG_PART ||
		    span.pages > extent->end - page)
			return txm_walk_problem(walk, "a span is damaged", at);
		if (span.kind == TXM_SPAN_SLAB)
			walk_slab(walk, at, &span, each);
		else if (span.kind == TXM_SPAN_LARGE)
			each(walk, at + HEADER,
			     (u64)span.pages * TXM_PAGE - HEADER, span.tag);
		else if (before.kind == TXM_SPAN_FREE)
			txm_walk_problem(walk, "free spans are not merged", at);
		listed += belongs_in_list(&span);
		before = span;
		last = page;
	}
	if (last != extent->last)
		txm_walk_problem(walk, "the last span is misplaced",
				 txm_heap_start(walk->tx));
	return listed;
}

/* Takes its spans off @listed, and returns their free pages. */
static u64 walk_list(struct txm_walk *walk, txm_ref list, u64 *listed)
{
	struct txm_tx *tx = walk->tx;
	struct txm_span span;
	u64 free_pages = 0;

	for (u32 page = txm_get_half(tx, list), prev = 0; page;
	     prev = page, page = span.next) {
		if (!(*listed)-- || !txm_span_find(tx, page, &span) ||
		    !belongs_in_list(&span) || span.prev != prev ||
		    txm_span_list(tx, &span) != list) {
			txm_walk_problem(walk, "a free list is damaged", list);
			break;
		}
		if (span.kind == TXM_SPAN_FREE)
			free_pages += span.pages;
	}
	return free_pages;
}

static int walk_arenas(struct txm_walk *walk, u64 listed)
{
	struct txm_tx *tx = walk->tx;

	for (unsigned int n = 0; n < TXM_ARENAS && !tx->error; n++) {
		txm_ref count = TXM_ARENA(tx, n, free_pages);
		u64 pages = 0;

		/* The lists of slabs follow the bins. */
		for (unsigned int i = 0; i < TXM_BINS + TXM_CLASSES; i++)
			pages += walk_list(walk, TXM_ARENA(tx, n, bins) + 4 * i,
					   &listed);
		if (pages != txm_get_half(tx, count))
			txm_walk_problem(walk, "free pages are miscounted",
					 count);
		walk->report->free_bytes += pages * TXM_PAGE;
	}
	if (listed)
		txm_walk_problem(walk, "free space has leaked",
				 txm_heap_start(tx));
	return tx->error;
}

static int find_leak(struct txm_walk *walk)
{
	for (u64 i = 0; i < walk->stripes / 64; i++) {
		txm_step(walk->tx, i);
		if (walk->unclaimed[i])
			return txm_walk_problem(
				walk, "part of a container has leaked",
				(64 * i + __builtin_ctzll(walk->unclaimed[i])) *
					TXMEM_STRIPE_SIZE);
	}
	return walk->tx->error;
}

static int check_name(const char *name, txm_ref ref, void *arg)
{
	struct txm_walk *walk = arg;

	(void)name;
	walk->report->items--;
	if (ref == TXM_NAME_DESTROYED)
		return 0;
	walk->report->names++;
	if (!txm_is_nameable(walk->tx, ref))
		return txm_walk_problem(walk, "a name refers to nothing",
					ref == TXM_NAME_FREED ? 0 : ref);
	return 0;
}

static int check_names(struct txm_walk *walk)
{
	struct txm_tx *tx = walk->tx;

	if (txm_name_scan_all(tx, check_name, walk))
		return txm_walk_problem(walk, "the names are damaged",
					TXM_SUPER(tx, names));
	walk->report->containers -= !!txm_get_word(tx, TXM_SUPER(tx, names));
	return tx->error;
}

static int walk_heap(struct txm_tx *tx, void *arg)
{
	struct txm_walk *walk = arg;
	struct txm_extent extent;
	u64 listed;

	*walk->report = (struct txm_report){ 0 };
	walk->tx = tx;
	if (tx->size < txm_heap_start(tx) + TXM_SUPER_BYTES)
		return 0;
	if (txm_extent_load(tx, &extent))
		return txm_walk_problem(walk,
					"there is no heap, or it is damaged",
					txm_heap_start(tx));
	walk->report->heap_bytes =
		(u64)(extent.end - txm_first_page(tx)) * TXM_PAGE;
	walk->stripes = (u64)extent.end * (TXM_PAGE / TXMEM_STRIPE_SIZE);
	free(walk->unclaimed);
	walk->unclaimed = calloc(walk->stripes / 64, sizeof(u64));
	if (!walk->unclaimed)
		return -ENOMEM;

	listed = walk_spans(walk, &extent, note_object);
	if (tx->error || walk_arenas(walk, listed))
		return tx->error;
	walk_spans(walk, &extent, check_container);
	return tx->error ?: find_leak(walk) ?: check_names(walk);
}

int txm_verify(struct txm_region *region, struct txm_report *out)
{
	struct txm_walk walk = { .report = out };
	int err = out ? txm_atomic(region, TXM_TX_SNAPSHOT, walk_heap, &walk) :
			txm_failed_on(region, -EINVAL, "verify");

	if (txm_lacks_snapshot(err))
		err = txm_atomic(region, TXM_TX_READONLY, walk_heap, &walk);
	free(walk.unclaimed);
	return err;
}
