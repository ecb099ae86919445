// SPDX-License-Identifier: MIT
/*
 * Changing the ordered map. A full node splits, and one that falls below a
 * quarter merges with a neighbour if the two fit in one.
 */
#include "tree.h"

#define SLOT sizeof(struct tree_slot)

static u32 stripe_of(txm_ref part)
{
	return part / TXMEM_STRIPE_SIZE;
}

static void set_count(struct txm_tx *tx, txm_ref node, u32 count, u32 level)
{
	txm_put(tx, node, (u32[]){ count, level }, 2 * sizeof(u32));
}

static txm_ref make_node(struct txm_tx *tx, u32 level,
			 const struct tree_slot *slots, u32 count)
{
	txm_ref node;

	if (txm_heap_alloc(tx, sizeof(struct tree_node), TXM_TAG_PART, &node))
		return 0;
	txm_zero(tx, node, sizeof(struct tree_node));
	set_count(tx, node, count, level);
	txm_put(tx, TREE_SLOT(node, 0), slots, count * SLOT);
	return node;
}

int txm_tree_init(struct txm_tx *tx, txm_ref head, u64 unused)
{
	const size_t bytes = TREE_SHARDS * TXMEM_STRIPE_SIZE;
	txm_ref counts;

	(void)unused;
	if (txm_heap_alloc(tx, bytes, TXM_TAG_PART, &counts))
		return tx->error;
	txm_zero(tx, counts, bytes);
	txm_put_word(tx, TREE_COUNTS(head), counts);
	return txm_put_word(tx, TREE_ROOT(head), make_node(tx, 0, NULL, 0));
}

static int add_to_count(struct txm_tx *tx, txm_ref tree, int change)
{
	return txm_add_word(tx,
			    txm_get_word(tx, TREE_COUNTS(tree)) +
				    txm_lane(tx) % TREE_SHARDS *
					    TXMEM_STRIPE_SIZE,
			    change);
}

/* A key for a branch, after that of @left and not after that of @right. */
static noinline struct tree_slot separate(struct txm_tx *tx,
					  const struct tree_slot *left,
					  const struct tree_slot *right)
{
	struct tree_slot separator = *right;
	struct txm_entry entry;
	u8 key[TXM_MAX_KEY];
	txm_ref copy = 0;

	if (right->key <= TREE_INLINE)
		return separator;
	separator.key = TREE_INLINE;
	if (memcmp(left->prefix, right->prefix, TREE_INLINE) ||
	    left->key < TREE_INLINE)
		return separator;
	if (!txm_entry_load(tx, tree_part(right->child), &entry) &&
	    !txm_get(tx, txm_entry_key(&entry), key, entry.key_size))
		txm_entry_create(tx, key, entry.key_size, NULL, 0, &copy);
	separator.key = stripe_of(copy);
	return separator;
}

/* Adds @slot to a full node, and sets it to the slot for the new half. */
static void split(struct txm_tx *tx, const struct tree_place *place,
		  struct tree_slot *slot)
{
	struct tree_slot slots[TREE_SLOTS + 1];
	u32 at = place->slot;
	/* Keys that arrive in order would leave every node half empty. */
	u32 kept = at == TREE_SLOTS ? TREE_SLOTS - 3 : (TREE_SLOTS + 1) / 2;

	txm_get(tx, TREE_SLOT(place->node, 0), slots, TREE_SLOTS * SLOT);
	memmove(&slots[at + 1], &slots[at], (TREE_SLOTS - at) * SLOT);
	slots[at] = *slot;
	if (place->level) {
		*slot = slots[kept];
		slots[kept] = (struct tree_slot){ .child = slot->child };
	} else {
		*slot = separate(tx, &slots[kept - 1], &slots[kept]);
	}
	slot->child = stripe_of(make_node(tx, place->level, &slots[kept],
					  TREE_SLOTS + 1 - kept));
	set_count(tx, place->node, kept, place->level);
	txm_zero(tx, TREE_SLOT(place->node, kept), (TREE_SLOTS - kept) * SLOT);
	if (at < kept)
		txm_put(tx, TREE_SLOT(place->node, at), &slots[at],
			(kept - at) * SLOT);
}

/* Moves the slots from @from onwards so that they start at @to. */
static int shift(struct txm_tx *tx, struct tree_place *place, u32 from, u32 to)
{
	struct tree_slot slots[TREE_SLOTS];
	size_t bytes = (place->count - from) * SLOT;

	txm_get(tx, TREE_SLOT(place->node, from), slots, bytes);
	txm_put(tx, TREE_SLOT(place->node, to), slots, bytes);
	place->count += to - from;
	if (to < from)
		txm_zero(tx, TREE_SLOT(place->node, place->count),
			 (from - to) * SLOT);
	set_count(tx, place->node, place->count, place->level);
	return tx->error;
}

static int insert(struct txm_tx *tx, txm_ref tree, struct tree_path *path,
		  struct tree_slot slot)
{
	struct tree_slot top[2] = { { .child = stripe_of(
					      path->at[path->height].node) } };

	for (u32 level = 0; level <= path->height; level++) {
		struct tree_place *place = &path->at[level];

		place->slot += !!level;
		if (place->count < TREE_SLOTS) {
			shift(tx, place, place->slot, place->slot + 1);
			return txm_put(tx, TREE_SLOT(place->node, place->slot),
				       &slot, SLOT);
		}
		split(tx, place, &slot);
	}
	if (path->height == TREE_MAX_LEVEL)
		return txm_fail(tx, -ENOSPC);
	top[1] = slot;
	return txm_put_word(tx, TREE_ROOT(tree),
			    make_node(tx, path->height + 1, top, 2));
}

static int replace(struct txm_tx *tx, const struct tree_path *path,
		   const struct tree_key *key, const void *value, size_t size)
{
	const struct tree_place *leaf = &path->at[0];
	struct txm_entry entry;
	u32 child;

	if (txm_entry_load(tx, path->entry, &entry) ||
	    entry.key_size != key->size)
		return txm_corrupt(tx);
	if (txm_entry_replace(tx, &entry, key->bytes, value, size) ||
	    entry.ref == path->entry)
		return tx->error;
	child = stripe_of(entry.ref);
	return txm_put(tx, TREE_SLOT(leaf->node, leaf->slot) + TREE_INLINE,
		       &child, sizeof(child));
}

int txm_tree_put(struct txm_tx *tx, txm_ref tree, const void *key,
		 size_t key_size, const void *value, size_t size)
{
	struct tree_path path;
	struct tree_key wanted;
	struct tree_slot slot;
	txm_ref entry;
	int err = txm_take_bytes(tx, TXM_SOURCE_VALUE, &value, size) ?:
			  txm_tree_make_key(tx, key, key_size, &wanted);

	if (!err)
		err = txm_tree_descend(tx, tree, &wanted, &path);
	txm_note_change(tx, tree, err ? TXM_ADDED : TXM_MOVED);
	if (!err)
		return replace(tx, &path, &wanted, value, size);
	if (tx->error ||
	    txm_entry_create(tx, wanted.bytes, key_size, value, size, &entry))
		return tx->error;
	slot = (struct tree_slot){ { wanted.prefix[0], wanted.prefix[1] },
				   stripe_of(entry),
				   key_size > TREE_INLINE ? TREE_LONG :
							    key_size };
	return insert(tx, tree, &path, slot) ?: add_to_count(tx, tree, 1);
}

/* Merges child @slot of @parent into the one before it, if they fit. */
static bool merge(struct txm_tx *tx, struct tree_place *parent, u32 slot)
{
	struct tree_slot slots[TREE_SLOTS], separator;
	struct tree_place left, right;

	txm_get(tx, TREE_SLOT(parent->node, slot), &separator, SLOT);
	if (txm_tree_enter(
		    tx, tree_part(tree_links(tx, parent->node, slot - 1).child),
		    parent, &left) ||
	    txm_tree_enter(tx, tree_part(separator.child), parent, &right) ||
	    left.count + right.count > TREE_SLOTS)
		return false;
	txm_get(tx, TREE_SLOT(right.node, 0), slots, right.count * SLOT);
	if (right.level) {
		separator.child = slots[0].child;
		slots[0] = separator;
	} else if (separator.key > TREE_INLINE) {
		txm_heap_free(tx, tree_part(separator.key), TXM_TAG_PART);
	}
	txm_put(tx, TREE_SLOT(left.node, left.count), slots,
		right.count * SLOT);
	set_count(tx, left.node, left.count + right.count, left.level);
	txm_heap_free(tx, right.node, TXM_TAG_PART);
	return !shift(tx, parent, slot + 1, slot);
}

static int rebalance(struct txm_tx *tx, txm_ref tree, struct tree_path *path)
{
	struct tree_place root;

	for (u32 level = 0; level < path->height; level++) {
		struct tree_place *parent = &path->at[level + 1];

		if (path->at[level].count >= TREE_SLOTS / 4)
			return tx->error;
		if (!(parent->slot && merge(tx, parent, parent->slot)) &&
		    parent->slot + 1 < parent->count)
			merge(tx, parent, parent->slot + 1);
	}
	for (root = path->at[path->height]; root.level && root.count == 1;) {
		const struct tree_place old = root;

		if (txm_tree_enter(tx,
				   tree_part(tree_links(tx, old.node, 0).child),
				   &old, &root))
			break;
		txm_heap_free(tx, old.node, TXM_TAG_PART);
		txm_put_word(tx, TREE_ROOT(tree), root.node);
	}
	return tx->error;
}

int txm_tree_remove(struct txm_tx *tx, txm_ref tree, struct tree_path *path)
{
	struct tree_place *leaf = &path->at[0];

	txm_note_change(tx, tree, TXM_MOVED);
	txm_heap_free(tx,
		      tree_part(tree_links(tx, leaf->node, leaf->slot).child),
		      TXM_TAG_PART);
	shift(tx, leaf, leaf->slot + 1, leaf->slot);
	return rebalance(tx, tree, path) ?: add_to_count(tx, tree, -1);
}

int txm_tree_delete(struct txm_tx *tx, txm_ref tree, const void *key,
		    size_t key_size)
{
	struct tree_path path;
	struct tree_key wanted;
	int err = txm_tree_make_key(tx, key, key_size, &wanted) ?:
			  txm_tree_descend(tx, tree, &wanted, &path);

	return err ?: txm_tree_remove(tx, tree, &path);
}
