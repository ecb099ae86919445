/* SPDX-License-Identifier: GPL-2.0 */
/* A fixture that runs its tests on each form of the hash map, and on the ordered map. */
#ifndef TXM_TEST_MAPS_H
#define TXM_TEST_MAPS_H

#include "forms.h"
#include "test.h"

static inline int scan_whole_tree(struct txm_tx *tx, txm_ref tree,
				  txm_visitor *visit, void *arg)
{
	return txm_tree_scan(tx, tree, NULL, 0, NULL, 0, visit, arg);
}

struct map_calls {
	typeof(txm_map_open) *open;
	typeof(txm_map_destroy) *destroy;
	typeof(txm_map_put) *put;
	typeof(txm_map_get) *get;
	typeof(txm_map_find) *find;
	typeof(txm_map_delete) *delete;
	typeof(txm_map_count) *count;
	typeof(txm_map_scan) *scan;
};

#define MAP_CALLS(kind, scan)                                          \
	{                                                              \
		kind##_open, kind##_destroy, kind##_put, kind##_get,   \
			kind##_find, kind##_delete, kind##_count, scan \
	}

/* Each test starts in self->tx, with an empty self->map that is named "m". */
FIXTURE(maps)
{
	struct txm_region *region;
	struct txm_tx *tx;
	txm_ref map;
};

FIXTURE_VARIANT(maps)
{
	struct map_calls calls;
	unsigned int form;
};

FIXTURE_VARIANT_ADD(maps, hash1){ MAP_CALLS(txm_map, txm_map_scan), 1 };
FIXTURE_VARIANT_ADD(maps, hash2){ MAP_CALLS(txm_map, txm_map_scan), 2 };
FIXTURE_VARIANT_ADD(maps, tree){ MAP_CALLS(txm_tree, scan_whole_tree), 0 };

static const struct map_calls *calls;

FIXTURE_SETUP(maps)
{
	calls = &variant->calls;
	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &self->region));
	ASSERT_EQ(0, txm_begin(self->region, 0, &self->tx));
	if (variant->form)
		test_make_map(self->tx, "m", variant->form, &self->map);
	ASSERT_EQ(0, calls->open(self->tx, "m", TXM_CREATE, &self->map));
}

FIXTURE_TEARDOWN(maps)
{
	txm_abort(self->tx);
	txm_close(self->region);
}

/* Commits, sees that the heap is sound, and begins again. */
static inline struct txm_report checkpoint(FIXTURE_DATA(maps) * self)
{
	struct txm_report report;

	REQUIRE(!txm_commit(self->tx));
	REQUIRE(!txm_verify(self->region, &report));
	REQUIRE(!txm_begin(self->region, 0, &self->tx));
	return report;
}

#endif /* TXM_TEST_MAPS_H */
