/* SPDX-License-Identifier: MIT */
/* What is known of the state that a file holds, so that only changes need follow. */
#ifndef TXM_IMAGE_H
#define TXM_IMAGE_H

#include "lib/region/region.h"

/* One allocation, for free(). */
struct txm_image {
	u64 checksum; /* that the file ends with */
	u64 size; /* of the region */
	u64 clock; /* a stripe that has changed has a greater version */
	u64 room; /* pages that the arrays cover */
	u64 *versions; /* of each stripe, where there is no clock; or NULL */
	u64 held[]; /* for each page, a bit for each stripe that is not zero */
};

/* Makes an image, or has it cover @size bytes, and @versions if that is set. */
int txm_image_fit(struct txm_image **image, u64 size, bool versions);

/* Bytes in the stripes that are not zero. */
u64 txm_image_bytes(const struct txm_image *image);

/* Follows a run that is in the file. A txm_run_fn, for a struct txm_image **. */
int txm_image_apply(void *image, u64 offset, const void *bytes, u64 size);

static inline bool txm_stripe_is_zero(const void *stripe)
{
	static const u8 zeros[TXMEM_STRIPE_SIZE];

	return !memcmp(stripe, zeros, sizeof(zeros));
}

#endif /* TXM_IMAGE_H */
