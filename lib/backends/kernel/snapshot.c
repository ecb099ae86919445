// SPDX-License-Identifier: MIT
/*
 * Snapshots of a kernel region. Only a mapping keeps one open, and no child
 * inherits that, so it lasts no longer than its process.
 */
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "kernel.h"

int txm_kernel_open_snapshot(struct txm_region *region,
			     struct txm_snapshot *snapshot)
{
	struct txm_history *history = &snapshot->history;
	int fd, err = txm_check_fd(region);
	void *area;

	if (err)
		return err;
	port_will_wait();
	fd = txm_kernel_result(
		ioctl(region->fd, TXMEM_IOC_SNAPSHOT, &snapshot->args));
	if (fd < 0)
		return fd;
	txm_history_shape(history, region->header->history);
	err = txm_map_area(region, history->bytes, PROT_READ, fd, 0, &area);
	history->base = area;
	history->head = area;
	/* close() is a cancellation point. */
	syscall(SYS_close, fd);
	return err;
}

void txm_kernel_close_snapshot(struct txm_region *region,
			       struct txm_snapshot *snapshot)
{
	(void)region;
	if (!snapshot->inherited)
		txm_unmap_area(snapshot->history.base, snapshot->history.bytes);
}
