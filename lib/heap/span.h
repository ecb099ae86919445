/* SPDX-License-Identifier: MIT */
/*
 * The heap's stored form; see docs/formats/heap.md.
 *
 * After the superblock, the heap is a row of spans, each of whole pages and each
 * starting with a header. A span is free, or one large object, or a slab: one
 * page of small objects of a class. Free spans and slabs with room are listed in
 * arenas. Threads use different arenas, and so different stripes.
 */
#ifndef TXM_SPAN_H
#define TXM_SPAN_H

#include "heap.h"

#define TXM_HEAP_MAGIC 0x31706165686d7874ULL /* "txmheap1" */
#define TXM_ARENAS 31
#define TXM_BINS 31
#define TXM_CLASSES 31

/* Pages are named by their number in the region. 0 is none. */
struct txm_arena {
	u32 free_pages; /* in its bins */
	u32 bins[TXM_BINS]; /* bin n has spans of 2^n to 2^(n+1) - 1 pages */
	u32 slabs[TXM_CLASSES];
	u32 pad;
};

/* All zero until the first allocation. */
struct txm_super {
	struct txm_extent {
		u64 magic;
		u32 end; /* the page after the last span */
		u32 last; /* that span */
	} extent;
	u64 pad1[6];
	u64 names;
	u64 marked; /* not 0 if named objects have their spans marked */
	u64 map_form; /* of new hash maps, or 0 for the backend's choice */
	u64 pad2[21];
	struct txm_arena arenas[TXM_ARENAS];
};

enum {
	TXM_SPAN_FREE = 1,
	TXM_SPAN_LARGE,
	TXM_SPAN_SLAB
};

struct txm_span {
	u64 check; /* txm_span_check() of its page */
	u32 pages;
	u32 before; /* pages in the span before it, or 0 */
	u32 next, prev; /* in its list */
	u8 kind;
	u8 tag; /* if large; in a slab, the mark of a name */
	u8 arena; /* if listed */
	u8 class; /* if a slab; if large, the mark of a name */
	u32 used; /* if a slab: bits set in @bitmap */
	u64 bitmap[4];
};

_Static_assert(sizeof(struct txm_super) == TXM_SUPER_BYTES, "stored form");
_Static_assert(sizeof(struct txm_span) == TXMEM_STRIPE_SIZE, "stored form");

struct txm_class {
	uint16_t size;
	u8 tag;
	u8 count; /* in a slab */
};

extern const struct txm_class txm_classes[TXM_CLASSES];

#define TXM_SUPER(tx, field) \
	(txm_heap_start(tx) + offsetof(struct txm_super, field))
#define TXM_ARENA(tx, n, field)                                   \
	(TXM_SUPER(tx, arenas) + (n) * sizeof(struct txm_arena) + \
	 offsetof(struct txm_arena, field))
#define TXM_SPAN(page, field) \
	((txm_ref)(page)*TXM_PAGE + offsetof(struct txm_span, field))

static inline u64 txm_span_check(u32 page)
{
	return (page ^ TXM_HEAP_MAGIC) * 0x9e3779b97f4a7c15ULL;
}

static inline u32 txm_first_page(const struct txm_tx *tx)
{
	return (txm_heap_start(tx) + TXM_SUPER_BYTES) / TXM_PAGE;
}

static inline u32 txm_half_of(u64 word, txm_ref ref)
{
	u32 halves[2];

	memcpy(halves, &word, sizeof(word));
	return halves[ref / 4 % 2];
}

static inline u32 txm_get_half(struct txm_tx *tx, txm_ref ref)
{
	return txm_half_of(txm_get_word(tx, ref & ~7ULL), ref);
}

static inline u32 txm_peek_half(struct txm_tx *tx, txm_ref ref)
{
	return txm_half_of(txm_peek_word(tx, ref & ~7ULL), ref);
}

static inline void txm_put_half(struct txm_tx *tx, txm_ref ref, u32 value)
{
	txm_put(tx, ref, &value, sizeof(value));
}

static inline unsigned int txm_bin_of(u32 pages)
{
	return 31 - __builtin_clz(pages);
}

/* Whether a write to the header at @page would abort an outer transaction. */
static inline bool txm_outer_uses_span(const struct txm_tx *tx, u32 page)
{
	return unlikely(tx->next) && page &&
	       txm_outer_reader(tx, TXM_SPAN(page, check), 1);
}

static inline bool txm_outer_uses_arena(const struct txm_tx *tx,
					unsigned int arena)
{
	return unlikely(tx->next) &&
	       txm_outer_reader(tx, TXM_ARENA(tx, arena, free_pages),
				sizeof(struct txm_arena));
}

/* span.c */
bool txm_span_find(struct txm_tx *tx, u64 page, struct txm_span *span);
int txm_span_load(struct txm_tx *tx, u32 page, unsigned int kind,
		  struct txm_span *span);
txm_ref txm_span_list(const struct txm_tx *tx, const struct txm_span *span);
void txm_span_link(struct txm_tx *tx, u32 page, struct txm_span *span,
		   unsigned int arena);
void txm_span_unlink(struct txm_tx *tx, u32 page, struct txm_span *span);
int txm_span_release(struct txm_tx *tx, u32 page, struct txm_span *span,
		     unsigned int arena);

typedef int txm_span_fn(u32 page, const struct txm_span *span, void *arg);
int txm_scan_free(struct txm_tx *tx, unsigned int arena, u32 least,
		  txm_span_fn *visit, void *arg);
u32 txm_free_span_at(struct txm_tx *tx, u32 page, u32 least);

/* What the pages that are taken are for. */
enum txm_need {
	TXM_ANY_PAGES,
	TXM_SCRUBBED_PAGES, /* too many for the transaction to zero lightly */
	TXM_FRESH_PAGES, /* never used: it cannot zero them at all */
};

/* An object of the first size is scrubbed, if it takes the writes past the second. */
#define TXM_SCRUB_OBJECT (16U << 10)
#define TXM_SCRUB_WRITES (32U << 20)

/* scrub.c */
void txm_scrub(struct txm_tx *tx, u32 page, u32 pages);

/* pages.c */
unsigned int txm_arena_of(const struct txm_tx *tx);
bool txm_may_borrow(const struct txm_tx *tx, unsigned int arena);
int txm_heap_grow(struct txm_tx *tx, u64 size);
int txm_heap_fill(struct txm_tx *tx, u64 start, u64 end);
int txm_extent_load(struct txm_tx *tx, struct txm_extent *extent);
int txm_pages_take(struct txm_tx *tx, unsigned int arena, u32 pages,
		   enum txm_need need, u32 *page, struct txm_span *span);

/* alloc.c */
u64 txm_object_find(struct txm_tx *tx, txm_ref ref, struct txm_span *span);

static inline enum txm_tag txm_span_tag(const struct txm_span *span)
{
	return span->kind == TXM_SPAN_SLAB ? txm_classes[span->class].tag :
					     span->tag;
}

#endif /* TXM_SPAN_H */
