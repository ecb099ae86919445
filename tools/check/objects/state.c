// SPDX-License-Identifier: MIT
/*
 * The sequential specifications of registers, counters, queues and sets. Each
 * keeps its state in numbered slots that start at 0, so that one log can undo
 * any operation.
 */
#include <stdlib.h>

#include "state.h"

#define CHANGES_PER_EVENT 3

enum field {
	FIELD_UNUSED,
	FIELD_VALUE, /* of a register or a counter */
	FIELD_SIZE, /* of a queue or a set */
	FIELD_HEAD, /* the index of a queue's oldest item */
	FIELD_ITEM, /* of a queue, by index; of a set, 1 for each member */
};

struct slot {
	uint64_t index, value;
	uint32_t object, field;
};

struct change {
	struct slot *slot;
	uint64_t old;
};

static struct slot *slot_of(struct state *state, const struct event *event,
			    enum field field, uint64_t index)
{
	struct fingerprint hash = { 0 };

	fingerprint_add(&hash, (uint64_t)event->object << 3 | field, index);
	for (;; hash.low++) {
		struct slot *slot =
			&state->slots[hash.low & (state->nr_slots - 1)];

		if (slot->field == FIELD_UNUSED)
			*slot = (struct slot){ index, 0, event->object, field };
		if (slot->field == field && slot->object == event->object &&
		    slot->index == index)
			return slot;
	}
}

static void store(struct state *state, struct slot *slot, uint64_t value)
{
	struct fingerprint old = { 0 };

	fingerprint_add(&old, slot - state->slots, slot->value);
	fingerprint_add(&state->print, slot - state->slots, value);
	state->print.low -= old.low;
	state->print.high -= old.high;
	slot->value = value;
}

static bool set(struct state *state, struct slot *slot, uint64_t value)
{
	state->changes[state->nr_changes++] =
		(struct change){ slot, slot->value };
	store(state, slot, value);
	return true;
}

void state_undo(struct state *state, uint32_t nr_changes)
{
	while (state->nr_changes > nr_changes) {
		const struct change *change =
			&state->changes[--state->nr_changes];

		store(state, change->slot, change->old);
	}
}

static bool apply_to_counter(struct state *state, const struct event *event)
{
	struct slot *count = slot_of(state, event, FIELD_VALUE, 0);

	if (event->kind == EVENT_READ)
		return count->value == event->value;
	if (event->kind == EVENT_WRITE)
		return set(state, count, event->value);
	return set(state, count, count->value + event->value);
}

static bool apply_to_queue(struct state *state, const struct event *event)
{
	struct slot *size = slot_of(state, event, FIELD_SIZE, 0);
	struct slot *head = slot_of(state, event, FIELD_HEAD, 0), *item;

	if (event->kind == EVENT_ENQUEUE) {
		item = slot_of(state, event, FIELD_ITEM,
			       head->value + size->value);
		return set(state, item, event->value) &&
		       set(state, size, size->value + 1);
	}
	if (event->answer == ANSWER_FALSE || !size->value)
		return event->answer == ANSWER_FALSE && !size->value;
	item = slot_of(state, event, FIELD_ITEM, head->value);
	return item->value == event->value && set(state, item, 0) &&
	       set(state, head, head->value + 1) &&
	       set(state, size, size->value - 1);
}

/* An insert or a remove answers whether it changed the set. */
static bool apply_to_set(struct state *state, const struct event *event)
{
	struct slot *size = slot_of(state, event, FIELD_SIZE, 0);
	struct slot *member = slot_of(state, event, FIELD_ITEM, event->value);
	bool inserts = event->kind == EVENT_INSERT;
	bool answer = member->value != inserts;

	if (event->answer && answer != (event->answer == ANSWER_TRUE))
		return false;
	if (event->kind == EVENT_CONTAINS || !answer)
		return true;
	return set(state, member, inserts) &&
	       set(state, size, inserts ? size->value + 1 : size->value - 1);
}

bool state_apply(struct state *state, const struct event *event)
{
	switch (event->kind) {
	case EVENT_READ:
	case EVENT_WRITE:
	case EVENT_ADD:
		return apply_to_counter(state, event);
	case EVENT_ENQUEUE:
	case EVENT_DEQUEUE:
		return apply_to_queue(state, event);
	case EVENT_INSERT:
	case EVENT_REMOVE:
	case EVENT_CONTAINS:
		return apply_to_set(state, event);
	case EVENT_SIZE:
		return slot_of(state, event, FIELD_SIZE, 0)->value ==
		       event->value;
	default:
		return true;
	}
}

bool state_init(struct state *state, const struct history *history)
{
	/* An event brings at most one item, and an object two more slots. */
	uint64_t most = history->nr_events + 2ULL * history->nr_objects;

	*state = (struct state){ .nr_slots = 16 };
	if (most > UINT32_MAX / 2 / CHANGES_PER_EVENT)
		return false;
	while (state->nr_slots < most + most / 2)
		state->nr_slots *= 2;
	state->slots = calloc(state->nr_slots, sizeof(*state->slots));
	state->changes = calloc(history->nr_events + 1UL,
				CHANGES_PER_EVENT * sizeof(*state->changes));
	return state->slots && state->changes;
}

void state_free(struct state *state)
{
	free(state->slots);
	free(state->changes);
}
