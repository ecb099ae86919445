// SPDX-License-Identifier: GPL-2.0
/* The hash map. The guest is slow, so it runs fewer rounds. */
#include "lib/containers/map.h"
#include "selftests/common/test.h"

#define MIB (1 << 20)
#define SCALED(native, guest) (TEST_FLAGS ? (native) : (guest))

static struct txm_tx *begin(struct txm_region *region, unsigned flags)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, flags, &tx));
	return tx;
}

static txm_ref new_map(struct txm_region *region)
{
	struct txm_tx *tx = begin(region, 0);
	txm_ref map;

	REQUIRE(!txm_map_open(tx, NULL, 0, &map) && !txm_commit(tx));
	return map;
}

static struct txm_report verified(struct txm_region *region)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static void destroy_leaves_nothing(struct txm_region *region, txm_ref map)
{
	struct txm_tx *tx = begin(region, 0);
	struct txm_report report;

	REQUIRE(!txm_map_destroy(tx, map) && !txm_commit(tx));
	report = verified(region);
	REQUIRE(!report.containers && report.free_bytes == report.heap_bytes);
}

static int put_number(struct txm_tx *tx, txm_ref map, uint64_t n)
{
	return txm_map_put(tx, map, &n, sizeof(n), &n, sizeof(n));
}

static int delete_number(struct txm_tx *tx, txm_ref map, uint64_t n)
{
	return txm_map_delete(tx, map, &n, sizeof(n));
}

static void fill(struct txm_region *region, txm_ref map, uint64_t count)
{
	struct txm_tx *tx = begin(region, 0);

	while (count--)
		REQUIRE(!put_number(tx, map, count));
	REQUIRE(!txm_commit(tx));
}

static uint64_t buckets_of(struct txm_region *region, txm_ref map)
{
	txm_ref tally = test_get(region, txm_ptr(region, MAP_HEAD(map, tally)));

	return test_get(region, txm_ptr(region, tally));
}

FIXTURE(map)
{
	struct txm_region *region;
	txm_ref map;
};

FIXTURE_SETUP(map)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
	self->map = new_map(self->region);
}

FIXTURE_TEARDOWN(map)
{
	txm_close(self->region);
}

#define KEYS SCALED(12000, 2400)

/* Keys and values are stretches of the noise. */
static uint8_t noise[1 << 14];

struct model {
	txm_ref map;
	uint64_t count, seen;
	struct item {
		bool present, seen;
		uint16_t start, size;
	} items[KEYS];
};

/* Keys 0 to 19 are that many zeros. The others start with their number. */
static size_t make_key(uint32_t n, uint8_t *key)
{
	size_t size = n < 20 ? n : n % 101 ? 4 + n % 30 : TXM_MAX_KEY - n % 3;

	memset(key, 0, size);
	if (n >= 20) {
		memcpy(key, noise, size);
		memcpy(key, &n, sizeof(n));
	}
	return size;
}

static int see_item(struct txm_tx *tx, const void *key, size_t key_size,
		    struct txm_value value, void *arg)
{
	uint8_t bytes[sizeof(noise)];
	struct model *model = arg;
	struct item *item;
	uint32_t n = 0;

	if (key_size >= sizeof(n))
		memcpy(&n, key, sizeof(n));
	n = n ?: key_size;
	REQUIRE(n < KEYS && make_key(n, bytes) == key_size);
	REQUIRE(!memcmp(key, bytes, key_size));
	item = &model->items[n];
	REQUIRE(item->present && !item->seen && item->size == value.size);
	REQUIRE(!txm_read(tx, bytes, value.at, value.size));
	REQUIRE(!memcmp(bytes, noise + item->start, value.size));
	item->seen = true;
	model->seen++;
	return 0;
}

static void compare_all(struct txm_tx *tx, struct model *model)
{
	uint64_t count;

	model->seen = 0;
	for (int n = 0; n < KEYS; n++)
		model->items[n].seen = false;
	REQUIRE(!txm_map_scan(tx, model->map, see_item, model));
	REQUIRE(!txm_map_count(tx, model->map, &count));
	REQUIRE(count == model->count && count == model->seen);
}

/* Gets a random key, and then puts or deletes it. */
static void operate(struct txm_tx *tx, struct model *model, uint64_t *seed,
		    unsigned put_percent)
{
	uint8_t key[TXM_MAX_KEY], value[sizeof(noise)];
	uint32_t n = test_random(seed) % KEYS;
	struct item *item = &model->items[n];
	size_t key_size = make_key(n, key), size = sizeof(value);
	int found = item->present ? 0 : -ENOENT;

	REQUIRE(txm_map_get(tx, model->map, key, key_size, value, &size) ==
		found);
	REQUIRE(found || (size == item->size &&
			  !memcmp(value, noise + item->start, size)));
	model->count -= item->present;
	item->present = test_random(seed) % 100 < put_percent;
	model->count += item->present;
	if (!item->present) {
		REQUIRE(txm_map_delete(tx, model->map, key, key_size) == found);
		return;
	}
	item->start = test_random(seed) % 4096;
	item->size = test_random(seed) % (n % 64 ? 100 : 9000);
	REQUIRE(!txm_map_put(tx, model->map, key, key_size, noise + item->start,
			     item->size));
}

TEST_F(map, agrees_with_a_model_as_it_grows_and_shrinks)
{
	static struct model model;
	uint64_t seed = 1;

	for (size_t i = 0; i < sizeof(noise); i++)
		noise[i] = test_random(&seed);
	model.map = self->map;
	for (int phase = 0; phase < SCALED(7, 3); phase++) {
		struct txm_tx *tx = begin(self->region, 0);

		for (int i = 0; i < KEYS * SCALED(2, 1); i++) {
			operate(tx, &model, &seed, phase % 2 ? 3 : 95);
			if (test_random(&seed) % 20)
				continue;
			ASSERT_EQ(0, txm_commit(tx));
			tx = begin(self->region, 0);
		}
		compare_all(tx, &model);
		ASSERT_EQ(0, txm_commit(tx));
		ASSERT_EQ(model.count, verified(self->region).items);
	}
	destroy_leaves_nothing(self->region, self->map);
}

TEST_F(map, resizes_within_one_transaction)
{
	const int keys = SCALED(20000, 4000);
	struct txm_tx *tx;
	uint64_t most;

	fill(self->region, self->map, keys);
	most = buckets_of(self->region, self->map);
	EXPECT_LT(keys / 10, most);
	EXPECT_GT(keys / 2, most);
	tx = begin(self->region, 0);
	for (int n = 0; n < keys; n++)
		ASSERT_EQ(0, delete_number(tx, self->map, n));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_GT(most / SCALED(4, 2), buckets_of(self->region, self->map));
	EXPECT_EQ(0, verified(self->region).items);
}

TEST_F(map, holds_a_large_value)
{
	const size_t large = SCALED(16, 1) * MIB;
	uint64_t *in = test_shared(large), *out = test_shared(large), seed = 2;
	struct txm_tx *tx = begin(self->region, 0);
	size_t size = large - 1;

	for (size_t i = 0; i < large / sizeof(*in); i++)
		in[i] = test_random(&seed);
	ASSERT_EQ(0, txm_map_put(tx, self->map, NULL, 0, in, large));
	ASSERT_EQ(0, txm_commit(tx));
	tx = begin(self->region, 0);
	EXPECT_EQ(-ERANGE, txm_map_get(tx, self->map, "", 0, out, &size));
	ASSERT_EQ(large, size);
	EXPECT_EQ(0, txm_map_get(tx, self->map, "", 0, out, &size));
	EXPECT_EQ(0, memcmp(in, out, large));
	EXPECT_EQ(0, txm_map_put(tx, self->map, "", 0, NULL, 0));
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_GT(MIB / 16, verified(self->region).container_bytes);
}

/* An independent transaction stands in for a peer. */
TEST_F(map, inserts_rarely_conflict_while_it_grows)
{
	const int pairs = SCALED(10000, 1500);
	int conflicts = 0;

	for (int n = 0; n < pairs; n++) {
		struct txm_tx *outer = begin(self->region, 0), *inner;

		ASSERT_EQ(0, put_number(outer, self->map, 2 * n));
		inner = begin(self->region, TXM_TX_INDEPENDENT);
		ASSERT_EQ(0, put_number(inner, self->map, 2 * n + 1));
		ASSERT_EQ(0, txm_commit(inner));
		conflicts += !!txm_commit(outer);
	}
	EXPECT_GT(pairs / SCALED(50, 25), conflicts);
	EXPECT_LT(MAP_MIN_BUCKETS, buckets_of(self->region, self->map));
	EXPECT_EQ(2 * pairs - conflicts, verified(self->region).items);
}

TEST_F(map, updates_conflict_only_on_one_key)
{
	fill(self->region, self->map, 300);
	for (int n = 0; n < 300; n++) {
		struct txm_tx *outer = begin(self->region, 0), *inner;

		ASSERT_EQ(0, put_number(outer, self->map, 0));
		inner = begin(self->region, TXM_TX_INDEPENDENT);
		ASSERT_EQ(0, put_number(inner, self->map, n));
		ASSERT_EQ(0, txm_commit(inner));
		ASSERT_EQ(n ? 0 : -EAGAIN, txm_commit(outer));
	}
}

static int stop_scan(struct txm_tx *tx, const void *key, size_t key_size,
		     struct txm_value value, void *left)
{
	(void)tx, (void)key, (void)key_size, (void)value;
	return --*(int *)left ? 0 : 7;
}

#define EXPECT_FAILURE(error, flags, call)                      \
	do {                                                    \
		struct txm_tx *tx = begin(self->region, flags); \
		EXPECT_EQ(error, call);                         \
		EXPECT_EQ(error, txm_commit(tx));               \
	} while (0)

TEST_F(map, misuse_is_an_error)
{
	const txm_ref map = self->map;
	uint64_t count;

	EXPECT_FAILURE(-EMSGSIZE, 0,
		       txm_map_delete(tx, map, noise, TXM_MAX_KEY + 1));
	EXPECT_FAILURE(-EMSGSIZE, 0,
		       txm_map_put(tx, map, "", 0, noise, TXM_MAX_VALUE + 1));
	EXPECT_FAILURE(-EINVAL, 0, txm_map_put(tx, map, NULL, 1, "", 0));
	EXPECT_FAILURE(-EINVAL, 0, txm_map_put(tx, map, "", 0, NULL, 1));
	EXPECT_FAILURE(-EINVAL, 0, txm_map_find(tx, map, "", 0, NULL));
	EXPECT_FAILURE(-EINVAL, 0, txm_map_count(tx, map, NULL));
	EXPECT_FAILURE(-EINVAL, 0, txm_map_scan(tx, map, NULL, NULL));
	EXPECT_FAILURE(-EROFS, TXM_TX_READONLY, put_number(tx, map, 1));
	EXPECT_FAILURE(-EBADR, 0, put_number(tx, 0, 1));
	EXPECT_FAILURE(-EBADR, 0, txm_map_count(tx, map + 64, &count));
	EXPECT_FAILURE(-EBADR, 0, txm_queue_count(tx, map, &count));
	destroy_leaves_nothing(self->region, map);
	EXPECT_FAILURE(-EBADR, 0, txm_map_destroy(tx, map));
}

TEST_F(map, a_visitor_ends_a_scan)
{
	struct txm_tx *tx;
	int left = 3;

	fill(self->region, self->map, 10);
	tx = begin(self->region, TXM_TX_READONLY);
	EXPECT_EQ(7, txm_map_scan(tx, self->map, stop_scan, &left));
	EXPECT_EQ(0, left);
	EXPECT_EQ(0, txm_commit(tx));
}

TEST(a_full_region_can_be_emptied)
{
	const struct txm_options options = { .capacity = MIB / 4 };
	struct txm_region *region;
	struct txm_tx *tx;
	int count = 0, err;
	txm_ref map;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
	map = new_map(region);
	do {
		tx = begin(region, 0);
		put_number(tx, map, count);
		err = txm_commit(tx);
	} while (!err && ++count);
	EXPECT_EQ(-ENOSPC, err);
	EXPECT_LT(2000, count);
	tx = begin(region, 0);
	while (count--)
		ASSERT_EQ(0, delete_number(tx, map, count));
	ASSERT_EQ(0, txm_commit(tx));
	destroy_leaves_nothing(region, map);
	txm_close(region);
}

/* Uses a damaged map in every way. True if that gave an error. */
static bool exercise(struct txm_region *region, txm_ref map, uint64_t *seed)
{
	bool failed = false;

	for (int way = 0; way < 4; way++) {
		struct txm_tx *tx = begin(region, 0);
		int err = 0, left = -1;

		for (int i = 0; i < 100 && way < 2; i++)
			err = way ? put_number(tx, map, test_random(seed)) :
				    delete_number(tx, map, 13 * i);
		if (way >= 2)
			err = way == 2 ?
				      txm_map_scan(tx, map, stop_scan, &left) :
				      txm_map_destroy(tx, map);
		txm_abort(tx);
		REQUIRE(!err || err == -ENOENT || err == -EUCLEAN ||
			err == -EBADR);
		failed |= err == -EUCLEAN;
	}
	return failed;
}

/* Half of the words are the head's or the table's; the rest, any in use. */
static const uint64_t *pick_word(struct txm_region *region, txm_ref map,
				 uint64_t *seed)
{
	txm_ref table =
		test_get(region, txm_ptr(region, map_segment_at(map, 0)));
	const uint64_t *word;
	struct txm_info info;

	REQUIRE(!txm_info(region, &info));
	do {
		uint64_t r = test_random(seed), n = r / 4;

		word = txm_ptr(region,
			       r % 4 == 0 ? map + n % 6 * 8 :
			       r % 4 == 1 ? table + n % 2048 * 8 :
					    8 + n % (info.size / 8 - 1) * 8);
	} while (!test_get(region, word));
	return word;
}

TEST_F(map, a_corrupt_word_gives_errors)
{
	const int rounds = SCALED(400, 12);
	int caught = 0, failed = 0;
	struct txm_report report;
	uint64_t seed = 3;

	fill(self->region, self->map, 1300);
	for (int round = 0; round < rounds; round++) {
		const uint64_t *word =
			pick_word(self->region, self->map, &seed);
		uint64_t old = test_get(self->region, word);
		uint64_t r = test_random(&seed);

		test_set(self->region, word,
			 round % 2 ? r : old ^ 1ULL << r % 64);
		caught += txm_verify(self->region, &report) == -EUCLEAN;
		failed += exercise(self->region, self->map, &seed);
		test_set(self->region, word, old);
	}
	EXPECT_LT(rounds / SCALED(2, 6), caught);
	EXPECT_LT(rounds / SCALED(4, 20), failed);
	EXPECT_EQ(1300, verified(self->region).items);
}

TEST_F(map, a_cycle_of_stripes_is_an_error)
{
	const txm_ref map = self->map;
	struct txm_tx *tx = begin(self->region, 0);
	txm_ref table =
		txm_load(tx, txm_ptr(self->region, map_segment_at(map, 0)));

	for (txm_ref n = 0; n < MAP_MIN_BUCKETS; n++) {
		struct map_stripe full = { .slots = { 1, 1, 1, 1, 1, 1, 1 } };

		full.link = table + (n + 1) % 5 * MAP_STRIPE + MAP_MIN_DEPTH;
		txm_write(tx, txm_ptr(self->region, table + n * MAP_STRIPE),
			  &full, sizeof(full));
	}
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_FAILURE(-EUCLEAN, 0, put_number(tx, map, 1));
	EXPECT_FAILURE(-EUCLEAN, 0, txm_map_destroy(tx, map));
}

#define PEERS 3
#define PEER_KEYS SCALED(2000, 30)

struct writer {
	struct txm_region *region;
	txm_ref map;
	uint64_t n;
};

/* Adds three keys, deletes one, and counts that in the empty key's value. */
static int write_keys(struct txm_tx *tx, void *arg)
{
	const struct writer *writer = arg;
	struct txm_value total;

	for (int i = 0; i < 3; i++)
		put_number(tx, writer->map, 3 * writer->n + i);
	if (delete_number(tx, writer->map, 3 * writer->n) ||
	    txm_map_find(tx, writer->map, "", 0, &total))
		return 1;
	return txm_store(tx, total.at, txm_load(tx, total.at) + 2);
}

static int run_writer(void *arg)
{
	struct writer *writer = arg;

	for (int i = 0; i < PEER_KEYS; i++, writer->n += PEERS)
		REQUIRE(!txm_atomic(writer->region, 0, write_keys, writer));
	return 0;
}

REGION_FIXTURE(shared, 4096);

TEST_F(shared, peers_lose_no_key)
{
	txm_ref map = new_map(self->region);
	struct txm_tx *tx = begin(self->region, 0);
	struct test_peer peers[PEERS];
	struct writer writers[PEERS];
	size_t size = sizeof(uint64_t);
	uint64_t total = 0;

	ASSERT_EQ(0, txm_map_put(tx, map, "", 0, &total, size));
	ASSERT_EQ(0, txm_commit(tx));
	for (int i = 0; i < PEERS; i++) {
		writers[i] = (struct writer){ self->region, map, i };
		test_start(&peers[i], run_writer, &writers[i]);
	}
	for (int i = 0; i < PEERS; i++)
		ASSERT_EQ(0, test_join(&peers[i]));
	tx = begin(self->region, TXM_TX_READONLY);
	EXPECT_EQ(0, txm_map_get(tx, map, "", 0, &total, &size));
	txm_abort(tx);
	EXPECT_EQ(2 * PEERS * PEER_KEYS, total);
	EXPECT_EQ(total + 1, verified(self->region).items);
}

TEST_HARNESS_MAIN
