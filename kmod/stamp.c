// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * Where a commit's stamp goes. Those who survive its caller rely on it, but a
 * thread that has been killed cannot fault a page back in. So the page is pinned
 * before the commit.
 */
#include <linux/highmem.h>

#include "module.h"

/* Clears the stamp. Unless this fails, call txm_stamp_close(). */
int txm_stamp_open(struct txm_stamp *stamp, u64 address)
{
	int wanted = offset_in_page(address) > PAGE_SIZE - sizeof(u64) ? 2 : 1;
	int pinned;

	stamp->word = u64_to_user_ptr(address);
	if (put_user(0, stamp->word))
		return -EFAULT;
	pinned = pin_user_pages_fast(address & PAGE_MASK, wanted, FOLL_WRITE,
				     stamp->pages);
	if (pinned == wanted) {
		stamp->nr_pages = pinned;
		return 0;
	}
	if (pinned > 0)
		unpin_user_pages(stamp->pages, pinned);
	stamp->nr_pages = 0;
	if (fatal_signal_pending(current))
		return -EINTR;
	/* What cannot be pinned, such as a device's memory, is not reclaimed. */
	return pinned == -ENOMEM ? -ENOMEM : 0;
}

static void store_pinned(const struct txm_stamp *stamp, u64 value)
{
	size_t offset = offset_in_page(stamp->word);
	size_t first = min_t(size_t, sizeof(value), PAGE_SIZE - offset);
	void *to = kmap_local_page(stamp->pages[0]) + offset;

	if (IS_ALIGNED(offset, sizeof(value)))
		WRITE_ONCE(*(u64 *)to, value);
	else
		memcpy(to, &value, first);
	flush_dcache_page(stamp->pages[0]);
	kunmap_local(to);
	if (first < sizeof(value))
		memcpy_to_page(stamp->pages[1], 0, (char *)&value + first,
			       sizeof(value) - first);
}

/* @value is 0 if there is nothing to store. */
void txm_stamp_close(struct txm_stamp *stamp, u64 value)
{
	/* An ordinary store comes first, since a filesystem gets to hear of it. */
	bool direct = value && put_user(value, stamp->word) && stamp->nr_pages;

	if (direct)
		store_pinned(stamp, value);
	unpin_user_pages_dirty_lock(stamp->pages, stamp->nr_pages, direct);
}
