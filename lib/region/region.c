// SPDX-License-Identifier: MIT
/* The calls on a handle that need no transaction. */
#include "lib/tx/snapshot.h"

int txm_fd(struct txm_region *region)
{
	int result = -EINVAL;

	if (region)
		result = region->fd < 0	      ? -EOPNOTSUPP :
			 txm_check_fd(region) ?:
						region->fd;
	return txm_failed_on(region, result, "get the descriptor of");
}

const void *txm_root(struct txm_region *region)
{
	return region ? region->data : NULL;
}

static int grow(struct txm_region *region, u64 size)
{
	if (region->rdonly)
		return -EROFS;
	if (size > region->header->capacity)
		return txm_blame(
			-ENOSPC,
			"the region is at its capacity of %llu KiB: free some of it, or make one with a larger capacity",
			(unsigned long long)region->header->capacity >> 10);
	if (size > region->window)
		return txm_outgrown(region, size);
	return region->backend->grow(region, size);
}

int txm_grow(struct txm_region *region, uint64_t size)
{
	int err = txm_failed_on(region, region ? grow(region, size) : -EINVAL,
				"grow");

	/* If the heap asked, the transaction is about to fail for this cause. */
	if (err && txm_self.live)
		txm_own_failure(region);
	return err;
}

int txm_info(struct txm_region *region, struct txm_info *out)
{
	if (!region || !out)
		return txm_failed_on(region, -EINVAL, "describe");
	*out = (struct txm_info){
		.size = port_load_acquire(&region->header->size),
		.capacity = region->header->capacity,
		.root_size = region->header->root_size,
		.deadline_ms = region->header->deadline_ns / 1000000,
		.history = txm_history_size(region),
		.kind = region->backend->kind,
		.checkpoint_ns = port_load(&region->header->checkpoint_ns),
	};
	memcpy(out->engine, region->header->engine, sizeof(out->engine));
	return 0;
}

int txm_stats(struct txm_region *region, struct txm_stats *out)
{
	struct txmem_stats stats = { 0 };
	int err;

	/* The library's structure is the kernel's, and room to grow. */
	_Static_assert(offsetof(struct txm_stats, reserved) == sizeof(stats),
		       "struct txm_stats is out of step with the kernel's");
	err = region && out ? region->backend->stats(region, &stats) : -EINVAL;
	if (err)
		return txm_failed_on(region, err, "get the counters of");
	memset(out, 0, sizeof(*out));
	memcpy(out, &stats, sizeof(stats));
	return 0;
}

static void describe(struct txm_holder *out, const struct txmem_holder *holder)
{
	static const char *const kinds[] = {
		[0] = "other",
		[TXMEM_HOLDS_PRIORITY] = "priority",
		[TXMEM_HOLDS_PLACE] = "place in line",
		[TXMEM_HOLDS_LOCKS] = "locks",
		[TXMEM_HOLDS_OWNERSHIP] = "ownership",
		[TXMEM_HOLDS_TICKETS] = "tickets",
		[TXMEM_HOLDS_SNAPSHOT] = "snapshot",
	};

	*out = (struct txm_holder){
		.pid = holder->pid,
		.tid = holder->tid,
		.stripes = holder->stripes,
		.age_ns = holder->age_ns,
		.silent_ns = holder->silent_ns,
	};
	strcpy(out->kind,
	       kinds[holder->kind < ARRAY_SIZE(kinds) ? holder->kind : 0]);
}

int txm_holders(struct txm_region *region, struct txm_holder *out, size_t count)
{
	struct txmem_holders args = { 0 };
	struct txmem_holder *holders;
	int total;

	if (!region || (count && !out))
		return txm_failed_on(region, -EINVAL, "list the holders of");
	args.count = count < TXMEM_MAX_HOLDERS ? count : TXMEM_MAX_HOLDERS;
	holders = calloc(args.count + 1, sizeof(*holders));
	if (!holders)
		return txm_failed_on(region, -ENOMEM, "list the holders of");
	args.holders = (uintptr_t)holders;
	total = region->backend->holders(region, &args);
	for (int i = 0; i < total && i < (int)args.count; i++)
		describe(&out[i], &holders[i]);
	free(holders);
	return txm_failed_on(region, total, "list the holders of");
}
