// SPDX-License-Identifier: MIT
/* Snapshots of a local region. */
#include <sys/mman.h>

#include "local.h"

struct archive {
	struct txm_archive core; /* first */
	struct txm_region *region;
};

static int provide(struct txm_history *history, u64 offset, u64 size)
{
	const struct archive *archive = (const struct archive *)history;

	if (!txm_local_enable(archive->region, history->base + offset, size))
		return 0;
	txm_forgive();
	return -ENOMEM;
}

static void free_archive(struct txm_archive *archive)
{
	if (!archive)
		return;
	for (unsigned int spins = 0; !txm_archive_is_idle(archive); spins++)
		port_spin(spins);
	txm_unmap_area(archive->history.base, archive->history.bytes);
	free(archive);
}

static int make_archive(struct txm_region *region, struct txm_archive **out)
{
	struct archive *archive = calloc(1, sizeof(*archive));
	struct txm_history *history;
	void *area;
	int err;

	if (!archive)
		return -ENOMEM;
	*out = &archive->core;
	archive->region = region;
	history = &archive->core.history;
	txm_history_shape(history, region->header->history);
	err = txm_map_area(region, history->bytes, PROT_NONE, -1, 0, &area);
	history->base = area;
	history->provide = provide;
	return err ?: txm_history_prepare(history);
}

/*
 * Ends @mine, unless that is NULL; and then the oldest, for as long as its thread
 * is gone or @all is set. Only this frees a pin.
 */
static void end_pins(struct txm_core *core, struct txm_pin *mine, bool all)
{
	struct txm_snapshots *snapshots = &core->snapshots;
	struct txm_archive *archive = NULL;

	port_lock(&snapshots->lock);
	for (struct txm_pin *pin = mine ?: snapshots->oldest;
	     pin && (pin == mine || all || port_task_is_gone(&pin->task));
	     pin = snapshots->oldest, mine = NULL) {
		archive = txm_snapshot_unlink(core, pin);
		free(pin);
	}
	port_unlock(&snapshots->lock);
	free_archive(archive);
}

void txm_local_end_snapshots(struct txm_core *core, bool all)
{
	if (port_load(&core->snapshots.count))
		end_pins(core, NULL, all);
}

static int open_pin(struct txm_region *region, struct txm_pin *pin,
		    struct txm_snapshot *snapshot)
{
	struct txm_core *core = &txm_local_of(region)->core;
	struct txm_archive *archive, *fresh = NULL;
	int err = 0;

	txm_local_end_snapshots(core, false);
	port_task_init(&pin->task);
	port_task_set(&pin->task);
	do {
		archive = txm_snapshot_open(core, pin, fresh, &snapshot->args);
	} while (!archive && !(err = make_archive(region, &fresh)));
	if (archive != fresh)
		free_archive(fresh);
	if (archive)
		snapshot->history = archive->history;
	return err;
}

int txm_local_open_snapshot(struct txm_region *region,
			    struct txm_snapshot *snapshot)
{
	struct txm_pin *pin = malloc(sizeof(*pin));
	int err;

	if (!pin)
		return -ENOMEM;
	port_enter_kernel();
	err = open_pin(region, pin, snapshot);
	port_leave_kernel();
	if (err)
		free(pin);
	else
		snapshot->state = pin;
	return err;
}

void txm_local_close_snapshot(struct txm_region *region,
			      struct txm_snapshot *snapshot)
{
	if (!region)
		return;
	port_enter_kernel();
	end_pins(&txm_local_of(region)->core, snapshot->state, false);
	port_leave_kernel();
}
