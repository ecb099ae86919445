// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A ring of old values, and a hash table that chains them by stripe. */
#include "history.h"

#define CHUNK TXMEM_HISTORY_CHUNK
#define PER_UNIT (TXMEM_SIZE_UNIT / sizeof(struct txmem_old))

/* A commit looks this far for a record that spares it one of its own. */
#define MOST_STEPS 16

/* Sets the geometry for an area of @bytes, a multiple of TXMEM_SIZE_UNIT. */
void txm_history_shape(struct txm_history *history, u64 bytes)
{
	u32 buckets = 1U << 24;
	u64 end;

	/* With the default size, up to one for each stripe: chains are short. */
	while (buckets > bytes / 128)
		buckets /= 2;
	history->bytes = bytes;
	history->nr_buckets = buckets;
	history->buckets_at =
		sizeof(struct txmem_history) + (bytes / CHUNK / 512 + 1) * 64;
	end = history->buckets_at + buckets * sizeof(u64);
	history->records_at = (end + TXMEM_SIZE_UNIT - 1) & -TXMEM_SIZE_UNIT;
	history->nr_records =
		(bytes - history->records_at) / TXMEM_SIZE_UNIT * PER_UNIT;
}

/* The caller has seen, with acquire order, that this chunk has memory. */
static void *at(const struct txm_history *history, u64 offset)
{
	u8 **units;

	if (history->base)
		return history->base + offset;
	units = history->chunks[offset / CHUNK];
	return units[offset % CHUNK / TXMEM_SIZE_UNIT] +
	       offset % TXMEM_SIZE_UNIT;
}

static u64 record_at(const struct txm_history *history, u64 position)
{
	u32 index = position % history->nr_records;

	return history->records_at + (u64)(index / PER_UNIT) * TXMEM_SIZE_UNIT +
	       index % PER_UNIT * sizeof(struct txmem_old);
}

static u64 *bits_of(struct txm_history *history, u64 offset)
{
	return at(history, sizeof(struct txmem_history) +
				   offset / CHUNK / 64 * sizeof(u64));
}

static bool has_memory(struct txm_history *history, u64 offset)
{
	/* Pairs with the barrier in note_memory(). */
	return port_load_acquire(bits_of(history, offset)) >>
		       offset / CHUNK % 64 &
	       1;
}

static u64 chunk_size(const struct txm_history *history, u64 start)
{
	return history->bytes - start < CHUNK ? history->bytes - start : CHUNK;
}

static void note_memory(struct txm_history *history, u64 start)
{
	u64 *bits = bits_of(history, start), bit = 1ULL << start / CHUNK % 64;
	u64 old;

	/* Pairs with the acquire in has_memory(). */
	port_wmb();
	do {
		old = port_load(bits);
		if (old & bit)
			return;
	} while (!port_cas(bits, old, old | bit));
	/* Pairs with the acquire in txm_history_prepare(). */
	port_add_release(&history->head->memory, chunk_size(history, start));
}

/* As at(), but it provides the memory if need be. NULL if there is none. */
static void *reach(struct txm_history *history, u64 offset)
{
	u64 start = offset - offset % CHUNK;

	if (unlikely(!has_memory(history, offset))) {
		if (history->provide(history, start,
				     chunk_size(history, start)))
			return NULL;
		note_memory(history, start);
	}
	return at(history, offset);
}

/* Provides the start of the area, before any snapshot is opened. */
int txm_history_prepare(struct txm_history *history)
{
	u64 start;

	/* Pairs with the release in note_memory(). */
	if (history->head && port_load_acquire(&history->head->memory))
		return 0;
	for (start = 0; start < history->buckets_at; start += CHUNK) {
		int err = history->provide(history, start,
					   chunk_size(history, start));

		if (err)
			return err;
	}
	if (!history->head)
		history->head = at(history, 0);
	for (start = 0; start < history->buckets_at; start += CHUNK)
		note_memory(history, start);
	return 0;
}

static void raise_to(u64 *word, u64 value)
{
	u64 old;

	do {
		old = port_load(word);
	} while (old < value && !port_cas(word, old, value));
}

/* Begins a snapshot, for which the caller has made itself known. */
void txm_history_open(struct txm_history *history, const u64 *clock,
		      struct txmem_snapshot *snapshot)
{
	struct txmem_history *head = history->head;

	/* Pairs with the release that advances it: that data is in place. */
	snapshot->clock = port_load_acquire(clock);
	/* Orders the caller's record first. Pairs with txm_history_mark(). */
	snapshot->start = port_add_release(&head->position, 1);
	port_store(&head->clock, snapshot->clock);
	/* A commit that sees the epoch takes a later position. */
	port_wmb();
	raise_to(&head->epoch, snapshot->start);
	/*
	 * Pairs with the barrier after a commit's locking: either that sees the
	 * epoch, or this snapshot sees its locks.
	 */
	port_mb();
}

/* Ends the snapshots up to @epoch, so that no commit need save for them. */
void txm_history_lose(struct txm_history *history, u64 epoch)
{
	struct txmem_history *head = history->head;

	raise_to(&head->lost, epoch);
	/* Before any write that is not saved. Pairs with txm_history_find(). */
	port_mb();
	port_cas(&head->epoch, epoch, 0);
}

/*
 * Steps from the record at *@position to the one before it in its chain. Returns
 * 1 if it was of @stripe, for a snapshot that began at @start; and then fills in
 * @words unless that is NULL. Returns -ETIME if it has been reused.
 */
static int step(struct txm_history *history, u64 *position, u64 start,
		u32 stripe, u64 *words)
{
	const struct txmem_old *old =
		at(history, record_at(history, *position));
	u64 previous = port_load(&old->previous);
	bool fits = port_load(&old->stripe) == stripe &&
		    port_load(&old->epoch) >= start;

	if (fits && words)
		port_load_words(words, old->data, TXMEM_STRIPE_WORDS);
	/* Pairs with the barrier after a record is claimed. */
	port_rmb();
	if (port_load(&old->position) != *position || previous >= *position)
		return -ETIME;
	*position = previous;
	return fits;
}

static bool is_saved(struct txm_history *history, u64 position, u64 epoch,
		     u32 stripe)
{
	int found = 0, steps;

	for (steps = 0; !found && position > epoch && steps < MOST_STEPS;
	     steps++)
		found = step(history, &position, epoch, stripe, NULL);
	return found > 0;
}

/* A record that a stalled commit has claimed stays its own, and is passed over. */
static bool claim(struct txmem_old *old, u64 position)
{
	u64 last = port_load(&old->position);

	if (last >= position ||
	    !port_cas(&old->position, last, TXMEM_OLD_CLAIMED))
		return false;
	/* Orders that before its new contents. Pairs with step(). */
	port_mb_after_rmw();
	return true;
}

/*
 * Keeps @words, which a commit that saw @epoch is about to overwrite in @stripe.
 * It cannot fail, but it can end the snapshots. Positions fall along each chain.
 */
void txm_history_save(struct txm_history *history, u64 epoch, u32 stripe,
		      u64 version, const u64 *words)
{
	struct txmem_history *head = history->head;
	u64 *bucket;

	if (unlikely(port_load(&head->lost) >= epoch))
		goto lost;
	bucket = reach(history, txm_history_bucket(history, stripe));
	while (bucket) {
		/* Pairs with the barrier before the swap below. */
		u64 previous = port_load_acquire(bucket), position;
		struct txmem_old *old;

		/* The version only spares it a search that would be in vain. */
		if (version > port_load(&head->clock) &&
		    is_saved(history, previous, epoch, stripe))
			return;
		position = port_add_release(&head->position, 1);
		if (position - epoch > history->nr_records)
			break;
		old = reach(history, record_at(history, position));
		if (!old)
			break;
		if (!claim(old, position))
			continue;
		port_store(&old->previous, previous);
		port_store(&old->epoch, epoch);
		port_store(&old->stripe, stripe);
		port_store_words(old->data, words, TXMEM_STRIPE_WORDS);
		/* Pairs with the barrier of whoever claims it next. */
		port_store_release(&old->position, position);
		/* Pairs with the acquire loads of the bucket. */
		port_wmb();
		if (port_cas(bucket, previous, position))
			return;
	}
lost:
	txm_history_lose(history, epoch);
}

/*
 * Looks for the value that @stripe had for the snapshot that began at @start.
 * Returns 1 with that in @words; 0 if no commit that the caller has seen, with
 * acquire order, has changed it since; or -ETIME.
 */
int txm_history_find(struct txm_history *history, u64 start, u32 stripe,
		     u64 *words)
{
	const struct txmem_history *head = history->head;
	u64 bucket = txm_history_bucket(history, stripe), position = 0;
	int found = 0;

	/* Pairs with the barrier before a record is linked. */
	if (has_memory(history, bucket))
		position = port_load_acquire(at(history, bucket));
	/* The oldest record is the one, and it comes last. */
	while (position > start && found >= 0) {
		int result = step(history, &position, start, stripe, words);

		if (result)
			found = result;
	}
	return port_load(&head->lost) >= start ? -ETIME : found;
}

/* Comes before a search for open snapshots. */
struct txm_history_mark txm_history_mark(struct txm_history *history)
{
	struct txmem_history *head = history->head;
	struct txm_history_mark mark;

	mark.epoch = port_load(&head->epoch);
	mark.position = port_load(&head->position);
	/* Pairs with txm_history_open(): the search finds whoever set these. */
	port_mb();
	return mark;
}

/*
 * That search found none. Unless one has opened since, commits stop saving, and
 * the next snapshot starts the ring over, in memory that it already has.
 */
void txm_history_rest(struct txm_history *history, struct txm_history_mark mark)
{
	struct txmem_history *head = history->head;
	u64 used = mark.position % history->nr_records;

	if (mark.epoch)
		port_cas(&head->epoch, mark.epoch, 0);
	if (used > PER_UNIT)
		port_cas(&head->position, mark.position,
			 mark.position - used + history->nr_records);
}
