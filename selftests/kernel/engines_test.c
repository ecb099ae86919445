// SPDX-License-Identifier: GPL-2.0
/* What tells each engine from its neighbours, between real processes. */
#include <signal.h>

#include "puppet.h"
#include "selftests/common/test.h"

#define STRIPES 256

/* With this deadline, nothing that happens can be due to one. */
#define HOUR_MS 3600000

enum {
	X,
	Y,
	Z,
	LAST = STRIPES - 1
};

static struct txm_region *region;
static const char *engine;

static void make_region(const char *name, uint32_t deadline_ms,
			uint64_t history)
{
	const struct txm_options options = { .engine = name,
					     .root_size = STRIPES * 64,
					     .deadline_ms = deadline_ms,
					     .history = history };

	engine = name;
	REQUIRE(!txm_open(NULL, 0, &options, &region));
}

/* Whether the engine is among @names, each of which has a space on both sides. */
static bool among(const char *names)
{
	char word[32];

	snprintf(word, sizeof(word), " %s ", engine);
	return strstr(names, word);
}

static const uint64_t *word_of(unsigned int object)
{
	return (const uint64_t *)txm_root(region) + object * STRIDE;
}

static uint64_t get(unsigned int object)
{
	return test_get(region, word_of(object));
}

static void set(unsigned int object, uint64_t value)
{
	test_set(region, word_of(object), value);
}

static int raise_both_ends(struct txm_tx *tx, void *unused)
{
	(void)unused;
	txm_store(tx, word_of(X), txm_load(tx, word_of(X)) + 1);
	return txm_store(tx, word_of(LAST), txm_load(tx, word_of(LAST)) + 1);
}

static struct puppet *declaring(unsigned int first, unsigned int last)
{
	struct puppet *p = puppet(region);

	for (unsigned int i = first; i <= last; i++)
		REQUIRE(!step(p, DECLARE, i, 0));
	return p;
}

#define ENGINE_FIXTURE(fixture)                           \
	FIXTURE(fixture){};                               \
	FIXTURE_VARIANT(fixture)                          \
	{                                                 \
		const char *engine;                       \
	};                                                \
	FIXTURE_SETUP(fixture)                            \
	{                                                 \
		make_region(variant->engine, HOUR_MS, 0); \
	}                                                 \
	FIXTURE_TEARDOWN(fixture)                         \
	{                                                 \
	}                                                 \
	struct fixture##_takes_a_semicolon

ENGINE_FIXTURE(optimistic);
ENGINE_VARIANT(optimistic, tl2_extend, "tl2-extend");
ENGINE_VARIANT(optimistic, tl2, "tl2");
ENGINE_VARIANT(optimistic, tl2_rcad, "tl2-rcad");
ENGINE_VARIANT(optimistic, lp, "lp");
ENGINE_VARIANT(optimistic, of_rw, "of-rw");
ENGINE_VARIANT(optimistic, of_weak, "of-weak");
ENGINE_VARIANT(optimistic, mv_dap, "mv-dap");
ENGINE_VARIANT(optimistic, deferred, "deferred");

TEST_F(optimistic, only_tl2_aborts_for_a_newer_version_alone)
{
	struct puppet *reader = puppet(region);

	ASSERT_EQ(0, peek(reader, X));
	set(Y, 1);
	EXPECT_EQ(among(" tl2 ") ? -EAGAIN : 1, peek(reader, Y));
}

/* Figure 1 of Hans et al. */
TEST_F(optimistic, only_rcad_commits_after_its_read_is_overwritten)
{
	struct puppet *late = puppet(region);
	bool reverses = among(" tl2-rcad ");

	ASSERT_EQ(0, peek(late, X));
	set(X, 1);
	step(late, WRITE, Y, 1);
	EXPECT_EQ(reverses ? 0 : -EAGAIN, commit(late));
	EXPECT_EQ(reverses, get(Y));
	EXPECT_EQ(reverses, test_stats(region).reverse_commits);
}

/* Their figure 2. */
TEST_F(optimistic, none_does_once_a_reader_has_seen_the_other_order)
{
	struct puppet *late = puppet(region), *reader;

	ASSERT_EQ(0, peek(late, X));
	set(X, 1);
	reader = puppet(region);
	ASSERT_EQ(1, peek(reader, X));
	ASSERT_EQ(0, peek(reader, Y));
	ASSERT_EQ(0, commit(reader));
	step(late, WRITE, Y, 1);
	EXPECT_EQ(-EAGAIN, commit(late));
	EXPECT_EQ(among(" tl2-rcad "), test_stats(region).reverse_aborts);
}

TEST_F(optimistic, only_mv_dap_ends_an_overtaken_scan_and_deferred_misleads_it)
{
	struct puppet *reader = puppet(region);
	int64_t last = -EAGAIN;

	for (unsigned int i = 0; i < 40; i++) {
		peek(reader, i);
		ASSERT_EQ(0, txm_atomic(region, 0, raise_both_ends, NULL));
	}
	if (among(" mv-dap deferred "))
		last = among(" mv-dap ") ? 0 : 40;
	EXPECT_EQ(last, peek(reader, LAST));
	EXPECT_EQ(among(" mv-dap ") ? 0 : -EAGAIN, commit(reader));
}

TEST_F(optimistic, only_on_of_weak_does_a_reader_abort_a_reader)
{
	struct puppet *reader = puppet(region);

	ASSERT_EQ(0, peek(reader, X));
	get(X);
	EXPECT_EQ(among(" of-weak ") ? -EAGAIN : 0, commit(reader));
}

TEST_F(optimistic, a_stopped_writer_blocks_deferred_and_is_evicted_on_of)
{
	struct puppet *first = puppet(region), *second = puppet(region);
	bool evicts = among(" of-rw of-weak ");

	ASSERT_EQ(0, step(first, WRITE, X, 1));
	test_stop(first->pid);
	ask(second, WRITE, X, 2);
	if (among(" deferred ")) {
		EXPECT_TRUE(is_blocked(second));
	} else {
		EXPECT_EQ(0, answer(second));
		EXPECT_EQ(0, commit(second));
	}
	kill(first->pid, SIGCONT);
	EXPECT_EQ(evicts ? -EAGAIN : 0, commit(first));
	EXPECT_EQ(evicts ? 2 : 1, get(X));
	EXPECT_EQ(evicts, test_stats(region).evictions);
}

TEST(an_mv_dap_reader_that_outlives_the_history_restarts_and_pins_nothing)
{
	struct puppet *reader;
	uint64_t memory;

	make_region("mv-dap", HOUR_MS, 8192);
	memory = test_stats(region).memory;
	reader = puppet(region);
	ASSERT_EQ(0, peek(reader, X));
	for (int i = 0; i < 200; i++)
		ASSERT_EQ(0, txm_atomic(region, 0, raise_both_ends, NULL));
	EXPECT_EQ(-EAGAIN, peek(reader, LAST));
	EXPECT_EQ(-EAGAIN, commit(reader));
	EXPECT_EQ(1, test_stats(region).expired_aborts);
	EXPECT_EQ(memory, test_stats(region).memory);
}

/* Its first run sees the ends differ, and then does something wild. */
static int follow_the_difference(struct txm_tx *tx, void *arg)
{
	uint64_t first = txm_load(tx, word_of(X)), last;
	int *runs = arg;

	if (!runs[0]++)
		REQUIRE(!txm_atomic(region, TXM_TX_INDEPENDENT, raise_both_ends,
				    NULL));
	last = txm_load(tx, word_of(LAST));
	while (first != last && runs[1])
		txm_load(tx, word_of(Y));
	return txm_load(tx, first == last ? word_of(Y) : NULL);
}

TEST(a_misled_body_on_deferred_runs_again_rather_than_fail_or_loop)
{
	make_region("deferred", HOUR_MS, 0);
	for (int loops = 0; loops < 2; loops++) {
		int runs[] = { 0, loops };

		EXPECT_EQ(0,
			  txm_atomic(region, 0, follow_the_difference, runs));
		EXPECT_EQ(2, runs[0]);
	}
}

ENGINE_FIXTURE(pessimistic);
ENGINE_VARIANT(pessimistic, sva, "sva");
ENGINE_VARIANT(pessimistic, sva_early, "sva-early");

TEST_F(pessimistic, a_conflict_waits_and_nobody_aborts)
{
	struct puppet *first = declaring(X, X), *second = declaring(X, Y);
	struct puppet *apart = declaring(Z, Z), *whole = puppet(region);

	ASSERT_EQ(0, step(first, WRITE, X, 1));
	ask(second, READ, X, 0);
	EXPECT_TRUE(is_blocked(second));
	EXPECT_EQ(0, step(apart, WRITE, Z, 1));
	EXPECT_EQ(0, commit(apart));
	EXPECT_EQ(0, commit(first));
	EXPECT_EQ(0, answer(second));
	EXPECT_EQ(1, second->value);

	ask(whole, READ, LAST, 0);
	EXPECT_TRUE(is_blocked(whole));
	EXPECT_EQ(0, commit(second));
	EXPECT_EQ(0, answer(whole));
	EXPECT_EQ(0, commit(whole));
}

TEST_F(pessimistic, only_sva_early_lets_a_successor_in_before_the_commit)
{
	struct puppet *first = puppet(region), *second = declaring(X, X);

	ASSERT_EQ(0, step(first, DECLARE, X, 2));
	ASSERT_EQ(0, peek(first, X));
	ask(second, READ, X, 0);
	EXPECT_TRUE(is_blocked(second));
	ASSERT_EQ(0, step(first, WRITE, X, 1));
	if (among(" sva-early ")) {
		EXPECT_EQ(0, answer(second));
		EXPECT_EQ(0, *word_of(X));
		ask(second, COMMIT, X, second->value);
	}
	EXPECT_TRUE(is_blocked(second));
	EXPECT_EQ(0, commit(first));
	EXPECT_EQ(0, answer(second));
	EXPECT_EQ(1, second->value);
}

TEST_F(pessimistic, what_is_undeclared_or_released_is_refused)
{
	struct puppet *p = declaring(X, X);

	EXPECT_EQ(-ENOKEY, step(p, WRITE, Y, 1));
	EXPECT_EQ(-ENOKEY, commit(p));
	p = declaring(X, X);
	EXPECT_EQ(0, step(p, WRITE, X, 1));
	EXPECT_EQ(0, step(p, RELEASE, X, 0));
	EXPECT_EQ(-ENOKEY, peek(p, X));
	EXPECT_EQ(-ENOKEY, commit(p));
	p = declaring(X, X);
	EXPECT_EQ(0, peek(p, X));
	EXPECT_EQ(-ENOKEY, step(p, DECLARE, Y, 0));
}

TEST(a_kill_on_sva_early_cascades_to_all_who_saw_its_write_and_no_further)
{
	struct puppet *first, *second, *third, *clear;

	make_region("sva-early", HOUR_MS, 0);
	first = declaring(X, X);
	second = declaring(X, Y);
	third = declaring(Y, Y);
	clear = declaring(X, Z);
	ASSERT_EQ(0, step(first, WRITE, X, 1));
	ASSERT_EQ(0, step(first, RELEASE, X, 0));
	ASSERT_EQ(1, peek(second, X));
	ASSERT_EQ(0, step(second, WRITE, Y, 2));
	ASSERT_EQ(0, step(second, RELEASE, Y, 0));
	ASSERT_EQ(2, peek(third, Y));
	ASSERT_EQ(0, step(clear, WRITE, Z, 3));

	test_kill(first->pid);
	EXPECT_EQ(-EAGAIN, commit(second));
	EXPECT_EQ(-EAGAIN, commit(third));
	EXPECT_EQ(0, peek(clear, X) | peek(clear, Y));
	EXPECT_EQ(0, commit(clear));
	EXPECT_EQ(3, get(X) + get(Y) + get(Z));
	EXPECT_EQ(2, test_stats(region).cascaded_aborts);
}

ENGINE_FIXTURE(holding);
ENGINE_VARIANT(holding, of_rw, "of-rw");
ENGINE_VARIANT(holding, of_weak, "of-weak");
ENGINE_VARIANT(holding, deferred, "deferred");
ENGINE_VARIANT(holding, sva, "sva");
ENGINE_VARIANT(holding, sva_early, "sva-early");

static struct puppet *holding_all(void)
{
	struct puppet *p = declaring(X, 99);

	for (unsigned int i = X; i <= 99; i++)
		REQUIRE(!step(p, WRITE, i, 1));
	return p;
}

TEST_F(holding, the_dead_are_listed_until_they_die_and_leave_nothing)
{
	struct txm_holder holder;
	struct puppet *victim;
	uint64_t memory;

	set(X, 5);
	memory = test_stats(region).memory;
	victim = holding_all();
	ASSERT_EQ(1, txm_holders(region, &holder, 1));
	EXPECT_EQ(victim->pid, holder.pid);
	EXPECT_EQ(100, holder.stripes);
	EXPECT_STREQ(among(" deferred ")      ? "locks" :
		     among(" sva sva-early ") ? "tickets" :
						"ownership",
		     holder.kind);

	test_kill(victim->pid);
	EXPECT_EQ(5, get(X));
	set(Y, 6);
	EXPECT_EQ(1, test_stats(region).recoveries);
	EXPECT_EQ(0, test_stats(region).holders);
	EXPECT_EQ(memory, test_stats(region).memory);
}

TEST_F(holding, the_stopped_lose_all_and_never_commit)
{
	struct puppet *sleeper;
	struct txm_stats stats;

	make_region(variant->engine, 50, 0);
	sleeper = holding_all();
	test_stop(sleeper->pid);
	set(X, 5);
	stats = test_stats(region);
	EXPECT_EQ(1, among(" of-rw of-weak ") ? stats.evictions :
						stats.revocations);
	EXPECT_EQ(0, stats.holders);
	kill(sleeper->pid, SIGCONT);
	EXPECT_EQ(-EAGAIN, commit(sleeper));
	EXPECT_EQ(5, get(X) + get(Y));
}

TEST(an_engine_whose_readers_write_refuses_a_read_only_handle)
{
	for (unsigned int i = 0; txm_engine_name(i); i++) {
		struct txm_region *handle;
		int err;

		make_region(txm_engine_name(i), HOUR_MS, 0);
		set(X, 7);
		err = txm_open_fd(txm_fd(region), TXM_RDONLY, &handle);
		if (among(" tl2-rcad of-rw of-weak sva sva-early ")) {
			EXPECT_EQ(-ENOLCK, err);
			continue;
		}
		ASSERT_EQ(0, err);
		EXPECT_EQ(7, test_get(handle, txm_root(handle)));
	}
}

TEST_HARNESS_MAIN
