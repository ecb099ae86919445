// SPDX-License-Identifier: MIT
/* Transactions that read the state at their beginning. */
#include "snapshot.h"

int txm_begin_snapshot(struct txm_region *region, struct txm_tx **out)
{
	*out = NULL;
	return txm_failed_on(region, -EOPNOTSUPP, "take a snapshot of");
}
