// SPDX-License-Identifier: MIT
/* The table of operations of direct regions, and those that are short. */
#include "core/core.h"
#include "direct.h"

static int direct_abort(struct txm_region *region, struct txmem_abort *args)
{
	struct direct *direct = direct_of(region);
	struct direct_seat *seat;

	direct_end_hold(direct, args->priority);
	if (direct_seat(direct, &seat)) {
		txm_forgive();
		return 0;
	}
	direct_count(seat->slot, read_aborts, args->read_aborts);
	if (args->flags & TXMEM_ABORT_EXPLICIT)
		direct_count(seat->slot, explicit_aborts, 1);
	if (args->flags & TXMEM_ABORT_EXPIRED)
		direct_count(seat->slot, expired_aborts, 1);
	return 0;
}

/* It takes no lock: growers may overlap, since giving memory changes no byte. */
int direct_grow(struct txm_region *region, u64 size)
{
	struct direct *direct = direct_of(region);
	u64 old = txm_mapped_size(region), stripe = old >> TXMEM_STRIPE_SHIFT;
	int err;

	if (size > direct->capacity)
		return -ENOSPC;
	size = (size + TXMEM_SIZE_UNIT - 1) & -(u64)TXMEM_SIZE_UNIT;
	if (size <= old)
		return 0;
	/* The largest comes first, so that a failure seldom leaves any behind. */
	err = direct_provide(direct, direct_data(direct, stripe), size - old);
	if (!err)
		err = direct_provide(direct, &direct->versions[stripe],
				     (size - old) / TXMEM_STRIPE_WORDS);
	if (!err)
		err = direct_stock(direct, size, direct_nr_slots(direct));
	if (!err)
		direct_raise(&direct->control->header.size, size);
	return err;
}

static bool is_alive(struct direct *direct, const struct direct_slot *slot)
{
	return direct_fate(direct, slot, port_load(&slot->owner)) !=
	       DIRECT_DEAD;
}

static int direct_stats(struct txm_region *region, struct txmem_stats *out)
{
	struct direct *direct = direct_of(region);
	u64 sums[DIRECT_COUNTERS] = { 0 }, holders = 0, watches = 0;
	u64 size = port_load(&region->header->size);
	u32 count = direct_nr_slots(direct);

	for (u32 i = 0; i < count; i++) {
		const struct direct_slot *slot = &direct->slots[i];
		u64 holds = !!port_load(&slot->hold);
		u64 waits = port_load(&slot->watches);

		for (u32 n = 0; n < DIRECT_COUNTERS; n++)
			sums[n] += __atomic_load_n(&slot->counters[n],
						   __ATOMIC_RELAXED);
		if ((holds || waits) && is_alive(direct, slot)) {
			holders += holds;
			watches += waits;
		}
	}
	memcpy(out, sums, sizeof(*out));
	out->holders = holders + !!direct_oldest_snapshot(direct);
	out->watches = watches;
	out->memory = DIRECT_SLOTS_AT + count * sizeof(struct direct_slot) +
		      port_load(&direct->control->records) *
			      sizeof(struct direct_record) +
		      size + size / TXMEM_STRIPE_WORDS +
		      port_load(&direct->control->history.memory);
	if (txm_has_holes(region->header))
		out->memory = direct_file_memory(direct, out->memory);
	return 0;
}

static u64 time_since(const u64 *word)
{
	u64 then = port_load(word), now = direct_wall_clock();

	return now > then ? now - then : 0;
}

static struct txmem_holder describe(const struct direct_slot *slot, u32 kind,
				    const u64 *since)
{
	pid_t tid = direct_tid(slot, port_load(&slot->owner));

	return (struct txmem_holder){ .pid = tid ? port_load(&slot->pid) : 0,
				      .tid = tid,
				      .kind = kind,
				      .age_ns = time_since(since) };
}

static int direct_note(struct txm_region *region, struct txmem_note *args)
{
	txm_take_note(&direct_of(region)->control->header, args);
	return 0;
}

static int direct_holders(struct txm_region *region, struct txmem_holders *args)
{
	struct txmem_holder *to = (void *)(uintptr_t)args->holders;
	struct direct *direct = direct_of(region);
	const struct direct_slot *reader = direct_oldest_snapshot(direct);
	u32 slots = direct_nr_slots(direct), count = 0;

	for (u32 i = 0; i < slots; i++) {
		const struct direct_slot *slot = &direct->slots[i];
		u64 hold = port_load(&slot->hold);
		bool first = hold == port_load(&direct->control->gate);

		if (!hold || !is_alive(direct, slot) || count++ >= args->count)
			continue;
		*to = describe(slot,
			       first ? TXMEM_HOLDS_PRIORITY : TXMEM_HOLDS_PLACE,
			       &slot->held_at);
		to++->silent_ns = time_since(&slot->renewed_at);
	}
	if (reader && count++ < args->count)
		*to = describe(reader, TXMEM_HOLDS_SNAPSHOT,
			       &reader->snapshot_at);
	return count;
}

const struct txm_backend txm_direct_backend = {
	.kind = TXM_DIRECT,
	.engine = DIRECT_ENGINE,
	.locate = direct_locate,
	.recognize = direct_recognize,
	.create = direct_create,
	.attach = direct_attach,
	.close = direct_close,
	.commit = direct_commit,
	.abort = direct_abort,
	.priority = direct_priority,
	.read_locked = direct_read,
	.is_unchanged = direct_unchanged,
	.digest = direct_digest,
	.fence = direct_fence,
	.open_snapshot = direct_open_snapshot,
	.close_snapshot = direct_close_snapshot,
	.grow = direct_grow,
	.trim = direct_trim,
	.fill = direct_fill,
	.note = direct_note,
	.stats = direct_stats,
	.holders = direct_holders,
	.sleep = direct_sleep,
	.set_watch = direct_set_watch,
	.close_watch = direct_close_watch,
};
