/* SPDX-License-Identifier: MIT */
/* What a contender is asked to do, and what it has to provide. */
#ifndef TXMEM_BENCH_JOB_H
#define TXMEM_BENCH_JOB_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <txmem.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))

#define BENCH_MAX_WORKERS 32
#define BENCH_ROWS 16
#define BENCH_PIPELINE 16
#define BENCH_MAZE_CELLS 1024 /* the size of a job of BENCH_LABYRINTH */
#define BENCH_QUEUE_ITEMS 2048 /* no workload holds more */

enum bench_workload {
	BENCH_BANK,
	BENCH_SCAN,
	BENCH_HASH,
	BENCH_TREE,
	BENCH_QUEUE,
	BENCH_VACATION,
	BENCH_KMEANS,
	BENCH_INTRUDER,
	/* Not every contender has the rest. */
	BENCH_CACHE,
	BENCH_SPAN,
	BENCH_RELEASE,
	BENCH_SSCA2,
	BENCH_LABYRINTH,
	BENCH_GENOME,
	BENCH_CALLS, /* that do nothing else */
	BENCH_WORKLOADS
};

/* The structures that a contender keeps. */
enum bench_structure {
	BENCH_WORDS = 1, /* an array of job->size words */
	BENCH_RECORDS = 2, /* an array of BENCH_ROWS values */
	BENCH_UNORDERED = 4, /* a map of up to job->size keys */
	BENCH_ORDERED = 8,
	BENCH_FIFO = 16,
	BENCH_BOUNDED = 32, /* a cache of bench_cache_bytes() */
};

enum bench_variant {
	BENCH_PLAIN,
	BENCH_REINSERT, /* BENCH_HASH: an update deletes and then inserts */
	BENCH_SPREAD, /* BENCH_RELEASE: no account is hot */
	BENCH_SAME_CPU, /* BENCH_CACHE: a server shares the first worker's */
	BENCH_URING, /* BENCH_CALLS: one submission for all the commits */
	BENCH_URING_REGISTERED,
	BENCH_URING_BATCH, /* and one request */
};

/* What can change from one turn to the next, on the same data. */
struct bench_mix {
	unsigned workers;
	unsigned reads; /* percent of the operations */
	bool zipf;
	unsigned span; /* BENCH_SPAN: stripes that a transaction reads */
	enum bench_variant variant;
	unsigned pipeline; /* requests that go together, and count singly; or 0 */
	unsigned stretch; /* its turns are this many times as long; or 0 */
	bool time_all; /* every operation is timed, at a cost in throughput */
};

struct bench_job {
	const struct bench_contender *contender;
	enum bench_workload workload;
	unsigned size;
	const char *engine;
	struct bench_mix mix;
};

struct bench_key {
	uint64_t word[2]; /* big-endian, so that bytes and numbers sort alike */
};

struct bench_value {
	uint64_t word[8];
};

/* Picks keys. It is timed too, so it is a bare LCG or a list made earlier. */
struct bench_dice {
	uint64_t state;
	const uint32_t *zipf; /* NULL for uniform keys */
	uint32_t next, mask; /* a place in that list, and its length less one */
	uint32_t size;
};

static inline uint32_t bench_below(struct bench_dice *dice, uint32_t limit)
{
	dice->state = dice->state * 6364136223846793005ULL + 1;
	return (dice->state >> 32) * limit >> 32;
}

static inline uint32_t bench_pick(struct bench_dice *dice)
{
	if (dice->zipf)
		return dice->zipf[dice->next++ & dice->mask];
	return bench_below(dice, dice->size);
}

struct bench_worker {
	unsigned index;
	struct bench_mix mix;
	struct bench_dice dice;
	uint64_t tally[4]; /* the workload's account of what this worker did */
	uint64_t seen[BENCH_MAX_WORKERS + 1]; /* likewise, by producer */
};

/* Any of these ends the process on an error or a wrong result. */
struct bench_routine {
	void (*fill)(unsigned size); /* may be NULL */
	void (*run)(struct bench_worker *worker, uint64_t operations);
	/* Compares the data with the sums of the tallies. May be NULL. */
	void (*check)(unsigned size, const uint64_t *tally);
};

/*
 * Each set of data gets a new process, so a contender keeps its state in static
 * variables. That process calls create(), fills the data, calls detach() and
 * starts the workers, which each call attach(). It is itself the first worker.
 */
struct bench_contender {
	const char *name;
	const char *survives;
	bool threads; /* its workers are threads, not processes */
	bool counts_workers; /* so each number of them gets data of its own */
	const struct bench_routine *routines; /* by workload */
	/* @path is a name on tmpfs that is free for files to start with. */
	void (*create)(const struct bench_job *job, const char *path);
	void (*detach)(void); /* may be NULL, as may the rest */
	void (*attach)(void); /* also takes the page faults */
	void (*stats)(struct txm_stats *stats); /* at least the memory */
	void (*destroy)(void); /* after the check */
};

extern const struct bench_contender bench_txmem, bench_txmem_local,
	bench_txmem_direct, bench_mutex, bench_rwlock, bench_lmdb, bench_sqlite,
	bench_libitm, bench_redis, bench_ioctl, bench_batch;

/* Contenders that can abort count both; the others count neither. */
extern __thread uint64_t bench_attempts, bench_commits;

/* contenders/batch.c */
bool bench_batch_possible(void);

/* contenders/txmem.c: what the last create() made. */
struct txm_region *bench_txmem_region(void);

/* keys.c: a list of keys below @size, whose length is a power of two. */
uint32_t bench_zipf_length(unsigned size);
const uint32_t *bench_zipf_keys(unsigned size);

/* support.c: these end the process if they fail. */
unsigned bench_structures(enum bench_workload workload);
_Noreturn void bench_fail(int error, const char *what);
_Noreturn void bench_wrong(const char *what);
void *bench_alloc(size_t count, size_t size);
void *bench_share(size_t size);
char *bench_format(const char *format, ...)
	__attribute__((__format__(printf, 1, 2)));
struct txm_region *bench_open(const struct bench_job *job, uint64_t root_size);
void bench_touch(const void *memory, size_t size);
void bench_touch_file(const char *path, size_t size);
uint64_t bench_file_bytes(const char *path, const char *suffix);

/* Room for every key, so that no cache evicts and every get hits. */
static inline uint64_t bench_cache_bytes(unsigned size)
{
	return (64 << 20) + 512ULL * size;
}

static inline void bench_check(int error, const char *what)
{
	if (error)
		bench_fail(error, what);
}

/* rig.c */
unsigned bench_nr_cpus(void);
/* Moves the calling thread to a CPU. Indexes are dealt out over all of them. */
void bench_pin(unsigned index);
void bench_unpin(void);

#endif /* TXMEM_BENCH_JOB_H */
