/* SPDX-License-Identifier: MIT */
/*
 * A cache is a map that stays within a bound by evicting keys, and whose keys
 * may expire. Include <txmem.h>, not this file. What txmem_heap.h says of
 * containers holds here too. This keeps a page for a minute, in a cache of 1
 * MiB:
 *
 *	txm_cache_open(tx, "pages", TXM_CREATE, 1 << 20, &cache);
 *	txm_cache_put(tx, cache, url, strlen(url), page, size, 60000);
 *
 * A key with a ttl_ms of 0 never expires. An expired or evicted key gives
 * -ENOENT. A key can expire between two calls in one transaction.
 *
 * Time is CLOCK_REALTIME, so it runs on across a dump, a restore and a reboot.
 * If that clock is set forward, keys expire early. If it is set back they last
 * longer, and expired keys come back unless their room has been reused.
 */
#ifndef TXMEM_CACHE_H
#define TXMEM_CACHE_H

#ifdef __cplusplus
extern "C" {
#endif

#define TXM_MIN_CACHE 8192

/*
 * A new cache takes memory from the heap as it fills, up to max_bytes. That
 * counts all of its memory, and must be at least TXM_MIN_CACHE. A cache that
 * already exists keeps its bound.
 */
int txm_cache_open(struct txm_tx *tx, const char *name, unsigned flags,
		   uint64_t max_bytes, txm_ref *out);
int txm_cache_destroy(struct txm_tx *tx, txm_ref cache);

/* Drops every key, and gives their memory back to the heap. The counters stay. */
int txm_cache_clear(struct txm_tx *tx, txm_ref cache);

/*
 * Sets a key. It evicts others if the cache is at its bound or the region
 * cannot grow. If the key and the value would not fit even in the empty cache,
 * it gives -EMSGSIZE.
 */
int txm_cache_put(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, const void *value, size_t size,
		  uint64_t ttl_ms);

/*
 * Sets a key only if it is absent. Otherwise it returns -EEXIST, and the
 * transaction goes on.
 */
int txm_cache_add(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, const void *value, size_t size,
		  uint64_t ttl_ms);

/* Changes the value of a key that is there. It expires when it would have. */
int txm_cache_replace(struct txm_tx *tx, txm_ref cache, const void *key,
		      size_t key_size, const void *value, size_t size);

/*
 * Copies a value, and works in a read-only transaction. The thread notes the
 * hit or the miss privately. It publishes its notes with its next put, or now
 * and then in a small commit of their own. It cannot do that through a
 * TXM_RDONLY handle, so hits through one do not protect a key from eviction.
 */
int txm_cache_get(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, void *value, size_t *size);

/* Copies a value without counting a hit or protecting the key from eviction. */
int txm_cache_peek(struct txm_tx *tx, txm_ref cache, const void *key,
		   size_t key_size, void *value, size_t *size);
int txm_cache_delete(struct txm_tx *tx, txm_ref cache, const void *key,
		     size_t key_size);

/* The first gives a key a new time to live. The second tells what is left of it. */
int txm_cache_touch(struct txm_tx *tx, txm_ref cache, const void *key,
		    size_t key_size, uint64_t ttl_ms);
int txm_cache_ttl(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, uint64_t *ttl_ms);

/*
 * Adds to a value that is an int64_t, wrapping on overflow, and stores the sum
 * unless out is NULL. An absent key starts from 0, and only then does ttl_ms
 * apply. A value of another size gives -EINVAL.
 */
int txm_cache_increment(struct txm_tx *tx, txm_ref cache, const void *key,
			size_t key_size, int64_t delta, uint64_t ttl_ms,
			int64_t *out);

/*
 * A scan calls its visitor with a private copy of each key, the size of its
 * value and its time left. Values are stored in pieces, so fetch one with
 * txm_cache_peek(). A result other than 0 ends the scan, which returns it. The
 * visitor may delete and touch keys. If it stores a value or clears the cache,
 * and returns 0, the scan fails with -EBUSY.
 */
typedef int txm_cache_visitor(struct txm_tx *tx, const void *key,
			      size_t key_size, size_t size, uint64_t ttl_ms,
			      void *arg);

/* Visits each key that has not expired, in no order. */
int txm_cache_scan(struct txm_tx *tx, txm_ref cache, txm_cache_visitor *visit,
		   void *arg);

struct txm_cache_stats {
	uint64_t max_bytes;
	uint64_t bytes; /* of heap that it has taken */
	uint64_t used_bytes; /* of those, by its items */
	uint64_t items; /* with expired ones whose room is not yet taken */
	uint64_t hits; /* These two are approximate: each other thread may */
	uint64_t misses; /* hold back 255, and an abort can lose or repeat some. */
	uint64_t evictions;
	uint64_t expiries; /* counted when the room is taken */
	uint64_t reserved[8];
};

/* Conflicts with any transaction that adds or removes a key. */
int txm_cache_stats(struct txm_tx *tx, txm_ref cache,
		    struct txm_cache_stats *out);

#ifdef __cplusplus
}
#endif

#endif /* TXMEM_CACHE_H */
