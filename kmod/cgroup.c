// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The cgroup's memory limit. A region can be neither reclaimed nor killed, so one
 * that filled its cgroup would leave no room to run the program that empties it.
 */
#include <linux/memcontrol.h>
#include <linux/sizes.h>

#include "module.h"

/* Growth leaves this share of memory.max, or at most this much. */
#define HEADROOM_SHARE 16
#define MOST_HEADROOM (SZ_8M >> PAGE_SHIFT)

/*
 * Returns 0 if the caller's cgroup has @pages free and its headroom besides, and
 * -ENOMEM if it never could. Otherwise it depends on reclaim: this returns the
 * headroom in pages, and @cgroup tells that cgroup from all others.
 */
long txm_cgroup_headroom(unsigned long pages, u64 *cgroup)
{
	long headroom = 0;
#ifdef CONFIG_MEMCG
	struct mem_cgroup *memcg = get_mem_cgroup_from_mm(current->mm);
	struct page_counter *level;

	if (!memcg)
		return 0;
	*cgroup = memcg->css.serial_nr;
	for (level = &memcg->memory; level; level = level->parent) {
		unsigned long limit = READ_ONCE(level->max);
		long room = min_t(unsigned long, limit / HEADROOM_SHARE,
				  MOST_HEADROOM);

		if (pages + room > limit) {
			headroom = -ENOMEM;
			break;
		}
		if (page_counter_read(level) + pages + room > limit)
			headroom = max(headroom, room);
	}
	mem_cgroup_put(memcg);
#endif
	return headroom;
}

/* Takes another reference to @memcg, which may be NULL. */
void txm_cgroup_get(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	if (memcg)
		css_get(&memcg->css);
#endif
}
