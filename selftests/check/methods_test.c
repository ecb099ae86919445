// SPDX-License-Identifier: GPL-2.0
/* Inference, objects and schedules, and that no verdict depends on size. */
#include "naive_more.h"
#include "small.h"
#include "tools/check/infer/infer.h"
#include <kselftest_harness.h>

#ifndef ROUNDS
#define ROUNDS 1000
#endif

#define ASSERT_VERDICT(expected, got, history, criterion, seed)         \
	ASSERT_EQ(expected, got)                                        \
	{                                                               \
		TH_LOG("seed %u, %s", seed, criterion_name(criterion)); \
		history_write(history, stderr);                         \
	}

#define for_each_of(c, ...)                                                    \
	for (enum criterion list[] = { __VA_ARGS__, NR_CRITERIA }, *at = list, \
			    c;                                                 \
	     (c = *at) != NR_CRITERIA; at++)

TEST(the_later_criteria_agree_with_trying_everything)
{
	unsigned int apart[NR_CRITERIA] = { 0 };

	for (unsigned int seed = 1; seed <= 3 * ROUNDS; seed++) {
		struct history history = { 0 };
		enum verdict before;

		make_small(&history, seed);
		before = naive_verdict(&history, CRITERION_OPACITY);
		for (enum criterion c = NR_DEFAULT_CRITERIA; c < NR_CRITERIA;
		     c++) {
			enum verdict expected = naive_verdict(&history, c);
			struct witness witness = { 0 };

			ASSERT_VERDICT(expected,
				       check_history(&history, c, 0, &witness),
				       &history, c, seed);
			ASSERT_EQ(!expected, !witness.nr_txs);
			witness_free(&witness);
			apart[c] += expected != before;
			before = expected;
		}
		history_free(&history);
	}
	for (enum criterion c = NR_DEFAULT_CRITERIA; c < NR_CRITERIA; c++)
		EXPECT_GT(apart[c], 0);
}

TEST(sessions_agree_with_trying_everything)
{
	unsigned int mattered = 0;

	for (unsigned int seed = 1; seed <= ROUNDS; seed++) {
		struct history history = { 0 };
		unsigned int state = seed;

		make_small(&history, seed);
		for (uint32_t tx = 0; tx < history.nr_txs; tx++)
			history.txs[tx].session = history_session(
				&history, pick(&state, 2) ? "a" : "b");
		for_each_of(c, CRITERION_SERIALIZABILITY,
			    CRITERION_SNAPSHOT_ISOLATION) {
			enum verdict expected;

			history.by_session = true;
			expected = naive_verdict(&history, c);
			ASSERT_VERDICT(expected,
				       check_history(&history, c, 0, NULL),
				       &history, c, seed);
			if (c == CRITERION_SERIALIZABILITY)
				ASSERT_EQ(expected,
					  check_objects(&history, c, 0, NULL));
			history.by_session = false;
			mattered += expected != naive_verdict(&history, c);
		}
		history_free(&history);
	}
	EXPECT_GT(mattered, 0);
}

static enum verdict infer(const struct history *history, enum criterion c,
			  struct witness *witness)
{
	struct model model = {
		.order = c == CRITERION_SERIALIZABILITY ? ORDER_NONE :
							  ORDER_REAL_TIME,
		.everyone = c == CRITERION_FINAL_STATE_OPACITY,
	};

	return infer_order(history, model, 0, witness, NULL);
}

TEST(every_method_agrees_on_registers)
{
	for (unsigned int seed = 1; seed <= ROUNDS; seed++) {
		struct history history = { 0 };

		make_small(&history, seed);
		for_each_of(c, CRITERION_TMS2, CRITERION_OPACITY,
			    CRITERION_STRICT_SERIALIZABILITY,
			    CRITERION_SERIALIZABILITY,
			    CRITERION_FINAL_STATE_OPACITY) {
			enum verdict expected = naive_verdict(&history, c);

			ASSERT_VERDICT(expected,
				       check_objects(&history, c, 0, NULL),
				       &history, c, seed);
			if (c > CRITERION_OPACITY) {
				ASSERT_VERDICT(expected,
					       infer(&history, c, NULL),
					       &history, c, seed);
			}
		}
		history_free(&history);
	}
}

#define SIDE 7

static void add_source(struct history *history, unsigned int pair,
		       unsigned int object, uint64_t value)
{
	add(history, pair / SIDE, EVENT_WRITE, object, value);
	add(history, SIDE + pair % SIDE, EVENT_READ, object, value);
}

/*
 * Some pairs of a writer and a reader are chosen, and each key has two of them.
 * Neither of its writers is paired with the other's reader, so pruning is idle.
 */
static void make_tangle(struct history *history, unsigned int seed)
{
	unsigned int keys = 0, density = 3 + pick(&seed, 6);
	bool paired[SIDE * SIDE];

	for (unsigned int a = 0; a < SIDE * SIDE; a++) {
		paired[a] = !pick(&seed, 3);
		if (paired[a])
			add_source(history, a, keys++, 1);
	}
	for (unsigned int a = 0; a < SIDE * SIDE; a++) {
		for (unsigned int b = 0; paired[a] && b < a; b++) {
			if (!paired[b] || paired[a - a % SIDE + b % SIDE] ||
			    paired[b - b % SIDE + a % SIDE] ||
			    pick(&seed, 10) >= density)
				continue;
			add_source(history, a, keys, 1);
			add_source(history, b, keys++, 2);
		}
	}
	for (unsigned int tx = 0; tx < 2 * SIDE; tx++)
		add(history, tx * 5 % (2 * SIDE), EVENT_COMMIT, 0, 0);
}

TEST(the_solver_agrees_with_the_search)
{
	enum criterion c = CRITERION_SERIALIZABILITY;
	unsigned int held = 0, refuted_by_solver = 0;

	for (unsigned int seed = 1; seed <= ROUNDS; seed++) {
		struct history history = { 0 };
		struct witness witness = { 0 };
		enum verdict expected;

		make_tangle(&history, seed);
		expected = check_by_search(&history, c, 0, NULL);
		ASSERT_VERDICT(expected, infer(&history, c, &witness), &history,
			       c, seed);
		held += !expected;
		refuted_by_solver += expected && !witness.nr_edges;
		witness_free(&witness);
		history_free(&history);
	}
	EXPECT_GT(held, ROUNDS / 10);
	EXPECT_GT(refuted_by_solver, ROUNDS / 10);
}

/* Turns the reads and writes of each object into operations of one type. */
static void make_typed(struct history *history, unsigned int seed)
{
	static const uint8_t kinds[NAIVE_OBJECTS][4] = {
		{ EVENT_ENQUEUE, EVENT_ENQUEUE, EVENT_DEQUEUE, EVENT_SIZE },
		{ EVENT_INSERT, EVENT_REMOVE, EVENT_CONTAINS, EVENT_SIZE },
		{ EVENT_ADD, EVENT_ADD, EVENT_READ, EVENT_READ },
	};

	make_small(history, seed);
	history->typed = true;
	for (uint32_t i = 0; i < history->nr_events; i++) {
		struct event *event = &history->events[i];
		bool reads = event->kind == EVENT_READ;

		if (!event_has_object(event))
			continue;
		event->kind =
			kinds[(event->object + history->nr_events) % 3]
			     [2 * (reads && pick(&seed, 2)) + pick(&seed, 2)];
		event->value = pick(&seed, 2);
		if (event->kind == EVENT_DEQUEUE && pick(&seed, 2))
			event->answer = ANSWER_FALSE;
		if (event->kind == EVENT_CONTAINS ||
		    ((event->kind == EVENT_INSERT ||
		      event->kind == EVENT_REMOVE) &&
		     !pick(&seed, 3)))
			event->answer = ANSWER_TRUE + pick(&seed, 2);
	}
}

TEST(objects_agree_with_trying_everything)
{
	unsigned int apart[NR_CRITERIA] = { 0 };

	for (unsigned int seed = 1; seed <= 3 * ROUNDS; seed++) {
		struct history history = { 0 };
		enum verdict before = VERDICT_HOLDS;

		make_typed(&history, seed);
		for_each_of(c, CRITERION_SERIALIZABILITY,
			    CRITERION_STRICT_SERIALIZABILITY,
			    CRITERION_FINAL_STATE_OPACITY, CRITERION_OPACITY) {
			enum verdict expected = naive_verdict(&history, c);

			ASSERT_VERDICT(expected,
				       check_objects(&history, c, 0, NULL),
				       &history, c, seed);
			apart[c] += expected != before;
			before = expected;
		}
		history_free(&history);
	}
	for_each_of(c, CRITERION_SERIALIZABILITY,
		    CRITERION_STRICT_SERIALIZABILITY,
		    CRITERION_FINAL_STATE_OPACITY, CRITERION_OPACITY)
		EXPECT_GT(apart[c], 0);
}

/* Some are empty, and the rest take turns at counting in an object of theirs. */
static void add_padding(struct history *history, unsigned int *count,
			unsigned int more)
{
	for (; more; more--, ++*count) {
		unsigned int tx = NAIVE_TXS + *count;

		if (*count % 2) {
			add(history, tx, EVENT_READ, NAIVE_OBJECTS, *count / 2);
			add(history, tx, EVENT_WRITE, NAIVE_OBJECTS,
			    *count / 2 + 1);
		}
		add(history, tx, EVENT_COMMIT, 0, 0);
	}
}

static void pad(struct history *padded, const struct history *history,
		unsigned int each)
{
	unsigned int count = 0;

	for (uint32_t i = 0; i < history->nr_events; i++) {
		const struct event *event = &history->events[i];

		add(padded, event->tx, event->kind, event->object,
		    event->value);
		add_padding(padded, &count, each);
	}
}

/* They say nothing of the true order. */
static void stamp_at_random(struct history *history, unsigned int seed)
{
	history->versioned = true;
	for (uint32_t i = 0; i < history->nr_events; i++) {
		struct event *event = &history->events[i];

		event->version = 1 + pick(&seed, 1000000);
		event->has_version = event->kind == EVENT_COMMIT ||
				     event->kind == EVENT_TRY_COMMIT;
	}
}

TEST(padding_changes_no_verdict)
{
	for (unsigned int seed = 1; seed <= ROUNDS / 2; seed++) {
		struct history history = { 0 }, padded = { 0 };

		make_small(&history, seed);
		/* The first is past the search's limit on events as well. */
		pad(&padded, &history,
		    (seed == 1 ? 11000 : 140) / history.nr_events + 1);
		if (seed % 4)
			stamp_at_random(&padded, seed);
		for (enum criterion c = 0; c < NR_CRITERIA; c++) {
			ASSERT_VERDICT(naive_verdict(&history, c),
				       check_history(&padded, c, 0, NULL),
				       &history, c, seed);
		}
		history_free(&history);
		history_free(&padded);
	}
}

/* Bystanders that read an object before it all cannot be set aside. */
TEST(a_large_history_gets_no_wrong_verdict)
{
	unsigned int undecided = 0;

	for (unsigned int seed = 1; seed <= ROUNDS / 5; seed++) {
		struct history history = { 0 }, large = { 0 };

		make_small(&history, seed);
		for (unsigned int tx = NAIVE_TXS; tx < 220; tx++) {
			add(&large, tx, EVENT_READ, tx % NAIVE_OBJECTS, 0);
			add(&large, tx, EVENT_COMMIT, 0, 0);
		}
		pad(&large, &history, 0);
		stamp_at_random(&large, seed);
		for (enum criterion c = 0; c < NR_CRITERIA; c++) {
			enum verdict got = check_history(&large, c, 0, NULL);

			undecided += got == VERDICT_UNDECIDED;
			if (got != VERDICT_UNDECIDED) {
				ASSERT_VERDICT(naive_verdict(&history, c), got,
					       &history, c, seed);
			}
		}
		history_free(&history);
		history_free(&large);
	}
	EXPECT_LT(undecided, ROUNDS / 50);
}

TEST_HARNESS_MAIN
