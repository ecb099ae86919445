// SPDX-License-Identifier: MIT
/* The hash map at one size and at ten times that: memory and time. */
#include <stdio.h>

#include "bench.h"

#define ROUNDS 101
#define SKEWED_ROUNDS 15
/* The others have emptied the CPU's cache, and hot keys are slow to refill it. */
#define SKEWED_STRETCH 40
#define RAW_BYTES (sizeof(struct bench_key) + sizeof(struct bench_value))

static void measure_growth(struct bench_report *report)
{
	static const struct {
		const char *row;
		struct bench_mix mix;
	} rows[] = {
		{ "get", { .workers = 1, .reads = 100 } },
		{ "update", { .workers = 1 } },
		{ "delete, then insert",
		  { .workers = 1, .variant = BENCH_REINSERT } },
	};
	const struct bench_config *config = report->config;
	struct bench_table *table =
		bench_add_table(report, "scale", "the hash map as it grows");

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct bench_job job =
			bench_txmem_job(config, BENCH_HASH, rows[i].mix);

		if (!bench_wanted(config, rows[i].row))
			continue;
		/* The larger is first, so the ratio is of its time. */
		job.size = 10 * config->scale_size;
		for (int n = 0; n < 2; n++, job.size /= 10)
			bench_add_case(table, rows[i].row,
				       bench_format("%u keys", job.size), job);
	}
	bench_measure(config, table, ROUNDS);
	bench_print_table(table);
	for (const struct bench_case *c = table->cases;
	     c && c->row == table->cases->row; c = c->next)
		printf("memory: %s take %.2f times their raw size\n", c->column,
		       (double)c->stats.memory / c->job.size / RAW_BYTES);
}

/* Adds a row, and returns its first case. */
static const struct bench_case *
add_skewed(struct bench_table *table, const char *name, struct bench_job job)
{
	const struct bench_contender *rivals[] = { &bench_mutex, &bench_lmdb };
	const char *row = bench_format("%s, %u keys", name, job.size);
	const struct bench_case *first =
		bench_add_case(table, row, job.contender->name, job);

	for (size_t i = 0; i < ARRAY_SIZE(rivals); i++) {
		job.contender = rivals[i];
		bench_add_case(table, row, rivals[i]->name, job);
	}
	return first;
}

static void print_cost(const char *name, const struct bench_case *small,
		       const struct bench_case *large)
{
	printf("%s: ten times the keys take", name);
	for (const char *row = small->row; small->row == row;
	     small = small->next, large = large->next)
		printf(" %.2f (%s)", bench_ratio(small, large).median,
		       small->column);
	puts(" times as long");
}

/* Both rows have two workers, or LMDB would need a further copy of the data. */
static void measure_skew(struct bench_report *report)
{
	static const struct {
		const char *name;
		unsigned reads;
	} rows[] = { { "zipf 90% reads x2", 90 }, { "zipf 50% reads x2", 50 } };
	const struct bench_config *config = report->config;
	const struct bench_case *cases[ARRAY_SIZE(rows)][2] = { 0 };
	struct bench_table *table = bench_add_table(
		report, "skewed",
		"lookups and updates in a hash map that outgrows the CPU's cache");

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct bench_mix mix = { .workers = 2,
					 .reads = rows[i].reads,
					 .zipf = true,
					 .stretch = SKEWED_STRETCH };
		struct bench_job job = bench_txmem_job(config, BENCH_HASH, mix);

		if (!bench_wanted(config, rows[i].name))
			continue;
		job.size = config->scale_size;
		for (int n = 0; n < 2; n++, job.size *= 10)
			cases[i][n] = add_skewed(table, rows[i].name, job);
	}
	bench_measure(config, table, SKEWED_ROUNDS);
	bench_print_table(table);
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		if (cases[i][0])
			print_cost(rows[i].name, cases[i][0], cases[i][1]);
}

void bench_scale(struct bench_report *report)
{
	measure_growth(report);
	measure_skew(report);
}
