/* SPDX-License-Identifier: MIT */
/* The stored form of the ordered map, a B+tree; see docs/formats/tree.md. */
#ifndef TXM_TREE_H
#define TXM_TREE_H

#include "container.h"

#define TREE_ROOT(head) ((head) + 8)
#define TREE_COUNTS(head) ((head) + 16)

#define TREE_SHARDS 15 /* of the count, a stripe each */
#define TREE_SLOTS 39
#define TREE_MAX_LEVEL 23
#define TREE_INLINE 16 /* bytes of each key that its slot holds */
#define TREE_LONG (TREE_INLINE + 1)

/* Parts are named by their stripe. In a branch, the first slot's key is unused. */
struct tree_slot {
	u64 prefix[2]; /* padded with zeros, as big-endian numbers */
	u32 child; /* an entry in a leaf, and a node in a branch */
	/*
	 * The key's size, if that is inline. Otherwise TREE_LONG in a leaf, and
	 * in a branch an entry that has only the key.
	 */
	u32 key;
};

struct tree_node {
	u32 count;
	u32 level; /* 0 in a leaf */
	u64 pad[2];
	struct tree_slot slots[TREE_SLOTS];
};

#define TREE_SLOT(node, i)                            \
	((node) + offsetof(struct tree_node, slots) + \
	 (i) * sizeof(struct tree_slot))

struct tree_key {
	u64 prefix[2];
	const void *bytes;
	size_t size;
};

/* A node, and a place in it. */
struct tree_place {
	txm_ref node;
	u32 count;
	u32 level;
	u32 slot;
};

/* The way from the root to a key, or to where it belongs. */
struct tree_path {
	struct tree_place at[TREE_MAX_LEVEL + 1]; /* by level */
	u32 height; /* the root's level */
	txm_ref entry; /* that has the key, or 0 */
};

static inline txm_ref tree_part(u32 stripe)
{
	return (txm_ref)stripe * TXMEM_STRIPE_SIZE;
}

/* Loads only @child and @key. */
static inline struct tree_slot tree_links(struct txm_tx *tx, txm_ref node,
					  u32 i)
{
	u64 word = txm_get_word(tx, TREE_SLOT(node, i) + TREE_INLINE);
	struct tree_slot slot = { 0 };

	memcpy((u8 *)&slot + TREE_INLINE, &word, sizeof(word));
	return slot;
}

/* tree.c */
int txm_tree_make_key(struct txm_tx *tx, const void *bytes, size_t size,
		      struct tree_key *key);
int txm_tree_enter(struct txm_tx *tx, txm_ref node,
		   const struct tree_place *parent, struct tree_place *place);
int txm_tree_compare(struct txm_tx *tx, const struct tree_place *place,
		     u32 slot, const struct tree_key *key);
bool txm_tree_search(struct txm_tx *tx, struct tree_place *place,
		     const struct tree_key *key);
int txm_tree_descend(struct txm_tx *tx, txm_ref tree,
		     const struct tree_key *key, struct tree_path *path);

/* tree_update.c */
int txm_tree_init(struct txm_tx *tx, txm_ref head, u64 unused);
/* Deletes the item that @path leads to, after which that leads nowhere. */
int txm_tree_remove(struct txm_tx *tx, txm_ref tree, struct tree_path *path);

/* tree_range.c */
int txm_tree_sweep(struct txm_tx *tx, txm_ref tree, struct txm_sweep *sweep);

#endif /* TXM_TREE_H */
