// SPDX-License-Identifier: MIT
/*
 * The null ioctl: the least that any commit through the kernel could cost.
 *
 * It is the ABI query on a region's descriptor. A TXM_LOCAL region has no
 * descriptor, so there the query goes to /dev/null, which refuses it.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include <linux/txmem.h>

#include "tools/bench/job.h"

/* Threads that shared one would contend for its count, as processes do not. */
static __thread int fd = -1;
static __thread int refusal;

void bench_null_open(void)
{
	fd = open("/dev/null", O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		err(EXIT_FAILURE, "/dev/null");
	refusal = ENOTTY;
}

void bench_null_ioctl(void)
{
	if (ioctl(fd, TXMEM_IOC_ABI, 0) < 0 && errno != refusal)
		err(EXIT_FAILURE, "the null ioctl failed");
}

static void create(const struct bench_job *job, const char *path)
{
	(void)path;
	if (job->contender->threads)
		bench_null_open();
	else
		fd = txm_fd(bench_open(job, 0));
}

static void run(struct bench_worker *worker, uint64_t operations)
{
	(void)worker;
	while (operations--)
		bench_null_ioctl();
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	[BENCH_CALLS] = { .run = run },
};

const struct bench_contender bench_ioctl = {
	.name = "null-ioctl",
	.routines = routines,
	.create = create,
};

const struct bench_contender bench_ioctl_local = {
	.name = "null-ioctl",
	.threads = true,
	.routines = routines,
	.create = create,
};
