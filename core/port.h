/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The port: all that the core needs from its home.
 *
 * The build names a home's header in TXM_PORT. That header supplies the types
 * and macros listed here, and may define any of the functions inline. They are
 * declared after it, so the compiler holds every home to the same signatures.
 *
 * Types: u8, s32, u32, u64, bool and each struct port_* below. All zero must be
 * a valid struct port_memory and struct port_counters.
 *
 * Macros:
 * - likely(), unlikely(), noinline, __flatten, ARRAY_SIZE() and offsetof(),
 *   as in the kernel, and the errno values and <string.h>;
 * - port_lock_init(lock), a macro so that lockdep can tell the locks apart;
 * - trace_txmem_commit(), _abort(), _recover() and _revoke(), which may do
 *   nothing.
 */
#ifndef TXM_PORT_H
#define TXM_PORT_H

#include <linux/txmem.h>

#include TXM_PORT

/*
 * Shared words. Each access is atomic, and has no order unless its name gives
 * one. The caller's comment says what an order pairs with.
 */
u64 port_load(const u64 *word);
u64 port_load_acquire(const u64 *word);
void port_store(u64 *word, u64 value);
void port_store_release(u64 *word, u64 value);

/* Never fails unless @word differs from @old. */
bool port_cas(u64 *word, u64 old, u64 new);

/* Returns the new value. */
u64 port_add_release(u64 *word, u64 n);

/* The byte may be loaded as part of its word. */
void port_store_byte(u8 *byte, u8 value);

/* Each word is atomic, but not the block. */
void port_load_words(u64 *to, const u64 *from, unsigned int count);
void port_store_words(u64 *to, const u64 *from, unsigned int count);

/* Orders earlier loads before later loads. */
void port_rmb(void);

/* Orders earlier stores before later stores. */
void port_wmb(void);

/* Orders all earlier accesses before all later ones. */
void port_mb(void);

/* The same, provided that a read-modify-write came just before it. */
void port_mb_after_rmw(void);

/* Returns @index, which is below @size, and keeps it so under speculation. */
u32 port_index(u32 index, u32 size);

/* Scheduling */

/*
 * These bracket the holding of stripe locks. If @small, nothing in between may
 * sleep, and the result differs from that of every other small section that is
 * under way.
 */
u32 port_enter(bool small);
void port_leave(bool small);

/*
 * Between these, no limit on the caller can keep it from running, and it must
 * be brief and not sleep. Within port_run_apart() they do nothing.
 */
void port_pin(void);
void port_unpin(void);

/*
 * Returns run(@arg), which no limit on the caller can hold up. It may be long and
 * may sleep, but must not allocate. To the rest of the port it is the caller.
 */
int port_run_apart(int (*run)(void *arg), void *arg);

/* How many different results port_enter() usually has. */
u32 port_cpus(void);

/* One turn, the @spins-th, of a wait for a small section to end. */
void port_spin(unsigned int spins);

/* Lets others run. Returns -EINTR if the caller has been killed. */
int port_yield(void);

/*
 * One turn of a wait for someone who may need this CPU. Returns -EINTR on any
 * signal or, within port_run_apart(), as port_yield() does.
 */
int port_pause(unsigned int spins);

/* Nanoseconds that never run backwards. */
u64 port_now(void);

/* Whoever holds a lock may neither sleep nor allocate. */
void port_lock(struct port_lock *lock);
void port_unlock(struct port_lock *lock);

/* Threads. A struct port_task names one, or none. Any of these calls may race. */
void port_task_init(struct port_task *task);
void port_task_clear(struct port_task *task);

/* Has @task name the caller. */
void port_task_set(struct port_task *task);
bool port_task_is_current(struct port_task *task);

/* Whether it is in the caller's process, as io_uring's workers are. */
bool port_task_is_sibling(struct port_task *task);

/* Whether it will never run its program again. */
bool port_task_is_gone(struct port_task *task);

/* Its numbers in the caller's PID namespace, or 0. */
void port_task_ids(struct port_task *task, s32 *pid, s32 *tid);

/* The same for one thread each time, and seldom the same for two. */
u32 port_task_hash(void);

/* Events, for waiting until a shared word changes. */
void port_event_init(struct port_event *event);

/*
 * Sleeps while @word holds @old, for at most @ns, and may return sooner. Returns
 * -EINTR on any signal, so that a waiter can be stopped and frozen.
 */
int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns);

/* Follows a store to a word that others wait on. */
void port_wake(struct port_event *event);

/*
 * Makes a descriptor readable, after all of the caller's earlier stores. The
 * caller may hold a lock.
 */
void port_raise(struct port_signal *signal);

/* Region memory. A stripe must be below a size that txm_size() returned. */
u64 *port_data(const struct port_memory *memory, u32 stripe);
u64 *port_version(const struct port_memory *memory, u32 stripe);

/* False if the stripe's page was trimmed, and cannot be stored to as it is. */
bool port_has_memory(const struct port_memory *memory, u32 stripe);

/* The engine's area. What lies at @offset must not cross a boundary of 4 KiB. */
void *port_engine(const struct port_memory *memory, u64 offset);

/* Zeroed memory that is charged to the region, or NULL. These may sleep. */
void *port_alloc(struct port_memory *memory, size_t size);
void port_free(struct port_memory *memory, void *bytes, size_t size);

/* Counters, which CPUs update without sharing a cache line. */
void port_count(struct port_counters *counters, unsigned int index, u64 n);
u64 port_sum(const struct port_counters *counters, unsigned int index);

#endif /* TXM_PORT_H */
