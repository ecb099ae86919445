// SPDX-License-Identifier: MIT
/* A scan and a dump of a large hash map, alone and beside one writer. */
#include <fcntl.h>
#include <pthread.h>
#include <time.h>
#include <unistd.h>

#include "bench.h"

#define ROUNDS 15

struct stage {
	struct txm_region *region;
	txm_ref map;
	uint64_t keys, key;
	int sink;
	bool stop; /* atomic */
	double rate, longest; /* of the writer's last turn */
};

static double seconds(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

static int put(struct txm_tx *tx, void *arg)
{
	const struct stage *stage = arg;
	const struct bench_key key = { { stage->key % stage->keys } };
	const struct bench_value value = { { stage->key } };

	return txm_map_put(tx, stage->map, &key, sizeof(key), &value,
			   sizeof(value));
}

static int open_map(struct txm_tx *tx, void *map)
{
	return txm_map_open(tx, "map", TXM_CREATE, map);
}

static void *write_until_stopped(void *arg)
{
	struct stage *stage = arg;
	double start = seconds(), last = start, longest = 0;
	uint64_t count = 0;

	do {
		double now;

		stage->key = stage->key * 6364136223846793005ULL + 1;
		stage->key ^= stage->key >> 32;
		bench_check(txm_atomic(stage->region, 0, put, stage),
			    "cannot put");
		now = seconds();
		longest = now - last > longest ? now - last : longest;
		last = now;
		count++;
	} while (!__atomic_load_n(&stage->stop, __ATOMIC_RELAXED));
	stage->rate = count / (last - start);
	stage->longest = longest;
	return NULL;
}

static int visit(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *left)
{
	struct bench_value copy;

	(void)key, (void)key_size;
	--*(uint64_t *)left;
	return txm_read(tx, &copy, value.at, sizeof(copy));
}

static int scan_all(struct txm_tx *tx, void *arg)
{
	const struct stage *stage = arg;
	uint64_t left = stage->keys;
	int err = txm_map_scan(tx, stage->map, visit, &left);

	if (!err && left)
		bench_wrong("a scan missed keys, or met some twice");
	return err;
}

static int scan(struct stage *stage)
{
	return txm_atomic(stage->region, TXM_TX_SNAPSHOT, scan_all, stage);
}

static int dump(struct stage *stage)
{
	return txm_dump(stage->region, stage->sink, NULL, NULL);
}

/* Returns how long @read took or, if that is NULL, sleeps for @length. */
static double turn(struct stage *stage, int (*read)(struct stage *),
		   bool writing, double length)
{
	pthread_t writer;
	double start;

	stage->stop = false;
	/* The writer starts on its own CPU, rather than wait for the reader's. */
	bench_pin(1);
	if (writing)
		bench_check(-pthread_create(&writer, NULL, write_until_stopped,
					    stage),
			    "cannot start a writer");
	bench_pin(0);
	start = seconds();
	if (read)
		bench_check(read(stage), "cannot read it all");
	else
		usleep(length * 1e6);
	length = seconds() - start;
	__atomic_store_n(&stage->stop, true, __ATOMIC_RELAXED);
	if (writing)
		pthread_join(writer, NULL);
	return length;
}

static void judge(struct bench_report *report, const char *name,
		  const char *what, struct bench_spread ratio, bool at_most,
		  double bound)
{
	const struct bench_verdict verdict = {
		.kind = "target",
		.text = bench_format("%s: %s", name, what),
		.ratio = ratio,
		.at_most = at_most,
		.bound = bound,
	};

	bench_judge(report, verdict);
}

static void measure(struct bench_report *report, struct stage *stage,
		    const char *name, int (*read)(struct stage *))
{
	double rates[BENCH_MAX_ROUNDS], waits[BENCH_MAX_ROUNDS],
		times[BENCH_MAX_ROUNDS];
	unsigned rounds = report->config->rounds ?: ROUNDS;

	if (!bench_wanted(report->config, name))
		return;
	for (unsigned i = 0; i < rounds; i++) {
		double alone = turn(stage, read, false, 0);
		double beside = turn(stage, read, true, 0);
		double rate = stage->rate, longest = stage->longest;

		turn(stage, NULL, true, beside);
		rates[i] = rate / stage->rate;
		waits[i] = (longest - stage->longest) * 1e3;
		times[i] = beside / alone;
	}
	judge(report, name, "the writer's throughput over that alone",
	      bench_spread(rates, rounds), false, 0.7);
	if (!bench_emulated())
		judge(report, name, "its longest wait, less that alone, in ms",
		      bench_spread(waits, rounds), true, 10);
	judge(report, name, "the reader's time over that alone",
	      bench_spread(times, rounds), true, 2);
}

void bench_long_reads(struct bench_report *report)
{
	const struct bench_job job = bench_txmem_job(
		report->config, BENCH_HASH, (struct bench_mix){ .workers = 2 });
	struct stage stage = { .region = bench_open(&job, 0),
			       .keys = report->config->scale_size,
			       .sink = open("/dev/null",
					    O_WRONLY | O_CLOEXEC) };

	bench_check(txm_atomic(stage.region, 0, open_map, &stage.map),
		    "cannot make a map");
	for (; stage.key < stage.keys; stage.key++)
		bench_check(txm_atomic(stage.region, 0, put, &stage),
			    "cannot put");
	bench_print_verdict_heading("target");
	measure(report, &stage, "scan", scan);
	measure(report, &stage, "dump", dump);
	bench_unpin();
	close(stage.sink);
	txm_close(stage.region);
}
