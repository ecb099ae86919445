// SPDX-License-Identifier: MIT
/* Going over all of the ordered map: to clear, to destroy and to verify it. */
#include "tree.h"

/**
 * struct tour - a walk in order
 * @slot: is shown each slot, before what lies under it
 * @node: is shown each node, after what lies under it
 * @arg: for those two
 * @steps: slots so far. A damaged tree could lead to the same ones for ever.
 */
struct tour {
	int (*slot)(struct txm_tx *tx, struct tour *tour,
		    const struct tree_place *place);
	int (*node)(struct txm_tx *tx, struct tour *tour, txm_ref node);
	void *arg;
	u64 steps;
};

static int tour_node(struct txm_tx *tx, struct tour *tour, txm_ref node,
		     const struct tree_place *parent)
{
	struct tree_place place;
	int err = txm_tree_enter(tx, node, parent, &place);

	for (; !err && place.slot < place.count; place.slot++) {
		if (++tour->steps > txm_most_steps(tx))
			return txm_corrupt(tx);
		err = tour->slot(tx, tour, &place);
		if (!err && place.level)
			err = tour_node(
				tx, tour,
				tree_part(
					tree_links(tx, node, place.slot).child),
				&place);
	}
	if (!err)
		err = tour->node(tx, tour, node);
	return err ?: tx->error;
}

static int run_tour(struct txm_tx *tx, txm_ref tree, struct tour *tour)
{
	return txm_container_check(tx, &txm_tree_kind, tree) ?:
		       tour_node(tx, tour, txm_get_word(tx, TREE_ROOT(tree)),
				 NULL);
}

/* The entry that a slot has besides any node, or 0. */
static txm_ref entry_of(struct txm_tx *tx, const struct tree_place *place)
{
	struct tree_slot links = tree_links(tx, place->node, place->slot);

	if (!place->level)
		return tree_part(links.child);
	return links.key > TREE_INLINE ? tree_part(links.key) : 0;
}

static int free_part(struct txm_tx *tx, struct tour *tour, txm_ref part)
{
	(void)tour;
	return txm_heap_free(tx, part, TXM_TAG_PART);
}

static int free_slot(struct txm_tx *tx, struct tour *tour,
		     const struct tree_place *place)
{
	txm_ref entry = entry_of(tx, place);

	return entry || !place->level ? free_part(tx, tour, entry) : 0;
}

int txm_tree_destroy(struct txm_tx *tx, txm_ref tree)
{
	struct tour tour = { .slot = free_slot, .node = free_part };

	if (run_tour(tx, tree, &tour))
		return tx->error;
	free_part(tx, NULL, txm_get_word(tx, TREE_COUNTS(tree)));
	return txm_container_free(tx, tree);
}

static int free_unless_root(struct txm_tx *tx, struct tour *tour, txm_ref node)
{
	return node == *(txm_ref *)tour->arg ? 0 : free_part(tx, tour, node);
}

/* Unless the tree is one leaf, this writes far less than deleting each key would. */
static int sweep(struct txm_tx *tx, txm_ref tree, struct txm_sweep *progress)
{
	txm_ref root = txm_get_word(tx, TREE_ROOT(tree));
	struct tour tour = { free_slot, free_unless_root, .arg = &root };
	struct tree_place top;

	if (txm_tree_enter(tx, root, NULL, &top))
		return tx->error;
	if (progress->most != TXM_SWEEP_ALL || !top.level)
		return txm_tree_sweep(tx, tree, progress);
	progress->position = TXM_SCAN_END;
	txm_note_change(tx, tree, TXM_MOVED);
	/* A node of zeros is an empty leaf. */
	if (run_tour(tx, tree, &tour) ||
	    txm_zero(tx, root, sizeof(struct tree_node)))
		return tx->error;
	return txm_zero(tx, txm_get_word(tx, TREE_COUNTS(tree)),
			TREE_SHARDS * TXMEM_STRIPE_SIZE);
}

/* Keys and separators, in the order of a tour, must rise. */
struct audit {
	struct txm_walk *walk;
	u8 bytes[TXM_MAX_KEY];
	struct tree_key last;
	bool any, last_is_item;
};

/* Sets audit->last to the key of a slot, from its entry if it has one. */
static bool load_key(struct audit *audit, const struct tree_place *place,
		     txm_ref ref)
{
	struct txm_tx *tx = audit->walk->tx;
	struct txm_entry entry = { 0 };
	struct tree_slot slot;

	txm_get(tx, TREE_SLOT(place->node, place->slot), &slot, sizeof(slot));
	if (ref || !place->level) {
		if (txm_entry_verify(audit->walk, ref, &entry) ||
		    txm_get(tx, txm_entry_key(&entry), audit->bytes,
			    entry.key_size))
			return false;
		audit->walk->report->items -= !!place->level;
	} else {
		for (entry.key_size = 0; entry.key_size < slot.key;
		     entry.key_size++)
			audit->bytes[entry.key_size] =
				slot.prefix[entry.key_size / 8] >>
				(56 - entry.key_size % 8 * 8);
	}
	return !txm_tree_make_key(tx, audit->bytes, entry.key_size,
				  &audit->last);
}

static int audit_slot(struct txm_tx *tx, struct tour *tour,
		      const struct tree_place *place)
{
	struct audit *audit = tour->arg;
	txm_ref entry = entry_of(tx, place);
	/* Only an item can equal the separator before it. */
	int least = place->level || audit->last_is_item;

	if (place->level && !place->slot && !entry)
		return 0;
	if (audit->any &&
	    txm_tree_compare(tx, place, place->slot, &audit->last) < least)
		return txm_walk_problem(audit->walk, "keys are out of order",
					place->node);
	if (!load_key(audit, place, entry) ||
	    txm_tree_compare(tx, place, place->slot, &audit->last))
		return txm_walk_problem(audit->walk,
					"a key differs from its slot",
					place->node);
	audit->any = true;
	audit->last_is_item = !place->level;
	return 0;
}

static int audit_node(struct txm_tx *tx, struct tour *tour, txm_ref node)
{
	const struct audit *audit = tour->arg;

	(void)tx;
	return txm_walk_part(audit->walk, node, sizeof(struct tree_node));
}

static int verify(struct txm_walk *walk, txm_ref head)
{
	struct audit audit = { .walk = walk };
	struct tour tour = { .slot = audit_slot,
			     .node = audit_node,
			     .arg = &audit };
	u64 before = walk->report->items;
	struct txm_tx *tx = walk->tx;
	uint64_t count;

	if (run_tour(tx, head, &tour) || txm_tree_count(tx, head, &count))
		return tx->error;
	if (count != walk->report->items - before)
		return txm_walk_problem(walk, "a tree's count is wrong", head);
	return txm_walk_part(walk, txm_get_word(tx, TREE_COUNTS(head)),
			     TREE_SHARDS * TXMEM_STRIPE_SIZE);
}

const struct txm_kind txm_tree_kind = {
	.magic = 0x31656572746d7874ULL, /* "txmtree1" */
	.type = TXM_TREE,
	.init = txm_tree_init,
	.sweep = sweep,
	.verify = verify,
};
