// SPDX-License-Identifier: MIT
/*
 * A pool of workers that look up prices, and keep being killed.
 *
 * Each job asks for the price of a product. The supplier allows only so many
 * requests a second, so the workers share a rate limiter, and a cache whose
 * entries expire. One transaction takes a job, consults the cache, spends a
 * token and records the result. A worker that dies has done all of that or none,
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
#define BACKLOG 64
#define PRODUCTS 50

#define SECOND 1000000000ULL
#define CACHE_LIFE (SECOND / 10)
#define TOKEN_INTERVAL (SECOND / 1000)
#define TOKEN_BURST 10
#define PATIENCE (20 * SECOND)

struct job {
	uint64_t id, product;
};

struct quote {
	uint64_t price, expires;
};

struct result {
	uint64_t product, price;
	uint64_t times; /* that the job was done */
};

struct limiter {
	uint64_t full_at; /* when the bucket will have all its tokens again */
	uint64_t spent;
};

static struct txm_region *region;
static txm_ref jobs; /* a queue of struct job */
static txm_ref cache; /* a map from product to struct quote */
static txm_ref results; /* a tree from job to struct result */
static const struct limiter *limiter;

static void check(int error, const char *what)
{
	if (error)
		errx(EXIT_FAILURE, "%s: %s", what, txm_last_error());
}

static uint64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * SECOND + time.tv_nsec;
}

static struct timespec timespec_of(uint64_t time)
{
	return (struct timespec){ time / SECOND, time % SECOND };
}

/* The workers */

/* This may run again after a conflict, so it must be harmless to repeat. */
static uint64_t supplier_price(uint64_t product)
{
	return 100 + product * product % 97;
}

/* A token bucket. With no token left, the transaction sleeps until one is due. */
static int take_token(struct txm_tx *tx)
{
	const uint64_t slack = (TOKEN_BURST - 1) * TOKEN_INTERVAL;
	uint64_t full_at = txm_load(tx, &limiter->full_at), time = now();

	if (full_at > time + slack) {
		struct timespec due = timespec_of(full_at - slack);
		int ret = txm_retry_until(tx, &due);

		if (ret != -ETIMEDOUT)
			return ret;
	}
	txm_store(tx, &limiter->full_at,
		  (full_at > time ? full_at : time) + TOKEN_INTERVAL);
	return txm_add(tx, &limiter->spent, 1);
}

static int get_quote(struct txm_tx *tx, uint64_t product, struct quote *quote)
{
	size_t size = sizeof(*quote);
	int ret =
		txm_map_get(tx, cache, &product, sizeof(product), quote, &size);

	if (ret != -ENOENT && (ret || now() < quote->expires))
		return ret;
	ret = take_token(tx);
	if (ret)
		return ret;
	*quote = (struct quote){ supplier_price(product), now() + CACHE_LIFE };
	return txm_map_put(tx, cache, &product, sizeof(product), quote,
			   sizeof(*quote));
}

static int record(struct txm_tx *tx, const struct job *job, uint64_t price)
{
	struct result result = { 0 };
	size_t size = sizeof(result);
	int ret = txm_tree_get(tx, results, &job->id, sizeof(job->id), &result,
			       &size);

	if (ret && ret != -ENOENT)
		return ret;
	result = (struct result){ job->product, price, result.times + 1 };
	return txm_tree_put(tx, results, &job->id, sizeof(job->id), &result,
			    sizeof(result));
}

static int do_job(struct txm_tx *tx, void *unused)
{
	struct quote quote = { 0 };
	struct job job;
	size_t size = sizeof(job);
	int ret = txm_queue_pop(tx, jobs, &job, &size, NULL);

	(void)unused;
	if (!ret)
		ret = get_quote(tx, job.product, &quote);
	return ret ?: record(tx, &job, quote.price);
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
		check(txm_atomic(region, 0, do_job, NULL), "a job failed");
}

static void kill_worker(pid_t pid)
{
	int status;

	if (kill(pid, SIGKILL) || waitpid(pid, &status, 0) < 0)
		err(EXIT_FAILURE, "cannot kill worker %d", pid);
	if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
		errx(EXIT_FAILURE, "worker %d ended unexpectedly", pid);
}

/* The parent */

static struct timespec give_up; /* on workers that have stopped working */

/* An error sticks to the transaction, so only the last result needs a look. */
static int set_up(struct txm_tx *tx, void *unused)
{
	txm_ref ref = 0;

	(void)unused;
	txm_queue_open(tx, "jobs", TXM_CREATE, BACKLOG, &jobs);
	txm_map_open(tx, "cache", TXM_CREATE, &cache);
	txm_tree_open(tx, "results", TXM_CREATE, &results);
	txm_alloc(tx, sizeof(*limiter), &ref);
	limiter = txm_ptr(region, ref);
	return txm_name_set(tx, "limiter", ref);
}

static int submit(struct txm_tx *tx, void *job)
{
	return txm_queue_push(tx, jobs, job, sizeof(struct job), &give_up);
}

static int await_no_jobs(struct txm_tx *tx, void *unused)
{
	uint64_t count;
	int ret = txm_queue_count(tx, jobs, &count);

	(void)unused;
	return ret || !count ? ret : txm_retry_until(tx, &give_up);
}

/* Returns how many jobs it submitted. */
static uint64_t run_pool(long kills)
{
	pid_t workers[WORKERS];
	struct job job = { 0 };

	for (int i = 0; i < WORKERS; i++)
		workers[i] = start_worker();
	while (kills--) {
		pid_t *victim = &workers[random() % WORKERS];

		give_up = timespec_of(now() + PATIENCE);
		for (int i = 0; i < JOBS_PER_KILL; i++, job.id++) {
			job.product = random() % PRODUCTS;
			check(txm_atomic(region, 0, submit, &job),
			      "cannot submit a job");
		}
		kill_worker(*victim);
		*victim = start_worker();
	}
	check(txm_atomic(region, 0, await_no_jobs, NULL), "jobs are left over");
	for (int i = 0; i < WORKERS; i++)
		kill_worker(workers[i]);
	return job.id;
}

/* The audit */

static int audit_job(struct txm_tx *tx, void *arg)
{
	const uint64_t *id = arg;
	struct result result;
	size_t size = sizeof(result);
	int ret = txm_tree_get(tx, results, id, sizeof(*id), &result, &size);

	if (ret)
		return ret;
	return result.times != 1 ||
	       result.price != supplier_price(result.product);
}

static int count_quotes(struct txm_tx *tx, void *count)
{
	return txm_map_count(tx, cache, count);
}

static void audit(uint64_t submitted, uint64_t elapsed)
{
	struct txm_report report;
	uint64_t spent, quotes;
	int ret;

	for (uint64_t id = 0; id < submitted; id++)
		if (txm_atomic(region, TXM_TX_READONLY, audit_job, &id))
			errx(EXIT_FAILURE,
			     "job %" PRIu64 " is missing, repeated or wrong",
			     id);

	check(txm_load_once(region, &limiter->spent, &spent),
	      "cannot read the limiter");
	if (spent > TOKEN_BURST + elapsed / TOKEN_INTERVAL)
		errx(EXIT_FAILURE, "the limiter gave out too many tokens");
	printf("The cache answered %" PRIu64 " jobs, and the supplier %" PRIu64
	       ".\n",
	       submitted - spent, spent);

	check(txm_atomic(region, TXM_TX_READONLY, count_quotes, &quotes),
	      "cannot read the cache");
	ret = txm_verify(region, &report);
	check(ret, ret == -EUCLEAN ? report.problem : "cannot verify");
	if (report.objects != 1 || report.items != submitted + quotes)
		errx(EXIT_FAILURE, "the heap holds more than it should");
}

static long parse_kills(int argc, char **argv)
{
	long kills = 1000;
	char *end = NULL;

	if (argc == 3 && !strcmp(argv[1], "--kills"))
		kills = strtol(argv[2], &end, 10);
	if (argc > 1 && (!end || *end || kills < 1 || kills > 1000000))
		errx(2, "the only option is --kills N, from 1 to 1000000");
	return kills;
}

int main(int argc, char **argv)
{
	long kills = parse_kills(argc, argv);
	uint64_t start = now(), submitted;

	check(txm_open(NULL, TXM_CREATE, NULL, &region),
	      "cannot make a region");
	check(txm_atomic(region, 0, set_up, NULL), "cannot set up");
	submitted = run_pool(kills);
	audit(submitted, now() - start);
	printf("After %ld kills, all %" PRIu64
	       " jobs are recorded exactly once and nothing has leaked.\n",
	       kills, submitted);
	txm_close(region);
	return EXIT_SUCCESS;
}
