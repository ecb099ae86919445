/* SPDX-License-Identifier: GPL-2.0 */
/* The limits that tests put on a process, and the files that set them. */
#ifndef TXM_CONFINE_H
#define TXM_CONFINE_H

#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "selftests/common/support.h"

#define CGROUP "/sys/fs/cgroup/txmem-limited/"

/* What a loaded machine may add to a wait. */
#define MARGIN_MS 2000

static inline void put(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY);

	REQUIRE(fd >= 0 && write(fd, text, strlen(text)) > 0);
	close(fd);
}

/* The number that follows @key in a file. */
static inline int64_t get(const char *path, const char *key)
{
	int fd = open(path, O_RDONLY);
	char text[4096] = "", *at;

	REQUIRE(fd >= 0 && read(fd, text, sizeof(text) - 1) > 0);
	close(fd);
	at = strstr(text, key);
	REQUIRE(at);
	return strtoll(at + strlen(key), NULL, 10);
}

static inline void join_cgroup(void)
{
	put(CGROUP "cgroup.procs", "0");
}

/* Kills whoever is still in it. */
static inline void remove_cgroup(void)
{
	put(CGROUP "cgroup.kill", "1");
	while (rmdir(CGROUP)) {
		REQUIRE(errno == EBUSY);
		test_sleep_us(1000);
	}
}

/* A case that has failed may have left one, which must not fail the next. */
static inline void make_cgroup(void)
{
	if (!access(CGROUP, F_OK))
		remove_cgroup();
	REQUIRE(!mkdir(CGROUP, 0755));
}

static inline void run_on_cpu(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	REQUIRE(!sched_setaffinity(0, sizeof(set), &set));
}

static inline void post(uint64_t *word, uint64_t value)
{
	__atomic_store_n(word, value, __ATOMIC_RELEASE);
}

/* Whether *@word is non-zero within @ms. */
static inline bool is_set_within(const uint64_t *word, uint64_t ms)
{
	uint64_t until = test_now_ms() + ms;

	while (!__atomic_load_n(word, __ATOMIC_ACQUIRE)) {
		if (test_now_ms() > until)
			return __atomic_load_n(word, __ATOMIC_ACQUIRE);
		test_sleep_us(200);
	}
	return true;
}

#endif /* TXM_CONFINE_H */
