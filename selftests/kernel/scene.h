/* SPDX-License-Identifier: GPL-2.0 */
/* A region, a large commit to all of it, and a writer of its last stripe. */
#ifndef TXM_SCENE_H
#define TXM_SCENE_H

#include "confine.h"
#include "selftests/common/raw.h"

#define UNUSED void *unused __attribute__((unused))
#define NAME "scene"
#define WORKER_CPUS "/sys/devices/virtual/workqueue/txmem/cpumask"
#define HOUR_MS 3600000
#define BYTES (4 << 20)

/* In a slow guest, a real-time thread that woke more often would take all the CPU. */
#define POLL_US 1000

static struct scene {
	struct txm_region *region;
	struct raw_region raw;
	const uint64_t *first, *last;
	unsigned int flags;
	uint64_t ready, held, written, go;
} * scene;

/* The test keeps to CPU 0, and whoever it limits to CPU 1. */
static inline void set_scene(const char *engine, uint64_t bytes,
			     uint32_t deadline_ms)
{
	const struct txm_options options = { .root_size = bytes,
					     .capacity = bytes,
					     .engine = engine,
					     .deadline_ms = deadline_ms };

	run_on_cpu(0);
	scene = test_shared(sizeof(*scene));
	REQUIRE(!txm_open(NAME, TXM_CREATE | TXM_EXCL, &options,
			  &scene->region));
	REQUIRE(!txm_unlink(NAME));
	raw_map(&scene->raw, dup(txm_fd(scene->region)));
	scene->first = txm_root(scene->region);
	scene->last = scene->first + bytes / 8 - STRIDE;
}

static inline uint32_t last_stripe(void)
{
	return (scene->last - scene->first) / STRIDE;
}

static inline int increment(struct txm_tx *tx, UNUSED)
{
	return txm_store(tx, scene->last, txm_load(tx, scene->last) + 1);
}

static inline int write_last(UNUSED)
{
	REQUIRE(!txm_atomic(scene->region, 0, increment, NULL));
	post(&scene->written, 1);
	return 0;
}

static inline int fill(struct txm_tx *tx, UNUSED)
{
	for (const uint64_t *word = scene->first; word <= scene->last;
	     word += STRIDE)
		txm_store(tx, word, 10);
	return 0;
}

static inline int commit_large(UNUSED)
{
	run_on_cpu(1);
	return -txm_atomic(scene->region, 0, fill, NULL);
}

static inline void run_in_real_time(void)
{
	run_on_cpu(1);
	REQUIRE(!sched_setscheduler(0, SCHED_FIFO,
				    &(struct sched_param){ 10 }));
	post(&scene->ready, 1);
}

static inline uint64_t version_of(uint32_t stripe)
{
	return __atomic_load_n(&scene->raw.versions[stripe], __ATOMIC_ACQUIRE);
}

/* Returns once the large commit has locked @stripe, or is past that. */
static inline void await_lock(uint32_t stripe)
{
	while (!version_of(stripe))
		test_sleep_us(POLL_US);
}

static inline bool is_filled(uint64_t added)
{
	for (const uint64_t *word = scene->first; word < scene->last;
	     word += STRIDE)
		if (*word != 10)
			return false;
	return *scene->last == 10 + added;
}

#endif /* TXM_SCENE_H */
