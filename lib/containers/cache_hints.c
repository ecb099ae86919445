// SPDX-License-Identifier: MIT
/*
 * The cache: marks of use, and counters. They are written blindly and read from
 * outside the transaction, so they cause no conflict, and any value is sound.
 *
 * A get only takes a note in its thread's memory. Notes name blocks by number, so
 * the worst that a stale one can do is to mark another item.
 */
#include <pthread.h>

#include "cache.h"

/* Notes are published once there are this many, or they are this old. */
#define MOST_USES 32
#define MOST_GETS 256
#define MOST_AGE_MS 100

/* A thread that takes turns with more caches than this loses notes. */
#define CACHES 16

struct notes {
	u64 region, seed; /* whose they are */
	u64 since;
	u64 gets[2]; /* hits and misses */
	u32 count;
	u32 used[MOST_USES];
};

struct notebook {
	u32 owner; /* a forked child must not publish them again */
	unsigned int next;
	struct notes each[CACHES];
};

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t notebook_key;
static bool have_key;

static void make_key(void)
{
	have_key = !pthread_key_create(&notebook_key, free);
}

/* For a plugin that has the library linked in, and is unloaded. */
static __attribute__((__destructor__)) void delete_key(void)
{
	if (have_key)
		pthread_key_delete(notebook_key);
}

static struct notebook *open_notebook(void)
{
	struct notebook *book;

	if (pthread_once(&once, make_key) || !have_key)
		return NULL;
	book = pthread_getspecific(notebook_key);
	if (unlikely(!book)) {
		book = calloc(1, sizeof(*book));
		if (!book || pthread_setspecific(notebook_key, book)) {
			free(book);
			return NULL;
		}
	}
	if (unlikely(book->owner != port_task_hash()))
		*book = (struct notebook){ .owner = port_task_hash() };
	return book;
}

/* NULL if there are none. The cache works without them. */
static struct notes *find_notes(const struct cache *c, bool make)
{
	struct notebook *book = open_notebook();
	u64 region = c->tx->region->serial;
	struct notes *notes;

	if (!book)
		return NULL;
	for (notes = book->each; notes < book->each + CACHES && notes->region;
	     notes++)
		if (notes->seed == c->head.seed && notes->region == region)
			return notes;
	if (!make)
		return NULL;
	notes = &book->each[book->next++ % CACHES];
	*notes = (struct notes){ .region = region, .seed = c->head.seed };
	return notes;
}

/* As txm_peek_word(), under the transaction's own writes. */
u64 txm_cache_hint(struct txm_tx *tx, txm_ref word)
{
	u64 value = txm_peek_word(tx, word);
	const struct txmem_write *own =
		tx->error || !tx->writes.count ?
			NULL :
			txm_find_write(tx, word / CACHE_STRIPE);
	unsigned int n = word % CACHE_STRIPE / 8;

	if (!own)
		return value;
	if (own->adds >> n & 1)
		return value + own->data[n];
	for (unsigned int i = 0; i < 8; i++)
		if (own->bytes >> (8 * n + i) & 1)
			((u8 *)&value)[i] = ((const u8 *)&own->data[n])[i];
	return value;
}

static u32 segment_of(const struct cache *c, u32 block)
{
	return block / CACHE_END >> c->head.order;
}

static txm_ref mark_at(struct cache *c, u32 block)
{
	return txm_cache_segment(c, segment_of(c, block)) +
	       (CACHE_MARKS * CACHE_STRIPE << c->head.order) +
	       (block & ((CACHE_END << c->head.order) - 1));
}

unsigned int txm_cache_mark(struct cache *c, u32 block)
{
	txm_ref at = mark_at(c, block);
	u64 word = txm_cache_hint(c->tx, at & ~7ULL);

	return ((u8 *)&word)[at % 8] & CACHE_MAX_MARK;
}

void txm_cache_set_mark(struct cache *c, u32 block, unsigned int mark)
{
	txm_put(c->tx, mark_at(c, block), &(u8){ mark }, 1);
}

void txm_cache_use(struct cache *c, u32 block)
{
	unsigned int mark = txm_cache_mark(c, block);

	if (mark < CACHE_MAX_MARK)
		txm_cache_set_mark(c, block, mark + 1);
}

static txm_ref counter_at(const struct cache *c, u32 lane,
			  enum cache_counter counter)
{
	return CACHE_TABLE(c, counters) + lane % CACHE_LANES * CACHE_STRIPE +
	       counter * sizeof(u64);
}

void txm_cache_count(struct cache *c, enum cache_counter counter, u64 n)
{
	if (n)
		txm_add_word(c->tx, counter_at(c, txm_lane(c->tx), counter), n);
}

u64 txm_cache_counter(struct cache *c, enum cache_counter counter)
{
	const struct notes *notes = c->tx->error ? NULL : find_notes(c, false);
	u64 sum = notes && counter <= CACHE_MISSES ? notes->gets[counter] : 0;

	for (u32 lane = 0; lane < CACHE_LANES; lane++)
		sum += txm_cache_hint(c->tx, counter_at(c, lane, counter));
	return sum;
}

static void write_notes(struct cache *c, const struct notes *notes)
{
	for (u32 n = 0; n < notes->count; n++)
		if (segment_of(c, notes->used[n]) < c->head.segments)
			txm_cache_use(c, notes->used[n]);
	txm_cache_count(c, CACHE_HITS, notes->gets[CACHE_HITS]);
	txm_cache_count(c, CACHE_MISSES, notes->gets[CACHE_MISSES]);
}

static void forget(struct notes *notes)
{
	notes->count = 0;
	notes->gets[CACHE_HITS] = 0;
	notes->gets[CACHE_MISSES] = 0;
}

/* As part of a transaction that writes anyway. */
void txm_cache_publish(struct cache *c)
{
	struct notes *notes = c->tx->error ? NULL : find_notes(c, false);

	if (!notes)
		return;
	write_notes(c, notes);
	forget(notes);
}

struct delivery {
	txm_ref cache;
	const struct notes *notes;
};

static int deliver(struct txm_tx *tx, void *arg)
{
	const struct delivery *delivery = arg;
	struct cache c;

	if (!txm_cache_enter(&c, tx, delivery->cache) &&
	    c.head.seed == delivery->notes->seed)
		write_notes(&c, delivery->notes);
	return tx->error;
}

static u64 coarse_ms(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
	return (u64)time.tv_sec * 1000 + (u32)time.tv_nsec / 1000000;
}

/* A commit would wait for it, and a reader should not. */
static bool somebody_has_priority(struct txm_region *region)
{
	struct txmem_holder some[16] = { 0 };
	struct txmem_holders args = { .holders = (uintptr_t)some,
				      .count = ARRAY_SIZE(some) };
	int count = region->backend->holders(region, &args);

	for (int i = 0; i < count && i < (int)ARRAY_SIZE(some); i++)
		if (some[i].kind == TXMEM_HOLDS_PRIORITY)
			return true;
	return false;
}

/* A transaction that holds something could be in the way of an independent one. */
static noinline void publish_now(struct cache *c, struct notes *notes)
{
	struct txm_tx *tx = c->tx;

	if (!(tx->flags & TXM_TX_READONLY) &&
	    (tx->writes.count || tx->holding)) {
		txm_cache_publish(c);
	} else if (!tx->error && !tx->holding && !tx->region->rdonly &&
		   !somebody_has_priority(tx->region)) {
		txm_atomic(tx->region, TXM_TX_INDEPENDENT | TXM_TX_NO_PRIORITY,
			   deliver, &(struct delivery){ c->ref, notes });
		forget(notes);
	}
}

void txm_cache_note(struct cache *c, u32 block)
{
	struct notes *notes = c->tx->error ? NULL : find_notes(c, true);
	u64 now = coarse_ms(), gets;
	bool full = false;

	if (!notes)
		return;
	notes->gets[block ? CACHE_HITS : CACHE_MISSES]++;
	gets = notes->gets[CACHE_HITS] + notes->gets[CACHE_MISSES];
	if (gets == 1)
		notes->since = now;
	if (block && notes->count < MOST_USES &&
	    txm_cache_mark(c, block) < CACHE_MAX_MARK) {
		notes->used[notes->count++] = block;
		full = notes->count == MOST_USES;
	}
	if (full || !(gets % MOST_GETS) || now - notes->since >= MOST_AGE_MS) {
		notes->since = now;
		publish_now(c, notes);
	}
}
