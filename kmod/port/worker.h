/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The part of the kernel's port that keeps a caller's limits from others. */
#ifndef TXM_PORT_WORKER_H
#define TXM_PORT_WORKER_H

#include <linux/preempt.h>
#include <linux/sched.h>

int txm_workers_init(void);
void txm_workers_exit(void);
struct task_struct *txm_worker_caller(void);

/* The thread whose system call this is, even within port_run_apart(). */
static inline struct task_struct *txm_caller(void)
{
	if (unlikely(current->flags & PF_WQ_WORKER))
		return txm_worker_caller();
	return current;
}

/* A worker has no quota. On PREEMPT_RT, the locks taken meanwhile would sleep. */
static inline bool txm_needs_pin(void)
{
	return !IS_ENABLED(CONFIG_PREEMPT_RT) &&
	       !(current->flags & PF_WQ_WORKER);
}

static inline void port_pin(void)
{
	if (txm_needs_pin())
		preempt_disable();
}

static inline void port_unpin(void)
{
	if (txm_needs_pin())
		preempt_enable();
}

#endif /* TXM_PORT_WORKER_H */
