/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* For engines whose transactions take each stripe before they commit to it. */
#ifndef TXM_OWNED_H
#define TXM_OWNED_H

#include "apply.h"

/**
 * struct txm_owned - how one of them commits
 * @validate: if not NULL, checks a read, once the writes are locked
 * @clocked: stamps come from the clock
 * @disown: a commit clears the owners of what it wrote
 */
struct txm_owned {
	int (*validate)(struct txm_core *core, const struct txm_request *req,
			u32 read);
	bool clocked;
	bool disown;
};

/* The number of the holder that last took @stripe, or 0. */
static inline u64 *txm_owner_of(const struct txm_core *core, u32 stripe)
{
	return txm_engine_at(core, stripe);
}

static inline void txm_count_stripe(struct txm_hold *holder)
{
	port_store(&holder->stripes, port_load(&holder->stripes) + 1);
}

int txm_apply_held(struct txm_core *core, struct txm_request *req,
		   const struct txm_owned *how);
int txm_commit_owned(struct txm_core *core, struct txm_request *req,
		     const struct txm_owned *how);

extern const struct txm_holding txm_ownership;
int txm_take_over(struct txm_core *core, struct txmem_access *args);
void txm_ownership_shape(struct txmem_header *header,
			 const struct txmem_create *args);

#endif /* TXM_OWNED_H */
