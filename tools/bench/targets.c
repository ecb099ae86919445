// SPDX-License-Identifier: MIT
/* The project's speed targets. */
#include "bench.h"

#define ROUNDS 61

static const struct target {
	const char *text;
	enum bench_workload workload;
	unsigned reads, workers;
	const struct bench_contender *rival; /* NULL: ourselves, with two */
	double kernel, direct; /* the bound for each kind, or 0 for none */
} targets[] = {
	{ "transfer x1: time over a null ioctl's", BENCH_BANK, 0, 1,
	  &bench_ioctl, 2, 0 },
	{ "transfer x1: throughput over the mutex's", BENCH_BANK, 0, 1,
	  &bench_mutex, 0, 0.5 },
	{ "transfer x2: throughput over the mutex's", BENCH_BANK, 0, 2,
	  &bench_mutex, 0, 1.5 },
	{ "transfer x32: throughput over the mutex's", BENCH_BANK, 0, 32,
	  &bench_mutex, 0, 1.5 },
	{ "transfer x32: throughput over our own x2", BENCH_BANK, 0, 32, NULL,
	  0.8, 0 },
	{ "read 8 x1: throughput over the mutex's", BENCH_BANK, 100, 1,
	  &bench_mutex, 0, 1 },
	{ "read 8 x2: throughput over the mutex's", BENCH_BANK, 100, 2,
	  &bench_mutex, 3, 3 },
	{ "90% reads x2: throughput over the mutex's", BENCH_BANK, 90, 2,
	  &bench_mutex, 1.5, 3 },
	{ "queue x2: throughput over the mutex's", BENCH_QUEUE, 0, 2,
	  &bench_mutex, 0, 0.7 },
	{ "hash update x1: throughput over LMDB's", BENCH_HASH, 0, 1,
	  &bench_lmdb, 5, 5 },
	{ "tree update x1: throughput over LMDB's", BENCH_TREE, 0, 1,
	  &bench_lmdb, 3, 3 },
	{ "hash lookup x1: throughput over LMDB's", BENCH_HASH, 100, 1,
	  &bench_lmdb, 3, 3 },
	{ "tree lookup x1: throughput over LMDB's", BENCH_TREE, 100, 1,
	  &bench_lmdb, 1, 1.5 },
};

/* A local region is held to the bounds of a direct one. */
static double bound_of(const struct bench_config *config,
		       const struct target *target)
{
	return config->local ? target->direct : target->kernel;
}

/* Adds our case and then the rival's, and returns ours. */
static struct bench_case *add_pair(const struct bench_config *config,
				   struct bench_table *table,
				   const struct target *target)
{
	struct bench_mix mix = { .workers = target->workers,
				 .reads = target->reads };
	struct bench_job job = bench_txmem_job(config, target->workload, mix);
	struct bench_case *ours;

	ours = bench_add_case(table, target->text, job.contender->name, job);

	if (!target->rival) {
		job.mix.workers = 2;
	} else if (target->rival == &bench_ioctl) {
		job.contender = &bench_ioctl;
		job.workload = BENCH_CALLS;
	} else {
		job.contender = target->rival;
	}
	bench_add_case(table, target->text,
		       target->rival ? target->rival->name : "with 2", job);
	return ours;
}

void bench_targets(struct bench_report *report)
{
	const struct bench_config *config = report->config;
	struct bench_table *table =
		bench_add_table(report, "targets", "what each target compares");
	const struct bench_case *ours[ARRAY_SIZE(targets)] = { 0 };

	for (size_t i = 0; i < ARRAY_SIZE(targets); i++)
		if (bound_of(config, &targets[i]) &&
		    bench_wanted(config, targets[i].text))
			ours[i] = add_pair(config, table, &targets[i]);
	if (!table->cases)
		return;
	bench_measure(config, table, ROUNDS);
	bench_print_table(table);

	bench_print_verdict_heading("target");
	for (size_t i = 0; i < ARRAY_SIZE(targets); i++) {
		const struct target *target = &targets[i];
		struct bench_verdict verdict = {
			.kind = "target",
			.text = target->text,
			.at_most = target->rival == &bench_ioctl,
			.bound = bound_of(config, target),
		};

		if (!ours[i])
			continue;
		verdict.ratio = verdict.at_most ?
					bench_ratio(ours[i]->next, ours[i]) :
					bench_ratio(ours[i], ours[i]->next);
		bench_judge(report, verdict);
	}
}
