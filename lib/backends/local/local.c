// SPDX-License-Identifier: MIT
/* TXM_LOCAL regions: the kernel's part, played within the process. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "lib/backends/id.h"
#include "core/commit.h"
#include "local.h"

/* Takes a byte more, so that no area is empty. */
static void *reserve(struct txm_region *region, u64 size, int *err)
{
	void *area = NULL;

	if (!*err)
		*err = txm_map_area(region, size + 1, PROT_NONE, -1, 0, &area);
	return area;
}

static void unreserve(void *area, u64 size)
{
	txm_unmap_area(area, size + 1);
}

/* Linux accepts a size of 0, but QEMU's user-mode emulator does not. */
int txm_local_enable(const struct txm_region *region, void *area, size_t size)
{
	if (size && mprotect(area, size, PROT_READ | PROT_WRITE))
		return txm_blame(
			-ENOMEM,
			"this process can get no more memory: check 'ulimit -d' and the system's overcommit policy");
	if (size && region->unlocked && mlock(area, size))
		return txm_blame(
			-ENOMEM,
			"this process locks its memory, and is at its limit: raise 'ulimit -l'");
	return 0;
}

static int grow(struct txm_region *region, u64 size)
{
	struct txm_local *local = txm_local_of(region);
	struct port_memory *memory = &local->core.memory;
	int err = txm_check_grow(&local->core, &size);

	if (err)
		return err;
	pthread_mutex_lock(&local->grow_lock);
	if (size > local->header.size) {
		err = txm_local_enable(region, memory->data, size);
		if (!err)
			err = txm_local_enable(region, memory->versions,
					       txm_versions_size(size));
		if (!err)
			err = txm_local_enable(region, memory->engine,
					       txm_engine_size(&local->header,
							       size));
		if (!err)
			txm_publish_size(&local->core, size);
	}
	pthread_mutex_unlock(&local->grow_lock);
	return err;
}

static int local_create(struct txm_region *region,
			const struct txm_place *place,
			const struct txmem_create *given, mode_t mode)
{
	struct txmem_create args = *given;
	struct port_memory *memory;
	struct txm_local *local;
	int err = txm_check_create(&args);

	(void)place, (void)mode;
	if (err)
		return err;
	local = aligned_alloc(_Alignof(struct txm_local), sizeof(*local));
	if (!local)
		return -ENOMEM;
	memset(local, 0, sizeof(*local));
	pthread_mutex_init(&local->grow_lock, NULL);
	txm_core_init(&local->core, &local->header, &args);
	local->header.id = txm_new_id();

	region->state = local;
	region->header = &local->header;
	err = txm_choose_window(region, args.size, 1);

	memory = &local->core.memory;
	memory->data = reserve(region, region->window, &err);
	memory->versions =
		reserve(region, txm_versions_size(region->window), &err);
	memory->engine = reserve(
		region, txm_engine_size(&local->header, region->window), &err);
	region->data = memory->data;
	region->versions = memory->versions;
	region->engine = memory->engine;
	return err ?: grow(region, args.size);
}

static void local_close(struct txm_region *region)
{
	struct txm_local *local = txm_local_of(region);
	const struct port_memory *memory;
	u64 capacity = region->window;

	if (!local)
		return;
	memory = &local->core.memory;
	txm_local_end_snapshots(&local->core, true);
	txm_core_destroy(&local->core);
	unreserve(memory->data, capacity);
	unreserve(memory->versions, txm_versions_size(capacity));
	unreserve(memory->engine, txm_engine_size(&local->header, capacity));
	pthread_mutex_destroy(&local->grow_lock);
	free(local);
}

/* Each operation runs between these two, as it would run in a system call. */
static struct txm_core *enter(struct txm_region *region)
{
	port_enter_kernel();
	return &txm_local_of(region)->core;
}

static int leave(int result)
{
	port_leave_kernel();
	return result;
}

static int commit(struct txm_core *core, const struct txmem_commit *args)
{
	u64 saved[64];
	struct txm_request req = {
		.snapshot = args->snapshot,
		.priority = args->priority,
		.holder = args->holder,
		.versions = (u64 *)(uintptr_t)args->versions,
		.reads = (struct txmem_read *)(uintptr_t)args->reads,
		.writes = (struct txmem_write *)(uintptr_t)args->writes,
		.saved = saved,
		.nr_reads = args->nr_reads,
		.nr_writes = args->nr_writes,
	};
	int err;

	if (req.nr_writes > ARRAY_SIZE(saved)) {
		req.saved = malloc(req.nr_writes * sizeof(*req.saved));
		if (!req.saved)
			return -ENOMEM;
	}
	err = txm_core_commit(core, &req);
	if (req.saved != saved)
		free(req.saved);
	if (!err || err == -EAGAIN)
		txm_count_reported(core, args->read_aborts);
	if (args->stamp && !err)
		*(uint64_t *)(uintptr_t)args->stamp = req.stamp;
	return err;
}

static int local_commit(struct txm_region *region, struct txmem_commit *args)
{
	return leave(commit(enter(region), args));
}

static int local_abort(struct txm_region *region, struct txmem_abort *args)
{
	return leave(txm_core_abort(enter(region), args));
}

static int local_priority(struct txm_region *region,
			  struct txmem_priority *args)
{
	return leave(txm_core_priority(enter(region), args));
}

static int local_access(struct txm_region *region, struct txmem_access *args)
{
	u32 *stripes = (u32 *)(uintptr_t)args->stripes;

	return leave(txm_core_access(enter(region), args, stripes));
}

/* Any commit can be preempted here. */
static void local_await_commit(u64 version, unsigned int spins)
{
	(void)version;
	port_pause(spins);
}

static int local_grow(struct txm_region *region, u64 size)
{
	enter(region);
	return leave(grow(region, size));
}

static int local_trim(struct txm_region *region, struct txmem_trim *args)
{
	enter(region);
	return leave(txm_local_trim(txm_local_of(region), args));
}

static int local_note(struct txm_region *region, struct txmem_note *args)
{
	struct txm_local *local = region->state;

	txm_take_note(&local->header, args);
	return 0;
}

static int local_stats(struct txm_region *region, struct txmem_stats *out)
{
	struct txm_core *core = enter(region);
	u64 size = txm_size(core);

	txm_local_end_snapshots(core, false);
	txm_core_stats(core, out);
	out->memory =
		sizeof(struct txm_local) + txm_local_resident(core, size) +
		txm_versions_size(size) + txm_engine_size(core->header, size) +
		txm_snapshot_memory(core) +
		__atomic_load_n(&core->memory.allocated, __ATOMIC_RELAXED);
	return leave(0);
}

static int local_holders(struct txm_region *region, struct txmem_holders *args)
{
	struct txmem_holder *to = (void *)(uintptr_t)args->holders, holder;
	struct txm_core *core = enter(region);
	u32 slots = txm_holders_slots(core), count = 0;

	for (u32 i = 0; i < slots; i++)
		if (txm_holder_describe(core, i, &holder) &&
		    count++ < args->count)
			*to++ = holder;
	txm_local_end_snapshots(core, false);
	if (txm_snapshot_describe(core, &holder) && count++ < args->count)
		*to = holder;
	return leave(count);
}

const struct txm_backend txm_local_backend = {
	.kind = TXM_LOCAL,
	.create = local_create,
	.close = local_close,
	.commit = local_commit,
	.abort = local_abort,
	.priority = local_priority,
	.access = local_access,
	.await_commit = local_await_commit,
	.open_snapshot = txm_local_open_snapshot,
	.close_snapshot = txm_local_close_snapshot,
	.grow = local_grow,
	.trim = local_trim,
	.note = local_note,
	.stats = local_stats,
	.holders = local_holders,
	.sleep = txm_local_sleep,
	.set_watch = txm_local_set_watch,
	.close_watch = txm_local_close_watch,
};
