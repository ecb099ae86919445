/* SPDX-License-Identifier: MIT */
/*
 * The inline read, for ranges: one copy, one check of the versions and one entry
 * in the log. Where it does not apply, the caller goes stripe by stripe.
 */
#ifndef TXM_QUICK_H
#define TXM_QUICK_H

#include "tx.h"

/* The most that is read in one inline step. */
#define TXM_QUICK_READ 4096

/* For 1 to 64 bytes. Left to itself, the compiler uses a slow string move. */
static inline void txm_copy_short(u8 *to, const u8 *from, size_t size)
{
	if (size >= 32) {
		memcpy(to, from, 32);
		memcpy(to + size - 32, from + size - 32, 32);
	} else if (size >= 16) {
		memcpy(to, from, 16);
		memcpy(to + size - 16, from + size - 16, 16);
	} else if (size >= 8) {
		memcpy(to, from, 8);
		memcpy(to + size - 8, from + size - 8, 8);
	} else {
		while (size--)
			to[size] = from[size];
	}
}

/* Copies from a region. The explorer's port has its own, to see each load. */
#ifndef TXM_SHARED_COPY
#define TXM_SHARED_COPY(to, from, size)                             \
	(__builtin_constant_p(size) || (size) > TXMEM_STRIPE_SIZE ? \
		 (void)memcpy(to, from, size) :                     \
		 txm_copy_short(to, from, size))
#endif

/* How many stripes follow the first, in a range of 1 to TXM_QUICK_READ bytes. */
static inline u32 txm_more_stripes(u64 offset, size_t size)
{
	return (offset % TXMEM_STRIPE_SIZE + size - 1) / TXMEM_STRIPE_SIZE;
}

/* Whether such a range may be accessed inline. The limit is whole stripes. */
static inline bool txm_is_quick(const struct txm_tx *tx, u64 offset,
				size_t size)
{
	return likely(offset / TXMEM_STRIPE_SIZE +
			      txm_more_stripes(offset, size) <
		      tx->view.limit / TXMEM_STRIPE_WORDS);
}

/* Whether the transaction may have written one of the stripes. */
static inline bool txm_may_have_written(const struct txm_tx *tx, u32 first,
					u32 last)
{
	if (likely(!tx->view.written))
		return false;
	for (u32 i = first; i <= last; i++)
		if (tx->view.written >> i % 64 & 1)
			return true;
	return false;
}

/*
 * Turns plain loads from the bytes @first to @last into a read of the transaction's,
 * or returns false. They are in one stripe or two, txm_is_quick() holds for them,
 * and port_rmb() has followed the loads.
 */
static inline bool txm_vouch(struct txm_tx *tx, u64 first, u64 last)
{
	const u64 *versions = (const u64 *)tx->view.versions;
	struct txm_run_v1 *run = tx->view.next;

	first /= TXMEM_STRIPE_SIZE;
	last /= TXMEM_STRIPE_SIZE;
	if (unlikely(run == tx->view.end) ||
	    unlikely(txm_may_have_written(tx, first, last)) ||
	    unlikely(port_load(&versions[first]) > tx->view.snapshot) ||
	    unlikely(port_load(&versions[last]) > tx->view.snapshot))
		return false;
	*run = (struct txm_run_v1){ first, last - first };
	tx->view.next = run + 1;
	tx->spanned += last - first;
	return true;
}

/* If it returns false, it may have left rubbish at @to. */
static inline __attribute__((__always_inline__)) bool
txm_read_quickly(struct txm_tx *tx, void *to, u64 offset, size_t size)
{
	u32 first = offset / TXMEM_STRIPE_SIZE;
	u32 more = txm_more_stripes(offset, size);
	struct txm_run_v1 *run = tx->view.next;
	const u64 *versions = (const u64 *)tx->view.versions;
	const void *from = (const void *)(tx->view.base + (uintptr_t)offset);
	u64 snapshot = tx->view.snapshot;

	if (!txm_is_quick(tx, offset, size) || unlikely(run == tx->view.end) ||
	    unlikely(txm_may_have_written(tx, first, first + more)))
		return false;
	TXM_SHARED_COPY(to, from, size);
	/* Pairs with the barrier between a commit's locking and its write-back. */
	port_rmb();
	for (u32 i = 0; i <= more; i++)
		if (unlikely(port_load(&versions[first + i]) > snapshot))
			return false;
	*run = (struct txm_run_v1){ first, more };
	tx->view.next = run + 1;
	if (more)
		tx->spanned += more;
	return true;
}

/*
 * For a caller that has read in place, within the view's limit. Logs the stripes
 * of a constant @count of offsets. False if what it read may be rubbish.
 */
static TXM_HOT bool txm_log_quickly(struct txm_tx *tx, const u64 *offsets,
				    unsigned int count)
{
	const u64 *versions = (const u64 *)tx->view.versions;
	struct txm_run_v1 *run = tx->view.next;
	u64 snapshot = tx->view.snapshot, written = tx->view.written;

	if (unlikely(tx->view.end - run < (ptrdiff_t)count))
		return false;
	/* Pairs with the barrier between a commit's locking and its write-back. */
	port_rmb();
#pragma GCC unroll 8
	for (unsigned int i = 0; i < count; i++) {
		u64 stripe = offsets[i] / TXMEM_STRIPE_SIZE;

		if (unlikely(port_load(&versions[stripe]) > snapshot) ||
		    unlikely(written >> stripe % 64 & 1))
			return false;
			/* One store, where a structure would take two. */
#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
		stripe <<= 32;
#endif
		memcpy(&run[i], &stripe, sizeof(*run));
	}
	tx->view.next = run + count;
	return true;
}

#endif /* TXM_QUICK_H */
