/* SPDX-License-Identifier: MIT */
/*
 * Assembling a gene, in the manner of STAMP's genome: large read sets, and few
 * conflicts. A transaction takes a batch of segments, cut from the gene at random,
 * and adds those that are new to a hash map. It then looks there for the segment
 * that overlaps the first of them in all but one base, and links the two.
 *
 * tally[0] counts the batches, and tally[1] the segments that were new.
 */
#include "common.h"

#define SEGMENTS 4096
#define SEGMENT_BATCH 12
#define BASES 4

enum {
	SEGMENT_TRIES, /* to find its successor */
	SEGMENT_LINKED,
	SEGMENT_NEXT
};

/* Segment i has 32 bases, of two bits each, from place i of the gene. */
static uint64_t segments[SEGMENTS];

struct reading {
	uint64_t segment[SEGMENT_BATCH];
	uint32_t added;
	struct bench_value entry; /* of the first */
	bool found;
};

static bool get_segment(store_tx *tx, uint64_t segment,
			struct bench_value *entry)
{
	struct bench_key key = key_of(segment);

	return map_get(tx, BENCH_UNORDERED, &key, entry);
}

static void put_segment(store_tx *tx, uint64_t segment,
			const struct bench_value *entry)
{
	struct bench_key key = key_of(segment);

	map_put(tx, BENCH_UNORDERED, &key, entry);
}

static int find_segment(store_tx *tx, void *arg)
{
	struct reading *reading = arg;

	attempt();
	reading->entry = (struct bench_value){ 0 };
	reading->found = get_segment(tx, reading->segment[0], &reading->entry);
	return 0;
}

static int assemble(store_tx *tx, void *arg)
{
	struct reading *reading = arg;
	struct bench_value other;

	find_segment(tx, reading);
	reading->added = !reading->found;
	for (int i = 1; i < SEGMENT_BATCH; i++) {
		if (reading->segment[i] == reading->segment[0] ||
		    get_segment(tx, reading->segment[i], &other))
			continue;
		put_segment(tx, reading->segment[i],
			    &(struct bench_value){ 0 });
		reading->added++;
	}
	for (uint64_t base = 0; base < BASES; base++) {
		uint64_t next = reading->segment[0] * BASES + base;

		if (!get_segment(tx, next, &other))
			continue;
		reading->entry.word[SEGMENT_LINKED] = true;
		reading->entry.word[SEGMENT_NEXT] = next;
	}
	reading->entry.word[SEGMENT_TRIES]++;
	put_segment(tx, reading->segment[0], &reading->entry);
	return 0;
}

static void genome_fill(unsigned size)
{
	struct bench_dice dice = { .state = 1 };
	uint64_t window = 0;

	(void)size;
	for (int i = -31; i < SEGMENTS; i++) {
		window = window * BASES + bench_below(&dice, BASES);
		if (i >= 0)
			segments[i] = window;
	}
}

static void genome_run(struct bench_worker *worker, uint64_t operations)
{
	while (operations--) {
		struct reading reading;

		for (int i = 0; i < SEGMENT_BATCH; i++)
			reading.segment[i] =
				segments[bench_below(&worker->dice, SEGMENTS)];
		ATOMIC(WRITES, assemble, &reading);
		worker->tally[0]++;
		worker->tally[1] += reading.added;
	}
}

/* Wherever there are links, they spell the gene. */
static void genome_check(unsigned size, const uint64_t *tally)
{
	uint64_t tries = 0, found = 0;

	(void)size;
	for (uint32_t i = 0; i < SEGMENTS; i++) {
		struct reading reading = { .segment[0] = segments[i] };
		const uint64_t *entry = reading.entry.word;

		ATOMIC(READS | SINGLE, find_segment, &reading);
		found += reading.found;
		tries += entry[SEGMENT_TRIES];
		if (entry[SEGMENT_LINKED] &&
		    (i + 1 == SEGMENTS ||
		     entry[SEGMENT_NEXT] != segments[i + 1]))
			bench_wrong("a link does not follow the gene");
	}
	if (tries != tally[0] || found != tally[1])
		bench_wrong("a segment was lost, or added twice");
}
