// SPDX-License-Identifier: MIT
/*
 * The criteria for objects that have a sequential specification, as in
 * Guerraoui and Kapalka, section 4: each as the turns that need an order.
 */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "replay.h"

static bool updates(const struct replay *replay, uint32_t tx)
{
	for (uint32_t i = replay->history->txs[tx].first; i != NO_EVENT;
	     i = replay->next_event[i])
		if (event_updates(&replay->history->events[i]))
			return true;
	return false;
}

/* Adds a transaction as it stands after @length events, as an observer. */
static struct turn *add_turn(struct replay *replay, uint32_t tx,
			     uint32_t length)
{
	const struct transaction *t = &replay->history->txs[tx];
	struct turn *turn = &replay->turns[replay->nr_turns++];

	*turn = (struct turn){
		.tx = tx,
		.length = length,
		.start = t->first,
		.end = t->end < length ? t->end : NO_EVENT,
		.rank = t->try_commit < length ? t->try_commit : t->first,
		.after = NO_TURN,
		.ways = WAY_OBSERVE,
	};
	if (turn->end != NO_EVENT)
		turn->rank = turn->end;
	return turn;
}

/* Final-state opacity, of the first @length events. */
static enum verdict order_all(struct replay *replay, uint32_t length)
{
	for (uint32_t tx = 0; tx < replay->history->nr_txs; tx++) {
		const struct transaction *t = &replay->history->txs[tx];
		struct turn *turn;

		if (t->first >= length)
			continue;
		turn = add_turn(replay, tx, length);
		if (t->try_commit >= length || !updates(replay, tx))
			continue;
		if (t->end >= length)
			turn->ways |= WAY_COMMIT;
		else if (t->status == TX_COMMITTED)
			turn->ways = WAY_COMMIT;
	}
	return replay_turns(replay);
}

/* Returns NULL if the transaction can only be an observer. */
static struct turn *add_updater(struct replay *replay, uint32_t tx)
{
	enum tx_status status = replay->history->txs[tx].status;
	struct turn *turn;

	if ((status != TX_COMMITTED && status != TX_PENDING) ||
	    !updates(replay, tx))
		return NULL;
	turn = add_turn(replay, tx, replay->history->nr_events);
	turn->ways = WAY_COMMIT | (status == TX_PENDING ? WAY_VANISH : 0);
	return turn;
}

static enum verdict order_committed(struct replay *replay, bool real_time)
{
	const struct history *history = replay->history;
	uint32_t *latest = calloc(history->nr_sessions + 1UL, sizeof(*latest));

	if (!latest) {
		replay->no_memory = true;
		return VERDICT_UNDECIDED;
	}
	for (uint32_t i = 0; i < history->nr_events; i++) {
		uint32_t tx = history->events[i].tx;
		const struct transaction *t = &history->txs[tx];
		struct turn *turn;

		if (i != t->first)
			continue;
		turn = add_updater(replay, tx);
		if (!turn && t->status == TX_COMMITTED)
			turn = add_turn(replay, tx, history->nr_events);
		if (!turn || real_time)
			continue;
		turn->start = 0;
		if (history->by_session && t->session) {
			turn->after = latest[t->session] - 1;
			if (t->status == TX_COMMITTED)
				latest[t->session] = tx + 1;
		}
	}
	free(latest);
	return replay_turns(replay);
}

static enum verdict tms2(struct replay *replay)
{
	const struct history *history = replay->history;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];
		struct turn *turn;

		if (event_has_object(event)) {
			turn = add_turn(replay, event->tx, i + 1);
			turn->end = turn->rank = i;
		} else if (i == history->txs[event->tx].try_commit) {
			turn = add_updater(replay, event->tx);
			if (turn)
				turn->start = i;
		}
	}
	return replay_turns(replay);
}

/* Only a try-commit can excuse what went before it. */
static enum verdict opacity(struct replay *replay)
{
	const struct history *history = replay->history;
	uint64_t kept = replay->steps / 2;
	enum verdict verdict;

	replay->steps -= kept;
	verdict = tms2(replay);
	replay->steps += kept;
	if (verdict == VERDICT_HOLDS)
		return verdict;
	verdict = order_all(replay, history->nr_events);
	for (uint32_t i = 0; i < history->nr_events && !verdict; i++)
		if (i == history->txs[history->events[i].tx].try_commit)
			verdict = order_all(replay, i);
	return verdict;
}

/* The other criteria lie between these. */
static enum verdict bound(struct replay *replay, enum criterion criterion)
{
	if (criterion < CRITERION_STRICT_SERIALIZABILITY ||
	    criterion >= CRITERION_SNAPSHOT_ISOLATION) {
		enum verdict verdict =
			order_committed(replay, !replay->history->by_session);

		if (criterion >= CRITERION_SNAPSHOT_ISOLATION)
			return verdict ? VERDICT_UNDECIDED : VERDICT_HOLDS;
		if (verdict != VERDICT_HOLDS)
			return verdict;
	}
	return opacity(replay) ? VERDICT_UNDECIDED : VERDICT_HOLDS;
}

static enum verdict decide(struct replay *replay, enum criterion criterion)
{
	switch (criterion) {
	case CRITERION_TMS2:
		return tms2(replay);
	case CRITERION_OPACITY:
		return opacity(replay);
	case CRITERION_FINAL_STATE_OPACITY:
		return order_all(replay, replay->history->nr_events);
	case CRITERION_STRICT_SERIALIZABILITY:
		return order_committed(replay, true);
	case CRITERION_SERIALIZABILITY:
		if (!replay->history->by_session &&
		    order_committed(replay, true) == VERDICT_HOLDS)
			return VERDICT_HOLDS;
		return order_committed(replay, false);
	default:
		return bound(replay, criterion);
	}
}

static void explain(const struct replay *replay, struct witness *witness)
{
	const struct event *event = &replay->history->events[replay->culprit];
	char *text = NULL;
	size_t size;
	FILE *to = open_memstream(&text, &size);

	if (to)
		history_write_event(replay->history, event, to);
	witness_say(
		witness,
		"No allowed order gives every result. The longest fails at '%s' on line %" PRIu32
		".",
		to && !fclose(to) && text ? text : "", event->line);
	witness_add_tx(witness, event->tx);
	free(text);
}

/* The array goes on with scratch space for each transaction. */
static void link_events(const struct history *history, uint32_t *next_event)
{
	uint32_t *later = next_event + history->nr_events;

	memset(later, 0xff, history->nr_txs * sizeof(*later));
	for (uint32_t i = history->nr_events; i--;) {
		next_event[i] = later[history->events[i].tx];
		later[history->events[i].tx] = i;
	}
}

enum verdict check_objects(const struct history *history,
			   enum criterion criterion, uint64_t budget,
			   struct witness *witness)
{
	uint32_t *next_event = calloc(
		history->nr_events + 1UL + history->nr_txs, sizeof(uint32_t));
	struct replay replay = {
		.history = history,
		.next_event = next_event,
		.turns = calloc(history->nr_events + 1UL, sizeof(struct turn)),
		.steps = budget ?: DEFAULT_BUDGET,
	};
	enum verdict verdict = VERDICT_UNDECIDED;

	replay.no_memory = !state_init(&replay.state, history) || !next_event ||
			   !replay.turns;
	if (!replay.no_memory) {
		link_events(history, next_event);
		verdict = decide(&replay, criterion);
	}
	if (verdict == VERDICT_VIOLATED)
		explain(&replay, witness);
	else if (verdict == VERDICT_UNDECIDED && replay.no_memory)
		witness_no_memory(witness);
	else if (verdict == VERDICT_UNDECIDED && !replay.steps)
		witness_no_budget(witness, budget ?: DEFAULT_BUDGET);
	else if (verdict == VERDICT_UNDECIDED)
		witness_say(
			witness,
			"This criterion is defined only for registers, and no stronger one holds.");
	state_free(&replay.state);
	free(replay.turns);
	free(next_event);
	return verdict;
}
