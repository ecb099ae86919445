// SPDX-License-Identifier: MIT
/*
 * GCC's transactional memory, among threads. With one thread, libitm runs the
 * code uninstrumented. Bodies are inlined, which spares most local data.
 */
#include "plain.h"

#ifdef __cppcheck__
#define __transaction_atomic
#endif

#define ATOMIC(flags, body, arg)           \
	do {                               \
		struct plain copy = plain; \
                                           \
		__transaction_atomic       \
		{                          \
			body(&copy, arg);  \
		}                          \
		bench_commits++;           \
	} while (0)

static __attribute__((__transaction_pure__, __noinline__)) void attempt(void)
{
	bench_attempts++;
}

#include "tools/bench/workloads/all.h"

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES
};

const struct bench_contender bench_libitm = {
	.name = "libitm",
	.survives = "nothing: it serves the threads of one process",
	.threads = true,
	.counts_workers = true, /* even idle ones change how it runs */
	.routines = routines,
	.create = plain_create,
	.stats = plain_stats,
};
