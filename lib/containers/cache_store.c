// SPDX-License-Identifier: MIT
/* The cache: its segments, its hash table and its queues. */
#include "cache.h"
#include "hash.h"

/* What one call zeroes. It keeps a delete small enough to work in a full region. */
#define MOST_WIPED 256

/* Begins each call. The head is then safe to compute with. */
int txm_cache_enter(struct cache *c, struct txm_tx *tx, txm_ref ref)
{
	const struct cache_head *head = &c->head;

	if (txm_container_check(tx, &txm_cache_kind, ref))
		return tx->error;
	c->tx = tx;
	c->ref = ref;
	c->segment = UINT32_MAX;
	c->now = 0;
	c->loaded = 0;
	c->soiled = 0;
	txm_get_short(tx, ref, &c->head, sizeof(c->head));
	if (head->order > CACHE_MAX_ORDER || head->table % CACHE_STRIPE ||
	    head->shards - 1 >= CACHE_MAX_SHARDS ||
	    (head->shards & (head->shards - 1)) ||
	    head->shards > (u32)CACHE_MARKS << head->order ||
	    head->segments - 1 >= head->max_segments ||
	    !txm_reach(tx, head->table,
		       cache_table_bytes(head->max_segments)) ||
	    !txm_reach(tx, tx->heap, head->segments * cache_segment_bytes(c)))
		return txm_corrupt(tx);
	return tx->error;
}

/* In milliseconds, and the same throughout a call. */
u64 txm_cache_now(struct cache *c)
{
	struct timespec time;

	if (!c->now) {
		clock_gettime(CLOCK_REALTIME, &time);
		c->now = (u64)time.tv_sec * 1000 + time.tv_nsec / 1000000;
	}
	return c->now;
}

txm_ref txm_cache_segment(struct cache *c, u32 segment)
{
	if (unlikely(segment >= c->head.segments)) {
		txm_corrupt(c->tx);
		return 0;
	}
	if (segment != c->segment) {
		c->segment = segment;
		c->segment_at = txm_get_word(c->tx, CACHE_TABLE(c, segments) +
							    8ULL * segment);
		if (unlikely(c->segment_at % TXM_PAGE != CACHE_STRIPE))
			txm_corrupt(c->tx);
	}
	return c->segment_at;
}

txm_ref txm_cache_row(struct cache *c, u32 row)
{
	u32 rows = CACHE_MARKS << c->head.order;

	return txm_cache_segment(c, row >> __builtin_ctz(rows)) +
	       (row & (rows - 1)) * CACHE_STRIPE;
}

__flatten txm_ref txm_cache_block(struct cache *c, u32 block)
{
	u32 stripes = CACHE_END << c->head.order;
	u32 stripe = block & (stripes - 1);

	if (unlikely(stripe - (CACHE_BLOCKS << c->head.order) >=
		     cache_segment_blocks(c)))
		txm_corrupt(c->tx);
	return txm_cache_segment(c, block >> __builtin_ctz(stripes)) +
	       stripe * CACHE_STRIPE;
}

/* A shard to change. It is stored by txm_cache_flush(). */
struct cache_shard *txm_cache_shard(struct cache *c, unsigned int n)
{
	if (!(c->loaded >> n & 1))
		txm_get(c->tx, CACHE_TABLE(c, shards) + n * CACHE_STRIPE,
			&c->shards[n], CACHE_STRIPE);
	c->loaded |= 1U << n;
	return &c->shards[n];
}

/* So that no dump has what was freed. A put has reused most of that by now. */
static void wipe(struct cache *c)
{
	u32 left = c->soiled < MOST_WIPED ? c->soiled : MOST_WIPED;

	for (u32 block = c->shards[c->heir].free; left-- && !c->tx->error;) {
		txm_ref at = txm_cache_block(c, block);

		block = txm_get_half(c->tx, at);
		txm_put(c->tx, at, &(struct cache_entry){ .link = block },
			CACHE_STRIPE);
	}
	c->soiled = 0;
}

int txm_cache_flush(struct cache *c)
{
	if (c->soiled)
		wipe(c);
	for (; c->loaded; c->loaded &= c->loaded - 1) {
		unsigned int n = __builtin_ctz(c->loaded);

		txm_put(c->tx, CACHE_TABLE(c, shards) + n * CACHE_STRIPE,
			&c->shards[n], CACHE_STRIPE);
	}
	return c->tx->error;
}

/* False if @block is none, and on failure. */
bool txm_cache_load(struct cache *c, u32 block, struct cache_item *item)
{
	const struct cache_entry *entry = &item->entry;

	if (!block)
		return false;
	item->block = block;
	item->at = txm_cache_block(c, block);
	/* Its second block is usually the next, unless those have been reused. */
	__builtin_prefetch(txm_at(c->tx, item->at + CACHE_STRIPE));
	txm_get_short(c->tx, item->at, &item->entry, CACHE_STRIPE);
	if (unlikely(cache_key_size(entry) > TXM_MAX_KEY ||
		     entry->size > TXM_MAX_VALUE ||
		     cache_blocks_of(entry) > cache_all_blocks(c)))
		txm_corrupt(c->tx);
	return !c->tx->error;
}

bool txm_cache_first(struct cache *c, txm_ref chain, struct cache_item *item)
{
	item->from = chain;
	item->steps = 0;
	return txm_cache_load(c, txm_get_half(c->tx, chain), item);
}

/* To go on after removing the item, first set item->at to 0. */
bool txm_cache_next(struct cache *c, struct cache_item *item)
{
	if (item->at)
		item->from = CACHE_ENTRY(item->at, chain);
	if (++item->steps > cache_all_blocks(c))
		return !txm_corrupt(c->tx);
	return txm_cache_load(c, item->entry.chain, item);
}

static txm_ref chain_for(struct cache *c, u32 hash)
{
	return cache_chain_at(txm_cache_row(c, cache_row_of(c, hash)),
			      cache_chain_of(hash));
}

/* Copies some of an item's bytes to @to or, if that is NULL, compares them. */
static inline bool go_through(struct cache *c, const struct cache_entry *entry,
			      u32 skip, u8 *to, const u8 *expected, u32 size)
{
	struct cache_later later;
	const u8 *bytes = entry->bytes;
	u32 link = entry->link, have = CACHE_FIRST_BYTES;

	for (u32 done = 0; done < size && !c->tx->error;) {
		u32 part = have - skip < size - done ? have - skip :
						       size - done;

		if (skip >= have) {
			skip -= have;
			txm_get_short(c->tx, txm_cache_block(c, link), &later,
				      CACHE_STRIPE);
			link = later.link;
			bytes = later.bytes;
			have = CACHE_LATER_BYTES;
			continue;
		}
		if (to)
			txm_copy_short(to + done, bytes + skip, part);
		else if (memcmp(expected + done, bytes + skip, part))
			return false;
		done += part;
		skip += part;
	}
	return !c->tx->error;
}

int txm_cache_read(struct cache *c, const struct cache_entry *entry, u32 skip,
		   void *to, u32 size)
{
	if (size && !go_through(c, entry, skip, to, NULL, size))
		memset(to, 0, size);
	return c->tx->error;
}

/* Sets key->hash. The item may have expired. */
__flatten bool txm_cache_find(struct cache *c, struct cache_key *key,
			      struct cache_item *item)
{
	const struct cache_entry *entry = &item->entry;

	key->hash = txm_hash(key->bytes, key->size, c->head.seed);
	for (bool more = txm_cache_first(c, chain_for(c, key->hash), item);
	     more; more = txm_cache_next(c, item))
		if (entry->hash == key->hash &&
		    cache_key_size(entry) == key->size &&
		    go_through(c, entry, 0, NULL, key->bytes, key->size))
			return true;
	return false;
}

/* Finds the item that a queue leads to. If there is none, it has failed. */
bool txm_cache_find_block(struct cache *c, u32 block, struct cache_item *item)
{
	bool more = txm_cache_load(c, block, item) &&
		    txm_cache_first(c, chain_for(c, item->entry.hash), item);

	while (more && item->block != block)
		more = txm_cache_next(c, item);
	return more || !txm_corrupt(c->tx);
}

/* Tells a row that an item in it @expires. */
void txm_cache_expect(struct cache *c, txm_ref row, u64 expires)
{
	/* Less one, never is the latest. */
	if (expires && expires - 1 < txm_get_word(c->tx, row) - 1)
		txm_put_word(c->tx, row, expires);
}

/* Makes the item the newest in its queue, and stores its first block. */
void txm_cache_enqueue(struct cache *c, struct cache_item *item)
{
	struct cache_entry *entry = &item->entry;
	struct cache_shard *shard =
		txm_cache_shard(c, cache_shard_of(c, entry->hash));
	enum cache_queue queue = cache_queue_of(entry);

	entry->older = shard->newest[queue];
	entry->newer = 0;
	if (entry->older)
		txm_put_half(c->tx,
			     CACHE_ENTRY(txm_cache_block(c, entry->older),
					 newer),
			     item->block);
	else
		shard->oldest[queue] = item->block;
	shard->newest[queue] = item->block;
	shard->items[queue]++;
	shard->blocks[queue] += cache_blocks_of(entry);
	txm_put(c->tx, item->at, entry, CACHE_STRIPE);
}

void txm_cache_dequeue(struct cache *c, const struct cache_item *item)
{
	const struct cache_entry *entry = &item->entry;
	struct cache_shard *shard =
		txm_cache_shard(c, cache_shard_of(c, entry->hash));
	enum cache_queue queue = cache_queue_of(entry);

	if (entry->older)
		txm_put_half(c->tx,
			     CACHE_ENTRY(txm_cache_block(c, entry->older),
					 newer),
			     entry->newer);
	else
		shard->oldest[queue] = entry->newer;
	if (entry->newer)
		txm_put_half(c->tx,
			     CACHE_ENTRY(txm_cache_block(c, entry->newer),
					 older),
			     entry->older);
	else
		shard->newest[queue] = entry->older;
	shard->items[queue]--;
	shard->blocks[queue] -= cache_blocks_of(entry);
}

/* Its blocks go to the shard @heir, which is the same throughout a call. */
void txm_cache_remove(struct cache *c, const struct cache_item *item,
		      unsigned int heir)
{
	struct cache_shard *shard = txm_cache_shard(c, heir);
	u32 blocks = cache_blocks_of(&item->entry);
	txm_ref last = item->at;

	txm_put_half(c->tx, item->from, item->entry.chain);
	txm_cache_dequeue(c, item);
	for (u32 n = 1; n < blocks && !c->tx->error; n++)
		last = txm_cache_block(c, txm_get_half(c->tx, last));
	txm_put_half(c->tx, last, shard->free);
	shard->free = item->block;
	shard->spare += blocks;
	c->heir = heir;
	c->soiled += blocks;
}

/* Brings an empty row into use. */
static void split(struct cache *c, u32 row)
{
	u32 half = 1U << (31 - __builtin_clz(row));
	txm_ref from = txm_cache_row(c, row - half), to = txm_cache_row(c, row);
	struct cache_item item;

	for (unsigned int n = 0; n < CACHE_CHAINS; n++) {
		txm_ref chain = cache_chain_at(to, n);

		for (bool more =
			     txm_cache_first(c, cache_chain_at(from, n), &item);
		     more; more = txm_cache_next(c, &item)) {
			if (!(item.entry.hash & half))
				continue;
			txm_put_half(c->tx, item.from, item.entry.chain);
			txm_put_half(c->tx, CACHE_ENTRY(item.at, chain),
				     txm_get_half(c->tx, chain));
			txm_put_half(c->tx, chain, item.block);
			txm_cache_expect(c, to, cache_expires(&item.entry));
			item.at = 0;
		}
	}
}

/*
 * Adds a segment, and gives its blocks to @heir, which has none. Lack of room does
 * not fail the transaction. Whoever calls, it draws on one arena, or each process
 * would leave pages unused in its own.
 */
int txm_cache_grow(struct cache *c, unsigned int heir)
{
	struct cache_shard *shard = txm_cache_shard(c, heir);
	u32 order = c->head.order, segment = c->head.segments;
	u32 row = cache_rows(c), page;
	struct txm_tx *tx = c->tx;
	struct txm_span span;
	txm_ref at;
	int err;

	if (segment == c->head.max_segments)
		return -ENOSPC;
	err = txm_pages_take(tx, c->ref / TXM_HEAD_BYTES % TXM_ARENAS,
			     1U << order, TXM_ANY_PAGES, &page, &span);
	if (err)
		return err;
	span.tag = TXM_TAG_PART;
	txm_put(tx, TXM_SPAN(page, check), &span, sizeof(span));
	at = (txm_ref)page * TXM_PAGE + sizeof(span);

	/* Not txm_zero(), which may read: hints must be in nobody's log. */
	for (u32 n = 0; n < (u32)CACHE_BLOCKS << order; n++)
		txm_put(tx, at + n * CACHE_STRIPE, &(struct cache_row){ 0 },
			CACHE_STRIPE);
	/* So that no dump has what was deleted there. */
	txm_zero(tx, at + (CACHE_BLOCKS << order) * CACHE_STRIPE,
		 cache_segment_blocks(c) * CACHE_STRIPE);
	txm_put_word(tx, CACHE_TABLE(c, segments) + 8ULL * segment, at);
	c->head.segments++;
	txm_put(tx, c->ref, &c->head, sizeof(c->head));
	for (; segment && row < cache_rows(c) && !tx->error; row++)
		split(c, row);

	shard->spare = cache_segment_blocks(c);
	shard->fresh = (segment * CACHE_END + CACHE_BLOCKS) << order;
	shard->fresh_end = shard->fresh + shard->spare;
	return tx->error;
}
