// SPDX-License-Identifier: MIT
/* What snapshots need of the system: the history's mapping, and leave to write. */
#include <fcntl.h>
#include <sys/mman.h>

#include "system.h"

static int provide(struct txm_history *history, u64 offset, u64 size)
{
	struct direct *direct =
		(void *)((char *)history - offsetof(struct direct, history));

	return direct_provide(direct, history->base + offset, size);
}

void direct_init_history(struct direct *direct, u64 bytes)
{
	direct->history.head = &direct->control->history;
	direct->history.provide = provide;
	if (bytes)
		txm_history_shape(&direct->history, bytes);
}

/* A handle maps it only once it meets a snapshot, to spare its address space. */
int direct_map_history(struct direct *direct)
{
	struct txm_history *history = &direct->history;
	u8 *area, *none = NULL;
	int err = 0;

	/* Pairs with the exchange below. */
	if (likely(__atomic_load_n(&history->base, __ATOMIC_ACQUIRE)))
		return 0;
	if (!direct_has_fd(direct))
		return txm_fd_is_lost();
	area = direct_map(direct->region, direct->region->fd,
			  direct_history_at(direct->capacity), history->bytes,
			  PROT_READ | PROT_WRITE, &err);
	if (err ||
	    !__atomic_compare_exchange_n(&history->base, &none, area, false,
					 __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
		txm_unmap_area(area, history->bytes);
	return err;
}

int direct_open_twin(struct direct *direct, struct txm_region **out)
{
	struct txm_region *twin;
	int fd = direct_reopen(direct, O_RDWR), err;

	if (fd < 0 && (errno == EMFILE || errno == ENFILE))
		return txm_blame_errno("opening its file again failed");
	if (fd < 0)
		return txm_blame(
			-EACCES,
			"a snapshot of a direct region needs permission to write its file, and /proc: get that, or use a kernel region");
	twin = calloc(1, sizeof(*twin));
	if (!twin) {
		direct_close_fd(fd);
		return -ENOMEM;
	}
	twin->backend = &txm_direct_backend;
	twin->fd = -1;
	err = txm_keep_fd(twin, fd) ?: direct_attach(twin);
	if (err)
		direct_close_twin(twin);
	else
		*out = twin;
	return err;
}

void direct_close_twin(struct txm_region *twin)
{
	direct_close(twin);
	txm_release_window(twin);
	port_close_fd(twin->fd, twin);
	free(twin);
}
