/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the records of a commit request mean, and which ones are valid. Inline,
 * because calls are a large part of what a small commit costs.
 */
#ifndef TXM_REQUEST_H
#define TXM_REQUEST_H

#include "core.h"

static inline bool txm_masks_are_disjoint(unsigned int adds, u64 bytes)
{
	for (; adds; adds >>= 1, bytes >>= 8)
		if ((adds & 1) && (u8)bytes)
			return false;
	return true;
}

static inline int txm_check_write(struct txmem_write *write, u32 stripes)
{
	u32 rare;

	/* One load covers the adds and the padding, which are usually zero. */
	memcpy(&rare, (u8 *)write + offsetof(struct txmem_write, adds),
	       sizeof(rare));
	if (unlikely(rare) && (write->pad[0] | write->pad[1] | write->pad[2]))
		return -EINVAL;
	if (unlikely(write->stripe >= stripes))
		return -ERANGE;
	write->stripe = port_index(write->stripe, stripes);
	if (unlikely(rare) &&
	    !txm_masks_are_disjoint(write->adds, write->bytes))
		return -EINVAL;
	return 0;
}

static inline int txm_check_read(struct txmem_read *read, u32 stripes)
{
	if (unlikely((u64)read->stripe + read->more >= stripes))
		return -ERANGE;
	read->stripe = port_index(read->stripe, stripes);
	read->more = port_index(read->more, stripes - read->stripe);
	return 0;
}

/* Returns the sum of the reads' "more" fields, or an error. */
static inline long long txm_check_records(const struct txm_request *req,
					  u32 stripes)
{
	long long more = 0;
	int err;
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		err = txm_check_write(&req->writes[i], stripes) ?:
			      txm_breathe(req, i);
		if (unlikely(err))
			return err;
	}
	for (i = 0; i < req->nr_reads; i++) {
		err = txm_check_read(&req->reads[i], stripes) ?:
			      txm_breathe(req, i);
		if (unlikely(err))
			return err;
		more += req->reads[i].more;
	}
	return more;
}

/* After this, an engine may use every stripe in @req without a bounds check. */
static inline int txm_check_request(struct txm_core *core,
				    struct txm_request *req)
{
	u32 stripes = txm_size(core) >> TXMEM_STRIPE_SHIFT;
	/* The compiler can keep a copy in registers. */
	const struct txm_request records = {
		.reads = req->reads,
		.writes = req->writes,
		.nr_reads = req->nr_reads,
		.nr_writes = req->nr_writes,
		.small = req->nr_writes <= TXM_SMALL_WRITES &&
			 req->nr_reads <= TXM_SMALL_READS,
	};
	long long more = txm_check_records(&records, stripes);

	if (unlikely(more < 0))
		return more;
	if (unlikely(req->versions) && (more || !core->engine->versioned))
		return -EINVAL;
	if (unlikely(req->holder) && !core->engine->holding)
		return -EINVAL;
	/* Otherwise a short request could ask for endless validation. */
	if (more > stripes)
		return -E2BIG;
	req->small = records.small && req->nr_reads + more <= TXM_SMALL_READS;
	return 0;
}

/* @old, with the bytes that @mask selects taken from @new. */
static inline u64 txm_merge_bytes(u64 old, u64 new, u8 mask)
{
	u8 *to = (u8 *)&old;
	const u8 *from = (const u8 *)&new;
	unsigned int i;

	for (i = 0; i < sizeof(old); i++)
		if (mask >> i & 1)
			to[i] = from[i];
	return old;
}

/* The caller keeps other writers out of @stripe. Readers may be in it. */
static inline void txm_apply_write(u64 *stripe, const struct txmem_write *write)
{
	u64 bytes = write->bytes, words = bytes & 0x0101010101010101ULL;
	unsigned int adds, i;

	if (likely(words * 0xff == bytes)) {
		/* A word's first bit has the number of its first byte. */
		for (; words; words &= words - 1) {
			size_t at = (u32)__builtin_ctzll(words);

			port_store(
				(u64 *)((u8 *)stripe + at),
				*(const u64 *)((const u8 *)write->data + at));
		}
	} else {
		for (i = 0; bytes; i++, bytes >>= 8)
			if ((u8)bytes)
				port_store(
					&stripe[i],
					txm_merge_bytes(port_load(&stripe[i]),
							write->data[i], bytes));
	}
	for (adds = write->adds; unlikely(adds); adds &= adds - 1) {
		i = __builtin_ctz(adds);
		port_store(&stripe[i], port_load(&stripe[i]) + write->data[i]);
	}
}

#endif /* TXM_REQUEST_H */
