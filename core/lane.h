/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Lanes stand in for the processes of a paper that keeps state for each one. A
 * commit has a lane to itself while it runs.
 */
#ifndef TXM_LANE_H
#define TXM_LANE_H

#include "core/port.h"

#define TXM_MAX_LANES 64

/* The fewest lanes that belong to no CPU. */
#define TXM_SPARE_LANES 2

struct txm_core;
struct txm_request;

struct txm_lanes {
	u64 borrowed[TXM_MAX_LANES]; /* for each spare one, whether it is */
};

int txm_lane_enter(struct txm_core *core, struct txm_request *req, u32 *lane);
void txm_lane_leave(struct txm_core *core, const struct txm_request *req,
		    u32 lane);

#endif /* TXM_LANE_H */
