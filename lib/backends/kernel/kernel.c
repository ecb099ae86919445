// SPDX-License-Identifier: MIT
/* Kernel regions: each operation is an ioctl. */
#include <pthread.h>
#include <sys/syscall.h>

#include "core/trim.h"
#include "kernel.h"

/* Holes are filled up to a multiple of this, to do so seldom. */
#define FILL_UNIT (64U << 10)

noinline int txm_kernel_error(int number)
{
	switch (number) {
	case EBADF:
	case ENOTTY:
		return txm_fd_is_lost();
	case EDQUOT:
		return txm_blame(
			-EDQUOT,
			"over the per-user memory limit: remove regions, or raise"
			" /sys/module/txmem/parameters/user_limit_mb"
			" (for a large transaction's copy, copy_limit_mb)");
	case EPROTONOSUPPORT:
		return txm_blame(
			-EPROTONOSUPPORT,
			"the module does not offer that engine: choose one that"
			" /sys/module/txmem/parameters/engines lists, or upgrade the module");
	case ENOMEM:
		return txm_blame(
			-ENOMEM,
			"the kernel has no memory for it: check the cgroup's limit");
	case EMFILE:
		return txm_blame_errno("it needs a descriptor");
	default:
		return -number;
	}
}

static inline int call(int fd, unsigned int cmd, void *args)
{
	port_will_wait();
	return txm_kernel_result(ioctl(fd, cmd, args));
}

/* For a call that is rare enough to ask first whose the descriptor is. */
static int checked_call(struct txm_region *region, unsigned int cmd, void *args)
{
	return txm_check_fd(region) ?: call(region->fd, cmd, args);
}

/* An older module takes the longer request too, but not by its fast path. */
#define COMMIT_V1                                       \
	_IOW(TXMEM_IOC_TYPE, _IOC_NR(TXMEM_IOC_COMMIT), \
	     char[offsetof(struct txmem_commit, region)])

static int kernel_commit(struct txm_region *region, struct txmem_commit *args)
{
	args->region = region->header->id;
	return call(region->fd, args->region ? TXMEM_IOC_COMMIT : COMMIT_V1,
		    args);
}

static int kernel_batch(struct txm_region *region, struct txmem_batch *args)
{
	return call(region->fd, TXMEM_IOC_BATCH, args);
}

static int kernel_abort(struct txm_region *region, struct txmem_abort *args)
{
	args->region = region->header->id;
	return call(region->fd, TXMEM_IOC_ABORT, args);
}

static int kernel_priority(struct txm_region *region,
			   struct txmem_priority *args)
{
	args->region = region->header->id;
	return call(region->fd, TXMEM_IOC_PRIORITY, args);
}

static int kernel_access(struct txm_region *region, struct txmem_access *args)
{
	args->region = region->header->id;
	return call(region->fd, TXMEM_IOC_ACCESS, args);
}

/* The kernel finishes a small commit without being preempted. */
static void kernel_await_commit(u64 version, unsigned int spins)
{
	if (version & TXMEM_VERSION_SLOW)
		port_pause(spins);
	else
		port_relax();
}

static int kernel_grow(struct txm_region *region, u64 size)
{
	struct txmem_grow args = { .size = size };

	return checked_call(region, TXMEM_IOC_GROW, &args);
}

static int kernel_trim(struct txm_region *region, struct txmem_trim *args)
{
	int result = txm_check_fd(region);

	if (result)
		return result;
	args->region = region->header->id;
	result = ioctl(region->fd, TXMEM_IOC_TRIM, args);
	if (result < 0 && errno == ENOTTY)
		return txm_blame(-EOPNOTSUPP,
				 "the module is too old for that: upgrade it");
	return txm_kernel_result(result);
}

static int fill_range(struct txm_region *region, u64 start, u64 end)
{
	struct txmem_fill args = { .offset = start,
				   .size = end - start,
				   .region = region->header->id };

	return call(region->fd, TXMEM_IOC_FILL, &args);
}

/* A page that holds anything has memory, and most that were freed do. */
static int kernel_fill(struct txm_region *region, u64 offset, u64 size)
{
	u64 end = offset + size,
	    roomy = (end + FILL_UNIT - 1) & -(u64)FILL_UNIT;

	while (offset < end &&
	       !txm_is_blank(region->data + offset / 8, TXMEM_SIZE_UNIT))
		offset += TXMEM_SIZE_UNIT;
	if (offset >= end)
		return 0;
	if (roomy > end && roomy <= txm_mapped_size(region)) {
		if (!fill_range(region, offset, roomy))
			return 0;
		txm_forgive();
	}
	return fill_range(region, offset, end);
}

static int kernel_note(struct txm_region *region, struct txmem_note *args)
{
	return checked_call(region, TXMEM_IOC_NOTE, args);
}

static int kernel_stats(struct txm_region *region, struct txmem_stats *args)
{
	return checked_call(region, TXMEM_IOC_STATS, args);
}

static int kernel_holders(struct txm_region *region, struct txmem_holders *args)
{
	return checked_call(region, TXMEM_IOC_HOLDERS, args);
}

static int kernel_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	int fd;

	if (watch->fd >= 0)
		return port_owns_fd(watch->fd, watch) ?
			       call(watch->fd, TXMEM_IOC_WATCH, args) :
			       txm_blame(
				       -EBADF,
				       "the program has closed the watch's descriptor: open another watch");
	fd = checked_call(watch->region, TXMEM_IOC_WATCH, args);
	if (fd >= 0)
		fd = port_keep_fd(fd, watch);
	if (fd < 0)
		return fd;
	watch->fd = fd;
	return 0;
}

static void kernel_close_watch(struct txm_watch *watch)
{
	port_close_fd(watch->fd, watch);
}

static void drop_watch(void *watch)
{
	kernel_close_watch(watch);
}

/* For a module that is older than TXMEM_IOC_SLEEP. */
static noinline int sleep_on_watch(struct txm_region *region,
				   struct txmem_watch *args, u64 until)
{
	struct txm_watch watch = { .region = region, .fd = -1 };
	int err;

	pthread_cleanup_push(drop_watch, &watch);
	err = kernel_set_watch(&watch, args) ?: port_poll(watch.fd, until);
	pthread_cleanup_pop(true);
	return err;
}

/* Cancellation skips this frame, which ASan would then leave poisoned. */
__attribute__((__no_sanitize_address__)) static int
kernel_sleep(struct txm_region *region, struct txmem_watch *args, u64 until)
{
	struct txmem_sleep sleep = { .nr_reads = args->nr_reads,
				     .reads = args->reads,
				     .sum = args->sum };
	int err;

	do {
		u64 now = port_now();

		err = txm_check_fd(region);
		if (err || (until && now >= until))
			return err;
		sleep.timeout_ns = until ? until - now : 0;
		err = port_cancellable(SYS_ioctl, region->fd, TXMEM_IOC_SLEEP,
				       (long)&sleep, 0);
	} while (err == -EINTR);
	if (err == -ENOTTY)
		return sleep_on_watch(region, args, until);
	return err ? txm_kernel_error(-err) : 0;
}

const struct txm_backend txm_kernel_backend = {
	.kind = TXM_KERNEL,
	.has_old_peers = true,
	.locate = txm_kernel_locate,
	.recognize = txm_kernel_recognize,
	.create = txm_kernel_create,
	.attach = txm_kernel_attach,
	.close = txm_kernel_close,
	.commit = kernel_commit,
	.batch = kernel_batch,
	.abort = kernel_abort,
	.priority = kernel_priority,
	.access = kernel_access,
	.await_commit = kernel_await_commit,
	.open_snapshot = txm_kernel_open_snapshot,
	.close_snapshot = txm_kernel_close_snapshot,
	.grow = kernel_grow,
	.trim = kernel_trim,
	.fill = kernel_fill,
	.note = kernel_note,
	.stats = kernel_stats,
	.holders = kernel_holders,
	.sleep = kernel_sleep,
	.set_watch = kernel_set_watch,
	.close_watch = kernel_close_watch,
};
