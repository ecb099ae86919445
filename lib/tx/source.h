/* SPDX-License-Identifier: MIT */
/* A caller's keys, values and sources, which may point into the region. */
#ifndef TXM_SOURCE_H
#define TXM_SOURCE_H

#include "tx.h"

/* False once @tx has failed, when it may have no region. */
static inline bool txm_points_into(const struct txm_tx *tx, const void *address)
{
	return unlikely(!tx->error && (uintptr_t)address - tx->view.base <
					      tx->region->window);
}

/*
 * A copy lasts until the next of its kind, or the end of @tx. A string is of the
 * kind of a key. NULL means that @tx has failed.
 */
const void *txm_copy_source(struct txm_tx *tx, enum txm_source kind,
			    const void *from, size_t size);
const char *txm_copy_string(struct txm_tx *tx, const char *from, size_t limit);

#endif /* TXM_SOURCE_H */
