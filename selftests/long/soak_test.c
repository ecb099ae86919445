// SPDX-License-Identifier: GPL-2.0
/*
 * 1,000 kills and 100 stops on each engine, of workers that use all that the
 * module keeps for them. Then the kernel's memory must be back where it was.
 */
#include <signal.h>
#include <sys/stat.h>

#include "selftests/common/test.h"

#define KILLS 1000
#define STOPS 100
#define WORKERS 3
#define ACCOUNTS 96 /* a stripe each; to write them all is a large commit */
#define CGROUP "/sys/fs/cgroup/txmem-soak"

/* The kernel charges in batches, for each CPU. */
#define SLACK (48 << 10)

static struct txm_region *region;
static const uint64_t *words;
static txm_ref map;

static struct worker {
	uint64_t acknowledged;
	uint64_t random;
	pid_t pid;
} * workers;

static const uint64_t *account(unsigned int i)
{
	return &words[i * STRIDE];
}

static const uint64_t *count_of(const struct worker *worker)
{
	return account(ACCOUNTS + (worker - workers));
}

static int pay(struct txm_tx *tx, const uint64_t *word, int64_t amount)
{
	return txm_store(tx, word, txm_load(tx, word) + amount);
}

static int transfer(struct txm_tx *tx, void *arg)
{
	struct worker *worker = arg;
	unsigned int from = test_random(&worker->random) % 4;

	txm_declare(tx, account(from), 8 * STRIDE + 8, 2);
	txm_declare(tx, count_of(worker), 8, 2);
	pay(tx, account(from), -1);
	pay(tx, account(from + 1), 1);
	return pay(tx, count_of(worker), 1);
}

static int collect(struct txm_tx *tx, void *worker)
{
	for (unsigned int i = 0; i < ACCOUNTS; i++)
		pay(tx, account(i), i ? -1 : ACCOUNTS - 1);
	return pay(tx, count_of(worker), 1);
}

static int churn(struct txm_tx *tx, void *arg)
{
	struct worker *worker = arg;
	uint64_t key = test_random(&worker->random) % 64;

	if (txm_map_delete(tx, map, &key, sizeof(key)) == -ENOENT)
		txm_map_put(tx, map, &key, sizeof(key), &key, key % 9);
	return pay(tx, count_of(worker), 1);
}

static int doze(struct txm_tx *tx, void *deadline)
{
	txm_load(tx, account(ACCOUNTS - 1));
	return txm_retry_until(tx, deadline);
}

static int work(void *arg)
{
	struct worker *worker = arg;

	for (;;) {
		unsigned int choice = test_random(&worker->random) % 32;
		struct timespec soon;

		if (choice == 0) {
			clock_gettime(CLOCK_MONOTONIC, &soon);
			soon.tv_nsec += soon.tv_nsec < 990000000 ? 500000 : 0;
			REQUIRE(txm_atomic(region, 0, doze, &soon) ==
				-ETIMEDOUT);
			continue;
		}
		REQUIRE(!txm_atomic(region, choice % 8 ? 0 : TXM_TX_PRIORITY,
				    choice == 1 ? collect :
				    choice < 9	? churn :
						  transfer,
				    worker));
		__atomic_add_fetch(&worker->acknowledged, 1, __ATOMIC_RELEASE);
	}
}

static void await_commit(const struct worker *worker)
{
	const uint64_t *count = &worker->acknowledged;

	REQUIRE(test_await(count,
			   __atomic_load_n(count, __ATOMIC_RELAXED) + 1));
}

static void replace(struct worker *victim)
{
	uint64_t count;

	test_kill(victim->pid);
	count = test_get(region, count_of(victim));
	/* It may have died between a commit and acknowledging it. */
	REQUIRE(count - victim->acknowledged <= 1);
	victim->acknowledged = count;
	victim->pid = test_fork(work, victim);
}

static void suspend(const struct worker *victim)
{
	test_stop(victim->pid);
	for (int i = 0; i < WORKERS; i++)
		if (&workers[i] != victim)
			await_commit(&workers[i]);
	kill(victim->pid, SIGCONT);
}

static int open_map(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return txm_map_open(tx, "map", TXM_CREATE, &map);
}

static void audit(void)
{
	struct txm_report report;
	uint64_t sum = 0;

	for (unsigned int i = 0; i < ACCOUNTS; i++)
		sum += test_get(region, account(i));
	REQUIRE(!sum);
	REQUIRE(!txm_verify(region, &report));
	REQUIRE(!test_stats(region).holders && !test_stats(region).watches);
}

static void join_cgroup(void)
{
	FILE *procs = fopen(CGROUP "/cgroup.procs", "w");

	REQUIRE(procs && fputs("0", procs) >= 0 && !fclose(procs));
}

static int soak(void *engine)
{
	const struct txm_options options = { .engine = engine,
					     .root_size = 2 * ACCOUNTS * 64,
					     .deadline_ms = 20 };
	uint64_t random = 1;

	join_cgroup();
	workers = test_shared(WORKERS * sizeof(*workers));
	REQUIRE(!txm_open(NULL, 0, &options, &region));
	words = txm_root(region);
	REQUIRE(!txm_atomic(region, 0, open_map, NULL));
	for (int i = 0; i < WORKERS; i++) {
		workers[i].random = i;
		workers[i].pid = test_fork(work, &workers[i]);
	}
	for (int i = 0; i < KILLS; i++) {
		await_commit(&workers[i % WORKERS]);
		test_sleep_us(test_random(&random) % 500);
		if (i % (KILLS / STOPS) == 0)
			suspend(&workers[(i + 1) % WORKERS]);
		replace(&workers[i % WORKERS]);
	}
	for (int i = 0; i < WORKERS; i++)
		test_kill(workers[i].pid);
	audit();
	return 0;
}

/* What the cgroup has in the kernel, less the caches that can be dropped. */
static long long kernel_bytes(void)
{
	FILE *stat = fopen(CGROUP "/memory.stat", "r");
	long long value, bytes = 0;
	char name[64];
	int found = 0;

	REQUIRE(stat);
	while (fscanf(stat, "%63s %lld", name, &value) == 2) {
		int sign = !strcmp(name, "kernel") -
			   !strcmp(name, "slab_reclaimable") -
			   !strcmp(name, "kernel_stack");

		bytes += sign * value;
		found += !!sign;
	}
	fclose(stat);
	REQUIRE(found == 3);
	return bytes;
}

FIXTURE(soaked){};
ENGINE_VARIANTS(soaked);

FIXTURE_SETUP(soaked)
{
	ASSERT_EQ(0, mkdir(CGROUP, 0755));
}

FIXTURE_TEARDOWN(soaked)
{
	rmdir(CGROUP);
}

TEST_F_TIMEOUT(soaked, stays_whole_and_leaks_nothing, 3000)
{
	long long baseline = kernel_bytes();

	ASSERT_EQ(0, test_wait(test_fork(soak, (void *)variant->engine)));
	/* Frees wait for RCU, and the figures for a periodic flush. */
	for (int i = 0; i < 200 && kernel_bytes() > baseline + SLACK; i++)
		test_sleep_us(100000);
	TH_LOG("kernel memory: %lld bytes before, %lld after", baseline,
	       kernel_bytes());
	EXPECT_LE(kernel_bytes(), baseline + SLACK);
}

TEST_HARNESS_MAIN
