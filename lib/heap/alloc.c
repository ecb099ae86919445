// SPDX-License-Identifier: MIT
/* Objects: small ones in slabs, large ones in spans of their own. */
#include "span.h"

#define HEADER sizeof(struct txm_span)

#define CLASS(size, tag)                                        \
	{                                                       \
		size, TXM_TAG_##tag, (TXM_PAGE - HEADER) / size \
	}
#define STRIPED_CLASSES(tag)                                                \
	CLASS(128, tag), CLASS(192, tag), CLASS(256, tag), CLASS(320, tag), \
		CLASS(384, tag), CLASS(448, tag), CLASS(576, tag),          \
		CLASS(640, tag), CLASS(768, tag), CLASS(960, tag),          \
		CLASS(1344, tag), CLASS(1984, tag)

/* Stored slabs name these by position. */
const struct txm_class txm_classes[TXM_CLASSES] = {
	CLASS(64, PART), STRIPED_CLASSES(PART), CLASS(16, USER),
	CLASS(32, USER), CLASS(48, USER),	CLASS(64, USER),
	CLASS(96, USER), STRIPED_CLASSES(USER), CLASS(TXM_HEAD_BYTES, HEAD),
};

/* TXM_CLASSES if it takes a span. */
static unsigned int class_for(u64 size, enum txm_tag tag)
{
	unsigned int class = 0;

	while (class < TXM_CLASSES && (txm_classes[class].tag != tag ||
				       txm_classes[class].size < size))
		class ++;
	return class;
}

static u64 pages_for(u64 size)
{
	return (size + HEADER + TXM_PAGE - 1) / TXM_PAGE;
}

u64 txm_heap_round(u64 size, enum txm_tag tag)
{
	unsigned int class = class_for(size, tag);

	return class < TXM_CLASSES ? txm_classes[class].size :
				     pages_for(size) * TXM_PAGE - HEADER;
}

/*
 * Threads in different PID namespaces can have one number, so one that keeps
 * meeting conflicts moves on. An independent transaction avoids its parent.
 */
u32 txm_lane(const struct txm_tx *tx)
{
	u32 lane = port_task_hash() + txm_self.lane_shift;

	for (tx = tx->next; tx; tx = tx->next)
		lane += 16;
	return lane;
}

/* Moves to @arena a slab that another has besides the one it is filling. */
static u32 borrow_slab(struct txm_tx *tx, unsigned int arena,
		       unsigned int class, struct txm_span *span)
{
	for (unsigned int other = 0; other < TXM_ARENAS; other++) {
		txm_ref list = TXM_ARENA(tx, other, slabs) + 4 * class;
		u32 page = txm_peek_half(tx, list);

		if (page < txm_first_page(tx) || page >= tx->size / TXM_PAGE ||
		    !txm_peek_half(tx, TXM_SPAN(page, next)) ||
		    !txm_may_borrow(tx, other))
			continue;
		page = txm_get_half(tx, list);
		page = page ? txm_get_half(tx, TXM_SPAN(page, next)) : 0;
		if (!page || txm_span_load(tx, page, TXM_SPAN_SLAB, span))
			continue;
		txm_span_unlink(tx, page, span);
		txm_span_link(tx, page, span, arena);
		return page;
	}
	return 0;
}

static int new_slab(struct txm_tx *tx, unsigned int arena, unsigned int class,
		    u32 *page, struct txm_span *span)
{
	int err = txm_pages_take(tx, arena, 1, TXM_ANY_PAGES, page, span);

	if (err)
		return err;
	*span = (struct txm_span){ .check = span->check,
				   .pages = 1,
				   .before = span->before,
				   .kind = TXM_SPAN_SLAB,
				   .class = class };
	txm_span_link(tx, *page, span, arena);
	return 0;
}

/* Taking from an arena's first slab, or adding one, may write two headers. */
static bool is_in_the_way(struct txm_tx *tx, unsigned int arena,
			  unsigned int class)
{
	u32 page = txm_get_half(tx, TXM_ARENA(tx, arena, slabs) + 4 * class);

	return txm_outer_uses_arena(tx, arena) ||
	       (page && (txm_outer_uses_span(tx, page) ||
			 txm_outer_uses_span(
				 tx, txm_get_half(tx, TXM_SPAN(page, next)))));
}

/* Finds a listed slab of @class. */
static int find_slab(struct txm_tx *tx, unsigned int class, u32 *page,
		     struct txm_span *span)
{
	unsigned int arena = txm_arena_of(tx);
	int err;

	for (int i = 0; unlikely(tx->next) && i < TXM_ARENAS &&
			is_in_the_way(tx, arena, class);
	     i++)
		arena = (arena + 1) % TXM_ARENAS;
	*page = txm_get_half(tx, TXM_ARENA(tx, arena, slabs) + 4 * class);
	if (*page)
		return txm_span_load(tx, *page, TXM_SPAN_SLAB, span);
	*page = borrow_slab(tx, arena, class, span);
	if (*page)
		return 0;
	err = new_slab(tx, arena, class, page, span);
	for (arena = 0; err && !tx->error && arena < TXM_ARENAS; arena++) {
		*page = txm_get_half(tx,
				     TXM_ARENA(tx, arena, slabs) + 4 * class);
		if (*page)
			return txm_span_load(tx, *page, TXM_SPAN_SLAB, span);
	}
	return err;
}

/* Stores the part of a slab's header that allocation changes. */
static int store_slab(struct txm_tx *tx, u32 page, const struct txm_span *span)
{
	return txm_put(tx, TXM_SPAN(page, next), &span->next,
		       HEADER - offsetof(struct txm_span, next));
}

static int alloc_small(struct txm_tx *tx, unsigned int class, txm_ref *out)
{
	const struct txm_class *shape = &txm_classes[class];
	unsigned int word = 0, slot;
	struct txm_span span;
	u32 page;
	int err = find_slab(tx, class, &page, &span);

	if (err)
		return err;
	while (word < 3 && !~span.bitmap[word])
		word++;
	slot = 64 * word + __builtin_ctzll(~span.bitmap[word] | 1ULL << 63);
	if (span.class != class || slot >= shape->count)
		return txm_corrupt(tx);
	span.bitmap[word] |= 1ULL << slot % 64;
	if (++span.used == shape->count)
		txm_span_unlink(tx, page, &span);
	*out = (txm_ref)page * TXM_PAGE + HEADER + slot * shape->size;
	return store_slab(tx, page, &span);
}

static int alloc_large(struct txm_tx *tx, u64 size, enum txm_tag tag,
		       enum txm_need need, txm_ref *out)
{
	struct txm_span span;
	u32 page;
	int err;

	if (size >= tx->region->header->capacity)
		return txm_blame(
			-ENOSPC,
			"%llu bytes would not fit in the region at its capacity: make one with a larger capacity",
			(unsigned long long)size);
	err = txm_pages_take(tx, txm_arena_of(tx), pages_for(size), need, &page,
			     &span);
	if (err)
		return err;
	span.tag = tag;
	*out = (txm_ref)page * TXM_PAGE + HEADER;
	return txm_put(tx, TXM_SPAN(page, check), &span, sizeof(span));
}

static int allocate(struct txm_tx *tx, size_t size, enum txm_tag tag,
		    enum txm_need need, txm_ref *out)
{
	unsigned int class = class_for(size, tag);
	int err = -EROFS;

	if (!(tx->flags & TXM_TX_READONLY))
		err = txm_heap_grow(tx, txm_heap_start(tx) + TXM_SUPER_BYTES);
	if (!err)
		err = class < TXM_CLASSES ?
			      alloc_small(tx, class, out) :
			      alloc_large(tx, size, tag, need, out);
	if (!err)
		return 0;
	*out = 0;
	return txm_fail(tx, err);
}

int txm_heap_alloc(struct txm_tx *tx, size_t size, enum txm_tag tag,
		   txm_ref *out)
{
	return allocate(tx, size, tag, TXM_ANY_PAGES, out) ?:
		       txm_zero(tx, *out + size,
				txm_heap_round(size, tag) - size);
}

static unsigned int slot_of(txm_ref ref, const struct txm_span *span)
{
	return (ref % TXM_PAGE - HEADER) / txm_classes[span->class].size;
}

/* The size of the live object at @ref, or 0 if there is none. */
u64 txm_object_find(struct txm_tx *tx, txm_ref ref, struct txm_span *span)
{
	const struct txm_class *shape;
	unsigned int slot;

	if (ref % TXM_PAGE < HEADER || !txm_span_find(tx, ref / TXM_PAGE, span))
		return 0;
	if (span->kind == TXM_SPAN_LARGE && ref % TXM_PAGE == HEADER)
		return (u64)span->pages * TXM_PAGE - HEADER;
	if (span->kind != TXM_SPAN_SLAB)
		return 0;
	shape = &txm_classes[span->class];
	slot = slot_of(ref, span);
	if (slot >= shape->count ||
	    ref % TXM_PAGE != HEADER + slot * shape->size)
		return 0;
	return span->bitmap[slot / 64] >> slot % 64 & 1 ? shape->size : 0;
}

bool txm_is_nameable(struct txm_tx *tx, txm_ref ref)
{
	struct txm_span span;

	return txm_object_find(tx, ref, &span) &&
	       txm_span_tag(&span) != TXM_TAG_PART;
}

/* Whichever byte of the header its kind of span has to spare. */
static u8 *mark_of(struct txm_span *span)
{
	return span->kind == TXM_SPAN_SLAB ? &span->tag : &span->class;
}

int txm_mark_named(struct txm_tx *tx, txm_ref ref, bool named)
{
	struct txm_span span;

	if (!txm_span_find(tx, ref / TXM_PAGE, &span) ||
	    span.kind == TXM_SPAN_FREE || txm_span_tag(&span) != TXM_TAG_USER ||
	    *mark_of(&span) == named)
		return tx->error;
	*mark_of(&span) = named;
	return txm_put(tx, TXM_SPAN(ref / TXM_PAGE, check), &span,
		       sizeof(span));
}

static int release(struct txm_tx *tx, txm_ref ref, enum txm_tag tag,
		   bool *marked)
{
	unsigned int arena = txm_arena_of(tx), slot;
	u32 page = ref / TXM_PAGE;
	struct txm_span span;
	bool was_full;

	if (!txm_object_find(tx, ref, &span) || txm_span_tag(&span) != tag)
		return txm_fail(tx, tag == TXM_TAG_USER ? -EBADR : -EUCLEAN);
	*marked = *mark_of(&span);
	if (span.kind == TXM_SPAN_LARGE)
		return txm_span_release(tx, page, &span, arena);
	if (!span.used)
		return txm_corrupt(tx);

	slot = slot_of(ref, &span);
	span.bitmap[slot / 64] &= ~(1ULL << slot % 64);
	was_full = span.used-- == txm_classes[span.class].count;
	if (!span.used) {
		txm_span_unlink(tx, page, &span);
		return txm_span_release(tx, page, &span, arena);
	}
	if (!was_full)
		return store_slab(tx, page, &span);
	txm_span_link(tx, page, &span, arena);
	return tx->error;
}

int txm_heap_free(struct txm_tx *tx, txm_ref ref, enum txm_tag tag)
{
	bool marked;

	return release(tx, ref, tag, &marked);
}

int txm_free_object(struct txm_tx *tx, txm_ref ref, bool *marked)
{
	return release(tx, ref, TXM_TAG_USER, marked);
}

/* Memory that was never used is zero already, and cheaper to read than write. */
int txm_zero(struct txm_tx *tx, txm_ref ref, size_t size)
{
	static const u8 zeros[1024];
	u8 found[sizeof(zeros)];

	if (size <= sizeof(zeros))
		return txm_put(tx, ref, zeros, size);
	for (size_t part; size && !tx->error; size -= part, ref += part) {
		part = size < sizeof(zeros) ? size : sizeof(zeros);
		if (!txm_get(tx, ref, found, part) &&
		    memcmp(found, zeros, part))
			txm_put(tx, ref, zeros, part);
	}
	return tx->error;
}

struct request {
	size_t size;
	enum txm_need need;
	txm_ref *out;
};

static int alloc_zeroed(struct txm_tx *tx, void *arg)
{
	const struct request *request = arg;

	return allocate(tx, request->size, TXM_TAG_USER, request->need, request->out) ?:
		       txm_zero(tx, *request->out,
				txm_heap_round(request->size, TXM_TAG_USER));
}

/*
 * For an object that may be too large to zero. Scrubbing does not reach what @tx
 * itself has freed or locked.
 */
static int alloc_huge(struct txm_tx *tx, struct request *request)
{
	int err = txm_nested(tx, alloc_zeroed, request);

	if (err != -E2BIG || tx->error)
		return err ? txm_fail(tx, err) : 0;
	request->need = TXM_FRESH_PAGES;
	return alloc_zeroed(tx, request);
}

int txm_alloc(struct txm_tx *tx, size_t size, txm_ref *out)
{
	struct request request = { size, TXM_ANY_PAGES, out };
	u64 stripes = (u64)tx->writes.count + size / TXMEM_STRIPE_SIZE;
	int err;

	if (!out)
		return txm_fail(tx, -EINVAL);
	if (size >= TXM_SCRUB_OBJECT &&
	    stripes > TXM_SCRUB_WRITES / TXMEM_STRIPE_SIZE)
		request.need = TXM_SCRUBBED_PAGES;
	err = stripes > TXMEM_MAX_WRITES / 2 && request.need != TXM_ANY_PAGES ?
		      alloc_huge(tx, &request) :
		      alloc_zeroed(tx, &request);
	if (err)
		*out = 0;
	return err;
}

const void *txm_ptr(struct txm_region *region, txm_ref ref)
{
	if (!region || !ref || ref >= txm_mapped_size(region))
		return NULL;
	return (const char *)region->data + ref;
}

txm_ref txm_names_slot(struct txm_tx *tx)
{
	u64 end = txm_heap_start(tx) + TXM_SUPER_BYTES;

	/* Growing lets a transaction that finds no name wait for one. */
	return txm_heap_grow(tx, end) ? 0 : TXM_SUPER(tx, names);
}
