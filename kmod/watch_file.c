// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Watches, with a descriptor or without. Each goes with its last user. */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "module.h"

/* The most pollers that a commit wakes by itself, for one watch. */
#define FEW_POLLERS 4

/**
 * struct watch_file - a watch in the kernel
 * @watch: what commits see
 * @lock: guards @reads, and starting and stopping @watch
 * @reads: holds the intervals and the runs of @watch
 * @pollers: those who wait for the descriptor
 * @relay: waits for the signal of @watch, and passes it on to @pollers
 * @later: does what a commit should not have to
 * @region_file: keeps @core alive
 * @core: the region
 */
struct watch_file {
	struct txm_watcher watch;
	struct mutex lock; /* see above */
	struct txm_buffer reads;
	wait_queue_head_t pollers;
	wait_queue_entry_t relay;
	struct work_struct later;
	struct file *region_file;
	struct txm_core *core;
};

static void wake_pollers(struct watch_file *file)
{
	wake_up_interruptible_poll(&file->pollers, EPOLLIN | EPOLLRDNORM);
}

static void finish_later(struct work_struct *work)
{
	struct watch_file *file = container_of(work, struct watch_file, later);

	wake_pollers(file);
	txm_watch_stop(file->core, &file->watch);
}

static bool has_few_pollers(struct watch_file *file)
{
	struct list_head *entry;
	unsigned int count = 0;
	unsigned long flags;

	spin_lock_irqsave(&file->pollers.lock, flags);
	for (entry = file->pollers.head.next;
	     entry != &file->pollers.head && count <= FEW_POLLERS;
	     entry = entry->next)
		count++;
	spin_unlock_irqrestore(&file->pollers.lock, flags);
	return count <= FEW_POLLERS;
}

/*
 * Runs within a commit. Even one poller can be an epoll set with any number of
 * its own, so only a writer, who could delay commits anyway, is woken from here.
 */
static int relay(wait_queue_entry_t *entry, unsigned int mode, int flags,
		 void *key)
{
	struct watch_file *file = container_of(entry, struct watch_file, relay);

	if (file->watch.readonly || file->watch.nr_intervals ||
	    !has_few_pollers(file))
		queue_work(txm_any_cpu_wq, &file->later);
	else
		wake_pollers(file);
	return 0;
}

static void stop(struct watch_file *file)
{
	txm_watch_stop(file->core, &file->watch);
	cancel_work_sync(&file->later);
	WRITE_ONCE(file->watch.signal.raised, false);
	txm_buffer_free(&file->reads);
}

static int watch_runs(struct watch_file *file, u64 from, u32 nr_reads, u64 sum)
{
	size_t intervals, reads;
	int err;

	if (nr_reads > TXMEM_MAX_WATCHED)
		return -E2BIG;
	intervals = nr_reads * sizeof(*file->watch.intervals);
	reads = nr_reads * sizeof(*file->watch.reads);
	err = txm_buffer_alloc(&file->reads, intervals + reads, 0);
	if (err)
		return err;
	file->watch.intervals = file->reads.bytes;
	file->watch.reads = file->reads.bytes + intervals;
	err = txm_copy_killable(file->watch.reads, from, reads);
	if (err)
		return err;
	file->watch.nr_reads = nr_reads;
	return txm_watch_start(file->core, &file->watch, sum);
}

static int start(struct watch_file *file, const void __user *from, size_t size)
{
	struct txmem_watch args;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_WATCH_SIZE_V1, from, size);
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;
	return watch_runs(file, args.reads, args.nr_reads, args.sum);
}

static long watch_ioctl(struct file *filp, unsigned int cmd, unsigned long arg)
{
	struct watch_file *file = filp->private_data;
	int err;

	if (TXM_IOC(cmd) != TXM_IOC(TXMEM_IOC_WATCH))
		return -ENOTTY;
	if (mutex_lock_killable(&file->lock))
		return -EINTR;
	stop(file);
	err = start(file, (void __user *)arg, _IOC_SIZE(cmd));
	mutex_unlock(&file->lock);
	return err;
}

static bool is_raised(struct port_signal *signal)
{
	/* Pairs with the release in port_raise(): the commit is visible. */
	return smp_load_acquire(&signal->raised);
}

static __poll_t watch_poll(struct file *filp, poll_table *table)
{
	struct watch_file *file = filp->private_data;
	struct port_signal *signal = &file->watch.signal;

	poll_wait(filp, &file->pollers, table);
	/*
	 * A raise that this misses takes the queue's lock after poll_wait()
	 * did, and so finds the waiter.
	 */
	return is_raised(signal) ? EPOLLIN | EPOLLRDNORM : 0;
}

static void destroy(struct watch_file *file)
{
	stop(file);
	fput(file->region_file);
	mutex_destroy(&file->lock);
	kfree(file);
}

static int watch_release(struct inode *inode, struct file *filp)
{
	destroy(filp->private_data);
	return 0;
}

static const struct file_operations watch_fops = {
	.owner = THIS_MODULE,
	.release = watch_release,
	.poll = watch_poll,
	.unlocked_ioctl = watch_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct watch_file *make(struct file *region_file,
			       struct txm_region *region)
{
	struct watch_file *file = kzalloc(sizeof(*file), TXM_GFP);

	if (!file)
		return NULL;
	mutex_init(&file->lock);
	init_waitqueue_head(&file->watch.signal.queue);
	init_waitqueue_head(&file->pollers);
	init_waitqueue_func_entry(&file->relay, relay);
	add_wait_queue(&file->watch.signal.queue, &file->relay);
	INIT_WORK(&file->later, finish_later);
	file->watch.readonly = !(region_file->f_mode & FMODE_WRITE);
	file->region_file = get_file(region_file);
	file->core = &region->core;
	return file;
}

/* Makes a watch from the caller's struct txmem_watch; returns a descriptor. */
int txm_watch_create(struct file *region_file, struct txm_region *region,
		     const void __user *from, size_t size)
{
	struct watch_file *file = make(region_file, region);
	int result;

	if (!file)
		return -ENOMEM;
	result = start(file, from, size);
	if (!result)
		result = anon_inode_getfd("[txmem-watch]", &watch_fops, file,
					  O_RDONLY | O_CLOEXEC);
	if (result < 0)
		destroy(file);
	return result;
}

static int await_signal(struct port_signal *signal, u64 timeout_ns)
{
	ktime_t timeout = min_t(u64, timeout_ns ?: KTIME_MAX, KTIME_MAX);
	int err;

	err = wait_event_interruptible_hrtimeout(signal->queue,
						 is_raised(signal), timeout);
	return err == -ERESTARTSYS ? -EINTR : 0;
}

/* Sleeps on a watch that lasts for this call, and so needs no descriptor. */
int txm_watch_sleep(struct file *region_file, struct txm_region *region,
		    const void __user *from, size_t size)
{
	struct txmem_sleep args;
	struct watch_file *file;
	int err;

	err = txm_copy_args(&args, sizeof(args), TXM_SLEEP_SIZE_V1, from, size);
	if (err)
		return err;
	if (args.flags)
		return -EINVAL;
	file = make(region_file, region);
	if (!file)
		return -ENOMEM;
	err = watch_runs(file, args.reads, args.nr_reads, args.sum);
	if (!err)
		err = await_signal(&file->watch.signal, args.timeout_ns);
	destroy(file);
	return err;
}
