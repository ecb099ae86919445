// SPDX-License-Identifier: GPL-2.0
/* The graph checker: against the search, and on large simulated histories. */
#include <kselftest_harness.h>

#include "tools/check/check.h"
#include "simulate.h"

#define SMALL_TXS 4
#define SMALL_OBJECTS 3
#define SMALL_ORDERS 24
#define SMALL_HISTORIES 2500
#define LARGE_TXS 8000

struct small {
	struct history history;
	unsigned int seed;
	uint64_t own[SMALL_TXS][SMALL_OBJECTS];
	bool released[SMALL_TXS][SMALL_OBJECTS];
};

/* Mostly a value that a transaction could see, now and then any at all. */
static uint64_t random_value(struct small *small, uint32_t tx, uint32_t x)
{
	const struct history *history = &small->history;
	bool wild = rand_r(&small->seed) % 6 == 0;

	if (small->own[tx][x] && !wild)
		return small->own[tx][x];
	for (uint32_t i = history->nr_events; i--;) {
		const struct event *event = &history->events[i];

		if (event->kind != EVENT_WRITE || event->object != x ||
		    rand_r(&small->seed) % 3 == 0)
			continue;
		if (wild || small->released[event->tx][x] ||
		    history->txs[event->tx].status == TX_PENDING ||
		    history->txs[event->tx].status == TX_COMMITTED)
			return event->value;
	}
	return 0;
}

static void random_event(struct small *small, uint32_t tx)
{
	static const uint8_t kinds[] = {
		EVENT_READ,   EVENT_READ,	EVENT_READ,	  EVENT_READ,
		EVENT_READ,   EVENT_WRITE,	EVENT_WRITE,	  EVENT_WRITE,
		EVENT_WRITE,  EVENT_RELEASE,	EVENT_RELEASE,	  EVENT_RELEASE,
		EVENT_COMMIT, EVENT_TRY_COMMIT, EVENT_TRY_COMMIT, EVENT_ABORT,
	};
	struct history *history = &small->history;
	uint32_t x = rand_r(&small->seed) % SMALL_OBJECTS;
	struct event event = {
		.tx = tx,
		.object = x,
		.kind = kinds[rand_r(&small->seed) % sizeof(kinds)],
	};

	if (history->txs[tx].status == TX_PENDING && event.kind == EVENT_READ)
		event.kind = EVENT_COMMIT;
	if (event.kind == EVENT_READ)
		event.value = random_value(small, tx, x);
	if (event.kind == EVENT_WRITE)
		event.value = history->nr_events + 1;
	if (history_append(history, &event))
		return;
	if (event.kind == EVENT_WRITE)
		small->own[tx][x] = event.value;
	small->released[tx][x] |= event.kind == EVENT_RELEASE;
}

static void random_history(struct small *small, unsigned int seed)
{
	uint32_t tx = 0;

	*small = (struct small){ .seed = seed };
	simulate_objects(&small->history, SMALL_OBJECTS);
	for (int i = 0; i < 40; i++) {
		if (rand_r(&small->seed) % 3 == 0)
			tx = rand_r(&small->seed) % SMALL_TXS;
		if (tx >= small->history.nr_txs) {
			tx = simulate_tx(&small->history);
			simulate_event(&small->history,
				       (struct event){ .tx = tx });
		}
		random_event(small, tx);
	}
}

static void stamp_in_order(struct history *history, unsigned int order)
{
	uint64_t stamps[SMALL_TXS] = { 0 };

	for (unsigned int tx = 0; tx < SMALL_TXS; tx++) {
		unsigned int other = order % (tx + 1);

		stamps[tx] = stamps[other];
		stamps[other] = tx + 1;
		order /= tx + 1;
	}
	simulate_stamps(history, stamps);
}

/* The best that the graph says of any order of the stamps. */
static enum verdict best_verdict(struct history *history,
				 enum criterion criterion)
{
	enum verdict best = VERDICT_VIOLATED;

	for (int i = 0; i < SMALL_ORDERS && best != VERDICT_HOLDS; i++) {
		enum verdict verdict;

		stamp_in_order(history, i);
		verdict = check_by_graph(history, criterion, NULL);
		if (verdict != VERDICT_VIOLATED)
			best = verdict;
	}
	return best;
}

TEST(some_stamps_hold_exactly_when_the_search_holds)
{
	unsigned int seen[NR_CRITERIA][VERDICT_UNDECIDED + 1] = { 0 };
	struct small small;

	for (unsigned int seed = 1; seed <= SMALL_HISTORIES; seed++) {
		random_history(&small, seed);
		for (enum criterion c = 0; c < NR_SEARCHED_CRITERIA; c++) {
			enum verdict graph = best_verdict(&small.history, c);

			seen[c][graph]++;
			if (graph == VERDICT_UNDECIDED)
				continue;
			ASSERT_EQ(check_by_search(&small.history, c, 0, NULL),
				  graph)
			{
				TH_LOG("%s, seed %u", criterion_name(c), seed);
				history_write(&small.history, stderr);
			}
		}
		history_free(&small.history);
	}
	for (enum criterion c = 0; c < NR_SEARCHED_CRITERIA; c++) {
		EXPECT_GT(seen[c][VERDICT_HOLDS], SMALL_HISTORIES / 20);
		EXPECT_GT(seen[c][VERDICT_VIOLATED], SMALL_HISTORIES / 20);
		EXPECT_LT(seen[c][VERDICT_UNDECIDED], SMALL_HISTORIES / 20);
	}
}

static bool is_short_cycle(const struct witness *witness)
{
	uint32_t n = witness->nr_edges;

	for (uint32_t i = 0; i < n; i++) {
		const struct witness_edge *edge = &witness->edges[i];

		if (edge->to != witness->edges[(i + 1) % n].from ||
		    !edge->from_line || !edge->to_line || !edge->reason)
			return false;
	}
	return n >= 2 && n <= 6;
}

static bool blames(const struct witness *witness, uint32_t tx)
{
	for (uint32_t i = 0; i < witness->nr_txs; i++)
		if (witness->txs[i] == tx)
			return true;
	return false;
}

/* Its transaction commits, and writes the object next. */
static bool is_committed_update(const struct history *history, uint32_t i)
{
	const struct event *read = &history->events[i], *write = read + 1;

	return read->kind == EVENT_READ && read->version &&
	       write->kind == EVENT_WRITE && write->tx == read->tx &&
	       write->object == read->object &&
	       history->txs[read->tx].status == TX_COMMITTED;
}

FIXTURE(large)
{
	struct history history;
	struct witness witness;
	struct event *read; /* in the middle, for a test to spoil */
};

FIXTURE_VARIANT(large)
{
	enum model model;
	enum criterion holds, fails;
};

#define MODEL_VARIANT(name, simulated, strongest, too_strong)        \
	FIXTURE_VARIANT_ADD(large, name)                             \
	{                                                            \
		MODEL_##simulated, CRITERION_##strongest, too_strong \
	}

MODEL_VARIANT(tms2, VALIDATING, TMS2, NR_CRITERIA);
MODEL_VARIANT(opacity, VALIDATING, OPACITY, NR_CRITERIA);
MODEL_VARIANT(tms1, REVERSE_COMMIT, TMS1, CRITERION_OPACITY);
MODEL_VARIANT(strict, DEFERRED, STRICT_SERIALIZABILITY,
	      CRITERION_CONSISTENT_VIEW);
MODEL_VARIANT(wrto, PARTITIONED, WRTO, CRITERION_SERIALIZABILITY);
MODEL_VARIANT(eus, PARTITIONED, EUS, CRITERION_SERIALIZABILITY);
MODEL_VARIANT(last_use, EARLY_RELEASE, LAST_USE_OPACITY,
	      CRITERION_READ_COMMITTED);

FIXTURE_SETUP(large)
{
	struct simulation simulation = { variant->model, LARGE_TXS, 64, 24, 1 };
	uint32_t i;

	simulate(&self->history, &simulation);
	for (i = self->history.nr_events / 2;
	     !is_committed_update(&self->history, i); i++)
		ASSERT_LT(i + 2, self->history.nr_events);
	self->read = &self->history.events[i];
}

FIXTURE_TEARDOWN(large)
{
	witness_free(&self->witness);
	history_free(&self->history);
}

#define VERDICT(criterion) \
	check_by_graph(&self->history, criterion, &self->witness)

TEST_F(large, meets_its_criterion_and_no_more)
{
	ASSERT_EQ(VERDICT_HOLDS, VERDICT(variant->holds))
	witness_print(&self->witness, &self->history, stderr);
	if (variant->fails != NR_CRITERIA)
		EXPECT_EQ(VERDICT_VIOLATED, VERDICT(variant->fails));
}

TEST_F(large, a_lost_update_gives_a_short_cycle)
{
	const struct event *older = self->read;

	do
		older--;
	while (older->kind != EVENT_READ || !older->has_version ||
	       older->object != self->read->object ||
	       older->version >= self->read->version);
	self->read->value = older->value;
	self->read->version = older->version;
	ASSERT_EQ(VERDICT_VIOLATED, VERDICT(variant->holds));
	EXPECT_TRUE(is_short_cycle(&self->witness));
	EXPECT_TRUE(blames(&self->witness, self->read->tx));
}

TEST_F(large, an_unwritten_value_under_the_right_version_is_caught)
{
	self->read->value = UINT64_MAX;
	ASSERT_EQ(VERDICT_VIOLATED, VERDICT(variant->holds));
	EXPECT_TRUE(blames(&self->witness, self->read->tx));
}

TEST_F(large, an_old_value_under_the_right_version_is_caught)
{
	self->read->value = 0;
	ASSERT_EQ(VERDICT_VIOLATED, VERDICT(variant->holds));
	EXPECT_TRUE(is_short_cycle(&self->witness));
	EXPECT_TRUE(blames(&self->witness, self->read->tx));
}

TEST_F(large, a_wrong_version_is_not_vouched_for)
{
	self->read->version--;
	ASSERT_EQ(VERDICT_UNDECIDED, VERDICT(variant->holds));
	EXPECT_TRUE(blames(&self->witness, self->read->tx));
}

TEST_F(large, a_missing_stamp_is_undecided)
{
	uint32_t commit = self->history.txs[self->read->tx].end;

	self->history.events[commit].has_version = false;
	EXPECT_EQ(VERDICT_UNDECIDED, VERDICT(variant->holds));
}

TEST_HARNESS_MAIN
