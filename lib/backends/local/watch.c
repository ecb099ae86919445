// SPDX-License-Identifier: MIT
/* The kernel's part of a watch, for TXM_LOCAL regions. */
#include "local.h"

static int open_watch(struct txm_watch *watch)
{
	struct txm_watcher *watcher = calloc(1, sizeof(*watcher));
	int fd = watcher ? port_signal_open(&watcher->signal) : -ENOMEM;

	if (fd < 0) {
		free(watcher);
		return fd;
	}
	watch->state = watcher;
	watch->fd = fd;
	return 0;
}

static void stop(struct txm_core *core, struct txm_watcher *watcher)
{
	port_enter_kernel();
	txm_watch_stop(core, watcher);
	port_leave_kernel();
	free(watcher->reads);
}

int txm_local_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	struct txm_core *core = &txm_local_of(watch->region)->core;
	int err = watch->state ? 0 : open_watch(watch);
	struct txm_watcher *watcher = watch->state;

	if (err)
		return err;
	stop(core, watcher);
	port_lower(&watcher->signal);
	watcher->nr_reads = args->nr_reads;
	watcher->reads = calloc(args->nr_reads + 1, sizeof(*watcher->reads));
	if (!watcher->reads)
		return -ENOMEM;
	if (args->nr_reads)
		memcpy(watcher->reads, (void *)(uintptr_t)args->reads,
		       args->nr_reads * sizeof(*watcher->reads));
	port_enter_kernel();
	err = txm_watch_start(core, watcher, args->sum);
	port_leave_kernel();
	return err;
}

void txm_local_close_watch(struct txm_watch *watch)
{
	struct txm_watcher *watcher = watch->state;

	if (!watcher)
		return;
	stop(&txm_local_of(watch->region)->core, watcher);
	port_signal_close(&watcher->signal);
	free(watcher);
}
