// SPDX-License-Identifier: MIT
/*
 * The cache lines that a commit writes on a direct region.
 *
 * Two processes commit by turns, and compare the region's file with a copy after
 * each commit. A store that leaves a line as it was goes unseen.
 *
 * Two more steps sort the lines, with no knowledge of the file's layout. First
 * each process writes to its own end of the data: what both change is common to
 * all commits. Then each writes to every stripe: what else both have changed
 * belongs to the data. The rest is one committer's own.
 */
#include <err.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"
#include "crew.h"

#define LINE 64
#define LINE_WORDS (LINE / sizeof(uint64_t))
#define COMMITS 64 /* by each process */
#define BOTH 3

enum step {
	SETTLE,
	SAMPLE,
	APART,
	EVERYWHERE,
};

struct line {
	char bytes[LINE];
	uint16_t changes; /* by the commits of SAMPLE */
	uint8_t writers, writers_apart; /* a bit for each process */
};

/* It lies in shared memory, and belongs to whoever has the turn. */
struct survey {
	sem_t turn[2];
	struct txm_region *region;
	size_t *sampled, nr_sampled; /* the lines that have changes */
	struct line lines[];
};

static void compare(struct survey *survey, size_t number, const char *bytes,
		    enum step step, unsigned me)
{
	struct line *line = &survey->lines[number];

	if (!memcmp(line->bytes, bytes, LINE))
		return;
	memcpy(line->bytes, bytes, LINE);
	if (step == SETTLE)
		return;
	line->writers |= 1 << me;
	if (step == APART)
		line->writers_apart |= 1 << me;
	if (step == SAMPLE && !line->changes++)
		survey->sampled[survey->nr_sampled++] = number;
}

/* Most of the file is holes. */
static void compare_file(struct survey *survey, enum step step, unsigned me)
{
	static char block[1 << 16];
	int fd = txm_fd(survey->region);
	off_t at = 0;

	while ((at = lseek(fd, at, SEEK_DATA)) >= 0) {
		for (off_t end = lseek(fd, at, SEEK_HOLE); at < end;) {
			ssize_t size = MIN(end - at, (off_t)sizeof(block));

			if (pread(fd, block, size, at) != size)
				err(EXIT_FAILURE,
				    "cannot read the region's file");
			for (ssize_t i = 0; i < size; i += LINE, at += LINE)
				compare(survey, at / LINE, block + i, step, me);
		}
	}
	if (errno != ENXIO)
		err(EXIT_FAILURE, "cannot seek in the region's file");
}

static int increment(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, txm_load(tx, word) + 1);
	return 0;
}

/* This ruins any container, so it comes last. */
static void scribble(struct txm_region *region, enum step step, unsigned me)
{
	uint64_t *words = (uint64_t *)txm_root(region), from = 0, to;
	struct txm_info info;

	bench_check(txm_info(region, &info), "cannot get the region's size");
	to = info.size / LINE;
	if (step == APART) {
		from = me ? to - 1 : 0;
		to = from + 1;
	}
	for (; from < to; from++)
		bench_check(txm_atomic(region, 0, increment,
				       &words[from * LINE_WORDS]),
			    "a transaction failed");
}

static _Noreturn void take_part(struct survey *survey,
				const struct bench_config *config,
				const struct bench_probe *probe, unsigned me)
{
	static const unsigned turns[] = { [SETTLE] = 1,
					  [SAMPLE] = COMMITS,
					  [APART] = COMMITS / 8,
					  [EVERYWHERE] = 1 };
	struct bench_worker worker = { 0 };

	for (enum step step = SETTLE; step <= EVERYWHERE; step++) {
		for (unsigned i = 0; i < turns[step]; i++) {
			while (sem_wait(&survey->turn[me]))
				;
			if (step == SETTLE)
				worker = bench_probe_worker(config, probe, me);
			else if (step == SAMPLE)
				bench_txmem_direct.routines[probe->workload].run(
					&worker, 1);
			else
				scribble(survey->region, step, me);
			compare_file(survey, step, me);
			sem_post(&survey->turn[!me]);
		}
	}
	_exit(EXIT_SUCCESS);
}

static struct bench_lines sort_lines(const struct survey *survey)
{
	struct bench_lines sum = { 0 };

	for (size_t i = 0; i < survey->nr_sampled; i++) {
		const struct line *line = &survey->lines[survey->sampled[i]];
		double share = line->changes / (2.0 * COMMITS);

		if (line->writers_apart == BOTH)
			sum.common += share;
		else if (line->writers == BOTH)
			sum.data += share;
		else
			sum.own += share;
	}
	return sum;
}

static void measure(const struct bench_config *config,
		    struct bench_probe *probe)
{
	struct txm_region *region;
	struct survey *survey;
	size_t lines, size;
	int status;

	bench_probe_fill(config, probe);
	region = bench_txmem_region();
	lines = lseek(txm_fd(region), 0, SEEK_END) / LINE;
	size = sizeof(*survey) + lines * sizeof(struct line);
	survey = bench_share(size);
	survey->region = region;
	survey->sampled = bench_share(lines * sizeof(size_t));
	for (unsigned me = 0; me < 2; me++)
		sem_init(&survey->turn[me], 1, !me);
	for (unsigned me = 0; me < 2; me++)
		if (!bench_fork())
			take_part(survey, config, probe, me);
	for (unsigned me = 0; me < 2; me++)
		if (wait(&status) < 0 || status)
			errx(EXIT_FAILURE, "cannot count the lines of '%s'",
			     probe->name);
	probe->lines = sort_lines(survey);
	probe->has_lines = true;
	munmap(survey->sampled, lines * sizeof(size_t));
	munmap(survey, size);
	txm_close(region);
}

void bench_lines(struct bench_report *report)
{
	printf("\nlines: the cache lines that one commit changes, on a direct region\n"
	       "  %-20s %16s %12s %12s\n",
	       "", "every committer's", "the data's", "its own");
	for (unsigned i = 0; i < BENCH_PROBES; i++) {
		struct bench_probe *probe = &report->probes[i];

		if (probe->reads || probe->workload == BENCH_CALLS ||
		    !bench_wanted(report->config, probe->name))
			continue;
		measure(report->config, probe);
		printf("  %-20s %17.2f %12.2f %12.2f\n", probe->name,
		       probe->lines.common, probe->lines.data,
		       probe->lines.own);
	}
}
