// SPDX-License-Identifier: MIT
/*
 * Builds the order from the front, and remembers the states that lead nowhere,
 * as Lowe does in "Testing for Linearizability". It has a stack of its own,
 * since histories of real runs are long.
 */
#include <stdlib.h>

#include "replay.h"

#define TAG_TURN UINT64_MAX

/* The turns that have no place are in a ring, closed by one more entry. */
struct entry {
	uint32_t previous, next;
};

struct frame {
	uint32_t turn;
	unsigned int way;
	uint32_t nr_changes; /* of the state, before it */
	bool forced; /* nothing else can be better here */
};

struct walk {
	struct replay *replay;
	struct entry *ring;
	struct frame *frames;
	bool *placed; /* by transaction */
	uint32_t depth, deepest;
	struct fingerprint print; /* of the placed turns */
	struct memo memo;
};

static struct fingerprint fingerprint(const struct walk *walk)
{
	return (struct fingerprint){
		walk->print.low + walk->replay->state.print.low,
		walk->print.high + walk->replay->state.print.high,
	};
}

static void spend(struct replay *replay)
{
	replay->steps -= replay->steps > 0;
}

static bool is_legal(struct walk *walk, const struct turn *turn)
{
	struct replay *replay = walk->replay;

	for (uint32_t i = replay->history->txs[turn->tx].first;
	     i < turn->length; i = replay->next_event[i]) {
		spend(replay);
		if (state_apply(&replay->state, &replay->history->events[i]))
			continue;
		if (walk->depth >= walk->deepest) {
			walk->deepest = walk->depth + 1;
			replay->culprit = i;
		}
		return false;
	}
	return true;
}

static bool place(struct walk *walk, uint32_t i, unsigned int way, bool forced)
{
	struct state *state = &walk->replay->state;
	const struct turn *turn = &walk->replay->turns[i];
	struct frame frame = { i, way, state->nr_changes, forced };
	bool legal = way == WAY_VANISH || is_legal(walk, turn);

	if (!legal || way != WAY_COMMIT)
		state_undo(state, frame.nr_changes);
	if (!legal)
		return false;
	walk->frames[walk->depth++] = frame;
	walk->ring[walk->ring[i].previous].next = walk->ring[i].next;
	walk->ring[walk->ring[i].next].previous = walk->ring[i].previous;
	walk->placed[turn->tx] = true;
	fingerprint_add(&walk->print, TAG_TURN, i);
	return true;
}

static struct frame take_back(struct walk *walk)
{
	struct frame frame = walk->frames[--walk->depth];
	struct fingerprint own = { 0 };

	state_undo(&walk->replay->state, frame.nr_changes);
	walk->ring[walk->ring[frame.turn].previous].next = frame.turn;
	walk->ring[walk->ring[frame.turn].next].previous = frame.turn;
	walk->placed[walk->replay->turns[frame.turn].tx] = false;
	fingerprint_add(&own, TAG_TURN, frame.turn);
	walk->print.low -= own.low;
	walk->print.high -= own.high;
	return frame;
}

/* The first end of a turn that has no place. */
static uint32_t find_deadline(struct walk *walk)
{
	struct replay *replay = walk->replay;
	uint32_t i = walk->ring[replay->nr_turns].next, deadline = NO_EVENT;

	for (; i < replay->nr_turns && replay->turns[i].start <= deadline;
	     i = walk->ring[i].next) {
		spend(replay);
		if (replay->turns[i].end < deadline)
			deadline = replay->turns[i].end;
	}
	return deadline;
}

/* Places a turn from number @i on, which itself gets only the ways in @ways. */
static bool advance(struct walk *walk, uint32_t i, unsigned int ways,
		    bool observers)
{
	struct replay *replay = walk->replay;
	uint32_t deadline = find_deadline(walk);

	for (; i < replay->nr_turns && replay->turns[i].start <= deadline;
	     i = walk->ring[i].next, ways = ~0U) {
		const struct turn *turn = &replay->turns[i];

		spend(replay);
		if (observers != (turn->ways == WAY_OBSERVE) ||
		    (turn->after != NO_TURN && !walk->placed[turn->after]))
			continue;
		for (unsigned int way = 1; way <= WAY_VANISH; way <<= 1)
			if ((way & ways & turn->ways) &&
			    place(walk, i, way, observers))
				return true;
	}
	return false;
}

/* One that leaves no effects loses nothing by going as soon as it can. */
static bool extend(struct walk *walk)
{
	uint32_t first = walk->ring[walk->replay->nr_turns].next;

	return !memo_has(&walk->memo, fingerprint(walk)) &&
	       (advance(walk, first, ~0U, true) ||
		advance(walk, first, ~0U, false));
}

static bool backtrack(struct walk *walk)
{
	while (walk->depth) {
		struct frame last;

		if (!memo_has(&walk->memo, fingerprint(walk)))
			memo_add(&walk->memo, fingerprint(walk));
		last = take_back(walk);
		if (!last.forced &&
		    advance(walk, last.turn, ~(2 * last.way - 1), false))
			return true;
	}
	return false;
}

static int by_start(const void *left, const void *right)
{
	const struct turn *a = left, *b = right;

	if (a->start != b->start)
		return a->start < b->start ? -1 : 1;
	return (a->rank > b->rank) - (a->rank < b->rank);
}

static enum verdict run(struct walk *walk)
{
	struct replay *replay = walk->replay;
	uint32_t count = replay->nr_turns;

	qsort(replay->turns, count, sizeof(*replay->turns), by_start);
	for (uint32_t i = 0; i <= count; i++)
		walk->ring[i] = (struct entry){ i ? i - 1 : count,
						i < count ? i + 1 : 0 };
	while (walk->depth < count) {
		if (!replay->steps)
			return VERDICT_UNDECIDED;
		if (!extend(walk) && !backtrack(walk))
			return VERDICT_VIOLATED;
	}
	return VERDICT_HOLDS;
}

enum verdict replay_turns(struct replay *replay)
{
	struct walk walk = {
		.replay = replay,
		.ring = calloc(replay->nr_turns + 1UL, sizeof(*walk.ring)),
		.frames = calloc(replay->nr_turns + 1UL, sizeof(*walk.frames)),
		.placed = calloc(replay->history->nr_txs + 1UL, sizeof(bool)),
	};
	enum verdict verdict = VERDICT_UNDECIDED;

	if (walk.ring && walk.frames && walk.placed)
		verdict = run(&walk);
	else
		replay->no_memory = true;
	state_undo(&replay->state, 0);
	replay->nr_turns = 0;
	free(walk.ring);
	free(walk.frames);
	free(walk.placed);
	free(walk.memo.slots);
	return verdict;
}
