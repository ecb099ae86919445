// SPDX-License-Identifier: GPL-2.0
/* Busy writers are killed, stopped and interrupted at random instructions. */
#include <sys/time.h>

#include "selftests/common/test.h"

#define WORKERS 3
#define SMALL 4
#define LARGE 200 /* stripes: a commit that can be preempted */
#define BYTES 16384

/*
 * A commit moves each of the first stripes on by one, and counts itself in its
 * worker's own stripe. So the counts add up to the value of the first ones.
 */
struct worker {
	struct txm_region *region;
	const uint64_t *words;
	const uint64_t *count;
	int stripes;
	uint64_t *acknowledged; /* shared with the test */
	pid_t pid;
};

struct team {
	struct worker workers[WORKERS];
	uint64_t seed;
};

static int advance(struct txm_tx *tx, void *arg)
{
	const struct worker *worker = arg;

	for (int i = 0; i < worker->stripes; i++) {
		const uint64_t *word = &worker->words[i * STRIDE];

		txm_store(tx, word, txm_load(tx, word) + 1);
	}
	return txm_store(tx, worker->count, txm_load(tx, worker->count) + 1);
}

static int work(void *arg)
{
	struct worker *worker = arg;

	for (;;) {
		REQUIRE(!txm_atomic(worker->region, 0, advance, worker));
		__atomic_add_fetch(worker->acknowledged, 1, __ATOMIC_RELEASE);
	}
}

static void start_team(struct team *team, struct txm_region *region,
		       int stripes, int (*run)(void *))
{
	const uint64_t *words = txm_root(region);
	uint64_t *acknowledged = test_shared(WORKERS * STRIDE * 8);

	team->seed = stripes;
	for (int i = 0; i < WORKERS; i++) {
		struct worker *worker = &team->workers[i];

		*worker = (struct worker){
			.region = region,
			.words = words,
			.count = &words[(stripes + i) * STRIDE],
			.stripes = stripes,
			.acknowledged = &acknowledged[i * STRIDE],
		};
		worker->pid = test_fork(run, worker);
	}
}

static void end_team(struct team *team)
{
	for (int i = 0; i < WORKERS; i++)
		test_kill(team->workers[i].pid);
}

static bool commits_again(const struct worker *worker)
{
	return test_await(
		worker->acknowledged,
		__atomic_load_n(worker->acknowledged, __ATOMIC_RELAXED) + 1);
}

static int audit(struct txm_tx *tx, void *arg)
{
	const struct team *team = arg;
	const struct worker *first = team->workers;
	uint64_t total = 0;
	int torn = 0;

	for (int i = 0; i < WORKERS; i++)
		total += txm_load(tx, team->workers[i].count);
	for (int i = 0; i < first->stripes; i++)
		torn += txm_load(tx, &first->words[i * STRIDE]) != total;
	return torn;
}

static void kill_writers(struct __test_metadata *_metadata,
			 struct txm_region *region, int stripes, int kills)
{
	struct team team;

	start_team(&team, region, stripes, work);
	for (int i = 0; i < kills; i++) {
		struct worker *victim = &team.workers[i % WORKERS];
		uint64_t count;

		ASSERT_TRUE(commits_again(victim));
		test_sleep_us(test_random(&team.seed) % 500);
		test_kill(victim->pid);

		/* It may have died between a commit and acknowledging it. */
		count = test_get(region, victim->count);
		ASSERT_GE(count, *victim->acknowledged);
		ASSERT_LE(count, *victim->acknowledged + 1);
		*victim->acknowledged = count;
		victim->pid = test_fork(work, victim);
	}
	end_team(&team);
	/* Nothing mends a tear, so one audit finds any. */
	EXPECT_EQ(0, txm_atomic(region, TXM_TX_READONLY, audit, &team));
}

static void stop_writers(struct __test_metadata *_metadata,
			 struct txm_region *region, int stripes, int stops)
{
	struct team team;

	start_team(&team, region, stripes, work);
	for (int i = 0; i < stops; i++) {
		const struct worker *victim = &team.workers[i % WORKERS];

		test_sleep_us(test_random(&team.seed) % 500);
		test_stop(victim->pid);
		for (int peer = 0; peer < WORKERS; peer++)
			if (&team.workers[peer] != victim)
				ASSERT_TRUE(commits_again(&team.workers[peer]));
		ASSERT_EQ(0, kill(victim->pid, SIGCONT));
	}
	end_team(&team);
	EXPECT_EQ(0, txm_atomic(region, TXM_TX_READONLY, audit, &team));
}

FIXTURE(default_engine)
{
	struct txm_region *region;
};

FIXTURE_SETUP(default_engine)
{
	ASSERT_EQ(0, test_open(NULL, BYTES, &self->region));
}

FIXTURE_TEARDOWN(default_engine)
{
	txm_close(self->region);
}

TEST_F_TIMEOUT(default_engine, survives_1000_kills, 200)
{
	kill_writers(_metadata, self->region, SMALL, 1000);
}

TEST_F(default_engine, survives_100_stops)
{
	stop_writers(_metadata, self->region, SMALL, 100);
}

REGION_FIXTURE(crash, BYTES);

TEST_F(crash, small_commits_survive_kills)
{
	kill_writers(_metadata, self->region, SMALL, 12);
}

TEST_F(crash, large_commits_survive_kills)
{
	kill_writers(_metadata, self->region, LARGE, 12);
}

TEST_F(crash, large_commits_survive_stops)
{
	stop_writers(_metadata, self->region, LARGE, 4);
}

static volatile sig_atomic_t alarms;

static void count_alarm(int signal)
{
	(void)signal;
	alarms++;
}

/* Without SA_RESTART. Fails on any result but 0. */
static int work_under_alarms(void *arg)
{
	const struct itimerval often = { { 0, 300 }, { 0, 300 } };
	const struct sigaction action = { .sa_handler = count_alarm };
	struct worker *worker = arg;

	REQUIRE(!sigaction(SIGALRM, &action, NULL));
	REQUIRE(!setitimer(ITIMER_REAL, &often, NULL));
	while (alarms < 300 && !txm_atomic(worker->region, 0, advance, worker))
		++*worker->acknowledged;
	return alarms < 300;
}

TEST_F(crash, signals_leave_no_outcome_unknown)
{
	struct team team;

	start_team(&team, self->region, LARGE, work_under_alarms);
	for (int i = 0; i < WORKERS; i++) {
		const struct worker *worker = &team.workers[i];

		EXPECT_EQ(0, test_wait(worker->pid));
		EXPECT_EQ(*worker->acknowledged,
			  test_get(self->region, worker->count));
	}
	EXPECT_EQ(0, txm_atomic(self->region, TXM_TX_READONLY, audit, &team));
}

TEST_HARNESS_MAIN
