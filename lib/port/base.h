/* SPDX-License-Identifier: MIT */
/*
 * What the engine source needs from its home, for userspace. The contract is
 * written in the module's twin of this file. The read side of each engine uses
 * the same accessors.
 */
#ifndef TXM_PORT_H
#define TXM_PORT_H

#include <errno.h>
#include <linux/txmem.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef uint8_t u8;
typedef int32_t s32;
typedef uint32_t u32;
typedef __u64 u64 __attribute__((__aligned__(8)));

#define likely(x) __builtin_expect(!!(x), 1)
#define unlikely(x) __builtin_expect(!!(x), 0)
#define noinline __attribute__((__noinline__))
#define __must_hold(lock)
#define __flatten __attribute__((__flatten__))
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/* The schedule explorer puts its own accessors and waits in their place. */
#ifndef TXM_PORT_REPLACED
#include "port_sync.h"
#include "port_task.h"
#endif

static inline u32 port_index(u32 index, u32 size)
{
	(void)size;
	return index;
}

struct port_memory {
	u64 *data;
	u64 *versions;
	u8 *engine;
	size_t allocated; /* bytes from port_alloc() */
};

static inline void *port_alloc(struct port_memory *memory, size_t size)
{
	void *bytes = calloc(1, size);

	if (bytes)
		__atomic_add_fetch(&memory->allocated, size, __ATOMIC_RELAXED);
	return bytes;
}

static inline void port_free(struct port_memory *memory, void *bytes,
			     size_t size)
{
	if (bytes)
		__atomic_sub_fetch(&memory->allocated, size, __ATOMIC_RELAXED);
	free(bytes);
}

static inline u64 *port_data(const struct port_memory *memory, u32 stripe)
{
	return memory->data + (size_t)stripe * TXMEM_STRIPE_WORDS;
}

static inline u64 *port_version(const struct port_memory *memory, u32 stripe)
{
	return memory->versions + stripe;
}

static inline void *port_engine(const struct port_memory *memory, u64 offset)
{
	return memory->engine + offset;
}

/* Threads are not tied to CPUs here, so the first few stand in for them. */
static inline u32 port_cpus(void)
{
	return 4;
}

#define trace_txmem_commit(...) ((void)0)
#define trace_txmem_abort(...) ((void)0)
#define trace_txmem_recover(...) ((void)0)
#define trace_txmem_revoke(...) ((void)0)

/* Threads are spread over this many copies of what they all update. */
#define PORT_SHARDS 16

struct port_counters {
	struct {
		_Alignas(64) u64 values[sizeof(struct txmem_stats) / 8];
	} shards[PORT_SHARDS];
};

void port_count(struct port_counters *counters, unsigned int index, u64 n);
u64 port_sum(const struct port_counters *counters, unsigned int index);

#endif /* TXM_PORT_H */
