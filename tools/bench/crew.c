// SPDX-License-Identifier: MIT
/* Starting crews, giving them turns, and clearing up whatever happens. */
#include <err.h>
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "crew.h"

#define MAX_CREWS 64
#define PATIENCE_NS 100000000

static struct bench_crew *live[MAX_CREWS];
static unsigned nr_live;
static char *scratch; /* a directory, while any crew is live */
static pid_t owner;
static volatile sig_atomic_t interrupted;

static int remove_entry(const char *path, const struct stat *status, int type,
			struct FTW *walk)
{
	(void)status;
	(void)type;
	(void)walk;
	return remove(path);
}

static void interrupt(int number)
{
	if (getpid() != owner)
		_exit(128 + number);
	interrupted = number;
}

static void on_interrupt(void (*handler)(int))
{
	signal(SIGHUP, handler);
	signal(SIGINT, handler);
	signal(SIGPIPE, handler);
	signal(SIGTERM, handler);
}

static void clear_up(void)
{
	if (getpid() != owner || !scratch)
		return;
	while (nr_live) {
		pid_t pid = live[--nr_live]->pid;

		if (pid && !kill(pid, SIGKILL))
			waitpid(pid, NULL, 0);
	}
	if (nftw(scratch, remove_entry, 4, FTW_DEPTH | FTW_PHYS))
		warn("cannot remove %s", scratch);
	free(scratch);
	scratch = NULL;
	on_interrupt(SIG_DFL);
	if (interrupted)
		raise(interrupted);
}

static void make_scratch(void)
{
	char *path = bench_format("/dev/shm/txmem-bench.XXXXXX");

	if (!owner)
		atexit(clear_up);
	owner = getpid();
	on_interrupt(interrupt);
	scratch = mkdtemp(path);
	if (!scratch)
		err(EXIT_FAILURE, "cannot make a directory in /dev/shm");
}

struct bench_crew *bench_crew_new(const struct bench_job *job)
{
	struct bench_crew *crew = bench_share(sizeof(*crew));

	crew->job = *job;
	sem_init(&crew->done, 1, 0);
	for (unsigned i = 0; i < BENCH_MAX_WORKERS; i++) {
		sem_init(&crew->seats[i].go, 1, 0);
		crew->seats[i].crew = crew;
		crew->seats[i].worker.index = i;
	}
	return crew;
}

/* The crew is ready once bench_crew_await() has returned. */
void bench_crew_start(struct bench_crew *crew)
{
	pid_t pid;

	if (nr_live == MAX_CREWS)
		errx(EXIT_FAILURE, "more than %d sets of data", MAX_CREWS);
	if (!scratch)
		make_scratch();
	crew->running = crew->job.mix.workers;
	pid = bench_fork();
	if (!pid)
		bench_host(crew, bench_format("%s/data-%u", scratch, nr_live));
	crew->pid = pid;
	live[nr_live++] = crew;
}

static void reap(struct bench_crew *crew, int options)
{
	int status;

	if (!crew->pid || waitpid(crew->pid, &status, options) <= 0)
		return;
	crew->pid = 0;
	if (interrupted)
		exit(EXIT_FAILURE);
	if (WIFSIGNALED(status))
		errx(EXIT_FAILURE, "%s was killed: %s",
		     crew->job.contender->name, strsignal(WTERMSIG(status)));
	if (status)
		errx(EXIT_FAILURE, "%s failed", crew->job.contender->name);
}

void bench_crew_await(struct bench_crew *crew)
{
	while (!interrupted) {
		struct timespec until;

		clock_gettime(CLOCK_MONOTONIC, &until);
		until.tv_nsec += PATIENCE_NS;
		until.tv_sec += until.tv_nsec / 1000000000;
		until.tv_nsec %= 1000000000;
		if (!sem_clockwait(&crew->done, CLOCK_MONOTONIC, &until))
			return;
		reap(crew, WNOHANG);
	}
	exit(EXIT_FAILURE);
}

void bench_crew_turn(struct bench_crew *crew, const struct bench_mix *mix,
		     uint64_t length_ns)
{
	crew->mix = *mix;
	crew->length_ns = length_ns;
	crew->arrived = 0;
	crew->running = mix->workers;
	crew->started = 0;
	for (unsigned i = 0; i < mix->workers; i++)
		sem_post(&crew->seats[i].go);
	bench_crew_await(crew);
}

/* The crew checks its data and ends, which bench_crew_join() waits for. */
void bench_crew_dismiss(struct bench_crew *crew)
{
	crew->mix.workers = 0;
	for (unsigned i = 0; i < crew->job.mix.workers; i++)
		sem_post(&crew->seats[i].go);
}

void bench_crew_join(struct bench_crew *crew)
{
	reap(crew, 0);
}

void bench_crew_free(struct bench_crew *crew)
{
	for (unsigned i = 0; i < nr_live; i++)
		if (live[i] == crew)
			live[i] = live[--nr_live];
	munmap(crew, sizeof(*crew));
	if (!nr_live)
		clear_up();
}
