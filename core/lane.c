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

static int borrow(struct txm_core *core, struct txm_request *req, u32 *lane)
{
	u32 first = own_lanes(core), spare = core->header->lanes - first, i;

	for (i = 0; i < spare; i++) {
		*lane = first + (port_task_hash() + i) % spare;
		if (port_cas(&core->lanes.borrowed[*lane], 0, 1)) {
			/* Pairs with the release in txm_lane_leave(). */
			port_mb_after_rmw();
			return 0;
		}
	}
	port_leave(req->small);
	txm_blocked_by(req, &core->lanes.borrowed[*lane], 1);
	return -EBUSY;
}

/* Does port_enter() too, unless it fails as an engine's commit may. */
int txm_lane_enter(struct txm_core *core, struct txm_request *req, u32 *lane)
{
	*lane = port_enter(req->small);
	if (req->small && *lane < own_lanes(core))
		return 0;
	return borrow(core, req, lane);
}

void txm_lane_leave(struct txm_core *core, const struct txm_request *req,
		    u32 lane)
{
	/* Pairs with the barrier in borrow(). */
	if (lane >= own_lanes(core))
		port_store_release(&core->lanes.borrowed[lane], 0);
	port_leave(req->small);
}
