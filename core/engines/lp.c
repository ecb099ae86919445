// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The commit side of lp. Kuznetsov and Ravi, "Why Transactional Memory Should
 * Not Be Obstruction-Free", algorithm 1.
 *
 * It uses only loads, stores and one fence. A commit raises its lane's flag, the
 * paper's r, on each stripe that it writes, and gives way if it then finds
 * another's. The paper's L is the lock in the version word. That is set after the
 * fence, too late for others to rely on, so all validation looks at the flags.
 */
#include "apply.h"

/* Whether a lane other than @own has its flag up, and if so, which flags. */
static bool is_flagged(const struct txm_core *core, u32 stripe, u32 own,
		       struct txm_blocker *blocker)
{
	const u64 *words = txm_engine_at(core, stripe);
	u32 i;

	for (i = 0; i < core->header->lanes / 8; i++) {
		/* Pairs with the barrier in lower_flags(). */
		u64 flags = port_load_acquire(&words[i]);

		if (own / 8 == i)
			((u8 *)&flags)[own % 8] = 0;
		if (flags) {
			*blocker = (struct txm_blocker){ .word = &words[i],
							 .value = flags };
			return true;
		}
	}
	return false;
}

static void set_flags(struct txm_core *core, const struct txm_request *req,
		      u32 lane, u8 value)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		u8 *flags = txm_engine_at(core, req->writes[i].stripe);

		port_store_byte(&flags[lane], value);
		txm_breathe(req, i);
	}
}

static void lower_flags(struct txm_core *core, const struct txm_request *req,
			u32 lane)
{
	/* Whoever finds a flag down, in is_flagged(), sees the new version. */
	port_wmb();
	set_flags(core, req, lane, 0);
}

static int validate(struct txm_core *core, struct txm_request *req, u32 lane)
{
	u32 i;

	for (i = 0; i < req->nr_writes; i++) {
		if (txm_breathe(req, i))
			return -EINTR;
		if (is_flagged(core, req->writes[i].stripe, lane,
			       &req->blocker))
			return txm_conflict(core, busy);
	}
	for (i = 0; i < req->nr_reads; i++) {
		u32 stripe = req->reads[i].stripe;

		if (txm_breathe(req, i))
			return -EINTR;
		if (is_flagged(core, stripe, lane, &req->blocker))
			return txm_conflict(core, busy);
		if (port_load(txm_version_of(core, stripe)) != req->versions[i])
			return txm_conflict(core, stale);
	}
	return 0;
}

static int apply(struct txm_core *core, struct txm_request *req)
{
	u32 marked = txm_mark_writes(core, req);

	if (marked == req->nr_writes) {
		/* Pairs with the barrier between a read's data and its version. */
		port_wmb();
		txm_write_back(core, req);
		req->stamp = txm_stamp_after_saved(req);
	}
	txm_unlock_writes(core, req, marked, req->stamp);
	return req->stamp ? 0 : -EINVAL;
}

static int lp_commit(struct txm_core *core, struct txm_request *req)
{
	u32 lane;
	int err;

	if (req->nr_reads && !req->versions)
		return -EINVAL;
	if (!req->nr_writes)
		return 0;
	err = txm_lane_enter(core, req, &lane);
	if (err)
		return err;
	set_flags(core, req, lane, 1);
	/* Pairs with itself: of two commits that conflict, one sees the other. */
	port_mb();
	err = txm_check_memory(core, req);
	if (!err)
		err = validate(core, req, lane) ?: apply(core, req);
	lower_flags(core, req, lane);
	txm_lane_leave(core, req, lane);
	return err;
}

static bool lp_is_busy(const struct txm_core *core, u32 stripe)
{
	struct txm_blocker unused;

	return is_flagged(core, stripe, TXM_MAX_LANES, &unused);
}

static void lp_shape(struct txmem_header *header,
		     const struct txmem_create *args)
{
	(void)args;
	header->lanes = 8;
	while (header->lanes < port_cpus() + TXM_SPARE_LANES &&
	       header->lanes < TXM_MAX_LANES)
		header->lanes *= 2;
	header->engine_stripe = header->lanes;
}

const struct txm_engine txm_lp_engine = {
	.name = "lp",
	.commit = lp_commit,
	.versioned = true,
	.shape = lp_shape,
	.mapped = true,
	.is_busy = lp_is_busy,
};
