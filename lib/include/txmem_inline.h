/* SPDX-License-Identifier: MIT */
/*
 * The inline read. Include <txmem.h>, not this file, and use nothing that is
 * declared here.
 *
 * This is compiled into programs, so it can never change. It relies only on
 * struct txm_view_v1, which the library fills in. For an engine or a layout
 * that it does not fit, the library sets the limit to zero, and every read
 * goes out of line.
 */
#ifndef TXMEM_INLINE_H
#define TXMEM_INLINE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Aligned so that a 32-bit program loads it in one piece. */
typedef uint64_t txm_word_v1 __attribute__((__aligned__(8), __may_alias__));

struct txm_run_v1 {
	uint32_t stripe;
	uint32_t more;
};

/* The start of every struct txm_tx. */
struct txm_view_v1 {
	uint64_t snapshot; /* the newest version that may be read */
	uint64_t written; /* bit n: some stripe equal to n mod 64 is written */
	uintptr_t base; /* address of the data */
	uintptr_t limit; /* words of it that may be read inline */
	const txm_word_v1 *versions; /* one for each 64 bytes */
	struct txm_run_v1 *next, *end; /* room left in the log of reads */
};

uint64_t txm_load_slow(struct txm_tx *tx, const uint64_t *word);
int txm_try_load_slow(struct txm_tx *tx, const uint64_t *word, uint64_t *out);

/*
 * Only the two shared loads need an order. x86-64 keeps it, and there a volatile
 * access, unlike an atomic one, lets the compiler keep the view in registers.
 */
#ifndef TXM_SHARED_LOAD
#ifdef __x86_64__
#define TXM_SHARED_LOAD(word, order) (*(const volatile txm_word_v1 *)(word))
#else
#define TXM_SHARED_LOAD(word, order) __atomic_load_n(word, order)
#endif
#endif

/* The number of the word at an offset. If that is not aligned, it is huge. */
static inline uintptr_t txm_word_at_v1(uintptr_t offset)
{
	return offset >> 3 | offset << (8 * sizeof(offset) - 3);
}

/* It loads all of the view first, so that a run of reads loads it only once. */
static inline int txm_load_fast_v1(struct txm_tx *tx, const uint64_t *word,
				   uint64_t *out)
{
	struct txm_view_v1 *view = (struct txm_view_v1 *)(void *)tx;
	uintptr_t number = txm_word_at_v1((uintptr_t)word - view->base);
	uintptr_t stripe = number >> 3;
	uint64_t snapshot = view->snapshot, written = view->written;
	const txm_word_v1 *versions = view->versions;
	struct txm_run_v1 *run = view->next, *end = view->end;
	uint64_t value, version;
	union {
		uint64_t word;
		struct txm_run_v1 run;
	} entry;

	if (__builtin_expect(number >= view->limit, 0) ||
	    __builtin_expect(written >> (stripe & 63) & 1, 0) ||
	    __builtin_expect(run == end, 0))
		return 0;
	/*
	 * Pairs with the barrier between a commit's locking and its write-back:
	 * whoever sees the new value sees the lock, or the version after it.
	 */
	value = TXM_SHARED_LOAD((const txm_word_v1 *)word, __ATOMIC_ACQUIRE);
	version = TXM_SHARED_LOAD(&versions[stripe], __ATOMIC_RELAXED);
	if (__builtin_expect(version > snapshot, 0))
		return 0;
#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
	entry.word = stripe;
#else
	entry.word = (uint64_t)stripe << 32;
#endif
	*run = entry.run;
	view->next = run + 1;
	*out = value;
	return 1;
}

TXM_INLINE uint64_t txm_load(struct txm_tx *tx, const uint64_t *word)
{
	uint64_t value;

	if (__builtin_expect(txm_load_fast_v1(tx, word, &value), 1))
		return value;
	return txm_load_slow(tx, word);
}

TXM_INLINE int txm_try_load(struct txm_tx *tx, const uint64_t *word,
			    uint64_t *out)
{
	if (__builtin_expect(txm_load_fast_v1(tx, word, out), 1))
		return 0;
	return txm_try_load_slow(tx, word, out);
}

#ifdef __cplusplus
}
#endif

#endif /* TXMEM_INLINE_H */
