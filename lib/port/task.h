/* SPDX-License-Identifier: MIT */
/* The part of the port about threads: who they are, and how they wait. */
#ifndef TXM_PORT_TASK_H
#define TXM_PORT_TASK_H

#include <pthread.h>

struct port_lock {
	pthread_mutex_t mutex;
};

static inline void port_lock_init(struct port_lock *lock)
{
	pthread_mutex_init(&lock->mutex, NULL);
}

static inline void port_lock(struct port_lock *lock)
{
	pthread_mutex_lock(&lock->mutex);
}

static inline void port_unlock(struct port_lock *lock)
{
	pthread_mutex_unlock(&lock->mutex);
}

/* If the kernel reuses the number, the deadline still ends its holder. */
struct port_task {
	u64 tid;
};

static inline void port_task_init(struct port_task *task)
{
	task->tid = 0;
}

static inline void port_task_clear(struct port_task *task)
{
	port_store(&task->tid, 0);
}

static inline bool port_task_is_sibling(struct port_task *task)
{
	(void)task;
	return true;
}

/* In a forked child, whose thread has a new number. */
void port_task_forget(void);

struct port_event {
	u32 wakes; /* a futex */
	u32 sleepers;
};

static inline void port_event_init(struct port_event *event)
{
	*event = (struct port_event){ 0 };
}

struct port_signal {
	int fd; /* or -1, and then: */
	u32 raised; /* a futex */
};

#endif /* TXM_PORT_TASK_H */
