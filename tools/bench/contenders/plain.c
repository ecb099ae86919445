// SPDX-License-Identifier: MIT
/* The memory of the structures in plain.h. */
#include <sys/mman.h>

#include "plain.h"

/* Address space, which is more than any structure takes. */
#define BYTES_PER_KEY 256
#define FIXED_BYTES (1u << 20)

struct plain plain;

void plain_create(const struct bench_job *job, const char *path)
{
	unsigned structures = bench_structures(job->workload);
	size_t bytes = FIXED_BYTES + (size_t)job->size * BYTES_PER_KEY;
	struct plain_state *state = bench_share(bytes);
	unsigned bits = 32 - __builtin_clz(job->size - 1);

	(void)path;
	/* Where the system allows huge pages, the rivals have them too. */
	madvise(state, bytes, MADV_HUGEPAGE);
	plain.state = state;
	state->unused = (char *)(state + 1);
	if (structures & BENCH_WORDS)
		plain.words = plain_take(state, job->size * sizeof(uint64_t));
	if (structures & BENCH_RECORDS)
		plain.rows =
			plain_take(state, BENCH_ROWS * sizeof(*plain.rows));
	if (structures & BENCH_FIFO)
		plain.ring = plain_take(state, BENCH_QUEUE_ITEMS *
						       sizeof(*plain.ring));
	if (structures & BENCH_UNORDERED) {
		plain.buckets = plain_take(state, sizeof(void *) << bits);
		plain.shift = 64 - bits;
	}
	if (structures & BENCH_ORDERED) {
		state->root = plain_take(state, sizeof(*state->root));
		state->root->leaf = true;
	}
}

static size_t bytes_used(void)
{
	return plain.state->unused - (char *)plain.state;
}

void plain_attach(void)
{
	bench_touch(plain.state, bytes_used());
}

void plain_stats(struct txm_stats *stats)
{
	stats->memory = bytes_used();
}
