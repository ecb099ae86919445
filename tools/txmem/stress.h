/* SPDX-License-Identifier: MIT */
/* What the parts of txmem stress share. */
#ifndef TXMEM_STRESS_H
#define TXMEM_STRESS_H

#include <stdatomic.h>
#include <txmem.h>

#include "tools/check/history/history.h"

#define STRESS_WORDS 512
#define MAX_WORKERS 1024
#define AUDIT_TRIES (STRESS_WORDS / 8 + 1)
#define MAX_ACCESSES 192 /* in a random transaction */

/* No transaction begins in a log that holds this many events. */
#define LOG_EVENTS (8u << 20)
/* Their order has to be searched for, so a log of objects is far shorter. */
#define OBJECT_LOG_EVENTS (64u << 10)

/* With --objects, an entry's word is one of these. */
enum stress_object {
	FIRST_COUNTER,
	SECOND_COUNTER,
	QUEUE,
	MAP,
	TREE,
	NR_STRESS_OBJECTS
};

/* An event. Its place in the log is its ticket. */
struct entry {
	uint64_t value; /* read or written; for a try-commit, the stamp */
	uint32_t tx; /* the ticket of its begin */
	uint16_t word : 14, answer : 2;
	uint8_t kind;
	bool filled; /* set last: a kill leaves a whole entry or none */
};

/* In memory that all workers share, and that outlives them. */
struct log {
	atomic_uint tickets;
	bool objects;
	_Alignas(64) atomic_bool stop;
	atomic_int error; /* from a call that failed other than by conflict */
	_Alignas(64) struct entry entries[];
};

struct stress_options {
	const char *engine;
	const char *record;
	uint64_t workers;
	uint64_t seed;
	double seconds;
	bool kill, stop, local, direct, objects, help;
};

/* One region, and the log of all that happens to it. */
struct round {
	struct txm_region *region;
	struct log *log;
	uint64_t random; /* the source of the workers' seeds and of the kills */
	uint64_t kills, stops;
	bool reads_first; /* a transaction reads each word before it writes it */
	bool releases; /* its engine shows a write once it is released */
	bool objects; /* it works on counters and containers, and not on words */
	txm_ref containers[NR_STRESS_OBJECTS];
};

/* SplitMix64: Steele, Lea and Flood, Fast Splittable Pseudorandom Number Generators. */
static inline uint64_t next_random(uint64_t *state)
{
	uint64_t z = *state += 0x9e3779b97f4a7c15;

	z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
	z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
	return z ^ (z >> 31);
}

/* stress_log.c */
struct log *log_create(bool objects);
void log_destroy(struct log *log);
bool log_is_open(struct log *log);
uint32_t log_begin(struct log *log);
void log_read(struct log *log, uint32_t tx, uint16_t word, uint64_t value);
/* Returns the value to write, which no other write has. */
uint64_t log_write(struct log *log, uint32_t tx, uint16_t word);
void log_release(struct log *log, uint32_t tx, uint16_t word);
void log_operation(struct log *log, uint32_t tx, struct event event);
/* Returns where the stamp is to go. */
uint64_t *log_try_commit(struct log *log, uint32_t tx);
void log_end(struct log *log, uint32_t tx, bool committed);
/* For when the workers are gone. Returns NULL, or what went wrong. */
const char *log_to_history(const struct log *log, bool reads_first,
			   struct history *history);

/* stress_work.c */
void work(const struct round *round, uint64_t seed);
/* Reads every word, so that a last write that was lost shows too. */
void audit(const struct round *round);

/* stress_objects.c. These return what the library did. */
int make_containers(struct round *round);
int operate(const struct round *round, struct txm_tx *tx, uint32_t ticket,
	    uint64_t *random, bool read_only);
int inspect_all(const struct round *round, struct txm_tx *tx, uint32_t ticket);

/*
 * stress_crew.c: runs workers until the log closes or *seconds, which it counts
 * down, is used up. False, after a complaint, if one of them failed.
 */
bool run_crew(struct round *round, const struct stress_options *options,
	      double *seconds);

#endif /* TXMEM_STRESS_H */
