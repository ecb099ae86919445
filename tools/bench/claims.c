// SPDX-License-Identifier: MIT
/*
 * What the papers behind the engines say about their speed. A local region
 * makes no system call, which flatters the engines that make one for each read.
 */
#include <stdio.h>

#include "bench.h"

#define ROUNDS 21

/* What the papers' words are taken to mean, as ratios. */
#define LITTLE_GAIN 1.1
#define GROWS 2.0
#define FLAT 1.5

#define SMALL_SPAN 4
#define LARGE_SPAN 256

static struct bench_case *add_engine(struct bench_table *table, const char *row,
				     struct bench_job job, const char *engine)
{
	job.engine = engine;
	return bench_add_case(table, row, engine, job);
}

static void measure(struct bench_report *report, struct bench_table *table)
{
	bench_measure(report->config, table, ROUNDS);
	bench_print_table(table);
}

static void judge(struct bench_report *report, const char *text,
		  struct bench_spread ratio, bool at_most, double bound)
{
	bench_judge(report, (struct bench_verdict){ .kind = "claim",
						    .text = text,
						    .ratio = ratio,
						    .at_most = at_most,
						    .bound = bound });
}

static void judge_beats(struct bench_report *report,
			const struct bench_case *winner,
			const struct bench_case *loser)
{
	judge(report,
	      bench_format("%s beats %s: %s", winner->column, loser->column,
			   winner->row),
	      bench_ratio(winner, loser), false, 1);
}

struct bench_outcomes bench_outcomes(const struct bench_case *bench)
{
	const struct txm_stats *stats = &bench->stats;
	struct bench_outcomes outcomes = {
		.plain_commits = bench->commits - stats->reverse_commits,
		.anti_commits = stats->reverse_commits,
		.anti_aborts = stats->stale_aborts + stats->reverse_aborts,
		.lock_aborts = stats->busy_aborts,
	};

	/* The region is not told of every abort of a transaction that reads. */
	outcomes.live_aborts = bench->attempts - bench->commits -
			       outcomes.anti_aborts - outcomes.lock_aborts;
	return outcomes;
}

static void print_outcomes(const struct bench_table *table)
{
	printf("\n%-30s %13s %10s %10s %11s %12s\n", "% of attempts",
	       "NonAD-Commits", "AD-Commits", "AD-Aborts", "Live-Aborts",
	       "NonAD-Aborts");
	for (const struct bench_case *c = table->cases; c; c = c->next) {
		struct bench_outcomes n = bench_outcomes(c);
		double percent = c->attempts / 100.0;

		printf("%-18s %-11s %13.2f %10.2f %10.2f %11.2f %12.2f\n",
		       c == bench_row_start(table, c) ? c->row : "", c->column,
		       n.plain_commits / percent, n.anti_commits / percent,
		       n.anti_aborts / percent, n.live_aborts / percent,
		       n.lock_aborts / percent);
	}
}

/* Hans, Hassan, Palmieri, Peluso and Ravindran, "Opacity vs TMS2", section 5. */
static void test_rcad(struct bench_report *report, struct bench_table *table)
{
	static const struct {
		const char *row;
		enum bench_workload workload;
		unsigned span;
		bool large;
	} rows[] = {
		{ "4 reads x2", BENCH_SPAN, SMALL_SPAN, false },
		{ "ssca2 x2", BENCH_SSCA2, 0, false },
		{ "labyrinth x2", BENCH_LABYRINTH, 0, false },
		{ "kmeans x2", BENCH_KMEANS, 0, false },
		{ "intruder x2", BENCH_INTRUDER, 0, false },
		{ "256 reads x2", BENCH_SPAN, LARGE_SPAN, true },
		{ "vacation x2", BENCH_VACATION, 0, true },
		{ "genome x2", BENCH_GENOME, 0, true },
	};
	const struct bench_case *extend[ARRAY_SIZE(rows)];

	table->outcomes = true;
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		struct bench_job job = bench_engine_job(
			report->config, rows[i].workload,
			(struct bench_mix){ .workers = 2,
					    .span = rows[i].span });

		/* Few accounts, for conflicts; and counters for each row. */
		if (rows[i].span)
			job.size = 256 * rows[i].span;
		if (rows[i].workload == BENCH_LABYRINTH)
			job.size = BENCH_MAZE_CELLS;
		extend[i] = add_engine(table, rows[i].row, job, "tl2-extend");
		add_engine(table, rows[i].row, job, "tl2-rcad");
		add_engine(table, rows[i].row, job, "tl2");
	}
	measure(report, table);
	print_outcomes(table);

	bench_print_verdict_heading("claim");
	for (size_t i = 0; i < ARRAY_SIZE(rows); i++)
		judge(report,
		      bench_format("tl2-rcad %s tl2-extend: %s",
				   rows[i].large ? "loses to" :
						   "gains little over",
				   rows[i].row),
		      bench_ratio(extend[i]->next, extend[i]), true,
		      rows[i].large ? 1 : LITTLE_GAIN);
}

static void test_reads(struct bench_report *report, struct bench_table *table)
{
	static const struct {
		const char *name;
		bool grows;
	} engines[] = { { "tl2", false },
			{ "deferred", false },
			{ "of-weak", false },
			{ "lp", true },
			{ "of-rw", true } };
	static const unsigned spans[] = { 16, 64, 256, 1024 };
	const struct bench_case *cases[ARRAY_SIZE(spans)][ARRAY_SIZE(engines)];
	size_t last = ARRAY_SIZE(spans) - 1;
	double scale = (double)spans[0] / spans[last];

	table->per_read = true;
	for (size_t s = 0; s <= last; s++) {
		const char *row = bench_format("%u reads", spans[s]);
		struct bench_job job = bench_engine_job(
			report->config, BENCH_SPAN,
			(struct bench_mix){
				.workers = 1, .reads = 100, .span = spans[s] });

		job.size = 16 * spans[last];
		for (size_t e = 0; e < ARRAY_SIZE(engines); e++)
			cases[s][e] =
				add_engine(table, row, job, engines[e].name);
	}
	measure(report, table);

	printf("\n%-16s", "ns for each read");
	for (size_t s = 0; s <= last; s++)
		printf(" %10s", cases[s][0]->row);
	for (size_t e = 0; e < ARRAY_SIZE(engines); e++) {
		printf("\n%-16s", engines[e].name);
		for (size_t s = 0; s <= last; s++)
			printf(" %10.1f",
			       1e9 / cases[s][e]->rate.median / spans[s]);
	}
	putchar('\n');

	bench_print_verdict_heading("claim");
	for (size_t e = 0; e < ARRAY_SIZE(engines); e++) {
		struct bench_spread r =
			bench_ratio(cases[0][e], cases[last][e]);
		bool grows = engines[e].grows;

		judge(report,
		      bench_format("a read's cost %s on %s: %u reads over %u",
				   grows ? "grows" : "is flat", engines[e].name,
				   spans[last], spans[0]),
		      (struct bench_spread){ r.median * scale, r.low * scale,
					     r.high * scale },
		      !grows, grows ? GROWS : FLAT);
	}
}

/* Measures rows whose first engine is said to beat the others. */
static void test_first_wins(struct bench_report *report,
			    struct bench_table *table)
{
	measure(report, table);
	bench_print_verdict_heading("claim");
	for (const struct bench_case *c = table->cases; c; c = c->next)
		if (c != bench_row_start(table, c))
			judge_beats(report, bench_row_start(table, c), c);
}

static void test_lp(struct bench_report *report, struct bench_table *table)
{
	for (unsigned reads = 0; reads <= 90; reads += 90) {
		const char *row = bench_format("bank %u%% reads x2", reads);
		struct bench_job job = bench_engine_job(
			report->config, BENCH_BANK,
			(struct bench_mix){ .workers = 2, .reads = reads });

		add_engine(table, row, job, "lp");
		add_engine(table, row, job, "of-rw");
		add_engine(table, row, job, "of-weak");
	}
	test_first_wins(report, table);
}

static void test_mv_dap(struct bench_report *report, struct bench_table *table)
{
	struct bench_job job = bench_engine_job(
		report->config, BENCH_SCAN, (struct bench_mix){ .workers = 2 });

	add_engine(table, "scan x2", job, "mv-dap");
	add_engine(table, "scan x2", job, "tl2");
	test_first_wins(report, table);
}

/* Adds sva-early, sva and the mutex, in that order, and returns the first. */
static const struct bench_case *add_pessimists(struct bench_report *report,
					       struct bench_table *table,
					       const char *row,
					       enum bench_variant variant)
{
	struct bench_job job = bench_engine_job(
		report->config, BENCH_RELEASE,
		(struct bench_mix){ .workers = 2, .variant = variant });
	const struct bench_case *early =
		add_engine(table, row, job, "sva-early");

	add_engine(table, row, job, "sva");
	job.contender = &bench_mutex;
	bench_add_case(table, row, "mutex", job);
	return early;
}

/*
 * Siek and Wojciechowski, "Relaxing Opacity in Pessimistic Transactional Memory",
 * figure 1. With one hot account, a lock for each account would gain nothing over
 * the one mutex.
 */
static void test_sva(struct bench_report *report, struct bench_table *table)
{
	const struct bench_case *early[2];

	early[0] = add_pessimists(report, table, "one hot account x2",
				  BENCH_PLAIN);
	early[1] = add_pessimists(report, table, "no hot account x2",
				  BENCH_SPREAD);
	measure(report, table);
	bench_print_verdict_heading("claim");
	judge_beats(report, early[0], early[0]->next);
	for (size_t i = 0; i < ARRAY_SIZE(early); i++) {
		const struct bench_case *sva = early[i]->next;

		judge_beats(report, early[i], sva->next);
		judge_beats(report, sva, sva->next);
	}
}

void bench_claims(struct bench_report *report)
{
	static const struct {
		const char *name, *title;
		void (*test)(struct bench_report *, struct bench_table *);
	} claims[] = {
		{ "claim-rcad", "commits in reverse order", test_rcad },
		{ "claim-reads", "the cost of a read as the read set grows",
		  test_reads },
		{ "claim-lp", "locks against obstruction freedom", test_lp },
		{ "claim-mv-dap", "long scans under a writer", test_mv_dap },
		{ "claim-sva", "work after an early release", test_sva },
	};

	for (size_t i = 0; i < ARRAY_SIZE(claims); i++)
		if (bench_wanted(report->config, claims[i].name))
			claims[i].test(report,
				       bench_add_table(report, claims[i].name,
						       claims[i].title));
}
