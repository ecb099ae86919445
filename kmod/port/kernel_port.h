/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The kernel's port. core/port.h has the contract of each primitive. */
#ifndef TXM_KERNEL_PORT_H
#define TXM_KERNEL_PORT_H

#include <linux/atomic.h>
#include <linux/errno.h>
#include <linux/kernel.h>
#include <linux/nospec.h>
#include <linux/percpu.h>
#include <linux/sched/signal.h>
#include <linux/string.h>

#include "area.h"
#include "compat.h"
#include "task.h"
#include "trace.h"
#include "worker.h"

static inline u64 port_load(const u64 *word)
{
	return READ_ONCE(*word);
}

static inline u64 port_load_acquire(const u64 *word)
{
	return smp_load_acquire(word); /* The caller names the pairing. */
}

static inline void port_store(u64 *word, u64 value)
{
	WRITE_ONCE(*word, value);
}

static inline void port_store_release(u64 *word, u64 value)
{
	smp_store_release(word, value); /* The caller names the pairing. */
}

static inline bool port_cas(u64 *word, u64 old, u64 new)
{
	return cmpxchg_relaxed(word, old, new) == old;
}

static inline u64 port_add_release(u64 *word, u64 n)
{
	return atomic64_add_return_release(n, (atomic64_t *)word);
}

static inline void port_store_byte(u8 *byte, u8 value)
{
	WRITE_ONCE(*byte, value);
}

static inline void port_load_words(u64 *to, const u64 *from, unsigned int count)
{
	while (count--)
		*to++ = port_load(from++);
}

static inline void port_store_words(u64 *to, const u64 *from,
				    unsigned int count)
{
	while (count--)
		port_store(to++, *from++);
}

static inline void port_rmb(void)
{
	smp_rmb(); /* The caller names the pairing. */
}

static inline void port_wmb(void)
{
	smp_wmb(); /* The caller names the pairing. */
}

static inline void port_mb(void)
{
	smp_mb(); /* The caller names the pairing. */
}

static inline void port_mb_after_rmw(void)
{
	smp_mb__after_atomic(); /* The caller names the pairing. */
}

static inline u32 port_index(u32 index, u32 size)
{
	return array_index_nospec(index, size);
}

static inline u32 port_enter(bool small)
{
	return small ? get_cpu() : 0;
}

static inline void port_leave(bool small)
{
	if (small)
		put_cpu();
}

static inline u32 port_cpus(void)
{
	return nr_cpu_ids;
}

static inline void port_spin(unsigned int spins)
{
	cpu_relax();
}

static inline int port_yield(void)
{
	cond_resched();
	return fatal_signal_pending(txm_caller()) ? -EINTR : 0;
}

struct port_memory {
	struct txm_area data;
	struct txm_area versions;
	struct txm_area engine;
	kuid_t creator; /* who is charged for it */
	atomic_long_t allocated; /* pages from port_alloc() */
};

static inline u64 *port_data(const struct port_memory *memory, u32 stripe)
{
	return txm_area_at(&memory->data, (u64)stripe << TXMEM_STRIPE_SHIFT);
}

static inline u64 *port_version(const struct port_memory *memory, u32 stripe)
{
	return txm_area_at(&memory->versions, stripe * sizeof(u64));
}

static inline bool port_has_memory(const struct port_memory *memory, u32 stripe)
{
	return !txm_area_lacks(&memory->data,
			       stripe >> (PAGE_SHIFT - TXMEM_STRIPE_SHIFT));
}

static inline void *port_engine(const struct port_memory *memory, u64 offset)
{
	return txm_area_at(&memory->engine, offset);
}

struct port_counters {
	u64 __percpu *values;
};

static inline void port_count(struct port_counters *counters,
			      unsigned int index, u64 n)
{
	this_cpu_add(counters->values[index], n);
}

static inline u64 port_sum(const struct port_counters *counters,
			   unsigned int index)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu)
		sum += READ_ONCE(per_cpu_ptr(counters->values, cpu)[index]);
	return sum;
}

#endif /* TXM_KERNEL_PORT_H */
