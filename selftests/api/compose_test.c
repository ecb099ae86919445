// SPDX-License-Identifier: GPL-2.0
/* Nesting, independent transactions, adds, single accesses and the fence. */
#include "selftests/common/test.h"

#define WORDS (48 * STRIDE)
#define UNDONE 7

static struct txm_region *region;
static const uint64_t *words;

FIXTURE(compose){};

FIXTURE_SETUP(compose)
{
	ASSERT_EQ(0, test_open(NULL, 1 << 20, &region));
	words = txm_root(region);
}

FIXTURE_TEARDOWN(compose)
{
	txm_close(region);
}

/* What a transaction should see, in plain memory. */
struct model {
	uint64_t words[WORDS];
	uint64_t *seed;
	int depth;
};

static uint64_t pick(const struct model *model, uint64_t range)
{
	return test_random(model->seed) % range;
}

static void access_at_random(struct txm_tx *tx, struct model *model)
{
	size_t word = pick(model, WORDS - 2), size = 1 + pick(model, 8);
	size_t byte = 8 * word + pick(model, 8);
	uint64_t value = test_random(model->seed);

	switch (pick(model, 4)) {
	case 0:
		REQUIRE(!txm_store(tx, &words[word], value));
		model->words[word] = value;
		break;
	case 1:
		REQUIRE(!txm_add(tx, &words[word], value));
		model->words[word] += value;
		break;
	case 2:
		REQUIRE(!txm_write(tx, (char *)words + byte, &value, size));
		memcpy((char *)model->words + byte, &value, size);
		break;
	default:
		REQUIRE(txm_load(tx, &words[word]) == model->words[word]);
	}
}

static int random_body(struct txm_tx *tx, void *arg)
{
	struct model *model = arg, inner;

	for (int steps = pick(model, 24); steps; steps--) {
		int result;

		if (model->depth == 5 || pick(model, 8)) {
			access_at_random(tx, model);
			continue;
		}
		inner = *model;
		inner.depth++;
		result = txm_nested(tx, random_body, &inner);
		REQUIRE(!result || result == UNDONE || result == -EFAULT);
		if (!result)
			memcpy(model->words, inner.words, sizeof(inner.words));
	}
	if (!model->depth || pick(model, 3))
		return 0;
	if (pick(model, 2))
		return UNDONE;
	txm_load(tx, NULL);
	REQUIRE(!"a failed load leaves the body");
}

TEST_F(compose, nesting_matches_a_model)
{
	uint64_t seed = 1;
	struct model model = { .seed = &seed };

	for (int i = 0; i < 500; i++) {
		ASSERT_EQ(0, txm_atomic(region, 0, random_body, &model));
		ASSERT_EQ(0, memcmp(words, model.words, sizeof(model.words)));
	}
}

static int ignore_an_error(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 2);
	txm_store(tx, NULL, 2);
	return 0;
}

TEST_F(compose, an_ignored_error_undoes_only_the_nested_body)
{
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, words, 1);
	EXPECT_EQ(-EFAULT, txm_nested(tx, ignore_an_error, (void *)words));
	EXPECT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1, test_get(region, words));
}

static int descend(struct txm_tx *tx, void *error)
{
	int result = txm_add(tx, words, 1) ?: txm_nested(tx, descend, error);

	if (result)
		*(int *)error = result;
	return 0;
}

static int descend_to(struct txm_tx *tx, void *levels)
{
	txm_add(tx, words, 1);
	return (*(int *)levels)-- ? txm_nested(tx, descend_to, levels) : 0;
}

TEST_F(compose, nesting_stops_at_255_levels)
{
	int error = 0;

	EXPECT_EQ(0, txm_atomic(region, 0, descend_to, &(int){ 255 }));
	EXPECT_EQ(-ELOOP, txm_atomic(region, 0, descend_to, &(int){ 256 }));
	EXPECT_EQ(256, test_get(region, words));
	/* Only the deepest level is lost if its parent carries on. */
	EXPECT_EQ(0, txm_atomic(region, 0, descend, &error));
	EXPECT_EQ(-ELOOP, error);
	EXPECT_EQ(256 + 255, test_get(region, words));
}

static int increment(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, txm_load(tx, word) + 1);
}

static int increment_apart(const uint64_t *word)
{
	return txm_atomic(region, TXM_TX_INDEPENDENT, increment, (void *)word);
}

static int conflict_once(struct txm_tx *tx, void *runs)
{
	txm_load(tx, words);
	if (++*(int *)runs == 1)
		REQUIRE(!increment_apart(words));
	return increment(tx, (void *)words);
}

static int shrug_off_a_conflict(struct txm_tx *tx, void *runs)
{
	txm_add(tx, &words[STRIDE], 1);
	txm_nested(tx, conflict_once, runs);
	return 0;
}

TEST_F(compose, a_nested_conflict_reruns_everything)
{
	int runs = 0;

	EXPECT_EQ(0, txm_atomic(region, 0, shrug_off_a_conflict, &runs));
	EXPECT_EQ(2, runs);
	EXPECT_EQ(2, test_get(region, words));
	EXPECT_EQ(1, test_get(region, &words[STRIDE]));
}

TEST_F(compose, an_independent_transaction_outlives_the_outer)
{
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, words, 100);
	EXPECT_EQ(-EDEADLK, txm_atomic(region, 0, increment, (void *)words));
	EXPECT_EQ(0, increment_apart(words));
	EXPECT_EQ(100, txm_load(tx, words));
	txm_abort(tx);
	EXPECT_EQ(1, test_get(region, words));
}

static int fail_the_inner(struct txm_tx *outer, void *inner)
{
	txm_store(outer, words, 2);
	return txm_load(inner, NULL);
}

static int nest_in_the_outer(struct txm_tx *inner, void *outer)
{
	return txm_nested(outer, fail_the_inner, inner);
}

TEST_F(compose, a_jump_undoes_the_levels_that_it_skips)
{
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_store(tx, words, 1);
	EXPECT_EQ(-EFAULT, txm_atomic(region, TXM_TX_INDEPENDENT,
				      nest_in_the_outer, tx));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1, test_get(region, words));
}

#define ADDERS 3
#define ADDS 2000

static int adder(void *counter)
{
	struct txm_tx *tx;
	int err = 0;

	for (int i = 0; i < ADDS && !err; i++)
		err = txm_begin(region, 0, &tx)	      ?:
			      txm_add(tx, counter, 1) ?:
							txm_commit(tx);
	return err;
}

REGION_FIXTURE(engine, 4096);

TEST_F(engine, adders_never_abort)
{
	struct test_peer peers[ADDERS];

	region = self->region;
	for (int i = 0; i < ADDERS; i++)
		test_start(&peers[i], adder, (void *)self->words);
	for (int i = 0; i < ADDERS; i++)
		EXPECT_EQ(0, test_join(&peers[i]));
	EXPECT_EQ(ADDERS * ADDS, test_get(region, self->words));
}

TEST_F(compose, single_accesses_are_transactions)
{
	struct txm_tx *tx;
	uint64_t value;

	EXPECT_EQ(0, txm_store_once(region, words, 10));
	EXPECT_EQ(0, txm_add_once(region, words, -3));
	EXPECT_EQ(0, txm_load_once(region, words, &value));
	EXPECT_EQ(7, value);
	EXPECT_EQ(2, test_stats(region).commits);

	EXPECT_EQ(-EFAULT, txm_load_once(region, NULL, &value));
	EXPECT_EQ(0, value);
	EXPECT_EQ(-EINVAL, txm_load_once(region, words, NULL));
	EXPECT_EQ(-EFAULT, txm_store_once(region, NULL, 1));
	EXPECT_EQ(-EINVAL, txm_add_once(NULL, words, 1));
	EXPECT_EQ(-EFAULT, txm_fence(region, NULL, 8));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	EXPECT_EQ(-EDEADLK, txm_store_once(region, words, 1));
	txm_abort(tx);
}

/* The first word says who owns the stripes after it. */
enum {
	SHARED,
	PRIVATE,
	FINISHED
};
#define BLOCK 8192

static int fill_block(struct txm_tx *tx, void *owner)
{
	*(uint64_t *)owner = txm_load(tx, words);
	if (*(uint64_t *)owner == PRIVATE)
		return txm_retry(tx);
	for (size_t i = 1; i <= BLOCK; i++)
		txm_add(tx, &words[i * STRIDE], 1);
	return 0;
}

static int filler(void *unused __attribute__((__unused__)))
{
	uint64_t owner = SHARED;
	int err = 0;

	while (!err && owner != FINISHED)
		err = txm_atomic(region, 0, fill_block, &owner);
	return err;
}

static uint64_t peek(size_t stripe)
{
	return __atomic_load_n(&words[stripe * STRIDE], __ATOMIC_RELAXED);
}

TEST_F(compose, the_fence_makes_privatization_safe)
{
	struct test_peer peer;
	uint64_t last = 0;

	test_start(&peer, filler, NULL);
	for (int round = 0; round < 20; round++) {
		/* Strike just as a commit begins to write back. */
		while (peek(1) == last)
			;
		ASSERT_EQ(0, txm_store_once(region, words, PRIVATE));
		ASSERT_EQ(0, txm_fence(region, &words[STRIDE], BLOCK * 64));
		last = peek(BLOCK);
		for (size_t i = 1; i <= BLOCK; i++)
			ASSERT_EQ(last, peek(i));
		ASSERT_EQ(0, txm_store_once(region, words, SHARED));
	}
	ASSERT_EQ(0, txm_store_once(region, words, FINISHED));
	EXPECT_EQ(0, test_join(&peer));
}

TEST_HARNESS_MAIN
