// SPDX-License-Identifier: MIT
/*
 * Holes in the data of a direct region.
 *
 * A stalled process may punch a hole at any later time, just as it may make a
 * store. So a trim is a commit that writes zeros over zeros, and the punch is its
 * write in place. Until it is over, other commits leave its stripes away.
 *
 * It unlocks with a mark: a stamp that is a multiple of MARK. So a page has memory
 * if any of its version words is some other stamp. A commit fills any other page
 * before its commit point, where a full tmpfs is still only an error. One ordinary
 * stamp in MARK looks like a mark too, which costs a system call.
 */
#include <unistd.h>

#include "attempt.h"
#include "core/trim.h"

#define MARK (1ULL << 16)

/* The most that one trim locks, unless a page is larger. */
#define MOST_BYTES (32U << 10)

static bool shows_memory(u64 word)
{
	return !direct_is_reference(word) && (word % MARK || !word);
}

/* @stripe is the first of @count in a page. */
static bool has_memory(const struct direct *direct, u64 stripe, u32 count)
{
	for (u32 i = 0; i < count; i++)
		if (shows_memory(port_load(&direct->versions[stripe + i])))
			return true;
	return false;
}

/* Gives memory to whatever may lack it in a range. A trim may yet take it again. */
int direct_fill(struct txm_region *region, u64 offset, u64 size)
{
	struct direct *direct = direct_of(region);
	u32 each = TXMEM_SIZE_UNIT / TXMEM_STRIPE_SIZE;
	u64 first = offset / TXMEM_STRIPE_SIZE;
	u64 end = first + size / TXMEM_STRIPE_SIZE;

	while (first < end && has_memory(direct, first, each))
		first += each;
	if (first == end)
		return 0;
	return direct_catch_up(direct) ?:
		       direct_refill(direct, direct_data(direct, first),
				     (end - first) * TXMEM_STRIPE_SIZE);
}

/*
 * For a commit that has its @count locks. Where it is the guard, each earlier trim
 * has punched already, and no later one can unless this commit is aborted.
 */
int direct_fill_writes(struct direct *direct, struct direct_slot *slot,
		       u64 commit, u32 count)
{
	u32 each = TXMEM_SIZE_UNIT / TXMEM_STRIPE_SIZE;
	struct attempt attempt = attempt_on(direct, slot, commit, count);
	struct step step = { 0 };
	u64 filled = ~0ULL;

	for_each_record(step, i, &attempt) {
		const struct direct_record *record = step.record;
		u64 first = record->stripe - record->stripe % each;
		int err;

		if (likely(shows_memory(record->before)) ||
		    record->guard != commit || first == filled)
			continue;
		filled = first;
		if (has_memory(direct, first, each))
			continue;
		err = direct_refill(direct, direct_data(direct, first),
				    TXMEM_SIZE_UNIT);
		if (err)
			return err;
		direct_show_progress(slot);
	}
	return 0;
}

/*
 * Unlocks a commit that has been decided, unless it is no trim. Whether or not it
 * has punched, the bytes in place are right, so an heir need not.
 */
bool direct_finish_trim(struct direct *direct, struct direct_slot *slot,
			u64 commit, u32 count)
{
	struct txmem_header *header = &direct->control->header;
	struct attempt attempt = attempt_on(direct, slot, commit, count);
	struct step step = { 0 };
	u64 mark;

	if (!count || direct->records[slot->head - 1].trim != commit)
		return false;
	mark = (port_load(&header->clock) | (MARK - 1)) + 1;
	direct_raise(&header->clock, mark);
	/* Orders the punch and the clock first. Pairs with the next lock's barrier. */
	port_mb();
	for_each_record(step, i, &attempt)
		if (!step.record->stamp &&
		    !port_cas(&direct->versions[step.record->stripe],
			      step.reference, mark))
			/* Pairs with the acquire in direct_look(). */
			port_store_release(&step.record->stamp, mark);
	return true;
}

/* Returns how many it locked. It stops at one that is busy, or is not zero. */
static u32 lock_zeros(struct direct *direct, const struct direct_seat *seat,
		      u32 first, u32 count)
{
	static const u64 zeros[TXMEM_STRIPE_WORDS];
	struct attempt attempt =
		attempt_on(direct, seat->slot, seat->commit, count);
	struct step step = { 0 };
	u32 stripe = first;

	for_each_record(step, i, &attempt) {
		struct direct_record *record = step.record;
		/* Pairs with the barrier before a commit unlocks. */
		u64 word = port_load_acquire(&direct->versions[stripe]);

		if (direct_is_reference(word) ||
		    !txm_is_blank(direct_data(direct, stripe), sizeof(zeros)))
			break;
		port_store(&record->stripe, stripe);
		port_store(&record->sequence, direct_number_in(seat->commit));
		port_store(&record->before, word);
		port_store(&record->guard, seat->commit);
		port_store(&record->trim, seat->commit);
		port_store_words(record->data, zeros, TXMEM_STRIPE_WORDS);
		/*
		 * Orders the look at the bytes and the record first. Pairs with the
		 * acquire load of whoever meets the lock.
		 */
		port_mb();
		if (!port_cas(&direct->versions[stripe], word, step.reference))
			break;
		stripe++;
	}
	return stripe - first;
}

/* Returns 1 if it punched out the @count stripes, and 0 if somebody uses them. */
static int trim_stripes(struct direct *direct, struct direct_seat *seat,
			u32 first, u32 count)
{
	struct direct_slot *slot = seat->slot;
	int result = count > seat->leased ? direct_lease(direct, seat, count) :
					    0;
	u64 commit = seat->commit;
	u32 locked;

	if (result)
		return result;
	direct_begin_bare(direct, seat);
	locked = lock_zeros(direct, seat, first, count);
	/* Orders the locks first. Pairs with the acquire in direct_look(). */
	port_mb();
	if (locked == count &&
	    port_cas(&slot->state, direct_state(commit, DIRECT_ACTIVE),
		     direct_state(commit, DIRECT_DECIDED))) {
		int err = direct_punch(direct_data(direct, first),
				       (u64)count * TXMEM_STRIPE_SIZE);

		result = err ?: 1;
		direct_finish_trim(direct, slot, commit, count);
		locked = 0;
	}
	direct_end_bare(direct, seat, locked);
	seat->cursor = seat->first;
	direct_end_lease(seat);
	return result;
}

/* A bit for each page that has memory and seems to hold only zeros. */
static u64 find_blank(const struct direct *direct,
		      const struct txmem_trim *args, u32 page)
{
	const u64 *words = direct->data + args->offset / 8;
	u64 blank = 0;

	for (u32 i = 0; i < args->count; i++, words += page / 8)
		if (args->kept >> i & 1 && txm_is_blank(words, page))
			blank |= 1ULL << i;
	return blank;
}

int direct_trim(struct txm_region *region, struct txmem_trim *args)
{
	u32 page = getpagesize(), each = page / TXMEM_STRIPE_SIZE;
	u32 most = MOST_BYTES / page ?: 1, taken = 0;
	struct direct *direct = direct_of(region);
	struct direct_seat *seat;
	int result = direct_seat(direct, &seat) ?: direct_catch_up(direct);

	if (!result)
		result = direct_pass_gate(direct, seat, 0) ?:
				 direct_find_memory(direct, args);
	if (result)
		return result;
	/* The first call of a trim ends any that the dead have left. */
	if (!args->count)
		direct_reap_all(direct);
	for (u64 blank = find_blank(direct, args, page); blank;) {
		unsigned int first, count = txm_first_run(blank, &first);

		count = count < most ? count : most;
		blank &= ~txm_run_bits(first, count);
		/* Before the locks. Pairs with the barrier after a commit's. */
		direct_raise(&direct->control->header.trimmed, 1);
		result = trim_stripes(direct, seat,
				      args->offset / TXMEM_STRIPE_SIZE +
					      first * each,
				      count * each);
		if (result < 0)
			return result;
		if (result) {
			args->kept &= ~txm_run_bits(first, count);
			taken += count;
		}
	}
	return taken;
}
