// SPDX-License-Identifier: MIT
/*
 * Priority on a direct region. A thread joins the line by putting a numbered hold
 * in its slot, and the gate names the hold whose turn it is. Whoever finds that
 * hold ended moves the gate on. The gate only makes conflicts rare: every commit
 * is still validated, so nothing here affects correctness.
 */
#include "direct.h"

/* A waiter asks after the holder at intervals that double between these. */
#define FIRST_NAP_NS 500000
#define LAST_NAP_NS 8000000

static void move_gate(struct direct *direct, u64 from)
{
	u32 count = direct_nr_slots(direct);
	u64 oldest = 0;

	for (u32 i = 0; i < count; i++) {
		u64 hold = port_load(&direct->slots[i].hold);

		if (hold && (!oldest || hold < oldest))
			oldest = hold;
	}
	/* Pairs with the acquire in await_hold(): it sees the hold too. */
	port_wmb();
	if (port_cas(&direct->control->gate, from, oldest) && from)
		direct_wake(&direct->control->gate, ~0U);
}

/* Returns whether it was the caller that ended it. */
bool direct_end_hold(struct direct *direct, u64 hold)
{
	if (!hold || !port_cas(&direct_slot_of(direct, hold)->hold, hold, 0))
		return false;
	if (port_load(&direct->control->gate) == hold)
		move_gate(direct, hold);
	return true;
}

static bool is_callers(struct direct *direct, const struct direct_seat *seat,
		       u64 hold)
{
	const struct direct_slot *slot = direct_slot_of(direct, hold);

	/* The second is for a thread that has two handles on one region. */
	return slot == seat->slot ||
	       direct_fate(direct, slot, port_load(&slot->owner)) ==
		       DIRECT_CALLER;
}

/* Ends @hold if its thread is dead, or is silent for the deadline. */
static void await_hold(struct direct *direct, struct direct_seat *seat,
		       u64 hold)
{
	struct direct_slot *slot = direct_slot_of(direct, hold);
	u64 deadline = direct->control->header.deadline_ns, nap = FIRST_NAP_NS;
	struct direct_silence silence = { 0 };
	u64 *gate = &direct->control->gate;

	while (port_load_acquire(gate) == hold) {
		u64 silent = direct_silent_for(&silence, slot);

		if (port_load(&slot->hold) != hold) {
			move_gate(direct, hold);
		} else if (direct_reap(direct, direct_slot_in(hold))) {
			continue;
		} else if (silent >= deadline) {
			/* First, so that whoever gets through sees it counted. */
			direct_count(seat->slot, revocations, 1);
			if (!direct_end_hold(direct, hold))
				direct_count(seat->slot, revocations, -1);
		} else {
			nap = nap < deadline - silent ? nap : deadline - silent;
			direct_wait(gate, hold, ~0U, port_now() + nap);
			nap = nap < LAST_NAP_NS ? 2 * nap : nap;
		}
	}
}

static int await_turn(struct direct *direct, struct direct_seat *seat, u64 hold)
{
	while (port_load(&seat->slot->hold) == hold) {
		u64 gate = port_load(&direct->control->gate);

		if (gate == hold)
			return 0;
		if (gate)
			await_hold(direct, seat, gate);
		else
			move_gate(direct, 0);
	}
	direct_count(seat->slot, revoked_aborts, 1);
	return -EAGAIN;
}

/*
 * Waits until a commit may go on. One with no @hold waits out the present holder
 * but not the next, so that a line that never empties does not starve it.
 */
int direct_pass_gate(struct direct *direct, struct direct_seat *seat, u64 hold)
{
	u64 gate = port_load(&direct->control->gate);

	if (hold)
		return await_turn(direct, seat, hold);
	if (gate && !is_callers(direct, seat, gate))
		await_hold(direct, seat, gate);
	return 0;
}

int direct_priority(struct txm_region *region, struct txmem_priority *args)
{
	struct direct *direct = direct_of(region);
	struct direct_seat *seat;
	int err = direct_seat(direct, &seat);
	u64 gate = port_load(&direct->control->gate), now = direct_wall_clock();

	if (err)
		return err;
	direct_show_progress(seat->slot);
	port_store(&seat->slot->renewed_at, now);
	if (args->holder)
		return await_turn(direct, seat, args->holder);
	if (gate && port_load(&direct_slot_of(direct, gate)->hold) == gate &&
	    is_callers(direct, seat, gate))
		return -EDEADLK;
	args->holder = direct_name(
		port_add_release(&direct->control->tickets, 1), seat->number);
	port_store(&seat->slot->held_at, now);
	port_store(&seat->slot->hold, args->holder);
	direct_count(seat->slot, priorities, 1);
	return await_turn(direct, seat, args->holder);
}
