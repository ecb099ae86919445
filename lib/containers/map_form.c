// SPDX-License-Identifier: MIT
/* Which stored form a region's hash maps have, and converting one. */
#include "lib/heap/span.h"
#include "map.h"

/* A transaction of a conversion looks at so many keys, or moves about so many. */
#define STEP_KEYS 256
#define STEP_MOVES 32

unsigned int txm_map_new_form(struct txm_tx *tx)
{
	u64 form = 0;

	if (tx->error)
		return 0;
	txm_refresh_size(tx);
	if (tx->size >= txm_heap_start(tx) + TXM_SUPER_BYTES)
		form = txm_get_word(tx, TXM_SUPER(tx, map_form));
	if (!form)
		return tx->region->backend->has_old_peers ? 1 : 2;
	/* A later release may have chosen a form of its own. */
	return form == 1 ? 1 : 2;
}

int txm_map_form(struct txm_tx *tx, txm_ref map, unsigned *out)
{
	unsigned int form;

	if (!out)
		return txm_fail(tx, -EINVAL);
	*out = 0;
	if (map && txm_container_check(tx, &txm_map_kind, map))
		return tx->error;
	form = map ? map_form_of(tx, map) : txm_map_new_form(tx);
	if (!tx->error)
		*out = form;
	return tx->error;
}

int txm_map_set_form(struct txm_tx *tx, unsigned form)
{
	int err = -EROFS;

	if (tx->error)
		return tx->error;
	if (form != 1 && form != 2)
		err = txm_blame(-EINVAL,
				"a hash map has no form %u: choose 1 or 2",
				form);
	else if (!(tx->flags & TXM_TX_READONLY))
		err = txm_heap_grow(tx, txm_heap_start(tx) + TXM_SUPER_BYTES);
	return err ? txm_fail(tx, err) :
		     txm_put_word(tx, TXM_SUPER(tx, map_form), form);
}

struct conversion {
	txm_ref map;
	uint64_t from, next;
	unsigned int moves; /* in this transaction */
};

static int begin(struct txm_tx *tx, void *arg)
{
	struct conversion *conversion = arg;
	txm_ref map = conversion->map;
	u32 buckets;

	if (txm_container_check(tx, &txm_map_kind, map) ||
	    txm_map_buckets(tx, map, &buckets))
		return tx->error;
	if (map_form_of(tx, map) == 1 && txm_map_new_form(tx) == 1)
		return txm_fail(
			tx,
			txm_blame(
				-EPERM,
				"the region keeps to form 1, for programs with release 0.1.0 inside: once it has none, run 'txmem form NAME 2'"));
	txm_put_word(tx, map, MAP_MAGIC_2 ^ map);
	if (buckets > MAP_MIN_BUCKETS)
		txm_map_add_shelves(tx, map);
	/* A small map has no packs, so none of its entries moves. */
	conversion->next =
		txm_get_word(tx, MAP_HEAD(map, shelves)) ? 0 : TXM_SCAN_END;
	return tx->error;
}

/* The part may be another container's, or no entry at all: then no key is found. */
static int pack_part(struct txm_tx *tx, txm_ref map, txm_ref part, u32 size)
{
	u32 key_size = txm_get_word(tx, part);
	u8 key[MAP_MAX_CELL];

	if (key_size > size - 8 || key_size > sizeof(key) ||
	    txm_get(tx, part + 8, key, key_size))
		return tx->error;
	return txm_map_pack_key(tx, map, key, key_size);
}

/*
 * Keys come in no order of address, so one that moves takes the rest of its slab
 * along. That frees a page for the next pack, and the region need not grow.
 */
static int move(struct txm_tx *tx, const void *key, size_t key_size,
		struct txm_value value, void *arg)
{
	struct conversion *conversion = arg;
	/* An empty value is just past its entry. */
	txm_ref ref = (uintptr_t)value.at - tx->view.base - 1;
	txm_ref part = ref - ref % TXM_PAGE + sizeof(struct txm_span);
	const struct txm_class *shape;
	struct txm_span span;

	if (conversion->moves >= STEP_MOVES)
		return 1;
	if (txm_map_pack_key(tx, conversion->map, key, key_size) <= 0)
		return tx->error;
	conversion->moves++;
	if (!txm_span_find(tx, ref / TXM_PAGE, &span) ||
	    span.kind != TXM_SPAN_SLAB)
		return tx->error;
	shape = &txm_classes[span.class];
	for (unsigned int n = 0; n < shape->count; n++, part += shape->size)
		if (span.bitmap[n / 64] >> n % 64 & 1)
			conversion->moves += pack_part(tx, conversion->map,
						       part, shape->size) > 0;
	return tx->error;
}

static int take_step(struct txm_tx *tx, void *arg)
{
	struct conversion *conversion = arg;

	conversion->moves = 0;
	txm_map_scan_from(tx, conversion->map, conversion->from, STEP_KEYS,
			  move, conversion, &conversion->next);
	return tx->error;
}

int txm_map_convert(struct txm_region *region, txm_ref map)
{
	struct conversion conversion = { .map = map };
	int err = txm_atomic(region, 0, begin, &conversion);

	while (!err && conversion.next != TXM_SCAN_END) {
		conversion.from = conversion.next;
		err = txm_atomic(region, 0, take_step, &conversion);
	}
	return err;
}
