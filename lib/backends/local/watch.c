// SPDX-License-Identifier: MIT
/* The kernel's part of a watch, for TXM_LOCAL regions. */
#include "local.h"

struct txm_watch_local {
	struct txm_watcher watcher;
	struct txm_core *core;
};

int txm_local_watch_open(struct txm_local *local, struct txm_watch_local **out)
{
	struct txm_watch_local *watch = calloc(1, sizeof(*watch));
	int fd = watch ? port_signal_open(&watch->watcher.signal) : -ENOMEM;

	if (fd < 0) {
		free(watch);
		return fd;
	}
	watch->core = &local->core;
	*out = watch;
	return fd;
}

static void stop(struct txm_watch_local *watch)
{
	port_enter_kernel();
	txm_watch_stop(watch->core, &watch->watcher);
	port_leave_kernel();
	free(watch->watcher.reads);
}

int txm_local_watch_set(struct txm_watch_local *watch,
			const struct txmem_watch *args)
{
	struct txm_watcher *watcher = &watch->watcher;
	int err;

	stop(watch);
	port_lower(&watcher->signal);
	watcher->nr_reads = args->nr_reads;
	watcher->reads = calloc(args->nr_reads + 1, sizeof(*watcher->reads));
	if (!watcher->reads)
		return -ENOMEM;
	if (args->nr_reads)
		memcpy(watcher->reads, (void *)(uintptr_t)args->reads,
		       args->nr_reads * sizeof(*watcher->reads));
	port_enter_kernel();
	err = txm_watch_start(watch->core, watcher, args->sum);
	port_leave_kernel();
	return err;
}

void txm_local_watch_close(struct txm_watch_local *watch)
{
	stop(watch);
	port_signal_close(&watch->watcher.signal);
	free(watch);
}
