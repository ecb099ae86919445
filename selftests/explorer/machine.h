/* SPDX-License-Identifier: GPL-2.0 */
/* The machine that the explorer simulates: its threads and its memory. */
#ifndef TXM_MACHINE_H
#define TXM_MACHINE_H

#include "choice.h"
#include "core/port.h"

/* machine.c */

/*
 * Runs @body in @count threads under one schedule. Returns NULL, or why the
 * schedule could not end. @killed hears of each thread as it dies.
 */
const char *machine_run(unsigned int count, void (*body)(unsigned int thread),
			void (*killed)(unsigned int thread));

/* Then runs one more thread, alone and undisturbed. */
const char *machine_run_last(void (*body)(unsigned int thread));

/* Forgets the transactions that threads left behind. */
void machine_clean(void);

_Noreturn void machine_fail(const char *why);

/* Whether a simulated thread is running, and then which, and how. */
bool machine_running(void);
unsigned int machine_thread(void);
bool machine_in_kernel(void);

/* Whether the running thread's commits count as large. */
void machine_set_large(bool large);

/* Comes before each shared access: others may run here. */
void machine_step(void);

/* Whether the running thread's next store stays in its buffer. */
bool machine_delays(void);

/* Which of @count values, newest first, the running thread's load returns. */
unsigned int machine_picks_age(unsigned int count);

/* A store of @thread has reached memory, which ends the others' waits. */
void machine_stored(unsigned int thread);

bool machine_is_gone(unsigned int thread);

/* How often nobody could run until a deadline had passed. */
unsigned int machine_timeouts(void);

/* How often the running thread has had to wait for another. */
unsigned int machine_waits(void);

/* Whether a thread that could have run has been frozen, or has let time pass. */
bool machine_has_stalled(void);

/* Waits until another thread stores, or @ns pass. */
void machine_nap(u64 ns);

/*
 * Sleeps until machine_rouse(), which need never come. The schedule fails if
 * @overslept ever holds while no thread can run.
 */
void machine_sleep(bool (*overslept)(unsigned int thread));
void machine_rouse(unsigned int thread);

/* task.c */

void task_reset(void);

/* Whether all threads hash alike, so that they reuse each other's slots. */
void task_set_crowded(bool on);

/* past.c: all but the first two are for the running thread. */

void past_reset(void);

/* A store of @thread reaches memory. */
void past_store(unsigned int thread, u64 *word, u64 value);

/* Any value that the thread may see, but no old one that equals *@except. */
u64 past_load(const u64 *word, const u64 *except);
u64 past_load_newest(const u64 *word);

/* Notes a load that the thread's own buffer answered. */
void past_forward(void);

/* Makes an acquire of the last load or read-modify-write. */
void memory_acquire(void);

/* Later loads see all that has reached memory, as after word from outside. */
void memory_catch_up(void);

/* memory.c */

void memory_reset(void);
bool memory_buffered(unsigned int thread);
void memory_drain(unsigned int thread);

/* Whether a store that some other thread had held back landed within those events. */
bool memory_landed_late(unsigned int except, unsigned int first,
			unsigned int last);

/* While this is on, mmap() and munmap() stand for calloc() and free(). */
void memory_map_from_heap(bool on);

/* For the trace: an event of the running thread's @tx has made it @events. */
void memory_note_event(unsigned int tx, unsigned int events);
void memory_note_entry(void);
/* The access that @thread is about to make. Its word is NULL if there is none. */
const struct access *memory_poised(unsigned int thread);
const struct access *memory_trace(unsigned int *count);

#endif /* TXM_MACHINE_H */
