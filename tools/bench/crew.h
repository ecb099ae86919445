/* SPDX-License-Identifier: MIT */
/* A crew: one contender's data, and workers that sleep between their turns. */
#ifndef TXMEM_BENCH_CREW_H
#define TXMEM_BENCH_CREW_H

#include <semaphore.h>
#include <sys/types.h>

#include "job.h"

/* Latencies are counted in buckets, this many to each power of two. */
#define BENCH_OCTAVE 32
#define BENCH_BUCKETS (60 * BENCH_OCTAVE)

/* What one worker did in the timed part of a turn. */
struct bench_score {
	double operations;
	uint64_t attempts, commits;
	uint64_t samples;
	uint64_t latencies[BENCH_BUCKETS]; /* the operations they stand for */
};

struct bench_seat {
	_Alignas(128) sem_t go;
	struct bench_crew *crew;
	struct bench_score score;
	uint64_t attempts, commits; /* in all turns, timed or not */
	struct bench_worker worker;
};

/* It lies in shared memory. */
struct bench_crew {
	struct bench_job job; /* with the most workers, and zipf if ever used */
	pid_t pid;
	const uint32_t *zipf;
	sem_t done;

	/* The turn. With no workers, it tells them all to finish. */
	struct bench_mix mix;
	uint64_t length_ns;
	unsigned arrived, started, running; /* atomic */
	uint64_t start_ns; /* set by the last to arrive */

	struct txm_stats stats; /* once it has finished */
	struct bench_seat seats[BENCH_MAX_WORKERS];
};

/* Beside a scan, every other worker writes. */
static inline bool bench_is_writer(const struct bench_crew *crew,
				   unsigned index)
{
	return crew->job.workload == BENCH_SCAN && index % 2;
}

/* crew.c, for the process that measures. A failed crew ends the program. */
struct bench_crew *bench_crew_new(const struct bench_job *job);
void bench_crew_start(struct bench_crew *crew);
void bench_crew_await(struct bench_crew *crew);
void bench_crew_turn(struct bench_crew *crew, const struct bench_mix *mix,
		     uint64_t length_ns);
void bench_crew_dismiss(struct bench_crew *crew);
void bench_crew_join(struct bench_crew *crew);
void bench_crew_free(struct bench_crew *crew);

/* worker.c, for the crew's own process. */
pid_t bench_fork(void);
_Noreturn void bench_host(struct bench_crew *crew, const char *path);
double bench_bucket_ns(unsigned bucket);

#endif /* TXMEM_BENCH_CREW_H */
