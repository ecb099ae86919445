// SPDX-License-Identifier: MIT
/* The out-of-line part of base.h. */
#include "core/port.h"

void (*port_wait_hook)(void);

static TXM_THREAD_LOCAL u32 thread_id;

u32 port_thread_number(void)
{
	static u32 last_id;

	while (unlikely(!thread_id))
		thread_id = __atomic_add_fetch(&last_id, 1, __ATOMIC_RELAXED);
	return thread_id;
}

void port_count(struct port_counters *counters, unsigned int index, u64 n)
{
	u64 *values =
		counters->shards[port_thread_number() % PORT_SHARDS].values;

	__atomic_add_fetch(&values[index], n, __ATOMIC_RELAXED);
}

u64 port_sum(const struct port_counters *counters, unsigned int index)
{
	u64 sum = 0;

	for (unsigned int i = 0; i < PORT_SHARDS; i++)
		sum += __atomic_load_n(&counters->shards[i].values[index],
				       __ATOMIC_RELAXED);
	return sum;
}
