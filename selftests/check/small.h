/* SPDX-License-Identifier: GPL-2.0 */
/* Seeded random histories that are small enough to try everything on. */
#ifndef CHECK_SMALL_H
#define CHECK_SMALL_H

#include <stdlib.h>

#include "naive.h"

static unsigned int pick(unsigned int *seed, unsigned int below)
{
	return rand_r(seed) / 8 % below;
}

/* An event that cannot come next is left out. */
static void add(struct history *history, unsigned int tx, enum event_kind kind,
		unsigned int object, uint64_t value)
{
	struct event event = { .kind = kind, .value = value };
	char name[16];

	snprintf(name, sizeof(name), "T%u", tx);
	event.tx = history_tx(history, name);
	snprintf(name, sizeof(name), "x%u", object);
	event.object = history_object(history, name);
	history_append(history, &event);
}

/* Mostly a value that someone wrote, or few histories would hold. */
static uint64_t plausible(const struct history *history, unsigned int *seed,
			  unsigned int object)
{
	bool any = !pick(seed, 3);
	char name[16];

	snprintf(name, sizeof(name), "x%u", object);
	for (uint32_t at = history->nr_events; at--;) {
		const struct event *event = &history->events[at];

		if (event->kind == EVENT_WRITE &&
		    !strcmp(history_object_name(history, event->object),
			    name) &&
		    (any || history->txs[event->tx].try_commit != NO_EVENT) &&
		    pick(seed, 3))
			return event->value;
	}
	return pick(seed, 30) ? 0 : 1;
}

static void make_small(struct history *history, unsigned int seed)
{
	static const enum event_kind kinds[] = {
		EVENT_READ,   EVENT_READ,    EVENT_READ,       EVENT_READ,
		EVENT_WRITE,  EVENT_WRITE,   EVENT_WRITE,      EVENT_WRITE,
		EVENT_COMMIT, EVENT_COMMIT,  EVENT_TRY_COMMIT, EVENT_TRY_COMMIT,
		EVENT_ABORT,  EVENT_RELEASE,
	};
	unsigned int txs = 2 + pick(&seed, 4), values = 2 + pick(&seed, 3);
	unsigned int objects = 1 + pick(&seed, NAIVE_OBJECTS);
	unsigned int tx = 0, done[NAIVE_TXS] = { 0 };

	for (unsigned int i = 0; i < 6 * txs; i++) {
		unsigned int object = pick(&seed, objects);
		enum event_kind kind;

		if (pick(&seed, 2))
			tx = pick(&seed, txs);
		if (done[tx] < 2)
			kind = kinds[pick(&seed, 8)];
		else
			kind = kinds[done[tx] < 4 ? pick(&seed, 14) :
						    8 + pick(&seed, 5)];
		done[tx]++;
		add(history, tx, kind, object,
		    kind == EVENT_READ ? plausible(history, &seed, object) :
					 pick(&seed, values));
	}
}

#endif /* CHECK_SMALL_H */
