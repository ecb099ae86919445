// SPDX-License-Identifier: GPL-2.0
/* txm_first_error() gives the error that a body's own result hides. */
#include "selftests/common/test.h"

REGION_FIXTURE(errors, 4096);

static int decline(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 1);
	return 1;
}

TEST_F(errors, it_outlasts_the_transaction)
{
	void *word = (void *)self->words;

	EXPECT_EQ(1, txm_atomic(self->region, 0, decline, NULL));
	EXPECT_EQ(-EFAULT, txm_first_error(NULL));
	EXPECT_EQ(1, txm_atomic(self->region, 0, decline, word));
	EXPECT_EQ(0, txm_first_error(NULL));
	EXPECT_EQ(-EINVAL, txm_atomic(self->region, ~0u, decline, word));
	EXPECT_EQ(-EINVAL, txm_first_error(NULL));
	test_set(self->region, word, 2);
	EXPECT_EQ(0, txm_first_error(NULL));
}

TEST_F(errors, a_nested_body_has_its_own)
{
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(self->region, TXM_TX_READONLY, &tx));
	EXPECT_EQ(1, txm_nested(tx, decline, NULL));
	EXPECT_EQ(-EFAULT, txm_first_error(NULL));
	EXPECT_EQ(0, txm_first_error(tx));
	txm_store(tx, self->words, 1);
	txm_store(tx, NULL, 1);
	EXPECT_EQ(-EROFS, txm_first_error(tx));
	txm_abort(tx);
	EXPECT_EQ(-EROFS, txm_first_error(NULL));
}

TEST_HARNESS_MAIN
