// SPDX-License-Identifier: MIT
/* Going over the ordered map: to scan, to destroy and to verify it. */
#include "tree.h"

/**
 * struct tour - a walk in order
 * @from: where to start, or NULL
 * @after: @from itself is left out
 * @to: where to stop, or NULL
 * @slot: is shown each slot, before what lies under it
 * @node: if not NULL, is shown each node, after what lies under it
 * @arg: for those two
 * @steps: slots so far. A damaged tree could lead to the same ones for ever.
 * @done: it has reached @to, or @slot has ended it
 */
struct tour {
	const struct tree_key *from;
	bool after;
	const struct tree_key *to;
	int (*slot)(struct txm_tx *tx, struct tour *tour,
		    const struct tree_place *place);
	int (*node)(struct txm_tx *tx, struct tour *tour, txm_ref node);
	void *arg;
	u64 steps;
	bool done;
};

static int tour_node(struct txm_tx *tx, struct tour *tour, txm_ref node,
		     const struct tree_place *parent)
{
	struct tree_place place;
	int err = txm_tree_enter(tx, node, parent, &place);

	if (!err && tour->from && txm_tree_search(tx, &place, tour->from) &&
	    !place.level)
		place.slot += tour->after;
	if (!place.level)
		tour->from = NULL;
	for (; !err && !tour->done && place.slot < place.count; place.slot++) {
		if (++tour->steps > txm_most_steps(tx))
			return txm_corrupt(tx);
		if (tour->to && (place.slot || !place.level))
			tour->done = txm_tree_compare(tx, &place, place.slot,
						      tour->to) >= 0;
		if (!tour->done)
			err = tour->slot(tx, tour, &place);
		if (!err && !tour->done && place.level)
			err = tour_node(
				tx, tour,
				tree_part(
					tree_links(tx, node, place.slot).child),
				&place);
	}
	if (!err && tour->node)
		err = tour->node(tx, tour, node);
	return err ?: tx->error;
}

static int run_tour(struct txm_tx *tx, txm_ref tree, struct tour *tour)
{
	return txm_container_check(tx, &txm_tree_kind, tree) ?:
		       tour_node(tx, tour, txm_get_word(tx, TREE_ROOT(tree)),
				 NULL);
}

static int visit_slot(struct txm_tx *tx, struct tour *tour,
		      const struct tree_place *place)
{
	struct txm_scan *scan = tour->arg;
	int err;

	if (place->level)
		return 0;
	err = txm_scan_visit(
		tx, scan,
		tree_part(tree_links(tx, place->node, place->slot).child));
	tour->done = scan->changed;
	return err;
}

/* After a visitor has changed the tree, a new tour starts behind its key. */
static int scan_range(struct txm_tx *tx, txm_ref tree,
		      const struct tree_key *from, const struct tree_key *to,
		      txm_visitor *visit, void *arg)
{
	struct tree_key last;
	struct txm_scan scan;
	int err;

	if (txm_scan_begin(tx, &scan, tree, visit, arg))
		return tx->error;
	for (u64 tours = 0;; tours++) {
		struct tour tour = { .from = tours ? &last : from,
				     .after = tours,
				     .to = to,
				     .slot = visit_slot,
				     .arg = &scan,
				     .steps = tours };

		scan.changed = false;
		err = run_tour(tx, tree, &tour);
		if (err || !scan.changed)
			return txm_scan_end(tx, &scan, err);
		txm_tree_make_key(tx, scan.key, scan.key_size, &last);
	}
}

/* The end is needed throughout the scan, so it is copied to @copy. */
static int make_end(struct txm_tx *tx, const void *bytes, size_t size, u8 *copy,
		    struct tree_key *key)
{
	if (txm_tree_make_key(tx, bytes, size, key))
		return tx->error;
	key->bytes = memcpy(copy, key->bytes, size);
	return 0;
}

int txm_tree_scan(struct txm_tx *tx, txm_ref tree, const void *from,
		  size_t from_size, const void *to, size_t to_size,
		  txm_visitor *visit, void *arg)
{
	struct tree_key low, high;
	u8 end[TXM_MAX_KEY];

	if (make_end(tx, to, to_size, end, &high) ||
	    txm_tree_make_key(tx, from, from_size, &low))
		return tx->error;
	return scan_range(tx, tree, from ? &low : NULL, to ? &high : NULL,
			  visit, arg);
}

int txm_tree_scan_prefix(struct txm_tx *tx, txm_ref tree, const void *prefix,
			 size_t prefix_size, txm_visitor *visit, void *arg)
{
	struct tree_key low, high;
	size_t size = prefix_size;
	u8 end[TXM_MAX_KEY];

	if (txm_tree_make_key(tx, prefix, size, &low))
		return tx->error;
	/* The first key after all that have the prefix, if there is one. */
	memcpy(end, low.bytes, size);
	while (size && end[size - 1] == 0xff)
		size--;
	if (size)
		end[size - 1]++;
	return txm_tree_make_key(tx, end, size, &high) ?:
		       scan_range(tx, tree, &low, size ? &high : NULL, visit,
				  arg);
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
	.init = txm_tree_init,
	.verify = verify,
};
