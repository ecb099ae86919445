// SPDX-License-Identifier: GPL-2.0
/* The search on seeded random histories, small and large. */
#include "small.h"
#include <kselftest_harness.h>

#ifndef ROUNDS
#define ROUNDS 1200
#endif

TEST(agrees_with_trying_everything)
{
	unsigned int apart[NR_SEARCHED_CRITERIA] = { 0 };

	for (unsigned int seed = 1; seed <= ROUNDS; seed++) {
		struct history history = { 0 };
		bool holds[NR_SEARCHED_CRITERIA];

		make_small(&history, seed);
		for (enum criterion c = 0; c < NR_SEARCHED_CRITERIA; c++) {
			struct witness witness = { 0 };
			enum verdict got =
				check_by_search(&history, c, 0, &witness);

			holds[c] = naive_holds(&history, c);
			ASSERT_EQ(holds[c] ? VERDICT_HOLDS : VERDICT_VIOLATED,
				  got)
			{
				TH_LOG("seed %u, %s", seed, criterion_name(c));
				history_write(&history, stderr);
			}
			ASSERT_EQ(holds[c], !witness.nr_txs);
			witness_free(&witness);

			/* So little that small groups get tried alone. */
			got = check_by_search(&history, c, 700, NULL);
			ASSERT_NE(holds[c] ? VERDICT_VIOLATED : VERDICT_HOLDS,
				  got);
		}
		for (enum criterion c = 1; c < NR_SEARCHED_CRITERIA; c++)
			apart[c] += holds[c] != holds[c - 1];
		history_free(&history);
	}
	/* The histories have to tell each criterion from its neighbour. */
	for (enum criterion c = 1; c < NR_SEARCHED_CRITERIA; c++) {
		EXPECT_GT(apart[c], 0)
		TH_LOG("%s", criterion_name(c));
	}
}

#define CROWD 20

/*
 * Twenty transactions that all overlap, and commit in an order that says
 * nothing of the serial one. Each reads two neighbouring objects and writes
 * two. One read in @lies, if that is not 0, returns any value.
 */
static void make_crowd(struct history *history, unsigned int seed,
		       unsigned int objects, unsigned int values,
		       unsigned int lies)
{
	struct event plan[CROWD][4];
	uint64_t memory[8] = { 0 };

	for (unsigned int turn = 0; turn < CROWD; turn++) {
		unsigned int first = pick(&seed, objects);

		for (int i = 0; i < 4; i++) {
			struct event *event = &plan[turn * 7 % CROWD][i];
			uint32_t x = i < 2 ? (first + i) % objects :
					     pick(&seed, objects);

			if (i >= 2)
				memory[x] = pick(&seed, values);
			event->kind = i < 2 ? EVENT_READ : EVENT_WRITE;
			event->object = x;
			event->value = memory[x];
			if (i < 2 && lies && !pick(&seed, lies))
				event->value = pick(&seed, values);
		}
	}
	for (int i = 0; i < 4; i++)
		for (unsigned int tx = 0; tx < CROWD; tx++)
			add(history, tx, plan[tx][i].kind, plan[tx][i].object,
			    plan[tx][i].value);
	for (unsigned int tx = 0; tx < CROWD; tx++)
		add(history, tx, EVENT_COMMIT, 0, 0);
}

TEST(finds_the_hidden_order_of_twenty)
{
	for (unsigned int seed = 1; seed <= 20; seed++) {
		struct history history = { 0 };

		make_crowd(&history, seed, 2 + seed % 5, 2 + seed % 3, 0);
		for (enum criterion c = CRITERION_STRICT_SERIALIZABILITY;
		     c < NR_SEARCHED_CRITERIA; c++)
			EXPECT_EQ(VERDICT_HOLDS,
				  check_by_search(&history, c, 0, NULL));
		history_free(&history);
	}
}

TEST(decides_twenty_with_wrong_reads)
{
	for (unsigned int seed = 1; seed <= 10; seed++) {
		struct history history = { 0 };

		make_crowd(&history, seed, 2 + seed % 5, 2 + seed % 3, 4);
		for (enum criterion c = 0; c < NR_SEARCHED_CRITERIA; c++)
			EXPECT_NE(VERDICT_UNDECIDED,
				  check_by_search(&history, c, 0, NULL));
		history_free(&history);
	}
}

TEST_HARNESS_MAIN
