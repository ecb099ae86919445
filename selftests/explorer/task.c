// SPDX-License-Identifier: GPL-2.0
/* The rest of the explorer's port: locks, threads' names, and signals. */
#include "core/port.h"
#include "machine.h"

#define MAX_SIGNALS 16

static u64 signals[MAX_SIGNALS];
static int nr_signals;
static bool crowded;

/* For each thread: the task that it last asked about, if that seemed gone. */
static const struct port_task *mourned[MAX_THREADS + 1];

void task_reset(void)
{
	nr_signals = 0;
	memset(mourned, 0, sizeof(mourned));
}

/* Like the kernel's, it keeps no store of its caller's from being delayed. */
void port_lock(struct port_lock *lock)
{
	while (machine_running() && !port_cas(&lock->held, 0, 1))
		port_spin(0);
	port_pin();
	memory_acquire();
}

void port_unlock(struct port_lock *lock)
{
	port_store_release(&lock->held, 0);
	port_unpin();
}

void port_task_init(struct port_task *task)
{
	task->thread = 0;
}

void port_task_clear(struct port_task *task)
{
	if (machine_running() && task == mourned[machine_thread()] &&
	    task->thread && task->thread != machine_thread() + 1 &&
	    !machine_is_gone(task->thread - 1))
		machine_fail("a live thread is taken for dead");
	port_store(&task->thread, 0);
}

void port_task_set(struct port_task *task)
{
	port_store(&task->thread, machine_thread() + 1);
}

bool port_task_is_current(struct port_task *task)
{
	return port_load(&task->thread) == machine_thread() + 1;
}

bool port_task_is_sibling(struct port_task *task)
{
	(void)task;
	return true;
}

void port_task_ids(struct port_task *task, s32 *pid, s32 *tid)
{
	*pid = *tid = task->thread;
}

bool port_task_is_gone(struct port_task *task)
{
	u64 thread = port_load(&task->thread);
	bool gone = !thread || machine_is_gone(thread - 1);

	mourned[machine_thread()] = gone ? task : NULL;
	return gone;
}

void task_set_crowded(bool on)
{
	crowded = on;
}

u32 port_task_hash(void)
{
	return crowded ? 0 : machine_thread();
}

void port_event_init(struct port_event *event)
{
	(void)event;
}

/* Every store ends the waits of the other threads. */
void port_wake(struct port_event *event)
{
	(void)event;
}

int port_signal_open(struct port_signal *signal)
{
	if (nr_signals == MAX_SIGNALS)
		return -EMFILE;
	signal->number = nr_signals;
	return nr_signals++;
}

void port_signal_close(struct port_signal *signal)
{
	(void)signal;
}

void port_raise(struct port_signal *signal)
{
	port_store_release(&signals[signal->number], 1);
}

void port_lower(struct port_signal *signal)
{
	signals[signal->number] = 0;
}

int port_poll(int fd, u64 until)
{
	(void)until;
	while (!port_load_acquire(&signals[fd]))
		port_spin(0);
	return 0;
}
