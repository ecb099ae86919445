// SPDX-License-Identifier: GPL-2.0
/* Reads and writes by one thread, and how a transaction ends. */
#include "selftests/common/test.h"

#define BYTES 8192
#define WORDS (BYTES / 8)

REGION_FIXTURE(access, BYTES);

TEST_F(access, starts_zeroed)
{
	static const char zeros[BYTES];
	struct txm_tx *tx;
	char bytes[BYTES];

	memset(bytes, 1, sizeof(bytes));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_read(tx, bytes, self->words, BYTES));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(0, memcmp(bytes, zeros, BYTES));
}

/* Makes one random access, to the region and to a plain copy of it. */
static bool step(struct txm_tx *tx, const uint64_t *words, uint64_t *model,
		 uint64_t *seed)
{
	size_t word = test_random(seed) % (test_random(seed) % 2 ? 16 : WORDS);
	size_t offset = word * 8 + test_random(seed) % 8;
	size_t size = test_random(seed) % (test_random(seed) % 4 ? 12 : 200);
	uint64_t value = test_random(seed);
	char buffer[200], *plain = (char *)model + offset;
	const char *shared = (const char *)words + offset;

	if (size > BYTES - offset)
		size = BYTES - offset;
	switch (test_random(seed) % 5) {
	case 0:
		return txm_load(tx, &words[word]) == model[word];
	case 1:
		model[word] = value;
		return !txm_store(tx, &words[word], value);
	case 2:
		model[word] += value;
		return !txm_add(tx, &words[word], value);
	case 3:
		return !txm_read(tx, buffer, shared, size) &&
		       !memcmp(buffer, plain, size);
	default:
		for (size_t i = 0; i < size; i++)
			plain[i] = test_random(seed);
		return !txm_write(tx, shared, plain, size);
	}
}

TEST_F(access, agrees_with_plain_memory)
{
	uint64_t committed[WORDS] = { 0 }, model[WORDS], seed = 1;
	struct txm_tx *tx;

	for (int round = 0; round < 200; round++) {
		int steps = test_random(&seed) % (round % 10 ? 12 : 300);

		memcpy(model, committed, BYTES);
		ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
		while (steps--)
			ASSERT_TRUE(step(tx, self->words, model, &seed));
		if (test_random(&seed) % 4) {
			ASSERT_EQ(0, txm_commit(tx));
			memcpy(committed, model, BYTES);
		} else {
			txm_abort(tx);
		}
	}
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_read(tx, model, self->words, BYTES));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(0, memcmp(model, committed, BYTES));
}

static int write_and_refuse(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 1);
	return 42;
}

TEST_F(access, a_body_that_fails_is_rolled_back)
{
	EXPECT_EQ(42, txm_atomic(self->region, 0, write_and_refuse,
				 (void *)self->words));
	EXPECT_EQ(0, test_get(self->region, self->words));
	EXPECT_EQ(1, test_stats(self->region).explicit_aborts);
	EXPECT_EQ(0, test_stats(self->region).commits);
}

TEST_F(access, an_ignored_error_surfaces_at_commit)
{
	struct txm_tx *tx;
	uint64_t value = 1;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_store(tx, self->words, 7));
	EXPECT_EQ(-EFAULT, txm_store(tx, self->words + WORDS, 7));
	EXPECT_EQ(-EFAULT, txm_store(tx, self->words + 1, 7));
	EXPECT_EQ(-EFAULT, txm_try_load(tx, self->words + STRIDE, &value));
	EXPECT_EQ(0, value);
	EXPECT_EQ(-EFAULT, txm_commit(tx));
	EXPECT_EQ(0, test_get(self->region, self->words));
}

TEST_F(access, bad_addresses_are_errors)
{
	const char *root = txm_root(self->region);
	uint64_t value = 0;
	const struct {
		const void *address;
		int error;
	} cases[] = {
		{ NULL, -EFAULT },
		{ &value, -EFAULT },
		{ root - 8, -EFAULT },
		{ root + BYTES, -EFAULT },
		{ root + BYTES - 4, -EFAULT },
		{ root + 4, -EINVAL },
	};
	struct txm_tx *tx;

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		for (int call = 0; call < 3; call++) {
			const uint64_t *word = cases[i].address;
			int err;

			ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
			err = call == 0 ? txm_try_load(tx, word, &value) :
			      call == 1 ? txm_store(tx, word, 1) :
					  txm_add(tx, word, 1);
			EXPECT_EQ(cases[i].error, err);
			txm_abort(tx);
		}
	}
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	EXPECT_EQ(-EFAULT, txm_read(tx, &value, root + 8, SIZE_MAX));
	txm_abort(tx);
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	EXPECT_EQ(-EFAULT, txm_write(tx, root + BYTES - 1, &value, 2));
	txm_abort(tx);
}

static int load_nothing(struct txm_tx *tx, void *went_on)
{
	txm_load(tx, NULL);
	*(bool *)went_on = true;
	return 0;
}

TEST_F(access, a_failed_load_leaves_the_body)
{
	bool went_on = false;

	EXPECT_EQ(-EFAULT, txm_atomic(self->region, 0, load_nothing, &went_on));
	EXPECT_FALSE(went_on);
	test_set(self->region, self->words, 1);
}

TEST_F(access, a_read_only_transaction_cannot_write)
{
	struct txm_tx *tx;

	test_set(self->region, self->words, 5);
	ASSERT_EQ(0, txm_begin(self->region, TXM_TX_READONLY, &tx));
	EXPECT_EQ(-EROFS, txm_store(tx, self->words, 1));
	EXPECT_EQ(-EROFS, txm_commit(tx));
	EXPECT_EQ(5, test_get(self->region, self->words));
}

TEST_F(access, misuse_is_refused)
{
	struct txm_tx *tx, *second;

	EXPECT_EQ(-EINVAL, txm_begin(self->region, 1U << 31, &tx));
	EXPECT_EQ(-EINVAL, txm_atomic(self->region, 0, NULL, NULL));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	EXPECT_EQ(-EDEADLK, txm_begin(self->region, 0, &second));
	EXPECT_EQ(0, txm_commit(tx));
	EXPECT_EQ(-EINVAL, txm_commit(tx));
	EXPECT_EQ(-EINVAL, txm_store(tx, self->words, 1));
}

TEST_F(access, stamps_rise)
{
	uint64_t last = 0, stamp = 9;
	struct txm_tx *tx;

	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
		ASSERT_EQ(0, txm_stamp(tx, &stamp));
		EXPECT_EQ(0, stamp);
		txm_store(tx, self->words, i);
		ASSERT_EQ(0, txm_commit(tx));
		EXPECT_GT(stamp, last);
		last = stamp;
	}
	EXPECT_EQ(3, test_stats(self->region).commits);
}

TEST_F(access, growth_shows_in_a_live_transaction)
{
	const uint64_t *far = self->words + 100000;
	struct txm_info info;
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_store(tx, self->words, 1));
	ASSERT_EQ(0, txm_grow(self->region, 1 << 20));
	EXPECT_EQ(0, txm_load(tx, far));
	EXPECT_EQ(0, txm_store(tx, far, 2));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(2, test_get(self->region, far));
	ASSERT_EQ(0, txm_info(self->region, &info));
	EXPECT_EQ(1 << 20, info.size);
	EXPECT_STREQ(variant->engine, info.engine);
	EXPECT_EQ(-ENOSPC, txm_grow(self->region, info.capacity + 1));
}

static int open_with(struct txm_options options)
{
	struct txm_region *region;
	int err = txm_open(NULL, TEST_FLAGS, &options, &region);

	txm_close(region);
	return err;
}

TEST(bad_options_are_refused)
{
	const struct txm_options engine = { .engine = "none" };
	const struct txm_options order = { .size = 8192, .capacity = 4096 };
	const struct txm_options huge = { .capacity = 1ULL << 40 };
	const struct txm_options reserved = { .reserved = { [5] = 1 } };
	struct txm_region *region;

	EXPECT_EQ(-EPROTONOSUPPORT, open_with(engine));
	EXPECT_EQ(-EINVAL, open_with(order));
	EXPECT_EQ(-EFBIG, open_with(huge));
	EXPECT_EQ(-EINVAL, open_with(reserved));
	EXPECT_EQ(-EINVAL, txm_open("name", TXM_LOCAL, NULL, &region));
	EXPECT_EQ(-EINVAL, txm_open(NULL, 1U << 31, NULL, &region));
}

TEST_HARNESS_MAIN
