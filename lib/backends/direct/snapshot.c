// SPDX-License-Identifier: MIT
/*
 * Snapshots of a direct region. A reader counts its own in its slot, so that
 * whoever finds it dead can let commits stop saving. The history keeps the memory
 * that it has had, since a stalled commit may yet store there.
 */
#include "direct.h"

#define SAVES_PER_CHECK 256

/* Lets commits stop saving, if no living thread has a snapshot. */
static void rest_history(struct direct *direct)
{
	struct txm_history_mark mark = txm_history_mark(&direct->history);
	u32 count = direct_nr_slots(direct);

	for (u32 i = 0; i < count; i++)
		if (port_load(&direct->slots[i].snapshots) &&
		    !direct_reap(direct, i))
			return;
	txm_history_rest(&direct->history, mark);
}

/* Follows a commit that saved. Now and then it looks for dead readers. */
void direct_check_snapshots(struct direct *direct, struct direct_seat *seat)
{
	if (!(++seat->saves % SAVES_PER_CHECK) && direct_may_ask(direct))
		rest_history(direct);
}

/* Whether @commit still had its locks when the caller made its last loads. */
static bool is_active(const struct direct_slot *slot, u64 commit)
{
	/* Pairs with the barrier after the locking of whoever aborted it. */
	port_rmb();
	return port_load(&slot->state) == direct_state(commit, DIRECT_ACTIVE);
}

/* Asks for the buckets that a small commit will need once it has its locks. */
void direct_expect_saves(struct direct *direct, struct direct_seat *seat,
			 const struct txmem_write *writes, u32 count)
{
	const struct txm_history *history = &direct->history;

	seat->saving = port_load(&history->head->epoch);
	for (u32 i = 0; i < count && seat->saving; i++)
		txm_prefetch_for_store(
			history->base +
			txm_history_bucket(history, writes[i].stripe));
}

/* Saves the value under one of an active commit's locks. */
void direct_save(struct direct *direct, struct direct_seat *seat,
		 const struct direct_record *record, u64 epoch)
{
	struct txm_history *history = &direct->history;
	u64 words[TXMEM_STRIPE_WORDS];

	if (direct_map_history(direct)) {
		txm_history_lose(history, epoch);
		return;
	}
	seat->saving = true;
	port_load_words(words, direct_value_under(direct, record),
			TXMEM_STRIPE_WORDS);
	if (is_active(seat->slot, seat->commit))
		txm_history_save(history, epoch, direct_own(record->stripe),
				 direct_own(record->before), words);
}

static int open_through(struct direct *direct, struct txm_snapshot *snapshot)
{
	struct txm_history *history = &direct->history;
	struct direct_seat *seat;
	int err = direct_seat(direct, &seat);

	if (!err)
		err = direct_map_history(direct);
	if (!err)
		err = txm_history_prepare(history);
	if (err)
		return err;
	rest_history(direct);
	if (port_add_release(&seat->slot->snapshots, 1) == 1)
		port_store(&seat->slot->snapshot_at, direct_wall_clock());
	txm_history_open(history, &direct->control->header.clock,
			 &snapshot->args);
	snapshot->history = *history;
	snapshot->state = seat->slot;
	return 0;
}

int direct_open_snapshot(struct txm_region *region,
			 struct txm_snapshot *snapshot)
{
	int err = 0;

	if (region->rdonly)
		err = direct_open_twin(direct_of(region), &snapshot->twin);
	if (!err)
		err = open_through(direct_of(snapshot->twin ?: region),
				   snapshot);
	if (err && snapshot->twin)
		direct_close_twin(snapshot->twin);
	return err;
}

void direct_close_snapshot(struct txm_region *region,
			   struct txm_snapshot *snapshot)
{
	struct direct_slot *slot = snapshot->state;

	if (region) {
		port_add_release(&slot->snapshots, -1ULL);
		rest_history(direct_of(snapshot->twin ?: region));
	}
	if (snapshot->twin)
		direct_close_twin(snapshot->twin);
}

/* The slot of the living thread that has had snapshots for longest, or NULL. */
const struct direct_slot *direct_oldest_snapshot(struct direct *direct)
{
	const struct direct_slot *oldest = NULL;
	u32 count = direct_nr_slots(direct);

	for (u32 i = 0; i < count; i++) {
		const struct direct_slot *slot = &direct->slots[i];

		if (port_load(&slot->snapshots) &&
		    (!oldest || port_load(&slot->snapshot_at) <
					port_load(&oldest->snapshot_at)) &&
		    direct_fate(direct, slot, port_load(&slot->owner)) !=
			    DIRECT_DEAD)
			oldest = slot;
	}
	return oldest;
}
