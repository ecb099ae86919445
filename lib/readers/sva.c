// SPDX-License-Identifier: MIT
/*
 * The read side of sva: the OSV of Siek and Wojciechowski, "Relaxing Opacity in
 * Pessimistic Transactional Memory". Tickets are taken at the first access.
 *
 * A declared stripe is copied when its turn comes. A transaction with the whole
 * region reads in place, and checks versions only in case it has been revoked.
 */
#include "sva.h"

struct txm_declared {
	u32 stripe;
	u32 ranges; /* declared in it and not yet released */
	u64 accesses; /* left before it is released, or UINT64_MAX */
	bool fetched; /* its turn has come, and data is what it found */
	bool released;
	u64 data[TXMEM_STRIPE_WORDS];
};

struct declaration {
	bool started;
	bool whole;
	u32 count;
	struct txm_declared stripes[]; /* in order */
};

int txm_sva_begin(struct txm_tx *tx)
{
	struct declaration *all = txm_scratch(tx, sizeof(*all));

	if (!all)
		return -ENOMEM;
	memset(all, 0, sizeof(*all));
	return 0;
}

/* Where @stripe is among the declared, or where it belongs. */
static u32 place_of(const struct declaration *all, u32 stripe)
{
	u32 low = 0, high = all->count;

	while (low < high) {
		u32 middle = low + (high - low) / 2;

		if (all->stripes[middle].stripe < stripe)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static struct txm_declared *find(const struct txm_tx *tx, u32 stripe)
{
	struct declaration *all = tx->scratch;
	u32 at = place_of(all, stripe);

	return at < all->count && all->stripes[at].stripe == stripe ?
		       &all->stripes[at] :
		       NULL;
}

static struct txm_declared *insert(struct txm_tx *tx, u32 stripe)
{
	struct declaration *all = tx->scratch;
	u32 at = place_of(all, stripe);

	all = txm_scratch(tx, sizeof(*all) + ((all->count | 15) + 1) *
						     sizeof(*all->stripes));
	if (!all)
		return NULL;
	memmove(&all->stripes[at + 1], &all->stripes[at],
		(all->count++ - at) * sizeof(*all->stripes));
	all->stripes[at] = (struct txm_declared){ .stripe = stripe };
	return &all->stripes[at];
}

static bool is_whole(const struct txm_tx *tx)
{
	return ((const struct declaration *)tx->scratch)->whole;
}

int txm_sva_declare(struct txm_tx *tx, const struct txm_touch *range,
		    unsigned int accesses)
{
	for (u32 i = range->first; !is_whole(tx) && i <= range->last; i++) {
		struct declaration *all = tx->scratch;
		struct txm_declared *declared = find(tx, i);

		if (all->started)
			return -ENOKEY;
		all->whole = !declared && all->count == TXMEM_MAX_DECLARED;
		if (all->whole)
			break;
		declared = declared ?: insert(tx, i);
		if (!declared)
			return -ENOMEM;
		declared->ranges++;
		if (!accesses || declared->accesses == UINT64_MAX)
			declared->accesses = UINT64_MAX;
		else
			declared->accesses += accesses;
	}
	return 0;
}

static int start(struct txm_tx *tx)
{
	struct declaration *all = tx->scratch;
	struct txmem_access args;
	u32 stripes[TXMEM_MAX_DECLARED];
	int err;

	if (all->started)
		return 0;
	all->whole |= !all->count;
	args = (struct txmem_access){ .op = TXMEM_ACCESS_DECLARE,
				      .stripes = (uintptr_t)stripes,
				      .nr_stripes = all->whole ? 0 :
								 all->count };
	for (u32 i = 0; i < args.nr_stripes; i++)
		stripes[i] = all->stripes[i].stripe;
	err = txm_access(tx, &args);
	all->started = !err;
	if (all->whole)
		tx->view.snapshot = txm_read_clock(tx->region);
	return err;
}

static int fetch(struct txm_tx *tx, struct txm_declared *declared)
{
	struct txmem_access args = { .op = TXMEM_ACCESS_READ,
				     .stripe = declared->stripe };
	int err = txm_access(tx, &args) ?:
			  txm_log_seen(tx, declared->stripe, args.version);

	memcpy(declared->data, args.data, sizeof(declared->data));
	declared->fetched = !err;
	return err;
}

int txm_sva_before(struct txm_tx *tx, const struct txm_touch *touch)
{
	int err = start(tx);

	for (u32 i = touch->first; !err && !is_whole(tx) && i <= touch->last;
	     i++) {
		struct txm_declared *declared = find(tx, i);

		if (!declared || declared->released)
			return -ENOKEY;
		if (!declared->fetched)
			err = fetch(tx, declared);
	}
	return err;
}

int txm_sva_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		 unsigned int last, u64 *words)
{
	if (is_whole(tx))
		return txm_tl2_read(tx, stripe, first, last, words);
	memcpy(words, find(tx, stripe)->data, TXMEM_STRIPE_SIZE);
	return 0;
}

/* What a nested body has written may yet be undone, so it stays until the end. */
static int finish_with(struct txm_tx *tx, struct txm_declared *declared)
{
	const struct txm_reader *reader = tx->region->reader;

	declared->released = true;
	if (!reader->hand_on || tx->undo.depth)
		return 0;
	return reader->hand_on(tx, declared->stripe);
}

int txm_sva_after(struct txm_tx *tx, const struct txm_touch *touch)
{
	int err = 0;

	for (u32 i = touch->first; !err && !is_whole(tx) && i <= touch->last;
	     i++) {
		struct txm_declared *declared = find(tx, i);

		if (declared->accesses != UINT64_MAX && !--declared->accesses)
			err = finish_with(tx, declared);
	}
	return err;
}

int txm_sva_release(struct txm_tx *tx, const struct txm_touch *range)
{
	int err = start(tx);

	for (u32 i = range->first; !err && !is_whole(tx) && i <= range->last;
	     i++) {
		struct txm_declared *declared = find(tx, i);

		if (!declared)
			return -ENOKEY;
		if (!declared->released && !--declared->ranges)
			err = finish_with(tx, declared);
	}
	return err;
}

bool txm_sva_unchanged(const struct txm_tx *tx)
{
	return is_whole(tx) ? txm_tl2_unchanged(tx) : txm_seen_unchanged(tx);
}

const struct txm_reader txm_sva_reader = {
	.name = "sva",
	.readers_write = true,
	.begin = txm_sva_begin,
	.declare = txm_sva_declare,
	.release = txm_sva_release,
	.before = txm_sva_before,
	.read = txm_sva_read,
	.after = txm_sva_after,
	.commit = txm_send_commit,
	.unchanged = txm_sva_unchanged,
};
