// SPDX-License-Identifier: MIT
/*
 * A pool of workers that look up prices, and keep being killed.
 *
 * The supplier allows only so many requests a second, so the workers share a cache
 * and a rate limiter. One transaction takes a job, consults the cache, counts a
 * request and records the result. A worker that dies has done all of that or none,
 * so nothing is acknowledged, requeued or repaired.
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <txmem.h>

#define WORKERS 3
#define JOBS_PER_KILL 8
#define PRODUCTS 50
#define PRICE_LIFE_MS 100
#define WINDOW_MS 10
#define REQUESTS_PER_WINDOW 10

struct job {
	uint32_t id, product;
};

struct totals {
	uint32_t jobs, requests;
	double bill;
};

static struct txm_region *region;
static const struct totals *totals;
static txm_ref jobs, cache, results;

static void run(int (*body)(struct txm_tx *, void *), void *arg)
{
	if (txm_atomic(region, 0, body, arg))
		errx(EXIT_FAILURE, "%s", txm_last_error());
}

/* This may run again after a conflict, so it must be harmless to repeat. */
static double supplier_price(uint32_t product)
{
	return 100 + product * product % 97 / 4.0;
}

/* Over the limit, the transaction is undone, and runs again a millisecond later. */
static int count_request(struct txm_tx *tx)
{
	struct timespec soon;
	int64_t count;

	TXM_SET(tx, &totals->requests, TXM_GET(tx, &totals->requests) + 1);
	txm_cache_increment(tx, cache, "limit", 5, 1, WINDOW_MS, &count);
	if (count <= REQUESTS_PER_WINDOW)
		return 0;
	do {
		clock_gettime(CLOCK_MONOTONIC, &soon);
		soon.tv_sec += (soon.tv_nsec + 1000000) / 1000000000;
		soon.tv_nsec = (soon.tv_nsec + 1000000) % 1000000000;
	} while (txm_retry_until(tx, &soon) == -ETIMEDOUT);
	return txm_first_error(tx);
}

/* An error sticks to the transaction, so only some results need a look. */
static int do_job(struct txm_tx *tx, void *unused)
{
	struct job job;
	double price = 0;
	size_t job_size = sizeof(job), size = sizeof(price);
	int ret = txm_queue_pop(tx, jobs, &job, &job_size, NULL);

	(void)unused;
	if (ret)
		return ret;
	if (txm_cache_get(tx, cache, &job.product, 4, &price, &size)) {
		ret = count_request(tx);
		if (ret)
			return ret;
		price = supplier_price(job.product);
		txm_cache_put(tx, cache, &job.product, 4, &price, size,
			      PRICE_LIFE_MS);
	}
	TXM_SET(tx, &totals->jobs, TXM_GET(tx, &totals->jobs) + 1);
	TXM_SET(tx, &totals->bill, TXM_GET(tx, &totals->bill) + price);
	return txm_map_put(tx, results, &job.id, 4, &price, size);
}

static pid_t start_worker(void)
{
	pid_t parent = getpid(), pid = fork();

	if (pid < 0)
		err(EXIT_FAILURE, "cannot start a worker");
	if (pid)
		return pid;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(EXIT_FAILURE);
	for (;;)
		run(do_job, NULL);
}

static void kill_worker(pid_t pid)
{
	int status;

	if (kill(pid, SIGKILL) || waitpid(pid, &status, 0) < 0)
		err(EXIT_FAILURE, "cannot kill worker %d", pid);
	if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
		errx(EXIT_FAILURE, "worker %d ended unexpectedly", pid);
}

static int set_up(struct txm_tx *tx, void *unused)
{
	(void)unused;
	txm_queue_open(tx, "jobs", TXM_CREATE, 64, &jobs);
	txm_cache_open(tx, "prices", TXM_CREATE, 64 << 10, &cache);
	return txm_map_open(tx, "results", TXM_CREATE, &results);
}

static int submit(struct txm_tx *tx, void *job)
{
	return txm_queue_push(tx, jobs, job, sizeof(struct job), NULL);
}

/* Waits for the queue to empty. Each job must then have been done once. */
static int audit(struct txm_tx *tx, void *arg)
{
	struct totals *due = arg;
	uint64_t waiting, recorded;

	if (!txm_queue_count(tx, jobs, &waiting) && waiting)
		return txm_retry(tx);
	txm_map_count(tx, results, &recorded);
	due->requests = TXM_GET(tx, &totals->requests);
	if (TXM_GET(tx, &totals->jobs) != due->jobs || recorded != due->jobs ||
	    TXM_GET(tx, &totals->bill) != due->bill)
		errx(EXIT_FAILURE, "a job is missing, repeated or wrong");
	return 0;
}

int main(int argc, char **argv)
{
	struct totals due = { 0 };
	struct txm_report report;
	pid_t workers[WORKERS];
	long kills = 1000;
	char *end = NULL;

	if (argc == 3 && !strcmp(argv[1], "--kills"))
		kills = strtol(argv[2], &end, 10);
	if (argc > 1 && (!end || *end || kills < 1 || kills > 1000000))
		errx(2, "the only option is --kills N, from 1 to 1000000");
	if (txm_open(NULL, TXM_CREATE, NULL, &region))
		errx(EXIT_FAILURE, "%s", txm_last_error());
	totals = txm_root(region);
	run(set_up, NULL);

	for (int i = 0; i < WORKERS; i++)
		workers[i] = start_worker();
	for (long n = 0; n < kills; n++) {
		for (int i = 0; i < JOBS_PER_KILL; i++) {
			struct job job = { due.jobs++, random() % PRODUCTS };

			due.bill += supplier_price(job.product);
			run(submit, &job);
		}
		kill_worker(workers[n % WORKERS]);
		workers[n % WORKERS] = start_worker();
	}
	run(audit, &due);
	for (int i = 0; i < WORKERS; i++)
		kill_worker(workers[i]);
	if (txm_verify(region, &report))
		errx(EXIT_FAILURE, "%s %s", txm_last_error(), report.problem);

	printf("The cache answered %" PRIu32 " jobs, and the supplier %" PRIu32
	       ".\nAfter %ld kills, all %" PRIu32
	       " jobs are recorded exactly once and nothing has leaked.\n",
	       due.jobs - due.requests, due.requests, kills, due.jobs);
	txm_close(region);
	return EXIT_SUCCESS;
}
