/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * An index of runs of stripes, which may overlap. Each operation takes time
 * logarithmic in their number, and allocates nothing. The user serialises them.
 */
#ifndef TXM_INTERVAL_H
#define TXM_INTERVAL_H

#include "core/port.h"

struct txm_watcher;

/**
 * struct txm_interval - a run of stripes, as a node of an AVL tree
 * @child: the subtrees before and after it
 * @watch: whose it is
 * @first: its first stripe
 * @last: its last stripe
 * @reach: the greatest @last in its subtree
 * @height: of its subtree, or 0 once it has been removed
 *
 * Intervals are in order of @first, and then of the serial number of @watch.
 */
struct txm_interval {
	struct txm_interval *child[2];
	struct txm_watcher *watch;
	u32 first;
	u32 last;
	u32 reach;
	u32 height;
};

void txm_interval_insert(struct txm_interval **root, struct txm_interval *node);
void txm_interval_remove(struct txm_interval **root, struct txm_interval *node);

/* The earliest interval that has a stripe from @first to @last, or NULL. */
struct txm_interval *txm_interval_find(struct txm_interval *root, u32 first,
				       u32 last);

#endif /* TXM_INTERVAL_H */
