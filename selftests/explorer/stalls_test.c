// SPDX-License-Identifier: GPL-2.0
/*
 * The memory stalls of one read. Kuznetsov and Ravi, "Why Transactional Memory
 * Should Not Be Obstruction-Free", section 4.2. An access stalls once for each
 * thread in an unbroken row of others that have just tried to change its word.
 *
 * No search finds such a row of seven, so the schedule is steered as in their
 * definition 1. Thread 0 reads x, and all the others write it.
 */
#include "machine.h"
#include "place.h"
#include "selftests/common/test.h"

#define READER 0

struct ambush {
	unsigned int threads;
	unsigned int skip; /* the first writer's changes before the chosen one */
	const void *word; /* which that one is to */
	unsigned int gathered, fired; /* writers that have had each turn */
	bool sprung; /* the reader has come to the word */
	unsigned int stalls[2]; /* on data and version; on the engine's state */
};

static bool changes(const struct access *access)
{
	return access->word &&
	       (access->kind == ACCESS_STORE || access->kind == ACCESS_RMW);
}

static bool is_poised(struct ambush *ambush, unsigned int writer)
{
	const struct access *next = memory_poised(writer);

	if (!ambush->word && changes(next) && !ambush->skip--)
		ambush->word = next->word;
	return changes(next) && next->word == ambush->word;
}

/*
 * Each writer runs until it is about to change the word, and the reader until it
 * is about to use it. Each writer then takes one step, and the reader goes on.
 */
static unsigned int steer(unsigned int ready, void *arg)
{
	struct ambush *ambush = arg;

	for (; ambush->gathered + 1 < ambush->threads; ambush->gathered++) {
		unsigned int writer = ambush->gathered + 1;

		if ((ready >> writer & 1) && !is_poised(ambush, writer))
			return writer;
		if (!ambush->word)
			ambush->gathered = ambush->threads;
	}
	ambush->sprung |= ambush->word &&
			  memory_poised(READER)->word == ambush->word;
	while (ambush->sprung && ++ambush->fired < ambush->threads)
		if ((ready >> ambush->fired & 1) &&
		    is_poised(ambush, ambush->fired))
			return ambush->fired;
	return READER;
}

static bool is_access(const struct access *access)
{
	return access->word && access->kind != ACCESS_RMW_FENCE;
}

static unsigned int stalls_of(const struct access *trace, unsigned int at)
{
	unsigned int row = 1U << READER;

	for (unsigned int i = at; i--;) {
		if (!is_access(&trace[i]))
			continue;
		if (!changes(&trace[i]) || trace[i].word != trace[at].word ||
		    (row >> trace[i].thread & 1))
			break;
		row |= 1U << trace[i].thread;
	}
	return __builtin_popcount(row) - 1;
}

/*
 * The read lasts until the reader's first event after its beginning. The table of
 * holders is not the algorithm's, and is left out.
 */
static void count_stalls(const struct outcome *outcome, void *arg)
{
	const struct history *history = outcome->history;
	const struct access *trace = outcome->trace;
	struct ambush *ambush = arg;
	uint32_t end = 0;

	while (strcmp(history_tx_name(history, history->events[end].tx),
		      "T1") ||
	       history->events[end].kind == EVENT_BEGIN)
		end++;
	for (unsigned int i = 0; i < outcome->nr_accesses; i++)
		if (trace[i].thread == READER && trace[i].event <= end &&
		    is_access(&trace[i]) &&
		    place_of(trace[i].word) == PLACE_STRIPE)
			ambush->stalls[place_is_engine_state(trace[i].word)] +=
				stalls_of(trace, i);
}

/* Tries each change that a writer makes. False if a schedule fails. */
static bool find_most(const char *engine, unsigned int threads,
		      unsigned int most[2])
{
	char scenario[8 * MAX_THREADS] = "rx";

	for (unsigned int i = 1; i < threads; i++)
		strcat(scenario, " | wx");
	most[0] = most[1] = 0;
	for (unsigned int skip = 0;; skip++) {
		struct ambush ambush = { .threads = threads, .skip = skip };
		struct exploration plan = { .engine = engine,
					    .scenario = scenario,
					    .bounds = { -1, 0, 0, -1 },
					    .steer = steer,
					    .observe = count_stalls,
					    .arg = &ambush,
					    .report = stdout };

		if (!explore(&plan))
			return false;
		if (!ambush.word)
			return true;
		for (int i = 0; i < 2; i++)
			if (ambush.stalls[i] > most[i])
				most[i] = ambush.stalls[i];
	}
}

/*
 * Only one commit at a time can change the data and the version word, which are
 * all that the printed lp reads. Every writer can change the owner, or its flag.
 */
TEST(stalls_of_a_read)
{
	static const char *const engines[] = { "lp", "of-rw", "of-weak" };

	printf("# stalls on the flags or the owner / on data and version, with 2 to %d threads\n",
	       MAX_THREADS);
	for (size_t e = 0; e < sizeof(engines) / sizeof(*engines); e++) {
		printf("# %-8s", engines[e]);
		for (unsigned int n = 2; n <= MAX_THREADS; n++) {
			unsigned int most[2];

			ASSERT_TRUE(find_most(engines[e], n, most));
			printf(" %u/%u", most[1], most[0]);
			EXPECT_EQ(n - 1, most[1]);
			EXPECT_LE(most[0], 1);
		}
		putchar('\n');
	}
}

TEST_HARNESS_MAIN
