/* SPDX-License-Identifier: MIT */
/* What the workloads and the contenders that include them have in common. */
#ifndef TXMEM_BENCH_COMMON_H
#define TXMEM_BENCH_COMMON_H

#include <sys/param.h>

#include "tools/bench/job.h"

#define INLINE static inline __attribute__((__always_inline__))

/* Flags for ATOMIC(). */
#define READS 0
#define WRITES 1
#define SINGLE 2 /* a hint: the body makes one call */

/* Items that one transaction fills in or checks. */
#define BATCH 64

struct range {
	uint32_t from, to;
};

static inline struct range batch_at(uint32_t from, uint32_t size)
{
	return (struct range){ from, MIN(from + BATCH, size) };
}

static inline uint64_t scramble(uint64_t number)
{
	return (number + 1) * 0x9e3779b97f4a7c15ULL;
}

/* Either way. GCC does not inline htobe64() into a transaction. */
INLINE uint64_t big_endian(uint64_t word)
{
	return __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? word :
							__builtin_bswap64(word);
}

/* Keys in the order of their numbers are in no order as bytes. */
INLINE struct bench_key key_of(uint64_t number)
{
	return (struct bench_key){ { big_endian(scramble(number)),
				     big_endian(number) } };
}

/* A map's value; see map.h. */
INLINE struct bench_value value_of(uint64_t number, uint64_t stamp)
{
	return (struct bench_value){ { number, stamp, number, stamp, number,
				       stamp, number, stamp } };
}

INLINE bool is_sound(const struct bench_value *value, uint64_t number)
{
	return value->word[0] == number && value->word[6] == number &&
	       value->word[1] == value->word[7];
}

INLINE bool next_reads(const struct bench_worker *worker,
		       struct bench_dice *dice)
{
	return bench_below(dice, 100) < worker->mix.reads;
}

#endif /* TXMEM_BENCH_COMMON_H */
