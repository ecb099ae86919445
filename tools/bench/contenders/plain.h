/* SPDX-License-Identifier: MIT */
/*
 * Ordinary structures in shared memory, for the contenders that only guard
 * them: a chained hash map, a B+tree and a ring. They know the sizes of the keys
 * and the values, and hold pointers, since every worker inherits the mapping.
 */
#ifndef TXMEM_BENCH_PLAIN_H
#define TXMEM_BENCH_PLAIN_H

#include "tools/bench/workloads/common.h"

#define FANOUT 32

struct plain_entry {
	struct plain_entry *next;
	struct bench_key key;
	struct bench_value value;
};

/* In a leaf, below[i] is the value of key[i]; otherwise key[i] is its least. */
struct plain_node {
	uint32_t count;
	bool leaf;
	struct bench_key key[FANOUT]; /* in the machine's byte order */
	void *below[FANOUT];
};

struct plain_state {
	char *unused; /* the rest of the mapping */
	struct plain_entry *spare;
	_Alignas(64) struct plain_node *root;
	_Alignas(64) uint64_t head;
	_Alignas(64) uint64_t tail;
};

/* Never changes, so that libitm can work on a private copy. */
typedef struct plain {
	struct plain_state *state;
	uint64_t *words;
	struct bench_value *rows, *ring;
	struct plain_entry **buckets;
	unsigned shift; /* from a hash to its bucket */
} store_tx;

/* plain.c */
extern struct plain plain;
void plain_create(const struct bench_job *job, const char *path);
void plain_attach(void);
void plain_stats(struct txm_stats *stats);

INLINE void *plain_take(struct plain_state *state, size_t size)
{
	char *memory = state->unused;

	state->unused = memory + size;
	return memory;
}

INLINE uint64_t word_load(store_tx *tx, uint32_t index)
{
	return tx->words[index];
}

INLINE void word_store(store_tx *tx, uint32_t index, uint64_t value)
{
	tx->words[index] = value;
}

INLINE void word_move(store_tx *tx, uint32_t from, uint32_t to)
{
	tx->words[from]--;
	tx->words[to]++;
}

INLINE uint64_t word_sum(store_tx *tx, uint32_t count)
{
	uint64_t sum = 0;

	for (uint32_t i = 0; i < count; i++)
		sum += tx->words[i];
	return sum;
}

INLINE void row_get(store_tx *tx, uint32_t index, struct bench_value *value)
{
	*value = tx->rows[index];
}

INLINE void row_put(store_tx *tx, uint32_t index,
		    const struct bench_value *value)
{
	tx->rows[index] = *value;
}

/* The link to the key's entry, or the null one that ends its chain. */
INLINE struct plain_entry **hash_link(store_tx *tx, const struct bench_key *key)
{
	uint64_t hash = scramble(key->word[0] ^ key->word[1]);
	struct plain_entry **link = &tx->buckets[hash >> tx->shift], *entry;

	while ((entry = *link) && (entry->key.word[0] != key->word[0] ||
				   entry->key.word[1] != key->word[1]))
		link = &entry->next;
	return link;
}

INLINE struct bench_value *hash_place(store_tx *tx, const struct bench_key *key)
{
	struct plain_entry **link = hash_link(tx, key), *entry = *link;

	if (entry)
		return &entry->value;
	entry = tx->state->spare;
	if (entry)
		tx->state->spare = entry->next;
	else
		entry = plain_take(tx->state, sizeof(*entry));
	entry->next = NULL;
	entry->key = *key;
	*link = entry;
	return &entry->value;
}

INLINE void map_delete(store_tx *tx, const struct bench_key *key)
{
	struct plain_entry **link = hash_link(tx, key), *entry = *link;

	if (!entry)
		return;
	*link = entry->next;
	entry->next = tx->state->spare;
	tx->state->spare = entry;
}

/* How many of the node's keys are at most the one given. */
INLINE uint32_t tree_rank(const struct plain_node *node, uint64_t high,
			  uint64_t low)
{
	uint32_t rank = 0, left = node->count;

	while (left) {
		uint32_t half = left / 2;
		const struct bench_key *key = &node->key[rank + half];
		uint64_t first = key->word[0];

		if (first < high || (first == high && key->word[1] <= low)) {
			rank += half + 1;
			left -= half + 1;
		} else {
			left = half;
		}
	}
	return rank;
}

INLINE struct bench_value *tree_find(const struct plain_state *state,
				     uint64_t high, uint64_t low)
{
	const struct plain_node *node = state->root;
	uint32_t rank;

	while ((rank = tree_rank(node, high, low)) && !node->leaf)
		node = node->below[rank - 1];
	if (!rank || node->key[rank - 1].word[0] != high ||
	    node->key[rank - 1].word[1] != low)
		return NULL;
	return node->below[rank - 1];
}

INLINE void tree_link(struct plain_node *node, uint32_t at,
		      struct bench_key key, void *below)
{
	for (uint32_t i = node->count++; i > at; i--) {
		node->key[i] = node->key[i - 1];
		node->below[i] = node->below[i - 1];
	}
	node->key[at] = key;
	node->below[at] = below;
}

INLINE void tree_split(struct plain_state *state, struct plain_node *parent,
		       uint32_t at)
{
	struct plain_node *left = parent->below[at];
	struct plain_node *right = plain_take(state, sizeof(*right));

	right->leaf = left->leaf;
	right->count = left->count = FANOUT / 2;
	for (uint32_t i = 0; i < FANOUT / 2; i++) {
		right->key[i] = left->key[FANOUT / 2 + i];
		right->below[i] = left->below[FANOUT / 2 + i];
	}
	tree_link(parent, at + 1, right->key[0], right);
}

/* Splits full nodes on the way down. An inner root's first key is all zeros. */
static inline struct bench_value *tree_insert(struct plain_state *state,
					      uint64_t high, uint64_t low)
{
	struct bench_value *value = plain_take(state, sizeof(*value));
	struct plain_node *node = state->root;

	if (node->count == FANOUT) {
		state->root = plain_take(state, sizeof(*node));
		tree_link(state->root, 0, (struct bench_key){ 0 }, node);
		node = state->root;
	}
	while (!node->leaf) {
		uint32_t at = tree_rank(node, high, low) - 1;
		struct plain_node *child = node->below[at];

		if (child->count == FANOUT)
			tree_split(state, node, at);
		else
			node = child;
	}
	tree_link(node, tree_rank(node, high, low),
		  (struct bench_key){ { high, low } }, value);
	return value;
}

INLINE bool map_get(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key, struct bench_value *value)
{
	const struct bench_value *found;

	if (map == BENCH_ORDERED) {
		found = tree_find(tx->state, big_endian(key->word[0]),
				  big_endian(key->word[1]));
	} else {
		const struct plain_entry *entry = *hash_link(tx, key);

		found = entry ? &entry->value : NULL;
	}
	if (found)
		*value = *found;
	return found;
}

INLINE void map_put(store_tx *tx, enum bench_structure map,
		    const struct bench_key *key,
		    const struct bench_value *value)
{
	uint64_t high = big_endian(key->word[0]),
		 low = big_endian(key->word[1]);
	struct bench_value *place;

	if (map == BENCH_UNORDERED)
		place = hash_place(tx, key);
	else if (!(place = tree_find(tx->state, high, low)))
		place = tree_insert(tx->state, high, low);
	*place = *value;
}

INLINE void queue_push(store_tx *tx, const struct bench_value *item)
{
	tx->ring[tx->state->tail++ % BENCH_QUEUE_ITEMS] = *item;
}

INLINE bool queue_pop(store_tx *tx, struct bench_value *item)
{
	if (tx->state->head == tx->state->tail)
		return false;
	*item = tx->ring[tx->state->head++ % BENCH_QUEUE_ITEMS];
	return true;
}

#endif /* TXMEM_BENCH_PLAIN_H */
