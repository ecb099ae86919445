/* SPDX-License-Identifier: GPL-2.0 */
/* What the words in a trace are. */
#ifndef TXM_PLACE_H
#define TXM_PLACE_H

struct txm_region;

enum place {
	/* The engine's own. */
	PLACE_STRIPE, /* its data, its version, or the engine's state for it */
	PLACE_CLOCK,
	PLACE_REGION, /* the engine's other state */
	PLACE_LOCK, /* the region's engine_lock */
	PLACE_TICKET, /* or whatever else lies outside the region */
	/* What every engine gets from the kernel's entry. */
	PLACE_SIZE,
	PLACE_GATE,
	PLACE_SNAPSHOTS,
	PLACE_WATCHES,
	PLACE_SLOTS, /* the table of holders */
	PLACE_HOLDER,
	PLACE_UNKNOWN,
	NR_PLACES,
};

/* Remembers the layout of @region, which may then be closed. */
void places_note(const struct txm_region *region);

enum place place_of(const void *word);
/* Whether it is in what the engine keeps for a stripe, beside the version word. */
bool place_is_engine_state(const void *word);
const char *place_name(enum place place);

#endif /* TXM_PLACE_H */
