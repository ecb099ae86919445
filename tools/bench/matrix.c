// SPDX-License-Identifier: MIT
/* Every contender on every workload, and the io_uring batches. */
#include <stdio.h>
#include <stdlib.h>

#include "bench.h"

#define ROUNDS 15
#define BATCH_ROUNDS 101
#define BATCH_COMMITS 32

static const struct workload {
	enum bench_workload id;
	const char *name, *title;
	bool mixes; /* it has reads and updates, of keys that may be skewed */
} workloads[] = {
	{ BENCH_BANK, "bank", "read 8 accounts, or transfer between 2", true },
	{ BENCH_HASH, "hash", "look up or update a key in a hash map", true },
	{ BENCH_TREE, "tree", "look up or update a key in an ordered map",
	  true },
	{ BENCH_QUEUE, "queue", "push and pop by turns", false },
	{ BENCH_SCAN, "scan", "sum a bank while every other worker transfers",
	  false },
	{ BENCH_VACATION, "vacation", "compare offers and book one", false },
	{ BENCH_KMEANS, "kmeans", "add a point to the nearest cluster", false },
	{ BENCH_INTRUDER, "intruder",
	  "capture a packet and reassemble its flow", false },
};

static const struct bench_contender *const *
contenders(const struct bench_config *config)
{
	static const struct bench_contender *all[] = {
		NULL,	       &bench_mutex,  &bench_rwlock, &bench_lmdb,
		&bench_sqlite, &bench_libitm, NULL,
	};

	all[0] = bench_txmem_job(config, BENCH_BANK, (struct bench_mix){ 0 })
			 .contender;
	return all;
}

static void add_if_wanted(const struct bench_config *config,
			  struct bench_table *table, const char *row,
			  const char *column, struct bench_job job)
{
	char *name = bench_format("%s %s %s", table->name, row, column);

	if (bench_wanted(config, name))
		bench_add_case(table, row, column, job);
	free(name);
}

static void add_rows(const struct bench_config *config,
		     struct bench_table *table, struct bench_job job,
		     const char *prefix)
{
	static const unsigned workers[] = { 1, 2, BENCH_MAX_WORKERS };

	for (size_t i = 0; i < ARRAY_SIZE(workers); i++) {
		const char *row = bench_format("%sx%u", prefix, workers[i]);

		job.mix.workers = workers[i];
		for (size_t n = 0; (job.contender = contenders(config)[n]); n++)
			add_if_wanted(config, table, row, job.contender->name,
				      job);
	}
}

static void compare(struct bench_report *report, const struct workload *work)
{
	static const unsigned reads[] = { 0, 90, 100 };
	const struct bench_config *config = report->config;
	struct bench_table *table =
		bench_add_table(report, work->name, work->title);
	struct bench_job job =
		bench_txmem_job(config, work->id, (struct bench_mix){ 0 });

	if (!work->mixes)
		add_rows(config, table, job, "");
	for (size_t i = 0; work->mixes && i < 2 * ARRAY_SIZE(reads); i++) {
		char prefix[32];

		job.mix.reads = reads[i % ARRAY_SIZE(reads)];
		job.mix.zipf = i >= ARRAY_SIZE(reads);
		snprintf(prefix, sizeof(prefix), "%s %u%% reads ",
			 job.mix.zipf ? "zipf" : "uniform", job.mix.reads);
		add_rows(config, table, job, prefix);
	}
	bench_measure(config, table, ROUNDS);
	bench_print_table(table);
}

static void compare_caches(struct bench_report *report)
{
	static const unsigned workers[] = { 1, 2, BENCH_MAX_WORKERS };
	const struct bench_config *config = report->config;
	struct bench_table *table = bench_add_table(
		report, "cache",
		"get or put a key; piped is Redis with 16 requests at a time");

	for (size_t i = 0; i < 2 * ARRAY_SIZE(workers); i++) {
		struct bench_mix mix = {
			.workers = workers[i % ARRAY_SIZE(workers)],
			.reads = i < ARRAY_SIZE(workers) ? 100 : 0,
		};
		struct bench_job job =
			bench_txmem_job(config, BENCH_CACHE, mix);
		const char *row = bench_format(
			"%s x%u", mix.reads ? "get" : "put", mix.workers);
		char *name = bench_format("cache %s redis", row);

		add_if_wanted(config, table, row, job.contender->name, job);
		if (bench_wanted(config, name)) {
			bench_add_redis(table, row, job, 0);
			bench_add_redis(table, row, job, BENCH_PIPELINE);
		}
		free(name);
	}
	bench_measure(config, table, ROUNDS);
	bench_print_table(table);
}

static void compare_batches(struct bench_report *report)
{
	static const struct {
		const char *name;
		enum bench_variant variant;
	} ways[] = { { "ioctls", BENCH_PLAIN },
		     { "io_uring", BENCH_URING },
		     { "registered", BENCH_URING_REGISTERED },
		     { "txm_batch", BENCH_URING_BATCH } };
	const struct bench_config *config = report->config;
	struct bench_table *table = bench_add_table(
		report, "batch", "32 commits by ioctls, or in one submission");
	struct bench_job job = { .contender = &bench_batch,
				 .workload = BENCH_CALLS,
				 .size = BATCH_COMMITS,
				 .engine = config->engine,
				 .mix.workers = 1 };

	for (size_t i = 0; i < ARRAY_SIZE(ways); i++) {
		job.mix.variant = ways[i].variant;
		add_if_wanted(config, table, "x1", ways[i].name, job);
	}
	bench_measure(config, table, BATCH_ROUNDS);
	bench_print_table(table);
}

void bench_matrix(struct bench_report *report)
{
	const struct bench_contender *const *all = contenders(report->config);

	printf("\n%-12s %s\n", "contender", "survives");
	for (; *all; all++)
		printf("%-12s %s\n", (*all)->name, (*all)->survives);
	printf("%-12s %s\n", bench_redis.name, bench_redis.survives);
	for (size_t i = 0; i < ARRAY_SIZE(workloads); i++)
		compare(report, &workloads[i]);
	compare_caches(report);
	/* Only the module can put a commit off. */
	if (!report->config->local && bench_batch_possible())
		compare_batches(report);
}
