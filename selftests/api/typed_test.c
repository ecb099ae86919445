// SPDX-License-Identifier: GPL-2.0
/* TXM_GET() and TXM_SET(). */
#include "selftests/common/test.h"

struct fields {
	int8_t tiny;
	bool flag;
	int16_t small;
	float ratio;
	double price;
	long double wide;
	int32_t left, right;
};

REGION_FIXTURE(typed, 4096);

TEST_F(typed, each_scalar_keeps_its_type_and_its_neighbours)
{
	const struct fields *f = txm_root(self->region);
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	TXM_SET(tx, &f->flag, 256);
	TXM_SET(tx, &f->tiny, -3);
	TXM_SET(tx, &f->ratio, 0.5);
	TXM_SET(tx, &f->small, -300);
	TXM_SET(tx, &f->price, 7);
	TXM_SET(tx, &f->wide, 1.25);
	TXM_SET(tx, &f->right, 9);
	TXM_SET(tx, &f->left, TXM_GET(tx, &f->right) - 10);
	for (int committed = 0; committed < 2; committed++) {
		EXPECT_EQ(-3, TXM_GET(tx, &f->tiny));
		EXPECT_EQ(true, TXM_GET(tx, &f->flag));
		EXPECT_EQ(-300, TXM_GET(tx, &f->small));
		EXPECT_EQ(1, TXM_GET(tx, &f->ratio) == 0.5);
		EXPECT_EQ(1, TXM_GET(tx, &f->price) / 2 == 3.5);
		EXPECT_EQ(1, TXM_GET(tx, &f->wide) == 1.25);
		EXPECT_EQ(-1, TXM_GET(tx, &f->left));
		EXPECT_EQ(9, TXM_GET(tx, &f->right));
		ASSERT_EQ(0, txm_commit(tx));
		ASSERT_EQ(0, txm_begin(self->region, TXM_TX_READONLY, &tx));
	}
	EXPECT_EQ(1, _Generic(TXM_GET(tx, &f->ratio), float : 1, default : 0));
	EXPECT_EQ(-EROFS, TXM_SET(tx, &f->left, 0));
	txm_abort(tx);
	EXPECT_EQ(-300, f->small);
	EXPECT_EQ(-1, f->left);
}

TEST_F(typed, a_field_may_straddle_stripes_and_is_named_once)
{
	typedef uint32_t loose __attribute__((__aligned__(1)));
	const loose *first = (const void *)((const char *)self->words + 62);
	const loose *field = first;
	struct txm_tx *tx;
	uint32_t value = 0x01020304;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	TXM_SET(tx, field++, value++);
	field--;
	value -= TXM_GET(tx, field++);
	EXPECT_EQ(1, value);
	EXPECT_EQ(first + 1, field);
	EXPECT_EQ(0, txm_commit(tx));
}

static int read_astray(struct txm_tx *tx, void *reached)
{
	static const int outside;
	int value = TXM_GET(tx, &outside);

	*(bool *)reached = true;
	return value;
}

TEST_F(typed, a_failed_read_leaves_the_body)
{
	bool reached = false;

	EXPECT_EQ(-EFAULT, txm_atomic(self->region, 0, read_astray, &reached));
	EXPECT_FALSE(reached);
}

TEST_HARNESS_MAIN
