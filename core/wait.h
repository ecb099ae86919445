/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * How a call waits. One that finds something in its way lets go of whatever
 * cannot be taken from it, waits here, and starts again. So a waiter may be
 * killed, stopped or throttled at no cost to others.
 */
#ifndef TXM_WAIT_H
#define TXM_WAIT_H

#include "core/port.h"

struct txm_core;

/**
 * struct txm_blocker - what is in the way of a call
 * @word: if not NULL, the wait ends when this changes
 * @value: from this
 * @holder: if not zero, the wait ends when it does. @word is then its news.
 */
struct txm_blocker {
	const u64 *word;
	u64 value;
	u64 holder;
};

int txm_wait(struct txm_core *core, const struct txm_blocker *blocker,
	     u64 priority, u64 holder);

/* For a caller that holds nothing. */
static inline int txm_holder_await(struct txm_core *core, u64 id)
{
	const struct txm_blocker blocker = { .holder = id };

	return txm_wait(core, &blocker, 0, 0);
}

#endif /* TXM_WAIT_H */
