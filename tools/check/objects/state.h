/* SPDX-License-Identifier: MIT */
/* The state of all objects, as one thread would see it. */
#ifndef TXM_OBJECTS_STATE_H
#define TXM_OBJECTS_STATE_H

#include "tools/check/search/search.h"

struct state {
	struct fingerprint print; /* equal for equal states */
	uint32_t nr_changes; /* a moment to go back to */
	/* Private to state.c. */
	struct slot *slots;
	struct change *changes;
	size_t nr_slots;
};

/* It has room for each event of the history to be applied once. */
bool state_init(struct state *state, const struct history *history);
void state_free(struct state *state);

/* Performs an event. False if its result is not the one that was recorded. */
bool state_apply(struct state *state, const struct event *event);
void state_undo(struct state *state, uint32_t nr_changes);

#endif /* TXM_OBJECTS_STATE_H */
