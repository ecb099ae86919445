// SPDX-License-Identifier: MIT
/* Trimming a local region. Its pages come back by themselves when stored to. */
#include <sys/mman.h>
#include <unistd.h>

#include "local.h"

static int drop(u8 *start, u64 blank, size_t page)
{
	int taken = 0;

	while (blank) {
		unsigned int first, count = txm_first_run(blank, &first);

		if (madvise(start + first * page, count * page, MADV_DONTNEED))
			return txm_blame_locked();
		blank &= ~txm_run_bits(first, count);
		taken += count;
	}
	return taken;
}

int txm_local_trim(struct txm_local *local, struct txmem_trim *args)
{
	struct txm_core *core = &local->core;
	size_t page = getpagesize();
	int result = txm_check_trim(core, args, page) ?: txm_pass_gate(core);

	if (result)
		return result;
	pthread_mutex_lock(&local->grow_lock);
	result = drop((u8 *)core->memory.data + args->offset,
		      txm_trim_begin(core, args, page), page);
	txm_trim_end(core);
	pthread_mutex_unlock(&local->grow_lock);
	return result;
}

u64 txm_local_resident(const struct txm_core *core, u64 size)
{
	size_t page = getpagesize(), pages = size / page;
	u8 *data = (u8 *)core->memory.data, present[1024];

	for (size_t at = 0, count; txm_was_trimmed(core) && at < pages;
	     at += count) {
		count = pages - at < sizeof(present) ? pages - at :
						       sizeof(present);
		if (mincore(data + at * page, count * page, present))
			break;
		for (size_t i = 0; i < count; i++)
			size -= present[i] & 1 ? 0 : page;
	}
	return size;
}
