// SPDX-License-Identifier: MIT
/* Building the report, and printing it as text. */
#include <stdio.h>
#include <string.h>

#include "bench.h"

bool bench_wanted(const struct bench_config *config, const char *text)
{
	return !config->only || !regexec(config->only, text, 0, NULL, 0);
}

struct bench_job bench_engine_job(const struct bench_config *config,
				  enum bench_workload workload,
				  struct bench_mix mix)
{
	/* Scans must fit many to a turn, even when emulated. */
	unsigned divisor = workload == BENCH_SCAN ? 8 : 1;

	return (struct bench_job){
		.contender = config->local ? &bench_txmem_local : &bench_txmem,
		.workload = workload,
		.size = config->size / divisor,
		.engine = config->engine,
		.mix = mix,
	};
}

struct bench_job bench_txmem_job(const struct bench_config *config,
				 enum bench_workload workload,
				 struct bench_mix mix)
{
	struct bench_job job = bench_engine_job(config, workload, mix);

	if (config->direct)
		job.contender = &bench_txmem_direct;
	return job;
}

struct bench_table *bench_add_table(struct bench_report *report,
				    const char *name, const char *title)
{
	struct bench_table **link = &report->tables;

	while (*link)
		link = &(*link)->next;
	*link = bench_alloc(1, sizeof(**link));
	(*link)->name = name;
	(*link)->title = title;
	return *link;
}

struct bench_case *bench_add_case(struct bench_table *table, const char *row,
				  const char *column, struct bench_job job)
{
	struct bench_case **link = &table->cases;

	while (*link)
		link = &(*link)->next;
	*link = bench_alloc(1, sizeof(**link));
	(*link)->row = row;
	(*link)->column = column;
	(*link)->job = job;
	return *link;
}

void bench_add_redis(struct bench_table *table, const char *row,
		     struct bench_job job, unsigned pipeline)
{
	job.contender = &bench_redis;
	job.mix.pipeline = pipeline;
	bench_add_case(table, row, pipeline ? "piped apart" : "redis apart",
		       job);
	job.mix.variant = BENCH_SAME_CPU;
	bench_add_case(table, row, pipeline ? "piped beside" : "redis beside",
		       job);
}

/* The case that the others in a row are compared with. */
const struct bench_case *bench_row_start(const struct bench_table *table,
					 const struct bench_case *member)
{
	const struct bench_case *first = table->cases;

	while (strcmp(first->row, member->row))
		first = first->next;
	return first;
}

/* Three figures, or more before the point. */
static void print_figure(int width, double value)
{
	int decimals = value < 0.1 ? 3 : value < 10 ? 2 : value < 100;

	printf(" %*.*f", width, value ? decimals : 0, value);
}

static void print_spread(struct bench_spread spread, double unit)
{
	print_figure(8, spread.median / unit);
	print_figure(7, spread.low / unit);
	print_figure(7, spread.high / unit);
}

void bench_print_table(const struct bench_table *table)
{
	if (!table->cases)
		return;
	printf("\n%s: %s (%u rounds)\n", table->name, table->title,
	       table->cases->rounds);
	printf("  %-13s %8s %15s %8s %15s %8s %9s %8s %7s\n", "", "kop/s",
	       "quartiles", "x first", "quartiles", "p50 ns", "p99 ns",
	       "aborts", "MB");
	for (const struct bench_case *c = table->cases; c; c = c->next) {
		const struct bench_case *first = bench_row_start(table, c);

		if (c == first)
			printf("%s\n", c->row);
		printf("  %-13s", c->column);
		print_spread(c->rate, 1e3);
		print_spread(bench_ratio(c, first), 1);
		printf(" %8.0f %9.0f", c->p50_ns, c->p99_ns);
		print_figure(8, c->aborts);
		print_figure(7, c->stats.memory / 1e6);
		if (c->job.workload == BENCH_SCAN && c->job.mix.workers > 1)
			printf("  writers: %.0f kop/s", c->writer_rate / 1e3);
		if (c->job.mix.time_all)
			printf("  p99.9: %.0f ns", c->p999_ns);
		putchar('\n');
	}
	fflush(stdout);
}

void bench_print_verdict_heading(const char *kind)
{
	printf("\n%-60s %8s %15s %8s\n", kind, "ratio", "quartiles", "needs");
}

void bench_judge(struct bench_report *report, struct bench_verdict verdict)
{
	struct bench_verdict **link = &report->verdicts;
	bool target = !strcmp(verdict.kind, "target");
	struct bench_spread ratio = verdict.ratio;

	verdict.holds = verdict.at_most ? ratio.median <= verdict.bound :
					  ratio.median >= verdict.bound;
	while (*link)
		link = &(*link)->next;
	*link = bench_alloc(1, sizeof(**link));
	**link = verdict;

	printf("%-60s", verdict.text);
	print_spread(ratio, 1);
	printf("  %s %.2f  ", verdict.at_most ? "<=" : ">=", verdict.bound);
	if (verdict.holds)
		fputs(target ? "met" : "holds", stdout);
	else
		fputs(target ? "MISSED" : "does not hold", stdout);
	puts(ratio.low < verdict.bound && verdict.bound < ratio.high ?
		     ", within the spread" :
		     "");
}
