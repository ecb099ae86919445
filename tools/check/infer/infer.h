/* SPDX-License-Identifier: MIT */
/* Finding an order of a history from the values that were read. */
#ifndef TXM_INFER_H
#define TXM_INFER_H

#include "tools/check/check.h"

enum kept_order {
	ORDER_NONE,
	ORDER_SESSION,
	ORDER_REAL_TIME
};

/* The kind of order that is sought. */
struct model {
	enum kept_order order;
	bool everyone; /* the reads of those that do not commit count too */
	bool snapshots; /* a transaction reads at one point, and commits at another */
};

/*
 * If there is such an order, and @stamped is not NULL, that gets a copy of the
 * events with versions which describe it.
 */
enum verdict infer_order(const struct history *history, struct model model,
			 uint64_t budget, struct witness *witness,
			 struct event *stamped);

#endif /* TXM_INFER_H */
