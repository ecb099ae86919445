// SPDX-License-Identifier: MIT
/*
 * Scanning the hash map.
 *
 * A key's position is the low half of its hash, with the bits reversed. A bucket
 * holds one range of positions, and a split cuts that in two. So a position means
 * the same however the table has grown or shrunk, and a scan can resume from one.
 */
#include "lib/tx/snapshot.h"
#include "map.h"

#define POSITIONS (1ULL << 32)

/* Goes through a range that lies in one bucket, by position and then by key. */
struct cursor {
	struct txm_scan scan;
	u32 buckets; /* now: a visitor can make the table shrink */
	u64 from, to; /* what is left of the range */
	u64 left; /* items to show */
	struct map_item last; /* visited in the range, if it has a reference */
	struct map_item next[MAP_SLOTS]; /* the first few after that, in order */
	unsigned int count;
	bool more;
};

/* The position of a hash, and the hash of a position. */
static u32 reversed(u32 bits)
{
	bits = __builtin_bswap32(bits);
	bits = (bits & 0x0f0f0f0f) << 4 | (bits >> 4 & 0x0f0f0f0f);
	bits = (bits & 0x33333333) << 2 | (bits >> 2 & 0x33333333);
	return (bits & 0x55555555) << 1 | (bits >> 1 & 0x55555555);
}

static u32 bucket_of(u32 position, u32 buckets)
{
	u32 half = 1U << map_log2(buckets);
	u32 index = reversed(position) & (2 * half - 1);

	return index < buckets ? index : index - half;
}

/* Where the range of a bucket ends. */
static u64 end_of(u32 index, u32 buckets)
{
	return reversed(index) + (POSITIONS >> map_depth_of(index, buckets));
}

static int compare_to_key(struct txm_tx *tx, txm_ref ref, const u8 *key,
			  size_t size)
{
	struct txm_entry entry;

	if (txm_entry_load(tx, ref, &entry))
		return 0;
	return txm_entry_compare(tx, &entry, key, size);
}

static noinline bool key_is_before(struct txm_tx *tx, txm_ref ref,
				   txm_ref other)
{
	struct txm_entry entry;
	u8 key[TXM_MAX_KEY];

	return !txm_entry_load(tx, other, &entry) &&
	       !txm_get(tx, txm_entry_key(&entry), key, entry.key_size) &&
	       compare_to_key(tx, ref, key, entry.key_size) < 0;
}

static bool is_before(struct txm_tx *tx, struct map_item item,
		      struct map_item other)
{
	if (item.hash != other.hash)
		return reversed(item.hash) < reversed(other.hash);
	return key_is_before(tx, item.ref, other.ref);
}

static bool is_ahead(struct txm_tx *tx, const struct cursor *cursor,
		     struct map_item item)
{
	u32 position = reversed(item.hash);

	if (position < cursor->from || position >= cursor->to)
		return false;
	if (!cursor->last.ref || item.hash != cursor->last.hash)
		return true;
	return compare_to_key(tx, item.ref, cursor->scan.key,
			      cursor->scan.key_size) > 0;
}

static int line_up(struct txm_tx *tx, struct map_item item,
		   struct map_tour *tour)
{
	struct cursor *cursor = tour->arg;
	unsigned int n = cursor->count;

	if (!is_ahead(tx, cursor, item))
		return tx->error;
	map_prefetch_entry(tx, item);
	if (n == MAP_SLOTS)
		cursor->more = true;
	else
		cursor->count++;
	for (; n && is_before(tx, item, cursor->next[n - 1]); n--)
		if (n < MAP_SLOTS)
			cursor->next[n] = cursor->next[n - 1];
	if (n < MAP_SLOTS)
		cursor->next[n] = item;
	return tx->error;
}

/* The middle of an entry is the likeliest part to have been overwritten. */
static void expect_old_entries(const struct txm_tx *tx,
			       const struct cursor *cursor)
{
	for (unsigned int n = 0; n < cursor->count; n++) {
		struct map_item item = cursor->next[n];

		txm_expect_old(tx, item.ref + (item.cell / 2 ?: MAP_STRIPE));
	}
}

/* Keys that share a position are shown together, whatever the limit. */
static int scan_range(struct txm_tx *tx, txm_ref map, struct cursor *cursor)
{
	struct map_tour tour = { .item = line_up, .map = map, .arg = cursor };
	int err;

	cursor->last = (struct map_item){ 0 };
	do {
		cursor->count = 0;
		cursor->more = false;
		err = txm_map_tour_bucket(
			tx, &tour, bucket_of(cursor->from, cursor->buckets),
			cursor->buckets);
		if (tx->snapshot)
			expect_old_entries(tx, cursor);
		for (unsigned int n = 0; !err && n < cursor->count; n++) {
			struct map_item item = cursor->next[n];

			cursor->from = reversed(item.hash);
			if (cursor->left)
				cursor->left--;
			else if (item.hash != cursor->last.hash)
				return 0;
			cursor->last = item;
			err = txm_scan_visit(tx, &cursor->scan, item.ref);
			if (!err && cursor->scan.changed) {
				cursor->more |= n + 1 < cursor->count;
				err = txm_map_buckets(tx, map,
						      &cursor->buckets);
				break;
			}
		}
	} while (!err && cursor->more);
	if (!err)
		cursor->from = cursor->to;
	return err;
}

static int begin(struct txm_tx *tx, txm_ref map, struct cursor *cursor,
		 txm_visitor *visit, void *arg)
{
	if (txm_container_check(tx, &txm_map_kind, map) ||
	    txm_map_buckets(tx, map, &cursor->buckets))
		return tx->error;
	return txm_scan_begin(tx, &cursor->scan, map, visit, arg);
}

/* This takes the buckets in the order in which they lie in memory. */
int txm_map_scan(struct txm_tx *tx, txm_ref map, txm_visitor *visit, void *arg)
{
	struct cursor cursor;
	u32 buckets;
	int err = begin(tx, map, &cursor, visit, arg);

	if (err)
		return err;
	buckets = cursor.buckets;
	cursor.left = UINT64_MAX;
	for (u32 index = 0; index < buckets && !err; index++) {
		cursor.from = reversed(index);
		cursor.to = end_of(index, buckets);
		err = scan_range(tx, map, &cursor);
	}
	return txm_scan_end(tx, &cursor.scan, err);
}

int txm_map_scan_from(struct txm_tx *tx, txm_ref map, uint64_t from,
		      uint64_t limit, txm_visitor *visit, void *arg,
		      uint64_t *next)
{
	struct cursor cursor;
	int err;

	if (!next || (from >= POSITIONS && from != TXM_SCAN_END))
		return txm_fail(tx, -EINVAL);
	*next = from;
	err = begin(tx, map, &cursor, visit, arg);
	if (err)
		return err;
	cursor.from = from;
	cursor.left = limit ?: UINT64_MAX;
	while (!err && cursor.left && cursor.from < POSITIONS) {
		cursor.to = end_of(bucket_of(cursor.from, cursor.buckets),
				   cursor.buckets);
		err = scan_range(tx, map, &cursor);
	}
	if (!tx->error)
		*next = cursor.from < POSITIONS ? cursor.from : TXM_SCAN_END;
	return txm_scan_end(tx, &cursor.scan, err);
}

static int delete_item(struct txm_tx *tx, const void *key, size_t key_size,
		       struct txm_value value, void *map)
{
	(void)value;
	return txm_map_delete(tx, *(txm_ref *)map, key, key_size) ?
		       txm_corrupt(tx) :
		       0;
}

int txm_map_sweep(struct txm_tx *tx, txm_ref map, struct txm_sweep *sweep)
{
	return txm_map_scan_from(tx, map, sweep->position, sweep->most,
				 delete_item, &map, &sweep->position);
}
