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
	free(watcher->intervals);
	watcher->intervals = NULL;
}

static int start(struct txm_core *core, struct txm_watcher *watcher, u64 sum)
{
	int err;

	watcher->intervals =
		calloc(watcher->nr_reads + 1, sizeof(*watcher->intervals));
	if (!watcher->intervals)
		return -ENOMEM;
	port_enter_kernel();
	err = txm_watch_start(core, watcher, sum);
	port_leave_kernel();
	return err;
}

/* Not on the stack: a forked child inherits the index, but reuses the stacks. */
struct sleeper {
	struct txm_core *core;
	struct txm_watcher watcher;
};

static void get_up(void *arg)
{
	struct sleeper *sleeper = arg;

	stop(sleeper->core, &sleeper->watcher);
	free(sleeper);
}

int txm_local_sleep(struct txm_region *region, struct txmem_watch *args,
		    u64 until)
{
	struct sleeper *sleeper = calloc(1, sizeof(*sleeper));
	struct txm_watcher *watcher;
	int err;

	if (!sleeper)
		return -ENOMEM;
	sleeper->core = &txm_local_of(region)->core;
	watcher = &sleeper->watcher;
	watcher->reads = (struct txmem_read *)(uintptr_t)args->reads;
	watcher->nr_reads = args->nr_reads;
	pthread_cleanup_push(get_up, sleeper);
	err = port_signal_init(&watcher->signal) ?:
		      start(sleeper->core, watcher, args->sum);
	if (!err)
		err = port_signal_await(&watcher->signal, until);
	pthread_cleanup_pop(true);
	return err;
}

int txm_local_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	struct txm_core *core = &txm_local_of(watch->region)->core;
	int err = watch->state ? 0 : open_watch(watch);
	struct txm_watcher *watcher = watch->state;

	if (err)
		return err;
	stop(core, watcher);
	free(watcher->reads);
	port_lower(&watcher->signal);
	watcher->nr_reads = args->nr_reads;
	watcher->reads = calloc(args->nr_reads + 1, sizeof(*watcher->reads));
	if (!watcher->reads)
		return -ENOMEM;
	if (args->nr_reads)
		memcpy(watcher->reads, (void *)(uintptr_t)args->reads,
		       args->nr_reads * sizeof(*watcher->reads));
	return start(core, watcher, args->sum);
}

void txm_local_close_watch(struct txm_watch *watch)
{
	struct txm_watcher *watcher = watch->state;

	if (!watcher)
		return;
	stop(&txm_local_of(watch->region)->core, watcher);
	port_signal_close(&watcher->signal);
	free(watcher->reads);
	free(watcher);
}
