// SPDX-License-Identifier: MIT
/* The operations whose costs are counted. Counts hold still on a busy machine. */
#include <string.h>

#include "bench.h"

#define WARM_UP 4096

void bench_list_probes(struct bench_report *report)
{
#define PROBE(text, work, percent, count)                         \
	{                                                         \
		.name = text, .workload = work, .reads = percent, \
		.transactions = count                             \
	}
	static const struct bench_probe probes[BENCH_PROBES] = {
		PROBE("empty", BENCH_CALLS, 0, 1),
		PROBE("read 8", BENCH_BANK, 100, 1),
		PROBE("transfer", BENCH_BANK, 0, 1),
		PROBE("hash lookup", BENCH_HASH, 100, 1),
		PROBE("hash update", BENCH_HASH, 0, 1),
		PROBE("tree lookup", BENCH_TREE, 100, 1),
		PROBE("tree update", BENCH_TREE, 0, 1),
		PROBE("queue push and pop", BENCH_QUEUE, 0, 2),
		PROBE("cache get", BENCH_CACHE, 100, 1),
		PROBE("cache put", BENCH_CACHE, 0, 1),
	};

	memcpy(report->probes, probes, sizeof(probes));
}

const struct bench_routine *bench_probe_fill(const struct bench_config *config,
					     const struct bench_probe *probe)
{
	const struct bench_job job = { .contender = &bench_txmem_direct,
				       .workload = probe->workload,
				       .size = config->size };
	const struct bench_routine *work =
		&job.contender->routines[job.workload];

	job.contender->create(&job, NULL);
	if (work->fill)
		work->fill(job.size);
	return work;
}

struct bench_worker bench_probe_worker(const struct bench_config *config,
				       const struct bench_probe *probe,
				       unsigned index)
{
	struct bench_worker worker = {
		.index = index,
		.mix.reads = probe->reads,
		.dice = { .state = index + 1, .size = config->size },
		/* So that no two workers put the same value. */
		.tally[0] = (uint64_t)index << 32,
	};

	bench_txmem_direct.routines[probe->workload].run(&worker, WARM_UP);
	return worker;
}
