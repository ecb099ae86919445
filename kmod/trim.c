// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Holes: pages of the data whose memory has been taken back. A reader is given
 * the system's page of zeros there, and a commit fills the hole first.
 *
 * No mapping may go on showing zeros once a hole has been filled. So making a hole,
 * mapping one and filling one all take the region's grow_lock, in a worker.
 */
#include <linux/pagemap.h>

#include "module.h"

#define STRIPES_SHIFT (PAGE_SHIFT - TXMEM_STRIPE_SHIFT)

/* A fault in a hole maps the holes in this many bytes. */
#define FAULT_AHEAD (TXMEM_MAX_TRIM * PAGE_SIZE)

struct trim {
	struct txm_region *region;
	struct txmem_trim *args;
};

/* The caller holds the grow_lock. */
void txm_unmap_pages(struct txm_region *region, unsigned long first,
		     unsigned long end)
{
	unmap_mapping_range(region->inode->i_mapping,
			    TXMEM_OFF_DATA + PFN_PHYS(first),
			    PFN_PHYS(end - first), 0);
}

/* NULL if a fault is mapping the page, since that may be throttled. */
static struct page *take(struct txm_region *region, unsigned long index)
{
	struct txm_area *area = &region->core.memory.data;
	struct page *page = virt_to_page(txm_area_at(area, PFN_PHYS(index)));

	if (!trylock_page(page))
		return NULL;
	spin_lock(&region->stock_lock);
	txm_area_take(area, index);
	spin_unlock(&region->stock_lock);
	unlock_page(page);
	return page;
}

static int make_holes(void *arg)
{
	struct txm_region *region = ((struct trim *)arg)->region;
	struct txmem_trim *args = ((struct trim *)arg)->args;
	unsigned long first = PFN_DOWN(args->offset), blank, i;
	struct page *pages[TXMEM_MAX_TRIM];
	struct txm_core *core = &region->core;
	int count = 0;

	mutex_lock(&region->grow_lock);
	blank = txm_trim_begin(core, args, PAGE_SIZE);
	for_each_set_bit(i, &blank, TXMEM_MAX_TRIM) {
		pages[count] = take(region, first + i);
		if (pages[count])
			count++;
		else
			args->kept |= BIT_ULL(i);
	}
	txm_trim_end(core);
	if (count) {
		port_store(&core->header->trimmed, 1);
		txm_unmap_pages(region, first + __ffs(blank),
				first + __fls(blank) + 1);
	}
	mutex_unlock(&region->grow_lock);

	/* The sva engines read the data under this lock, and under no stripe's. */
	port_lock(&core->engine_lock);
	port_unlock(&core->engine_lock);
	for (i = 0; i < count; i++)
		put_page(pages[i]);
	txm_uncharge(core->memory.creator, count);
	return count;
}

/* Does what TXMEM_IOC_TRIM says. */
int txm_region_trim(struct txm_region *region, struct txmem_trim *args)
{
	struct trim trim = { region, args };
	int result = txm_check_trim(&region->core, args, PAGE_SIZE);

	if (!result)
		result = txm_pass_gate(&region->core);
	if (result)
		return result;
	result = port_run_apart(make_holes, &trim);
	txm_count_blocks(region);
	return result;
}

/* The faulting thread keeps the mapping as it is. Returns a vm_fault_t. */
static int map_zeros(void *arg)
{
	const struct vm_fault *vmf = arg;
	struct vm_area_struct *vma = vmf->vma;
	struct txm_region *region = vma->vm_private_data;
	unsigned long address = vmf->address & PAGE_MASK;
	unsigned long end = min(vma->vm_end, address + FAULT_AHEAD);
	vm_fault_t result = VM_FAULT_NOPAGE;
	u64 offset = PFN_PHYS(vmf->pgoff);

	end = pmd_addr_end(address, end);
	mutex_lock(&region->grow_lock);
	for (; address < end && result == VM_FAULT_NOPAGE &&
	       txm_region_page(region, offset) == txm_hole;
	     address += PAGE_SIZE, offset += PAGE_SIZE)
		result = vmf_insert_mixed(vma, address,
					  txm_frame_of(ZERO_PAGE(address)));
	mutex_unlock(&region->grow_lock);
	return (__force int)result;
}

static int leave_entry(pte_t *entry, unsigned long address, void *unused)
{
	return 0;
}

/* If the hole has been filled meanwhile, the access faults again. */
vm_fault_t txm_fault_in_hole(struct vm_fault *vmf)
{
	/* Makes the page table here, so that it is the reader that pays for it. */
	if (apply_to_page_range(vmf->vma->vm_mm, vmf->address & PAGE_MASK,
				PAGE_SIZE, leave_entry, NULL))
		return VM_FAULT_OOM;
	return (__force vm_fault_t)port_run_apart(map_zeros, vmf);
}

/* Fills the holes that @req writes to, a run at a time. It is not yet checked. */
int txm_fill_writes(struct txm_region *region, const struct txm_request *req)
{
	u32 stripes = txm_size(&region->core) >> TXMEM_STRIPE_SHIFT, i;
	unsigned long first = 0, end = 0;
	int err = 0;

	for (i = 0; i < req->nr_writes && !err; i++) {
		u32 stripe = req->writes[i].stripe;
		unsigned long page;

		if (stripe >= stripes)
			return -ERANGE;
		if (i % TXM_BREATH == TXM_BREATH - 1 && port_yield())
			return -EINTR;
		page = port_index(stripe, stripes) >> STRIPES_SHIFT;
		if (!txm_area_lacks(&region->core.memory.data, page))
			continue;
		if (req->hurry)
			return -EINPROGRESS;
		if (page < first || page > end) {
			err = txm_region_fill(region, first, end);
			first = page;
			end = page;
		}
		end = max(end, page + 1);
	}
	return err ?: txm_region_fill(region, first, end);
}
