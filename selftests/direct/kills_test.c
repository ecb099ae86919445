// SPDX-License-Identifier: GPL-2.0
/*
 * Workers on real cores are killed and stopped at random: 100,000 times each with
 * TEST_LONG, shared between words and containers.
 */
#include "ledger.h"
#include "selftests/common/forms.h"
#include "selftests/common/test.h"

#define WORKERS 2
#define KEYS 16

struct root {
	uint64_t ledger[4 * STRIDE];
	uint64_t commits[WORKERS + 1][STRIDE];
};

/* In shared memory. The test itself is one more, which is never disturbed. */
struct worker {
	uint64_t acknowledged, random;
	uint64_t round; /* rises each time that it is set going */
	int blow; /* the signal that ends this round */
	unsigned int number;
	pid_t pid;
};

FIXTURE(storm)
{
	struct worker *workers;
};

FIXTURE_VARIANT(storm)
{
	int (*change)(struct txm_tx * tx, uint64_t count);
	void (*check)(uint64_t commits);
};

static const FIXTURE_VARIANT(storm) * load;
static const struct root *root;
static struct ledger ledger;

static int change_words(struct txm_tx *tx, uint64_t count)
{
	(void)count;
	return ledger_write(tx, ledger, VICTIM);
}

static void check_words(uint64_t commits)
{
	REQUIRE(ledger_read_in_place(ledger).by[VICTIM] == commits);
}

static const char *const maps[] = { "form 1", "form 2" };

/* Each key is in one container: it goes from map to tree to queue, and round. */
static int change_containers(struct txm_tx *tx, uint64_t count)
{
	static const char value[100];
	uint64_t key = count % KEYS;
	size_t size = sizeof(key);
	txm_ref map, tree, queue;

	txm_map_open(tx, maps[key % 2], 0, &map);
	txm_tree_open(tx, "tree", 0, &tree);
	txm_queue_open(tx, "queue", 0, 0, &queue);
	if (!txm_map_delete(tx, map, &key, size))
		return txm_tree_put(tx, tree, &key, size, value, 1 + key * 6);
	if (!txm_tree_delete(tx, tree, &key, size))
		return txm_queue_push(tx, queue, &key, size, TXM_NOW);
	return txm_queue_pop(tx, queue, &key, &size, TXM_NOW)	?:
		       txm_map_open(tx, maps[key % 2], 0, &map) ?:
		       txm_map_put(tx, map, &key, size, value, 1 + key * 6);
}

static int make_containers(struct txm_tx *tx, void *unused)
{
	txm_ref ref;

	(void)unused;
	txm_tree_open(tx, "tree", TXM_CREATE, &ref);
	txm_queue_open(tx, "queue", TXM_CREATE, 0, &ref);
	for (unsigned int i = 0; i < 2; i++) {
		test_make_map(tx, maps[i], 1 + i, &ref);
		for (uint64_t key = i; key < KEYS; key += 2)
			txm_map_put(tx, ref, &key, sizeof(key), "", 1);
	}
	return 0;
}

static void check_containers(uint64_t commits)
{
	struct txm_report report;

	(void)commits;
	REQUIRE(!txm_verify(ledger.region, &report) && report.items == KEYS);
}

FIXTURE_VARIANT_ADD(storm, words){ change_words, check_words };
FIXTURE_VARIANT_ADD(storm, containers){ change_containers, check_containers };

static int change(struct txm_tx *tx, void *arg)
{
	const struct worker *worker = arg;
	const uint64_t *commits = root->commits[worker->number];

	REQUIRE(txm_load(tx, commits) == worker->acknowledged);
	txm_store(tx, commits, worker->acknowledged + 1);
	return load->change(tx, worker->acknowledged);
}

static void commit(struct worker *worker)
{
	REQUIRE(!txm_atomic(ledger.region, TXM_TX_NO_PRIORITY, change, worker));
	__atomic_add_fetch(&worker->acknowledged, 1, __ATOMIC_RELAXED);
}

/* A timer of its own deals the blow, so that it always comes while it is running. */
static int work(void *arg)
{
	struct worker *worker = arg;

	for (;;) {
		struct sigevent event = { .sigev_notify = SIGEV_SIGNAL,
					  .sigev_signo = worker->blow };
		struct itimerspec when = {
			.it_value.tv_nsec =
				10000 + test_random(&worker->random) % 60000
		};
		uint64_t round = worker->round;
		timer_t timer;

		commit(worker);
		REQUIRE(!timer_create(CLOCK_MONOTONIC, &event, &timer));
		REQUIRE(!timer_settime(timer, 0, &when, NULL));
		while (__atomic_load_n(&worker->round, __ATOMIC_ACQUIRE) ==
		       round)
			commit(worker);
		timer_delete(timer);
	}
	return 0;
}

static void start(struct worker *worker, int blow)
{
	worker->blow = blow;
	__atomic_add_fetch(&worker->round, 1, __ATOMIC_RELEASE);
	if (worker->pid)
		REQUIRE(!kill(worker->pid, SIGCONT));
	else
		worker->pid = test_fork(work, worker);
}

/* Returns whether a commit was kept that the worker did not live to acknowledge. */
static bool bury(struct worker *worker)
{
	uint64_t kept, told;

	REQUIRE(test_wait(worker->pid) == 128 + SIGKILL);
	worker->pid = 0;
	told = worker->acknowledged;
	kept = test_get(ledger.region, root->commits[worker->number]);
	REQUIRE(kept == told || kept == told + 1);
	worker->acknowledged = kept;
	return kept > told;
}

FIXTURE_SETUP(storm)
{
	/* Whoever waited for a worker would hang. */
	ledger = ledger_make(sizeof(*root) / 64, 3600000);
	ledger.stripes = 4;
	root = txm_root(ledger.region);
	load = variant;
	/* Each of the heap's arenas takes pages once a worker happens to use it. */
	ASSERT_EQ(0, txm_grow(ledger.region, 4 << 20));
	ASSERT_EQ(0, txm_atomic(ledger.region, 0, make_containers, NULL));
	self->workers = test_shared((WORKERS + 1) * sizeof(struct worker));
	for (unsigned int i = 0; i <= WORKERS; i++)
		self->workers[i].random = self->workers[i].number = i;
}

FIXTURE_TEARDOWN(storm)
{
	txm_close(ledger.region);
}

TEST_F_TIMEOUT(storm, leaves_the_data_whole_and_the_file_no_larger, 3600)
{
	unsigned int blows = getenv("TEST_LONG") ? 50000 : 200;
	unsigned int early = getenv("TEST_LONG") ? 1000 : 50,
		     unacknowledged = 0;
	struct worker *workers = self->workers, *own = &workers[WORKERS];
	uint64_t memory = 0, commits = 0;

	for (unsigned int done = 0; done < blows; done += WORKERS) {
		alarm(60);
		if (done == early)
			memory = file_memory(ledger.region);
		if (done > early && done % 1000 == 0) {
			ASSERT_EQ(memory, file_memory(ledger.region));
			TH_LOG("%u so far", done);
		}
		for (int i = 0; i < WORKERS; i++)
			start(&workers[i], SIGSTOP);
		for (int i = 0; i < WORKERS; i++) {
			test_await_stop(workers[i].pid);
			commit(own);
		}
		for (int i = 0; i < WORKERS; i++)
			start(&workers[i], SIGKILL);
		commit(own);
		for (int i = 0; i < WORKERS; i++)
			unacknowledged += bury(&workers[i]);
	}
	for (int i = 0; i <= WORKERS; i++)
		commits += workers[i].acknowledged;
	/* First, since a check may open a snapshot, which takes memory. */
	EXPECT_EQ(memory, file_memory(ledger.region));
	variant->check(commits);
	TH_LOG("%u kills and as many stops, %u of the kills after a commit point; %llu commits; %llu KiB",
	       blows, unacknowledged, (unsigned long long)commits,
	       (unsigned long long)memory >> 10);
	EXPECT_LT(0, test_stats(ledger.region).recoveries);
}

TEST_HARNESS_MAIN
