// SPDX-License-Identifier: MIT
/*
 * txmem: among processes, on a kernel or a direct region, or among threads on a
 * TXM_LOCAL one.
 *
 * A failed transaction stays failed, so errors are left for txm_atomic().
 */
#include <unistd.h>

#include "tools/bench/workloads/common.h"

typedef struct txm_tx store_tx;

static struct txm_region *region;
static const uint64_t *words;
static const struct bench_value *rows;
static txm_ref hash, tree, queue, cache;

INLINE void transact(unsigned flags, int (*body)(store_tx *, void *), void *arg)
{
	int ret = txm_atomic(region, flags & WRITES ? 0 : TXM_TX_READONLY, body,
			     arg);

	bench_check(ret, "a transaction failed");
	bench_commits++;
}

#define ATOMIC transact

INLINE void attempt(void)
{
	bench_attempts++;
}

INLINE uint64_t word_load(store_tx *tx, uint32_t index)
{
	return txm_load(tx, &words[index]);
}

INLINE void word_store(store_tx *tx, uint32_t index, uint64_t value)
{
	txm_store(tx, &words[index], value);
}

INLINE void word_move(store_tx *tx, uint32_t from, uint32_t to)
{
	uint64_t giver = word_load(tx, from), taker = word_load(tx, to);

	word_store(tx, from, giver - 1);
	word_store(tx, to, taker + 1);
}

INLINE uint64_t word_sum(store_tx *tx, uint32_t count)
{
	uint64_t block[512], sum = 0;

	for (uint32_t at = 0; at < count; at += ARRAY_SIZE(block)) {
		uint32_t length = MIN(count - at, ARRAY_SIZE(block));

		if (txm_read(tx, block, &words[at], length * sizeof(*words)))
			break;
		for (uint32_t i = 0; i < length; i++)
			sum += block[i];
	}
	return sum;
}

/* Outside any transaction, and so perhaps in the middle of a commit. */
INLINE uint64_t word_peek(uint32_t index)
{
	return __atomic_load_n(&words[index], __ATOMIC_RELAXED);
}

INLINE void word_declare(store_tx *tx, uint32_t index)
{
	txm_declare(tx, &words[index], sizeof(*words), 0);
}

INLINE void word_release(store_tx *tx, uint32_t index)
{
	txm_release(tx, &words[index], sizeof(*words));
}

INLINE void row_get(store_tx *tx, uint32_t index, struct bench_value *value)
{
	txm_read(tx, value, &rows[index], sizeof(*value));
}

INLINE void row_put(store_tx *tx, uint32_t index,
		    const struct bench_value *value)
{
	txm_write(tx, &rows[index], value, sizeof(*value));
}

INLINE bool map_get(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key, struct bench_value *value)
{
	size_t size = sizeof(*value);

	if (map == BENCH_BOUNDED)
		return !txm_cache_get(tx, cache, key, sizeof(*key), value,
				      &size);
	if (map == BENCH_ORDERED)
		return !txm_tree_get(tx, tree, key, sizeof(*key), value, &size);
	return !txm_map_get(tx, hash, key, sizeof(*key), value, &size);
}

INLINE void map_put(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key,
		    const struct bench_value *value)
{
	if (map == BENCH_BOUNDED)
		txm_cache_put(tx, cache, key, sizeof(*key), value,
			      sizeof(*value), 0);
	else if (map == BENCH_ORDERED)
		txm_tree_put(tx, tree, key, sizeof(*key), value,
			     sizeof(*value));
	else
		txm_map_put(tx, hash, key, sizeof(*key), value, sizeof(*value));
}

INLINE void map_delete(store_tx *tx, const struct bench_key *key)
{
	txm_map_delete(tx, hash, key, sizeof(*key));
}

INLINE void queue_push(store_tx *tx, const struct bench_value *item)
{
	txm_queue_push(tx, queue, item, sizeof(*item), TXM_NOW);
}

INLINE bool queue_pop(store_tx *tx, struct bench_value *item)
{
	size_t size = sizeof(*item);

	return !txm_queue_pop(tx, queue, item, &size, TXM_NOW);
}

#include "tools/bench/workloads/all.h"
#include "tools/bench/workloads/genome.h"
#include "tools/bench/workloads/labyrinth.h"
#include "tools/bench/workloads/release.h"
#include "tools/bench/workloads/span.h"
#include "tools/bench/workloads/ssca2.h"

static void cache_fill(unsigned size)
{
	map_fill(BENCH_BOUNDED, size);
}

static void cache_run(struct bench_worker *worker, uint64_t operations)
{
	map_run(BENCH_BOUNDED, worker, operations);
}

static void cache_check(unsigned size, const uint64_t *tally)
{
	map_check(BENCH_BOUNDED, size, tally[0]);
}

static int do_nothing(store_tx *tx, void *arg)
{
	(void)tx;
	(void)arg;
	attempt();
	return 0;
}

static void empty_run(struct bench_worker *worker, uint64_t operations)
{
	(void)worker;
	while (operations--)
		transact(WRITES, do_nothing, NULL);
}

static int open_containers(store_tx *tx, void *arg)
{
	const struct bench_job *job = arg;
	unsigned structures = bench_structures(job->workload);

	if (structures & BENCH_UNORDERED)
		txm_map_open(tx, NULL, 0, &hash);
	if (structures & BENCH_ORDERED)
		txm_tree_open(tx, NULL, 0, &tree);
	if (structures & BENCH_FIFO)
		txm_queue_open(tx, NULL, 0, 0, &queue);
	if (structures & BENCH_BOUNDED)
		txm_cache_open(tx, NULL, 0, bench_cache_bytes(job->size),
			       &cache);
	return 0;
}

static void create(const struct bench_job *job, const char *path)
{
	unsigned structures = bench_structures(job->workload);

	(void)path;
	region = bench_open(job, structures & BENCH_WORDS ?
					 job->size * sizeof(*words) :
					 BENCH_ROWS * sizeof(*rows));
	words = txm_root(region);
	rows = txm_root(region);
	transact(WRITES, open_containers, (void *)job);
}

struct txm_region *bench_txmem_region(void)
{
	return region;
}

static void attach(void)
{
	uint64_t page = sysconf(_SC_PAGESIZE), value;
	struct txm_info info;

	/* A transactional read brings in the version words too. */
	bench_check(txm_info(region, &info), "cannot get the region's size");
	bench_touch(words, info.size);
	for (uint64_t at = 0; at < info.size; at += 8 * page)
		bench_check(txm_load_once(region, &words[at / 8], &value),
			    "cannot read the region");
}

static void stats(struct txm_stats *out)
{
	bench_check(txm_stats(region, out), "cannot get statistics");
}

static const struct bench_routine routines[BENCH_WORKLOADS] = {
	COMMON_ROUTINES,
	[BENCH_CACHE] = { cache_fill, cache_run, cache_check },
	[BENCH_CALLS] = { .run = empty_run },
	[BENCH_SPAN] = { bank_fill, span_run, bank_check },
	[BENCH_RELEASE] = { bank_fill, release_run, bank_check },
	[BENCH_SSCA2] = { NULL, ssca2_run, ssca2_check },
	[BENCH_LABYRINTH] = { NULL, labyrinth_run, labyrinth_check },
	[BENCH_GENOME] = { genome_fill, genome_run, genome_check },
};

const struct bench_contender bench_txmem = {
	.name = "txmem",
	.survives = "a process that is killed, is stopped or stores wildly",
	.routines = routines,
	.create = create,
	.attach = attach,
	.stats = stats,
};

const struct bench_contender bench_txmem_local = {
	.name = "txmem-local",
	.survives = "nothing: it is the engine alone, among threads",
	.threads = true,
	.routines = routines,
	.create = create,
	.stats = stats,
};

const struct bench_contender bench_txmem_direct = {
	.name = "txmem-direct",
	.survives = "a process that is killed or is stopped",
	.routines = routines,
	.create = create,
	.attach = attach,
	.stats = stats,
};
