/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Comes before each source of the library and the engines, in the place of
 * lib/port_sync.h and lib/port_task.h, and makes every shared access a call into the explorer.
 */
#ifndef TXM_PORT_EXPLORED_H
#define TXM_PORT_EXPLORED_H

#define TXM_PORT_REPLACED
#define TXM_SHARED_LOAD(word, order) port_load((const u64 *)(word))

/* So that a commit of two stripes can take the path of a large one. */
#define TXM_SMALL_WRITES machine_small_limit()
#define TXM_SMALL_READS machine_small_limit()
#define TXM_BREATH 1

#include "port.h"

u32 machine_small_limit(void);

u64 port_load(const u64 *word);
void port_store(u64 *word, u64 value);
void port_store_release(u64 *word, u64 value);
bool port_cas(u64 *word, u64 old, u64 new);
u64 port_add_release(u64 *word, u64 n);
void port_store_byte(u8 *byte, u8 value);
void port_load_words(u64 *to, const u64 *from, unsigned int count);
void port_store_words(u64 *to, const u64 *from, unsigned int count);
void port_wmb(void);
void port_mb(void);
void port_mb_after_rmw(void);

void port_enter_kernel(void);
void port_leave_kernel(void);
u32 port_enter(bool small);
void port_leave(bool small);
void port_spin(unsigned int spins);
int port_yield(void);
int port_pause(unsigned int spins);

struct port_lock {
	u64 held;
};

struct port_task {
	unsigned int thread; /* its number plus one */
};

struct port_event {
	char unused;
};

struct port_signal {
	int number;
};

u64 port_now(void);
void port_lock(struct port_lock *lock);
void port_unlock(struct port_lock *lock);
void port_task_set(struct port_task *task);
bool port_task_is_current(struct port_task *task);
bool port_task_is_gone(struct port_task *task);
u32 port_task_hash(void);
int port_wait(struct port_event *event, const u64 *word, u64 old, u64 ns);
int port_signal_open(struct port_signal *signal);
void port_raise(struct port_signal *signal);
void port_lower(struct port_signal *signal);
int port_poll(int fd, u64 until);

#define port_lock_init(lock) ((lock)->held = 0)
#define port_task_init(task) ((task)->thread = 0)
#define port_task_clear port_task_init
#define port_task_is_sibling(task) true
#define port_task_ids(task, pid, tid) (*(pid) = *(tid) = (task)->thread)
#define port_event_init(event) ((void)0)
#define port_wake(event) ((void)0)
#define port_signal_close(signal) ((void)0)

/* The explorer keeps each thread's loads in order. */
#define port_load_acquire port_load
#define port_rmb() ((void)0)

/* Only backing off uses this, and nothing waits for that. */
#define port_relax() ((void)0)

#endif /* TXM_PORT_EXPLORED_H */
