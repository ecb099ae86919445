/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef TXM_AREA_H
#define TXM_AREA_H

#include <linux/gfp.h>
#include <linux/mm.h>

/* Charged to the caller's cgroup, and fails rather than kill anything. */
#define TXM_GFP (GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN)

/**
 * struct txm_table - the pages of an area
 * @older: the table that this one outgrew. Commits may still be using it, so it
 *	stays until the area goes; all of them together are smaller than this.
 * @slots: length of @pages
 * @pages: kernel address of each page, or txm_hole
 */
struct txm_table {
	struct txm_table *older;
	unsigned long slots;
	void *pages[];
};

/**
 * struct txm_area - zeroed memory that grows without moving
 * @table: its newest table
 * @nr_pages: entries in use
 * @nr_holes: those of them that have no memory
 *
 * A module cannot reserve kernel address space and fill it in later, hence the
 * table. The owner serialises changes. Lookups take no lock.
 */
struct txm_area {
	struct txm_table *table;
	unsigned long nr_pages;
	unsigned long nr_holes;
};

/* Read-only zeros, which stand in for each page that has been taken away. */
extern const u8 txm_hole[PAGE_SIZE];

/* Zeroed pages that no area has yet. */
struct txm_stock {
	struct list_head pages;
	unsigned long count;
};

static inline void txm_stock_init(struct txm_stock *stock)
{
	INIT_LIST_HEAD(&stock->pages);
	stock->count = 0;
}

/* Either count may be read meanwhile. */
static inline void txm_stock_move(struct txm_stock *to, struct txm_stock *from)
{
	list_splice_init(&from->pages, &to->pages);
	WRITE_ONCE(to->count, to->count + from->count);
	WRITE_ONCE(from->count, 0);
}

int txm_stock_add(struct txm_stock *stock);
void txm_stock_free(struct txm_stock *stock);

unsigned long txm_area_cost(unsigned long pages);
int txm_area_prepare(const struct txm_area *area, unsigned long pages,
		     struct txm_table **table);
void txm_area_grow(struct txm_area *area, unsigned long pages,
		   struct txm_table **table, struct txm_stock *stock);
struct page *txm_area_take(struct txm_area *area, unsigned long index);
void txm_area_fill(struct txm_area *area, unsigned long index,
		   struct txm_stock *stock);
void txm_area_destroy(struct txm_area *area);

/* The caller has learned, with acquire order, that the area covers @offset. */
static inline void *txm_area_at(const struct txm_area *area, u64 offset)
{
	/* The address dependency pairs with the release in txm_area_grow(). */
	const struct txm_table *table = READ_ONCE(area->table);

	/* This one pairs with the release in txm_area_fill(). */
	return READ_ONCE(table->pages[offset >> PAGE_SHIFT]) +
	       offset_in_page(offset);
}

static inline bool txm_area_lacks(const struct txm_area *area,
				  unsigned long index)
{
	return txm_area_at(area, (u64)index << PAGE_SHIFT) == txm_hole;
}

#endif /* TXM_AREA_H */
