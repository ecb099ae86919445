/* SPDX-License-Identifier: MIT */
/* The search for an order in which every operation gives its recorded result. */
#ifndef TXM_OBJECTS_REPLAY_H
#define TXM_OBJECTS_REPLAY_H

#include "state.h"

#define NO_TURN UINT32_MAX

/* The ways in which a turn may be taken, in the order in which they are tried. */
enum {
	WAY_COMMIT = 1, /* it is legal, and its effects stay */
	WAY_OBSERVE = 2, /* it is legal, and leaves no effects */
	WAY_VANISH = 4,
};

/* One thing to put in order: a transaction, or what it has done so far. */
struct turn {
	uint32_t tx;
	uint32_t length; /* it has the transaction's events before this position */
	uint32_t start,
		end; /* it follows the turns that end before it starts */
	uint32_t rank; /* a guess at its time, to choose among equal starts */
	uint32_t after; /* a transaction that it must follow, or NO_TURN */
	unsigned int ways;
};

struct replay {
	const struct history *history;
	const uint32_t *next_event; /* of the same transaction */
	struct state state;
	struct turn *turns;
	uint32_t nr_turns;
	uint64_t steps; /* left in the budget */
	bool no_memory;
	/* After a violation: the event at which the longest order failed. */
	uint32_t culprit;
};

/* Sorts the turns, and uses them up. */
enum verdict replay_turns(struct replay *replay);

#endif /* TXM_OBJECTS_REPLAY_H */
