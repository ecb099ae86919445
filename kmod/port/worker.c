// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Work that is too long to run without preemption, and that others wait for. In
 * the caller's thread it could be throttled halfway for as long as the caller's
 * cgroup liked, so a kernel worker does it.
 */
#include <linux/cgroup.h>
#include <linux/completion.h>
#include <linux/delay.h>
#include <linux/freezer.h>
#include <linux/workqueue.h>

#include "core/port.h"

#define PAYMENT_US 50

struct job {
	struct work_struct work;
	struct completion done;
	struct task_struct *caller;
	int (*run)(void *arg);
	void *arg;
	int result;
	u64 cpu_ns;
};

static struct workqueue_struct *workers;

int txm_workers_init(void)
{
	workers = alloc_workqueue("txmem", WQ_UNBOUND | WQ_SYSFS, 0);
	return workers ? 0 : -ENOMEM;
}

void txm_workers_exit(void)
{
	destroy_workqueue(workers);
}

static void run_job(struct work_struct *work)
{
	struct job *job = container_of(work, struct job, work);
	u64 cpu = READ_ONCE(current->se.sum_exec_runtime), start = port_now();

	job->result = job->run(job->arg);
	/* The scheduler's count leaves out sleep, but is up to a tick behind. */
	cpu = READ_ONCE(current->se.sum_exec_runtime) - cpu + TICK_NSEC;
	job->cpu_ns = min(cpu, port_now() - start);
	complete(&job->done);
}

/* Other work comes here too, such as the last close of a region. */
struct task_struct *txm_worker_caller(void)
{
	struct work_struct *work = current_work();

	if (!work || work->func != run_job)
		return current;
	return container_of(work, struct job, work)->caller;
}

static bool may_have_quota(void)
{
	bool limited = false;

#ifdef CONFIG_CFS_BANDWIDTH
	rcu_read_lock();
	limited = task_css(current, cpu_cgrp_id)->parent;
	rcu_read_unlock();
#endif
	return limited;
}

/*
 * The kernel has no way to bill one thread's time to another's cgroup. So that a
 * worker is no way round a quota, the caller uses up as much, holding nothing.
 */
static void pay(u64 ns)
{
	u64 us;

	for (us = ns / NSEC_PER_USEC; us >= PAYMENT_US; us -= PAYMENT_US) {
		if (port_yield() || freezing(current))
			break;
		udelay(PAYMENT_US);
	}
}

int port_run_apart(int (*run)(void *arg), void *arg)
{
	struct job job = { .caller = current, .run = run, .arg = arg };

	INIT_WORK_ONSTACK(&job.work, run_job);
	init_completion(&job.done);
	queue_work(workers, &job.work);
	/* The job sees a fatal signal, and ends as soon as it may. */
	wait_for_completion(&job.done);
	destroy_work_on_stack(&job.work);
	if (may_have_quota())
		pay(job.cpu_ns);
	return job.result;
}
