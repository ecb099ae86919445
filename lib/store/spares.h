/* SPDX-License-Identifier: MIT */
/* What the named containers have room for and do not use, as one snapshot has it. */
#ifndef TXM_SPARES_H
#define TXM_SPARES_H

#include "lib/heap/heap.h"

/* Starts as zeros. */
struct txm_spares {
	struct txm_spare *all; /* in order, for free() */
	size_t count;
	size_t passed; /* those that end before the last page */
};

/* For a region that has a heap. If anything is amiss, it finds none. */
void txm_find_spares(struct txm_tx *tx, struct txm_spares *spares);

/* Zeroes them in a copy of @page. The pages must come in order. */
void txm_mask_spares(struct txm_spares *spares, u64 page, u8 *bytes);

#endif /* TXM_SPARES_H */
