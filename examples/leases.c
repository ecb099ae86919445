// SPDX-License-Identifier: MIT
/*
 * A job queue with leases, for work that cannot be done inside a transaction. A
 * worker takes a job for a time. If it dies or stalls, the lease runs out and
 * another worker gets the job. So a job may be started twice, but is finished once.
 *
 * One ordered map is the whole queue. Its keys sort by when a job can next be
 * taken: at once if it is new, and at the end of its lease if it is out. Its values
 * count how often that has happened.
 */
#include <endian.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <txmem.h>

#define JOBS 100
#define WORKERS 4
#define LEASE_NS 200000000
#define SECOND_NS 1000000000

/* Big-endian, since keys compare as bytes. */
struct key {
	uint64_t due, job;
};

struct lease {
	struct key key;
	uint64_t attempt;
};

static txm_ref jobs;
static const uint64_t *finished; /* for each job, how often */

static void check(int error)
{
	if (error)
		errx(1, "%s", txm_last_error());
}

static int submit(struct txm_tx *tx, void *unused)
{
	int ret = txm_tree_open(tx, "jobs", TXM_CREATE, &jobs);

	(void)unused;
	for (uint64_t job = 0; !ret && job < JOBS; job++) {
		struct key key = { 0, htobe64(job) };

		ret = txm_tree_put(tx, jobs, &key, sizeof(key),
				   &(uint64_t){ 0 }, 8);
	}
	return ret;
}

/* -ENOENT once all are finished. A server would return txm_retry() instead. */
static int take(struct txm_tx *tx, void *arg)
{
	struct lease *lease = arg;
	struct key *key = &lease->key;
	struct txm_cursor first;
	struct timespec at;
	int ret = txm_tree_first(tx, jobs, &first);

	if (ret)
		return ret;
	memcpy(key, first.key, sizeof(*key));
	lease->attempt = txm_load(tx, first.value.at) + 1;

	/* Sleeps until the job is due, or until the front of the queue changes. */
	at.tv_sec = be64toh(key->due) / SECOND_NS;
	at.tv_nsec = be64toh(key->due) % SECOND_NS;
	ret = txm_retry_until(tx, &at);
	if (ret != -ETIMEDOUT)
		return ret;

	clock_gettime(CLOCK_MONOTONIC, &at);
	key->due = htobe64((uint64_t)at.tv_sec * SECOND_NS + at.tv_nsec +
			   LEASE_NS);
	txm_cursor_delete(tx, &first);
	return txm_tree_put(tx, jobs, key, sizeof(*key), &lease->attempt, 8);
}

/* -ENOENT if the job has gone to another worker. */
static int finish(struct txm_tx *tx, void *arg)
{
	const struct key *key = arg;

	return txm_tree_delete(tx, jobs, key, sizeof(*key)) ?:
		       txm_add(tx, &finished[be64toh(key->job)], 1);
}

/* The first worker to try job 10 dies, and the first to try job 20 stalls. */
static void do_job(uint64_t job, uint64_t attempt)
{
	if (attempt > 1)
		dprintf(1, "Job %" PRIu64 " is taken over.\n", job);
	else if (job == 10)
		raise(SIGKILL);
	else if (job == 20)
		usleep(2 * LEASE_NS / 1000);
}

static int work(struct txm_region *region)
{
	struct lease lease;
	int ret;

	while (!(ret = txm_atomic(region, 0, take, &lease))) {
		do_job(be64toh(lease.key.job), lease.attempt);
		ret = txm_atomic(region, 0, finish, &lease.key);
		check(ret == -ENOENT ? 0 : ret);
	}
	check(ret == -ENOENT ? 0 : ret);
	return 0;
}

int main(void)
{
	struct txm_region *region;
	uint64_t count;

	check(txm_open(NULL, TXM_CREATE, NULL, &region));
	finished = txm_root(region);
	check(txm_atomic(region, 0, submit, NULL));
	for (int worker = 0; worker < WORKERS; worker++) {
		pid_t pid = fork();

		if (pid < 0)
			err(1, "cannot start a worker");
		if (!pid)
			return work(region);
	}
	while (wait(NULL) > 0)
		;

	for (int job = 0; job < JOBS; job++) {
		check(txm_load_once(region, &finished[job], &count));
		if (count != 1)
			errx(1, "job %d was finished %" PRIu64 " times", job,
			     count);
	}
	printf("Each of %d jobs was finished once.\n", JOBS);
	return 0;
}
