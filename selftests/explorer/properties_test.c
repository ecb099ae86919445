// SPDX-License-Identifier: GPL-2.0
/*
 * What each engine costs and shares, measured from the trace of shared accesses.
 * Each thread measured runs two transactions and only the second counts: the
 * first moves the clock, and makes the table of holders.
 */
#include "explorer.h"
#include "place.h"
#include "selftests/common/test.h"

#define ENGINE_PLACES ((1 << PLACE_SIZE) - 1)
#define STRIPE (1 << PLACE_STRIPE)
#define CLOCK (1 << PLACE_CLOCK)
#define REGION (1 << PLACE_REGION)
#define LOCK (1 << PLACE_LOCK)
#define HOLDER (1 << PLACE_HOLDER)

#define READ_ONLY "wz; rx ry"
#define UPDATE "wz; rx ry wy wz"
#define READS 6
#define SCAN "wx; rx ry rz ra rb rc"

enum pair {
	DISJOINT,
	READERS,
	UPDATERS,
	NR_PAIRS
};

static const char *const pairs[NR_PAIRS] = {
	[DISJOINT] = "wa; rx wx | wb; ry wy",
	[READERS] = "wa; rx | wb; rx",
	[UPDATERS] = "wa; rx wy | wb; rx wz",
};

/*
 * Of the engine's own accesses. "shared" has the places where each pair contends,
 * "growth" is how many more accesses a read makes than the one before, and the
 * rest are counts. A fence here is a full one, not one that follows an RMW.
 */
static const struct expected {
	const char *engine;
	unsigned int shared[NR_PAIRS];
	struct cost {
		unsigned int entries, rmws, fences;
	} read_only, update;
	bool invisible;
	int growth;
} table[] = {
	{ "tl2-extend", { CLOCK, 0, CLOCK }, { 0 }, { 1, 3, 0 }, true, 0 },
	{ "tl2", { CLOCK, 0, CLOCK }, { 0 }, { 1, 3, 0 }, true, 0 },
	{ "tl2-rcad",
	  { CLOCK, REGION, STRIPE | CLOCK },
	  { 1, 1, 1 },
	  { 1, 4, 1 },
	  false,
	  0 },
	{ "lp", { 0, 0, 0 }, { 0 }, { 1, 0, 1 }, true, 2 },
	{ "of-rw", { 0, 0, 0 }, { 0 }, { 3, 2, 1 }, true, 2 },
	{ "of-weak", { 0, STRIPE, STRIPE }, { 3, 2, 1 }, { 4, 3, 1 }, false, 0 },
	{ "mv-dap", { 0, 0, STRIPE }, { 0 }, { 1, 5, 1 }, true, 0 },
	{ "deferred", { CLOCK, 0, CLOCK }, { 0 }, { 3, 3, 1 }, true, 0 },
	{ "sva",
	  { CLOCK | LOCK, LOCK, CLOCK | LOCK },
	  { 4, 5, 1 },
	  { 5, 7, 1 },
	  false,
	  0 },
	{ "sva-early",
	  { CLOCK | LOCK, LOCK, CLOCK | LOCK },
	  { 6, 7, 1 },
	  { 8, 10, 1 },
	  false,
	  0 },
};

/* What T2 did. */
struct profile {
	unsigned int own[NR_ACCESS_KINDS], added[NR_ACCESS_KINDS];
	unsigned int touched, written; /* sets of places */
	unsigned int reads[READS]; /* all accesses, for each of its reads */
	bool committed;
};

static bool writes(const struct access *access)
{
	return access->kind == ACCESS_STORE || access->kind == ACCESS_RMW;
}

static unsigned int place_bit(const struct access *access)
{
	return access->word ? 1U << place_of(access->word) : 0;
}

/* An access belongs to the read whose event comes next. */
static void count_reads(const struct outcome *outcome, unsigned int *reads)
{
	const struct history *history = outcome->history;
	unsigned int n = 0;

	for (uint32_t e = 0; e < history->nr_events && n < READS; e++) {
		if (history->events[e].tx != 1 ||
		    history->events[e].kind != EVENT_READ)
			continue;
		for (unsigned int i = 0; i < outcome->nr_accesses; i++)
			reads[n] += outcome->trace[i].event == e &&
				    outcome->trace[i].word &&
				    outcome->trace[i].kind != ACCESS_RMW_FENCE;
		n++;
	}
}

static void take_profile(const struct outcome *outcome, void *arg)
{
	struct profile *profile = arg;

	for (unsigned int i = 0; i < outcome->nr_accesses; i++) {
		const struct access *access = &outcome->trace[i];
		unsigned int place = place_bit(access);

		if (access->tx != 1)
			continue;
		if (place & ~ENGINE_PLACES)
			profile->added[access->kind]++;
		else
			profile->own[access->kind]++;
		profile->touched |= place;
		profile->written |= writes(access) ? place : 0;
	}
	count_reads(outcome, profile->reads);
	profile->committed = history_has(outcome->history, "T2 commit");
}

static struct profile profile_of(const char *engine, const char *scenario)
{
	struct profile profile = { 0 };
	struct exploration plan = { .engine = engine,
				    .scenario = scenario,
				    .observe = take_profile,
				    .arg = &profile,
				    .report = stdout };

	profile.committed = explore(&plan) && profile.committed;
	return profile;
}

/*
 * T2 and T4 contend on a word if both access it and one of them writes it.
 * Tickets are left out: their addresses are reused, and the lock guards them.
 */
static void find_contention(const struct outcome *outcome, void *places)
{
	const struct access *end = outcome->trace + outcome->nr_accesses;

	for (const struct access *a = outcome->trace; a < end; a++) {
		if ((a->tx != 1 && a->tx != 3) || !writes(a) ||
		    place_of(a->word) == PLACE_TICKET)
			continue;
		for (const struct access *b = outcome->trace; b < end; b++)
			if (b->tx == 4 - a->tx && b->word == a->word)
				*(unsigned int *)places |= place_bit(a);
	}
}

/* Over every schedule with one preemption. All places, if one fails. */
static unsigned int contention(const char *engine, enum pair pair)
{
	unsigned int places = 0;
	struct exploration plan = { .engine = engine,
				    .scenario = pairs[pair],
				    .bounds = { 1, 0, 0, 1 },
				    .observe = find_contention,
				    .arg = &places,
				    .report = stdout };

	return explore(&plan) ? places : ~0U;
}

static void print_places(unsigned int places, int width)
{
	int length = places ? 0 : printf("-");

	for (int place = 0; place < NR_PLACES; place++)
		if (places >> place & 1)
			length += printf("%s%s", length ? "+" : "",
					 place_name(place));
	printf("%*s", length < width ? width - length : 0, "");
}

#define FOR_EACH_ROW(row)                        \
	for (const struct expected *row = table; \
	     row < table + sizeof(table) / sizeof(*table); row++)

TEST(the_table_has_every_engine)
{
	unsigned int count = 0;

	FOR_EACH_ROW(row)
	{
		EXPECT_STREQ(txm_engine_name(count++), row->engine);
	}
	EXPECT_EQ(NULL, txm_engine_name(count));
}

TEST(where_transactions_contend)
{
	printf("# %-11s%-20s%-20s%s\n", "engine", "disjoint stripes",
	       "readers of x", "updates that read x");
	FOR_EACH_ROW(row)
	{
		unsigned int found[NR_PAIRS];

		printf("# %-11s", row->engine);
		for (int pair = 0; pair < NR_PAIRS; pair++) {
			found[pair] = contention(row->engine, pair);
			print_places(found[pair], pair + 1 < NR_PAIRS ? 20 : 0);
		}
		putchar('\n');
		for (int pair = 0; pair < NR_PAIRS; pair++)
			EXPECT_EQ(row->shared[pair], found[pair] & ~HOLDER);
		/* Only those who meet on a stripe look at another's holder. */
		EXPECT_FALSE(found[DISJOINT] & HOLDER);
	}
}

static void check_costs(struct __test_metadata *_metadata, const char *scenario,
			bool update)
{
	printf("# %-11s%-8s%-23s%s\n", "", "kernel", "the engine's own",
	       "the entry adds");
	printf("# %-11s%-8s%-23s%-18s%s\n", "engine", "entries",
	       "load store RMW fence", "load store RMW", "on");
	FOR_EACH_ROW(row)
	{
		const struct cost *cost = update ? &row->update :
						   &row->read_only;
		struct profile p = profile_of(row->engine, scenario);

		printf("# %-11s%7u %4u %5u %3u %5u   %4u %5u %3u    ",
		       row->engine, p.own[ACCESS_ENTRY], p.own[ACCESS_LOAD],
		       p.own[ACCESS_STORE], p.own[ACCESS_RMW],
		       p.own[ACCESS_FENCE], p.added[ACCESS_LOAD],
		       p.added[ACCESS_STORE], p.added[ACCESS_RMW]);
		print_places(p.touched & ~ENGINE_PLACES, 0);
		putchar('\n');
		EXPECT_TRUE(p.committed);
		EXPECT_EQ(cost->entries, p.own[ACCESS_ENTRY]);
		EXPECT_EQ(cost->rmws, p.own[ACCESS_RMW]);
		EXPECT_EQ(cost->fences, p.own[ACCESS_FENCE]);
		/* The other kind of fence is free only beside an RMW. */
		EXPECT_LE(p.own[ACCESS_RMW_FENCE], p.own[ACCESS_RMW]);
		EXPECT_EQ(row->invisible && !update,
			  !p.written && !p.own[ACCESS_ENTRY]);
		/* The entry writes nothing but the transaction's own holder. */
		EXPECT_EQ(0, p.written & ~(ENGINE_PLACES | HOLDER));
		EXPECT_EQ(0, p.touched & 1 << PLACE_UNKNOWN);
	}
}

TEST(costs_of_two_reads)
{
	check_costs(_metadata, READ_ONLY, false);
}

TEST(costs_of_two_reads_and_two_writes)
{
	check_costs(_metadata, UPDATE, true);
}

/* The first read's count includes the beginning of the transaction. */
TEST(accesses_for_each_read)
{
	printf("# %-11s%s\n", "engine", "accesses for reads 1 to 6");
	FOR_EACH_ROW(row)
	{
		struct profile p = profile_of(row->engine, SCAN);

		printf("# %-11s", row->engine);
		for (int n = 0; n < READS; n++)
			printf("%4u", p.reads[n]);
		putchar('\n');
		EXPECT_TRUE(p.committed);
		EXPECT_GT(p.reads[1], 0);
		for (int n = 2; n < READS; n++)
			EXPECT_EQ(row->growth,
				  (int)(p.reads[n] - p.reads[n - 1]));
	}
}

TEST_HARNESS_MAIN
