// SPDX-License-Identifier: MIT
/*
 * txm_replace(). The file is restored to a private region, and one transaction
 * then writes the stripes in which the live region differs from that.
 */
#include "lib/heap/live.h"
#include "image.h"
#include "restore.h"

#define STRIPE TXMEM_STRIPE_SIZE

/* Some engines check all earlier reads at each call, so the calls are long. */
#define CHUNK (1U << 20)

/* The pieces of one region, as its pages are gone through in order. */
struct side {
	struct txm_region *region;
	struct txm_tx *tx; /* or NULL, if nobody else has the region */
	struct txm_walk walk;
	struct txm_piece piece;
};

struct swap {
	struct side old, new;
	u64 start, end; /* of the old bytes that are in @found */
	u8 *found; /* CHUNK bytes */
};

static int read_stripe(void *arg, u64 offset, void *to)
{
	const struct side *side = arg;
	const u8 *from = (const u8 *)side->region->data + offset;

	if (side->tx)
		return txm_read(side->tx, to, from, STRIPE);
	memcpy(to, from, STRIPE);
	return 0;
}

/* A corrupt heap, which is a reason to replace it, is taken as plain bytes. */
static int start(struct side *side)
{
	const struct txm_walk blank = { .region = side->region,
					.read = read_stripe,
					.arg = side };
	bool broken;
	int err;

	side->walk = blank;
	err = txm_walk_start(&side->walk, false);
	while (!err && side->walk.at < side->walk.size && !side->walk.broken)
		err = txm_walk_next(&side->walk, &side->piece);
	broken = side->walk.broken;
	side->walk = blank;
	side->piece = (struct txm_piece){ 0 };
	return err ?: txm_walk_start(&side->walk, broken);
}

/* Past its end, a region is as if it had zeros in use. */
static int move_to(struct side *side, u64 page)
{
	if (page < side->piece.end)
		return 0;
	if (page < side->walk.size)
		return txm_walk_next(&side->walk, &side->piece);
	side->piece = (struct txm_piece){ page, UINT64_MAX, UINT64_MAX, { 0 } };
	return 0;
}

/* Reads the old bytes at @page, and those after it that the new state uses. */
static int find(struct swap *swap, u64 page, const u8 **bytes)
{
	u64 size = swap->new.piece.used - page;
	int err = 0;

	if (page >= swap->end) {
		size = size < CHUNK ? size : CHUNK;
		if (size > swap->old.walk.size - page)
			size = swap->old.walk.size - page;
		swap->start = page;
		swap->end = page + size;
		err = txm_heap_fill(swap->old.tx, page, (page + size + TXM_PAGE - 1) & -TXM_PAGE) ?:
			      txm_read(swap->old.tx, swap->found,
				       (const u8 *)swap->old.region->data +
					       page,
				       size);
	}
	*bytes = swap->found + (page - swap->start);
	return err;
}

/*
 * Bytes that were free count as zero too. A checkpoint has them so, and must see a
 * new version if they are to be anything else.
 */
static int swap_page(struct swap *swap, u64 page)
{
	static const u8 zeros[TXM_PAGE];
	const struct txm_piece *old = &swap->old.piece, *new = &swap->new.piece;
	const u8 *to = (const u8 *)swap->old.region->data + page;
	const u8 *wanted = page < swap->new.walk.size ?
				   (const u8 *)swap->new.region->data + page :
				   zeros;
	size_t size = new->used - page < TXM_PAGE ? new->used - page : TXM_PAGE;
	u8 masked[TXM_PAGE];
	const u8 *found;
	int err;

	/* An old header must not pass for a span. */
	if (page >= new->used)
		return old->span.kind && old->start == page ?
			       txm_write(swap->old.tx, to, zeros, STRIPE) :
			       0;
	err = find(swap, page, &found);
	memcpy(masked, found, size);
	txm_mask_page(old, page, masked);
	for (size_t at = 0; !err && at < size; at += STRIPE)
		if (memcmp(wanted + at, found + at, STRIPE) ||
		    memcmp(wanted + at, masked + at, STRIPE))
			err = txm_write(swap->old.tx, to + at, wanted + at,
					STRIPE);
	return err;
}

static int pad(struct txm_tx *tx, void *end)
{
	return txm_pad_heap(tx, *(const u64 *)end);
}

/* A heap that covers the old one leaves the bytes there as they are, but free. */
static int cover(struct swap *swap)
{
	struct txm_region *new = swap->new.region;
	u64 end = swap->old.walk.end;
	int err = start(&swap->new);

	if (err || !swap->new.walk.end || swap->new.walk.end >= end)
		return err;
	err = txm_grow(new, end) ?: txm_atomic(new, 0, pad, &end);
	return err ?: start(&swap->new);
}

static int swap_all(struct txm_tx *tx, void *arg)
{
	struct swap *swap = arg;
	int err;

	swap->old.tx = tx;
	swap->end = 0;
	err = start(&swap->old) ?: cover(swap);
	for (u64 page = 0; !err && page < swap->old.walk.size; page += TXM_PAGE)
		err = move_to(&swap->old, page)		?:
			      move_to(&swap->new, page) ?:
							  swap_page(swap, page);
	return err;
}

/* A region's size never falls, so it does not grow for a swap that is sure to fail. */
static int make_room(struct txm_region *old, const struct txm_region *new)
{
	u64 size = txm_mapped_size(new), stripes = 0;

	for (u64 at = txm_mapped_size(old); at < size; at += STRIPE)
		stripes += !txm_stripe_is_zero((const u8 *)new->data + at);
	return stripes > TXMEM_MAX_WRITES ? -E2BIG : txm_grow(old, size);
}

static int swap_in(struct txm_region *old, struct txm_region *new)
{
	struct swap swap = { .old.region = old, .new.region = new };
	struct txmem_note note = { .origin = new->header->origin };
	int err;

	if (old->heap != new->heap)
		return txm_blame(
			-EINVAL,
			"its root has %llu bytes and the file's has %llu: restore the file under another name",
			(unsigned long long)old->header->root_size,
			(unsigned long long)new->header->root_size);
	swap.found = malloc(CHUNK);
	err = swap.found ? make_room(old, new) : -ENOMEM;
	/* Most of the padding is done while nobody waits. */
	if (!err)
		err = start(&swap.old) ?: cover(&swap);
	if (!err)
		err = txm_atomic(old, TXM_TX_PRIORITY, swap_all, &swap);
	free(swap.found);
	if (err == -E2BIG)
		return txm_blame(
			err,
			"more than 256 MiB differ, which is too much for one step, so nothing was changed: stop its users, remove it and restore the file");
	if (!err && note.origin && old->backend->note(old, &note))
		txm_forgive();
	return err;
}

int txm_replace(struct txm_region *region, int fd, txm_progress_fn *progress,
		void *arg)
{
	struct txm_options options = { .engine = txm_engine_name(0) };
	struct txm_region *new = NULL;
	int err = !region ? -EINVAL : region->rdonly ? -EROFS : 0;

	if (!err) {
		options.capacity = region->header->capacity;
		err = txm_load_file(fd, NULL, TXM_LOCAL, &options, progress, arg, &new) ?:
			      swap_in(region, new);
	}
	txm_close(new);
	return txm_failed_on(region, err, "replace the contents of");
}
