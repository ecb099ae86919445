/* SPDX-License-Identifier: GPL-2.0 */
/* The transactions of the scenario that was parsed last. */
#ifndef TXM_SCRIPT_H
#define TXM_SCRIPT_H

#include <linux/txmem.h>

#include "explorer.h"

#define MAX_TXS 8
#define MAX_OPS 12
#define STRIPES 6
#define FAR_END '+'

struct op {
	enum event_kind kind;
	unsigned int object;
	char verb;
};

struct script {
	unsigned int thread;
	struct op ops[MAX_OPS];
	unsigned int nr_ops;
	bool writes, large, priority, whole, again, aborts, slow, lengthy;
	bool views, stamped, snapshot;

	/* Of the latest run. */
	enum tx_status status; /* live until it tries to commit */
	bool gave_up; /* it asked for its abort */
	bool refused; /* the engine aborted it */
	bool waited;
	/* How many events there were as it called each word, and at its end. */
	unsigned int called[MAX_OPS], nr_called, began, ended;
	uint64_t stamp;
	uint64_t values[MAX_OPS];
	uint64_t span[TXMEM_STRIPE_WORDS + 1]; /* what its last "s" read */
};

/* Transaction n is named Tn+1. The last two read everything, at the end. */
extern struct script scripts[MAX_TXS + 2];
extern unsigned int nr_scripts, nr_threads;
extern const char objects[];
extern bool crowded;

#define for_each_script(s) \
	for (const struct script *s = scripts; s < scripts + nr_scripts; s++)

#define for_each_op(o, s) \
	for (const struct op *o = (s)->ops; o < (s)->ops + (s)->nr_ops; o++)

static inline bool is_update(const struct op *op)
{
	return op->verb == 'w' || op->verb == 'a';
}

static inline unsigned int word_of(unsigned int object)
{
	return object % STRIPES * TXMEM_STRIPE_WORDS + object / STRIPES;
}

/* What a write stores. It names its transaction. */
static inline uint64_t value_of(const struct script *script,
				const struct op *op)
{
	return 10 * (script - scripts + 1) + (op - script->ops);
}

/* Each transaction has a hexadecimal digit of a sum to itself. */
static inline uint64_t addend_of(const struct script *script)
{
	return 1ULL << 4 * (script - scripts);
}

#endif /* TXM_SCRIPT_H */
