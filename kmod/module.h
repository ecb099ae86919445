/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What the files of the module offer one another. */
#ifndef TXM_MODULE_H
#define TXM_MODULE_H

#include <linux/fs.h>
#include <linux/mutex.h>
#include <linux/uaccess.h>
#include <linux/uidgid.h>

#include "kmod/port/compat.h"
#include "core/core.h"

/**
 * struct txm_region - a region in the kernel
 * @core: what the engines see
 * @grow_lock: guards the areas in @core, @charged and changes of size. Once
 *	others can reach the region, only a worker takes it.
 * @charged: pages charged to its creator for its size, holes included
 * @stock_lock: guards the next three, and the taking of a reference to a page
 * @stock: pages that an interrupted grower had gathered, also charged
 * @short_cgroup: the last cgroup in which reclaim failed a grower
 * @short_until: port_now() from which it is worth trying again there
 * @inode: its file in txmemfs, which owns it, or NULL while it is being made
 */
struct txm_region {
	struct txm_core core;
	struct mutex grow_lock; /* see above */
	unsigned long charged;
	spinlock_t stock_lock; /* see above */
	struct txm_stock stock;
	u64 short_cgroup;
	u64 short_until;
	struct inode *inode;
};

static inline bool txm_is_anonymous(const struct inode *inode)
{
	return inode->i_sb->s_flags & SB_KERNMOUNT;
}

/* An ioctl number less its size, which varies with the caller's age. */
#define TXM_IOC(cmd) ((cmd) & ~IOCSIZE_MASK)

/* The size of each structure at ABI level 1: the least that is accepted. */
#define TXM_CREATE_SIZE_V1 offsetofend(struct txmem_create, history)
#define TXM_GROW_SIZE_V1 offsetofend(struct txmem_grow, size)
#define TXM_NOTE_SIZE_V1 offsetofend(struct txmem_note, checkpoint_ns)
#define TXM_TRIM_SIZE_V1 offsetofend(struct txmem_trim, region)
#define TXM_FILL_SIZE_V1 offsetofend(struct txmem_fill, region)
#define TXM_COMMIT_SIZE_V1 offsetofend(struct txmem_commit, versions)
#define TXM_BATCH_SIZE_V1 offsetofend(struct txmem_batch, commit_size)
#define TXM_ABORT_SIZE_V1 offsetofend(struct txmem_abort, holder)
#define TXM_STATS_SIZE_V1 offsetofend(struct txmem_stats, expired_aborts)
#define TXM_ACCESS_SIZE_V1 offsetofend(struct txmem_access, data)
#define TXM_PRIORITY_SIZE_V1 offsetofend(struct txmem_priority, holder)
#define TXM_HOLDERS_SIZE_V1 offsetofend(struct txmem_holders, holders)
#define TXM_SNAPSHOT_SIZE_V1 offsetofend(struct txmem_snapshot, start)
#define TXM_WATCH_SIZE_V1 offsetofend(struct txmem_watch, sum)
#define TXM_SLEEP_SIZE_V1 offsetofend(struct txmem_sleep, timeout_ns)

/* NULL in a txmemfs file that has not yet been made a region. */
static inline struct txm_region *txm_file_region(struct file *file)
{
	/* Pairs with the release in txm_create_in(). */
	return smp_load_acquire(&file->private_data);
}

static __always_inline int txm_copy_args(void *args, size_t size, size_t least,
					 const void __user *from, size_t given)
{
	if (given < least)
		return -EINVAL;
	return copy_struct_from_user(args, size, from, given);
}

/* Checks the @region field of a request. */
static inline int txm_check_id(const struct txm_region *region, u64 id)
{
	return id && id != region->core.header->id ? -EBADF : 0;
}

/* After -EINTR nothing has changed, so the call can simply be made again. */
static inline long txm_ioctl_result(int result)
{
	return result == -EINTR ? -ERESTARTNOINTR : result;
}

/* account.c */
int txm_charge(kuid_t user, unsigned long pages);
int txm_charge_reserve(kuid_t user, unsigned long pages);
void txm_uncharge(kuid_t user, unsigned long pages);
unsigned long txm_pages_left(kuid_t user);
int txm_charge_copy(kuid_t user, unsigned long pages);
void txm_uncharge_copy(kuid_t user, unsigned long pages);

/* allowed.c */
bool txm_engine_is_allowed(const struct txm_engine *engine);
int txm_charge_history(kuid_t user, unsigned long pages, gfp_t gfp);
void txm_uncharge_history(kuid_t user, unsigned long pages);

/* buffer.c */
struct txm_buffer {
	void *bytes;
	unsigned long pages; /* charged to the user */
	kuid_t user;
};

int txm_buffer_alloc(struct txm_buffer *buffer, size_t size, size_t free);
void txm_buffer_free(struct txm_buffer *buffer);
int txm_copy_killable(void *to, u64 address, size_t size);

/* cgroup.c */
long txm_cgroup_headroom(unsigned long pages, u64 *cgroup);
void txm_cgroup_get(struct mem_cgroup *memcg);

/* grow.c */
int txm_region_grow(struct txm_region *region, u64 size);
int txm_region_fill(struct txm_region *region, unsigned long first,
		    unsigned long end);

/* trim.c */
int txm_region_trim(struct txm_region *region, struct txmem_trim *args);
void txm_unmap_pages(struct txm_region *region, unsigned long first,
		     unsigned long end);
vm_fault_t txm_fault_in_hole(struct vm_fault *vmf);
int txm_fill_writes(struct txm_region *region, const struct txm_request *req);

/* region.c */
struct txm_region *txm_region_create(const void __user *from, size_t size);
const void *txm_region_page(struct txm_region *region, u64 offset);
u64 txm_region_memory(const struct txm_region *region);
void txm_region_destroy(struct txm_region *region);

/* stamp.c */
struct txm_stamp {
	u64 __user *word;
	struct page *pages[2];
	unsigned int nr_pages; /* pinned */
};

int txm_stamp_open(struct txm_stamp *stamp, u64 address);
void txm_stamp_close(struct txm_stamp *stamp, u64 value);

/* commit.c */
long txm_commit_by_ioctl(struct txm_region *region, const void __user *from,
			 size_t size);
int txm_commit(struct txm_region *region, const void __user *from, size_t size,
	       bool hurry);

/* batch.c */
int txm_commit_batch(struct txm_region *region, struct txmem_batch __user *argp,
		     size_t size, bool hurry);

/* ioctl.c */
long txm_region_ioctl(struct file *file, unsigned int cmd, unsigned long arg);
int txm_region_uring_cmd(struct io_uring_cmd *cmd, unsigned int issue_flags);

/* watch_file.c */
int txm_watch_create(struct file *region_file, struct txm_region *region,
		     const void __user *from, size_t size);
int txm_watch_sleep(struct file *region_file, struct txm_region *region,
		    const void __user *from, size_t size);

/* snapshot_file.c */
int txm_snapshot_create(struct file *region_file, struct txm_region *region,
			void __user *argp, size_t size);

/* file.c */
int txm_map_read_only(struct vm_area_struct *vma);
int txm_create_in(struct file *file, const void __user *from, size_t size);
extern const struct file_operations txm_region_fops;

/* dev.c */
extern struct miscdevice txm_device;

/* fs.c */
struct file *txm_anonymous_open(void);
void txm_anonymous_release(void);
void txm_count_blocks(const struct txm_region *region);
extern struct file_system_type txm_fs_type;

#endif /* TXM_MODULE_H */
