// SPDX-License-Identifier: MIT
/*
 * What a stress run does with --objects: txm_add() on two counters, and our
 * containers. The keys of a map are the members of a set.
 */
#include <errno.h>

#include "stress.h"

/* Enough for the table to grow and for the tree to split. */
#define MEMBERS 96

struct call {
	const struct round *round;
	struct txm_tx *tx;
	struct event event;
};

static int open_containers(struct txm_tx *tx, void *arg)
{
	txm_ref *refs = arg;

	return txm_queue_open(tx, "queue", TXM_CREATE, 0, &refs[QUEUE]) ?:
		       txm_map_open(tx, "map", TXM_CREATE, &refs[MAP])	?:
		       txm_tree_open(tx, "tree", TXM_CREATE, &refs[TREE]);
}

int make_containers(struct round *round)
{
	return txm_atomic(round->region, 0, open_containers, round->containers);
}

static int call_counter(struct call *call)
{
	const uint64_t *words = txm_root(call->round->region);
	struct event *event = &call->event;

	if (event->kind == EVENT_ADD)
		return txm_add(call->tx, &words[event->object], event->value);
	return txm_try_load(call->tx, &words[event->object], &event->value);
}

static int call_queue(struct call *call)
{
	txm_ref queue = call->round->containers[QUEUE];
	struct event *event = &call->event;
	size_t size = sizeof(event->value);
	int err;

	if (event->kind == EVENT_SIZE)
		return txm_queue_count(call->tx, queue, &event->value);
	if (event->kind == EVENT_ENQUEUE)
		return txm_queue_push(call->tx, queue, &event->value, size,
				      TXM_NOW);
	err = txm_queue_pop(call->tx, queue, &event->value, &size, TXM_NOW);
	if (err == -ETIMEDOUT)
		event->answer = ANSWER_FALSE;
	return event->answer ? 0 : err;
}

static int call_set(struct call *call)
{
	struct event *event = &call->event;
	txm_ref set = call->round->containers[event->object];
	bool map = event->object == MAP;
	const void *key = &event->value;
	size_t size = sizeof(event->value);
	struct txm_value value;
	int err;

	if (event->kind == EVENT_SIZE)
		return (map ? txm_map_count : txm_tree_count)(call->tx, set,
							      &event->value);
	if (event->kind == EVENT_INSERT)
		return (map ? txm_map_put : txm_tree_put)(call->tx, set, key,
							  size, key, size);
	if (event->kind == EVENT_REMOVE)
		err = (map ? txm_map_delete : txm_tree_delete)(call->tx, set,
							       key, size);
	else
		err = (map ? txm_map_find : txm_tree_find)(call->tx, set, key,
							   size, &value);
	event->answer = err ? ANSWER_FALSE : ANSWER_TRUE;
	return err == -ENOENT ? 0 : err;
}

static int perform(const struct round *round, struct txm_tx *tx,
		   uint32_t ticket, struct event event)
{
	struct call call = { round, tx, event };
	int err = event.object < QUEUE	? call_counter(&call) :
		  event.object == QUEUE ? call_queue(&call) :
					  call_set(&call);

	if (!err)
		log_operation(round->log, ticket, call.event);
	return err;
}

int operate(const struct round *round, struct txm_tx *tx, uint32_t ticket,
	    uint64_t *random, bool read_only)
{
	/* The first two of each only read. The queue is kept short. */
	static const uint8_t counter[] = { EVENT_READ, EVENT_READ, EVENT_ADD,
					   EVENT_ADD,  EVENT_ADD,  EVENT_ADD,
					   EVENT_ADD };
	static const uint8_t queue[] = { EVENT_SIZE,	EVENT_SIZE,
					 EVENT_ENQUEUE, EVENT_ENQUEUE,
					 EVENT_DEQUEUE, EVENT_DEQUEUE,
					 EVENT_DEQUEUE };
	static const uint8_t set[] = { EVENT_SIZE,     EVENT_CONTAINS,
				       EVENT_CONTAINS, EVENT_INSERT,
				       EVENT_INSERT,   EVENT_REMOVE,
				       EVENT_REMOVE };
	unsigned int pick = next_random(random) % (read_only ? 2 : sizeof(set));
	struct event event = {
		.object = next_random(random) % NR_STRESS_OBJECTS,
		.value = (int32_t)next_random(random),
	};

	event.kind = (event.object < QUEUE  ? counter :
		      event.object == QUEUE ? queue :
					      set)[pick];
	if (event.object > QUEUE)
		event.value %= MEMBERS;
	return perform(round, tx, ticket, event);
}

int inspect_all(const struct round *round, struct txm_tx *tx, uint32_t ticket)
{
	struct event event = { 0 };
	int err = 0;

	for (; event.object < NR_STRESS_OBJECTS && !err; event.object++) {
		event.kind = event.object < QUEUE ? EVENT_READ : EVENT_SIZE;
		err = perform(round, tx, ticket, event);
		event.kind = EVENT_CONTAINS;
		for (event.value = 0;
		     event.object > QUEUE && event.value < MEMBERS && !err;
		     event.value++)
			err = perform(round, tx, ticket, event);
	}
	return err;
}
