// SPDX-License-Identifier: MIT
/*
 * The null ioctl: the least that any commit through the kernel could cost.
 *
 * It is the ABI query on a region's descriptor.
 */
#include <err.h>
#include <stdlib.h>
#include <sys/ioctl.h>

#include <linux/txmem.h>

#include "tools/bench/job.h"

static int fd;

static void create(const struct bench_job *job, const char *path)
{
	(void)path;
	fd = txm_fd(bench_open(job, 0));
}

static void run(struct bench_worker *worker, uint64_t operations)
{
	(void)worker;
	while (operations--)
		if (ioctl(fd, TXMEM_IOC_ABI, 0) < 0)
			err(EXIT_FAILURE, "the null ioctl failed");
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	[BENCH_CALLS] = { .run = run },
};

const struct bench_contender bench_ioctl = {
	.name = "null-ioctl",
	.routines = routines,
	.create = create,
};
