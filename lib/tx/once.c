// SPDX-License-Identifier: MIT
/*
 * Accesses outside a transaction. Each is a committed transaction of its own,
 * as Guerraoui and Kapalka propose in section 9 of "Opacity".
 */
#include "tx.h"

struct access {
	const uint64_t *word;
	uint64_t value;
};

static int load(struct txm_tx *tx, void *arg)
{
	struct access *access = arg;

	return txm_try_load(tx, access->word, &access->value);
}

static int store(struct txm_tx *tx, void *arg)
{
	const struct access *access = arg;

	return txm_store(tx, access->word, access->value);
}

static int add(struct txm_tx *tx, void *arg)
{
	const struct access *access = arg;

	return txm_add(tx, access->word, access->value);
}

int txm_load_once(struct txm_region *region, const uint64_t *word,
		  uint64_t *out)
{
	struct access access = { .word = word };
	int err;

	if (!out)
		return txm_failed_on(region, -EINVAL, "read");
	err = txm_atomic(region, TXM_TX_READONLY, load, &access);
	*out = err ? 0 : access.value;
	return err;
}

int txm_store_once(struct txm_region *region, const uint64_t *word,
		   uint64_t value)
{
	return txm_atomic(region, 0, store, &(struct access){ word, value });
}

int txm_add_once(struct txm_region *region, const uint64_t *word, int64_t delta)
{
	return txm_atomic(region, 0, add, &(struct access){ word, delta });
}

struct range {
	const char *from;
	size_t size;
};

/* Some backends read past a commit, and do not wait it out. */
static int await_in_place(struct txm_tx *tx, const struct range *range)
{
	int (*fence)(struct txm_region *, u32) = tx->region->backend->fence;
	size_t offset = (uintptr_t)range->from - tx->view.base;
	u32 last = (offset + range->size - 1) / TXMEM_STRIPE_SIZE;
	int err = 0;

	for (u32 i = offset / TXMEM_STRIPE_SIZE; fence && !err && i <= last;
	     i++)
		err = fence(tx->region, i);
	return err ? txm_fail(tx, err) : 0;
}

/*
 * A commit that missed the caller's had locked its stripes before that one
 * validated, so reading each of them waits it out.
 */
static int touch(struct txm_tx *tx, void *arg)
{
	const struct range *range = arg;
	char bytes[8 * TXMEM_STRIPE_SIZE];

	return txm_read(tx, bytes, range->from, range->size) ?:
		       await_in_place(tx, range);
}

int txm_fence(struct txm_region *region, const void *from, size_t size)
{
	struct range range = { .from = from };
	int err = region ? 0 : txm_failed_on(region, -EINVAL, "fence");

	for (; !err && size; range.from += range.size, size -= range.size) {
		range.size = size < 8 * TXMEM_STRIPE_SIZE ?
				     size :
				     8 * TXMEM_STRIPE_SIZE;
		/* Not read-only, which would let it settle for an old version. */
		err = txm_atomic(region, 0, touch, &range);
	}
	return err;
}
