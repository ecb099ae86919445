// SPDX-License-Identifier: MIT
/*
 * Named roots: an ordered map from names to references. A name outlives its object
 * as a tombstone, which leads nowhere, but can be removed as any name can.
 */
#include "container.h"
#include "lib/heap/span.h"

/* The tree of names, or 0 if there is none yet. */
static txm_ref find_names(struct txm_tx *tx)
{
	txm_ref slot = txm_names_slot(tx);

	return slot ? txm_get_word(tx, slot) : 0;
}

/* The reference came from the heap, so a bad one is not the caller's fault. */
static int blame_heap(struct txm_tx *tx, int err)
{
	if (err != -EBADR)
		return err;
	tx->error = -EUCLEAN;
	return tx->error;
}

static int load_ref(struct txm_tx *tx, struct txm_value value, txm_ref *out)
{
	if (value.size != sizeof(*out))
		return txm_corrupt(tx);
	return txm_try_load(tx, value.at, out);
}

static bool is_tombstone(txm_ref ref)
{
	return ref == TXM_NAME_DESTROYED || ref == TXM_NAME_FREED;
}

static int take_name(struct txm_tx *tx, const char **name)
{
	if (txm_points_into(tx, *name))
		*name = txm_copy_string(tx, *name, TXM_MAX_KEY);
	return *name ? tx->error : txm_fail(tx, -EINVAL);
}

/* The transaction goes on, but its body may well return this. */
static int no_such_name(struct txm_tx *tx, const char *name)
{
	if (tx->error)
		return tx->error;
	txm_failed(
		txm_blame(
			-ENOENT,
			"nothing in the region has it: check it, or pass TXM_CREATE"),
		"find the name", name);
	txm_own_failure(tx);
	/* So that its end takes that mark off. */
	tx->unusual = true;
	return -ENOENT;
}

int txm_name_get(struct txm_tx *tx, const char *name, txm_ref *out)
{
	struct txm_value value;
	txm_ref names;
	int err;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = 0;
	if (take_name(tx, &name))
		return tx->error;
	names = find_names(tx);
	if (!names)
		return no_such_name(tx, name);
	err = txm_tree_find(tx, names, name, strlen(name), &value);
	err = blame_heap(tx, err) ?: load_ref(tx, value, out);
	if (err ? err != -ENOENT : !is_tombstone(*out))
		return err;
	*out = 0;
	return no_such_name(tx, name);
}

int txm_name_set(struct txm_tx *tx, const char *name, txm_ref ref)
{
	txm_ref names;

	if (take_name(tx, &name))
		return tx->error;
	names = find_names(tx);
	if (tx->error || (!ref && !names))
		return no_such_name(tx, name);
	if (!ref)
		return blame_heap(tx, txm_tree_delete(tx, names, name,
						      strlen(name)));
	if (!txm_is_nameable(tx, ref))
		return txm_fail(tx, -EBADR);
	txm_mark_named(tx, ref, true);
	if (!names && !txm_tree_open(tx, NULL, 0, &names)) {
		txm_put_word(tx, txm_names_slot(tx), names);
		txm_put_word(tx, TXM_SUPER(tx, marked), 1);
	}
	return blame_heap(tx, txm_tree_put(tx, names, name, strlen(name), &ref,
					   sizeof(ref)));
}

static int scan_names(struct txm_tx *tx, txm_visitor *visit, void *arg)
{
	txm_ref names = find_names(tx);

	if (!names)
		return tx->error;
	return blame_heap(tx, txm_container_check(tx, &txm_tree_kind, names)) ?:
		       txm_tree_scan(tx, names, NULL, 0, NULL, 0, visit, arg);
}

struct listing {
	txm_name_visitor *visit;
	void *arg;
	bool tombstones;
};

static int visit_name(struct txm_tx *tx, const void *key, size_t key_size,
		      struct txm_value value, void *arg)
{
	const struct listing *listing = arg;
	char name[TXM_MAX_KEY + 1];
	txm_ref ref = 0;

	if (load_ref(tx, value, &ref) ||
	    (is_tombstone(ref) && !listing->tombstones))
		return tx->error;
	memcpy(name, key, key_size);
	name[key_size] = '\0';
	return listing->visit(name, ref, listing->arg);
}

int txm_name_scan(struct txm_tx *tx, txm_name_visitor *visit, void *arg)
{
	if (!visit)
		return txm_fail(tx, -EINVAL);
	return scan_names(tx, visit_name,
			  &(struct listing){ visit, arg, false });
}

int txm_name_scan_all(struct txm_tx *tx, txm_name_visitor *visit, void *arg)
{
	return scan_names(tx, visit_name,
			  &(struct listing){ visit, arg, true });
}

struct burial {
	txm_ref ref, tombstone;
	bool mark; /* every other object that has a name */
	bool neighbours; /* another in the same page has one */
};

/* In place, so that it needs no room in a full region. */
static int bury_name(struct txm_tx *tx, const void *key, size_t key_size,
		     struct txm_value value, void *arg)
{
	struct burial *burial = arg;
	txm_ref ref = 0;

	(void)key;
	(void)key_size;
	if (load_ref(tx, value, &ref) || is_tombstone(ref))
		return tx->error;
	if (ref == burial->ref)
		return txm_store(tx, value.at, burial->tombstone);
	burial->neighbours |= ref / TXM_PAGE == burial->ref / TXM_PAGE;
	return burial->mark ? txm_mark_named(tx, ref, true) : 0;
}

int txm_bury_container(struct txm_tx *tx, txm_ref head)
{
	return scan_names(tx, bury_name,
			  &(struct burial){ .ref = head,
					    .tombstone = TXM_NAME_DESTROYED });
}

/*
 * Most objects have no name, so the names are searched only if the span is marked.
 * A heap from before there were marks gets them at its first search.
 */
static int bury_object(struct txm_tx *tx, txm_ref ref, bool marked)
{
	struct burial burial = { .ref = ref, .tombstone = TXM_NAME_FREED };

	burial.mark = !txm_get_word(tx, TXM_SUPER(tx, marked)) &&
		      txm_get_word(tx, TXM_SUPER(tx, names));
	if ((!marked && !burial.mark) || scan_names(tx, bury_name, &burial))
		return tx->error;
	if (burial.mark)
		txm_put_word(tx, TXM_SUPER(tx, marked), 1);
	return txm_mark_named(tx, ref, burial.neighbours);
}

int txm_free(struct txm_tx *tx, txm_ref ref)
{
	bool marked;

	if (!ref || tx->error)
		return tx->error;
	return txm_free_object(tx, ref, &marked) ?:
						   bury_object(tx, ref, marked);
}
