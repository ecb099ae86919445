// SPDX-License-Identifier: GPL-2.0 OR MIT
/* How a trim and the commits keep out of each other's way. */
#include "core.h"

int txm_check_trim(const struct txm_core *core, const struct txmem_trim *args,
		   u32 page_size)
{
	u64 size = txm_size(core);

	if (args->flags || args->offset & (page_size - 1))
		return -EINVAL;
	if (args->count > TXMEM_MAX_TRIM)
		return -E2BIG;
	if (args->offset > size ||
	    (u64)args->count * page_size > size - args->offset)
		return -ERANGE;
	return 0;
}

static bool is_idle(const struct txm_core *core, u32 first, u32 count)
{
	u32 i;

	for (i = first; i < first + count; i++) {
		if (core->engine->is_busy && core->engine->is_busy(core, i))
			return false;
		if (port_load(port_version(&core->memory, i)) &
		    TXMEM_VERSION_LOCKED)
			return false;
	}
	/* Pairs with the release in txm_unlock_writes(): the data is in place. */
	port_rmb();
	return true;
}

/*
 * For checked @args. Returns a bit for each page that can go, and sets those of the
 * others that have memory in args->kept. Until txm_trim_end(), no commit writes to
 * the former.
 */
u64 txm_trim_begin(struct txm_core *core, struct txmem_trim *args,
		   u32 page_size)
{
	u32 each = page_size >> TXMEM_STRIPE_SHIFT, i;
	u32 stripe = args->offset >> TXMEM_STRIPE_SHIFT;
	u64 blank = 0;

	if (args->count)
		port_store(&core->trim.ever, 1);
	/* As in txm_trim_end(), whose store this one may hide. */
	port_store_release(&core->trim.range,
			   (u64)stripe << 32 | args->count * each);
	/* Pairs with the barrier after a commit's locking. */
	port_mb();
	args->kept = 0;
	for (i = 0; i < args->count; i++, stripe += each) {
		if (!port_has_memory(&core->memory, stripe))
			continue;
		if (is_idle(core, stripe, each) &&
		    txm_is_blank(port_data(&core->memory, stripe), page_size))
			blank |= 1ULL << i;
		else
			args->kept |= 1ULL << i;
	}
	return blank;
}

void txm_trim_end(struct txm_core *core)
{
	/* Orders the holes first. Pairs with the acquire in txm_check_pages(). */
	port_store_release(&core->trim.range, 0);
}

/*
 * For a commit that has its locks. Its home has filled the holes that it found
 * before, so this is a conflict only if a trim came in between. It is not given
 * the request, which can then stay in registers.
 */
noinline int txm_check_pages(struct txm_core *core,
			     const struct txmem_write *writes, u32 count,
			     bool small)
{
	const struct txm_request pace = { .small = small };
	/* Pairs with the release in txm_trim_end(). */
	u64 range = port_load_acquire(&core->trim.range);
	u32 first = range >> 32, i;

	for (i = 0; i < count; i++) {
		if (txm_breathe(&pace, i))
			return -EINTR;
		if (writes[i].stripe - first < (u32)range ||
		    !port_has_memory(&core->memory, writes[i].stripe))
			return txm_conflict(core, busy);
	}
	return 0;
}
