// SPDX-License-Identifier: MIT
/*
 * Slots. A thread takes one at its first commit, and keeps it until its handle is
 * closed. Nothing runs when it ends: whoever finds it dead takes the slot over,
 * concludes its commit and frees it.
 */
#include "direct.h"

/* Makes a count at least @value. What it counts must have memory. */
void direct_raise(u64 *word, u64 value)
{
	u64 old;

	/* Pairs with the acquire loads of the counts. */
	port_wmb();
	do {
		old = port_load(word);
	} while (old < value && !port_cas(word, old, value));
}

int direct_add_slots(struct direct *direct, u32 count)
{
	int err =
		direct_provide(direct, direct->slots, count * sizeof(struct direct_slot)) ?:
			direct_stock(direct, txm_mapped_size(direct->region),
				     count);

	if (!err)
		direct_raise(&direct->control->slots, count);
	return err;
}

static bool take_slot(struct direct *direct, struct direct_slot *slot, u64 old)
{
	u64 owner = direct_owner(old, direct_identity(direct));

	if (!port_cas(&slot->owner, old, owner))
		return false;
	/* Pairs with the release in free_slot(). */
	port_mb_after_rmw();
	direct_sign(slot, owner);
	return true;
}

/* Its commit is over. */
static void free_slot(struct direct_slot *slot)
{
	u64 owner = port_load(&slot->owner);

	port_store(&slot->watches, 0);
	port_store(&slot->snapshots, 0);
	/* Pairs with is_leased(). */
	port_store_release(&slot->lease, direct_own(slot->lease) + 1);
	/* Pairs with the barrier in take_slot(). */
	port_store_release(&slot->owner, owner - direct_identity_in(owner));
}

/* Frees a slot if its owner is dead, and says whether it did. */
bool direct_reap(struct direct *direct, u32 number)
{
	struct direct_slot *slot = &direct->slots[number];
	u64 owner = port_load(&slot->owner);

	/* The commit may have written what this handle cannot reach. */
	if (!direct_identity_in(owner) ||
	    direct_fate(direct, slot, owner) != DIRECT_DEAD ||
	    port_load(&direct->control->header.size) > direct->region->window ||
	    port_load(&direct->control->records) > direct->max_records ||
	    direct_catch_up(direct) || !take_slot(direct, slot, owner))
		return false;
	direct_conclude_for(direct, number);
	if (direct_end_hold(direct, port_load(&slot->hold)))
		direct_count(slot, recoveries, 1);
	free_slot(slot);
	return true;
}

void direct_reap_all(struct direct *direct)
{
	u32 count = direct_nr_slots(direct);

	for (u32 i = 0; i < count; i++)
		direct_reap(direct, i);
}

static struct direct_seat *first_seat(const struct direct *direct)
{
	/* Pairs with the release in seat_for(). */
	return __atomic_load_n(&direct->seats, __ATOMIC_ACQUIRE);
}

/* Returns the number of the one that it took among the first @count, or -1. */
static int take_free_slot(struct direct *direct, u32 count)
{
	/* From the handle's newest, so that each new thread does not pass them all. */
	const struct direct_seat *newest = first_seat(direct);

	for (u32 n = 0; n < count; n++) {
		u32 i = (n + (newest ? newest->number : 0)) % count;
		u64 owner = port_load(&direct->slots[i].owner);

		if (!direct_identity_in(owner) &&
		    take_slot(direct, &direct->slots[i], owner))
			return i;
	}
	return -1;
}

/* The last quarter is for when the filesystem is too full to add more. */
static int take_any_slot(struct direct *direct)
{
	for (;;) {
		u32 count = direct_nr_slots(direct);
		u32 ample = count < DIRECT_MAX_SLOTS ? count - count / 4 :
						       count;
		int number = take_free_slot(direct, ample), err;

		if (number < 0) {
			direct_reap_all(direct);
			number = take_free_slot(direct, ample);
		}
		if (number >= 0)
			return number;
		err = count < DIRECT_MAX_SLOTS ?
			      direct_add_slots(direct, 2 * count) :
			      txm_blame(
				      -EUSERS,
				      "%u living threads have committed to the region, which is the most: let some end, or close their handles",
				      DIRECT_MAX_SLOTS);
		if (!err)
			continue;
		number = take_free_slot(direct, count);
		if (number < 0)
			return err;
		txm_forgive();
		return number;
	}
}

/* The caller owns the slot, so nobody else is using or making its seat. */
static struct direct_seat *seat_for(struct direct *direct, u32 number)
{
	struct direct_seat *seat = first_seat(direct);

	while (seat && seat->number != number)
		seat = seat->next;
	if (seat)
		return seat;
	/* Each commit stores to it, so it has a cache line to itself. */
	seat = aligned_alloc(_Alignof(struct direct_seat), sizeof(*seat));
	if (!seat)
		return NULL;
	*seat = (struct direct_seat){ .next = first_seat(direct),
				      .slot = &direct->slots[number],
				      .number = number };
	while (!__atomic_compare_exchange_n(&direct->seats, &seat->next, seat,
					    false, __ATOMIC_RELEASE,
					    __ATOMIC_RELAXED))
		;
	return seat;
}

static int take_seat(struct direct *direct, struct direct_seat **out)
{
	int number = take_any_slot(direct);
	struct direct_seat *seat;

	if (number < 0)
		return number;
	seat = seat_for(direct, number);
	if (!seat) {
		free_slot(&direct->slots[number]);
		return -ENOMEM;
	}
	seat->commit = direct_name(port_load(&seat->slot->state) >> 2, number);
	seat->cursor = number * DIRECT_KEPT;
	direct_end_lease(seat);
	__atomic_store_n(&seat->thread, direct_thread(), __ATOMIC_RELAXED);
	seat->owner = port_load(&seat->slot->owner);
	*out = seat;
	return 0;
}

int direct_find_seat(struct direct *direct, struct direct_seat **out)
{
	struct direct_seat *seat = first_seat(direct);
	u64 thread = direct_thread();
	int err;

	while (seat &&
	       __atomic_load_n(&seat->thread, __ATOMIC_RELAXED) != thread)
		seat = seat->next;
	err = seat ? 0 : take_seat(direct, &seat);
	if (err)
		return err;
	/* Pairs with the acquire in direct_recent_seat(). */
	__atomic_store_n(&direct->recent[thread % DIRECT_RECENT], seat,
			 __ATOMIC_RELEASE);
	*out = seat;
	return 0;
}

/* As the handle closes. The seats that a child has inherited are not its own. */
void direct_leave_seats(struct direct *direct)
{
	struct direct_seat *seat, *next;

	for (seat = direct->seats; seat; seat = next) {
		next = seat->next;
		/* Its thread may have ended, and the slot be another's by now. */
		if (seat->thread >> 32 == direct_thread() >> 32 &&
		    take_slot(direct, seat->slot, seat->owner)) {
			direct_conclude_for(direct, seat->number);
			direct_end_hold(direct, port_load(&seat->slot->hold));
			free_slot(seat->slot);
		}
		free(seat);
	}
}
