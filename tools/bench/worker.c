// SPDX-License-Identifier: MIT
/*
 * A crew's own process and its workers.
 *
 * A worker times one operation, runs a chunk of them without looking at the
 * clock, and repeats. Chunks are sized so that the clock takes about 1% of the
 * time. The first fifth of a turn refills the caches and is not counted.
 *
 * A worker that is held up makes its chunks smaller, and so samples more often.
 * Each sample therefore counts for as many operations as its chunk has. That
 * is too coarse for the far tail, for which a mix has every operation timed.
 *
 * The loop is closed, and nothing corrects for coordinated omission: a stall
 * counts once, for the operation that suffers it, and not for those that would
 * have been started meanwhile. So a percentile is of calls, not of requests that
 * arrive at a fixed rate, and it flatters a lock that starves a few callers for
 * long. With more workers than CPUs, a correction would mostly measure the wait
 * for a CPU, which is the same for every contender.
 */
#include <err.h>
#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "crew.h"

#define CLOCKS_PER_CHUNK 200
#define MIN_CHUNK_NS 20000

__thread uint64_t bench_attempts, bench_commits;

static uint64_t clock_ns; /* what reading the clock adds to a latency */
static volatile sig_atomic_t children;

static uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

static void time_the_clock(void)
{
	clock_ns = UINT64_MAX;
	for (int i = 0; i < 200; i++) {
		uint64_t before = now_ns(), elapsed = now_ns() - before;

		clock_ns = MIN(clock_ns, elapsed);
	}
}

static unsigned bucket_of(uint64_t ns)
{
	unsigned shift = 0;

	while (ns >> shift >= 2 * BENCH_OCTAVE)
		shift++;
	return shift * BENCH_OCTAVE + (ns >> shift);
}

/* The middle of a bucket. */
double bench_bucket_ns(unsigned bucket)
{
	unsigned shift = MAX(bucket / BENCH_OCTAVE, 1) - 1;
	uint64_t least = (uint64_t)(bucket - shift * BENCH_OCTAVE) << shift;

	return least + ((1ULL << shift) - 1) / 2.0;
}

/* Returns the time at which the last worker arrived. */
static uint64_t line_up(struct bench_crew *crew)
{
	bool crowded = crew->mix.workers > bench_nr_cpus();

	if (__atomic_add_fetch(&crew->arrived, 1, __ATOMIC_RELAXED) ==
	    crew->mix.workers) {
		crew->start_ns = now_ns();
		__atomic_store_n(&crew->started, 1, __ATOMIC_RELEASE);
		if (crowded)
			syscall(SYS_futex, &crew->started, FUTEX_WAKE, INT_MAX);
	}
	while (!__atomic_load_n(&crew->started, __ATOMIC_ACQUIRE))
		if (crowded)
			syscall(SYS_futex, &crew->started, FUTEX_WAIT, 0, NULL);
	return crew->start_ns;
}

static void note_latency(struct bench_score *score, uint64_t ns,
			 uint64_t weight)
{
	score->latencies[bucket_of(ns - MIN(ns, clock_ns))] += weight;
	score->samples++;
}

static void add_to_totals(struct bench_seat *seat)
{
	seat->attempts += bench_attempts;
	seat->commits += bench_commits;
}

/* One reading of the clock ends an operation and begins the next. */
static void time_all(struct bench_seat *seat, const struct bench_routine *work,
		     uint64_t from, uint64_t to)
{
	struct bench_score *score = &seat->score;

	for (uint64_t began = now_ns(), ended; began < to; began = ended) {
		work->run(&seat->worker, 1);
		ended = now_ns();
		if (ended > from)
			note_latency(score, ended - began, 1);
	}
	score->operations = score->samples;
	score->attempts = bench_attempts;
	score->commits = bench_commits;
}

static void time_chunks(struct bench_seat *seat,
			const struct bench_routine *work, uint64_t from,
			uint64_t to)
{
	struct bench_worker *worker = &seat->worker;
	struct bench_score *score = &seat->score;
	uint64_t chunk_ns = MAX(CLOCKS_PER_CHUNK * clock_ns, MIN_CHUNK_NS);
	uint64_t chunk = 1, whole = 0, began, ended;

	for (began = now_ns(); began < to; began = ended) {
		uint64_t attempts = bench_attempts, commits = bench_commits;
		uint64_t before = now_ns(), latency;

		work->run(worker, 1);
		latency = now_ns() - before;
		work->run(worker, chunk - 1);
		ended = now_ns();

		if (ended > from) {
			note_latency(score, latency, chunk);
			score->attempts += bench_attempts - attempts;
			score->commits += bench_commits - commits;
			/* A chunk that crosses either end counts in part. */
			if (began >= from && ended <= to)
				whole += chunk;
			else
				score->operations +=
					(double)chunk / (ended - began) *
					(MIN(ended, to) - MAX(began, from));
		}
		if (ended - began < chunk_ns)
			chunk *= 2;
		else if (ended - began > 4 * chunk_ns && chunk > 1)
			chunk /= 2;
	}
	score->operations += whole;
}

static void take_turn(struct bench_seat *seat, const struct bench_routine *work)
{
	struct bench_crew *crew = seat->crew;
	uint64_t from;

	memset(&seat->score, 0, sizeof(seat->score));
	seat->worker.mix = crew->mix;
	seat->worker.dice.zipf = crew->mix.zipf ? crew->zipf : NULL;
	bench_attempts = bench_commits = 0;
	from = line_up(crew) + crew->length_ns / 4;
	if (crew->mix.time_all)
		time_all(seat, work, from, from + crew->length_ns);
	else
		time_chunks(seat, work, from, from + crew->length_ns);
	add_to_totals(seat);
}

static void *serve(void *arg)
{
	struct bench_seat *seat = arg;
	struct bench_crew *crew = seat->crew;
	const struct bench_contender *contender = crew->job.contender;
	const struct bench_routine *work =
		&contender->routines[crew->job.workload];
	unsigned index = seat->worker.index;
	uint32_t length = bench_zipf_length(crew->job.size);

	seat->worker.dice = (struct bench_dice){
		.state = (index + 1) * 0x9e3779b97f4a7c15ULL,
		/* By the golden ratio, so that any number are far apart. */
		.next = index * 0.618034 * length,
		.mask = length - 1,
		.size = crew->job.size,
	};
	if (contender->attach)
		contender->attach();
	/* A turn can pass a worker by, so its first calls are made here. */
	seat->worker.mix = crew->job.mix;
	bench_attempts = bench_commits = 0;
	work->run(&seat->worker, 2);
	add_to_totals(seat);
	bench_pin(index);
	for (;;) {
		if (!__atomic_sub_fetch(&crew->running, 1, __ATOMIC_ACQ_REL))
			sem_post(&crew->done);
		while (sem_wait(&seat->go))
			;
		if (!crew->mix.workers)
			return NULL;
		take_turn(seat, work);
	}
}

/* The child does not outlive its parent. */
pid_t bench_fork(void)
{
	pid_t parent = getpid(), pid;

	fflush(NULL);
	pid = fork();
	if (pid < 0)
		err(EXIT_FAILURE, "cannot fork");
	if (!pid && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent))
		_exit(EXIT_FAILURE);
	return pid;
}

/* A worker that fails takes the crew with it. */
static void reap_workers(int number)
{
	int saved = errno, status;

	(void)number;
	while (waitpid(-1, &status, WNOHANG) > 0) {
		if (status)
			_exit(EXIT_FAILURE);
		children--;
	}
	errno = saved;
}

static void serve_in_processes(struct bench_crew *crew)
{
	children = crew->job.mix.workers - 1;
	signal(SIGCHLD, reap_workers);
	for (unsigned i = 1; i < crew->job.mix.workers; i++) {
		if (!bench_fork()) {
			serve(&crew->seats[i]);
			_exit(EXIT_SUCCESS);
		}
	}
	serve(&crew->seats[0]);
	while (children)
		usleep(1000);
}

static void serve_in_threads(struct bench_crew *crew)
{
	pthread_t threads[BENCH_MAX_WORKERS];

	for (unsigned i = 1; i < crew->job.mix.workers; i++) {
		errno = pthread_create(&threads[i], NULL, serve,
				       &crew->seats[i]);
		if (errno)
			err(EXIT_FAILURE, "cannot start a thread");
	}
	serve(&crew->seats[0]);
	for (unsigned i = 1; i < crew->job.mix.workers; i++)
		pthread_join(threads[i], NULL);
}

void bench_host(struct bench_crew *crew, const char *path)
{
	const struct bench_job *job = &crew->job;
	const struct bench_contender *contender = job->contender;
	const struct bench_routine *work = &contender->routines[job->workload];
	uint64_t tally[ARRAY_SIZE(crew->seats[0].worker.tally)] = { 0 };

	time_the_clock();
	if (job->mix.zipf)
		crew->zipf = bench_zipf_keys(job->size);
	contender->create(job, path);
	if (work->fill)
		work->fill(job->size);
	if (contender->detach)
		contender->detach();

	if (contender->threads)
		serve_in_threads(crew);
	else
		serve_in_processes(crew);

	bench_unpin();
	if (contender->stats)
		contender->stats(&crew->stats);
	for (unsigned i = 0; i < job->mix.workers; i++)
		for (size_t n = 0; n < ARRAY_SIZE(tally); n++)
			tally[n] += crew->seats[i].worker.tally[n];
	if (work->check)
		work->check(job->size, tally);
	if (contender->destroy)
		contender->destroy();
	exit(EXIT_SUCCESS);
}
