/* SPDX-License-Identifier: GPL-2.0 */
/* Hash maps of either stored form, on any kind of region. */
#ifndef TXM_TEST_FORMS_H
#define TXM_TEST_FORMS_H

#include "lib/containers/map.h"

/*
 * Makes a map. One of form 2 packs its entries from the first, as otherwise only
 * one that is large and well used does.
 */
static inline int test_make_map(struct txm_tx *tx, const char *name,
				unsigned int form, txm_ref *out)
{
	txm_ref shelves;

	txm_map_set_form(tx, form);
	if (txm_map_open(tx, name, TXM_CREATE, out) || form == 1 ||
	    txm_map_add_shelves(tx, *out))
		return tx->error;
	shelves = txm_get_word(tx, MAP_HEAD(*out, shelves));
	for (unsigned int at = 0; at < MAP_SHELVES_BYTES; at += 8)
		txm_put_word(tx, shelves + at, MAP_ENOUGH);
	return tx->error;
}

#endif /* TXM_TEST_FORMS_H */
