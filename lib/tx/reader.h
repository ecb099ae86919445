/* SPDX-License-Identifier: MIT */
/* The read side of an algorithm. Its commit side has the same name. */
#ifndef TXM_READER_H
#define TXM_READER_H

#include "lib/backends/backend.h"

/* The stripes that one call touches. */
struct txm_touch {
	u32 first, last;
	enum {
		TXM_TOUCH_READ,
		TXM_TOUCH_STORE,
		TXM_TOUCH_ADD
	} kind;
};

/* A hook that returns an error fails the transaction. A conflict is -EAGAIN. */
struct txm_reader {
	const char *name;
	bool inline_reads; /* txm_load_fast_v1() is a correct read for it */
	bool readers_write; /* so a read-only handle cannot use it */
	bool multiversion; /* it serves TXM_TX_SNAPSHOT by its own means */
	bool versioned; /* a commit passes the versions in the seen log */

	/*
	 * Reads words first to last of a stripe, without the transaction's own
	 * writes, into the same places in @words; and logs the read.
	 */
	int (*read)(struct txm_tx *tx, u32 stripe, unsigned int first,
		    unsigned int last, u64 *words);
	/* The same, in a snapshot. NULL if the engine's commits serve none. */
	int (*read_old)(struct txm_tx *tx, u32 stripe, unsigned int first,
			unsigned int last, u64 *words);
	/* Whether every stripe in the log still has the version that was read. */
	bool (*unchanged)(const struct txm_tx *tx);

	/*
	 * If NULL, the rest are too: a transaction takes the clock as its
	 * snapshot, and goes to the kernel only to commit writes.
	 */
	int (*commit)(struct txm_tx *tx);
	int (*begin)(struct txm_tx *tx);
	/* Around each call that reads or writes, unless reads are inline. */
	int (*before)(struct txm_tx *tx, const struct txm_touch *touch);
	int (*after)(struct txm_tx *tx, const struct txm_touch *touch);
	/* Whether what the body saw is void, and so any error that it met. */
	bool (*misled)(struct txm_tx *tx);
	int (*declare)(struct txm_tx *tx, const struct txm_touch *range,
		       unsigned int accesses);
	int (*release)(struct txm_tx *tx, const struct txm_touch *range);
	int (*hand_on)(struct txm_tx *tx, u32 stripe);
};

#endif /* TXM_READER_H */
