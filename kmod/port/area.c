// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Memory that grows a page at a time while others use it. */
#include <linux/log2.h>
#include <linux/overflow.h>
#include <linux/sched/signal.h>
#include <linux/slab.h>

#include "area.h"

static unsigned long pages_for(u64 size)
{
	return DIV_ROUND_UP(size, PAGE_SIZE);
}

/* Pages that an area of @size bytes occupies, with its tables at their most. */
unsigned long txm_area_cost(u64 size)
{
	unsigned long pages = pages_for(size);

	if (!pages)
		return 0;
	return pages +
	       2 * roundup_pow_of_two(pages) * sizeof(void *) / PAGE_SIZE;
}

static int grow_table(struct txm_area *area, unsigned long pages)
{
	struct txm_table *old = area->table, *table;
	unsigned long slots = roundup_pow_of_two(pages);

	if (old && old->slots >= pages)
		return 0;
	table = kvzalloc(struct_size(table, pages, slots), TXM_GFP);
	if (!table)
		return -ENOMEM;
	table->older = old;
	table->slots = slots;
	if (old)
		memcpy(table->pages, old->pages,
		       area->nr_pages * sizeof(void *));
	/* Pairs with the dependent load in txm_area_at(). */
	smp_store_release(&area->table, table);
	return 0;
}

/* On failure, the pages added so far stay until txm_area_shrink(). */
int txm_area_grow(struct txm_area *area, u64 size)
{
	unsigned long pages = pages_for(size);

	while (area->nr_pages < pages) {
		unsigned long page;

		if (fatal_signal_pending(current))
			return -EINTR;
		/* Step by step, so that a failure leaves no huge table. */
		if (grow_table(area, area->nr_pages + 1))
			return -ENOMEM;
		page = get_zeroed_page(TXM_GFP);
		if (!page)
			return -ENOMEM;
		area->table->pages[area->nr_pages++] = (void *)page;
		cond_resched();
	}
	return 0;
}

/* Nobody may know of the pages past @size. */
void txm_area_shrink(struct txm_area *area, u64 size)
{
	while (area->nr_pages > pages_for(size)) {
		/* A pipe may still hold a page that was mapped. */
		put_page(virt_to_page(area->table->pages[--area->nr_pages]));
		cond_resched();
	}
}

void txm_area_destroy(struct txm_area *area)
{
	txm_area_shrink(area, 0);
	while (area->table) {
		struct txm_table *table = area->table;

		area->table = table->older;
		kvfree(table);
	}
}
