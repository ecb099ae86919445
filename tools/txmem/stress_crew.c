// SPDX-License-Identifier: MIT
/* Starting, killing, stopping and collecting the workers of a stress run. */
#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "output.h"
#include "stress.h"

#define MAX_NAP_US 10000
#define GRACE_SECONDS 30 /* for the workers to end their last transactions */

struct member {
	const struct round *round;
	uint64_t seed;
	pthread_t thread;
	pid_t pid; /* 0 for a thread */
	bool running;
};

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

static void *thread_main(void *arg)
{
	const struct member *member = arg;

	work(member->round, member->seed);
	return NULL;
}

static int fork_worker(struct member *member)
{
	pid_t parent = getpid();

	member->pid = fork();
	if (member->pid)
		return member->pid < 0 ? errno : 0;
	/* Leave no orphan spinning. */
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(EXIT_FAILURE);
	work(member->round, member->seed);
	_exit(0);
}

static bool start(struct member *member, struct round *round, bool local)
{
	int err;

	member->round = round;
	member->seed = next_random(&round->random);
	err = local ? pthread_create(&member->thread, NULL, thread_main,
				     member) :
		      fork_worker(member);
	if (err)
		complain("cannot start a worker: %s", strerror(err));
	member->running = !err;
	return !err;
}

static bool ended_well(int status, bool killed)
{
	if (!status ||
	    (killed && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL))
		return true;
	if (WIFSIGNALED(status))
		complain("a worker died: %s", strsignal(WTERMSIG(status)));
	else
		complain("a worker exited with status %d", WEXITSTATUS(status));
	return false;
}

/* Whether it has ended. If so, and it is a process, that sets *status. */
static bool has_ended(struct member *member, int *status)
{
	if (member->pid)
		return waitpid(member->pid, status, WNOHANG);
	return !pthread_tryjoin_np(member->thread, NULL);
}

static bool collect(struct member *member, double deadline, bool killed)
{
	int status = 0;

	while (!has_ended(member, &status)) {
		if (now() > deadline) {
			/* It may still use the log, so nothing can be freed. */
			complain("a worker is stuck: it has not ended in %d s",
				 GRACE_SECONDS);
			exit(EXIT_FAILURE);
		}
		usleep(500);
	}
	member->running = false;
	return ended_well(status, killed);
}

static bool replace(struct member *member, struct round *round)
{
	kill(member->pid, SIGKILL);
	round->kills++;
	return collect(member, now() + GRACE_SECONDS, true) &&
	       start(member, round, false);
}

static bool supervise(struct member *crew, struct round *round,
		      const struct stress_options *options, double deadline)
{
	struct member *stopped = NULL;
	bool ok = true;

	do {
		struct member *victim =
			&crew[next_random(&round->random) % options->workers];

		usleep(next_random(&round->random) % MAX_NAP_US);
		if (options->stop &&
		    (!options->kill || next_random(&round->random) % 2)) {
			if (stopped)
				kill(stopped->pid, SIGCONT);
			stopped = victim == stopped ? NULL : victim;
			if (stopped && !kill(stopped->pid, SIGSTOP))
				round->stops++;
		} else if (options->kill) {
			stopped = victim == stopped ? NULL : stopped;
			ok = replace(victim, round);
		}
	} while (ok && log_is_open(round->log) && now() < deadline);
	if (stopped)
		kill(stopped->pid, SIGCONT);
	return ok;
}

bool run_crew(struct round *round, const struct stress_options *options,
	      double *seconds)
{
	struct member crew[MAX_WORKERS] = { 0 };
	double deadline = now() + *seconds;
	bool ok = true;

	/* If our parent left this ignored, exit statuses would be lost. */
	signal(SIGCHLD, SIG_DFL);
	for (unsigned int i = 0; i < options->workers && ok; i++)
		ok = start(&crew[i], round, options->local);
	ok = ok && supervise(crew, round, options, deadline);
	round->log->stop = true;
	*seconds = deadline - now();

	deadline = now() + GRACE_SECONDS;
	for (unsigned int i = 0; i < options->workers; i++)
		if (crew[i].running)
			ok &= collect(&crew[i], deadline, false);
	return ok;
}
