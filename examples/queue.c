// SPDX-License-Identifier: MIT
/*
 * A blocking work queue between processes, with no lock and no condition
 * variable. Whoever cannot go on calls txm_retry(), and sleeps until something
 * that it has read changes.
 */
#include <err.h>
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <txmem.h>

#define SLOTS 8
#define WORKERS 3
#define JOBS 1000ULL
#define CLOSED 1

static struct txm_region *region;
static const struct {
	uint64_t head, tail, closed;
	uint64_t slot[SLOTS];
	uint64_t total;
} * queue;

static void check(int error)
{
	if (error)
		errx(1, "%s", txm_last_error());
}

static int put(struct txm_tx *tx, void *job)
{
	uint64_t tail = txm_load(tx, &queue->tail);

	if (tail - txm_load(tx, &queue->head) == SLOTS)
		return txm_retry(tx);
	txm_store(tx, &queue->slot[tail % SLOTS], *(uint64_t *)job);
	return txm_store(tx, &queue->tail, tail + 1);
}

static int take(struct txm_tx *tx, void *job)
{
	uint64_t head = txm_load(tx, &queue->head);

	if (head == txm_load(tx, &queue->tail))
		return txm_load(tx, &queue->closed) ? CLOSED : txm_retry(tx);
	*(uint64_t *)job = txm_load(tx, &queue->slot[head % SLOTS]);
	return txm_store(tx, &queue->head, head + 1);
}

/* Taking a job and doing it are one step, so a worker that dies loses none. */
static int work(struct txm_tx *tx, void *job)
{
	const uint64_t *number = job;

	return take(tx, job) ?: txm_add(tx, &queue->total, *number * *number);
}

static void start_worker(void)
{
	pid_t parent = getpid(), pid = fork();
	uint64_t job = 0;
	int ret;

	if (pid < 0)
		err(1, "cannot start a worker");
	if (pid)
		return;
	if (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent)
		_exit(1);
	while ((ret = txm_atomic(region, 0, work, &job)) != CLOSED)
		check(ret);
	_exit(0);
}

int main(void)
{
	uint64_t total;

	check(txm_open(NULL, TXM_CREATE, NULL, &region));
	queue = txm_root(region);
	for (int i = 0; i < WORKERS; i++)
		start_worker();

	for (uint64_t job = 1; job <= JOBS; job++)
		check(txm_atomic(region, 0, put, &job));
	check(txm_store_once(region, &queue->closed, 1));
	while (wait(NULL) > 0)
		;

	check(txm_load_once(region, &queue->total, &total));
	if (total != JOBS * (JOBS + 1) * (2 * JOBS + 1) / 6)
		errx(1, "the total, %" PRIu64 ", is wrong", total);
	printf("The first %llu squares add up to %" PRIu64 ".\n", JOBS, total);
	return 0;
}
