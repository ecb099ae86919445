/* SPDX-License-Identifier: MIT */
/*
 * Lookups and updates in a map of 16-byte keys and 64-byte values. A value holds
 * its key's number and a stamp, 0 at first, and repeats them so that a torn one
 * shows. tally[0] counts updates.
 */
#include "common.h"

struct lookup {
	enum bench_structure map;
	struct bench_key key;
	struct bench_value value;
	bool found;
};

struct census {
	enum bench_structure map;
	struct range range;
	uint32_t sound, updated;
};

INLINE int look_up(store_tx *tx, void *arg)
{
	struct lookup *lookup = arg;

	attempt();
	lookup->found = map_get(tx, lookup->map, &lookup->key, &lookup->value);
	return 0;
}

INLINE int put_value(store_tx *tx, void *arg)
{
	const struct lookup *lookup = arg;

	attempt();
	map_put(tx, lookup->map, &lookup->key, &lookup->value);
	return 0;
}

INLINE int delete_key(store_tx *tx, void *arg)
{
	const struct lookup *lookup = arg;

	attempt();
	map_delete(tx, &lookup->key);
	return 0;
}

INLINE int put_first_values(store_tx *tx, void *arg)
{
	const struct census *census = arg;

	attempt();
	for (uint32_t i = census->range.from; i < census->range.to; i++) {
		struct bench_key key = key_of(i);
		struct bench_value value = value_of(i, 0);

		map_put(tx, census->map, &key, &value);
	}
	return 0;
}

INLINE int take_census(store_tx *tx, void *arg)
{
	struct census *census = arg;

	attempt();
	census->sound = census->updated = 0;
	for (uint32_t i = census->range.from; i < census->range.to; i++) {
		struct bench_key key = key_of(i);
		struct bench_value value;

		if (map_get(tx, census->map, &key, &value)) {
			census->sound += is_sound(&value, i);
			census->updated += value.word[1] != 0;
		}
	}
	return 0;
}

static void map_fill(enum bench_structure map, unsigned size)
{
	for (uint32_t i = 0; i < size; i += BATCH) {
		struct census census = { .map = map,
					 .range = batch_at(i, size) };

		ATOMIC(WRITES, put_first_values, &census);
	}
}

INLINE void map_run(enum bench_structure map, struct bench_worker *worker,
		    uint64_t operations)
{
	struct bench_dice dice = worker->dice;

	while (operations--) {
		uint32_t number = bench_pick(&dice);
		struct lookup lookup;

		lookup.map = map;
		lookup.key = key_of(number);
		if (next_reads(worker, &dice)) {
			ATOMIC(READS | SINGLE, look_up, &lookup);
			if (!lookup.found || !is_sound(&lookup.value, number))
				bench_wrong("a key has the wrong value");
			continue;
		}
		if (map == BENCH_UNORDERED &&
		    worker->mix.variant == BENCH_REINSERT)
			ATOMIC(WRITES | SINGLE, delete_key, &lookup);
		lookup.value = value_of(number, ++worker->tally[0]);
		ATOMIC(WRITES | SINGLE, put_value, &lookup);
	}
	worker->dice = dice;
}

static void map_check(enum bench_structure map, unsigned size, uint64_t updates)
{
	uint64_t sound = 0, updated = 0;

	for (uint32_t i = 0; i < size; i += BATCH) {
		struct census census = { .map = map,
					 .range = batch_at(i, size) };

		ATOMIC(READS, take_census, &census);
		sound += census.sound;
		updated += census.updated;
	}
	if (sound != size)
		bench_wrong("keys are missing, or have the wrong values");
	if (updated > updates || (updates && !updated))
		bench_wrong("the values do not match the updates");
}

static void hash_fill(unsigned size)
{
	map_fill(BENCH_UNORDERED, size);
}

static void hash_run(struct bench_worker *worker, uint64_t operations)
{
	map_run(BENCH_UNORDERED, worker, operations);
}

static void hash_check(unsigned size, const uint64_t *tally)
{
	map_check(BENCH_UNORDERED, size, tally[0]);
}

static void tree_fill(unsigned size)
{
	map_fill(BENCH_ORDERED, size);
}

static void tree_run(struct bench_worker *worker, uint64_t operations)
{
	map_run(BENCH_ORDERED, worker, operations);
}

static void tree_check(unsigned size, const uint64_t *tally)
{
	map_check(BENCH_ORDERED, size, tally[0]);
}
