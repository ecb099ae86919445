// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * A small commit cannot be preempted, so it takes its CPU's lane with no shared
 * access. A large one, or one on a CPU that has no lane, borrows a spare.
 */
#include "core.h"

static u32 own_lanes(const struct txm_core *core)
{
	u32 most = core->header->lanes - TXM_SPARE_LANES;

	return port_cpus() < most ? port_cpus() : most;
}

static int borrow(struct txm_core *core, u32 *lane)
{
	u32 first = own_lanes(core), spare = core->header->lanes - first;
	unsigned int spins = 0, i;

	do {
		for (i = 0; i < spare; i++) {
			*lane = first + (port_task_hash() + i) % spare;
			if (port_cas(&core->lanes.borrowed[*lane], 0, 1)) {
				/* Pairs with the release in txm_lane_leave(). */
				port_mb_after_rmw();
				return 0;
			}
		}
	} while (!port_pause(spins++));
	return -EINTR;
}

/* In a borrowed lane, @req counts as large. */
int txm_lane_enter(struct txm_core *core, struct txm_request *req, u32 *lane)
{
	if (req->small) {
		*lane = port_enter(true);
		if (*lane < own_lanes(core))
			return 0;
		port_leave(true);
		req->small = false;
	}
	return borrow(core, lane);
}

void txm_lane_leave(struct txm_core *core, const struct txm_request *req,
		    u32 lane)
{
	if (req->small)
		port_leave(true);
	else /* Pairs with the barrier in borrow(). */
		port_store_release(&core->lanes.borrowed[lane], 0);
}
