// SPDX-License-Identifier: GPL-2.0
/* The library among a program's descriptors: few to spare, or all closed. */
#include <fcntl.h>
#include <sys/eventfd.h>
#include <sys/resource.h>

#include "selftests/common/test.h"

#define SLEEPERS 1100

static int await_word(struct txm_tx *tx, void *word)
{
	return txm_load(tx, word) ? 0 : txm_retry(tx);
}

static void *sleep_on_root(void *region)
{
	REQUIRE(!txm_atomic(region, 0, await_word, (void *)txm_root(region)));
	return NULL;
}

TEST(sleepers_take_none)
{
	static pthread_t threads[SLEEPERS];
	struct txm_region *region;
	pthread_attr_t small;

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 64, 64 }));
	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	pthread_attr_init(&small);
	pthread_attr_setstacksize(&small, 128 << 10);
	for (int i = 0; i < SLEEPERS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], &small, sleep_on_root,
					    region));
	while (test_stats(region).watches < SLEEPERS)
		test_sleep_us(10000);
	test_set(region, txm_root(region), 1);
	for (int i = 0; i < SLEEPERS; i++)
		pthread_join(threads[i], NULL);
	txm_close(region);
}

static int open_without_streams(void *unused)
{
	struct txm_region *region;
	struct txm_watch *watch;

	(void)unused;
	for (int fd = 0; fd < 3; fd++)
		close(fd);
	if (test_open(NULL, 4096, &region) || txm_watch_open(region, &watch))
		return 1;
	for (int fd = 0; fd < 3; fd++)
		if (fcntl(fd, F_GETFD) >= 0)
			return 2;
	return txm_store_once(region, txm_root(region), 1) ? 3 : 0;
}

TEST(none_is_kept_on_a_standard_stream)
{
	EXPECT_EQ(0, test_wait(test_fork(open_without_streams, NULL)));
}

/* Gives @fd's number to an eventfd, which has the same inode as a watch. */
static void usurp(int fd)
{
	int other = eventfd(0, EFD_NONBLOCK);

	REQUIRE(dup2(other, fd) == fd && !close(other));
}

TEST(a_watch_leaves_its_successor_alone)
{
	struct txm_region *region;
	struct txm_watch *watch;
	struct txm_tx *tx;
	eventfd_t count;
	int fd;

	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	ASSERT_EQ(0, txm_watch_open(region, &watch));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	ASSERT_EQ(0, txm_watch(tx, watch));
	ASSERT_EQ(-EINPROGRESS, await_word(tx, (void *)txm_root(region)));
	txm_abort(tx);
	fd = txm_watch_fd(watch);
	usurp(fd);
	test_set(region, txm_root(region), 1);
	txm_watch_close(watch);
	EXPECT_EQ(-1, eventfd_read(fd, &count));
	EXPECT_EQ(EAGAIN, errno);
	txm_close(region);
}

TEST_HARNESS_MAIN
