// SPDX-License-Identifier: MIT
/* The cache: operations on one key. */
#include "cache.h"

/* One call on one key. */
struct call {
	struct cache c;
	struct cache_key key;
	struct cache_item item;
	bool stored; /* there is an item, though it may have expired */
	bool live;
};

static int look_up(struct call *call, struct txm_tx *tx, txm_ref cache,
		   const void *key, size_t key_size)
{
	if (txm_cache_enter(&call->c, tx, cache) ||
	    txm_take_bytes(tx, TXM_SOURCE_KEY, &key, key_size))
		return tx->error;
	call->key = (struct cache_key){ .bytes = key, .size = key_size };
	call->stored = txm_cache_find(&call->c, &call->key, &call->item);
	call->live =
		call->stored &&
		!cache_has_expired(&call->c, cache_expires(&call->item.entry));
	return tx->error;
}

static u64 expiry_after(struct cache *c, u64 ttl_ms)
{
	u64 now = ttl_ms ? txm_cache_now(c) : 0;

	return ttl_ms < CACHE_MAX_TIME - now ? now + ttl_ms : CACHE_MAX_TIME;
}

static txm_ref row_for(struct call *call)
{
	return txm_cache_row(&call->c, cache_row_of(&call->c, call->key.hash));
}

/* What is left to store of a key and its value. */
struct source {
	const u8 *bytes[2];
	size_t size[2];
};

static void pour(struct source *source, u8 *to, size_t room)
{
	for (int i = 0; i < 2; i++) {
		size_t part = source->size[i] < room ? source->size[i] : room;

		if (!part)
			continue;
		txm_copy_short(to, source->bytes[i], part);
		source->bytes[i] += part;
		source->size[i] -= part;
		to += part;
		room -= part;
	}
	memset(to, 0, room);
}

/*
 * Fills in the item's bytes, and stores all blocks but the first. They are new ones
 * if there is a @search, and otherwise its own.
 */
static void fill(struct call *call, const void *value,
		 struct cache_search *search)
{
	struct cache_entry *entry = &call->item.entry;
	struct source source = { { call->key.bytes, value },
				 { call->key.size, entry->size } };
	u32 left = cache_blocks_of(entry) - 1;
	struct cache *c = &call->c;
	struct cache_later later;

	pour(&source, entry->bytes, sizeof(entry->bytes));
	if (search)
		entry->link = left ? txm_cache_take(c, search) : 0;
	for (later.link = entry->link; left-- && !c->tx->error;) {
		txm_ref at = txm_cache_block(c, later.link);

		later.link = !left  ? 0 :
			     search ? txm_cache_take(c, search) :
				      txm_get_half(c->tx, at);
		pour(&source, later.bytes, sizeof(later.bytes));
		txm_put(c->tx, at, &later, sizeof(later));
	}
}

/* An item that takes the place of another inherits its standing. */
static void insert(struct call *call, const void *value, u32 size, u64 expires)
{
	struct cache_item *item = &call->item;
	struct cache *c = &call->c;
	u32 hash = call->key.hash, mark = 0;
	struct cache_search search = txm_cache_search(
		c, hash, cache_blocks_for(call->key.size + size));
	enum cache_queue queue;
	txm_ref chain;

	if (call->stored) {
		queue = cache_queue_of(&item->entry);
		mark = txm_cache_mark(c, item->block);
		txm_cache_remove(c, item, search.home);
	} else {
		queue = txm_cache_is_ghost(c, hash) ? CACHE_MAIN : CACHE_SMALL;
	}
	item->entry = (struct cache_entry){
		.hash = hash,
		.size = size,
		.state = cache_state(expires, queue, call->key.size),
	};
	item->block = txm_cache_take(c, &search);
	item->at = txm_cache_block(c, item->block);
	fill(call, value, &search);

	/* Only now, since taking blocks may have changed the table. */
	chain = cache_chain_at(row_for(call), cache_chain_of(hash));
	item->entry.chain = txm_get_half(c->tx, chain);
	txm_put_half(c->tx, chain, item->block);
	txm_cache_enqueue(c, item);
	txm_cache_set_mark(c, item->block, mark);
}

static int check_fit(struct call *call, u32 size)
{
	struct cache *c = &call->c;
	u64 blocks = (u64)c->head.max_segments * cache_segment_blocks(c);

	if (cache_blocks_for(call->key.size + size) <= blocks)
		return 0;
	return txm_fail(
		c->tx,
		txm_blame(
			-EMSGSIZE,
			"a key and a value of %zu bytes are larger than the cache, which can hold %llu: make one with a larger bound",
			call->key.size + size,
			(unsigned long long)((blocks - 1) * CACHE_LATER_BYTES +
					     CACHE_FIRST_BYTES)));
}

static int store(struct call *call, const void *value, size_t size, u64 expires)
{
	struct cache_entry *entry = &call->item.entry;
	struct cache *c = &call->c;
	struct txm_tx *tx = c->tx;

	if (tx->flags & TXM_TX_READONLY)
		return txm_fail(tx, -EROFS);
	if (txm_take_bytes(tx, TXM_SOURCE_VALUE, &value, size) ||
	    check_fit(call, size))
		return tx->error;
	txm_note_change(tx, c->ref, TXM_ADDED);
	txm_cache_publish(c);
	if (call->stored)
		txm_cache_use(c, call->item.block);
	txm_cache_count(c, CACHE_EXPIRIES, call->stored && !call->live);
	if (call->stored &&
	    cache_blocks_of(entry) == cache_blocks_for(call->key.size + size)) {
		entry->size = size;
		entry->state = cache_state(expires, cache_queue_of(entry),
					   call->key.size);
		fill(call, value, NULL);
		txm_put(tx, call->item.at, entry, sizeof(*entry));
	} else {
		insert(call, value, size, expires);
	}
	txm_cache_expect(c, row_for(call), expires);
	return txm_cache_flush(c);
}

__flatten int txm_cache_put(struct txm_tx *tx, txm_ref cache, const void *key,
			    size_t key_size, const void *value, size_t size,
			    uint64_t ttl_ms)
{
	struct call call;

	return look_up(&call, tx, cache, key, key_size) ?:
		       store(&call, value, size, expiry_after(&call.c, ttl_ms));
}

int txm_cache_add(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, const void *value, size_t size,
		  uint64_t ttl_ms)
{
	struct call call;

	if (look_up(&call, tx, cache, key, key_size))
		return tx->error;
	if (call.live)
		return txm_failed(txm_blame(-EEXIST,
					    "the cache has it already"),
				  "add a key", NULL);
	return store(&call, value, size, expiry_after(&call.c, ttl_ms));
}

int txm_cache_replace(struct txm_tx *tx, txm_ref cache, const void *key,
		      size_t key_size, const void *value, size_t size)
{
	struct call call;

	if (look_up(&call, tx, cache, key, key_size) || !call.live)
		return tx->error ?: txm_no_such_key();
	return store(&call, value, size, cache_expires(&call.item.entry));
}

int txm_cache_increment(struct txm_tx *tx, txm_ref cache, const void *key,
			size_t key_size, int64_t delta, uint64_t ttl_ms,
			int64_t *out)
{
	struct call call;
	const struct cache_entry *entry = &call.item.entry;
	u64 sum = 0;

	if (out)
		*out = 0;
	if (look_up(&call, tx, cache, key, key_size))
		return tx->error;
	if (call.live && entry->size != sizeof(sum))
		return txm_fail(
			tx,
			txm_blame(
				-EINVAL,
				"the value to increment has %u bytes: a counter has 8",
				entry->size));
	if (call.live)
		txm_cache_read(&call.c, entry, key_size, &sum, sizeof(sum));
	sum += delta;
	if (!store(&call, &sum, sizeof(sum),
		   call.live ? cache_expires(entry) :
			       expiry_after(&call.c, ttl_ms)) &&
	    out)
		*out = sum;
	return tx->error;
}

static int fetch(struct txm_tx *tx, txm_ref cache, const void *key,
		 size_t key_size, void *value, size_t *size, bool counted)
{
	struct call call;
	size_t room;

	if (unlikely(!size || (*size && !value)))
		return txm_fail(tx, -EINVAL);
	if (look_up(&call, tx, cache, key, key_size))
		return tx->error;
	if (call.live) {
		room = *size;
		*size = call.item.entry.size;
		/* Not counted, since the caller will ask again. */
		if (room < *size)
			return txm_too_large();
		txm_cache_read(&call.c, &call.item.entry, key_size, value,
			       *size);
	}
	if (counted)
		txm_cache_note(&call.c, call.live ? call.item.block : 0);
	return tx->error ?: call.live ? 0 : txm_no_such_key();
}

int txm_cache_get(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, void *value, size_t *size)
{
	return fetch(tx, cache, key, key_size, value, size, true);
}

int txm_cache_peek(struct txm_tx *tx, txm_ref cache, const void *key,
		   size_t key_size, void *value, size_t *size)
{
	return fetch(tx, cache, key, key_size, value, size, false);
}

/* It removes an expired item too, which a step of the clock could bring back. */
int txm_cache_delete(struct txm_tx *tx, txm_ref cache, const void *key,
		     size_t key_size)
{
	struct call call;

	if (look_up(&call, tx, cache, key, key_size))
		return tx->error;
	if (call.stored) {
		txm_cache_remove(&call.c, &call.item,
				 cache_shard_of(&call.c, call.key.hash));
		txm_cache_count(&call.c, CACHE_EXPIRIES, !call.live);
	}
	return txm_cache_flush(&call.c) ?: call.live ? 0 : txm_no_such_key();
}

int txm_cache_touch(struct txm_tx *tx, txm_ref cache, const void *key,
		    size_t key_size, uint64_t ttl_ms)
{
	struct call call;
	u64 expires;

	if (look_up(&call, tx, cache, key, key_size) || !call.live)
		return tx->error ?: txm_no_such_key();
	expires = expiry_after(&call.c, ttl_ms);
	txm_put_word(tx, CACHE_ENTRY(call.item.at, state),
		     cache_state(expires, cache_queue_of(&call.item.entry),
				 key_size));
	txm_cache_expect(&call.c, row_for(&call), expires);
	txm_cache_use(&call.c, call.item.block);
	return tx->error;
}

int txm_cache_ttl(struct txm_tx *tx, txm_ref cache, const void *key,
		  size_t key_size, uint64_t *ttl_ms)
{
	struct call call;

	if (!ttl_ms)
		return txm_fail(tx, -EINVAL);
	*ttl_ms = 0;
	if (look_up(&call, tx, cache, key, key_size) || !call.live)
		return tx->error ?: txm_no_such_key();
	*ttl_ms = cache_ttl(&call.c, &call.item.entry);
	return 0;
}
