// SPDX-License-Identifier: GPL-2.0
/* The cache: what it evicts, how much, and what it costs. */
#include "selftests/common/cache.h"

static uint64_t region_size(struct cache c)
{
	struct txm_info info;

	REQUIRE(!txm_info(c.region, &info));
	return info.size;
}

/* The small items that stay are scattered, so they would pin every page of a heap. */
TEST(a_put_evicts_what_it_needs_as_sizes_shift)
{
	const size_t sizes[] = { 200, 6000, 20, 100000, 1200, 30000 };
	struct cache c = new_cache(2 * MIB, NULL);
	uint64_t key = 10000, largest = 200;

	put_many(c, 0, 9000, 200, 0);
	for (uint64_t hot = 0; hot < 9000; hot += 15)
		hit(c, hot);
	for (int i = 0; i < 6; i++) {
		uint64_t count = sizes[i] < 1000 ? 500 : 2 * MIB / sizes[i];

		largest = sizes[i] > largest ? sizes[i] : largest;
		while (count--) {
			ASSERT_EQ(0, put(c, key, sizes[i], 0));
			ASSERT_EQ(1, present(c, key++, 1));
			ASSERT_GT(stats_of(c).used_bytes + 2 * largest,
				  2 * MIB * 85 / 100);
		}
		EXPECT_LE(stats_of(c).bytes, 2 * MIB);
		EXPECT_LE(verified(c).heap_bytes, 2 * MIB + 128 * KIB);
	}
	EXPECT_LE(region_size(c), 3 * MIB);
	finish(c);
}

TEST(a_small_region_stays_within_half_as_much_again)
{
	struct cache c = new_cache(MIB, NULL);

	for (uint64_t key = 0; key < 1000; key++)
		ASSERT_EQ(0, put(c, key, key * 997 % 6000, 0));
	EXPECT_LT(0, stats_of(c).evictions);
	EXPECT_GE(MIB * 3 / 2, test_stats(c.region).memory);
	finish(c);
}

TEST(one_put_evicts_its_own_size_and_one_too_large_nothing)
{
	struct cache c = new_cache(MIB, NULL);
	uint64_t before;

	put_many(c, 0, 5000, 200, 0);
	before = stats_of(c).evictions;
	EXPECT_EQ(5000, before + stats_of(c).items);
	EXPECT_EQ(-EMSGSIZE, put(c, 4999, MIB, 0));
	EXPECT_NE(NULL, strstr(txm_last_error(), "larger than the cache"));
	EXPECT_EQ(before, stats_of(c).evictions);
	EXPECT_TRUE(hit(c, 4999));
	EXPECT_EQ(0, put(c, 5000, 6000, 0));
	EXPECT_LE(stats_of(c).evictions - before, 6000 / 200);
	EXPECT_EQ(0, put(c, 5001, MIB * 4 / 5, 0));
	EXPECT_TRUE(hit(c, 5001));
	finish(c);
}

TEST(the_bound_holds_at_any_size)
{
	for (uint64_t bound = TXM_MIN_CACHE; bound < 2 * MIB;
	     bound += bound * 3 / 4) {
		struct cache c = new_cache(bound, NULL);
		struct txm_cache_stats stats;
		uint64_t with;

		put_many(c, 0, bound / 2000, 3000, 0);
		stats = stats_of(c);
		EXPECT_GT(stats.evictions, 0);
		EXPECT_LE(stats.bytes, bound);
		with = verified(c).container_bytes;
		ASSERT_EQ(0, ATOMIC(c, 0, txm_cache_destroy(tx, c.ref)));
		EXPECT_LE(with - verified(c).container_bytes, stats.bytes);
		txm_close(c.region);
	}
}

/* The lasting keys are the oldest, so any queue would come to them first. */
TEST(expired_items_go_before_live_ones)
{
	for (size_t size = 500; size < 50000; size *= 20) {
		struct cache c = new_cache(2 * MIB, NULL);
		uint64_t half = 2 * MIB * 4 / 10 / (size + 40);

		put_many(c, 0, half, size, 0);
		put_many(c, half, half, size, 3600000);
		for (uint64_t key = half; key < 2 * half; key++)
			ASSERT_EQ(0, ATOMIC(c, 0,
					    txm_cache_touch(tx, c.ref, &key, 8,
							    1)));
		test_sleep_us(3000);
		put_many(c, 2 * half, half, size, 0);
		EXPECT_GE(present(c, 0, half), half * 98 / 100);
		EXPECT_GT(stats_of(c).expiries, half * 8 / 10);
		finish(c);
	}
}

#define HOT 800

static int read_hot_keys(void *arg)
{
	for (int i = 0; i < 2 * HOT; i++)
		REQUIRE(hit(*(struct cache *)arg, i % HOT));
	return 0;
}

/* Only a peer that never writes has used them. */
TEST(a_stream_of_new_keys_leaves_the_hot_ones)
{
	struct cache c = new_cache(MIB, NULL);
	struct test_peer peer;

	put_many(c, 0, HOT, 500, 0);
	test_start(&peer, read_hot_keys, &c);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_GT(stats_of(c).hits, 2 * HOT - 256);
	put_many(c, HOT, 6000, 500, 0);
	EXPECT_GE(present(c, 0, HOT), HOT - 2);
	finish(c);
}

TEST(a_hit_seldom_writes_and_never_conflicts)
{
	struct cache c = new_cache(MIB, NULL);
	uint64_t before, start = test_now_ms(), key = 0;
	struct test_peer peer;
	struct txm_tx *tx;
	size_t size = 0;

	put_many(c, 0, HOT, 0, 0);
	before = test_stats(c.region).commits;
	for (int i = 0; i < 10000; i++)
		hit(c, i % 10);
	EXPECT_LT(test_stats(c.region).commits - before,
		  50 + (test_now_ms() - start) / 50);
	EXPECT_EQ(10000, stats_of(c).hits);

	key = HOT - 1;
	ASSERT_EQ(0, txm_begin(c.region, 0, &tx));
	EXPECT_EQ(0, txm_cache_get(tx, c.ref, &key, 8, NULL, &size));
	EXPECT_EQ(0, txm_cache_put(tx, c.ref, "new", 3, "", 0, 0));
	test_start(&peer, read_hot_keys, &c);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_EQ(0, txm_commit(tx));
	finish(c);
}

/* A reader that waited would end up revoking the priority. */
TEST(a_hit_does_not_wait_for_priority)
{
	struct cache c =
		new_cache(MIB, &(struct txm_options){ .deadline_ms = 15000 });
	struct test_peer peer;
	struct txm_tx *tx;

	put_many(c, 0, HOT, 0, 0);
	ASSERT_EQ(0, txm_begin(c.region, TXM_TX_PRIORITY, &tx));
	txm_store(tx, txm_root(c.region), 1);
	test_start(&peer, read_hot_keys, &c);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_EQ(0, txm_commit(tx));
	finish(c);
}

/* Exact LRU: a ring through 0, the most recent first. Keys start at 1. */
#define KEYS 20000
#define REQUESTS (32000 / SLOWNESS)
#define VALUE 500

static struct {
	uint32_t next, prev;
	bool in;
} ring[1 + KEYS + REQUESTS];

static void unlink_key(uint32_t key)
{
	ring[ring[key].prev].next = ring[key].next;
	ring[ring[key].next].prev = ring[key].prev;
	ring[key].in = false;
}

static bool lru_hit(uint32_t key, uint64_t *room)
{
	bool found = ring[key].in;

	if (found || !*room)
		unlink_key(found ? key : ring[0].prev);
	else
		--*room;
	ring[key] = (typeof(*ring)){ ring[0].next, 0, true };
	ring[ring[0].next].prev = key;
	ring[0].next = key;
	return found;
}

FIXTURE(zipf){};
FIXTURE_VARIANT(zipf)
{
	int quarters; /* of the exponent */
	uint64_t bound;
	bool scans; /* a quarter of the requests, in runs, for keys used once */
	bool shifts; /* other keys become popular half way */
};
FIXTURE_VARIANT_ADD(zipf, steep){ .quarters = 4, .bound = MIB / 4 };
FIXTURE_VARIANT_ADD(zipf, flat){ .quarters = 3, .bound = MIB };
FIXTURE_VARIANT_ADD(zipf, steep_scans){ 4, MIB / 4, .scans = true };
FIXTURE_VARIANT_ADD(zipf, flat_scans){ 3, MIB, .scans = true };
FIXTURE_VARIANT_ADD(zipf, shifting){ 4, MIB / 4, .shifts = true };
FIXTURE_SETUP(zipf)
{
}
FIXTURE_TEARDOWN(zipf)
{
}

/* Key k is drawn in proportion to the sums' k-th step. */
static void weigh(double *sums, int quarters)
{
	double root = 1, sum = 0;

	for (int k = 1; k <= KEYS; k++) {
		for (int i = 0; i < 6; i++)
			root = (3 * root + k / (root * root * root)) / 4;
		sum += (quarters == 3 ? root : 1) / k;
		sums[k - 1] = sum;
	}
}

static uint32_t draw(const double *sums, uint64_t *state)
{
	double x = sums[KEYS - 1] * (test_random(state) >> 11) / (1ULL << 53);
	uint32_t low = 0, high = KEYS - 1;

	while (low < high) {
		uint32_t middle = (low + high) / 2;

		if (sums[middle] < x)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

/* LRU pays nothing for its bookkeeping: all of the bound holds keys and values. */
TEST_F_TIMEOUT(zipf, it_hits_as_often_as_exact_lru, 120)
{
	struct cache c = new_cache(variant->bound / SLOWNESS, NULL);
	uint64_t room = variant->bound / SLOWNESS / (8 + VALUE), state = 1;
	uint64_t ours = 0, theirs = 0;
	static double sums[KEYS];

	weigh(sums, variant->quarters);
	for (uint32_t i = 0; i < REQUESTS; i++) {
		uint32_t shift = variant->shifts && i > REQUESTS / 2 ? 9999 : 0;
		uint32_t key = variant->scans && i * 16 / REQUESTS % 4 == 2 ?
				       1 + KEYS + i :
				       1 + (draw(sums, &state) + shift) % KEYS;

		theirs += lru_hit(key, &room);
		if (hit(c, key))
			ours++;
		else
			ASSERT_EQ(0, put(c, key, VALUE, 0));
	}
	TH_LOG("hits: %.1f%%, and %.1f%% for LRU", 100.0 * ours / REQUESTS,
	       100.0 * theirs / REQUESTS);
	EXPECT_GE(ours, theirs);
	EXPECT_EQ(ours, stats_of(c).hits);
	finish(c);
}

TEST_HARNESS_MAIN
