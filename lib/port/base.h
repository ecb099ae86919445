/* SPDX-License-Identifier: MIT */
/*
 * What every port in userspace has, the explorer's too: types, memory and
 * counters. It also declares what the library needs of a port beyond
 * core/port.h.
 */
#ifndef TXM_PORT_BASE_H
#define TXM_PORT_BASE_H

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
#define __flatten __attribute__((__flatten__))
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

/*
 * Only glibc lets dlopen() load a library of the faster model. GCC's check for a
 * null pointer misfires once the linker relaxes it.
 */
#if defined(__SANITIZE_ADDRESS__) || !defined(__GLIBC__)
#define TXM_THREAD_LOCAL _Thread_local
#else
#define TXM_THREAD_LOCAL \
	_Thread_local __attribute__((__tls_model__("initial-exec")))
#endif

/* It cannot fault. On x86 the compiler's own asks only for a shared copy. */
static inline void txm_prefetch_for_store(const void *address)
{
#ifdef __x86_64__
	__asm__ volatile("prefetchw %0" : : "m"(*(const char *)address));
#else
	__builtin_prefetch(address, 1);
#endif
}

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

/* A store brings a trimmed page back. */
static inline bool port_has_memory(const struct port_memory *memory, u32 stripe)
{
	(void)memory, (void)stripe;
	return true;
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

/* Not zero, and not shared with another thread of the process. */
u32 port_thread_number(void);

/* Comes once, before any other call. Returns 0 or an error. */
int port_init(void);

/* What txm_on_wait() was given. */
extern void (*port_wait_hook)(void);

/* Comes before each system call that may wait for another thread. */
static inline void port_will_wait(void)
{
	/* Pairs with the release in txm_on_wait(). */
	void (*hook)(void) = __atomic_load_n(&port_wait_hook, __ATOMIC_ACQUIRE);

	if (unlikely(hook))
		hook();
}

/* One turn of a wait that must not enter the kernel. */
static inline void port_relax(void);

/*
 * These bracket what stands in for a system call. They hold fork() off, so that
 * no child inherits a lock without its owner.
 */
void port_enter_kernel(void);
void port_leave_kernel(void);

struct port_signal;

/*
 * Takes over a descriptor that will outlast the call, and returns it, moved off
 * 0, 1 and 2. On an error it is closed. @owner is any address that stands for it.
 */
int port_keep_fd(int fd, const void *owner);

/* False once the program has closed it, whatever has its number now. */
bool port_owns_fd(int fd, const void *owner);

/* Closes it if it is still @owner's. Not a cancellation point. */
void port_close_fd(int fd, const void *owner);

/* A signal with no descriptor, for one sleep: see port_poll(). */
int port_signal_init(struct port_signal *signal);
int port_signal_await(struct port_signal *signal, u64 until);

/* Returns a descriptor that is readable while the signal is raised. */
int port_signal_open(struct port_signal *signal);
void port_signal_close(struct port_signal *signal);
void port_lower(struct port_signal *signal);

/* Sleeps until @fd is readable or, unless it is 0, port_now() is @until. */
int port_poll(int fd, u64 until);

/*
 * A system call that is a cancellation point, so it must leave nothing behind if
 * cut short. Returns its result or a negative errno.
 */
long port_cancellable(long number, long a, long b, long c, long d);

#endif /* TXM_PORT_BASE_H */
