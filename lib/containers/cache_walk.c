// SPDX-License-Identifier: MIT
/* The cache: operations on the whole of it. */
#include <sys/random.h>

#include "cache.h"

/* Segments are as large as leaves this many, since the bound is rounded to them. */
#define LEAST_SEGMENTS 32
#define SHARD_BYTES (512U << 10)

static u64 fixed_bytes(u64 max_segments)
{
	return TXM_HEAD_BYTES +
	       txm_heap_round(cache_table_bytes(max_segments), TXM_TAG_PART);
}

/* Makes a cache that has no segments into an empty one. */
static int start(struct cache *c)
{
	int err;

	c->head.segments = 0;
	c->segment = UINT32_MAX;
	c->loaded = (1U << CACHE_MAX_SHARDS) - 1;
	memset(c->shards, 0, sizeof(c->shards));
	err = txm_cache_grow(c, 0);
	return err ? txm_fail(c->tx, err) : txm_cache_flush(c);
}

static int init(struct txm_tx *tx, txm_ref ref, u64 max_bytes)
{
	struct cache c = { .tx = tx, .ref = ref };
	u64 capacity = tx->region->header->capacity;
	u64 bytes = max_bytes < capacity ? max_bytes : capacity;
	struct cache_head *head = &c.head;
	txm_ref table;

	if (max_bytes < TXM_MIN_CACHE)
		return txm_fail(
			tx,
			txm_blame(
				-EINVAL,
				"a cache cannot be as small as %llu bytes: give it at least %d",
				(unsigned long long)max_bytes, TXM_MIN_CACHE));
	*head = (struct cache_head){ .magic = txm_cache_kind.magic ^ ref,
				     .max_bytes = max_bytes,
				     .shards = 1 };
	while (head->order < CACHE_MAX_ORDER &&
	       bytes / cache_segment_bytes(&c) >= 2 * LEAST_SEGMENTS)
		head->order++;
	while (head->shards < CACHE_MAX_SHARDS &&
	       bytes / head->shards >= 2 * SHARD_BYTES)
		head->shards *= 2;
	head->max_segments =
		(bytes - fixed_bytes(bytes / cache_segment_bytes(&c))) /
		cache_segment_bytes(&c);

	/* The flag only keeps this from blocking early in a boot. */
	if (getrandom(&head->seed, sizeof(head->seed), GRND_INSECURE) < 0)
		return txm_fail(tx, -errno);
	if (txm_heap_alloc(tx, cache_table_bytes(head->max_segments),
			   TXM_TAG_PART, &table))
		return tx->error;
	head->table = table;
	txm_zero(tx, table, offsetof(struct cache_table, shards));
	txm_zero(tx, table + sizeof(struct cache_table),
		 head->max_segments * sizeof(u64));
	return start(&c);
}

#undef txm_cache_open
int txm_cache_open(struct txm_tx *tx, const char *name, unsigned flags,
		   uint64_t max_bytes, txm_ref *out)
{
	return txm_container_open(tx, &txm_cache_kind, name, flags, max_bytes,
				  out);
}

static int free_segments(struct cache *c)
{
	for (u32 n = 0; n < c->head.segments && !c->tx->error; n++)
		txm_heap_free(c->tx, txm_cache_segment(c, n), TXM_TAG_PART);
	return c->tx->error;
}

int txm_cache_clear(struct txm_tx *tx, txm_ref cache)
{
	struct cache c;

	if (txm_cache_enter(&c, tx, cache))
		return tx->error;
	txm_note_change(tx, cache, TXM_DESTROYED);
	return free_segments(&c) ?: start(&c);
}

/* One step will do, since it frees segments and never looks at an item. */
static int sweep(struct txm_tx *tx, txm_ref cache, struct txm_sweep *progress)
{
	progress->position = TXM_SCAN_END;
	return txm_cache_clear(tx, cache);
}

int txm_cache_destroy(struct txm_tx *tx, txm_ref cache)
{
	struct cache c;

	if (txm_cache_enter(&c, tx, cache) || free_segments(&c) ||
	    txm_heap_free(tx, c.head.table, TXM_TAG_PART))
		return tx->error;
	return txm_container_free(tx, cache);
}

int txm_cache_stats(struct txm_tx *tx, txm_ref cache,
		    struct txm_cache_stats *out)
{
	struct cache c;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = (struct txm_cache_stats){ 0 };
	if (txm_cache_enter(&c, tx, cache))
		return tx->error;
	out->max_bytes = c.head.max_bytes;
	out->bytes = fixed_bytes(c.head.max_segments) +
		     c.head.segments * cache_segment_bytes(&c);
	for (unsigned int n = 0; n < c.head.shards; n++) {
		const struct cache_shard *shard = txm_cache_shard(&c, n);

		for (int queue = CACHE_SMALL; queue <= CACHE_MAIN; queue++) {
			out->items += shard->items[queue];
			out->used_bytes +=
				(u64)shard->blocks[queue] * CACHE_STRIPE;
		}
	}
	out->hits = txm_cache_counter(&c, CACHE_HITS);
	out->misses = txm_cache_counter(&c, CACHE_MISSES);
	out->evictions = txm_cache_counter(&c, CACHE_EVICTIONS);
	out->expiries = txm_cache_counter(&c, CACHE_EXPIRIES);
	return out->items > cache_all_blocks(&c) ? txm_corrupt(tx) : tx->error;
}

struct showing {
	txm_cache_visitor *visit;
	void *arg;
	u64 ttl_ms;
};

static int show(struct txm_tx *tx, const void *key, size_t key_size,
		struct txm_value value, void *arg)
{
	const struct showing *showing = arg;

	return showing->visit(tx, key, key_size, value.size, showing->ttl_ms,
			      showing->arg);
}

/* Goes in the order of the blocks, which holds whatever a visitor deletes. */
static int scan_chain(struct cache *c, txm_ref chain, struct txm_scan *scan)
{
	struct showing *showing = scan->arg;
	struct cache_item item;
	const struct cache_entry *entry = &item.entry;
	int err = 0;

	for (u32 last = 0, next; !err; last = next) {
		next = 0;
		for (bool more = txm_cache_first(c, chain, &item); more;
		     more = txm_cache_next(c, &item))
			if (item.block > last && (!next || item.block < next))
				next = item.block;
		if (!txm_cache_load(c, next, &item))
			return c->tx->error;
		c->now = 0;
		if (cache_has_expired(c, cache_expires(entry)))
			continue;
		scan->key_size = cache_key_size(entry);
		showing->ttl_ms = cache_ttl(c, entry);
		err = txm_cache_read(c, entry, 0, scan->key, scan->key_size) ?:
			      txm_scan_show(c->tx, scan,
					    (struct txm_value){ NULL,
								entry->size });
	}
	return err;
}

int txm_cache_scan(struct txm_tx *tx, txm_ref cache, txm_cache_visitor *visit,
		   void *arg)
{
	struct showing showing = { .visit = visit, .arg = arg };
	struct txm_scan scan;
	struct cache c;
	int err = 0;

	if (txm_cache_enter(&c, tx, cache) ||
	    txm_scan_begin(tx, &scan, cache, visit ? show : NULL, &showing))
		return tx->error;
	for (u32 n = 0; n < cache_rows(&c) && !err; n++) {
		txm_ref at = txm_cache_row(&c, n);
		struct cache_row row;

		err = txm_get(tx, at, &row, sizeof(row));
		for (unsigned int i = 0; i < CACHE_CHAINS && !err; i++)
			if (row.chains[i])
				err = scan_chain(&c, cache_chain_at(at, i),
						 &scan);
	}
	return txm_scan_end(tx, &scan, err);
}

struct audit {
	struct cache c;
	struct txm_walk *walk;
	u8 *claimed; /* a bit for each number that a block could have */
	u64 blocks; /* that are claimed */
	u64 unqueued; /* items in the table, less those found in queues */
};

static int problem(struct audit *audit, const char *what, txm_ref where)
{
	return txm_walk_problem(audit->walk, what, where);
}

/* Returns where the block is. */
static txm_ref claim(struct audit *audit, u32 block)
{
	txm_ref at = txm_cache_block(&audit->c, block);

	if (audit->c.tx->error || audit->claimed[block / 8] >> block % 8 & 1) {
		problem(audit, "a cache's block is astray or used twice", at);
		return 0;
	}
	audit->claimed[block / 8] |= 1U << block % 8;
	audit->blocks++;
	return at;
}

static void claim_list(struct audit *audit, u32 block, u32 count)
{
	while (count-- && !audit->c.tx->error)
		block = txm_get_half(audit->c.tx, claim(audit, block));
	if (block)
		problem(audit, "a cache's list of blocks is too long",
			audit->c.ref);
}

/* A lookup of the key must lead here: so it is in its place, and only once. */
static void verify_item(struct audit *audit, const struct cache_item *item,
			u64 soonest)
{
	u8 bytes[TXM_MAX_KEY];
	struct cache_key key = { bytes, .size = cache_key_size(&item->entry) };
	struct cache_item found;

	claim_list(audit, item->block, cache_blocks_of(&item->entry));
	if (txm_cache_read(&audit->c, &item->entry, 0, bytes, key.size) ||
	    !txm_cache_find(&audit->c, &key, &found) ||
	    found.block != item->block)
		problem(audit, "a cache's key is misplaced", item->at);
	if (cache_expires(&item->entry) - 1 < soonest - 1)
		problem(audit, "a cache has overlooked an expiry", item->at);
	audit->walk->report->items++;
	audit->unqueued++;
}

static void verify_queue(struct audit *audit, unsigned int n,
			 enum cache_queue queue)
{
	struct cache *c = &audit->c;
	const struct cache_shard *shard = txm_cache_shard(c, n);
	u32 block = shard->oldest[queue], older = 0, items = 0, blocks = 0;
	struct cache_item item;

	while (block && txm_cache_find_block(c, block, &item) &&
	       item.entry.older == older &&
	       cache_queue_of(&item.entry) == queue &&
	       cache_shard_of(c, item.entry.hash) == n) {
		items++;
		blocks += cache_blocks_of(&item.entry);
		older = block;
		block = item.entry.newer;
	}
	if (block || older != shard->newest[queue] ||
	    items != shard->items[queue] || blocks != shard->blocks[queue])
		problem(audit, "a cache's queue is damaged", c->ref);
	audit->unqueued -= items;
}

static void verify_contents(struct audit *audit)
{
	struct cache *c = &audit->c;
	struct cache_item item;

	for (u32 n = 0; n < cache_rows(c) && !c->tx->error; n++) {
		txm_ref row = txm_cache_row(c, n);

		for (unsigned int i = 0; i < CACHE_CHAINS; i++)
			for (bool more = txm_cache_first(
				     c, cache_chain_at(row, i), &item);
			     more; more = txm_cache_next(c, &item))
				verify_item(audit, &item,
					    txm_get_word(c->tx, row));
	}
	for (unsigned int n = 0; n < c->head.shards; n++) {
		const struct cache_shard *shard = txm_cache_shard(c, n);
		u32 fresh = shard->fresh_end - shard->fresh;

		verify_queue(audit, n, CACHE_SMALL);
		verify_queue(audit, n, CACHE_MAIN);
		claim_list(audit, shard->free, shard->spare - fresh);
		for (u32 i = 0; i < fresh && !c->tx->error; i++)
			claim(audit, shard->fresh + i);
	}
	if (audit->unqueued || audit->blocks != cache_all_blocks(c))
		problem(audit, "a cache has lost an item or a block", c->ref);
}

static int verify(struct txm_walk *walk, txm_ref cache)
{
	struct audit audit = { .walk = walk };
	struct txm_tx *tx = walk->tx;
	struct cache *c = &audit.c;

	if (txm_cache_enter(c, tx, cache) ||
	    fixed_bytes(c->head.max_segments) +
			    c->head.max_segments * cache_segment_bytes(c) >
		    c->head.max_bytes)
		return problem(&audit, "a cache's head is damaged", cache);
	txm_walk_part(walk, c->head.table,
		      cache_table_bytes(c->head.max_segments));
	for (u32 n = 0; n < c->head.segments && !tx->error; n++)
		txm_walk_part(walk, txm_cache_segment(c, n),
			      cache_segment_bytes(c) - CACHE_STRIPE);
	if (tx->error)
		return tx->error;
	audit.claimed =
		calloc(c->head.segments, CACHE_END / 8 << c->head.order);
	if (!audit.claimed)
		return txm_fail(tx, -ENOMEM);
	verify_contents(&audit);
	free(audit.claimed);
	return tx->error;
}

const struct txm_kind txm_cache_kind = {
	.magic = 0x3168636163786d74ULL, /* "tmxcach1" */
	.type = TXM_CACHE,
	.init = init,
	.sweep = sweep,
	.verify = verify,
};
