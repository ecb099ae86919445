/* SPDX-License-Identifier: GPL-2.0 */
/* Makes large versioned histories by simulating correct engines. */
#ifndef TXM_SIMULATE_H
#define TXM_SIMULATE_H

#include "tools/check/history/history.h"

enum model {
	MODEL_VALIDATING, /* tms2 */
	MODEL_REVERSE_COMMIT, /* tms1, not opacity */
	MODEL_DEFERRED, /* strict-serializability, not consistent-view */
	MODEL_PARTITIONED, /* wrto, not serializability */
	MODEL_EARLY_RELEASE, /* last-use-opacity, not read-committed */
	NR_MODELS,
};

struct simulation {
	enum model model;
	uint32_t nr_txs;
	uint32_t nr_objects; /* 32 or more */
	uint32_t nr_threads;
	unsigned int seed;
};

/* These exit if memory runs out or an event is out of place. */
void simulate(struct history *history, const struct simulation *simulation);
uint32_t simulate_tx(struct history *history);
void simulate_objects(struct history *history, uint32_t nr_objects);
void simulate_event(struct history *history, struct event event);

/* Gives @stamps to commits, and to the reads of values that they wrote. */
void simulate_stamps(struct history *history, const uint64_t *stamps);

/* A value is the position of its write plus one, so it names its writer. */
static inline uint32_t simulate_writer(const struct history *history,
				       uint64_t value)
{
	return history->events[value - 1].tx;
}

#endif /* TXM_SIMULATE_H */
