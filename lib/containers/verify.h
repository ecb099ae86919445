/* SPDX-License-Identifier: MIT */
/* A walk of the whole heap, as each container takes part in it. */
#ifndef TXM_VERIFY_H
#define TXM_VERIFY_H

#include "lib/heap/heap.h"

struct txm_walk {
	struct txm_tx *tx;
	struct txm_report *report;
	u64 *unclaimed; /* a bit for each stripe at which a part starts */
	u64 stripes; /* bits in that; 0 in a walk that only measures */
	u64 bytes; /* of the parts so far */
};

/* Claims a part of at least @size bytes, which nothing else may claim. */
int txm_walk_part(struct txm_walk *walk, txm_ref ref, u64 size);

/* Reports damage @where, unless something else has failed; returns the error. */
int txm_walk_problem(struct txm_walk *walk, const char *what, txm_ref where);

#endif /* TXM_VERIFY_H */
