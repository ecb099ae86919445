// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Who has a snapshot open, and a commit's part in serving them. */
#include "core.h"

/*
 * Opens a snapshot for the caller, and returns the archive that serves it. If the
 * region has none, it takes @fresh, which has been prepared; or, if that is NULL,
 * it does nothing and returns NULL. @pin's task has been set.
 */
struct txm_archive *txm_snapshot_open(struct txm_core *core,
				      struct txm_pin *pin,
				      struct txm_archive *fresh,
				      struct txmem_snapshot *out)
{
	struct txm_snapshots *all = &core->snapshots;
	struct txm_archive *archive;

	pin->since = port_now();
	port_lock(&all->lock);
	archive = all->archive ?: fresh;
	if (archive) {
		all->archive = archive;
		pin->newer = NULL;
		pin->older = all->newest;
		*(pin->older ? &pin->older->newer : &all->oldest) = pin;
		all->newest = pin;
		port_store(&all->count, port_load(&all->count) + 1);
		txm_history_open(&archive->history, &core->header->clock, out);
	}
	port_unlock(&all->lock);
	return archive;
}

/*
 * Ends a snapshot; the caller holds the lock. If it was the last, this returns
 * the archive, for the caller to free once it is idle.
 */
struct txm_archive *txm_snapshot_unlink(struct txm_core *core,
					struct txm_pin *pin)
{
	struct txm_snapshots *all = &core->snapshots;
	struct txm_archive *archive = all->archive;

	*(pin->older ? &pin->older->newer : &all->oldest) = pin->newer;
	*(pin->newer ? &pin->newer->older : &all->newest) = pin->older;
	port_store(&all->count, port_load(&all->count) - 1);
	if (all->oldest)
		return NULL;
	all->archive = NULL;
	return archive;
}

/* Describes the oldest, if there is one. */
bool txm_snapshot_describe(struct txm_core *core, struct txmem_holder *out)
{
	struct txm_pin *pin;

	port_lock(&core->snapshots.lock);
	pin = core->snapshots.oldest;
	if (pin) {
		*out = (struct txmem_holder){
			.kind = TXMEM_HOLDS_SNAPSHOT,
			.age_ns = port_now() - pin->since,
		};
		port_task_ids(&pin->task, &out->pid, &out->tid);
	}
	port_unlock(&core->snapshots.lock);
	return pin;
}

u64 txm_snapshot_memory(struct txm_core *core)
{
	u64 bytes = 0;

	port_lock(&core->snapshots.lock);
	if (core->snapshots.archive)
		bytes = port_load(
			&core->snapshots.archive->history.head->memory);
	port_unlock(&core->snapshots.lock);
	return bytes;
}

/* For a commit that has its locks, has seen a count, and has yet to validate. */
struct txm_saving txm_saving_begin(struct txm_core *core)
{
	struct txm_saving saving = { 0 };
	struct txm_archive *archive;

	port_lock(&core->snapshots.lock);
	archive = core->snapshots.archive;
	if (archive)
		saving.epoch = port_load(&archive->history.head->epoch);
	if (saving.epoch) {
		saving.archive = archive;
		port_add_release(&archive->users, 1);
	}
	port_unlock(&core->snapshots.lock);
	/*
	 * Pairs with the barrier after another commit's locking: if that did not
	 * see this epoch, this one's validation sees its locks.
	 */
	port_mb();
	return saving;
}

/*
 * Saves the stripes of @count writes, which had @versions. Like the write-back, it
 * is not killable. It is not given the request, which can then stay in registers.
 */
void txm_saving_end(struct txm_core *core, struct txm_saving saving,
		    const struct txmem_write *writes, const u64 *versions,
		    u32 count, bool small)
{
	const struct txm_request pace = { .small = small };
	u32 i;

	for (i = 0; i < count; i++) {
		txm_history_save(&saving.archive->history, saving.epoch,
				 writes[i].stripe, versions[i],
				 port_data(&core->memory, writes[i].stripe));
		txm_breathe(&pace, i);
	}
	/* Pairs with the acquire in txm_archive_is_idle(). */
	port_add_release(&saving.archive->users, -1ULL);
}
