// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The descriptor of a snapshot, and the memory of the history. A commit takes that
 * memory as it needs it, without waiting, at the cost of whoever opened the newest
 * snapshot. If there is none to be had, the snapshots end and the commit goes on.
 */
#include <linux/anon_inodes.h>
#include <linux/cred.h>
#include <linux/delay.h>
#include <linux/file.h>
#include <linux/memcontrol.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "module.h"

#define CHUNK_PAGES DIV_ROUND_UP(TXMEM_HISTORY_CHUNK, PAGE_SIZE)
#define CHUNK_UNITS (TXMEM_HISTORY_CHUNK / TXMEM_SIZE_UNIT)
#define COMMIT_GFP (GFP_NOWAIT | __GFP_ACCOUNT | __GFP_NOWARN)

struct chunk {
	kuid_t user; /* who is charged for it */
	u8 *units[CHUNK_UNITS]; /* those that start a page each hold it */
};

/**
 * struct archive - a history in the kernel
 * @core: what commits see
 * @maker: who is charged for the table of its chunks
 * @snapshots: those of its region
 * @in_use: it has been prepared, so whoever provides for it is a commit
 */
struct archive {
	struct txm_archive core;
	kuid_t maker;
	struct txm_snapshots *snapshots;
	bool in_use;
};

/**
 * struct snapshot_file - a snapshot in the kernel
 * @pin: its place among the region's
 * @archive: which lasts as long as it does
 * @user: who pays while it is the newest
 * @memcg: likewise, or NULL
 * @region_file: keeps @core alive
 * @core: the region
 */
struct snapshot_file {
	struct txm_pin pin;
	struct archive *archive;
	kuid_t user;
	struct mem_cgroup *memcg;
	struct file *region_file;
	struct txm_core *core;
};

static struct archive *archive_of(struct txm_history *history)
{
	return container_of(history, struct archive, core.history);
}

static size_t nr_chunks(const struct txm_history *history)
{
	return DIV_ROUND_UP_ULL(history->bytes, TXMEM_HISTORY_CHUNK);
}

static unsigned long table_pages(const struct txm_history *history)
{
	return PFN_UP(nr_chunks(history) * sizeof(*history->chunks));
}

/* The address of an offset that starts a page, or NULL if it has no memory. */
static u8 *page_at(const struct txm_history *history, u64 offset)
{
	/* Pairs with the exchange in add_chunk(). */
	u8 **units = smp_load_acquire(
		&history->chunks[offset / TXMEM_HISTORY_CHUNK]);

	return units ? units[offset % TXMEM_HISTORY_CHUNK / TXMEM_SIZE_UNIT] :
		       NULL;
}

static void free_chunk(u8 **units)
{
	struct chunk *chunk = container_of(units, struct chunk, units[0]);
	unsigned int i;

	for (i = 0; i < CHUNK_UNITS; i += PAGE_SIZE / TXMEM_SIZE_UNIT)
		free_page((unsigned long)units[i]);
	txm_uncharge_history(chunk->user, CHUNK_PAGES);
	kfree(chunk);
}

static int add_chunk(struct txm_history *history, u64 offset, u64 size,
		     kuid_t user, gfp_t gfp)
{
	struct chunk *chunk = kzalloc(sizeof(*chunk), gfp);
	size_t at;
	int err;

	if (!chunk)
		return -ENOMEM;
	chunk->user = user;
	err = txm_charge_history(user, CHUNK_PAGES, gfp & ~__GFP_ACCOUNT);
	if (err) {
		kfree(chunk);
		return err;
	}
	for (at = 0; at < size && !err; at += TXMEM_SIZE_UNIT) {
		u8 **unit = &chunk->units[at / TXMEM_SIZE_UNIT];

		*unit = offset_in_page(at) ? unit[-1] + TXMEM_SIZE_UNIT :
					     (u8 *)get_zeroed_page(gfp);
		if (!*unit)
			err = -ENOMEM;
	}
	/* Pairs with the acquire in page_at(). Another commit may have been first. */
	if (err || cmpxchg(&history->chunks[offset / TXMEM_HISTORY_CHUNK], NULL,
			   &chunk->units[0]))
		free_chunk(chunk->units);
	/* A failed exchange has no order, so this acquires the winner's. */
	return page_at(history, offset) ? 0 : err;
}

/* Returns false if no snapshot is open. Otherwise the caller must put @memcg. */
static bool find_payer(struct txm_snapshots *snapshots, kuid_t *user,
		       struct mem_cgroup **memcg)
{
	struct snapshot_file *file = NULL;

	port_lock(&snapshots->lock);
	if (snapshots->newest) {
		file = container_of(snapshots->newest, struct snapshot_file,
				    pin);
		*user = file->user;
		*memcg = file->memcg;
		txm_cgroup_get(file->memcg);
	}
	port_unlock(&snapshots->lock);
	return file;
}

static int provide(struct txm_history *history, u64 offset, u64 size)
{
	struct archive *archive = archive_of(history);
	struct mem_cgroup *memcg, *old;
	kuid_t user;
	int err;

	if (!archive->in_use)
		return add_chunk(history, offset, size, current_euid(),
				 TXM_GFP);
	if (page_at(history, offset))
		return 0;
	if (!find_payer(archive->snapshots, &user, &memcg))
		return -ENOMEM;
	old = set_active_memcg(memcg);
	err = add_chunk(history, offset, size, user, COMMIT_GFP);
	set_active_memcg(old);
	mem_cgroup_put(memcg);
	return err;
}

static void free_table(struct archive *archive)
{
	struct txm_history *history = &archive->core.history;
	size_t i;

	for (i = 0; i < nr_chunks(history); i++) {
		if (history->chunks[i])
			free_chunk(history->chunks[i]);
		if (history->chunks[i] || !(i % 1024))
			cond_resched();
	}
	kvfree(history->chunks);
	txm_uncharge_history(archive->maker, table_pages(history));
}

static int make_table(struct archive *archive)
{
	struct txm_history *history = &archive->core.history;
	int err;

	archive->maker = current_euid();
	err = txm_charge_history(archive->maker, table_pages(history),
				 TXM_GFP & ~__GFP_ACCOUNT);
	if (err)
		return err;
	history->chunks =
		kvcalloc(nr_chunks(history), sizeof(*history->chunks), TXM_GFP);
	if (history->chunks)
		return 0;
	txm_uncharge_history(archive->maker, table_pages(history));
	return -ENOMEM;
}

static void free_archive(struct txm_archive *core)
{
	struct archive *archive;

	if (!core)
		return;
	archive = archive_of(&core->history);
	/* Nothing can hold a commit up while it has its locks. */
	while (!txm_archive_is_idle(core))
		usleep_range(20, 200);
	if (core->history.chunks)
		free_table(archive);
	kfree(archive);
}

static int make_archive(struct txm_core *core, struct txm_archive **out)
{
	struct archive *archive = kzalloc(sizeof(*archive), TXM_GFP);
	int err;

	if (!archive)
		return -ENOMEM;
	*out = &archive->core;
	archive->snapshots = &core->snapshots;
	txm_history_shape(&archive->core.history, core->header->history);
	archive->core.history.provide = provide;
	err = make_table(archive);
	if (!err)
		err = txm_history_prepare(&archive->core.history);
	archive->in_use = true;
	return err;
}

static int start(struct snapshot_file *file, struct txmem_snapshot *args)
{
	struct txm_archive *archive, *fresh = NULL;
	int err = 0;

	archive = txm_snapshot_open(file->core, &file->pin, NULL, args);
	if (!archive)
		err = make_archive(file->core, &fresh);
	if (!archive && !err)
		archive =
			txm_snapshot_open(file->core, &file->pin, fresh, args);
	if (archive != fresh)
		free_archive(fresh);
	if (archive)
		file->archive = archive_of(&archive->history);
	return err;
}

static void destroy(struct snapshot_file *file)
{
	struct txm_archive *last = NULL;

	if (file->archive) {
		port_lock(&file->core->snapshots.lock);
		last = txm_snapshot_unlink(file->core, &file->pin);
		port_unlock(&file->core->snapshots.lock);
	}
	free_archive(last);
	port_task_clear(&file->pin.task);
	mem_cgroup_put(file->memcg);
	fput(file->region_file);
	kfree(file);
}

static vm_fault_t snapshot_fault(struct vm_fault *vmf)
{
	struct archive *archive = vmf->vma->vm_private_data;
	u8 *page;

	if (vmf->pgoff >= PFN_UP(archive->core.history.bytes))
		return VM_FAULT_SIGBUS;
	page = page_at(&archive->core.history, (u64)vmf->pgoff << PAGE_SHIFT);
	if (!page)
		return VM_FAULT_SIGBUS;
	vmf->page = virt_to_page(page);
	get_page(vmf->page);
	return 0;
}

static const struct vm_operations_struct snapshot_vm_ops = {
	.fault = snapshot_fault,
};

static int snapshot_mmap(struct file *filp, struct vm_area_struct *vma)
{
	struct snapshot_file *file = filp->private_data;
	int err = txm_map_read_only(vma);

	if (err)
		return err;
	txm_vm_flags_mod(vma, VM_DONTCOPY, 0);
	vma->vm_ops = &snapshot_vm_ops;
	vma->vm_private_data = file->archive;
	return 0;
}

static int snapshot_release(struct inode *inode, struct file *filp)
{
	destroy(filp->private_data);
	return 0;
}

static const struct file_operations snapshot_fops = {
	.owner = THIS_MODULE,
	.release = snapshot_release,
	.mmap = snapshot_mmap,
};

/* Opens a snapshot for the caller's struct txmem_snapshot; returns a descriptor. */
int txm_snapshot_create(struct file *region_file, struct txm_region *region,
			void __user *argp, size_t size)
{
	struct txmem_snapshot args;
	struct snapshot_file *file;
	int result;

	result = txm_copy_args(&args, sizeof(args), TXM_SNAPSHOT_SIZE_V1, argp,
			       size);
	if (result)
		return result;
	if (args.flags || args.pad)
		return -EINVAL;
	if (!region->core.header->history)
		return -EOPNOTSUPP;
	file = kzalloc(sizeof(*file), TXM_GFP);
	if (!file)
		return -ENOMEM;
	port_task_init(&file->pin.task);
	port_task_set(&file->pin.task);
	file->user = current_euid();
	file->memcg = get_mem_cgroup_from_mm(current->mm);
	file->region_file = get_file(region_file);
	file->core = &region->core;

	result = start(file, &args);
	if (!result && copy_to_user(argp, &args, sizeof(args)))
		result = -EFAULT;
	if (!result)
		result = anon_inode_getfd("[txmem-snapshot]", &snapshot_fops,
					  file, O_RDONLY | O_CLOEXEC);
	if (result < 0)
		destroy(file);
	return result;
}
