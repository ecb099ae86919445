// SPDX-License-Identifier: MIT
/*
 * The room for a hash map's entries. The heap deals in whole stripes, so form 2
 * puts small entries side by side in packs. To the heap a pack is a part of one
 * page, which a library that knows no packs leaves alone.
 *
 * Packs with a free cell are listed by lane and by size of cell. Threads use
 * different lanes, and so different packs.
 */
#include "map.h"

#define PACK_BYTES (TXM_PAGE - MAP_STRIPE)

/* The cells follow. Free ones are zero, so that dumps hold nothing deleted. */
struct pack {
	u64 next; /* in its list */
	u64 back; /* the word that leads here, or 0 if it is full */
	u64 cell;
	u64 used;
	u64 bitmap[4];
};

_Static_assert(sizeof(struct pack) == MAP_STRIPE, "stored form");

static bool is_pack(txm_ref link)
{
	return link > MAP_ENOUGH;
}

static txm_ref pack_of(txm_ref ref)
{
	return ref - ref % TXM_PAGE + MAP_STRIPE;
}

static u32 cells_of(u32 cell)
{
	return (PACK_BYTES - sizeof(struct pack)) / cell;
}

static txm_ref cell_at(txm_ref at, u32 cell, u32 n)
{
	return at + sizeof(struct pack) + n * cell;
}

static bool is_used(const struct pack *pack, u32 n)
{
	return pack->bitmap[n / 64] >> n % 64 & 1;
}

static txm_ref list_of(txm_ref shelves, u32 lane, u32 cell)
{
	return shelves + lane % MAP_LANES * MAP_LANE_BYTES + cell;
}

static int load(struct txm_tx *tx, txm_ref at, u32 cell, struct pack *pack)
{
	if (txm_get(tx, at, pack, sizeof(*pack)) || at != pack_of(at) ||
	    pack->cell != cell || map_cell_for(cell) != cell ||
	    pack->used > cells_of(cell))
		return txm_corrupt(tx);
	return 0;
}

/* Loads the pack that @item is in, and finds the number of its cell. */
static int find(struct txm_tx *tx, struct map_item item, struct pack *pack,
		u32 *n)
{
	txm_ref at = pack_of(item.ref);

	if (load(tx, at, item.cell, pack))
		return tx->error;
	*n = (u32)(item.ref - cell_at(at, item.cell, 0)) / item.cell;
	if (*n >= cells_of(item.cell) ||
	    cell_at(at, item.cell, *n) != item.ref || !pack->used ||
	    !is_used(pack, *n))
		return txm_corrupt(tx);
	return 0;
}

/* In a walk of all items, the one in a pack's first used cell stands for that. */
static bool is_first(const struct pack *pack, u32 n)
{
	for (u32 word = 0; word < n / 64; word++)
		if (pack->bitmap[word])
			return false;
	return (u32)__builtin_ctzll(pack->bitmap[n / 64]) == n % 64;
}

/* The caller of these two stores @pack. */
static void enlist(struct txm_tx *tx, txm_ref list, txm_ref at,
		   struct pack *pack)
{
	pack->next = txm_get_word(tx, list);
	pack->back = list;
	if (is_pack(pack->next))
		txm_put_word(tx, pack->next + offsetof(struct pack, back), at);
	txm_put_word(tx, list, at);
}

static void delist(struct txm_tx *tx, txm_ref at, struct pack *pack)
{
	if (txm_get_word(tx, pack->back) != at)
		txm_corrupt(tx);
	txm_put_word(tx, pack->back, pack->next);
	if (is_pack(pack->next))
		txm_put_word(tx, pack->next + offsetof(struct pack, back),
			     pack->back);
	pack->next = 0;
	pack->back = 0;
}

int txm_map_add_shelves(struct txm_tx *tx, txm_ref map)
{
	txm_ref shelves;

	if (txm_get_word(tx, MAP_HEAD(map, shelves)) ||
	    txm_heap_alloc(tx, MAP_SHELVES_BYTES, TXM_TAG_PART, &shelves))
		return tx->error;
	txm_zero(tx, shelves, MAP_SHELVES_BYTES);
	return txm_put_word(tx, MAP_HEAD(map, shelves), shelves);
}

struct request {
	txm_ref shelves, list;
	u64 bytes;
	u32 cell;
	bool insist;
	struct map_item *item;
};

/* The hash picks the cell, so keys that came one after another are seldom neighbours. */
static int take_cell(struct txm_tx *tx, txm_ref at, u32 cell,
		     struct map_item *item)
{
	u32 cells = cells_of(cell), n = (u64)item->hash * cells >> 32;
	struct pack pack;

	if (load(tx, at, cell, &pack))
		return tx->error;
	for (u32 tries = 1; is_used(&pack, n); n = n + 1 < cells ? n + 1 : 0)
		if (tries++ == cells)
			return txm_corrupt(tx);
	pack.bitmap[n / 64] |= 1ULL << n % 64;
	if (++pack.used == cells)
		delist(tx, at, &pack);
	item->ref = cell_at(at, cell, n);
	item->cell = cell;
	return txm_put(tx, at, &pack, sizeof(pack));
}

static int take_part(struct txm_tx *tx, u64 bytes, struct map_item *item)
{
	item->cell = 0;
	return txm_heap_alloc(tx, bytes, TXM_TAG_PART, &item->ref);
}

/* Moves to an empty list a pack that another lane has besides the one it fills. */
static txm_ref borrow(struct txm_tx *tx, const struct request *request)
{
	for (u32 lane = 0; lane < MAP_LANES && !tx->contention.own; lane++) {
		txm_ref list = list_of(request->shelves, lane, request->cell);
		txm_ref at = txm_peek_word(tx, list);
		struct pack pack;

		if (at != pack_of(at) || at < tx->heap || at >= tx->size ||
		    !is_pack(txm_peek_word(tx, at)) ||
		    txm_outer_reader(tx, list, 8))
			continue;
		at = txm_get_word(tx, list);
		at = is_pack(at) ? txm_get_word(tx, at) : 0;
		if (!is_pack(at) || load(tx, at, request->cell, &pack))
			continue;
		delist(tx, at, &pack);
		enlist(tx, request->list, at, &pack);
		txm_put(tx, at, &pack, sizeof(pack));
		return at;
	}
	return 0;
}

static int take_from_heap(struct txm_tx *tx, void *arg)
{
	const struct request *request = arg;
	u64 sent = txm_get_word(tx, request->list);
	struct pack pack = { .cell = request->cell };
	txm_ref at;

	if (sent < MAP_ENOUGH && !request->insist)
		return txm_put_word(tx, request->list, sent + 1) ?:
			       take_part(tx, request->bytes, request->item);
	if (txm_heap_alloc(tx, PACK_BYTES, TXM_TAG_PART, &at))
		return tx->error;
	txm_zero(tx, at, PACK_BYTES);
	enlist(tx, request->list, at, &pack);
	txm_put(tx, at, &pack, sizeof(pack));
	return take_cell(tx, at, request->cell, request->item);
}

/* In a full region any cell that is large enough will do, or else a part. */
static int take_what_is_left(struct txm_tx *tx, const struct request *request)
{
	for (u32 cell = request->cell; cell <= MAP_MAX_CELL; cell += 8) {
		for (u32 lane = 0; lane < MAP_LANES; lane++) {
			txm_ref at = txm_get_word(tx, list_of(request->shelves,
							      lane, cell));

			if (is_pack(at))
				return take_cell(tx, at, cell, request->item);
		}
	}
	return take_part(tx, request->bytes, request->item);
}

int txm_map_take_room(struct txm_tx *tx, txm_ref map, u64 bytes, bool insist,
		      struct map_item *item)
{
	struct request request = { .bytes = bytes,
				   .cell = map_cell_for(bytes),
				   .insist = insist,
				   .item = item };
	txm_ref at;
	int err;

	if (request.cell)
		request.shelves = txm_get_word(tx, MAP_HEAD(map, shelves));
	if (!request.shelves)
		return take_part(tx, bytes, item);
	request.list = list_of(request.shelves, txm_lane(tx), request.cell);
	at = txm_get_word(tx, request.list);
	if (!is_pack(at))
		at = borrow(tx, &request);
	if (at)
		return take_cell(tx, at, request.cell, item);
	/* At the deepest level of nesting, no failure can be undone. */
	if (insist || tx->undo.depth == UINT8_MAX)
		return take_from_heap(tx, &request);
	err = txm_nested(tx, take_from_heap, &request);
	if (err == -ENOSPC || err == -ENOMEM || err == -EDQUOT)
		return take_what_is_left(tx, &request);
	return err ? txm_fail(tx, err) : 0;
}

int txm_map_free_room(struct txm_tx *tx, txm_ref map, struct map_item item)
{
	txm_ref at = pack_of(item.ref);
	struct pack pack;
	u32 n;

	if (!item.cell)
		return txm_heap_free(tx, item.ref, TXM_TAG_PART);
	if (find(tx, item, &pack, &n))
		return tx->error;
	pack.bitmap[n / 64] &= ~(1ULL << n % 64);
	if (pack.used-- == cells_of(item.cell)) {
		txm_ref shelves = map_get_part(tx, MAP_HEAD(map, shelves));

		enlist(tx, list_of(shelves, txm_lane(tx), item.cell), at,
		       &pack);
	} else if (!pack.used) {
		delist(tx, at, &pack);
		return txm_heap_free(tx, at, TXM_TAG_PART);
	}
	txm_zero(tx, item.ref, item.cell);
	return txm_put(tx, at, &pack, sizeof(pack));
}

/* Freeing a part leaves its bytes, so a pack's other items still find its header. */
int txm_map_drop_room(struct txm_tx *tx, struct map_item item)
{
	struct pack pack;
	u32 n;

	if (!item.cell)
		return txm_heap_free(tx, item.ref, TXM_TAG_PART);
	if (find(tx, item, &pack, &n) || !is_first(&pack, n))
		return tx->error;
	return txm_heap_free(tx, pack_of(item.ref), TXM_TAG_PART);
}

int txm_map_verify_room(struct map_audit *audit, struct map_item item,
			u64 bytes)
{
	struct txm_walk *walk = audit->walk;
	struct pack pack;
	u64 used = 0;
	u32 n;

	if (!item.cell)
		return txm_walk_part(walk, item.ref, bytes);
	if (find(walk->tx, item, &pack, &n) || bytes > item.cell)
		return txm_walk_problem(walk, "an entry has no cell that fits",
					item.ref);
	audit->unclaimed--;
	if (!is_first(&pack, n))
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(pack.bitmap); i++)
		used += __builtin_popcountll(pack.bitmap[i]);
	if (used != pack.used || (used == cells_of(item.cell)) != !pack.back)
		return txm_walk_problem(walk, "a pack's count is wrong",
					pack_of(item.ref));
	audit->unclaimed += used;
	audit->unlisted += !!pack.back;
	return txm_walk_part(walk, pack_of(item.ref), PACK_BYTES);
}

static int verify_list(struct map_audit *audit, txm_ref list, u32 cell)
{
	struct txm_tx *tx = audit->walk->tx;
	struct pack pack;

	for (txm_ref back = list, at = txm_get_word(tx, list); is_pack(at);
	     back = at, at = pack.next)
		if (!audit->unlisted-- || load(tx, at, cell, &pack) ||
		    pack.back != back)
			return txm_walk_problem(audit->walk,
						"a list of packs is damaged",
						list);
	return tx->error;
}

int txm_map_verify_shelves(struct map_audit *audit, txm_ref map)
{
	struct txm_walk *walk = audit->walk;
	txm_ref shelves = txm_get_word(walk->tx, MAP_HEAD(map, shelves));

	if (!shelves)
		return walk->tx->error;
	if (map_form_of(walk->tx, map) != 2)
		return txm_walk_problem(walk, "a map of form 1 has packs", map);
	txm_walk_part(walk, shelves, MAP_SHELVES_BYTES);
	for (u32 at = 0; at < MAP_SHELVES_BYTES && !walk->tx->error; at += 8)
		verify_list(audit, shelves + at, at % MAP_LANE_BYTES);
	if (audit->unclaimed || audit->unlisted)
		return txm_walk_problem(
			walk, "room in a map's packs has leaked", map);
	return walk->tx->error;
}
