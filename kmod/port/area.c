// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Memory that grows a page at a time while others use it. */
#include <linux/log2.h>
#include <linux/overflow.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "area.h"

const u8 txm_hole[PAGE_SIZE] __aligned(sizeof(u64)) = { 0 };

int txm_stock_add(struct txm_stock *stock)
{
	struct page *page = alloc_page(TXM_GFP | __GFP_ZERO);

	if (!page)
		return -ENOMEM;
	list_add_tail(&page->lru, &stock->pages);
	stock->count++;
	return 0;
}

static struct page *take_page(struct txm_stock *stock)
{
	struct page *page = list_first_entry(&stock->pages, struct page, lru);

	list_del(&page->lru);
	stock->count--;
	cond_resched();
	return page;
}

void txm_stock_free(struct txm_stock *stock)
{
	while (stock->count)
		put_page(take_page(stock));
}

/* What an area of @pages occupies, with its tables at their most. */
unsigned long txm_area_cost(unsigned long pages)
{
	if (!pages)
		return 0;
	return pages +
	       2 * roundup_pow_of_two(pages) * sizeof(void *) / PAGE_SIZE;
}

static bool has_slots(const struct txm_area *area, unsigned long pages)
{
	/* The address dependency pairs with the release in txm_area_grow(). */
	const struct txm_table *table = READ_ONCE(area->table);

	return pages <= (table ? table->slots : 0);
}

/* Allocates *@table if the area needs one to reach @pages. It may be growing. */
int txm_area_prepare(const struct txm_area *area, unsigned long pages,
		     struct txm_table **table)
{
	unsigned long slots;

	if (has_slots(area, pages))
		return 0;
	slots = roundup_pow_of_two(pages);
	*table = kvzalloc(struct_size(*table, pages, slots), TXM_GFP);
	if (!*table)
		return -ENOMEM;
	(*table)->slots = slots;
	return 0;
}

/* Takes what it needs of @stock, and the prepared *@table if it needs that. */
void txm_area_grow(struct txm_area *area, unsigned long pages,
		   struct txm_table **table, struct txm_stock *stock)
{
	if (!has_slots(area, pages)) {
		(*table)->older = area->table;
		if (area->table)
			memcpy((*table)->pages, area->table->pages,
			       area->nr_pages * sizeof(void *));
		/* Pairs with the dependent loads of it. */
		smp_store_release(&area->table, *table);
		*table = NULL;
	}
	while (area->nr_pages < pages)
		area->table->pages[area->nr_pages++] =
			page_address(take_page(stock));
}

/* Leaves a hole. The caller gets the area's reference to the page. */
struct page *txm_area_take(struct txm_area *area, unsigned long index)
{
	struct page *page = virt_to_page(area->table->pages[index]);

	WRITE_ONCE(area->table->pages[index], (void *)txm_hole);
	WRITE_ONCE(area->nr_holes, area->nr_holes + 1);
	return page;
}

void txm_area_fill(struct txm_area *area, unsigned long index,
		   struct txm_stock *stock)
{
	void *bytes = page_address(take_page(stock));

	/* Pairs with the dependent load in txm_area_at(). */
	smp_store_release(&area->table->pages[index], bytes);
	WRITE_ONCE(area->nr_holes, area->nr_holes - 1);
}

void txm_area_destroy(struct txm_area *area)
{
	while (area->nr_pages) {
		void *bytes = area->table->pages[--area->nr_pages];

		/* A pipe may still hold a page that was mapped. */
		if (bytes != txm_hole)
			put_page(virt_to_page(bytes));
		cond_resched();
	}
	while (area->table) {
		struct txm_table *table = area->table;

		area->table = table->older;
		kvfree(table);
	}
}
