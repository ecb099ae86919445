// SPDX-License-Identifier: MIT
/*
 * Watches on a direct region. No other process can make a descriptor of this one
 * readable, so while a handle has watches, a thread sleeps on the bell for them.
 */
#include <pthread.h>
#include <signal.h>

#include "system.h"

/* The class of wake that no stripe has. */
#define ONLY_WATCHERS (1U << 31)

struct watched {
	struct watched *next;
	struct direct_watcher *watcher;
	struct port_signal signal;
	struct txmem_watch args; /* with no reads, unless it is waiting */
};

struct direct_watcher {
	struct direct_watcher *inherited; /* from before a fork(), or NULL */
	struct direct *direct;
	u64 process;
	u64 *bell; /* the region's or, if the handle cannot ring that, @own_bell */
	u64 own_bell;

	pthread_mutex_t starting; /* guards @thread and @nr_open; taken first */
	pthread_t thread;
	unsigned int nr_open;

	pthread_mutex_t lock; /* guards the rest, and each watch's args */
	struct watched *watches;
	struct direct_slot *slot; /* the thread's, for statistics; or NULL */
	unsigned int nr_waiting;
	bool stop;
};

static void count_waiting(struct direct_watcher *watcher, int change)
{
	watcher->nr_waiting += change;
	if (watcher->slot)
		port_store(&watcher->slot->watches, watcher->nr_waiting);
}

static void forget_reads(struct watched *watched)
{
	count_waiting(watched->watcher, -!!watched->args.nr_reads);
	free((void *)(uintptr_t)watched->args.reads);
	watched->args = (struct txmem_watch){ 0 };
}

static void check(struct watched *watched)
{
	struct direct_watcher *watcher = watched->watcher;

	if (!watched->args.nr_reads ||
	    direct_arm(watcher->direct, &watched->args, NULL))
		return;
	forget_reads(watched);
	if (watcher->slot)
		direct_count(watcher->slot, wakeups, 1);
	port_raise(&watched->signal);
}

static void check_all(struct direct_watcher *watcher)
{
	for (struct watched *each = watcher->watches; each; each = each->next)
		check(each);
}

static void *run_watcher(void *arg)
{
	struct direct_watcher *watcher = arg;
	bool rdonly = watcher->direct->region->rdonly;
	struct direct_seat *seat = NULL;

	if (!rdonly)
		direct_seat(watcher->direct, &seat);
	pthread_mutex_lock(&watcher->lock);
	watcher->slot = seat ? seat->slot : NULL;
	count_waiting(watcher, 0);
	while (!watcher->stop) {
		/* Pairs with the release in direct_ring(). */
		u64 rung = port_load_acquire(watcher->bell), until = 0;

		check_all(watcher);
		if (rdonly && watcher->nr_waiting)
			until = port_now() + DIRECT_POLL_NS;
		pthread_mutex_unlock(&watcher->lock);
		direct_wait(watcher->bell, rung, ~0U, until);
		pthread_mutex_lock(&watcher->lock);
	}
	watcher->slot = NULL;
	watcher->stop = false;
	pthread_mutex_unlock(&watcher->lock);
	return NULL;
}

/* The caller holds the lock. */
static void rouse(struct direct_watcher *watcher)
{
	port_add_release(watcher->bell, 1);
	direct_wake(watcher->bell, ONLY_WATCHERS);
}

static int start_thread(struct direct_watcher *watcher)
{
	sigset_t all, old;
	int err;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &old);
	err = pthread_create(&watcher->thread, NULL, run_watcher, watcher);
	pthread_sigmask(SIG_SETMASK, &old, NULL);
	errno = err;
	return err ? txm_blame_errno(
			     "starting the thread that serves watches") :
		     0;
}

static void stop_thread(struct direct_watcher *watcher)
{
	int state;

	pthread_mutex_lock(&watcher->lock);
	watcher->stop = true;
	rouse(watcher);
	pthread_mutex_unlock(&watcher->lock);
	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	pthread_join(watcher->thread, NULL);
	pthread_setcancelstate(state, NULL);
}

static bool is_current(const struct direct_watcher *watcher)
{
	return watcher && watcher->process == direct_thread() >> 32;
}

static struct direct_watcher *last_watcher(struct direct *direct)
{
	/* Pairs with the release in watcher_for(). */
	return __atomic_load_n(&direct->watcher, __ATOMIC_ACQUIRE);
}

static struct direct_watcher *watcher_for(struct direct *direct)
{
	struct direct_watcher *old = last_watcher(direct), *new;

	if (is_current(old))
		return old;
	new = malloc(sizeof(*new));
	if (!new)
		return NULL;
	*new = (struct direct_watcher){
		.inherited = old,
		.direct = direct,
		.process = direct_thread() >> 32,
		.bell = direct->region->rdonly ? &new->own_bell :
						 &direct->control->bell,
		.starting = PTHREAD_MUTEX_INITIALIZER,
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	if (!__atomic_compare_exchange_n(&direct->watcher, &old, new, false,
					 __ATOMIC_RELEASE, __ATOMIC_RELAXED))
		free(new);
	return last_watcher(direct);
}

static int enlist(struct watched *watched)
{
	struct direct_watcher *watcher = watched->watcher;
	int err;

	pthread_mutex_lock(&watcher->starting);
	err = watcher->nr_open ? 0 : start_thread(watcher);
	if (!err) {
		watcher->nr_open++;
		pthread_mutex_lock(&watcher->lock);
		watched->next = watcher->watches;
		watcher->watches = watched;
		pthread_mutex_unlock(&watcher->lock);
	}
	pthread_mutex_unlock(&watcher->starting);
	return err;
}

static void delist(struct watched *watched)
{
	struct direct_watcher *watcher = watched->watcher;
	struct watched **link = &watcher->watches;

	pthread_mutex_lock(&watcher->starting);
	pthread_mutex_lock(&watcher->lock);
	forget_reads(watched);
	while (*link != watched)
		link = &(*link)->next;
	*link = watched->next;
	pthread_mutex_unlock(&watcher->lock);
	if (!--watcher->nr_open)
		stop_thread(watcher);
	pthread_mutex_unlock(&watcher->starting);
}

static int open_watch(struct txm_watch *watch)
{
	struct direct_watcher *watcher = watcher_for(direct_of(watch->region));
	struct watched *watched = watcher ? calloc(1, sizeof(*watched)) : NULL;
	int fd = watched ? port_signal_open(&watched->signal) : -ENOMEM;
	int err = fd;

	if (fd >= 0) {
		watched->watcher = watcher;
		err = enlist(watched);
	}
	if (!err) {
		watch->state = watched;
		watch->fd = fd;
		return 0;
	}
	if (fd >= 0)
		port_signal_close(&watched->signal);
	free(watched);
	return err;
}

int direct_set_watch(struct txm_watch *watch, struct txmem_watch *args)
{
	size_t bytes = args->nr_reads * sizeof(struct txmem_read);
	int err = watch->state ? 0 : open_watch(watch);
	struct watched *watched = watch->state;
	struct direct_watcher *watcher;
	void *reads;

	if (err)
		return err;
	watcher = watched->watcher;
	if (!is_current(watcher))
		return txm_blame(
			-ESTALE,
			"the watch is from before a fork(): open another in the child");
	reads = bytes ? malloc(bytes) : NULL;
	pthread_mutex_lock(&watcher->lock);
	forget_reads(watched);
	port_lower(&watched->signal);
	if (reads) {
		memcpy(reads, (void *)(uintptr_t)args->reads, bytes);
		watched->args = *args;
		watched->args.reads = (uintptr_t)reads;
		count_waiting(watcher, 1);
		check(watched);
		if (watch->region->rdonly)
			rouse(watcher);
	}
	pthread_mutex_unlock(&watcher->lock);
	return bytes && !reads ? -ENOMEM : 0;
}

void direct_close_watch(struct txm_watch *watch)
{
	struct watched *watched = watch->state;

	if (!watched)
		return;
	if (is_current(watched->watcher))
		delist(watched);
	port_signal_close(&watched->signal);
	free(watched);
}

/* After a commit that rang, so that its handle's own watches show it at once. */
void direct_check_watches(struct direct *direct)
{
	struct direct_watcher *watcher = last_watcher(direct);

	if (!is_current(watcher))
		return;
	pthread_mutex_lock(&watcher->lock);
	check_all(watcher);
	pthread_mutex_unlock(&watcher->lock);
}

void direct_end_watches(struct direct *direct)
{
	while (direct->watcher) {
		struct direct_watcher *watcher = direct->watcher;

		if (is_current(watcher) && watcher->nr_open)
			stop_thread(watcher);
		direct->watcher = watcher->inherited;
		free(watcher);
	}
}
