// SPDX-License-Identifier: GPL-2.0
/* The queue. */
#include "selftests/common/test.h"

#define MIB (1 << 20)

struct op {
	struct txm_region *region;
	txm_ref queue;
	void *value;
	size_t room, size;
	const struct timespec *deadline;
	uint64_t number;
};

static int create(struct txm_tx *tx, void *arg)
{
	struct op *op = arg;

	return txm_queue_open(tx, NULL, 0, op->number, &op->queue);
}

static int destroy(struct txm_tx *tx, void *arg)
{
	return txm_queue_destroy(tx, ((struct op *)arg)->queue);
}

static int count(struct txm_tx *tx, void *arg)
{
	struct op *op = arg;

	return txm_queue_count(tx, op->queue, &op->number);
}

static int push(struct txm_tx *tx, void *arg)
{
	const struct op *op = arg;

	return txm_queue_push(tx, op->queue, op->value, op->size, op->deadline);
}

static int pop(struct txm_tx *tx, void *arg)
{
	struct op *op = arg;

	op->size = op->room;
	return txm_queue_pop(tx, op->queue, op->value, &op->size, op->deadline);
}

static int run(int (*body)(struct txm_tx *, void *), struct op *op)
{
	return txm_atomic(op->region, 0, body, op);
}

/* A new queue, and calls on it that do not wait. */
static struct op new_queue(struct txm_region *region, uint64_t limit)
{
	struct op op = { region, .deadline = TXM_NOW, .number = limit };

	REQUIRE(!run(create, &op));
	return op;
}

static int push_number(struct op op, uint64_t number)
{
	op.value = &number;
	op.size = sizeof(number);
	return run(push, &op);
}

static int64_t pop_number(struct op op)
{
	int64_t number;

	op.value = &number;
	op.room = sizeof(number);
	return run(pop, &op) ?: number;
}

static struct txm_report verified(struct txm_region *region)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static void destroy_the_last(struct op *op)
{
	struct txm_report report;

	REQUIRE(!run(destroy, op));
	report = verified(op->region);
	REQUIRE(!report.containers && report.free_bytes == report.heap_bytes);
}

static void fill(uint8_t *bytes, size_t size, uint64_t seed)
{
	for (size_t i = 0; i < size; i++)
		bytes[i] = seed + i + (i >> 8) * 7 + (i >> 16) * 13;
}

/* The model: item n has this size, and the bytes that fill() makes from n. */
static size_t size_of(uint64_t n)
{
	uint64_t random = test_random(&n);

	if (random % 16 > 2)
		return random / 16 % 40;
	return random % 16 ? 990 + random / 16 % 20 : random / 16 % 5000;
}

static void follow_the_model(struct txm_region *region, uint64_t limit,
			     int rounds)
{
	struct op op = new_queue(region, limit);
	uint64_t seed = limit, pushed = 0, popped = 0;
	uint8_t value[5000], expected[5000];

	op.value = value;
	op.room = sizeof(value);
	for (int i = 0; i < rounds; i++) {
		if (test_random(&seed) % 8 < (i / 50 % 2 ? 2 : 6)) {
			bool full = limit && pushed - popped == limit;

			op.size = size_of(pushed);
			fill(value, op.size, pushed);
			REQUIRE(run(push, &op) == (full ? -ETIMEDOUT : 0));
			pushed += !full;
		} else if (pushed == popped) {
			REQUIRE(run(pop, &op) == -ETIMEDOUT);
		} else {
			REQUIRE(!run(pop, &op) && op.size == size_of(popped));
			fill(expected, op.size, popped++);
			REQUIRE(!memcmp(value, expected, op.size));
		}
		REQUIRE(!run(count, &op) && op.number == pushed - popped);
		REQUIRE(i % 40 || verified(region).items == op.number);
	}
	destroy_the_last(&op);
}

REGION_FIXTURE(queue, 4096);

TEST_F(queue, follows_a_model)
{
	follow_the_model(self->region, 0, TEST_FLAGS ? 20050 : 250);
	follow_the_model(self->region, 7, TEST_FLAGS ? 20050 : 150);
}

#define STREAM (TEST_FLAGS ? 3000 : 60)

static int produce(void *arg)
{
	const struct op *op = arg;

	for (int i = 0; i < STREAM; i++)
		REQUIRE(!push_number(*op, 2 * i + op->number));
	return 0;
}

TEST_F(queue, peers_block_both_ways_and_keep_their_order)
{
	struct op op = new_queue(self->region, 2), ops[2];
	struct test_peer peers[2];
	int64_t next[2] = { 0, 1 };

	op.deadline = NULL;
	for (int i = 0; i < 2; i++) {
		ops[i] = op;
		ops[i].number = i;
		test_start(&peers[i], produce, &ops[i]);
	}
	while (test_stats(self->region).watches < 2)
		test_sleep_us(200);
	for (int i = 0; i < 2 * STREAM; i++) {
		int64_t number = pop_number(op);

		ASSERT_EQ(next[number & 1], number);
		next[number & 1] += 2;
	}
	for (int i = 0; i < 2; i++)
		ASSERT_EQ(0, test_join(&peers[i]));
	destroy_the_last(&op);
}

FIXTURE(once)
{
	struct txm_region *region;
};

FIXTURE_SETUP(once)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
}

FIXTURE_TEARDOWN(once)
{
	txm_close(self->region);
}

TEST_F(once, values_of_any_size_come_back_or_stay)
{
	const size_t sizes[] = { 0, 1, 1000, 1001, 4032, 16 * MIB };
	static uint8_t in[16 * MIB], out[16 * MIB];
	struct op op = new_queue(self->region, 0);

	fill(in, sizeof(in), 1);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		op.size = sizes[i];
		op.value = op.size ? in : NULL;
		ASSERT_EQ(0, run(push, &op));
	}
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		op.value = sizes[i] ? out : NULL;
		if (sizes[i]) {
			op.room = sizes[i] - 1;
			ASSERT_EQ(-ERANGE, run(pop, &op));
			ASSERT_EQ(sizes[i], op.size);
			ASSERT_EQ(0, out[0]);
		}
		op.room = sizes[i];
		ASSERT_EQ(0, run(pop, &op));
		ASSERT_EQ(sizes[i], op.size);
		ASSERT_EQ(0, memcmp(in, out, op.size));
		out[0] = 0;
	}
	destroy_the_last(&op);
}

TEST_F(once, chunks_fill_to_the_last_word)
{
	struct op op = new_queue(self->region, 0);
	struct txm_tx *tx;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	for (int i = 0; i < 2000; i++)
		ASSERT_EQ(0, push(tx, &op));
	for (int i = 0; i < 600; i++)
		ASSERT_EQ(0, pop(tx, &op));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1400, verified(self->region).items);
	destroy_the_last(&op);
}

TEST_F(once, bad_arguments_are_errors)
{
	struct op op = new_queue(self->region, 0), bad = op;

	bad.size = bad.room = 1;
	EXPECT_EQ(-EINVAL, run(push, &bad));
	EXPECT_EQ(-EINVAL, run(pop, &bad));
	bad.value = &bad;
	bad.size = TXM_MAX_VALUE + 1;
	EXPECT_EQ(-EMSGSIZE, run(push, &bad));
	EXPECT_EQ(-EROFS, txm_atomic(op.region, TXM_TX_READONLY, push, &op));
	destroy_the_last(&op);
	EXPECT_EQ(-EBADR, run(push, &op));
	EXPECT_EQ(-EBADR, run(pop, &op));
	EXPECT_EQ(-EBADR, run(count, &op));
	EXPECT_EQ(-EBADR, run(destroy, &op));
}

TEST_F(once, deadlines_end_waits)
{
	struct op op = new_queue(self->region, 1);

	for (int full = 0; full < 2; full++) {
		uint64_t end = test_now_ms() + 30;
		struct timespec deadline = { end / 1000, end % 1000 * 1000000 };

		op.deadline = &deadline;
		EXPECT_EQ(-ETIMEDOUT, run(full ? push : pop, &op));
		EXPECT_LE(end, test_now_ms());
		EXPECT_EQ(full ? -ETIMEDOUT : 0, push_number(op, 5));
	}
	EXPECT_EQ(5, pop_number(op));
}

static int pop_either(struct txm_tx *tx, void *arg)
{
	struct op *ops = arg;

	return txm_or_else(tx, pop, &ops[0], pop, &ops[1]);
}

static int push_to_a_sleeper(void *arg)
{
	const struct op *op = arg;

	while (!test_stats(op->region).watches)
		test_sleep_us(200);
	return push_number(*op, op->queue);
}

TEST_F(once, or_else_waits_for_either_of_two)
{
	struct test_peer peer;
	struct op ops[2];
	uint64_t got;

	for (int i = 0; i < 2; i++) {
		ops[i] = new_queue(self->region, 0);
		ops[i].deadline = NULL;
		ops[i].value = &got;
		ops[i].room = sizeof(got);
	}
	for (int i = 0; i < 2; i++) {
		struct op copy = ops[i];

		test_start(&peer, push_to_a_sleeper, &copy);
		ASSERT_EQ(0, run(pop_either, ops));
		EXPECT_EQ(ops[i].queue, got);
		ASSERT_EQ(0, test_join(&peer));
	}
	EXPECT_EQ(0, verified(self->region).items);
}

/* Each push spans a whole pop, or the other way round. */
TEST_F(once, the_ends_rarely_conflict)
{
	struct op op = new_queue(self->region, 1000);
	struct txm_tx *outer, *inner;
	uint64_t value = 0;
	int conflicts = 0;

	op.value = &value;
	op.size = op.room = sizeof(value);
	for (int i = 0; i < 500; i++)
		ASSERT_EQ(0, run(push, &op));
	for (int i = 0; i < 2000; i++) {
		ASSERT_EQ(0, txm_begin(op.region, 0, &outer));
		ASSERT_EQ(0, (i % 2 ? push : pop)(outer, &op));
		ASSERT_EQ(0, txm_begin(op.region, TXM_TX_INDEPENDENT, &inner));
		ASSERT_EQ(0, (i % 2 ? pop : push)(inner, &op));
		ASSERT_EQ(0, txm_commit(inner));
		conflicts += !!txm_commit(outer);
	}
	TH_LOG("%d conflicts in 2000", conflicts);
	EXPECT_GT(20, conflicts);
}

/* Every call, in a transaction that is then given up. Returns its error. */
static int use_up(struct op op, bool by_destroying)
{
	struct txm_tx *tx;
	int err;

	REQUIRE(!txm_begin(op.region, 0, &tx));
	op.size = 900;
	err = count(tx, &op) ?: push(tx, &op);
	while (!err && !by_destroying)
		err = pop(tx, &op);
	if (!err || err == -ETIMEDOUT)
		err = destroy(tx, &op);
	txm_abort(tx);
	return err;
}

/* Damages one word that is not zero, in the queue or the heap; then undoes that. */
TEST_F(once, corruption_gives_errors)
{
	const uint64_t *words = txm_root(self->region);
	int caught = 0, rounds = TEST_FLAGS ? 5000 : 200;
	struct op op = new_queue(self->region, 100);
	uint64_t seed = 1, used[1000], nr_used = 0;
	static uint8_t zeros[5000];
	struct txm_report report;
	struct txm_info info;

	op.value = zeros;
	op.room = sizeof(zeros);
	for (int i = 0; i < 60; i++) {
		op.size = size_of(i) + i % 2 * 300;
		ASSERT_EQ(0, run(push, &op));
	}
	ASSERT_EQ(0, txm_info(op.region, &info));
	for (size_t at = 0; at < info.size / 8 && nr_used < 1000; at++)
		if (words[at])
			used[nr_used++] = at;
	for (int round = 0; round < rounds; round++) {
		const uint64_t *at = &words[used[test_random(&seed) % nr_used]];
		uint64_t other = words[used[test_random(&seed) % nr_used]];
		uint64_t old = *at, bit = 1ULL << test_random(&seed) % 64;
		int verdict, err;

		test_set(op.region, at,
			 round % 3 ? round % 3 == 1 ? old ^ bit : other : 0);
		verdict = txm_verify(op.region, &report);
		err = use_up(op, round % 2);
		ASSERT_TRUE(!verdict || verdict == -EUCLEAN);
		ASSERT_TRUE(!err || verdict || err == -ERANGE);
		caught += err == -EUCLEAN;
		test_set(op.region, at, old);
	}
	EXPECT_LT(rounds / 3, caught);
	destroy_the_last(&op);
}

TEST(the_stats_count_from_the_making)
{
	struct txm_queue_stats stats;
	struct txm_region *region;
	struct txm_tx *tx;
	size_t size = 0;
	txm_ref queue;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &region));
	ASSERT_EQ(0, txm_begin(region, 0, &tx));
	txm_queue_open(tx, NULL, 0, 5, &queue);
	for (int i = 0; i < 3; i++)
		txm_queue_push(tx, queue, NULL, 0, TXM_NOW);
	txm_queue_pop(tx, queue, NULL, &size, TXM_NOW);
	EXPECT_EQ(0, txm_queue_stats(tx, queue, &stats));
	EXPECT_EQ(5, stats.limit);
	EXPECT_EQ(3, stats.pushed);
	EXPECT_EQ(1, stats.popped);
	EXPECT_EQ(0, txm_commit(tx));
	txm_close(region);
}

TEST_HARNESS_MAIN
