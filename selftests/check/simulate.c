// SPDX-License-Identifier: GPL-2.0
/* Interleaves the steps of threads that run transactions, abort and die. */
#include <err.h>
#include <stdlib.h>

#include "simulate.h"

#define NR_ACCESSES 4
#define NR_PARTITIONS 4
#define KILL_ONE_STEP_IN 200

/* The steps after the accesses. */
enum {
	STEP_TRY = NR_ACCESSES,
	STEP_APPLY,
	STEP_RETURN
};

struct object {
	uint64_t value, stamp;
	uint32_t used_at; /* when a transaction that used it last committed */
};

struct access {
	uint32_t object;
	bool reads, writes;
	uint64_t seen, written;
};

struct thread {
	bool running, read_only, doomed;
	uint32_t tx, step;
	uint32_t valid_at; /* when its reads were last all current */
	uint32_t snapshots[NR_PARTITIONS];
	struct access accesses[NR_ACCESSES];
};

/* Time is the number of events so far. */
struct world {
	struct simulation config;
	struct history *history;
	struct object *objects;
	struct thread *threads;
	uint64_t *stamps;
	struct undo {
		uint64_t value;
		uint32_t replaced_at;
	} * undo; /* for each value, the one before it */
	uint32_t last_reverse_commit;
};

uint32_t simulate_tx(struct history *history)
{
	char name[16];

	snprintf(name, sizeof(name), "T%u", history->nr_txs + 1);
	if (history_tx(history, name) < 0)
		errx(1, "no memory for a transaction");
	return history->nr_txs - 1;
}

void simulate_objects(struct history *history, uint32_t nr_objects)
{
	char name[16];

	for (uint32_t x = 0; x < nr_objects; x++) {
		snprintf(name, sizeof(name), "x%u", x);
		if (history_object(history, name) < 0)
			errx(1, "no memory for an object");
	}
}

void simulate_event(struct history *history, struct event event)
{
	const char *cause = history_append(history, &event);

	if (cause)
		errx(1, "%s", cause);
}

void simulate_stamps(struct history *history, const uint64_t *stamps)
{
	for (uint32_t i = 0; i < history->nr_events; i++) {
		struct event *event = &history->events[i];
		const struct transaction *tx = &history->txs[event->tx];

		if (event->kind == EVENT_READ && !event->value) {
			event->has_version = true;
			continue;
		}
		if (event->kind == EVENT_READ) {
			uint32_t from = simulate_writer(history, event->value);

			event->version = from == event->tx ? 0 : stamps[from];
		} else if (event->kind == EVENT_COMMIT ||
			   (i == tx->try_commit && tx->status == TX_PENDING)) {
			event->version = stamps[event->tx];
		}
		event->has_version = event->version;
	}
	history->versioned = true;
}

static uint32_t pick(struct world *world, uint32_t choices)
{
	return rand_r(&world->config.seed) % choices;
}

static void emit(struct world *world, const struct thread *thread,
		 enum event_kind kind, uint32_t object, uint64_t value)
{
	simulate_event(world->history, (struct event){ .tx = thread->tx,
						       .kind = kind,
						       .object = object,
						       .value = value });
}

static void begin(struct world *world, struct thread *thread)
{
	uint32_t range = world->config.nr_objects / NR_PARTITIONS / NR_ACCESSES;
	uint32_t partition = pick(world, NR_PARTITIONS);
	uint32_t turn = pick(world, NR_ACCESSES);

	*thread = (struct thread){ .running = true,
				   .read_only = !pick(world, 4),
				   .tx = simulate_tx(world->history) };
	for (uint32_t i = 0; i < NR_ACCESSES; i++) {
		struct access *access = &thread->accesses[i];
		uint32_t row =
			(i + turn) % NR_ACCESSES * range + pick(world, range);

		if (thread->read_only ||
		    world->config.model != MODEL_PARTITIONED)
			partition = pick(world, NR_PARTITIONS);
		access->object = row * NR_PARTITIONS + partition;
		access->writes = !thread->read_only && pick(world, 2);
		access->reads = !access->writes || pick(world, 3);
	}
	emit(world, thread, EVENT_BEGIN, 0, 0);
}

static bool reads_are_current(const struct world *world,
			      const struct thread *thread)
{
	for (uint32_t i = 0; i < NR_ACCESSES && i < thread->step; i++) {
		const struct access *access = &thread->accesses[i];

		if (access->reads &&
		    access->seen != world->objects[access->object].value)
			return false;
	}
	return true;
}

/* Whether it could have committed when its reads were last current. */
static bool fits_in_the_past(const struct world *world,
			     const struct thread *thread)
{
	for (uint32_t i = 0; i < NR_ACCESSES; i++) {
		const struct access *access = &thread->accesses[i];

		if (access->writes &&
		    world->objects[access->object].used_at >= thread->valid_at)
			return false;
	}
	return world->last_reverse_commit <
	       world->history->txs[thread->tx].first;
}

/* Whether an earlier ticket has yet to release the object, or to finish. */
static bool is_held(const struct world *world, const struct thread *thread,
		    uint32_t object, uint64_t *value)
{
	uint32_t latest = 0;

	for (uint32_t t = 0; t < world->config.nr_threads; t++) {
		const struct thread *other = &world->threads[t];

		if (!other->running || other->tx >= thread->tx ||
		    other->step == STEP_RETURN)
			continue;
		for (uint32_t i = 0; i < NR_ACCESSES; i++) {
			const struct access *access = &other->accesses[i];

			if (access->object != object)
				continue;
			if (!value || other->step <= i || other->doomed)
				return true;
			if (access->writes && other->tx >= latest) {
				latest = other->tx;
				*value = access->written;
			}
		}
	}
	return false;
}

static void doom_readers(struct world *world, const struct thread *thread)
{
	for (uint32_t t = 0; t < world->config.nr_threads; t++) {
		struct thread *other = &world->threads[t];

		for (uint32_t i = 0; i < NR_ACCESSES; i++) {
			uint64_t seen = other->accesses[i].seen;

			if (seen &&
			    simulate_writer(world->history, seen) == thread->tx)
				other->doomed = true;
		}
	}
}

static void stop(struct world *world, struct thread *thread)
{
	if (world->config.model == MODEL_EARLY_RELEASE &&
	    thread->step != STEP_RETURN)
		doom_readers(world, thread);
	thread->running = false;
}

static void abort_tx(struct world *world, struct thread *thread)
{
	emit(world, thread, EVENT_ABORT, 0, 0);
	stop(world, thread);
}

static bool has_snapshots(const struct world *world,
			  const struct thread *thread)
{
	return world->config.model == MODEL_PARTITIONED && thread->read_only;
}

/* Sees each partition as it was when the transaction first touched it. */
static uint64_t read_snapshot(const struct world *world, struct thread *thread,
			      uint32_t object)
{
	uint32_t *snapshot = &thread->snapshots[object % NR_PARTITIONS];
	uint64_t value = world->objects[object].value;

	if (!*snapshot)
		*snapshot = world->history->nr_events + 1;
	while (value && world->undo[value].replaced_at >= *snapshot)
		value = world->undo[value].value;
	return value;
}

static void access_next(struct world *world, struct thread *thread)
{
	struct access *access = &thread->accesses[thread->step];
	uint64_t value = world->objects[access->object].value;
	enum model model = world->config.model;

	if (model == MODEL_EARLY_RELEASE) {
		if (is_held(world, thread, access->object, &value))
			return;
	} else if (has_snapshots(world, thread)) {
		value = read_snapshot(world, thread, access->object);
	} else if (model != MODEL_DEFERRED &&
		   !reads_are_current(world, thread)) {
		abort_tx(world, thread);
		return;
	}
	if (access->reads) {
		access->seen = value;
		emit(world, thread, EVENT_READ, access->object, value);
	}
	if (access->writes) {
		access->written = world->history->nr_events + 1;
		emit(world, thread, EVENT_WRITE, access->object,
		     access->written);
	}
	if (model == MODEL_EARLY_RELEASE)
		emit(world, thread, EVENT_RELEASE, access->object, 0);
	thread->valid_at = world->history->nr_events;
	thread->step++;
}

/* The stamp is the least that orders the writers of each object. */
static void write_back(struct world *world, struct thread *thread)
{
	uint64_t *stamp = &world->stamps[thread->tx];

	for (uint32_t i = 0; i < NR_ACCESSES; i++) {
		const struct access *access = &thread->accesses[i];
		struct object *object = &world->objects[access->object];

		object->used_at = world->history->nr_events;
		if (access->writes && object->stamp >= *stamp)
			*stamp = object->stamp + 1;
	}
	for (uint32_t i = 0; i < NR_ACCESSES; i++) {
		const struct access *access = &thread->accesses[i];
		struct object *object = &world->objects[access->object];

		if (!access->writes)
			continue;
		world->undo[access->written] =
			(struct undo){ object->value, object->used_at };
		object->value = access->written;
		object->stamp = *stamp;
	}
	thread->step++;
}

static void apply(struct world *world, struct thread *thread)
{
	enum model model = world->config.model;

	for (uint32_t i = 0; i < NR_ACCESSES; i++)
		if (model == MODEL_EARLY_RELEASE &&
		    is_held(world, thread, thread->accesses[i].object, NULL))
			return;
	if (has_snapshots(world, thread) || reads_are_current(world, thread)) {
		write_back(world, thread);
	} else if (model == MODEL_REVERSE_COMMIT &&
		   fits_in_the_past(world, thread)) {
		world->last_reverse_commit = world->history->nr_events;
		write_back(world, thread);
	} else {
		abort_tx(world, thread);
	}
}

static void step(struct world *world, struct thread *thread)
{
	if (!thread->running) {
		begin(world, thread);
	} else if (!pick(world, KILL_ONE_STEP_IN)) {
		stop(world, thread);
	} else if (thread->doomed) {
		abort_tx(world, thread);
	} else if (thread->step < NR_ACCESSES) {
		access_next(world, thread);
	} else if (thread->step == STEP_TRY) {
		emit(world, thread, EVENT_TRY_COMMIT, 0, 0);
		thread->step++;
	} else if (thread->step == STEP_APPLY) {
		apply(world, thread);
	} else {
		emit(world, thread, EVENT_COMMIT, 0, 0);
		stop(world, thread);
	}
}

void simulate(struct history *history, const struct simulation *simulation)
{
	size_t max_events = simulation->nr_txs * (3UL * NR_ACCESSES + 3);
	struct world world = {
		.config = *simulation,
		.history = history,
		.objects =
			calloc(simulation->nr_objects, sizeof(struct object)),
		.threads =
			calloc(simulation->nr_threads, sizeof(struct thread)),
		.stamps = calloc(simulation->nr_txs, sizeof(uint64_t)),
		.undo = calloc(max_events + 1, sizeof(struct undo)),
	};

	if (!world.objects || !world.threads || !world.stamps || !world.undo)
		errx(1, "no memory for the simulation");
	simulate_objects(history, simulation->nr_objects);
	while (history->nr_txs < simulation->nr_txs)
		step(&world,
		     &world.threads[pick(&world, simulation->nr_threads)]);
	simulate_stamps(history, world.stamps);
	free(world.objects);
	free(world.threads);
	free(world.stamps);
	free(world.undo);
}
