// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The kernel's side of sva: the opaque OSV of Siek and Wojciechowski, "Relaxing
 * Opacity in Pessimistic Transactional Memory". It is the Supremum Versioning
 * Algorithm with no release before the end, so nothing is ever doomed.
 */
#include "tickets.h"

const struct txm_engine txm_sva_engine = {
	.name = "sva",
	.commit = txm_tickets_commit,
	.holding = &txm_tickets,
	.access = txm_tickets_access,
	.shape = txm_tickets_shape,
};
