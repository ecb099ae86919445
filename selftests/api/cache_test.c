// SPDX-License-Identifier: GPL-2.0
/* The cache: what each call does, alone and among peers that are killed. */
#include "selftests/common/cache.h"

#define HOUR 3600000

TEST(answers_do_not_fail_the_transaction)
{
	struct cache c = new_cache(MIB, NULL);
	char value[8] = "";
	size_t size = 2;
	struct txm_tx *tx;
	uint64_t ttl;

	ASSERT_EQ(0, txm_begin(c.region, 0, &tx));
	EXPECT_EQ(-ENOENT, txm_cache_get(tx, c.ref, "k", 1, value, &size));
	EXPECT_EQ(-ENOENT, txm_cache_delete(tx, c.ref, "k", 1));
	EXPECT_EQ(-ENOENT, txm_cache_touch(tx, c.ref, "k", 1, 1));
	EXPECT_EQ(-ENOENT, txm_cache_ttl(tx, c.ref, "k", 1, &ttl));
	EXPECT_EQ(0, txm_cache_add(tx, c.ref, "k", 1, "one", 4, 0));
	EXPECT_EQ(-EEXIST, txm_cache_add(tx, c.ref, "k", 1, "two", 4, 0));
	EXPECT_EQ(-ERANGE, txm_cache_get(tx, c.ref, "k", 1, value, &size));
	EXPECT_EQ(4, size);
	EXPECT_STREQ("", value);
	EXPECT_EQ(0, txm_cache_get(tx, c.ref, "k", 1, value, &size));
	EXPECT_STREQ("one", value);
	EXPECT_EQ(0, txm_cache_put(tx, c.ref, NULL, 0, NULL, 0, 0));
	EXPECT_EQ(0, txm_cache_peek(tx, c.ref, NULL, 0, value, &size));
	EXPECT_EQ(0, size);
	EXPECT_EQ(0, txm_commit(tx));
	EXPECT_EQ(1, stats_of(c).hits);
	EXPECT_EQ(1, stats_of(c).misses);
	finish(c);
}

TEST(misuse_is_refused)
{
	struct cache c = new_cache(MIB, NULL);
	txm_ref ref = 0;

	EXPECT_EQ(-EINVAL, ATOMIC(c, 0, txm_cache_open(tx, NULL, 0, 99, &ref)));
	EXPECT_NE(NULL, strstr(txm_last_error(), "at least 8192"));
	EXPECT_EQ(-ENOENT, ATOMIC(c, 0, txm_cache_open(tx, "x", 0, 0, &ref)));
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_open(tx, "c", 0, 0, &ref)));
	EXPECT_EQ(c.ref, ref);
	EXPECT_EQ(-EBADR, ATOMIC(c, 0, txm_map_open(tx, "c", 0, &ref)));
	EXPECT_EQ(-EROFS, ATOMIC(c, TXM_TX_READONLY,
				 txm_cache_put(tx, c.ref, "k", 1, "", 0, 0)));
	EXPECT_EQ(-EMSGSIZE, ATOMIC(c, 0,
				    txm_cache_put(tx, c.ref, blob,
						  TXM_MAX_KEY + 1, "", 0, 0)));
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_destroy(tx, c.ref)));
	EXPECT_EQ(-EBADR, put(c, 1, 1, 0));
	EXPECT_EQ(0, verified(c).containers);
	txm_close(c.region);
}

static uint64_t ttl_of(struct cache c, uint64_t key)
{
	uint64_t ttl;

	REQUIRE(!ATOMIC(c, 0, txm_cache_ttl(tx, c.ref, &key, 8, &ttl)));
	return ttl;
}

static int touch(struct cache c, uint64_t key, uint64_t ttl)
{
	return ATOMIC(c, 0, txm_cache_touch(tx, c.ref, &key, 8, ttl));
}

static int64_t increment(struct cache c, uint64_t key, int64_t delta,
			 uint64_t ttl)
{
	int64_t sum = 0;

	return ATOMIC(c, 0, txm_cache_increment(tx, c.ref, &key, 8, delta, ttl, &sum)) ?:
		       sum;
}

TEST(keys_expire)
{
	struct cache c = new_cache(MIB, NULL);
	uint64_t key = 1;

	put(c, 1, 10, 1);
	put(c, 2, 10, HOUR);
	put(c, 3, 10, 0);
	put(c, 4, 10, UINT64_MAX);
	test_sleep_us(3000);
	EXPECT_FALSE(hit(c, 1));
	EXPECT_EQ(-ENOENT, touch(c, 1, HOUR));
	EXPECT_LT(ttl_of(c, 2), HOUR);
	EXPECT_GT(ttl_of(c, 2), HOUR / 2);
	EXPECT_EQ(0, ttl_of(c, 3));
	EXPECT_GT(ttl_of(c, 4), 1000000ULL * HOUR);
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_add(tx, c.ref, &key, 8, "", 0, 0)));
	EXPECT_EQ(1, stats_of(c).expiries);
	EXPECT_EQ(0, touch(c, 2, 0));
	EXPECT_EQ(0, ttl_of(c, 2));
	EXPECT_EQ(0, touch(c, 3, 1));
	test_sleep_us(3000);
	EXPECT_FALSE(hit(c, 3));
	finish(c);
}

TEST(a_replacement_keeps_the_expiry)
{
	struct cache c = new_cache(MIB, NULL);
	uint64_t key = 1, ttl = 0;
	size_t size = sizeof(blob);

	EXPECT_EQ(-ENOENT,
		  ATOMIC(c, 0, txm_cache_replace(tx, c.ref, &key, 8, blob, 1)));
	ASSERT_EQ(0, put(c, key, 1, HOUR));
	EXPECT_EQ(0, ATOMIC(c, 0,
			    txm_cache_replace(tx, c.ref, &key, 8, blob, 500)));
	EXPECT_EQ(0,
		  ATOMIC(c, 0, txm_cache_get(tx, c.ref, &key, 8, blob, &size)));
	EXPECT_EQ(500, size);
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_ttl(tx, c.ref, &key, 8, &ttl)));
	EXPECT_TRUE(ttl > HOUR / 2 && ttl <= HOUR);
	finish(c);
}

TEST(an_increment_sets_the_expiry_only_of_a_new_key)
{
	struct cache c = new_cache(MIB, NULL);

	EXPECT_EQ(5, increment(c, 1, 5, HOUR));
	EXPECT_EQ(3, increment(c, 1, -2, 9 * HOUR));
	EXPECT_LE(ttl_of(c, 1), HOUR);
	EXPECT_GT(ttl_of(c, 1), HOUR / 2);
	touch(c, 1, 1);
	test_sleep_us(3000);
	EXPECT_EQ(7, increment(c, 1, 7, 0));
	EXPECT_EQ(0, ttl_of(c, 1));
	put(c, 2, 3, 0);
	EXPECT_EQ(-EINVAL, increment(c, 2, 1, 0));
	finish(c);
}

#define SCANNED 2000

struct tour {
	struct cache c;
	bool store;
	uint8_t seen[SCANNED];
};

/* Deletes each key with its partner. */
static int visit(struct txm_tx *tx, const void *bytes, size_t key_size,
		 size_t size, uint64_t ttl_ms, void *arg)
{
	struct tour *tour = arg;
	uint64_t key;

	memcpy(&key, bytes, 8);
	REQUIRE(key_size == 8 && key < SCANNED && size == 70 && ttl_ms);
	if (tour->store)
		return txm_cache_put(tx, tour->c.ref, &key, 8, "", 0, 0);
	tour->seen[key / 2]++;
	REQUIRE(!txm_cache_delete(tx, tour->c.ref, &key, 8));
	key ^= 1;
	return txm_cache_delete(tx, tour->c.ref, &key, 8);
}

TEST(a_scan_shows_each_live_key_once)
{
	struct cache c = new_cache(MIB, NULL);
	struct tour tour = { c, .store = true };

	put_many(c, 0, SCANNED, 70, HOUR);
	put(c, SCANNED, 70, 1);
	test_sleep_us(3000);
	EXPECT_EQ(-EBUSY,
		  ATOMIC(c, 0, txm_cache_scan(tx, c.ref, visit, &tour)));
	tour.store = false;
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_scan(tx, c.ref, visit, &tour)));
	for (int i = 0; i < SCANNED / 2; i++)
		ASSERT_EQ(1, tour.seen[i]);
	EXPECT_EQ(1, stats_of(c).items);
	finish(c);
}

TEST(clearing_works_in_a_full_region_and_gives_memory_back)
{
	struct cache c =
		new_cache(8 * MIB, &(struct txm_options){ .capacity = MIB });

	put_many(c, 0, 600, 3000, 0);
	EXPECT_GT(stats_of(c).evictions, 0);
	EXPECT_EQ(100, present(c, 500, 100));
	EXPECT_EQ(0, ATOMIC(c, 0, txm_cache_clear(tx, c.ref)));
	EXPECT_EQ(0, present(c, 0, 600));
	EXPECT_GT(verified(c).free_bytes, MIB / 2);
	EXPECT_EQ(0, put(c, 1, MIB / 2, 0));
	EXPECT_EQ(-EMSGSIZE, put(c, 2, 2 * MIB, 0));
	EXPECT_TRUE(hit(c, 1));
	finish(c);
}

TEST(a_dump_carries_it)
{
	struct cache c = new_cache(64 * KIB, NULL), copy = c;
	FILE *file = tmpfile();

	put_many(c, 0, 1000, 100, HOUR);
	ASSERT_EQ(0, txm_dump(c.region, fileno(file), NULL, NULL));
	rewind(file);
	ASSERT_EQ(0, txm_restore(fileno(file), NULL, TEST_FLAGS, NULL, NULL,
				 NULL, &copy.region));
	EXPECT_EQ(stats_of(c).items, present(copy, 0, 1000));
	EXPECT_GT(ttl_of(copy, 999), HOUR / 2);
	put_many(copy, 1000, 1000, 100, 0);
	fclose(file);
	finish(copy);
	finish(c);
}

TEST(verify_finds_damage)
{
	struct cache c = new_cache(64 * KIB, NULL);
	const uint64_t *head = txm_ptr(c.region, c.ref), *shard, *entry;
	struct txm_report report;

	put_many(c, 0, 3, 100, HOUR);
	shard = txm_ptr(c.region, head[2] + 512);
	entry = txm_ptr(c.region, shard[64] + 6 * 64);
	const uint64_t *words[] = { head + 4,  head + 5,  shard,    shard + 2,
				    shard + 4, shard + 5, entry,    entry + 1,
				    entry + 2, entry + 3, entry + 4 };

	for (size_t i = 0; i < sizeof(words) / sizeof(*words); i++) {
		txm_add_once(c.region, words[i], 1);
		EXPECT_EQ(-EUCLEAN, txm_verify(c.region, &report))
		TH_LOG("word %zu", i);
		txm_add_once(c.region, words[i], -1);
	}
	finish(c);
}

/*
 * Each key's version is in the root, and is changed with it. The key and the value
 * follow from the number and the version, so whatever is found can be checked.
 */
#define KEYS 500
#define LONGEST 9000

struct step {
	txm_ref cache;
	const uint64_t *versions;
	uint64_t number, action;
};

static size_t spell(uint64_t seed, size_t longest, uint8_t *to)
{
	uint64_t state = seed * 0x9e3779b97f4a7c15 | 1;
	size_t size = test_random(&state) % longest >> test_random(&state) % 6;

	memcpy(to, &seed, 8);
	for (size_t at = 8; at < size; at += 8)
		memcpy(to + at, &(uint64_t){ state + at }, 8);
	return size < 8 ? 8 : size;
}

static int take_step(struct txm_tx *tx, void *arg)
{
	const struct step *step = arg;
	const uint64_t *word = step->versions + step->number;
	uint8_t key[208], value[LONGEST + 8], found[LONGEST];
	uint64_t version = txm_load(tx, word);
	size_t key_size = spell(step->number, 200, key), size = sizeof(found);
	int err = txm_cache_get(tx, step->cache, key, key_size, found, &size);

	if (!err &&
	    (size != spell(version * KEYS + step->number, LONGEST, value) ||
	     memcmp(found, value, size)))
		return 1;
	if (step->action < 4)
		return txm_first_error(tx);
	txm_store(tx, word, ++version);
	size = spell(version * KEYS + step->number, LONGEST, value);
	if (step->action == 4)
		txm_cache_delete(tx, step->cache, key, key_size);
	else
		txm_cache_put(tx, step->cache, key, key_size, value, size,
			      step->action == 5 ? 2 : 0);
	return txm_first_error(tx);
}

struct run {
	struct cache c;
	uint64_t seed, steps;
	uint64_t *done;
};

static int take_steps(void *arg)
{
	const struct run *run = arg;
	struct step step = { run->c.ref, .versions = txm_root(run->c.region) };
	uint64_t state = run->seed;

	for (uint64_t n = 0; n < run->steps; n++) {
		step.number = test_random(&state) % KEYS;
		step.action = test_random(&state) % 10;
		REQUIRE(!txm_atomic(run->c.region,
				    step.action < 4 ? TXM_TX_READONLY : 0,
				    take_step, &step));
		if (run->done)
			__atomic_add_fetch(run->done, 1, __ATOMIC_RELAXED);
	}
	return 0;
}

FIXTURE(engines){};
ENGINE_VARIANTS(engines);
FIXTURE_SETUP(engines)
{
}
FIXTURE_TEARDOWN(engines)
{
}

TEST_F(engines, peers_find_the_last_value_or_none)
{
	struct cache c = new_cache(
		128 * KIB, &(struct txm_options){ .engine = variant->engine });
	struct run runs[] = { { c, 1, .steps = 600 / SLOWNESS },
			      { c, 2, .steps = 600 / SLOWNESS } };
	struct test_peer peer;

	test_start(&peer, take_steps, &runs[0]);
	take_steps(&runs[1]);
	EXPECT_EQ(0, test_join(&peer));
	EXPECT_GT(stats_of(c).hits, 0);
	finish(c);
}

TEST_F(engines, a_get_publishes_from_any_transaction)
{
	struct cache c = new_cache(
		64 * KIB, &(struct txm_options){ .engine = variant->engine });
	const unsigned int flags[] = { 0, TXM_TX_READONLY, TXM_TX_PRIORITY,
				       TXM_TX_SNAPSHOT };
	uint64_t key = 1;
	size_t size = 0;

	put(c, key, 0, 0);
	for (int i = 0; i < 4; i++) {
		struct txm_tx *tx;

		ASSERT_EQ(0, txm_begin(c.region, flags[i], &tx));
		for (int n = 0; n < 300; n++)
			txm_cache_get(tx, c.ref, &key, 8, NULL, &size);
		ASSERT_EQ(0, txm_commit(tx));
	}
	EXPECT_GE(stats_of(c).hits, 600);
	finish(c);
}

#ifndef TXM_TEST_LOCAL
FIXTURE(kills){};
FIXTURE_SETUP(kills)
{
}
FIXTURE_TEARDOWN(kills)
{
}

/* It has several shards, and is killed while it grows as well as when full. */
TEST_F_TIMEOUT(kills, leave_it_whole, 120)
{
	struct cache c = new_cache(MIB, NULL);
	struct run run = { c, 1, UINT64_MAX, test_shared(8) };
	pid_t pids[3];

	for (int i = 0; i < 3; i++, run.seed++)
		pids[i] = test_fork(take_steps, &run);
	for (int i = 0; i < 120 / SLOWNESS; i++, run.seed++) {
		uint64_t done = __atomic_load_n(run.done, __ATOMIC_RELAXED);

		ASSERT_TRUE(test_await(run.done, done + 20));
		test_kill(pids[i % 3]);
		pids[i % 3] = test_fork(take_steps, &run);
		put(c, KEYS + i, 60000, 0);
		if (i % 10 == 0)
			verified(c);
	}
	for (int i = 0; i < 3; i++)
		test_kill(pids[i]);
	run.steps = 2000 / SLOWNESS;
	take_steps(&run);
	EXPECT_GT(stats_of(c).evictions, 0);
	finish(c);
}
#endif

TEST_HARNESS_MAIN
