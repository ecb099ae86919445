/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The part of the kernel's port about threads: who they are, and how they wait. */
#ifndef TXM_PORT_TASK_H
#define TXM_PORT_TASK_H

#include <linux/hash.h>
#include <linux/ktime.h>
#include <linux/poll.h>
#include <linux/sched.h>
#include <linux/spinlock.h>
#include <linux/wait.h>

static inline u64 port_now(void)
{
	return ktime_get_ns();
}

struct port_lock {
	spinlock_t lock; /* Its user says what it guards. */
};

#define port_lock_init(l) spin_lock_init(&(l)->lock)

static inline void port_lock(struct port_lock *lock) __acquires(&lock->lock)
{
	spin_lock(&lock->lock);
}

static inline void port_unlock(struct port_lock *lock) __releases(&lock->lock)
{
	spin_unlock(&lock->lock);
}

struct port_task {
	spinlock_t lock; /* guards the rest */
	struct pid *pid;
	u64 exec_id;
};

static inline u32 port_task_hash(void)
{
	return hash_ptr(current, 31);
}

struct port_event {
	wait_queue_head_t queue;
};

static inline void port_event_init(struct port_event *event)
{
	init_waitqueue_head(&event->queue);
}

static inline void port_wake(struct port_event *event)
{
	/* Its barrier pairs with the one with which a waiter goes to sleep. */
	if (wq_has_sleeper(&event->queue))
		wake_up_interruptible_all(&event->queue);
}

struct port_signal {
	wait_queue_head_t queue;
	bool raised;
};

static inline void port_raise(struct port_signal *signal)
{
	/* Pairs with the acquire in watch_poll(): the commit is visible. */
	smp_store_release(&signal->raised, true);
	wake_up_interruptible_poll(&signal->queue, EPOLLIN | EPOLLRDNORM);
}

#endif /* TXM_PORT_TASK_H */
