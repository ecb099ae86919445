// SPDX-License-Identifier: GPL-2.0
/*
 * The values that words used to hold, and which of them a load may still return.
 * Returning an old one stands for a load that overtook earlier accesses. This
 * follows the views of Pulte, Pichon-Pharabod, Kang, Lee and Hur,
 * "Promising-ARM/RISC-V", without the promises: no store overtakes a load.
 *
 * Stores reach all threads at once, so they have one order, and a store's place
 * in it is its time. A load may pass over a store unless its thread has made or
 * read that store, or is ordered after the store's time.
 *
 * Dependencies cannot be seen from here, so none orders a load. That is weaker
 * than arm64: code that relies on an address dependency fails until it acquires.
 */
#include "core/port.h"
#include "machine.h"

/* The most stores to its word that one load passes over. */
#define MAX_AGE 8

/* Indexed by time, which starts at 1. */
static struct change {
	const u64 *word;
	u64 before, after;
	unsigned int known; /* the set of threads that made or read it */
} changes[8 * MAX_DECISIONS];

static unsigned int now;

static struct view {
	unsigned int floor; /* its loads come after this time */
	unsigned int read; /* the latest store that it has read */
	unsigned int last; /* the store that its last load read */
} views[MAX_THREADS + 1];

void past_reset(void)
{
	now = 0;
	memset(views, 0, sizeof(views));
}

void past_store(unsigned int thread, u64 *word, u64 value)
{
	if (now + 1 == ARRAY_SIZE(changes))
		machine_fail("threads run for ever");
	changes[++now] = (struct change){ word, *word, value, 1U << thread };
	*word = value;
}

/* The last store to @word up to @time, or 0 if there is none above the floor. */
static unsigned int latest(const u64 *word, unsigned int time)
{
	for (; time > views[machine_thread()].floor; time--)
		if (changes[time].word == word)
			return time;
	return 0;
}

static void read_from(unsigned int time)
{
	struct view *view = &views[machine_thread()];

	changes[time].known |= 1U << machine_thread();
	view->last = time;
	if (time > view->read)
		view->read = time;
}

u64 past_load_newest(const u64 *word)
{
	read_from(latest(word, now));
	return *word;
}

u64 past_load(const u64 *word, const u64 *except)
{
	unsigned int time = latest(word, now), count = 1, age;
	unsigned int times[MAX_AGE + 1] = { time };
	u64 values[MAX_AGE + 1] = { *word }, value = *word;

	/* If the values do not join up, the word has been reused in between. */
	while (time && count <= MAX_AGE && changes[time].after == value &&
	       !(changes[time].known >> machine_thread() & 1)) {
		value = changes[time].before;
		time = latest(word, time - 1);
		times[count] = time;
		values[count] = value;
		count += !except || value != *except;
	}
	age = count > 1 ? machine_picks_age(count) : 0;
	read_from(times[age]);
	return values[age];
}

void past_forward(void)
{
	views[machine_thread()].last = 0;
}

static void raise_floor(unsigned int time)
{
	struct view *view = &views[machine_thread()];

	if (time > view->floor)
		view->floor = time;
}

void memory_acquire(void)
{
	raise_floor(views[machine_thread()].last);
}

void port_rmb(void)
{
	raise_floor(views[machine_thread()].read);
}

void memory_catch_up(void)
{
	raise_floor(now);
}
