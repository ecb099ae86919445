// SPDX-License-Identifier: MIT
/*
 * Independent commits, by one ioctl each or many to an io_uring submission.
 * Each is a whole transaction that increments a word in a stripe of its own. An
 * operation is job->size of them, and there is one worker.
 */
#include <err.h>
#include <stdlib.h>

#include <txmem_uring.h>

#include "tools/bench/job.h"

#define STRIDE 8 /* words from one stripe to the next */

static struct txm_region *region;
static const uint64_t *words;
static struct io_uring ring;
static struct txm_prepared **prepared;
static struct txm_batch *batch;

bool bench_batch_possible(void)
{
	struct io_uring trial;

	if (io_uring_queue_init(1, &trial, 0)) {
		warnx("io_uring is not available, so its cases are left out");
		return false;
	}
	io_uring_queue_exit(&trial);
	return true;
}

static void create(const struct bench_job *job, const char *path)
{
	int fd;

	(void)path;
	region = bench_open(job, job->size * STRIDE * sizeof(*words));
	words = txm_root(region);
	prepared = bench_alloc(job->size, sizeof(*prepared));
	bench_check(txm_batch_open(region, &batch), "cannot make a batch");
	fd = txm_fd(region);
	bench_check(io_uring_queue_init(job->size, &ring, 0),
		    "cannot make an io_uring");
	bench_check(io_uring_register_files(&ring, &fd, 1),
		    "cannot register the region");
}

static inline struct txm_tx *increment(unsigned i)
{
	const uint64_t *word = &words[i * STRIDE];
	struct txm_tx *tx;

	bench_check(txm_begin(region, 0, &tx), "cannot begin");
	txm_store(tx, word, txm_load(tx, word) + 1);
	return tx;
}

static void commit_by_ioctls(unsigned size)
{
	for (unsigned i = 0; i < size; i++)
		bench_check(txm_commit(increment(i)), "a commit failed");
}

static void commit_on_ring(unsigned size, bool registered)
{
	struct io_uring_cqe *cqe;
	unsigned head, seen = 0;

	for (unsigned i = 0; i < size; i++) {
		struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

		txm_uring_prep_commit(sqe, increment(i), &prepared[i]);
		if (registered) {
			sqe->fd = 0;
			sqe->flags |= IOSQE_FIXED_FILE;
		}
	}
	io_uring_submit_and_wait(&ring, size);
	io_uring_for_each_cqe(&ring, head, cqe)
	{
		int err = txm_uring_result(io_uring_cqe_get_data(cqe), cqe);

		bench_check(err ?: cqe->res, "a commit failed");
		seen++;
	}
	if (seen != size)
		errx(EXIT_FAILURE, "only %u commits completed", seen);
	io_uring_cq_advance(&ring, seen);
}

static void commit_in_batch(unsigned size)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);
	struct io_uring_cqe *cqe;

	for (unsigned i = 0; i < size; i++)
		txm_batch_add(batch, increment(i));
	txm_uring_prep_batch(sqe, batch);
	io_uring_submit_and_wait(&ring, 1);
	bench_check(io_uring_wait_cqe(&ring, &cqe) ?: cqe->res,
		    "a batch failed");
	for (unsigned i = 0; i < size; i++)
		bench_check(txm_batch_result(batch, i, cqe->res),
			    "a commit failed");
	io_uring_cqe_seen(&ring, cqe);
}

static void run(struct bench_worker *worker, uint64_t operations)
{
	enum bench_variant variant = worker->mix.variant;
	unsigned size = worker->dice.size;

	worker->tally[0] += operations;
	while (operations--) {
		if (variant == BENCH_PLAIN)
			commit_by_ioctls(size);
		else if (variant == BENCH_URING_BATCH)
			commit_in_batch(size);
		else
			commit_on_ring(size, variant == BENCH_URING_REGISTERED);
	}
}

static void check(unsigned size, const uint64_t *tally)
{
	for (unsigned i = 0; i < size; i++)
		if (words[i * STRIDE] != tally[0])
			bench_wrong("a counter does not match the commits");
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	[BENCH_CALLS] = { .run = run, .check = check },
};

const struct bench_contender bench_batch = {
	.name = "txmem",
	.routines = routines,
	.create = create,
};
