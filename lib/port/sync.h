/* SPDX-License-Identifier: MIT */
/* The part of the port through which threads affect one another. */
#ifndef TXM_PORT_SYNC_H
#define TXM_PORT_SYNC_H

static inline u64 port_load(const u64 *word)
{
	return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static inline u64 port_load_acquire(const u64 *word)
{
	return __atomic_load_n(word, __ATOMIC_ACQUIRE);
}

static inline void port_store(u64 *word, u64 value)
{
	__atomic_store_n(word, value, __ATOMIC_RELAXED);
}

static inline void port_store_release(u64 *word, u64 value)
{
	__atomic_store_n(word, value, __ATOMIC_RELEASE);
}

static inline bool port_cas(u64 *word, u64 old, u64 new)
{
	return __atomic_compare_exchange_n(word, &old, new, false,
					   __ATOMIC_RELAXED, __ATOMIC_RELAXED);
}

static inline u64 port_add_release(u64 *word, u64 n)
{
	return __atomic_add_fetch(word, n, __ATOMIC_RELEASE);
}

static inline void port_store_byte(u8 *byte, u8 value)
{
	__atomic_store_n(byte, value, __ATOMIC_RELAXED);
}

static inline void port_load_words(u64 *to, const u64 *from, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		to[i] = port_load(&from[i]);
}

static inline void port_store_words(u64 *to, const u64 *from,
				    unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		port_store(&to[i], from[i]);
}

static inline void port_wmb(void)
{
	__atomic_thread_fence(__ATOMIC_RELEASE);
}

static inline void port_rmb(void)
{
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
}

static inline void port_mb(void)
{
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
}

static inline void port_mb_after_rmw(void)
{
#if defined(__x86_64__) || defined(__i386__)
	/* The locked instruction was the barrier. */
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
#else
	__atomic_thread_fence(__ATOMIC_SEQ_CST);
#endif
}

static inline void port_relax(void)
{
#if defined(__x86_64__) || defined(__i386__)
	__builtin_ia32_pause();
#elif defined(__aarch64__)
	__asm__ volatile("yield" ::: "memory");
#else
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
#endif
}

static inline void port_leave(bool small)
{
	(void)small;
}

/* Threads share their limits, so there is none to get away from. */
static inline void port_pin(void)
{
}

static inline void port_unpin(void)
{
}

static inline int port_run_apart(int (*run)(void *arg), void *arg)
{
	return run(arg);
}

static inline int port_yield(void)
{
	return 0;
}

int port_pause(unsigned int spins);

/* Any thread can be preempted here, so every wait may have to sleep. */
static inline void port_spin(unsigned int spins)
{
	port_pause(spins);
}

#endif /* TXM_PORT_SYNC_H */
