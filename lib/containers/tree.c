// SPDX-License-Identifier: MIT
/* Finding a key in the ordered map. */
#include <endian.h>

#include "tree.h"

int txm_tree_make_key(struct txm_tx *tx, const void *bytes, size_t size,
		      struct tree_key *key)
{
	u64 words[2] = { 0 };

	if (txm_take_bytes(tx, TXM_SOURCE_KEY, &bytes, size))
		return tx->error;
	if (likely(size >= TREE_INLINE))
		memcpy(words, bytes, TREE_INLINE);
	else if (size)
		memcpy(words, bytes, size);
	*key = (struct tree_key){ { be64toh(words[0]), be64toh(words[1]) },
				  size ? bytes : "",
				  size };
	return 0;
}

/* Starts the cache misses of a part and its versions at once. It cannot fault. */
static inline void prefetch(const struct txm_tx *tx, txm_ref part, size_t size)
{
	uintptr_t versions = (uintptr_t)tx->view.versions + part / 8;

#pragma GCC unroll 16
	for (size_t at = 0; at < size; at += TXMEM_STRIPE_SIZE)
		__builtin_prefetch(txm_at(tx, part + at));
	__builtin_prefetch((const void *)versions);
	__builtin_prefetch((const void *)(versions + size / 8 - 1));
}

/*
 * After this, the whole node is within the region. Levels fall by one at each
 * step, so no descent is endless.
 */
int txm_tree_enter(struct txm_tx *tx, txm_ref node,
		   const struct tree_place *parent, struct tree_place *place)
{
	u32 halves[2];
	u64 word = 0;

	if (txm_reach(tx, node, sizeof(struct tree_node))) {
		prefetch(tx, node, sizeof(struct tree_node));
		word = txm_get_word(tx, node);
	}
	memcpy(halves, &word, sizeof(word));
	*place = (struct tree_place){ node, halves[0], halves[1], 0 };
	if (unlikely(place->count > TREE_SLOTS ||
		     place->level > TREE_MAX_LEVEL ||
		     (place->level && !place->count) ||
		     (parent && place->level + 1 != parent->level)))
		return txm_corrupt(tx);
	return tx->error;
}

static noinline int compare_long(struct txm_tx *tx,
				 const struct tree_place *place, u32 slot,
				 const struct tree_key *key)
{
	struct tree_slot links = tree_links(tx, place->node, slot);
	struct txm_entry entry;

	if (key->size <= TREE_INLINE ||
	    txm_entry_load(tx,
			   tree_part(place->level ? links.key : links.child),
			   &entry))
		return 1;
	return txm_entry_compare(tx, &entry, key->bytes, key->size);
}

static inline int compare(struct txm_tx *tx, const struct tree_place *place,
			  u32 slot, const struct tree_key *key)
{
	u32 size;

	for (int i = 0; i < 2; i++) {
		u64 word =
			txm_get_word(tx, TREE_SLOT(place->node, slot) + 8 * i);

		if (word != key->prefix[i])
			return word < key->prefix[i] ? -1 : 1;
	}
	size = tree_links(tx, place->node, slot).key;
	if (likely(size <= TREE_INLINE))
		return (size > key->size) - (size < key->size);
	return compare_long(tx, place, slot, key);
}

/* As memcmp() of a slot's key with @key. */
int txm_tree_compare(struct txm_tx *tx, const struct tree_place *place,
		     u32 slot, const struct tree_key *key)
{
	return compare(tx, place, slot, key);
}

/*
 * The first slot from @low on that seems not to be before @key, or else the
 * last. It reads as txm_peek_word() does, so the answer proves nothing.
 */
static inline const struct tree_slot *guess(const struct tree_node *node,
					    u32 low, u32 count,
					    const struct tree_key *key)
{
	const struct tree_slot *slot = node->slots + low;
	u64 first = key->prefix[0], second = key->prefix[1];

	for (size_t left = count - low; left > 1; left -= left / 2) {
		const struct tree_slot *middle = slot + left / 2;
		u64 word = port_load(&middle[-1].prefix[0]);

		if (unlikely(word == first))
			slot = port_load(&middle[-1].prefix[1]) < second ?
				       middle :
				       slot;
		else
			slot = word < first ? middle : slot;
	}
	return slot;
}

/*
 * Moves to the child that covers @key or, in a leaf, to the first slot that is
 * not before it. Returns whether that slot has exactly @key.
 *
 * The bisection starts at a guess and the slot beside it. If the guess is good,
 * the transaction reads no others.
 */
noinline bool txm_tree_search(struct txm_tx *tx, struct tree_place *place,
			      const struct tree_key *key)
{
	const struct tree_node *node = txm_at(tx, place->node);
	u32 low = !!place->level, high = place->count;
	u32 middle = guess(node, low, high, key) - node->slots;

	for (bool guessed = true; low < high; guessed = false) {
		int order = compare(tx, place, middle, key);

		if (!order) {
			place->slot = middle;
			return true;
		}
		if (order < 0)
			low = middle + 1;
		else
			high = middle;
		if (guessed)
			middle = order < 0 ? low : high - 1;
		else
			middle = (low + high) / 2;
	}
	place->slot = low - !!place->level;
	return false;
}

/* As compare(), outside the transaction. UNDECIDED if that takes the whole key. */
#define UNDECIDED 2
static inline int compare_in_place(const struct tree_slot *slot,
				   const struct tree_key *key)
{
	u64 word = port_load(&slot->prefix[0]);
	u32 size;

	if (likely(word != key->prefix[0]))
		return word < key->prefix[0] ? -1 : 1;
	word = port_load(&slot->prefix[1]);
	if (word != key->prefix[1])
		return word < key->prefix[1] ? -1 : 1;
	size = __atomic_load_n(&slot->key, __ATOMIC_RELAXED);
	if (size > TREE_INLINE)
		return UNDECIDED;
	return (size > key->size) - (size < key->size);
}

/*
 * Searches a node in place, and then vouches for the few bytes that prove the
 * answer: the count, and the slots on either side of @key. Returns the stripe of
 * the child or the entry, or 0 if it takes more than that, as a missing key does.
 */
static inline u32 search_quickly(struct txm_tx *tx, txm_ref ref,
				 const struct tree_key *key,
				 struct tree_place *place)
{
	const struct tree_node *node = txm_at(tx, ref);
	u32 count = __atomic_load_n(&node->count, __ATOMIC_RELAXED);
	u32 level = __atomic_load_n(&node->level, __ATOMIC_RELAXED), child;
	const struct tree_slot *slot, *last;
	int order;

	if (unlikely(count - 2 > TREE_SLOTS - 2 || level != place->level))
		return 0;
	slot = last = guess(node, !!level, count, key);
	order = compare_in_place(slot, key);
	if (level && order == 1) {
		if (--slot != node->slots && compare_in_place(slot, key) > 0)
			return 0;
	} else if (order &&
		   !(level && order < 0 && slot == &node->slots[count - 1])) {
		return 0;
	}
	child = __atomic_load_n(&slot->child, __ATOMIC_RELAXED);
	*place = (struct tree_place){ ref, count, level, slot - node->slots };
	/* Pairs with the barrier between a commit's locking and its write-back. */
	port_rmb();
	return txm_vouch(tx, ref, ref) &&
			       txm_vouch(tx, (uintptr_t)slot - tx->view.base,
					 (uintptr_t)(last + 1) - 1 -
						 tx->view.base) ?
		       child :
		       0;
}

/* Returns the child that covers @key or, in a leaf, the entry that has it or 0. */
static noinline txm_ref search_slowly(struct txm_tx *tx, txm_ref node,
				      const struct tree_key *key,
				      struct tree_place *place)
{
	const struct tree_place parent = { .level = place->level + 1 };
	u32 child;

	if (txm_tree_enter(tx, node, &parent, place) ||
	    (!txm_tree_search(tx, place, key) && !place->level))
		return 0;
	child = tree_links(tx, node, place->slot).child;
	if (!child)
		txm_corrupt(tx);
	return tree_part(child);
}

/* -ENOENT still leaves a whole @path. */
noinline __flatten int txm_tree_descend(struct txm_tx *tx, txm_ref tree,
					const struct tree_key *key,
					struct tree_path *path)
{
	struct tree_node root;
	txm_ref ref;
	u64 word;

	if (txm_container_check(tx, &txm_tree_kind, tree))
		return tx->error;
	ref = txm_get_word(tx, TREE_ROOT(tree));
	word = txm_get_word(tx, ref);
	memcpy(&root, &word, sizeof(word));
	if (unlikely(ref % TXMEM_STRIPE_SIZE || root.level > TREE_MAX_LEVEL))
		return txm_corrupt(tx);
	path->height = root.level;
	for (struct tree_place *place = &path->at[root.level];; place--) {
		u32 child = 0;

		place->level = root.level;
		if (likely(ref >= tx->heap &&
			   txm_is_quick(tx, ref, sizeof(struct tree_node))))
			child = search_quickly(tx, ref, key, place);
		ref = likely(child) ? tree_part(child) :
				      search_slowly(tx, ref, key, place);
		if (!root.level-- || !ref)
			break;
		/* The levels above are few nodes, which stay in the cache. */
		if (root.level < 2)
			prefetch(tx, ref, sizeof(struct tree_node));
	}
	path->entry = ref;
	prefetch(tx, ref, 2 * TXMEM_STRIPE_SIZE);
	return tx->error ?: ref ? 0 : txm_no_such_key();
}

static inline int find(struct txm_tx *tx, txm_ref tree, const void *bytes,
		       size_t size, struct txm_entry *entry)
{
	struct tree_path path;
	struct tree_key key;
	int err = txm_tree_make_key(tx, bytes, size, &key) ?:
			  txm_tree_descend(tx, tree, &key, &path);

	return err ?: txm_entry_load(tx, path.entry, entry);
}

__flatten int txm_tree_get(struct txm_tx *tx, txm_ref tree, const void *key,
			   size_t key_size, void *value, size_t *size)
{
	struct txm_entry entry;

	return find(tx, tree, key, key_size, &entry) ?:
		       txm_entry_copy(tx, &entry, value, size);
}

int txm_tree_find(struct txm_tx *tx, txm_ref tree, const void *key,
		  size_t key_size, struct txm_value *out)
{
	struct txm_entry entry;
	int err;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = (struct txm_value){ 0 };
	err = find(tx, tree, key, key_size, &entry);
	if (!err)
		*out = txm_entry_in_place(tx, &entry);
	return err;
}

int txm_tree_count(struct txm_tx *tx, txm_ref tree, uint64_t *out)
{
	txm_ref counts;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = 0;
	if (txm_container_check(tx, &txm_tree_kind, tree))
		return tx->error;
	counts = txm_get_word(tx, TREE_COUNTS(tree));
	for (int i = 0; i < TREE_SHARDS; i++)
		*out += txm_get_word(tx, counts + i * TXMEM_STRIPE_SIZE);
	return tx->error;
}

int txm_tree_open(struct txm_tx *tx, const char *name, unsigned flags,
		  txm_ref *out)
{
	return txm_container_open(tx, &txm_tree_kind, name, flags, 0, out);
}
