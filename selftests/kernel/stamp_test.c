// SPDX-License-Identifier: GPL-2.0
/* A commit's stamp reaches its page, whatever becomes of the page or the caller. */
#include <limits.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "selftests/common/knobs.h"
#include "selftests/common/test.h"

#define PAGE 4096
#define BYTES (8 << 20)
#define CGROUP "/sys/fs/cgroup/txmem_stamp"

static struct txm_region *region;
static uint64_t *about_to_commit;
static char file_name[PATH_MAX];
static int file;

FIXTURE(stamp){};

FIXTURE_SETUP(stamp)
{
	const struct txm_options options = { .root_size = BYTES,
					     .deadline_ms = 60000 };

	/* The guest has no swap, so only a real file's page can be reclaimed. */
	snprintf(file_name, sizeof(file_name), "%s/stamp_test.%d",
		 getenv("TXMEM_BUILD") ?: "build", getpid());
	file = open(file_name, O_RDWR | O_CREAT | O_TRUNC, 0600);
	ASSERT_EQ(0, ftruncate(file, 2 * PAGE));
	ASSERT_EQ(0, txm_open(NULL, 0, &options, &region));
	about_to_commit = test_shared(sizeof(*about_to_commit));
}

FIXTURE_TEARDOWN(stamp)
{
	txm_close(region);
	close(file);
	unlink(file_name);
	rmdir(CGROUP);
}

static char *map_file(void)
{
	char *pages = mmap(NULL, 2 * PAGE, PROT_READ | PROT_WRITE, MAP_SHARED,
			   file, 0);

	REQUIRE(pages != MAP_FAILED);
	return pages;
}

static uint64_t stamp_at(size_t offset)
{
	uint64_t stamp;

	REQUIRE(!fsync(file));
	REQUIRE(pread(file, &stamp, sizeof(stamp), offset) == sizeof(stamp));
	return stamp;
}

static int commit(void *stamp, size_t size)
{
	void *ones = malloc(size);
	struct txm_tx *tx;

	REQUIRE(ones && !txm_begin(region, 0, &tx) && !txm_stamp(tx, stamp));
	REQUIRE(!txm_write(tx, txm_root(region), memset(ones, 1, size), size));
	free(ones);
	__atomic_store_n(about_to_commit, gettid(), __ATOMIC_RELEASE);
	return txm_commit(tx);
}

/* The caller has priority, which keeps the commit waiting inside the kernel. */
static void await_waiting_commit(void)
{
	char path[32], state = 0;

	REQUIRE(test_await(about_to_commit, 1));
	snprintf(path, sizeof(path), "/proc/%d/stat", (int)*about_to_commit);
	for (; state != 'S'; test_sleep_us(20000)) {
		FILE *stat = fopen(path, "r");

		REQUIRE(stat && fscanf(stat, "%*d %*s %c", &state) == 1);
		fclose(stat);
	}
	*about_to_commit = 0;
}

static int commit_much(void *go)
{
	REQUIRE(!knob_set(CGROUP "/cgroup.procs", "0") && test_await(go, 1));
	return commit(map_file(), BYTES);
}

TEST_F(stamp, survives_reclaim_and_a_kill)
{
	const volatile uint64_t *first = txm_root(region);
	uint64_t *go = test_shared(sizeof(*go));
	struct txm_tx *priority;
	pid_t pid;

	ASSERT_EQ(0, mkdir(CGROUP, 0755));
	pid = test_fork(commit_much, go);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_PRIORITY, &priority));
	__atomic_store_n(go, 1, __ATOMIC_RELEASE);
	await_waiting_commit();
	for (int i = 0; i < 5; i++) {
		ASSERT_EQ(0, fsync(file));
		knob_set(CGROUP "/memory.reclaim", "64M");
	}
	txm_abort(priority);
	while (!*first)
		;
	kill(pid, SIGKILL);
	test_wait(pid);
	EXPECT_NE(0, test_get(region, (const uint64_t *)first + BYTES / 8 - 1));
	EXPECT_EQ(1, stamp_at(0));
}

static void *commit_little(void *stamp)
{
	return (void *)(intptr_t)commit(stamp, 8);
}

TEST_F(stamp, survives_the_loss_of_its_mapping)
{
	static const size_t offsets[] = { 8, 17, PAGE - 1 };

	for (size_t i = 0; i < ARRAY_SIZE(offsets); i++) {
		char *pages = map_file();
		struct txm_tx *priority;
		pthread_t thread;
		void *result;

		/* So that the stamp has a byte on each page. */
		for (int n = 0; n < 299; n++)
			test_set(region, txm_root(region), n);
		ASSERT_EQ(0, txm_begin(region, TXM_TX_PRIORITY, &priority));
		ASSERT_EQ(0, pthread_create(&thread, NULL, commit_little,
					    pages + offsets[i]));
		await_waiting_commit();
		ASSERT_EQ(0, mprotect(pages, 2 * PAGE, PROT_NONE));
		txm_abort(priority);
		ASSERT_EQ(0, pthread_join(thread, &result));
		EXPECT_EQ(NULL, result);
		ASSERT_EQ(0, munmap(pages, 2 * PAGE));
		EXPECT_EQ(300 * (i + 1), stamp_at(offsets[i]));
	}
}

TEST_HARNESS_MAIN
