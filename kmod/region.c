// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The life of a region's memory: creation, use and destruction. */
#include <linux/cred.h>
#include <linux/random.h>
#include <linux/slab.h>

#include "module.h"

/* Makes a region from the caller's struct txmem_create. */
struct txm_region *txm_region_create(const void __user *from, size_t size)
{
	struct txmem_header *header;
	struct txm_region *region;
	struct txmem_create args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_CREATE_SIZE_V1, from,
			    size);
	if (!err)
		err = txm_check_create(&args);
	if (err)
		return ERR_PTR(err);
	if (!txm_engine_is_allowed(txm_find_engine(args.engine)))
		return ERR_PTR(-EPROTONOSUPPORT);

	region = kzalloc(sizeof(*region), TXM_GFP);
	if (!region)
		return ERR_PTR(-ENOMEM);
	mutex_init(&region->grow_lock);
	spin_lock_init(&region->stock_lock);
	txm_stock_init(&region->stock);
	region->core.memory.creator = current_euid();

	err = -ENOMEM;
	header = (void *)get_zeroed_page(TXM_GFP);
	if (!header)
		goto fail;
	txm_core_init(&region->core, header, &args);
	header->id = get_random_u64() | 1;
	region->core.counters.values = __alloc_percpu_gfp(
		sizeof(struct txmem_stats), sizeof(u64), TXM_GFP);
	if (!region->core.counters.values)
		goto fail;
	err = txm_region_grow(region, args.size);
	if (err)
		goto fail;
	return region;

fail:
	txm_region_destroy(region);
	return ERR_PTR(err);
}

/* The page at an mmap offset, txm_hole, or NULL if it has none there yet. */
const void *txm_region_page(struct txm_region *region, u64 offset)
{
	const struct port_memory *memory = &region->core.memory;
	u64 size = txm_size(&region->core);
	const struct txm_area *area;

	if (offset == TXMEM_OFF_HEADER)
		return region->core.header;
	if (offset >= TXMEM_OFF_ENGINE && region->core.engine->mapped) {
		area = &memory->engine;
		offset -= TXMEM_OFF_ENGINE;
		size = txm_engine_size(region->core.header, size);
	} else if (offset >= TXMEM_OFF_DATA) {
		area = &memory->data;
		offset -= TXMEM_OFF_DATA;
	} else if (offset >= TXMEM_OFF_VERSIONS) {
		area = &memory->versions;
		offset -= TXMEM_OFF_VERSIONS;
		size = txm_versions_size(size);
	} else {
		return NULL;
	}
	if (offset >= size)
		return NULL;
	offset = array_index_nospec(offset, size);
	return txm_area_at(area, offset);
}

u64 txm_region_memory(const struct txm_region *region)
{
	unsigned long holes = READ_ONCE(region->core.memory.data.nr_holes);
	unsigned long pages = READ_ONCE(region->charged) - holes +
			      READ_ONCE(region->stock.count) +
			      atomic_long_read(&region->core.memory.allocated);

	return (u64)pages << PAGE_SHIFT;
}

/* Zeroed memory, or NULL. Its whole pages are charged as the data's are. */
void *port_alloc(struct port_memory *memory, size_t size)
{
	void *bytes;

	if (txm_charge_reserve(memory->creator, PFN_DOWN(size)))
		return NULL;
	bytes = kvzalloc(size, TXM_GFP);
	if (bytes)
		atomic_long_add(PFN_DOWN(size), &memory->allocated);
	else
		txm_uncharge(memory->creator, PFN_DOWN(size));
	return bytes;
}

void port_free(struct port_memory *memory, void *bytes, size_t size)
{
	if (!bytes)
		return;
	kvfree(bytes);
	atomic_long_sub(PFN_DOWN(size), &memory->allocated);
	txm_uncharge(memory->creator, PFN_DOWN(size));
}

/* Also takes a region that txm_region_create() did not finish. */
void txm_region_destroy(struct txm_region *region)
{
	txm_core_destroy(&region->core);
	txm_area_destroy(&region->core.memory.data);
	txm_area_destroy(&region->core.memory.versions);
	txm_area_destroy(&region->core.memory.engine);
	free_percpu(region->core.counters.values);
	if (region->core.header)
		put_page(virt_to_page(region->core.header));
	txm_uncharge(region->core.memory.creator,
		     region->charged - region->core.memory.data.nr_holes +
			     region->stock.count);
	txm_stock_free(&region->stock);
	mutex_destroy(&region->grow_lock);
	kfree(region);
}
