// SPDX-License-Identifier: MIT
/* Going along the ordered map, either way: cursors, scans, pops and ranges. */
#include "tree.h"

/**
 * struct trip - a way from item to item
 * @path: to the item that it is at
 * @tree: the tree that it is in
 * @back: towards lesser keys
 * @end: a key that it does not reach going forward, or pass going back; or NULL
 * @steps: so far. A damaged tree could lead to the same slots for ever.
 *
 * A slot of -1, like one of the node's count, is off the end of its node.
 */
struct trip {
	struct tree_path path;
	txm_ref tree;
	bool back;
	const struct tree_key *end;
	u64 steps;
};

static void plan(struct trip *trip, txm_ref tree, bool back,
		 const struct tree_key *end)
{
	trip->tree = tree;
	trip->back = back;
	trip->end = end;
	trip->steps = 0;
}

/* Whether all that is under a slot lies beyond the end of the trip. */
static bool is_past(struct txm_tx *tx, const struct trip *trip,
		    const struct tree_place *place)
{
	if (!trip->end)
		return false;
	if (!trip->back)
		return (place->slot || !place->level) &&
		       txm_tree_compare(tx, place, place->slot, trip->end) >= 0;
	if (!place->level)
		return txm_tree_compare(tx, place, place->slot, trip->end) < 0;
	return place->slot + 1 < place->count &&
	       txm_tree_compare(tx, place, place->slot + 1, trip->end) <= 0;
}

/* Goes from a slot at @level to the nearest item, that slot's included. */
static int settle(struct txm_tx *tx, struct trip *trip, u32 level)
{
	struct tree_path *path = &trip->path;

	while (!tx->error) {
		struct tree_place *place = &path->at[level];
		txm_ref child;

		if (place->slot >= place->count) {
			if (level++ == path->height)
				break;
			place[1].slot += trip->back ? -1 : 1;
			continue;
		}
		if (++trip->steps > txm_most_steps(tx))
			return txm_corrupt(tx);
		if (is_past(tx, trip, place))
			break;
		child = tree_part(
			tree_links(tx, place->node, place->slot).child);
		if (!level--) {
			path->entry = child;
			return tx->error;
		}
		txm_tree_enter(tx, child, place, place - 1);
		place[-1].slot = trip->back ? place[-1].count - 1 : 0;
	}
	return tx->error ?: -ENOENT;
}

static int step(struct txm_tx *tx, struct trip *trip)
{
	trip->path.at[0].slot += trip->back ? -1 : 1;
	return settle(tx, trip, 0);
}

/* To the first item beyond @key, or to @key if @inclusive. NULL is the edge. */
static int start(struct txm_tx *tx, struct trip *trip,
		 const struct tree_key *key, bool inclusive)
{
	struct tree_path *path = &trip->path;
	struct tree_place root;

	if (key) {
		bool found = !txm_tree_descend(tx, trip->tree, key, path);

		if (tx->error)
			return tx->error;
		return (found ? !inclusive : trip->back) ? step(tx, trip) :
							   settle(tx, trip, 0);
	}
	if (txm_container_check(tx, &txm_tree_kind, trip->tree) ||
	    txm_tree_enter(tx, txm_get_word(tx, TREE_ROOT(trip->tree)), NULL,
			   &root))
		return tx->error;
	root.slot = trip->back ? root.count - 1 : 0;
	path->height = root.level;
	path->at[root.level] = root;
	return settle(tx, trip, root.level);
}

/* Cursors */

static int move(struct txm_tx *tx, txm_ref tree, const struct tree_key *key,
		enum txm_side side, struct txm_cursor *cursor)
{
	struct txm_entry entry;
	struct trip trip;

	plan(&trip, tree, side == TXM_BEFORE || side == TXM_AT_OR_BEFORE, NULL);
	if (start(tx, &trip, key,
		  side == TXM_AT_OR_AFTER || side == TXM_AT_OR_BEFORE))
		return tx->error ?: txm_no_such_key();
	if (txm_entry_load(tx, trip.path.entry, &entry) ||
	    txm_get(tx, txm_entry_key(&entry), cursor->key, entry.key_size))
		return tx->error;
	cursor->tree = tree;
	cursor->key_size = entry.key_size;
	cursor->value = txm_entry_in_place(tx, &entry);
	return 0;
}

static int place_cursor(struct txm_tx *tx, txm_ref tree,
			const struct tree_key *key, enum txm_side side,
			struct txm_cursor *cursor)
{
	if (!cursor || (unsigned int)side > TXM_BEFORE)
		return txm_fail(tx, -EINVAL);
	cursor->tree = 0;
	cursor->key_size = 0;
	cursor->value = (struct txm_value){ 0 };
	return tx->error ?: move(tx, tree, key, side, cursor);
}

int txm_tree_first(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor)
{
	return place_cursor(tx, tree, NULL, TXM_AFTER, cursor);
}

int txm_tree_last(struct txm_tx *tx, txm_ref tree, struct txm_cursor *cursor)
{
	return place_cursor(tx, tree, NULL, TXM_BEFORE, cursor);
}

int txm_tree_seek(struct txm_tx *tx, txm_ref tree, enum txm_side side,
		  const void *key, size_t key_size, struct txm_cursor *cursor)
{
	struct tree_key wanted;

	txm_tree_make_key(tx, key, key_size, &wanted);
	return place_cursor(tx, tree, &wanted, side, cursor);
}

static int check_cursor(struct txm_tx *tx, const struct txm_cursor *cursor)
{
	if (tx->error || (cursor && cursor->tree))
		return tx->error;
	return txm_fail(
		tx,
		txm_blame(
			-EINVAL,
			"the cursor is at no key: txm_tree_first(), txm_tree_last() or txm_tree_seek() must find one"));
}

static int move_on(struct txm_tx *tx, struct txm_cursor *cursor,
		   enum txm_side side)
{
	struct tree_key key;

	if (check_cursor(tx, cursor) ||
	    txm_tree_make_key(tx, cursor->key, cursor->key_size, &key))
		return tx->error;
	return move(tx, cursor->tree, &key, side, cursor);
}

int txm_cursor_next(struct txm_tx *tx, struct txm_cursor *cursor)
{
	return move_on(tx, cursor, TXM_AFTER);
}

int txm_cursor_prev(struct txm_tx *tx, struct txm_cursor *cursor)
{
	return move_on(tx, cursor, TXM_BEFORE);
}

int txm_cursor_put(struct txm_tx *tx, struct txm_cursor *cursor,
		   const void *value, size_t size)
{
	if (check_cursor(tx, cursor) ||
	    txm_tree_put(tx, cursor->tree, cursor->key, cursor->key_size, value,
			 size))
		return tx->error;
	return txm_tree_find(tx, cursor->tree, cursor->key, cursor->key_size,
			     &cursor->value);
}

int txm_cursor_delete(struct txm_tx *tx, struct txm_cursor *cursor)
{
	if (check_cursor(tx, cursor))
		return tx->error;
	cursor->value = (struct txm_value){ 0 };
	return txm_tree_delete(tx, cursor->tree, cursor->key, cursor->key_size);
}

/* Pops */

static int pop(struct txm_tx *tx, txm_ref tree, bool last, void *key,
	       size_t *key_size, void *value, size_t *size,
	       const struct timespec *deadline)
{
	struct txm_entry entry;
	struct trip trip;
	bool fits;

	if (!key_size || (*key_size && !key) || !size || (*size && !value))
		return txm_fail(tx, -EINVAL);
	plan(&trip, tree, last, NULL);
	if (start(tx, &trip, NULL, false))
		return tx->error ?: txm_retry_until(tx, deadline);
	if (txm_entry_load(tx, trip.path.entry, &entry))
		return tx->error;
	fits = entry.key_size <= *key_size && entry.size <= *size;
	*key_size = entry.key_size;
	*size = entry.size;
	if (!fits)
		return txm_too_large();
	txm_get(tx, txm_entry_key(&entry), key, entry.key_size);
	txm_get(tx, txm_entry_value(&entry), value, entry.size);
	return tx->error ?: txm_tree_remove(tx, tree, &trip.path);
}

int txm_tree_pop_first(struct txm_tx *tx, txm_ref tree, void *key,
		       size_t *key_size, void *value, size_t *size,
		       const struct timespec *deadline)
{
	return pop(tx, tree, false, key, key_size, value, size, deadline);
}

int txm_tree_pop_last(struct txm_tx *tx, txm_ref tree, void *key,
		      size_t *key_size, void *value, size_t *size,
		      const struct timespec *deadline)
{
	return pop(tx, tree, true, key, key_size, value, size, deadline);
}

/* Ranges */

/* One end of a range. It has its own bytes, as a visitor may change the caller's. */
struct bound {
	const struct tree_key *key; /* NULL for none */
	struct tree_key copy;
	u8 bytes[TXM_MAX_KEY];
};

static int set_bound(struct txm_tx *tx, struct bound *bound, const void *bytes,
		     size_t size)
{
	bound->key = bytes ? &bound->copy : NULL;
	if (txm_tree_make_key(tx, bytes, size, &bound->copy))
		return tx->error;
	bound->copy.bytes = memmove(bound->bytes, bound->copy.bytes, size);
	return 0;
}

/* After a visitor has changed the tree, the trip starts again beyond its key. */
static int scan_range(struct txm_tx *tx, txm_ref tree, const struct bound *from,
		      const struct bound *to, bool back, txm_visitor *visit,
		      void *arg)
{
	struct txm_scan scan;
	struct tree_key last;
	struct trip trip;
	int err;

	if (txm_scan_begin(tx, &scan, tree, visit, arg))
		return tx->error;
	plan(&trip, tree, back, back ? from->key : to->key);
	for (err = start(tx, &trip, back ? to->key : from->key, !back); !err;) {
		err = txm_scan_visit(tx, &scan, trip.path.entry);
		if (err)
			return txm_scan_end(tx, &scan, err);
		if (!scan.changed)
			err = step(tx, &trip);
		else
			err = txm_tree_make_key(tx, scan.key, scan.key_size, &last) ?:
				      start(tx, &trip, &last, false);
	}
	return txm_scan_end(tx, &scan, tx->error);
}

static int scan_between(struct txm_tx *tx, txm_ref tree, const void *from,
			size_t from_size, const void *to, size_t to_size,
			bool back, txm_visitor *visit, void *arg)
{
	struct bound low, high;

	if (set_bound(tx, &low, from, from_size) ||
	    set_bound(tx, &high, to, to_size))
		return tx->error;
	return scan_range(tx, tree, &low, &high, back, visit, arg);
}

int txm_tree_scan(struct txm_tx *tx, txm_ref tree, const void *from,
		  size_t from_size, const void *to, size_t to_size,
		  txm_visitor *visit, void *arg)
{
	return scan_between(tx, tree, from, from_size, to, to_size, false,
			    visit, arg);
}

int txm_tree_scan_reverse(struct txm_tx *tx, txm_ref tree, const void *from,
			  size_t from_size, const void *to, size_t to_size,
			  txm_visitor *visit, void *arg)
{
	return scan_between(tx, tree, from, from_size, to, to_size, true, visit,
			    arg);
}

static int scan_prefix(struct txm_tx *tx, txm_ref tree, const void *prefix,
		       size_t size, bool back, txm_visitor *visit, void *arg)
{
	struct bound low, high;

	if (set_bound(tx, &low, prefix, size))
		return tx->error;
	/* The first key after all that have the prefix, if there is one. */
	memcpy(high.bytes, low.bytes, size);
	while (size && high.bytes[size - 1] == 0xff)
		size--;
	if (size)
		high.bytes[size - 1]++;
	return set_bound(tx, &high, size ? high.bytes : NULL, size) ?:
		       scan_range(tx, tree, &low, &high, back, visit, arg);
}

int txm_tree_scan_prefix(struct txm_tx *tx, txm_ref tree, const void *prefix,
			 size_t prefix_size, txm_visitor *visit, void *arg)
{
	return scan_prefix(tx, tree, prefix, prefix_size, false, visit, arg);
}

int txm_tree_scan_prefix_reverse(struct txm_tx *tx, txm_ref tree,
				 const void *prefix, size_t prefix_size,
				 txm_visitor *visit, void *arg)
{
	return scan_prefix(tx, tree, prefix, prefix_size, true, visit, arg);
}

/* It goes back from @to, since the last slot of a leaf leaves none to move. */
int txm_tree_delete_range(struct txm_tx *tx, txm_ref tree, const void *from,
			  size_t from_size, const void *to, size_t to_size,
			  uint64_t *deleted)
{
	struct bound low, high;
	struct trip trip;
	u64 count = 0;

	set_bound(tx, &low, from, from_size);
	set_bound(tx, &high, to, to_size);
	/* Even in a damaged tree this ends, as no entry can be freed twice. */
	for (; !tx->error; count++) {
		plan(&trip, tree, true, low.key);
		if (start(tx, &trip, high.key, false))
			break;
		txm_tree_remove(tx, tree, &trip.path);
	}
	if (deleted)
		*deleted = tx->error ? 0 : count;
	return tx->error;
}

/* It goes back from the last key, so that a writer who appends is not chased. */
int txm_tree_sweep(struct txm_tx *tx, txm_ref tree, struct txm_sweep *sweep)
{
	struct txm_cursor *cursor = &sweep->cursor;

	for (u64 count = 0; count < sweep->most; count++) {
		if (cursor->tree ? txm_cursor_prev(tx, cursor) :
				   txm_tree_last(tx, tree, cursor)) {
			sweep->position = TXM_SCAN_END;
			break;
		}
		if (txm_cursor_delete(tx, cursor))
			return txm_corrupt(tx);
	}
	return tx->error;
}
