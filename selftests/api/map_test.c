// SPDX-License-Identifier: GPL-2.0
/* The hash map. */
#include "map_fixture.h"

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

/* Those are up to five entries of a pack. */
TEST_F(map, updates_conflict_only_on_one_key_or_in_its_stripes)
{
	int conflicts = 0;

	fill(self->region, self->map, 300);
	for (int n = 0; n < 300; n++) {
		struct txm_tx *outer = begin(self->region, 0), *inner;
		uint64_t key = 0, value[16];
		size_t size = sizeof(value);
		int err;

		/* A put that has not read the value may simply come second. */
		ASSERT_EQ(0, txm_map_get(outer, self->map, &key, sizeof(key),
					 value, &size));
		ASSERT_EQ(0, put_number(outer, self->map, 0));
		inner = begin(self->region, TXM_TX_INDEPENDENT);
		ASSERT_EQ(0, put_number(inner, self->map, n));
		ASSERT_EQ(0, txm_commit(inner));
		err = txm_commit(outer);
		ASSERT_TRUE(err == -EAGAIN || (n && !err));
		conflicts += n && err;
	}
	EXPECT_GE(variant->form == 1 ? 0 : 5, conflicts);
}

/* Key 0 is added, has its value shortened, and is deleted. */
static int change_key(struct txm_tx *tx, txm_ref map, int stage)
{
	const uint64_t key = 0;

	if (stage == 2)
		return delete_number(tx, map, key);
	return txm_map_put(tx, map, &key, 8, &key, 8 - stage);
}

/* A lookup comes before the change, or after one that has overtaken the reader. */
TEST_F(map, a_lookup_conflicts_with_a_change_to_its_key)
{
	const uint64_t *word = txm_root(self->region), key = 0;

	for (int round = 0; round < 6; round++) {
		struct txm_tx *outer = begin(self->region, 0), *inner;
		bool before = round < 3;
		struct txm_value value;

		if (before)
			REQUIRE(txm_map_find(outer, self->map, &key, 8,
					     &value) == (round ? 0 : -ENOENT));
		else
			txm_load(outer, word);
		inner = begin(self->region, TXM_TX_INDEPENDENT);
		txm_store(inner, word, round);
		ASSERT_EQ(0, change_key(inner, self->map, round % 3));
		ASSERT_EQ(0, txm_commit(inner));
		if (!before)
			ASSERT_EQ(-EAGAIN, txm_map_find(outer, self->map, &key,
							8, &value));
		txm_store(outer, word + STRIDE, round);
		ASSERT_EQ(-EAGAIN, txm_commit(outer));
	}
}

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

TEST_F(map, a_full_region_can_be_emptied)
{
	const struct txm_options options = { .capacity = MIB / 4 };
	struct txm_region *region;
	struct txm_tx *tx;
	int count = 0, err;
	txm_ref map;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
	map = new_map(region, variant->form);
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

static void peers_lose_no_key(struct txm_region *region, unsigned form)
{
	txm_ref map = new_map(region, form);
	struct txm_tx *tx = begin(region, 0);
	struct test_peer peers[PEERS];
	struct writer writers[PEERS];
	size_t size = sizeof(uint64_t);
	uint64_t total = 0;

	REQUIRE(!txm_map_put(tx, map, "", 0, &total, size) && !txm_commit(tx));
	for (int i = 0; i < PEERS; i++) {
		writers[i] = (struct writer){ region, map, i };
		test_start(&peers[i], run_writer, &writers[i]);
	}
	for (int i = 0; i < PEERS; i++)
		REQUIRE(!test_join(&peers[i]));
	tx = begin(region, TXM_TX_READONLY);
	REQUIRE(!txm_map_get(tx, map, "", 0, &total, &size));
	txm_abort(tx);
	REQUIRE(total == 2 * PEERS * PEER_KEYS);
	REQUIRE(verified(region).items == total + 1);
}

TEST_F(shared, peers_lose_no_key_in_form_1)
{
	peers_lose_no_key(self->region, 1);
}

TEST_F(shared, peers_lose_no_key_in_form_2)
{
	peers_lose_no_key(self->region, 2);
}

TEST_HARNESS_MAIN
