// SPDX-License-Identifier: GPL-2.0
/* A handle whose descriptor was closed, or whose name was given to another. */
#include <fcntl.h>
#include <sys/eventfd.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

/* The second region has the number that the first one's handle remembers. */
FIXTURE(closed)
{
	struct txm_region *old, *new;
	int fd;
};

ENGINE_VARIANTS(closed);

FIXTURE_SETUP(closed)
{
	const struct txm_options options = { .engine = variant->engine,
					     .capacity = 1 << 20 };

	ASSERT_EQ(0, txm_open(NULL, 0, &options, &self->old));
	self->fd = txm_fd(self->old);
	ASSERT_EQ(0, close(self->fd));
	ASSERT_EQ(0, txm_open(NULL, 0, &options, &self->new));
	ASSERT_EQ(self->fd, txm_fd(self->new));
}

FIXTURE_TEARDOWN(closed)
{
	txm_close(self->old);
	txm_close(self->new);
}

static int await_word(struct txm_tx *tx, void *word)
{
	return txm_load(tx, word) ? 0 : txm_retry(tx);
}

TEST_F(closed, nothing_reaches_the_other_region)
{
	void *word = (void *)txm_root(self->old);
	struct txm_batch *batch;
	struct txm_stats stats;
	struct txm_tx *tx;

	EXPECT_EQ(-EBADF, txm_store_once(self->old, word, 1));
	EXPECT_TRUE(!!strstr(txm_last_error(), "closed the handle's"));
	EXPECT_EQ(-EBADF,
		  txm_atomic(self->old, TXM_TX_PRIORITY, await_word, word));
	EXPECT_EQ(-EBADF, txm_atomic(self->old, 0, await_word, word));
	EXPECT_EQ(-EBADF, txm_grow(self->old, 8192));
	EXPECT_EQ(-EBADF, txm_stats(self->old, &stats));
	EXPECT_EQ(-EBADF, txm_fd(self->old));

	ASSERT_EQ(0, txm_batch_open(self->old, &batch));
	ASSERT_EQ(0, txm_begin(self->old, 0, &tx));
	txm_store(tx, word, 1);
	ASSERT_EQ(0, txm_batch_add(batch, tx));
	EXPECT_EQ(-EBADF, txm_batch_result(batch, 0, txm_batch_commit(batch)));
	txm_batch_close(batch);

	txm_close(self->old);
	self->old = NULL;
	stats = test_stats(self->new);
	EXPECT_EQ(0, stats.commits + stats.priorities + stats.explicit_aborts);
	EXPECT_EQ(0, test_get(self->new, txm_root(self->new)));
}

TEST(the_programs_own_file_is_not_closed)
{
	struct txm_region *region;
	int fd;

	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &region));
	fd = txm_fd(region);
	ASSERT_EQ(fd, dup2(eventfd(0, 0), fd));
	EXPECT_EQ(-EBADF, txm_store_once(region, txm_root(region), 1));
	txm_close(region);
	EXPECT_EQ(0, close(fd));
}

TEST(a_request_need_not_say_which_region)
{
	struct txmem_write write = raw_write(0, 7);
	struct txmem_commit args = { .writes = RAW_PTR(&write),
				     .nr_writes = 1 };
	struct raw_region region;

	raw_create(&region, NULL, 4096, 4096);
	args.region = region.header->id + 1;
	EXPECT_EQ(-EBADF, raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &args));
	EXPECT_EQ(0, region.data[0]);
	EXPECT_EQ(0, raw_ioctl_sized(region.fd, TXMEM_IOC_COMMIT, &args,
				     offsetof(struct txmem_commit, region)));
	EXPECT_EQ(7, region.data[0]);
}

TEST(a_handle_can_ask_after_its_name)
{
	struct txm_region *first, *second, *unnamed;

	ASSERT_EQ(0, chdir(RAW_MOUNT));
	ASSERT_EQ(0, txm_open("./replaced", TXM_CREATE, NULL, &first));
	ASSERT_EQ(0, chdir("/"));
	EXPECT_EQ(1, txm_is_current(first));
	ASSERT_EQ(0, txm_unlink("replaced"));
	EXPECT_EQ(0, txm_is_current(first));
	ASSERT_EQ(0, txm_open("replaced", TXM_CREATE, NULL, &second));
	EXPECT_EQ(0, txm_is_current(first));
	EXPECT_EQ(1, txm_is_current(second));
	ASSERT_EQ(0, txm_open_fd(txm_fd(second), 0, &unnamed));
	EXPECT_EQ(-EINVAL, txm_is_current(unnamed));
	EXPECT_EQ(0, txm_unlink("replaced"));
}

TEST_HARNESS_MAIN
