/* SPDX-License-Identifier: MIT */
/* Measuring jobs and reporting on them. */
#ifndef TXMEM_BENCH_H
#define TXMEM_BENCH_H

#include <regex.h>
#include <stdio.h>

#include "job.h"

#define BENCH_MAX_ROUNDS 1001

struct bench_config {
	const char *engine;
	bool local; /* no module: TXM_LOCAL regions, unless @direct */
	bool direct; /* direct regions wherever their one engine will do */
	unsigned rounds; /* 0 leaves it to each table */
	unsigned batch_ms; /* how long a job is timed in each round */
	unsigned size; /* accounts, or keys in a map */
	unsigned scale_size; /* keys in the smaller map of bench_scale() */
	const regex_t *only;
};

struct bench_spread {
	double median;
	double low, high; /* the quartiles */
};

/* A job, and what was found. Cases with the same row are compared. */
struct bench_case {
	struct bench_case *next;
	const char *row, *column;
	struct bench_job job;
	double rates[BENCH_MAX_ROUNDS]; /* operations a second, by round */
	double tails[BENCH_MAX_ROUNDS]; /* p99.9 in ns, likewise */
	unsigned rounds;
	struct bench_spread rate;
	double writer_rate; /* of the writers beside a scan */
	double p50_ns, p99_ns, p999_ns;
	uint64_t samples; /* operations that were timed */
	double aborts; /* for each commit */
	/* These three cover all the cases that ran on the same data. */
	struct txm_stats stats;
	uint64_t attempts, commits;
};

/* Cases that take turns. */
struct bench_table {
	struct bench_table *next;
	const char *name;
	const char *title;
	bool per_read; /* plot the time for each read, not the throughput */
	bool outcomes; /* each case has its own data, so bench_outcomes() works */
	struct bench_case *cases;
};

struct bench_verdict {
	struct bench_verdict *next;
	const char *kind; /* "target" or "claim" */
	const char *text;
	const char *label; /* in the summary, or NULL to stay out of that */
	struct bench_spread ratio;
	bool at_most;
	double bound;
	bool holds;
};

/* The cache lines that a commit changes, on average, by who else changes them. */
struct bench_lines {
	double common; /* every committer, whatever its data */
	double data; /* those that write the same data, or data near it */
	double own; /* nobody */
};

/* An operation whose cost is counted and not timed, and what was found. */
struct bench_probe {
	const char *name;
	enum bench_workload workload;
	unsigned reads;
	unsigned transactions;
	double instructions; /* 0 unless counted */
	bool has_lines;
	struct bench_lines lines;
};

#define BENCH_PROBES 10

struct bench_report {
	const struct bench_config *config;
	struct bench_table *tables;
	struct bench_verdict *verdicts;
	struct bench_probe probes[BENCH_PROBES];
};

/* The modes, a file each. */
void bench_matrix(struct bench_report *report);
void bench_targets(struct bench_report *report);
void bench_claims(struct bench_report *report);
void bench_scale(struct bench_report *report);
void bench_long_reads(struct bench_report *report);
void bench_instructions(struct bench_report *report);
void bench_lines(struct bench_report *report);

/* instructions.c: what it runs under callgrind. False for an unknown name. */
bool bench_run_probe(const struct bench_report *report, const char *name);

/* probes.c */
void bench_list_probes(struct bench_report *report);
/* Makes and fills a direct region, and returns what to run on it. */
const struct bench_routine *bench_probe_fill(const struct bench_config *config,
					     const struct bench_probe *probe);
/* A worker that has run for long enough to be past its first costs. */
struct bench_worker bench_probe_worker(const struct bench_config *config,
				       const struct bench_probe *probe,
				       unsigned index);

/* How attempts ended, as in figure 5 of "Opacity vs TMS2". */
struct bench_outcomes {
	int64_t plain_commits;
	int64_t anti_commits; /* although a read had been overwritten */
	int64_t anti_aborts; /* at commit, because of that */
	int64_t live_aborts; /* while reading */
	int64_t lock_aborts; /* at commit, on meeting a lock */
};

/* claims.c */
struct bench_outcomes bench_outcomes(const struct bench_case *bench);

/* measure.c: @rounds applies unless the configuration has a number. */
void bench_measure(const struct bench_config *config, struct bench_table *table,
		   unsigned rounds);
struct bench_spread bench_spread(const double *values, unsigned count);
/* The throughput of @a over that of @b, round by round. */
struct bench_spread bench_ratio(const struct bench_case *a,
				const struct bench_case *b);
/* The same for their p99.9 latencies. */
struct bench_spread bench_tail_ratio(const struct bench_case *a,
				     const struct bench_case *b);

/* report.c */
bool bench_wanted(const struct bench_config *config, const char *text);
struct bench_job bench_engine_job(const struct bench_config *config,
				  enum bench_workload workload,
				  struct bench_mix mix);
/* The same, unless it can be on a direct region. */
struct bench_job bench_txmem_job(const struct bench_config *config,
				 enum bench_workload workload,
				 struct bench_mix mix);
struct bench_table *bench_add_table(struct bench_report *report,
				    const char *name, const char *title);
struct bench_case *bench_add_case(struct bench_table *table, const char *row,
				  const char *column, struct bench_job job);
/* Adds Redis on the first worker's CPU and off it, for either can be faster. */
void bench_add_redis(struct bench_table *table, const char *row,
		     struct bench_job job, unsigned pipeline);
const struct bench_case *bench_row_start(const struct bench_table *table,
					 const struct bench_case *member);
void bench_print_table(const struct bench_table *table);
void bench_print_verdict_heading(const char *kind);
/* Records and prints a copy of @verdict, and fills in whether it holds. */
void bench_judge(struct bench_report *report, struct bench_verdict verdict);

/* rig.c */
bool bench_emulated(void);
const char *bench_rig(const struct bench_config *config);

/* json.c and svg.c */
void bench_write_json(const struct bench_report *report, FILE *to);
void bench_write_svg(const struct bench_config *config,
		     const struct bench_table *table, FILE *to);
/* The verdicts that have labels, as wins and losses. */
void bench_write_summary(const struct bench_report *report, FILE *to);

#endif /* TXMEM_BENCH_H */
