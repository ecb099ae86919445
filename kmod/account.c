// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The per-user memory limits. Regions cannot be swapped and outlive their
 * processes, so a cgroup alone does not bound what a user can leave behind.
 *
 * Copies of requests go with their process. They are counted apart, so that a
 * user at the limit can still make the commits that free something. So is the
 * history of snapshots, so that a reader never keeps a region from growing.
 */
#include <linux/moduleparam.h>
#include <linux/sizes.h>
#include <linux/xarray.h>

#include "module.h"

static unsigned int user_limit_mb;
module_param(user_limit_mb, uint, 0644);
MODULE_PARM_DESC(user_limit_mb, "MiB that one user may hold (0: half of RAM)");

static unsigned int copy_limit_mb;
module_param(copy_limit_mb, uint, 0644);
MODULE_PARM_DESC(
	copy_limit_mb,
	"MiB for one user's requests (0: twice user_limit_mb, or half of RAM)");

/* Pages, by uid. No sleeping lock guards them: its holder could be throttled. */
static DEFINE_XARRAY(held);
static DEFINE_XARRAY(copied);
static DEFINE_XARRAY(kept);

static unsigned long to_pages(unsigned long mb)
{
	return mb ? mb << (20 - PAGE_SHIFT) : totalram_pages() / 2;
}

static unsigned long user_limit(void)
{
	return to_pages(READ_ONCE(user_limit_mb));
}

/* Lowering an entry allocates nothing, and so cannot fail. */
static int adjust_gfp(struct xarray *usage, kuid_t user, long pages,
		      unsigned long limit, gfp_t gfp)
{
	uid_t uid = __kuid_val(user);
	void *old, *seen;

	if (!pages)
		return 0;
	seen = xa_load(usage, uid);
	do {
		unsigned long total = xa_to_value(seen) + pages;

		if (total > limit)
			return -EDQUOT;
		old = seen;
		seen = xa_cmpxchg(usage, uid, old,
				  total ? xa_mk_value(total) : NULL, gfp);
	} while (seen != old && !xa_is_err(seen));
	return xa_err(seen);
}

static int adjust(struct xarray *usage, kuid_t user, long pages,
		  unsigned long limit)
{
	return adjust_gfp(usage, user, pages, limit, GFP_KERNEL);
}

int txm_charge(kuid_t user, unsigned long pages)
{
	return adjust(&held, user, pages, user_limit());
}

/* For what a full region needs to go on working. It may pass the limit a little. */
int txm_charge_reserve(kuid_t user, unsigned long pages)
{
	return adjust(&held, user, pages, user_limit() + PFN_DOWN(SZ_4M));
}

void txm_uncharge(kuid_t user, unsigned long pages)
{
	adjust(&held, user, -pages, ULONG_MAX);
}

unsigned long txm_pages_left(kuid_t user)
{
	unsigned long pages = xa_to_value(xa_load(&held, __kuid_val(user)));
	unsigned long limit = user_limit();

	return limit - min(limit, pages);
}

/* To read and write a stripe takes less than twice what it takes to keep it. */
int txm_charge_copy(kuid_t user, unsigned long pages)
{
	return adjust(&copied, user, pages,
		      to_pages(READ_ONCE(copy_limit_mb) ?:
				       2UL * READ_ONCE(user_limit_mb)));
}

void txm_uncharge_copy(kuid_t user, unsigned long pages)
{
	adjust(&copied, user, -pages, ULONG_MAX);
}

int txm_charge_history(kuid_t user, unsigned long pages, gfp_t gfp)
{
	return adjust_gfp(&kept, user, pages, user_limit(), gfp);
}

void txm_uncharge_history(kuid_t user, unsigned long pages)
{
	adjust_gfp(&kept, user, -pages, ULONG_MAX, GFP_NOWAIT);
}
