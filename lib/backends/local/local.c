// SPDX-License-Identifier: MIT
/* TXM_LOCAL regions: the kernel's part, played within the process. */
#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "local.h"
#include "request.h"

/* Takes a byte more, so that no area is empty. */
static void *reserve(u64 size)
{
	void *area;

	if (++size > SIZE_MAX)
		return NULL;
	area = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	return area == MAP_FAILED ? NULL : area;
}

static void unreserve(void *area, u64 size)
{
	if (area)
		munmap(area, size + 1);
}

/* Linux accepts a size of 0, but QEMU's user-mode emulator does not. */
static bool enable(void *area, size_t size)
{
	return !size || !mprotect(area, size, PROT_READ | PROT_WRITE);
}

static int grow(struct txm_local *local, u64 size)
{
	struct port_memory *memory = &local->core.memory;
	int err = txm_check_grow(&local->core, &size);

	if (err)
		return err;
	pthread_mutex_lock(&local->grow_lock);
	if (size > local->header.size) {
		if (!enable(memory->data, size) ||
		    !enable(memory->versions, txm_versions_size(size)) ||
		    !enable(memory->engine,
			    txm_engine_size(&local->header, size)))
			err = -ENOMEM;
		else
			txm_publish_size(&local->core, size);
	}
	pthread_mutex_unlock(&local->grow_lock);
	return err;
}

/* Makes a region, and points @region at its memory. */
int txm_local_create(const struct txmem_create *given,
		     struct txm_region *region)
{
	struct txmem_create args = *given;
	struct port_memory *memory;
	struct txm_local *local;
	int err = txm_check_create(&args);

	if (err)
		return err;
	local = aligned_alloc(_Alignof(struct txm_local), sizeof(*local));
	if (!local)
		return -ENOMEM;
	memset(local, 0, sizeof(*local));
	pthread_mutex_init(&local->grow_lock, NULL);
	txm_core_init(&local->core, &local->header, &args);

	memory = &local->core.memory;
	memory->data = reserve(args.capacity);
	memory->versions = reserve(txm_versions_size(args.capacity));
	memory->engine =
		reserve(txm_engine_size(&local->header, args.capacity));
	err = memory->data && memory->versions && memory->engine ?
		      grow(local, args.size) :
		      -ENOMEM;
	if (err) {
		txm_local_destroy(local);
		return err;
	}
	region->local = local;
	region->header = &local->header;
	region->data = memory->data;
	region->versions = memory->versions;
	region->engine = memory->engine;
	region->window = args.capacity;
	return 0;
}

void txm_local_destroy(struct txm_local *local)
{
	const struct port_memory *memory = &local->core.memory;
	u64 capacity = local->header.capacity;

	txm_core_destroy(&local->core);
	unreserve(memory->data, capacity);
	unreserve(memory->versions, txm_versions_size(capacity));
	unreserve(memory->engine, txm_engine_size(&local->header, capacity));
	pthread_mutex_destroy(&local->grow_lock);
	free(local);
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

static int stats(struct txm_local *local, struct txmem_stats *out)
{
	u64 size = txm_size(&local->core);

	txm_core_stats(&local->core, out);
	out->memory = sizeof(*local) + size + txm_versions_size(size) +
		      txm_engine_size(&local->header, size) +
		      __atomic_load_n(&local->core.memory.allocated,
				      __ATOMIC_RELAXED);
	return 0;
}

static int list_holders(struct txm_core *core, const struct txmem_holders *args)
{
	struct txmem_holder *to = (void *)(uintptr_t)args->holders, holder;
	u32 slots = txm_holders_slots(core), count = 0;

	for (u32 i = 0; i < slots; i++)
		if (txm_holder_describe(core, i, &holder) &&
		    count++ < args->count)
			*to++ = holder;
	return count;
}

static int dispatch(struct txm_local *local, unsigned int cmd, void *args)
{
	switch (cmd) {
	case TXMEM_IOC_COMMIT:
		return commit(&local->core, args);
	case TXMEM_IOC_ABORT:
		return txm_core_abort(&local->core, args);
	case TXMEM_IOC_GROW:
		return grow(local, ((struct txmem_grow *)args)->size);
	case TXMEM_IOC_STATS:
		return stats(local, args);
	case TXMEM_IOC_ACCESS:
		return txm_core_access(
			&local->core, args,
			(u32 *)(uintptr_t)((struct txmem_access *)args)
				->stripes);
	case TXMEM_IOC_PRIORITY:
		return txm_core_priority(&local->core, args);
	case TXMEM_IOC_HOLDERS:
		return list_holders(&local->core, args);
	default:
		return -ENOTTY;
	}
}

int txm_local_call(struct txm_local *local, unsigned int cmd, void *args)
{
	int result;

	port_enter_kernel();
	result = dispatch(local, cmd, args);
	port_leave_kernel();
	return result;
}
