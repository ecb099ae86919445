// SPDX-License-Identifier: MIT
/*
 * The pool of records. Nobody ever frees one, so no death can lose one. A record
 * is free when its lease has ended and no stripe's value is in it, and whoever
 * needs records goes round the pool looking for such.
 */
#include "direct.h"

/*
 * Stripes that a commit can always write on a full filesystem: a share of a small
 * region's, between these two bounds, and a lesser share of a large one's.
 */
#define LEAST_RESERVE 512
#define RESERVE 4096
#define SMALL_SHARE 16
#define RESERVE_SHARE 64

static u32 nr_records(const struct direct *direct)
{
	/* Pairs with direct_raise(): they have memory. */
	u64 count = port_load_acquire(&direct->control->records);

	return count < direct->max_records ? count : direct->max_records;
}

/* Large commits keep out of the start, so that they cannot starve small ones. */
static u32 first_for(const struct direct *direct, u32 count)
{
	return count > DIRECT_KEPT ?
		       port_load(&direct->control->slots) * DIRECT_KEPT :
		       0;
}

static bool is_leased(const struct direct *direct, u64 keeper)
{
	/* Pairs with direct_end_lease(): any stamp left in it can be seen. */
	return keeper &&
	       port_load_acquire(&direct_slot_of(direct, keeper)->lease) <=
		       direct_number_in(keeper);
}

/* For a record whose lease has ended. Once this is false, it stays so. */
static bool has_value(const struct direct *direct, u32 index, u64 *stripe,
		      struct direct_value *value)
{
	const struct direct_record *record = &direct->records[index];

	*value = (struct direct_value){ 0 };
	if (!port_load(&record->stamp))
		return false;
	*stripe = port_load(&record->stripe);
	return *stripe >= direct->region->window >> TXMEM_STRIPE_SHIFT ||
	       direct_look_now(direct, *stripe, value) ||
	       value->word ==
		       direct_reference(index, port_load(&record->sequence));
}

static bool take(struct direct *direct, struct direct_seat *seat, u32 index)
{
	struct direct_record *record = &direct->records[index];
	/* Pairs with the barrier after the swap below: the lease had begun. */
	u64 keeper = port_load_acquire(&record->keeper), sequence, stripe;
	struct direct_value value;

	if (is_leased(direct, keeper) ||
	    has_value(direct, index, &stripe, &value) ||
	    !port_cas(&record->keeper, keeper, seat->keeper))
		return false;
	/* Orders the checks before its reuse. Pairs with direct_look()'s. */
	port_mb_after_rmw();
	port_store(&record->stamp, 0);
	seat->in_row =
		direct_own(seat->slot->head) == index ? seat->in_row + 1 : 1;
	port_store(&record->next, direct_own(seat->slot->head));
	port_store(&seat->slot->head, index + 1);
	seat->leased++;

	/* A reference must never come back with another meaning. */
	sequence = port_load(&record->sequence);
	if (sequence >= direct_number_in(seat->commit)) {
		seat->commit = direct_name(sequence + 1, seat->number);
		/* It may stand in for the release in direct_conclude(). */
		port_store_release(&seat->slot->state,
				   direct_state(seat->commit, DIRECT_IDLE));
	}
	return true;
}

/* Looks for free records until it has @count or has passed @misses others. */
static bool gather(struct direct *direct, struct direct_seat *seat, u32 count,
		   u32 misses)
{
	u32 first = first_for(direct, count), end = nr_records(direct);

	if (direct_catch_up(direct))
		return false;
	for (u32 steps = 1; seat->leased < count; seat->cursor++, steps++) {
		if (seat->cursor < first || seat->cursor >= end)
			seat->cursor = first;
		if (!seat->leased)
			seat->first = seat->cursor;
		if (first >= end ||
		    (!take(direct, seat, seat->cursor) && !misses--))
			return false;
		if (steps % 1024 == 0)
			direct_show_progress(seat->slot);
	}
	return true;
}

/* As direct_lease(), but only from what is free now. */
bool direct_lease_free(struct direct *direct, struct direct_seat *seat,
		       u32 count)
{
	return gather(direct, seat, count, nr_records(direct));
}

void direct_end_lease(struct direct_seat *seat)
{
	u64 lease = direct_own(seat->slot->lease) + 1;

	/* Pairs with is_leased(). */
	port_store_release(&seat->slot->lease, lease);
	port_store(&seat->slot->head, 0);
	seat->keeper = direct_name(lease, seat->number);
	seat->leased = seat->in_row = 0;
}

static int enlarge(struct direct *direct, u64 count)
{
	u32 have = nr_records(direct);
	int err;

	if (count <= have)
		return 0;
	if (count > direct->max_records)
		return txm_blame(
			-EOVERFLOW,
			"this process had too little address space for the region's logs: open it again, with a higher 'ulimit -v' or fewer regions open");
	err = direct_provide(direct, &direct->records[have],
			     (count - have) * sizeof(struct direct_record));
	if (!err)
		direct_raise(&direct->control->records, count);
	return err;
}

/* Puts by enough for a region of @size bytes to be emptied when memory is out. */
int direct_stock(struct direct *direct, u64 size, u32 slots)
{
	u64 stripes = size >> TXMEM_STRIPE_SHIFT;
	u64 reserve = stripes / SMALL_SHARE;

	if (reserve < LEAST_RESERVE)
		reserve = stripes < LEAST_RESERVE ? stripes : LEAST_RESERVE;
	if (reserve > RESERVE)
		reserve = stripes / RESERVE_SHARE < RESERVE ?
				  RESERVE :
				  stripes / RESERVE_SHARE;
	return enlarge(direct, slots * DIRECT_KEPT + reserve);
}

/* Takes back what the dead had, and what stripes that can come home have. */
static void reclaim(struct direct *direct, struct direct_seat *seat)
{
	u32 end = nr_records(direct);

	direct_reap_all(direct);
	for (u32 i = 0; i < end; i++) {
		struct direct_value value;
		u64 stripe;

		if (i % 1024 == 1023)
			direct_show_progress(seat->slot);
		/* As in clear_way(). */
		if (port_load(&direct->control->gate))
			return;
		if (has_value(direct, i, &stripe, &value) &&
		    value.seen.author && direct_is_over(direct, value.guard))
			direct_bring_home(direct, stripe, false);
	}
}

/* Adds @count records, and if it can a quarter of the pool, to do so seldom. */
static int add_records(struct direct *direct, u32 count)
{
	u64 most = direct_max_records(txm_mapped_size(direct->region));
	u64 have = nr_records(direct), roomy = have + have / 4;

	if (have + count > most)
		return txm_blame(
			-ENOSPC,
			"other commits hold all the room for logs: let stopped writers run, or commit less at once");
	if (roomy > have + count && roomy <= most && !enlarge(direct, roomy))
		return 0;
	return enlarge(direct, have + count);
}

/* Gives the seat at least @count records. A pool over half full is enlarged. */
int direct_lease(struct direct *direct, struct direct_seat *seat, u32 count)
{
	int err = 0;

	if (gather(direct, seat, count, nr_records(direct) / 2))
		return 0;
	reclaim(direct, seat);
	while (!err && !gather(direct, seat, count, nr_records(direct) / 2)) {
		seat->cursor = nr_records(direct);
		err = direct_catch_up(direct) ?:
			      add_records(direct, count - seat->leased);
	}
	if (err && !direct_lease_free(direct, seat, count)) {
		direct_end_lease(seat);
		return err;
	}
	txm_forgive();
	return 0;
}
