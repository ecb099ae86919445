// SPDX-License-Identifier: MIT
/* Kernel regions: each operation is an ioctl. */
#include <sys/syscall.h>
#include <unistd.h>

#include "kernel.h"

static inline int call(int fd, unsigned int cmd, void *args)
{
	int result = ioctl(fd, cmd, args);

	return unlikely(result < 0) ? -errno : result;
}

static int kernel_commit(struct txm_region *region, struct txmem_commit *args)
{
	return call(region->fd, TXMEM_IOC_COMMIT, args);
}

static int kernel_batch(struct txm_region *region, struct txmem_batch *args)
{
	return call(region->fd, TXMEM_IOC_BATCH, args);
}

static int kernel_abort(struct txm_region *region, struct txmem_abort *args)
{
	return call(region->fd, TXMEM_IOC_ABORT, args);
}

static int kernel_priority(struct txm_region *region,
			   struct txmem_priority *args)
{
	return call(region->fd, TXMEM_IOC_PRIORITY, args);
}

static int kernel_access(struct txm_region *region, struct txmem_access *args)
{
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

	return call(region->fd, TXMEM_IOC_GROW, &args);
}

static int kernel_stats(struct txm_region *region, struct txmem_stats *args)
{
	return call(region->fd, TXMEM_IOC_STATS, args);
}

static int kernel_holders(struct txm_region *region, struct txmem_holders *args)
{
	return call(region->fd, TXMEM_IOC_HOLDERS, args);
}

static int kernel_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	int fd;

	if (watch->fd >= 0)
		return call(watch->fd, TXMEM_IOC_WATCH, args);
	fd = call(watch->region->fd, TXMEM_IOC_WATCH, args);
	if (fd < 0)
		return fd;
	watch->fd = fd;
	return 0;
}

static void kernel_close_watch(struct txm_watch *watch)
{
	if (watch->fd >= 0)
		syscall(SYS_close, watch->fd);
}

const struct txm_backend txm_kernel_backend = {
	.locate = txm_kernel_locate,
	.create = txm_kernel_create,
	.attach = txm_kernel_attach,
	.close = txm_kernel_close,
	.commit = kernel_commit,
	.batch = kernel_batch,
	.abort = kernel_abort,
	.priority = kernel_priority,
	.access = kernel_access,
	.await_commit = kernel_await_commit,
	.grow = kernel_grow,
	.stats = kernel_stats,
	.holders = kernel_holders,
	.set_watch = kernel_set_watch,
	.close_watch = kernel_close_watch,
};
