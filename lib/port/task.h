/* SPDX-License-Identifier: MIT */
/* The part of port.h about threads: who they are, and how they wait. */
#ifndef TXM_PORT_TASK_H
#define TXM_PORT_TASK_H

#include <pthread.h>

u64 port_now(void);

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

void port_task_set(struct port_task *task);
bool port_task_is_current(struct port_task *task);
bool port_task_is_gone(struct port_task *task);
void port_task_ids(struct port_task *task, s32 *pid, s32 *tid);
u32 port_task_hash(void);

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

int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns);
void port_wake(struct port_event *event);

struct port_signal {
	int fd;
};

/* Returns a descriptor that is readable while the signal is raised. */
int port_signal_open(struct port_signal *signal);
void port_signal_close(struct port_signal *signal);
void port_raise(struct port_signal *signal);
void port_lower(struct port_signal *signal);

/* Sleeps until @fd is readable or, unless it is 0, port_now() is @until. */
int port_poll(int fd, u64 until);

#endif /* TXM_PORT_TASK_H */
