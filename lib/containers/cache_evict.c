// SPDX-License-Identifier: MIT
/*
 * The cache: finding room. A put takes free blocks, then those of expired items,
 * then a new segment, and only then evicts.
 *
 * Eviction is S3-FIFO (Yang, Zhang, Qiu, Yue and Rashmi, "FIFO Queues are All You
 * Need for Cache Eviction"). A new item joins the small queue, and at its end moves
 * to the main one only if it has been used. Otherwise it leaves a ghost, which lets
 * its key go straight there if it comes back soon. The main queue sends an item
 * round again for each use, up to three.
 */
#include "cache.h"

/* The small queue is evicted from while it has one block in so many. */
#define SMALL_SHARE 10

/* A shard keeps fewer free blocks than this for its own next puts. */
#define PLENTY 32

/* A ghost has a fingerprint and an epoch, and lasts one turnover of the cache. */
#define EPOCHS 64
#define GHOST_EPOCHS 8

/* What a put does for others is in proportion to what it asks. */
struct cache_search txm_cache_search(const struct cache *c, u32 hash,
				     u32 blocks)
{
	u32 rows = 8 + 3 * blocks, all = cache_rows(c);
	u32 own = all / c->head.shards;

	return (struct cache_search){
		.home = cache_shard_of(c, hash),
		.own_rows = rows < own ? rows : own,
		.any_rows = rows < all ? rows : all,
		.row = hash % all,
		.reprieves = 512 + 16 * (blocks < 8192 ? blocks : 8192),
	};
}

static txm_ref ghost_at(struct cache *c, u32 hash)
{
	u32 each = CACHE_STRIPE / sizeof(uint16_t) << c->head.order;
	u32 n = (u64)(hash * 0x9e3779b1U) * (c->head.segments * each) >> 32;

	return txm_cache_segment(c, n / each) +
	       (CACHE_GHOSTS * CACHE_STRIPE << c->head.order) +
	       n % each * sizeof(uint16_t);
}

/* The ghost that a key would leave now. */
static uint16_t ghost_of(struct cache *c, u32 hash)
{
	u32 epoch = cache_all_blocks(c) / c->head.shards / GHOST_EPOCHS + 1;

	return (hash % 1023 + 1) * EPOCHS +
	       txm_cache_shard(c, cache_shard_of(c, hash))->dropped / epoch %
		       EPOCHS;
}

bool txm_cache_is_ghost(struct cache *c, u32 hash)
{
	txm_ref at = ghost_at(c, hash);
	u64 word = txm_cache_hint(c->tx, at & ~7ULL);
	uint16_t found, now = ghost_of(c, hash);

	memcpy(&found, (u8 *)&word + at % 8, sizeof(found));
	return found / EPOCHS == now / EPOCHS &&
	       (uint16_t)(now - found) % EPOCHS < GHOST_EPOCHS;
}

/* Removes a row's expired items, and works out when the next is due. */
static void purge(struct cache *c, txm_ref row, unsigned int heir)
{
	struct cache_item item;
	u64 soonest = 0;

	for (unsigned int n = 0; n < CACHE_CHAINS; n++) {
		for (bool more =
			     txm_cache_first(c, cache_chain_at(row, n), &item);
		     more; more = txm_cache_next(c, &item)) {
			u64 expires = cache_expires(&item.entry);

			if (cache_has_expired(c, expires)) {
				txm_cache_remove(c, &item, heir);
				txm_cache_count(c, CACHE_EXPIRIES, 1);
				item.at = 0;
			} else if (expires - 1 < soonest - 1) {
				soonest = expires;
			}
		}
	}
	txm_put_word(c->tx, row, soonest);
}

static void inspect(struct cache *c, u32 row, unsigned int heir)
{
	txm_ref at = txm_cache_row(c, row);

	if (cache_has_expired(c, txm_cache_hint(c->tx, at)))
		purge(c, at, heir);
}

/*
 * Looks for expired items until it has a block: in the home shard's rows, and if
 * those yield none, from a random row on.
 */
static bool sweep(struct cache *c, struct cache_search *search)
{
	struct cache_shard *home = txm_cache_shard(c, search->home);
	u32 shards = c->head.shards, rows = cache_rows(c), each = rows / shards;

	for (; search->own_rows && !home->spare; search->own_rows--) {
		home->sweep = home->sweep + 1 < each ? home->sweep + 1 : 0;
		inspect(c, home->sweep * shards + search->home, search->home);
	}
	for (; search->any_rows && !home->spare; search->any_rows--)
		inspect(c, search->row++ % rows, search->home);
	return home->spare;
}

/* Estimates the counts of the other shards, without depending on them. */
static void survey(struct cache *c)
{
	for (unsigned int n = 0; n < c->head.shards; n++) {
		txm_ref at = CACHE_TABLE(c, shards) + n * CACHE_STRIPE;
		u64 words[3];

		if (c->loaded >> n & 1)
			continue;
		for (size_t i = 0; i < ARRAY_SIZE(words); i++)
			words[i] = txm_cache_hint(c->tx, at + 8 * i);
		memcpy(&c->shards[n], words, sizeof(words));
	}
}

static struct cache_shard *find_lender(struct cache *c, u32 least)
{
	for (unsigned int n = 0; n < c->head.shards; n++)
		if (c->shards[n].spare >= least && txm_cache_shard(c, n)->spare)
			return &c->shards[n];
	return NULL;
}

static enum cache_queue choose_queue(const struct cache *c)
{
	u64 small = 0, all = 0;

	for (unsigned int n = 0; n < c->head.shards; n++) {
		small += c->shards[n].blocks[CACHE_SMALL];
		all += c->shards[n].blocks[CACHE_MAIN];
	}
	all += small;
	return small * SMALL_SHARE >= all ? CACHE_SMALL : CACHE_MAIN;
}

/* Keys spread evenly, so queues of equal length act as one queue would. */
static unsigned int choose_shard(const struct cache *c, unsigned int home,
				 enum cache_queue queue)
{
	u64 own = c->shards[home].items[queue];
	unsigned int longest = home;

	for (unsigned int n = 0; n < c->head.shards; n++)
		if (c->shards[n].items[queue] > c->shards[longest].items[queue])
			longest = n;
	return own + own / 8 >= c->shards[longest].items[queue] ? home :
								  longest;
}

static void evict(struct cache *c, const struct cache_item *item,
		  unsigned int heir)
{
	const struct cache_entry *entry = &item->entry;
	bool expired = cache_has_expired(c, cache_expires(entry));

	if (!expired && cache_queue_of(entry) == CACHE_SMALL) {
		uint16_t ghost = ghost_of(c, entry->hash);

		txm_put(c->tx, ghost_at(c, entry->hash), &ghost, sizeof(ghost));
		txm_cache_shard(c, cache_shard_of(c, entry->hash))->dropped +=
			cache_blocks_of(entry);
	}
	txm_cache_remove(c, item, heir);
	txm_cache_count(c, expired ? CACHE_EXPIRIES : CACHE_EVICTIONS, 1);
}

/* Evicts or reprieves the oldest item of a queue. False if it found none. */
static bool advance(struct cache *c, struct cache_search *search)
{
	enum cache_queue queue = choose_queue(c);
	u32 block = txm_cache_shard(c, choose_shard(c, search->home, queue))
			    ->oldest[queue];
	struct cache_item item;
	unsigned int mark;

	if (!block || !txm_cache_find_block(c, block, &item))
		return false;
	mark = txm_cache_mark(c, block);
	if (!mark || !search->reprieves ||
	    cache_has_expired(c, cache_expires(&item.entry))) {
		evict(c, &item, search->home);
		return true;
	}
	search->reprieves--;
	txm_cache_set_mark(c, block, mark - 1);
	txm_cache_dequeue(c, &item);
	item.entry.state |= cache_state(0, CACHE_MAIN, 0);
	txm_cache_enqueue(c, &item);
	return true;
}

/* A shard that has a free block, or NULL if the transaction has failed. */
static struct cache_shard *find_room(struct cache *c,
				     struct cache_search *search)
{
	struct cache_shard *home = txm_cache_shard(c, search->home), *lender;

	if (home->spare)
		return home;
	if (!search->surveyed)
		survey(c);
	search->surveyed = true;
	lender = find_lender(c, PLENTY);
	if (lender || sweep(c, search))
		return lender ?: home;
	if (!search->refusal)
		search->refusal = txm_cache_grow(c, search->home);
	while (!home->spare && !c->tx->error) {
		bool certain = c->loaded == (1U << c->head.shards) - 1;

		if (advance(c, search))
			continue;
		for (unsigned int n = 0; n < c->head.shards; n++)
			txm_cache_shard(c, n);
		lender = find_lender(c, 1);
		if (lender)
			return lender;
		if (certain)
			txm_fail(c->tx, search->refusal);
	}
	if (c->tx->error)
		return NULL;
	txm_forgive();
	return home;
}

/* A block for a new item. It may move or remove any other item. */
u32 txm_cache_take(struct cache *c, struct cache_search *search)
{
	struct cache_shard *shard = find_room(c, search);
	u32 block;

	if (!shard)
		return 0;
	shard->spare--;
	/* While there are any, the home shard has room, and they come first. */
	c->soiled -= !!c->soiled;
	block = shard->free;
	if (!block)
		return shard->fresh++;
	shard->free = txm_get_half(c->tx, txm_cache_block(c, block));
	return block;
}
