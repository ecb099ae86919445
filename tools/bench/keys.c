// SPDX-License-Identifier: MIT
/* Skewed keys, listed ahead of time so that picking one costs a load. */
#include <math.h>
#include <stdlib.h>

#include "job.h"

#define SKEW 0.99
#define SCATTER 2654435761ULL /* a prime above any size */
#define MIN_LENGTH (1u << 18)
#define MAX_LENGTH (1u << 24)

/* A short list would name so few keys that they all stayed in the CPU's cache. */
uint32_t bench_zipf_length(unsigned size)
{
	uint32_t length = MIN_LENGTH;

	while (length < MAX_LENGTH && length / 4 < size)
		length *= 2;
	return length;
}

const uint32_t *bench_zipf_keys(unsigned size)
{
	uint32_t length = bench_zipf_length(size);
	uint32_t *keys = bench_alloc(length, sizeof(*keys));
	double *cumulative = bench_alloc(size, sizeof(*cumulative));
	struct bench_dice dice = { .state = 1 };
	uint32_t filled = 0;
	double total = 0;

	for (unsigned rank = 0; rank < size; rank++) {
		total += pow(rank + 1, -SKEW);
		cumulative[rank] = total;
	}
	/* Each key gets its share of the list, at random places. */
	for (unsigned rank = 0; rank < size; rank++) {
		uint32_t end = cumulative[rank] / total * length;

		for (; filled < end; filled++) {
			uint32_t place = bench_below(&dice, filled + 1);

			keys[filled] = keys[place];
			keys[place] = rank * SCATTER % size;
		}
	}
	free(cumulative);
	return keys;
}
