// SPDX-License-Identifier: MIT
/* The out-of-line part of sync.h. */
#include <pthread.h>
#include <sched.h>
#include <time.h>

#include "core/port.h"

/*
 * A reader-writer lock with no shared cache line on the reading side. Threads
 * count themselves in and then look at forking; fork() raises forking and then
 * looks at the counts. All four are sequentially consistent, so one of the two
 * sees the other.
 */
static struct {
	_Alignas(64) unsigned int threads;
} inside[PORT_SHARDS];
static unsigned int forking;

void port_enter_kernel(void)
{
	unsigned int *count =
		&inside[port_thread_number() % PORT_SHARDS].threads;

	for (unsigned int spins = 0;; port_pause(spins++)) {
		__atomic_add_fetch(count, 1, __ATOMIC_SEQ_CST);
		if (likely(!__atomic_load_n(&forking, __ATOMIC_SEQ_CST)))
			return;
		__atomic_sub_fetch(count, 1, __ATOMIC_RELAXED);
	}
}

void port_leave_kernel(void)
{
	/* Pairs with the load in stop_commits(). */
	__atomic_sub_fetch(&inside[port_thread_number() % PORT_SHARDS].threads,
			   1, __ATOMIC_RELEASE);
}

u32 port_enter(bool small)
{
	(void)small;
	return port_thread_number() - 1;
}

static void stop_commits(void)
{
	unsigned int spins = 0;

	__atomic_add_fetch(&forking, 1, __ATOMIC_SEQ_CST);
	for (unsigned int i = 0; i < PORT_SHARDS; i++)
		while (__atomic_load_n(&inside[i].threads, __ATOMIC_SEQ_CST))
			port_pause(spins++);
}

static void resume_in_parent(void)
{
	__atomic_sub_fetch(&forking, 1, __ATOMIC_SEQ_CST);
}

static void resume_in_child(void)
{
	memset(inside, 0, sizeof(inside));
	forking = 0;
	port_task_forget();
}

int port_init(void)
{
	return -pthread_atfork(stop_commits, resume_in_parent, resume_in_child);
}

int port_pause(unsigned int spins)
{
	const struct timespec nap = { .tv_nsec = 50000 };
	int state;

	if (spins < 128) {
		port_relax();
		return 0;
	}
	port_will_wait();
	if (spins < 256) {
		sched_yield();
	} else {
		/* The caller may hold stripe locks. */
		pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
		nanosleep(&nap, NULL);
		pthread_setcancelstate(state, NULL);
	}
	return 0;
}
