// SPDX-License-Identifier: MIT
/* The project's speed targets. */
#include <string.h>

#include "bench.h"

#define ROUNDS 61
/* The end of a turn cuts every wait short, so turns must be far longer. */
#define TAIL_STRETCH 4

enum manner {
	PLAIN,
	PIPED, /* the rival sends BENCH_PIPELINE requests at a time */
	TAIL, /* compares p99.9 latencies */
};

static const struct target {
	const char *text;
	enum bench_workload workload;
	unsigned reads, workers;
	const struct bench_contender *rival; /* NULL: ourselves, with two */
	double kernel, direct; /* the bound for each kind, or 0 for none */
	enum manner manner;
} targets[] = {
	{ "transfer x1: time over a null ioctl's", BENCH_BANK, 0, 1,
	  &bench_ioctl, 2, 0, PLAIN },
	{ "transfer x1: throughput over the mutex's", BENCH_BANK, 0, 1,
	  &bench_mutex, 0, 0.5, PLAIN },
	{ "transfer x2: throughput over the mutex's", BENCH_BANK, 0, 2,
	  &bench_mutex, 0, 1.5, PLAIN },
	{ "transfer x32: throughput over the mutex's", BENCH_BANK, 0, 32,
	  &bench_mutex, 0, 1.5, PLAIN },
	{ "transfer x32: p99.9 latency over the mutex's", BENCH_BANK, 0, 32,
	  &bench_mutex, 0, 0.01, TAIL },
	{ "transfer x32: throughput over our own x2", BENCH_BANK, 0, 32, NULL,
	  0.8, 0, PLAIN },
	{ "read 8 x1: throughput over the mutex's", BENCH_BANK, 100, 1,
	  &bench_mutex, 0, 1, PLAIN },
	{ "read 8 x2: throughput over the mutex's", BENCH_BANK, 100, 2,
	  &bench_mutex, 3, 3, PLAIN },
	{ "90% reads x2: throughput over the mutex's", BENCH_BANK, 90, 2,
	  &bench_mutex, 1.5, 3, PLAIN },
	{ "queue x2: throughput over the mutex's", BENCH_QUEUE, 0, 2,
	  &bench_mutex, 0, 0.7, PLAIN },
	{ "hash update x1: throughput over LMDB's", BENCH_HASH, 0, 1,
	  &bench_lmdb, 5, 5, PLAIN },
	{ "tree update x1: throughput over LMDB's", BENCH_TREE, 0, 1,
	  &bench_lmdb, 3, 3, PLAIN },
	{ "hash lookup x1: throughput over LMDB's", BENCH_HASH, 100, 1,
	  &bench_lmdb, 3, 3, PLAIN },
	{ "tree lookup x1: throughput over LMDB's", BENCH_TREE, 100, 1,
	  &bench_lmdb, 1, 1.5, PLAIN },
	{ "cache get x1: throughput over Redis's", BENCH_CACHE, 100, 1,
	  &bench_redis, 0, 30, PLAIN },
	{ "cache put x1: throughput over Redis's", BENCH_CACHE, 0, 1,
	  &bench_redis, 0, 30, PLAIN },
	{ "cache get x1: throughput over pipelined Redis's", BENCH_CACHE, 100,
	  1, &bench_redis, 0, 5, PIPED },
	{ "cache put x1: throughput over pipelined Redis's", BENCH_CACHE, 0, 1,
	  &bench_redis, 0, 5, PIPED },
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
				 .reads = target->reads,
				 .time_all = target->manner == TAIL,
				 .stretch = target->manner == TAIL ?
						    TAIL_STRETCH :
						    0 };
	struct bench_job job = bench_txmem_job(config, target->workload, mix);
	struct bench_case *ours;

	ours = bench_add_case(table, target->text, job.contender->name, job);

	if (target->rival == &bench_redis) {
		bench_add_redis(table, target->text, job,
				target->manner == PIPED ? BENCH_PIPELINE : 0);
		return ours;
	}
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

/* The fastest of the other cases in our row. */
static const struct bench_case *best_rival(const struct bench_case *ours)
{
	const struct bench_case *best = ours->next;

	for (const struct bench_case *c = best; c && c->row == ours->row;
	     c = c->next)
		if (c->rate.median > best->rate.median)
			best = c;
	return best;
}

/* Only what a program could use instead is a rival in the summary. */
static const char *label_of(const struct target *target)
{
	if (!target->rival || target->rival == &bench_ioctl)
		return NULL;
	return bench_format("%.*s%s, against %s%s",
			    (int)strcspn(target->text, ":"), target->text,
			    target->manner == TAIL ? " at p99.9" : "",
			    target->manner == PIPED ? "pipelined " : "",
			    target->rival->name);
}

static void judge(struct bench_report *report, const struct target *target,
		  const struct bench_case *ours)
{
	const struct bench_case *rival = best_rival(ours);
	struct bench_verdict verdict = {
		.kind = "target",
		.text = target->text,
		.label = label_of(target),
		.at_most = target->manner == TAIL ||
			   target->rival == &bench_ioctl,
		.bound = bound_of(report->config, target),
	};

	if (target->manner == TAIL)
		verdict.ratio = bench_tail_ratio(ours, rival);
	else if (verdict.at_most)
		verdict.ratio = bench_ratio(rival, ours);
	else
		verdict.ratio = bench_ratio(ours, rival);
	bench_judge(report, verdict);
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
	for (size_t i = 0; i < ARRAY_SIZE(targets); i++)
		if (ours[i])
			judge(report, &targets[i], ours[i]);
}
