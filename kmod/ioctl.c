// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The commands on an open region, by ioctl and by io_uring. */
#include <linux/slab.h>

#include "module.h"

static int ioctl_grow(struct txm_region *region, const void __user *from,
		      size_t size)
{
	struct txmem_grow args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_GROW_SIZE_V1, from, size);
	if (err)
		return err;
	if (args.flags || args.pad)
		return -EINVAL;
	err = txm_region_grow(region, args.size);
	txm_count_blocks(region);
	return err;
}

static int ioctl_trim(struct txm_region *region, struct txmem_trim __user *argp,
		      size_t size)
{
	struct txmem_trim args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_TRIM_SIZE_V1, argp, size);
	if (!err)
		err = txm_check_id(region, args.region);
	if (!err)
		err = txm_region_trim(region, &args);
	return err >= 0 && put_user(args.kept, &argp->kept) ? -EFAULT : err;
}

static int ioctl_fill(struct txm_region *region, const void __user *from,
		      size_t size)
{
	u64 have = txm_size(&region->core);
	struct txmem_fill args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_FILL_SIZE_V1, from, size);
	if (!err)
		err = txm_check_id(region, args.region);
	if (err)
		return err;
	if (args.flags || args.pad)
		return -EINVAL;
	if (args.offset > have || args.size > have - args.offset)
		return -ERANGE;
	if (!args.size)
		return 0;
	barrier_nospec();
	return txm_region_fill(region, PFN_DOWN(args.offset),
			       PFN_UP(args.offset + args.size));
}

static int ioctl_note(struct txm_region *region, const void __user *from,
		      size_t size)
{
	struct txmem_note args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_NOTE_SIZE_V1, from, size);
	if (err)
		return err;
	if (args.flags || args.pad)
		return -EINVAL;
	txm_take_note(region->core.header, &args);
	return 0;
}

static int ioctl_abort(struct txm_region *region, const void __user *from,
		       size_t size)
{
	struct txmem_abort args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_ABORT_SIZE_V1, from, size);
	if (!err)
		err = txm_check_id(region, args.region);
	return err ?: txm_core_abort(&region->core, &args);
}

static int ioctl_priority(struct txm_region *region,
			  struct txmem_priority __user *argp, size_t size)
{
	struct txmem_priority args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_PRIORITY_SIZE_V1, argp,
			    size);
	if (!err)
		err = txm_check_id(region, args.region);
	if (err)
		return err;
	err = txm_core_priority(&region->core, &args);
	if ((!err || err == -EINTR) && put_user(args.holder, &argp->holder)) {
		txm_holder_give_up(&region->core, args.holder);
		return -EFAULT;
	}
	return err;
}

static int ioctl_access(struct txm_region *region, void __user *argp,
			size_t size)
{
	struct txmem_access args;
	u32 *stripes = NULL;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_ACCESS_SIZE_V1, argp,
			    size);
	if (!err)
		err = txm_check_id(region, args.region);
	if (err)
		return err;
	if (args.nr_stripes > TXMEM_MAX_DECLARED)
		return -E2BIG;
	if (args.nr_stripes) {
		stripes = vmemdup_user(u64_to_user_ptr(args.stripes),
				       args.nr_stripes * sizeof(*stripes));
		if (IS_ERR(stripes))
			return PTR_ERR(stripes);
	}
	err = txm_core_access(&region->core, &args, stripes);
	kvfree(stripes);
	/* Even a call that fails may have made a holder. */
	if (copy_to_user(argp, &args, min(size, sizeof(args)))) {
		txm_holder_give_up(&region->core, args.holder);
		return -EFAULT;
	}
	return err;
}

static int ioctl_stats(struct txm_region *region, void __user *to, size_t size)
{
	struct txmem_stats stats;
	size_t known = min(size, sizeof(stats));

	if (size < TXM_STATS_SIZE_V1)
		return -EINVAL;
	txm_core_stats(&region->core, &stats);
	stats.memory =
		txm_region_memory(region) + txm_snapshot_memory(&region->core);
	if (copy_to_user(to, &stats, known) ||
	    clear_user(to + known, size - known))
		return -EFAULT;
	return 0;
}

static int ioctl_holders(struct txm_region *region, const void __user *from,
			 size_t size)
{
	u32 slots = txm_holders_slots(&region->core), count = 0, i;
	struct txmem_holder __user *to;
	struct txmem_holders args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_HOLDERS_SIZE_V1, from,
			    size);
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;
	to = u64_to_user_ptr(args.holders);
	for (i = 0; i <= slots; i++) {
		struct txmem_holder holder;

		if (i < slots ?
			    !txm_holder_describe(&region->core, i, &holder) :
			    !txm_snapshot_describe(&region->core, &holder))
			continue;
		if (count < args.count &&
		    copy_to_user(&to[count], &holder, sizeof(holder)))
			return -EFAULT;
		count++;
		if (port_yield())
			return -EINTR;
	}
	return count;
}

/* The VFS does not check a command against the mode of the open file. */
static int check_access(struct file *file, struct txm_region *region,
			fmode_t mode)
{
	if (!(file->f_mode & mode))
		return -EBADF;
	return region ? 0 : -ENXIO;
}

/* Only a writer does others' recovery. The listings leave the dead out anyway. */
static struct txm_region *tidy(struct txm_region *region, int no_write)
{
	if (!no_write)
		txm_holders_recover(&region->core);
	return region;
}

/* Kept apart, so that a commit does not pay for its stack frame. */
static noinline int other_ioctl(struct file *file, struct txm_region *region,
				unsigned int cmd, void __user *argp)
{
	int no_write = check_access(file, region, FMODE_WRITE);
	int no_read = check_access(file, region, FMODE_READ);
	size_t size = _IOC_SIZE(cmd);

	switch (TXM_IOC(cmd)) {
	case TXM_IOC(TXMEM_IOC_BATCH):
		return no_write ?: txm_commit_batch(region, argp, size, false);
	case TXM_IOC(TXMEM_IOC_ABORT):
		return no_write ?: ioctl_abort(region, argp, size);
	case TXM_IOC(TXMEM_IOC_ACCESS):
		return no_write ?: ioctl_access(region, argp, size);
	case TXM_IOC(TXMEM_IOC_PRIORITY):
		return no_write ?: ioctl_priority(region, argp, size);
	case TXM_IOC(TXMEM_IOC_GROW):
		return no_write ?: ioctl_grow(region, argp, size);
	case TXM_IOC(TXMEM_IOC_TRIM):
		return no_write ?: ioctl_trim(region, argp, size);
	case TXM_IOC(TXMEM_IOC_FILL):
		return no_write ?: ioctl_fill(region, argp, size);
	case TXM_IOC(TXMEM_IOC_NOTE):
		return no_write ?: ioctl_note(region, argp, size);
	case TXM_IOC(TXMEM_IOC_STATS):
		return no_read ?:
				 ioctl_stats(tidy(region, no_write), argp, size);
	case TXM_IOC(TXMEM_IOC_HOLDERS):
		return no_read ?:
				 ioctl_holders(tidy(region, no_write), argp,
					       size);
	case TXM_IOC(TXMEM_IOC_WATCH):
		return no_read ?: txm_watch_create(file, region, argp, size);
	case TXM_IOC(TXMEM_IOC_SNAPSHOT):
		return no_read ?: txm_snapshot_create(file, region, argp, size);
	case TXM_IOC(TXMEM_IOC_CREATE):
		if (no_write == -EBADF)
			return no_write;
		return txm_create_in(file, argp, size);
	default:
		return -ENOTTY;
	}
}

long txm_region_ioctl(struct file *file, unsigned int cmd, unsigned long arg)
{
	struct txm_region *region = txm_file_region(file);
	void __user *argp = (void __user *)arg;

	if (cmd == TXMEM_IOC_ABI)
		return TXMEM_ABI;
	if (TXM_IOC(cmd) == TXM_IOC(TXMEM_IOC_COMMIT))
		return check_access(file, region, FMODE_WRITE) ?:
			       txm_commit_by_ioctl(region, argp,
						   _IOC_SIZE(cmd));
	/* To restart it would start its timeout again. */
	if (TXM_IOC(cmd) == TXM_IOC(TXMEM_IOC_SLEEP))
		return check_access(file, region, FMODE_READ) ?:
			       txm_watch_sleep(file, region, argp,
					       _IOC_SIZE(cmd));
	return txm_ioctl_result(other_ioctl(file, region, cmd, argp));
}

/*
 * Every command finishes within this call, so none is left for the teardown of
 * a ring to cancel. One that may be slow moves to a worker thread, which
 * io_uring interrupts to cancel it.
 */
int txm_region_uring_cmd(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	const struct txmem_uring_cmd *payload = txm_uring_payload(cmd);
	struct txm_region *region = txm_file_region(cmd->file);
	bool batch = TXM_IOC(cmd->cmd_op) == TXM_IOC(TXMEM_IOC_BATCH);
	bool hurry = issue_flags & IO_URING_F_NONBLOCK;
	size_t size = _IOC_SIZE(cmd->cmd_op);
	void __user *argp;
	u64 pad;
	int err;

	if (!batch && TXM_IOC(cmd->cmd_op) != TXM_IOC(TXMEM_IOC_COMMIT))
		return -ENOTTY;
	err = check_access(cmd->file, region, FMODE_WRITE);
	if (err)
		return err;
	/* The payload is in the ring, where userspace can still change it. */
	argp = u64_to_user_ptr(READ_ONCE(payload->args));
	pad = READ_ONCE(payload->pad);
	if (txm_uring_slot_reused(cmd))
		return -TXMEM_URING_CONFLICT;
	if (pad)
		return -EINVAL;
	err = batch ? txm_commit_batch(region, argp, size, hurry) :
		      txm_commit(region, argp, size, hurry);
	if (err == -EAGAIN)
		return -TXMEM_URING_CONFLICT;
	return err == -EINPROGRESS ? -EAGAIN : err;
}
