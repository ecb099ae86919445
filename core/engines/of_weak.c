// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's side of of-weak. Kuznetsov and Ravi, "Why Transactional Memory
 * Should Not Be Obstruction-Free", algorithm 3.
 *
 * A read takes its stripe just as a write does. A transaction that is still live
 * therefore still has everything that it read, and nothing is ever validated.
 */
#include "owned.h"

static int of_weak_access(struct txm_core *core, struct txmem_access *args,
			  const u32 *stripes)
{
	(void)stripes;
	if (args->op != TXMEM_ACCESS_READ && args->op != TXMEM_ACCESS_WRITE)
		return -EOPNOTSUPP;
	return txm_take_over(core, args);
}

static int of_weak_commit(struct txm_core *core, struct txm_request *req)
{
	static const struct txm_owned how = { .validate = NULL };

	return txm_commit_owned(core, req, &how);
}

const struct txm_engine txm_of_weak_engine = {
	.name = "of-weak",
	.commit = of_weak_commit,
	.holding = &txm_ownership,
	.access = of_weak_access,
	.shape = txm_ownership_shape,
	.mapped = true,
};
