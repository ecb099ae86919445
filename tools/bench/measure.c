// SPDX-License-Identifier: MIT
/*
 * Timing. A machine's speed drifts, an emulated one's most of all, so the
 * cases take short turns and ratios are taken within a round.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "bench.h"
#include "crew.h"

/* A turn is this much longer if it must span time slices, or long scans. */
#define LONG_TURN 6

/* A turn that times all goes on until a hundred lie beyond its p99.9. */
#define TAIL_SAMPLES 100000

struct runner {
	struct bench_case *bench;
	struct bench_crew *crew;
	bool owns_crew;
	double writer_rates[BENCH_MAX_ROUNDS];
	uint64_t attempts, commits;
	uint64_t latencies[BENCH_BUCKETS];
};

static int compare_doubles(const void *left, const void *right)
{
	double a = *(const double *)left, b = *(const double *)right;

	return (a > b) - (a < b);
}

struct bench_spread bench_spread(const double *values, unsigned count)
{
	double sorted[BENCH_MAX_ROUNDS];

	memcpy(sorted, values, count * sizeof(*values));
	qsort(sorted, count, sizeof(*sorted), compare_doubles);
	return (struct bench_spread){
		.median = (sorted[(count - 1) / 2] + sorted[count / 2]) / 2,
		.low = sorted[count / 4],
		.high = sorted[count - 1 - count / 4],
	};
}

static struct bench_spread ratio(const double *a, const double *b,
				 unsigned rounds)
{
	double ratios[BENCH_MAX_ROUNDS] = { 0 };

	for (unsigned round = 0; round < rounds; round++)
		ratios[round] = a[round] / b[round];
	return bench_spread(ratios, rounds);
}

struct bench_spread bench_ratio(const struct bench_case *a,
				const struct bench_case *b)
{
	return ratio(a->rates, b->rates, a->rounds);
}

struct bench_spread bench_tail_ratio(const struct bench_case *a,
				     const struct bench_case *b)
{
	return ratio(a->tails, b->tails, a->rounds);
}

static double percentile(const uint64_t *latencies, unsigned per_mille)
{
	uint64_t total = 0, below = 0;
	unsigned bucket;

	for (bucket = 0; bucket < BENCH_BUCKETS; bucket++)
		total += latencies[bucket];
	for (bucket = 0; bucket < BENCH_BUCKETS - 1; bucket++) {
		below += latencies[bucket];
		if (below * 1000 >= total * per_mille)
			break;
	}
	return bench_bucket_ns(bucket);
}

static bool same_data(const struct bench_job *a, const struct bench_job *b)
{
	return a->contender == b->contender && a->workload == b->workload &&
	       a->size == b->size && !strcmp(a->engine, b->engine) &&
	       (!a->contender->counts_workers ||
		a->mix.workers == b->mix.workers);
}

/* Filling takes longer than measuring, so cases share data where they can. */
static void find_crew(struct runner *runner, const struct runner *earlier)
{
	const struct bench_job *job = &runner->bench->job;
	struct bench_mix *most;

	while (earlier < runner && !same_data(&earlier->bench->job, job))
		earlier++;
	runner->owns_crew = earlier == runner;
	runner->crew = runner->owns_crew ? bench_crew_new(job) : earlier->crew;
	most = &runner->crew->job.mix;
	most->workers = MAX(most->workers, job->mix.workers);
	most->zipf |= job->mix.zipf;
}

static uint64_t turn_ns(const struct bench_config *config,
			const struct bench_job *job)
{
	uint64_t length =
		config->batch_ms * 1000000ULL * (job->mix.stretch ?: 1);

	if (job->workload == BENCH_SCAN || job->mix.workers > bench_nr_cpus())
		length *= LONG_TURN;
	return length;
}

/* If the workers got little CPU or none, there is nothing to go by. */
static bool is_telling(const struct bench_crew *crew)
{
	uint64_t samples = 0;
	double operations = 0;

	for (unsigned i = 0; i < crew->mix.workers; i++) {
		if (bench_is_writer(crew, i))
			continue;
		operations += crew->seats[i].score.operations;
		samples += crew->seats[i].score.samples;
	}
	return crew->mix.time_all ? samples >= TAIL_SAMPLES : operations > 0;
}

static void take_turn(struct runner *runner, unsigned round, uint64_t length)
{
	struct bench_case *bench = runner->bench;
	const struct bench_mix *mix = &bench->job.mix;
	struct bench_crew *crew = runner->crew;
	uint64_t latencies[BENCH_BUCKETS] = { 0 };

	for (;; length *= 2) {
		bench_crew_turn(crew, mix, length);
		if (is_telling(crew))
			break;
	}
	for (unsigned i = 0; i < mix->workers; i++) {
		const struct bench_score *score = &crew->seats[i].score;
		double share =
			score->operations * (mix->pipeline ?: 1) * 1e9 / length;

		if (bench_is_writer(crew, i)) {
			runner->writer_rates[round] += share;
			continue;
		}
		bench->rates[round] += share;
		bench->samples += score->samples;
		runner->attempts += score->attempts;
		runner->commits += score->commits;
		for (unsigned bucket = 0; bucket < BENCH_BUCKETS; bucket++)
			latencies[bucket] += score->latencies[bucket];
	}
	bench->tails[round] = percentile(latencies, 999);
	for (unsigned bucket = 0; bucket < BENCH_BUCKETS; bucket++)
		runner->latencies[bucket] += latencies[bucket];
}

static void summarize(const struct runner *runner, unsigned rounds)
{
	const struct bench_crew *crew = runner->crew;
	struct bench_case *bench = runner->bench;

	bench->rounds = rounds;
	bench->rate = bench_spread(bench->rates, rounds);
	bench->writer_rate = bench_spread(runner->writer_rates, rounds).median;
	bench->p50_ns = percentile(runner->latencies, 500);
	bench->p99_ns = percentile(runner->latencies, 990);
	bench->p999_ns = percentile(runner->latencies, 999);
	if (runner->commits)
		bench->aborts = (double)runner->attempts / runner->commits - 1;
	bench->stats = crew->stats;
	for (unsigned i = 0; i < crew->job.mix.workers; i++) {
		bench->attempts += crew->seats[i].attempts;
		bench->commits += crew->seats[i].commits;
	}
}

static void each_crew(const struct runner *runners, size_t count,
		      void (*step)(struct bench_crew *crew))
{
	for (size_t i = 0; i < count; i++)
		if (runners[i].owns_crew)
			step(runners[i].crew);
}

static void warm_up(const struct bench_config *config, struct bench_crew *crew)
{
	bench_crew_turn(crew, &crew->job.mix, 2 * turn_ns(config, &crew->job));
}

void bench_measure(const struct bench_config *config, struct bench_table *table,
		   unsigned rounds)
{
	struct runner *runners;
	size_t count = 0;

	for (struct bench_case *c = table->cases; c; c = c->next)
		count++;
	if (!count)
		return;
	runners = bench_alloc(count, sizeof(*runners));
	count = 0;
	for (struct bench_case *c = table->cases; c; c = c->next) {
		runners[count].bench = c;
		find_crew(&runners[count++], runners);
	}
	each_crew(runners, count, bench_crew_start);
	each_crew(runners, count, bench_crew_await);
	for (size_t i = 0; i < count; i++)
		if (runners[i].owns_crew)
			warm_up(config, runners[i].crew);

	if (config->rounds)
		rounds = config->rounds;
	for (unsigned round = 0; round < rounds; round++) {
		for (size_t i = 0; i < count; i++) {
			/* Every other round runs backwards. */
			struct runner *next =
				&runners[round % 2 ? count - 1 - i : i];

			take_turn(next, round,
				  turn_ns(config, &next->bench->job));
		}
	}

	each_crew(runners, count, bench_crew_dismiss);
	each_crew(runners, count, bench_crew_join);
	for (size_t i = 0; i < count; i++)
		summarize(&runners[i], rounds);
	each_crew(runners, count, bench_crew_free);
	free(runners);
}
