/* SPDX-License-Identifier: MIT */
/*
 * The heap, as the containers use it.
 *
 * Any writer can have put any bytes in a region, and on some engines a doomed
 * transaction sees a mixture of states. So whatever is read is checked before it
 * sizes a buffer or bounds a loop. Errors stick to the transaction and a failed
 * read yields zeros, so code may go on and look at tx->error later.
 */
#ifndef TXM_HEAP_H
#define TXM_HEAP_H

#include "lib/tx/quick.h"

#define TXM_PAGE 4096
#define TXM_SUPER_BYTES (2 * TXM_PAGE)

/* What an object is for. Objects of one kind are never mistaken for another. */
enum txm_tag {
	TXM_TAG_USER,
	TXM_TAG_PART, /* of a container; takes whole stripes */
	TXM_TAG_HEAD, /* of a container; TXM_HEAD_BYTES */
};

#define TXM_HEAD_BYTES 256

/*
 * The @size bytes are not zeroed. Any more that the object gets are, so that no
 * dump has what was deleted there.
 */
int txm_heap_alloc(struct txm_tx *tx, size_t size, enum txm_tag tag,
		   txm_ref *out);
int txm_heap_free(struct txm_tx *tx, txm_ref ref, enum txm_tag tag);

/*
 * A span's mark says that a user's object in it may have a name. To set it where
 * there is no such object does nothing.
 */
int txm_mark_named(struct txm_tx *tx, txm_ref ref, bool named);

/* Frees a user's object, and says whether its span was marked. */
int txm_free_object(struct txm_tx *tx, txm_ref ref, bool *marked);

/* The bytes that an object really gets if it asks for @size. */
u64 txm_heap_round(u64 size, enum txm_tag tag);

int txm_zero(struct txm_tx *tx, txm_ref ref, size_t size);

/* Where the names' tree is kept, or 0 if the region has no heap yet. */
txm_ref txm_names_slot(struct txm_tx *tx);

/* Whether @ref is a live object of the user's, or a container. */
bool txm_is_nameable(struct txm_tx *tx, txm_ref ref);

/* The same in one thread for as long as it meets few conflicts. */
u32 txm_lane(const struct txm_tx *tx);

/* Where the heap starts: its superblock. */
static inline txm_ref txm_heap_start(const struct txm_tx *tx)
{
	return tx->heap;
}

static inline int txm_corrupt(struct txm_tx *tx)
{
	return txm_fail(tx, -EUCLEAN);
}

/* No sound walk visits more stripes than this. */
static inline u64 txm_most_steps(const struct txm_tx *tx)
{
	return tx->size / TXMEM_STRIPE_SIZE;
}

static inline const void *txm_at(const struct txm_tx *tx, txm_ref ref)
{
	return (const void *)(tx->view.base + (uintptr_t)ref);
}

bool txm_reach_slow(struct txm_tx *tx, txm_ref ref, u64 size);

/* Whether the range is in the heap. If not, the transaction has failed. */
static inline bool txm_reach(struct txm_tx *tx, txm_ref ref, u64 size)
{
	return likely(ref >= tx->heap && ref <= tx->size &&
		      size <= tx->size - ref) ||
	       txm_reach_slow(tx, ref, size);
}

static inline int txm_get(struct txm_tx *tx, txm_ref ref, void *to, size_t size)
{
	if (txm_reach(tx, ref, size))
		return txm_read(tx, to, txm_at(tx, ref), size);
	if (size)
		memset(to, 0, size);
	return tx->error;
}

static inline int txm_put(struct txm_tx *tx, txm_ref ref, const void *from,
			  size_t size)
{
	return txm_reach(tx, ref, size) ?
		       txm_write(tx, txm_at(tx, ref), from, size) :
		       tx->error;
}

static inline bool txm_reach_word(struct txm_tx *tx, txm_ref ref)
{
	return txm_reach(tx, ref % 8 ? 0 : ref, 8);
}

int txm_get_slow(struct txm_tx *tx, txm_ref ref, void *to, size_t size);
u64 txm_get_word_slow(struct txm_tx *tx, txm_ref ref);

/* As txm_get(), inline, for a constant @size of up to a stripe. */
static inline __attribute__((__always_inline__)) void
txm_get_short(struct txm_tx *tx, txm_ref ref, void *to, size_t size)
{
	if (unlikely(ref < tx->heap || !txm_read_quickly(tx, to, ref, size)))
		txm_get_slow(tx, ref, to, size);
}

static inline u64 txm_get_word(struct txm_tx *tx, txm_ref ref)
{
	uint64_t value;

	if (likely(ref >= tx->heap && ref <= UINTPTR_MAX &&
		   txm_load_fast_v1(tx, txm_at(tx, ref), &value)))
		return value;
	return txm_get_word_slow(tx, ref);
}

static inline int txm_put_word(struct txm_tx *tx, txm_ref ref, u64 value)
{
	return txm_reach_word(tx, ref) ? txm_store(tx, txm_at(tx, ref), value) :
					 tx->error;
}

static inline int txm_add_word(struct txm_tx *tx, txm_ref ref, int64_t delta)
{
	return txm_reach_word(tx, ref) ? txm_add(tx, txm_at(tx, ref), delta) :
					 tx->error;
}

/*
 * A recent value of an aligned word, outside the transaction: it conflicts with
 * nothing and proves nothing. Only for choosing among correct courses.
 */
static inline u64 txm_peek_word(struct txm_tx *tx, txm_ref ref)
{
	return !tx->error && txm_reach_word(tx, ref) ?
		       port_load(txm_at(tx, ref)) :
		       0;
}

#endif /* TXM_HEAP_H */
