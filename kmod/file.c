// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * An open region, named or anonymous: its life and its mapping.
 *
 * file->private_data is the region, or NULL in a txmemfs file that has not yet
 * been made one. Once set it never changes, and the region outlives the file.
 */
#include <linux/module.h>
#include <linux/pagemap.h>

#include "module.h"

/* The page stays locked until it is mapped, which keeps a trim from taking it. */
static vm_fault_t region_fault(struct vm_fault *vmf)
{
	struct txm_region *region = vmf->vma->vm_private_data;
	u64 offset = (u64)vmf->pgoff << PAGE_SHIFT;
	struct page *page = NULL;
	const void *bytes;

	spin_lock(&region->stock_lock);
	bytes = txm_region_page(region, offset);
	if (bytes && bytes != txm_hole) {
		page = virt_to_page(bytes);
		get_page(page);
	}
	spin_unlock(&region->stock_lock);
	if (!page)
		return bytes ? txm_fault_in_hole(vmf) : VM_FAULT_SIGBUS;
	lock_page(page);
	if (txm_region_page(region, offset) == bytes) {
		vmf->page = page;
		return VM_FAULT_LOCKED;
	}
	unlock_page(page);
	put_page(page);
	return VM_FAULT_NOPAGE;
}

/* No ->access: ptrace and /proc/pid/mem would fall back on it to write. */
static const struct vm_operations_struct region_vm_ops = {
	.fault = region_fault,
};

int txm_map_read_only(struct vm_area_struct *vma)
{
	if (vma->vm_flags & (VM_WRITE | VM_EXEC))
		return -EACCES;
	if (!(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	/* Without VM_MAYWRITE, neither mprotect() nor FOLL_FORCE can write. */
	txm_vm_flags_mod(vma, VM_DONTEXPAND | VM_DONTDUMP,
			 VM_MAYWRITE | VM_MAYEXEC);
	return 0;
}

static int region_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct txm_region *region = txm_file_region(file);
	int err;

	if (!region)
		return -ENXIO;
	err = txm_map_read_only(vma);
	if (err)
		return err;
	vma->vm_ops = &region_vm_ops;
	vma->vm_private_data = region;
	return 0;
}

int txm_create_in(struct file *file, const void __user *from, size_t size)
{
	struct inode *inode = file_inode(file);
	struct txm_region *region;
	bool taken;

	if (txm_file_region(file))
		return -EEXIST;
	region = txm_region_create(from, size);
	if (IS_ERR(region))
		return PTR_ERR(region);

	inode_lock(inode);
	taken = inode->i_private;
	if (!taken) {
		region->inode = inode;
		region->core.id = inode->i_ino;
		i_size_write(inode, txm_size(&region->core));
		txm_count_blocks(region);
		/* Pairs with the acquire in region_open(). */
		smp_store_release(&inode->i_private, region);
		/* Pairs with the acquire in txm_file_region(). */
		smp_store_release(&file->private_data, region);
	}
	inode_unlock(inode);
	if (taken)
		txm_region_destroy(region);
	return taken ? -EEXIST : 0;
}

static int region_open(struct inode *inode, struct file *file)
{
	/* Through /proc. No security module has seen to such an inode. */
	if (txm_is_anonymous(inode))
		return -ENXIO;
	/* Pairs with the release in txm_create_in(). */
	file->private_data = smp_load_acquire(&inode->i_private);
	return 0;
}

static int region_release(struct inode *inode, struct file *file)
{
	if (txm_is_anonymous(inode))
		txm_anonymous_release();
	return 0;
}

const struct file_operations txm_region_fops = {
	.owner = THIS_MODULE,
	.open = region_open,
	.release = region_release,
	.mmap = region_mmap,
	.unlocked_ioctl = txm_region_ioctl,
	.uring_cmd = txm_region_uring_cmd,
	.compat_ioctl = compat_ptr_ioctl,
};
