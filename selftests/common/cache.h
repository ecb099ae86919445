/* SPDX-License-Identifier: GPL-2.0 */
/* A cache whose keys are numbers, and calls on it that are each a transaction. */
#ifndef TXM_TEST_CACHE_H
#define TXM_TEST_CACHE_H

#include "test.h"

#define KIB 1024
#define MIB (1024 * KIB)

/* The guest is emulated. */
#define SLOWNESS (TEST_FLAGS ? 1 : 4)

struct cache {
	struct txm_region *region;
	txm_ref ref;
};

/* Runs a call that names tx in a transaction of its own, and gives its result. */
#define ATOMIC(cache, flags, call)                                       \
	({                                                               \
		struct txm_tx *tx;                                       \
		int result, end;                                         \
                                                                         \
		do {                                                     \
			REQUIRE(!txm_begin((cache).region, flags, &tx)); \
			result = (call);                                 \
			end = txm_commit(tx);                            \
		} while (end == -EAGAIN);                                \
		end ?: result;                                           \
	})

/* Its seed is fixed, so that the same calls evict the same keys. */
static inline struct cache new_cache(uint64_t bound,
				     const struct txm_options *options)
{
	struct cache c;

	REQUIRE(!txm_open(NULL, TEST_FLAGS, options, &c.region));
	REQUIRE(!ATOMIC(c, 0,
			txm_cache_open(tx, "c", TXM_CREATE, bound, &c.ref)));
	REQUIRE(!txm_store_once(c.region, txm_ptr(c.region, c.ref + 8), 1));
	return c;
}

static uint8_t blob[8 * MIB];

static inline int put(struct cache c, uint64_t key, size_t size, uint64_t ttl)
{
	return ATOMIC(c, 0, txm_cache_put(tx, c.ref, &key, 8, blob, size, ttl));
}

/* Puts count keys, many to a transaction. */
static inline void put_many(struct cache c, uint64_t key, uint64_t count,
			    size_t size, uint64_t ttl)
{
	for (uint64_t end = key + count; key < end;) {
		struct txm_tx *tx;

		REQUIRE(!txm_begin(c.region, 0, &tx));
		for (int i = 0; i < 16 && key < end; i++, key++)
			txm_cache_put(tx, c.ref, &key, 8, blob, size, ttl);
		REQUIRE(!txm_commit(tx));
	}
}

static inline bool hit(struct cache c, uint64_t key)
{
	size_t size = sizeof(blob);
	int err = ATOMIC(c, TXM_TX_READONLY,
			 txm_cache_get(tx, c.ref, &key, 8, blob, &size));

	REQUIRE(!err || err == -ENOENT);
	return !err;
}

/* How many of count keys are there. It does not use them. */
static inline uint64_t present(struct cache c, uint64_t key, uint64_t count)
{
	uint64_t found = 0, ttl;

	for (; count--; key++)
		found += !ATOMIC(c, TXM_TX_READONLY,
				 txm_cache_ttl(tx, c.ref, &key, 8, &ttl));
	return found;
}

static inline struct txm_cache_stats stats_of(struct cache c)
{
	struct txm_cache_stats stats;

	REQUIRE(!ATOMIC(c, TXM_TX_READONLY,
			txm_cache_stats(tx, c.ref, &stats)));
	return stats;
}

static inline struct txm_report verified(struct cache c)
{
	struct txm_report report;
	int err = txm_verify(c.region, &report);

	if (err)
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static inline void finish(struct cache c)
{
	REQUIRE(verified(c).items == stats_of(c).items);
	txm_close(c.region);
}

#endif /* TXM_TEST_CACHE_H */
