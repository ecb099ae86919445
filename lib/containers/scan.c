// SPDX-License-Identifier: MIT
/*
 * What scans have in common: showing an item, and learning what the visitor did.
 * A visitor may jump out of a scan, so the transaction's record of it is not on
 * the stack. A record that is left behind does no harm.
 */
#include "container.h"
#include "lib/error/error.h"

struct txm_scanned {
	txm_ref container;
	enum txm_change change; /* the gravest, in this visit */
};

void txm_tell_scans(struct txm_tx *tx, txm_ref container,
		    enum txm_change change)
{
	for (size_t i = 0; i < tx->scans.count; i++) {
		struct txm_scanned *scanned = &tx->scans.each[i];

		if (scanned->container == container && scanned->change < change)
			scanned->change = change;
	}
}

int txm_scan_begin(struct txm_tx *tx, struct txm_scan *scan, txm_ref container,
		   txm_visitor *visit, void *arg)
{
	struct txm_scans *scans = &tx->scans;

	if (tx->error || !visit)
		return txm_fail(tx, -EINVAL);
	if (scans->count == scans->room) {
		size_t room = 2 * scans->room + 4;
		struct txm_scanned *each =
			reallocarray(scans->each, room, sizeof(*each));

		if (!each)
			return txm_fail(tx, -ENOMEM);
		scans->each = each;
		scans->room = room;
		tx->unusual = true;
	}
	scan->visit = visit;
	scan->arg = arg;
	scan->changed = false;
	scan->depth = scans->count++;
	scans->each[scan->depth].container = container;
	return 0;
}

int txm_scan_end(struct txm_tx *tx, const struct txm_scan *scan, int result)
{
	if (tx->scans.count > scan->depth)
		tx->scans.count = scan->depth;
	return result;
}

static int refuse(struct txm_tx *tx, const char *what)
{
	return txm_fail(
		tx,
		txm_blame(
			-EBUSY,
			"a visitor %s the container that was being scanned: do that after the scan",
			what));
}

int txm_scan_visit(struct txm_tx *tx, struct txm_scan *scan, txm_ref ref)
{
	struct txm_entry entry;

	if (txm_entry_load(tx, ref, &entry) ||
	    txm_get(tx, txm_entry_key(&entry), scan->key, entry.key_size))
		return tx->error;
	scan->key_size = entry.key_size;
	return txm_scan_show(tx, scan, txm_entry_in_place(tx, &entry));
}

int txm_scan_show(struct txm_tx *tx, struct txm_scan *scan,
		  struct txm_value value)
{
	enum txm_change change;
	int result;

	tx->scans.each[scan->depth].change = TXM_UNCHANGED;
	result = scan->visit(tx, scan->key, scan->key_size, value, scan->arg);
	if (result || tx->error)
		return result ?: tx->error;
	/* The visitor has ended the transaction, and begun another. */
	if (scan->depth >= tx->scans.count)
		return txm_fail(tx, -EINVAL);
	change = tx->scans.each[scan->depth].change;
	scan->changed = change != TXM_UNCHANGED;
	if (change == TXM_ADDED)
		return refuse(tx, "added a key to");
	return change == TXM_DESTROYED ? refuse(tx, "destroyed") : 0;
}
