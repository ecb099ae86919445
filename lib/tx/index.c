// SPDX-License-Identifier: MIT
/* Growing an index by stripe. */
#include "tx.h"

int txm_index_grow(struct txm_tx *tx, struct txm_index *index,
		   const void *records, size_t size, u32 count)
{
	u32 bits = index->bits ? index->bits + 1 : 7;
	u32 *slots = calloc(1U << bits, sizeof(*slots));

	if (!slots)
		return -ENOMEM;
	free(index->slots);
	*index = (struct txm_index){ slots, bits };
	for (u32 i = 0; i < count; i++) {
		*txm_index_slot(index, records, size,
				txm_stripe_of(records, size, i)) = i + 1;
		txm_step(tx, i);
	}
	return tx->error;
}
