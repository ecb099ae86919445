// SPDX-License-Identifier: GPL-2.0
/* Batches behave alike on every engine, whether or not they commit later. */
#include "selftests/common/test.h"

REGION_FIXTURE(batch, (TXM_MAX_BATCH + 1) * 64);

static int add_store(struct txm_region *region, struct txm_batch *batch,
		     const uint64_t *word, uint64_t value)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	txm_store(tx, word, value);
	return txm_batch_add(batch, tx);
}

TEST_F(batch, each_has_its_own_outcome_round_after_round)
{
	struct txm_batch *batch;

	ASSERT_EQ(0, txm_batch_open(self->region, &batch));
	for (int round = 1; round <= 3; round++) {
		for (int i = 0; i < 5; i++)
			ASSERT_EQ(i, add_store(self->region, batch,
					       i == round ?
						       NULL :
						       &self->words[i * STRIDE],
					       round));
		EXPECT_EQ(-EINVAL, txm_batch_result(batch, 0, 0));
		ASSERT_EQ(0, txm_batch_commit(batch));
		for (int i = 0; i < 5; i++) {
			EXPECT_EQ(i == round ? -EFAULT : 0,
				  txm_batch_result(batch, i, 0));
			EXPECT_EQ(round - (i == round),
				  test_get(self->region,
					   &self->words[i * STRIDE]));
		}
		EXPECT_EQ(-EINVAL, txm_batch_result(batch, 5, 0));
		EXPECT_EQ(-EINVAL, txm_batch_result(batch, -1, 0));
	}
	txm_batch_close(batch);
}

TEST_F(batch, none_commits_twice)
{
	struct txm_batch *batch;
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_batch_open(self->region, &batch));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	txm_add(tx, self->words, 1);
	ASSERT_EQ(0, txm_batch_add(batch, tx));
	EXPECT_EQ(0, txm_batch_commit(batch));
	EXPECT_EQ(0, txm_batch_commit(batch));
	EXPECT_EQ(0, txm_batch_result(batch, 0, 0));
	EXPECT_EQ(1, test_get(self->region, self->words));
	txm_batch_close(batch);
}

TEST_F(batch, a_transaction_that_is_refused_stays_live)
{
	struct txm_batch *batch, *foreign;
	struct txm_region *other;
	struct txm_tx *tx;

	ASSERT_EQ(0, test_open(NULL, 64, &other));
	ASSERT_EQ(0, txm_batch_open(other, &foreign));
	ASSERT_EQ(0, txm_batch_open(self->region, &batch));
	for (int i = 0; i < TXM_MAX_BATCH; i++)
		ASSERT_EQ(i, add_store(self->region, batch,
				       &self->words[(i + 1) * STRIDE], 1));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	txm_store(tx, self->words, 7);
	EXPECT_EQ(-ENOBUFS, txm_batch_add(batch, tx));
	EXPECT_EQ(-EINVAL, txm_batch_add(foreign, tx));
	EXPECT_EQ(0, txm_commit(tx));
	EXPECT_EQ(-EINVAL, txm_batch_add(foreign, tx));
	EXPECT_EQ(0, txm_batch_commit(batch));
	EXPECT_EQ(7, test_get(self->region, self->words));
	EXPECT_EQ(1,
		  test_get(self->region, &self->words[TXM_MAX_BATCH * STRIDE]));
	txm_batch_close(batch);
	txm_batch_close(foreign);
	txm_close(other);
}

TEST_HARNESS_MAIN
