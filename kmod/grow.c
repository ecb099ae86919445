// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Growth. A grower gathers all that it needs while it holds nothing, since its
 * cgroup may throttle it there for any length of time. A worker then puts that
 * in place. Whatever a rival has made needless meanwhile is freed. Filling the
 * holes that a trim has left goes the same way.
 */
#include <linux/freezer.h>
#include <linux/slab.h>

#include "module.h"

/* The header, and pages for the structure, its counters and its inode. */
#define FIXED_PAGES 3

/* For this long after reclaim has failed a cgroup, it is not tried again. */
#define SHORTAGE_NS (2 * NSEC_PER_SEC)

enum {
	DATA,
	VERSIONS,
	ENGINE,
	AREAS
};

/**
 * struct growth - one call's part in it
 * @region: what grows
 * @size: to what
 * @first: or else the first page of the data in which to fill holes
 * @end: and the page after the last
 * @stock: the pages gathered
 * @charged: pages charged to the creator and not yet the region's
 * @tables: for each area, a larger table if it may need one
 */
struct growth {
	struct txm_region *region;
	u64 size;
	unsigned long first;
	unsigned long end;
	struct txm_stock stock;
	unsigned long charged;
	struct txm_table *tables[AREAS];
};

static struct txm_area *area_of(struct txm_region *region, int area)
{
	struct port_memory *memory = &region->core.memory;

	if (area == DATA)
		return &memory->data;
	return area == VERSIONS ? &memory->versions : &memory->engine;
}

static unsigned long area_pages(struct txm_region *region, int area, u64 size)
{
	if (area == VERSIONS)
		size = txm_versions_size(size);
	else if (area == ENGINE)
		size = txm_engine_size(region->core.header, size);
	return DIV_ROUND_UP(size, PAGE_SIZE);
}

static unsigned long all_pages(struct txm_region *region, u64 size)
{
	unsigned long pages = 0;
	int i;

	for (i = 0; i < AREAS; i++)
		pages += area_pages(region, i, size);
	return pages;
}

static unsigned long cost(struct txm_region *region, u64 size)
{
	unsigned long pages = size ? FIXED_PAGES : 0;
	int i;

	for (i = 0; i < AREAS; i++)
		pages += txm_area_cost(area_pages(region, i, size));
	return pages;
}

static int charge_up_to(struct growth *growth, unsigned long pages)
{
	int err;

	if (pages <= growth->charged)
		return 0;
	err = txm_charge(growth->region->core.memory.creator,
			 pages - growth->charged);
	if (!err)
		growth->charged = pages;
	return err;
}

/*
 * A region that is being made has nowhere to keep its pages over a restart, so a
 * timer that kept interrupting it would keep it from ever being made.
 */
static bool is_interrupted(bool making)
{
	/* The freezer starts before it signals, and only a signal restarts a call. */
	if (!signal_pending(current))
		return false;
	return !making || fatal_signal_pending(current) || freezing(current) ||
	       (READ_ONCE(current->jobctl) & JOBCTL_TRAP_FREEZE);
}

static int gather_pages(struct growth *growth, unsigned long count, bool making)
{
	while (growth->stock.count < count) {
		if (txm_stock_add(&growth->stock))
			return -ENOMEM;
		if (is_interrupted(making))
			return -EINTR;
		cond_resched();
	}
	return 0;
}

/*
 * Reclaim that fails has first evicted all of the cgroup's cache, its programs'
 * code included. A heap that went on asking for a little more would do that over
 * and over, so for a while the cgroup gets only what it has free.
 */
static int gather_by_reclaim(struct growth *growth, unsigned long count,
			     u64 cgroup, bool making)
{
	struct txm_region *region = growth->region;
	bool in_vain;
	int err;

	spin_lock(&region->stock_lock);
	in_vain = region->short_cgroup == cgroup &&
		  port_now() < region->short_until;
	spin_unlock(&region->stock_lock);
	if (in_vain)
		return -ENOMEM;
	err = gather_pages(growth, count, making);
	if (err == -ENOMEM) {
		spin_lock(&region->stock_lock);
		region->short_cgroup = cgroup;
		region->short_until = port_now() + SHORTAGE_NS;
		spin_unlock(&region->stock_lock);
	}
	return err;
}

/* Gathers @pages, for which the creator is charged @price. */
static int gather_stock(struct growth *growth, unsigned long pages,
			unsigned long price, bool making)
{
	int err = charge_up_to(growth, price);
	long headroom;
	u64 cgroup;

	if (err)
		return err;
	headroom = txm_cgroup_headroom(pages - min(pages, growth->stock.count),
				       &cgroup);
	if (headroom <= 0)
		return headroom ?: gather_pages(growth, pages, making);
	/* Taking the headroom too, for a moment, shows that it is there. */
	err = charge_up_to(growth, price + headroom);
	return err   ?:
		       gather_by_reclaim(growth, pages + headroom, cgroup,
					 making);
}

static int gather(struct growth *growth, u64 old)
{
	struct txm_region *region = growth->region;
	unsigned long pages, price;
	int err, i;

	pages = all_pages(region, growth->size) - all_pages(region, old);
	price = cost(region, growth->size) - cost(region, old);
	err = gather_stock(growth, pages, price, !old);
	for (i = 0; i < AREAS && !err; i++)
		err = txm_area_prepare(area_of(region, i),
				       area_pages(region, i, growth->size),
				       &growth->tables[i]);
	return err;
}

static int install(void *arg)
{
	struct growth *growth = arg;
	struct txm_region *region = growth->region;
	unsigned long total = cost(region, growth->size);
	int i;

	mutex_lock(&region->grow_lock);
	if (growth->size > txm_size(&region->core)) {
		for (i = 0; i < AREAS; i++)
			txm_area_grow(area_of(region, i),
				      area_pages(region, i, growth->size),
				      &growth->tables[i], &growth->stock);
		growth->charged -= total - region->charged;
		WRITE_ONCE(region->charged, total);
		txm_publish_size(&region->core, growth->size);
		if (region->inode)
			i_size_write(region->inode, growth->size);
	}
	mutex_unlock(&region->grow_lock);
	return 0;
}

static void move_stock(struct txm_region *region, struct txm_stock *to,
		       struct txm_stock *from)
{
	spin_lock(&region->stock_lock);
	txm_stock_move(to, from);
	spin_unlock(&region->stock_lock);
}

static void begin(struct growth *growth)
{
	txm_stock_init(&growth->stock);
	move_stock(growth->region, &growth->stock, &growth->region->stock);
	growth->charged = growth->stock.count;
}

/* After a signal, the pages gathered so far wait for the call's restart. */
static int finish(struct growth *growth, int err)
{
	struct txm_region *region = growth->region;
	int i;

	if (err == -EINTR && !fatal_signal_pending(current)) {
		growth->charged -= growth->stock.count;
		move_stock(region, &region->stock, &growth->stock);
	}
	txm_stock_free(&growth->stock);
	for (i = 0; i < AREAS; i++)
		kvfree(growth->tables[i]);
	txm_uncharge(region->core.memory.creator, growth->charged);
	return err;
}

int txm_region_grow(struct txm_region *region, u64 size)
{
	struct growth growth = { .region = region, .size = size };
	int err = txm_check_grow(&region->core, &growth.size);
	u64 old = txm_size(&region->core);

	if (err || growth.size <= old)
		return err;
	begin(&growth);
	err = gather(&growth, old);
	if (!err)
		err = old ? port_run_apart(install, &growth) : install(&growth);
	else if (growth.size <= txm_size(&region->core))
		err = 0;
	return finish(&growth, err);
}

/* It stops short if a trim has made more holes since they were counted. */
static int fill_holes(void *arg)
{
	struct growth *growth = arg;
	struct txm_region *region = growth->region;
	struct txm_area *area = area_of(region, DATA);
	unsigned long i;

	mutex_lock(&region->grow_lock);
	/* First, since a commit may write a page as soon as it is in place. */
	txm_unmap_pages(region, growth->first, growth->end);
	for (i = growth->first; i < growth->end && growth->stock.count; i++) {
		if (txm_area_lacks(area, i)) {
			txm_area_fill(area, i, &growth->stock);
			growth->charged--;
		}
		cond_resched();
	}
	port_store(&region->core.header->trimmed, !!area->nr_holes);
	mutex_unlock(&region->grow_lock);
	return 0;
}

/* Gives memory to the pages of the data from @first to @end, which are in range. */
int txm_region_fill(struct txm_region *region, unsigned long first,
		    unsigned long end)
{
	struct growth growth = { .region = region };
	unsigned long holes = 0;
	int err;

	for (; first < end; first++) {
		if (port_yield())
			return -EINTR;
		if (!txm_area_lacks(area_of(region, DATA), first))
			continue;
		if (!holes++)
			growth.first = first;
		growth.end = first + 1;
	}
	if (!holes)
		return 0;
	begin(&growth);
	err = gather_stock(&growth, holes, holes, false);
	err = finish(&growth, err ?: port_run_apart(fill_holes, &growth));
	txm_count_blocks(region);
	return err;
}
