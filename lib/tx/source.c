// SPDX-License-Identifier: MIT
/*
 * Arguments that point into the region. The mapping lacks the transaction's own
 * writes and may show half of a commit, so they are read through the transaction,
 * and before the call changes anything.
 */
#include "source.h"

static void *make_room(struct txm_tx *tx, enum txm_source kind, size_t size)
{
	tx->unusual = true;
	free(tx->sources[kind]);
	tx->sources[kind] = malloc(size);
	if (!tx->sources[kind])
		txm_fail(tx, -ENOMEM);
	return tx->sources[kind];
}

const void *txm_copy_source(struct txm_tx *tx, enum txm_source kind,
			    const void *from, size_t size)
{
	void *copy = make_room(tx, kind, size);

	return copy && !txm_read(tx, copy, from, size) ? copy : NULL;
}

/* Reads no stripe past the one that has the string's end. */
const char *txm_copy_string(struct txm_tx *tx, const char *from, size_t limit)
{
	char *copy = make_room(tx, TXM_SOURCE_KEY, limit + TXMEM_STRIPE_SIZE);

	for (size_t done = 0, part; copy && done <= limit; done += part) {
		part = TXMEM_STRIPE_SIZE -
		       (uintptr_t)(from + done) % TXMEM_STRIPE_SIZE;
		if (txm_read(tx, copy + done, from + done, part))
			return NULL;
		if (memchr(copy + done, '\0', part))
			return copy;
	}
	txm_fail(tx, -EMSGSIZE);
	return NULL;
}
