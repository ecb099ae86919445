// SPDX-License-Identifier: GPL-2.0
/* Transactions through fork, thread exit, cancellation and close. */
#include "selftests/common/test.h"

REGION_FIXTURE(lifetime, 4096);

static int add_one(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, txm_load(tx, word) + 1);
}

static int bump(void *region)
{
	return !!txm_atomic(region, 0, add_one, (void *)txm_root(region));
}

static void *bump_often(void *region)
{
	for (int i = 0; i < 500; i++)
		REQUIRE(!bump(region));
	return NULL;
}

TEST_F(lifetime, threads_share_a_handle)
{
	pthread_t threads[4];

	for (int i = 0; i < 4; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, bump_often,
					    self->region));
	for (int i = 0; i < 4; i++)
		pthread_join(threads[i], NULL);
	EXPECT_EQ(2000, test_get(self->region, self->words));
}

TEST_F(lifetime, a_child_forked_under_load_can_commit)
{
	pthread_t thread;

	/* The first transaction allocates; forking amid that upsets ASan. */
	ASSERT_EQ(0, pthread_create(&thread, NULL, bump_often, self->region));
	ASSERT_EQ(0, bump(self->region));
	while (test_get(self->region, self->words) < 3)
		;
	for (int i = 0; i < 5; i++)
		EXPECT_EQ(0, test_wait(test_fork(bump, self->region)));
	pthread_join(thread, NULL);
	/* A child has a copy of a local region. */
	EXPECT_EQ(TEST_THREADS ? 501 : 506,
		  test_get(self->region, self->words));
}

static int commit_inherited(void *tx)
{
	return txm_commit(tx) != -ESTALE;
}

TEST_F(lifetime, only_the_parent_commits_what_it_began)
{
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_add(tx, self->words, 1));
	EXPECT_EQ(0, test_wait(test_fork(commit_inherited, tx)));
	EXPECT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1, test_get(self->region, self->words));
}

static void *leave_live(void *region)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	REQUIRE(!txm_store(tx, txm_root(region), 100));
	return NULL;
}

TEST_F(lifetime, a_thread_exits_inside_a_transaction)
{
	pthread_t thread;

	ASSERT_EQ(0, pthread_create(&thread, NULL, leave_live, self->region));
	pthread_join(thread, NULL);
	ASSERT_EQ(0, bump(self->region));
	EXPECT_EQ(1, test_get(self->region, self->words));
}

static int be_cancelled(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 100);
	pthread_cancel(pthread_self());
	pthread_testcancel();
	return 0;
}

static void *run_cancelled(void *region)
{
	txm_atomic(region, 0, be_cancelled, (void *)txm_root(region));
	return NULL;
}

TEST_F(lifetime, a_thread_is_cancelled_inside_a_body)
{
	pthread_t thread;
	void *result;

	ASSERT_EQ(0,
		  pthread_create(&thread, NULL, run_cancelled, self->region));
	pthread_join(thread, &result);
	EXPECT_EQ(PTHREAD_CANCELED, result);
	ASSERT_EQ(0, bump(self->region));
	EXPECT_EQ(1, test_get(self->region, self->words));
}

TEST_F(lifetime, closing_fails_a_live_transaction)
{
	struct txm_tx *tx;
	uint64_t value;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_store(tx, self->words, 1));
	txm_close(self->region);
	self->region = NULL;
	EXPECT_EQ(-EBADF, txm_try_load(tx, self->words + STRIDE, &value));
	EXPECT_EQ(-EBADF, txm_commit(tx));
}

TEST_HARNESS_MAIN
