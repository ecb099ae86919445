// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "support.h"

#ifndef TEST_CAPACITY
#define TEST_CAPACITY 0
#endif

void test_die(const char *file, int line, const char *what)
{
	fprintf(stderr, "# %s:%d: not so: %s (errno %d)\n", file, line, what,
		errno);
	abort();
}

int test_open(const char *engine, uint64_t bytes, struct txm_region **out)
{
	const struct txm_options options = { .engine = engine,
					     .capacity = TEST_CAPACITY,
					     .root_size = bytes };

	return txm_open(NULL, TEST_FLAGS, &options, out);
}

struct access {
	const uint64_t *word;
	uint64_t value;
};

static int get(struct txm_tx *tx, void *arg)
{
	struct access *access = arg;

	return txm_try_load(tx, access->word, &access->value);
}

static int set(struct txm_tx *tx, void *arg)
{
	const struct access *access = arg;

	return txm_store(tx, access->word, access->value);
}

uint64_t test_get(struct txm_region *region, const uint64_t *word)
{
	struct access access = { .word = word };

	REQUIRE(!txm_atomic(region, TXM_TX_READONLY, get, &access));
	return access.value;
}

void test_set(struct txm_region *region, const uint64_t *word, uint64_t value)
{
	struct access access = { .word = word, .value = value };

	REQUIRE(!txm_atomic(region, 0, set, &access));
}

struct txm_stats test_stats(struct txm_region *region)
{
	struct txm_stats stats;

	REQUIRE(!txm_stats(region, &stats));
	return stats;
}

void *test_shared(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	REQUIRE(memory != MAP_FAILED);
	return memory;
}

uint64_t test_random(uint64_t *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return *state ^ *state >> 32;
}

uint64_t test_now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

void test_sleep_us(unsigned int us)
{
	struct timespec nap = { us / 1000000, us % 1000000 * 1000 };

	while (nanosleep(&nap, &nap) && errno == EINTR)
		;
}

bool test_await(const uint64_t *word, uint64_t value)
{
	uint64_t end = test_now_ms() + 20000;

	while (__atomic_load_n(word, __ATOMIC_ACQUIRE) < value) {
		if (test_now_ms() > end)
			return false;
		test_sleep_us(100);
	}
	return true;
}

pid_t test_fork(int (*run)(void *), void *arg)
{
	pid_t pid;

	fflush(NULL);
	pid = fork();
	REQUIRE(pid >= 0);
	if (!pid) {
		prctl(PR_SET_PDEATHSIG, SIGKILL);
		_exit(run(arg));
	}
	return pid;
}

static int await_status(pid_t pid, int options)
{
	int status;

	while (waitpid(pid, &status, options) != pid)
		REQUIRE(errno == EINTR);
	return status;
}

int test_wait(pid_t pid)
{
	int status = await_status(pid, 0);

	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

void test_kill(pid_t pid)
{
	REQUIRE(!kill(pid, SIGKILL));
	REQUIRE(test_wait(pid) == 128 + SIGKILL);
}

void test_await_stop(pid_t pid)
{
	int status = await_status(pid, WUNTRACED);

	REQUIRE(WIFSTOPPED(status));
}

void test_stop(pid_t pid)
{
	REQUIRE(!kill(pid, SIGSTOP));
	test_await_stop(pid);
}

static void *run_peer(void *arg)
{
	struct test_peer *peer = arg;

	peer->result = peer->run(peer->arg);
	return NULL;
}

static int run_child(void *arg)
{
	const struct test_peer *peer = arg;

	return peer->run(peer->arg) ? 1 : 0;
}

void test_start(struct test_peer *peer, int (*run)(void *), void *arg)
{
	*peer = (struct test_peer){ .run = run, .arg = arg };
	if (TEST_THREADS)
		REQUIRE(!pthread_create(&peer->thread, NULL, run_peer, peer));
	else
		peer->pid = test_fork(run_child, peer);
}

int test_join(struct test_peer *peer)
{
	if (peer->pid)
		return test_wait(peer->pid);
	REQUIRE(!pthread_join(peer->thread, NULL));
	return peer->result;
}
