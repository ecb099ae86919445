/* SPDX-License-Identifier: MIT */
/*
 * The cache's stored form; see docs/formats/cache.md.
 *
 * It takes equal segments from the heap, and keeps each item in a chain of blocks.
 * Any free block serves any item, so no mix of sizes can fragment it. Each segment
 * also brings its share of the hash table, and of the hints that guide eviction.
 */
#ifndef TXM_CACHE_H
#define TXM_CACHE_H

#include "container.h"
#include "lib/heap/span.h"

#define CACHE_STRIPE TXMEM_STRIPE_SIZE
#define CACHE_MAX_ORDER 4
#define CACHE_MAX_SHARDS 8
#define CACHE_LANES 8
#define CACHE_CHAINS 14
#define CACHE_MAX_MARK 3
#define CACHE_MAX_TIME ((1ULL << 48) - 1)

/* Where each area of a segment starts, in stripes for each page that it has. */
enum cache_area {
	CACHE_ROWS = 0,
	CACHE_MARKS = 4,
	CACHE_GHOSTS = 5,
	CACHE_BLOCKS = 6,
	CACHE_END = 64, /* less one stripe in all, for the heap's header */
};

struct cache_head {
	u64 magic;
	u64 seed;
	u64 table;
	u64 max_bytes;
	u32 segments;
	u32 max_segments;
	u32 order; /* a segment has 2^order pages */
	u32 shards;
};

enum cache_counter {
	CACHE_HITS,
	CACHE_MISSES,
	CACHE_EVICTIONS,
	CACHE_EXPIRIES,
};

enum cache_queue {
	CACHE_SMALL,
	CACHE_MAIN,
};

/* A key belongs to a shard by its hash, so that puts seldom meet. */
struct cache_shard {
	u32 items[2], blocks[2]; /* in each queue */
	u32 spare; /* blocks in the free list and the fresh range */
	u32 free;
	u32 fresh, fresh_end;
	u32 oldest[2], newest[2];
	u32 sweep; /* where the search for expired items goes on */
	u32 pad;
	u64 dropped; /* blocks ever evicted from the small queue */
};

struct cache_table {
	u64 counters[CACHE_LANES][TXMEM_STRIPE_WORDS];
	struct cache_shard shards[CACHE_MAX_SHARDS];
	u64 segments[];
};

struct cache_row {
	u64 soonest; /* nothing here expires before this; 0 if nothing does */
	u32 chains[CACHE_CHAINS];
};

/* An item's first block. Each later one is a link, and then 60 more bytes. */
struct cache_entry {
	u32 link;
	u32 hash;
	u32 chain;
	u32 size;
	u32 older, newer;
	u64 state; /* see cache_state() */
	u8 bytes[32]; /* the key and then the value */
};

#define CACHE_FIRST_BYTES sizeof(((struct cache_entry *)0)->bytes)
#define CACHE_LATER_BYTES (CACHE_STRIPE - sizeof(u32))

/* Each of an item's blocks after its first. */
struct cache_later {
	u32 link;
	u8 bytes[CACHE_LATER_BYTES];
};

_Static_assert(sizeof(struct cache_head) == 48, "stored form");
_Static_assert(sizeof(struct cache_shard) == CACHE_STRIPE, "stored form");
_Static_assert(sizeof(struct cache_row) == CACHE_STRIPE, "stored form");
_Static_assert(sizeof(struct cache_entry) == CACHE_STRIPE, "stored form");

#define CACHE_TABLE(c, field) \
	((c)->head.table + offsetof(struct cache_table, field))
#define CACHE_ENTRY(at, field) ((at) + offsetof(struct cache_entry, field))

static inline u64 cache_state(u64 expires, enum cache_queue queue, u32 key_size)
{
	return expires << 16 | queue << 15 | key_size;
}

static inline u64 cache_expires(const struct cache_entry *entry)
{
	return entry->state >> 16;
}

static inline enum cache_queue cache_queue_of(const struct cache_entry *entry)
{
	return entry->state >> 15 & 1;
}

static inline u32 cache_key_size(const struct cache_entry *entry)
{
	return entry->state & 0x7fff;
}

static inline u32 cache_blocks_for(u32 bytes)
{
	return 1 + (bytes + CACHE_LATER_BYTES - 1 - CACHE_FIRST_BYTES) /
			   CACHE_LATER_BYTES;
}

static inline u32 cache_blocks_of(const struct cache_entry *entry)
{
	return cache_blocks_for(cache_key_size(entry) + entry->size);
}

/* One call's view of a cache. */
struct cache {
	struct txm_tx *tx;
	txm_ref ref;
	struct cache_head head;
	u32 segment; /* the last that was looked up, */
	txm_ref segment_at; /* and where it is */
	u64 now; /* 0 until it is needed */
	u32 loaded; /* a bit for each shard that txm_cache_flush() will store */
	u32 heir; /* the shard to which it frees blocks, */
	u32 soiled; /* and how many of those still head its list */
	struct cache_shard shards[CACHE_MAX_SHARDS];
};

/* An item, and the place in its row or chain that leads to it. */
struct cache_item {
	u32 block;
	u32 steps;
	txm_ref at, from;
	struct cache_entry entry;
};

struct cache_key {
	const void *bytes;
	size_t size;
	u32 hash;
};

static inline u32 cache_rows(const struct cache *c)
{
	return c->head.segments * (CACHE_MARKS << c->head.order);
}

static inline u32 cache_segment_blocks(const struct cache *c)
{
	return ((CACHE_END - CACHE_BLOCKS) << c->head.order) - 1;
}

static inline u32 cache_all_blocks(const struct cache *c)
{
	return c->head.segments * cache_segment_blocks(c);
}

static inline u64 cache_segment_bytes(const struct cache *c)
{
	return (u64)TXM_PAGE << c->head.order;
}

static inline u64 cache_table_bytes(u64 max_segments)
{
	return sizeof(struct cache_table) + max_segments * sizeof(u64);
}

/* Linear hashing, as in map.h, but a segment's worth of rows at a step. */
static inline u32 cache_row_of(const struct cache *c, u32 hash)
{
	u32 rows = cache_rows(c), half = 1U << (31 - __builtin_clz(rows));
	u32 row = hash & (2 * half - 1);

	return row < rows ? row : row - half;
}

static inline unsigned int cache_chain_of(u32 hash)
{
	return (u64)hash * CACHE_CHAINS >> 32;
}

static inline txm_ref cache_chain_at(txm_ref row, unsigned int chain)
{
	return row + offsetof(struct cache_row, chains) + chain * sizeof(u32);
}

static inline unsigned int cache_shard_of(const struct cache *c, u32 hash)
{
	return hash & (c->head.shards - 1);
}

/* cache_store.c. After a failure these return harmless values. */
int txm_cache_enter(struct cache *c, struct txm_tx *tx, txm_ref ref);
u64 txm_cache_now(struct cache *c);
txm_ref txm_cache_segment(struct cache *c, u32 segment);
txm_ref txm_cache_row(struct cache *c, u32 row);
txm_ref txm_cache_block(struct cache *c, u32 block);
struct cache_shard *txm_cache_shard(struct cache *c, unsigned int n);
int txm_cache_flush(struct cache *c);
bool txm_cache_load(struct cache *c, u32 block, struct cache_item *item);
bool txm_cache_first(struct cache *c, txm_ref chain, struct cache_item *item);
bool txm_cache_next(struct cache *c, struct cache_item *item);
bool txm_cache_find(struct cache *c, struct cache_key *key,
		    struct cache_item *item);
bool txm_cache_find_block(struct cache *c, u32 block, struct cache_item *item);
int txm_cache_read(struct cache *c, const struct cache_entry *entry, u32 skip,
		   void *to, u32 size);
void txm_cache_expect(struct cache *c, txm_ref row, u64 expires);
void txm_cache_enqueue(struct cache *c, struct cache_item *item);
void txm_cache_dequeue(struct cache *c, const struct cache_item *item);
void txm_cache_remove(struct cache *c, const struct cache_item *item,
		      unsigned int heir);
int txm_cache_grow(struct cache *c, unsigned int heir);

static inline bool cache_has_expired(struct cache *c, u64 expires)
{
	return expires && expires < txm_cache_now(c);
}

/* What is left of a live item's time. */
static inline u64 cache_ttl(struct cache *c, const struct cache_entry *entry)
{
	u64 expires = cache_expires(entry);

	return expires ? (expires - txm_cache_now(c) ?: 1) : 0;
}

/* cache_evict.c: one put's search for blocks. */
struct cache_search {
	unsigned int home; /* the shard of its key */
	bool surveyed; /* the shards that are not loaded hold estimates */
	int refusal; /* why the cache cannot grow, or 0 */
	u32 own_rows, any_rows; /* that it may still search for expired items */
	u32 row; /* the next of any */
	u32 reprieves; /* that it may still grant */
};

struct cache_search txm_cache_search(const struct cache *c, u32 hash,
				     u32 blocks);
u32 txm_cache_take(struct cache *c, struct cache_search *search);
bool txm_cache_is_ghost(struct cache *c, u32 hash);

/* cache_hints.c */
u64 txm_cache_hint(struct txm_tx *tx, txm_ref word);
unsigned int txm_cache_mark(struct cache *c, u32 block);
void txm_cache_set_mark(struct cache *c, u32 block, unsigned int mark);
void txm_cache_use(struct cache *c, u32 block);
void txm_cache_count(struct cache *c, enum cache_counter counter, u64 n);
u64 txm_cache_counter(struct cache *c, enum cache_counter counter);
/* A @block of 0 is a miss. */
void txm_cache_note(struct cache *c, u32 block);
void txm_cache_publish(struct cache *c);

#endif /* TXM_CACHE_H */
