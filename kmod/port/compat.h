/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* Every difference between the kernels that the module builds on. */
#ifndef TXM_COMPAT_H
#define TXM_COMPAT_H

#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0)
#error "txmem needs Linux 6.1 or later"
#endif

#ifndef CONFIG_64BIT
#error "txmem needs a 64-bit kernel, which can serve 32-bit programs too"
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
#define mnt_idmap user_namespace
#define nop_mnt_idmap init_user_ns

static inline void txm_vm_flags_mod(struct vm_area_struct *vma,
				    unsigned long set, unsigned long clear)
{
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
}
#else
#define txm_vm_flags_mod vm_flags_mod
#endif

/* Records that the contents of @inode have just changed. */
static inline void txm_inode_touch(struct inode *inode)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0)
	inode->i_ctime = current_time(inode);
	inode->i_mtime = inode->i_ctime;
#elif LINUX_VERSION_CODE < KERNEL_VERSION(6, 7, 0)
	inode->i_mtime = inode_set_ctime_current(inode);
#else
	inode_set_mtime_to_ts(inode, inode_set_ctime_current(inode));
#endif
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 7, 0)
static inline void txm_inode_init_times(struct inode *inode)
{
	txm_inode_touch(inode);
	inode->i_atime = inode->i_mtime;
}
#else
#define txm_inode_init_times simple_inode_init_ts
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 18, 0)
#define txm_any_cpu_wq system_unbound_wq
#else
#define txm_any_cpu_wq system_dfl_wq
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 15, 0)
#define TXM_MKDIR_RESULT int
#define txm_mkdir_result(err) (err)
#else
#define TXM_MKDIR_RESULT struct dentry *
#define txm_mkdir_result ERR_PTR
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 18, 0)
#define txm_drop_inode generic_delete_inode
#else
#define txm_drop_inode inode_just_drop
#endif

/* A pinned name stays until it is removed, or until txm_kill_super(). */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 19, 0)
static inline void txm_pin_name(struct dentry *dentry, struct inode *inode)
{
	d_instantiate(dentry, inode);
	dget(dentry);
}

#define txm_kill_super kill_litter_super
#else
#define txm_pin_name d_make_persistent
#define txm_kill_super kill_anon_super
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 8, 0)
#include <linux/io_uring.h>
#else
#include <linux/io_uring/cmd.h>
#endif

static inline const void *txm_uring_payload(const struct io_uring_cmd *cmd)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 4, 0)
	return cmd->cmd;
#else
	return cmd->sqe->cmd;
#endif
}

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 17, 0)
#include <linux/pfn_t.h>
#define txm_frame_of page_to_pfn_t
#else
#define txm_frame_of page_to_pfn
#endif

#ifndef __flatten
#define __flatten __attribute__((__flatten__))
#endif

#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

/*
 * Linux 6.12 does not copy a linked command, so by its turn the slot in the ring
 * may hold a later request. Call this after reading the payload.
 */
static inline bool txm_uring_slot_reused(struct io_uring_cmd *cmd)
{
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 8, 0)
	/* Pairs with the fence in txm_uring_prep_commit(). */
	smp_rmb();
	return READ_ONCE(cmd->sqe->opcode) != IORING_OP_URING_CMD ||
	       READ_ONCE(cmd->sqe->user_data) !=
		       cmd_to_io_kiocb(cmd)->cqe.user_data;
#else
	return false;
#endif
}

#endif /* TXM_COMPAT_H */
