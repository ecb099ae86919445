/* SPDX-License-Identifier: GPL-2.0 */
/* Helpers for tests. One that cannot do its job ends the test as a failure. */
#ifndef TXM_SUPPORT_H
#define TXM_SUPPORT_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <sys/types.h>
#include <txmem.h>

/* Natively, regions are local and peers are threads, or they are direct. */
#if defined(TXM_TEST_LOCAL)
#define TEST_FLAGS TXM_LOCAL
#elif defined(TXM_TEST_DIRECT)
#define TEST_FLAGS TXM_DIRECT
#else
#define TEST_FLAGS 0
#endif

#define TEST_THREADS (TEST_FLAGS == TXM_LOCAL)

/* Words from one stripe to the next. */
#define STRIDE 8

/* For code that runs outside the harness's own process or thread. */
#define REQUIRE(condition) \
	((condition) ? (void)0 : test_die(__FILE__, __LINE__, #condition))
_Noreturn void test_die(const char *file, int line, const char *what);

/* An anonymous region, all of it root. */
int test_open(const char *engine, uint64_t bytes, struct txm_region **out);

/* One word, in a transaction of its own. */
uint64_t test_get(struct txm_region *region, const uint64_t *word);
void test_set(struct txm_region *region, const uint64_t *word, uint64_t value);

struct txm_stats test_stats(struct txm_region *region);

/* Zeroed memory that forked children share. */
void *test_shared(size_t bytes);

uint64_t test_random(uint64_t *state);
uint64_t test_now_ms(void);
void test_sleep_us(unsigned int us);

/* Waits until *word is at least value. False after 20 seconds without it. */
bool test_await(const uint64_t *word, uint64_t value);

/* A child that exits with run(arg), and dies with its parent. */
pid_t test_fork(int (*run)(void *), void *arg);

/* Reaps a child: its exit status, or 128 plus the signal that ended it. */
int test_wait(pid_t pid);

/* Waits for a child to stop. It must not end instead. */
void test_await_stop(pid_t pid);

/* These return once the signal has taken effect. test_kill() also reaps. */
void test_kill(pid_t pid);
void test_stop(pid_t pid);

/* Another user of a region: a process, or a thread if regions are local. */
struct test_peer {
	int (*run)(void *);
	void *arg;
	pthread_t thread;
	pid_t pid;
	int result;
};

void test_start(struct test_peer *peer, int (*run)(void *), void *arg);

/* Zero if and only if run() returned zero. */
int test_join(struct test_peer *peer);

#endif /* TXM_SUPPORT_H */
