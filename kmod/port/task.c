// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The out-of-line part of task.h. */
#include <linux/pid.h>
#include <linux/sched/signal.h>

#include "core/port.h"

/* Most holders end sooner than a thread could sleep and wake. */
#define SPINS 200

/* A wait for a commit then looks at intervals that grow between these. */
#define FIRST_NAP_NS 50000
#define LAST_NAP_NS 1000000

void port_task_init(struct port_task *task)
{
	spin_lock_init(&task->lock);
}

static void replace(struct port_task *task, struct pid *pid)
{
	spin_lock(&task->lock);
	swap(task->pid, pid);
	task->exec_id = current->self_exec_id;
	spin_unlock(&task->lock);
	put_pid(pid);
}

void port_task_set(struct port_task *task)
{
	replace(task, get_task_pid(current, PIDTYPE_PID));
}

void port_task_clear(struct port_task *task)
{
	replace(task, NULL);
}

/* The thread, if it still runs the same program. Valid until unlock_thread(). */
static struct task_struct *lock_thread(struct port_task *task)
	__acquires(&task->lock) __acquires(RCU)
{
	struct task_struct *thread;

	spin_lock(&task->lock);
	rcu_read_lock();
	thread = pid_task(task->pid, PIDTYPE_PID);
	if (thread && READ_ONCE(thread->self_exec_id) == task->exec_id)
		return thread;
	return NULL;
}

static void unlock_thread(struct port_task *task) __releases(&task->lock)
	__releases(RCU)
{
	rcu_read_unlock();
	spin_unlock(&task->lock);
}

bool port_task_is_current(struct port_task *task)
{
	bool same = lock_thread(task) == txm_caller();

	unlock_thread(task);
	return same;
}

bool port_task_is_sibling(struct port_task *task)
{
	struct task_struct *thread = lock_thread(task);
	bool same = thread && same_thread_group(thread, txm_caller());

	unlock_thread(task);
	return same;
}

/* One that is writing a core file is signalled, and not yet exiting. */
bool port_task_is_gone(struct port_task *task)
{
	struct task_struct *thread = lock_thread(task);
	bool gone = !thread ||
		    (READ_ONCE(thread->flags) & (PF_EXITING | PF_SIGNALED)) ||
		    fatal_signal_pending(thread);

	unlock_thread(task);
	return gone;
}

void port_task_ids(struct port_task *task, s32 *pid, s32 *tid)
{
	struct task_struct *thread = lock_thread(task);

	*pid = thread ? task_tgid_vnr(thread) : 0;
	*tid = pid_vnr(task->pid);
	unlock_thread(task);
}

int port_pause(unsigned int spins)
{
	ktime_t nap;

	if (spins < SPINS) {
		cpu_relax();
		return port_yield();
	}
	nap = min_t(u64, (spins - SPINS + 1ULL) * FIRST_NAP_NS, LAST_NAP_NS);
	set_current_state(TASK_INTERRUPTIBLE);
	schedule_hrtimeout_range(&nap, FIRST_NAP_NS, HRTIMER_MODE_REL);
	return signal_pending(current) ? -EINTR : port_yield();
}

int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns)
{
	unsigned int spins;
	int err;

	for (spins = 0; spins < SPINS && READ_ONCE(*word) == old; spins++)
		cpu_relax();
	err = wait_event_interruptible_hrtimeout(event->queue,
						 READ_ONCE(*word) != old, ns);
	cond_resched();
	return err == -ERESTARTSYS || fatal_signal_pending(current) ? -EINTR :
								      0;
}
