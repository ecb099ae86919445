// SPDX-License-Identifier: GPL-2.0
/* txm_trim(): memory comes back, and nobody sees any other change. */
#include <fcntl.h>
#include <sys/mman.h>

#include "selftests/common/objects.h"
#include "selftests/common/test.h"

#define KIB 1024
#define MIB (1 << 20)
#define WORKERS 2

/* Fewer where it is emulated. */
#define KEYS (TEST_FLAGS ? 2048 : 512)

REGION_FIXTURE(trim, 4096);

static uint64_t memory(struct txm_region *region)
{
	return test_stats(region).memory;
}

static void expect_sound(struct txm_region *region, uint64_t objects)
{
	struct txm_report report;

	REQUIRE(!txm_verify(region, &report) && report.objects == objects);
}

static struct txm_region *open_default(void)
{
	struct txm_region *region;

	REQUIRE(!test_open(NULL, 4096, &region));
	return region;
}

TEST_F(trim, free_pages_go_and_come_back)
{
	struct txm_region *region = self->region;
	struct object objects[4], stale;
	uint64_t full, least;

	for (int i = 0; i < 4; i++)
		objects[i] =
			object_make(region, i % 2 ? 3000 : 96 * KIB, 1 + i);
	object_free(objects[0]);
	object_free(objects[2]);
	full = memory(region);
	ASSERT_EQ(0, txm_trim(region));
	least = memory(region);
	EXPECT_GE(full - 192 * KIB, least);
	ASSERT_EQ(0, txm_trim(region));
	EXPECT_GE(least + 16 * KIB, memory(region));
	object_expect(objects[1]);
	object_expect(objects[3]);
	expect_sound(region, 2);

	stale = (struct object){ region, 8 * KIB, 0, objects[2].ref + 8 * KIB };
	object_expect(stale);
	objects[0] = object_make(region, 90 * KIB, 5);
	objects[2] = object_make(region, 90 * KIB, 6);
	object_expect(objects[0]);
	object_expect(objects[2]);
	EXPECT_LE(least + 170 * KIB, memory(region));
	expect_sound(region, 4);
}

static int put(struct txm_tx *tx, void *key)
{
	static char value[16000];
	txm_ref map;

	memset(value, 'v', sizeof(value));
	txm_map_open(tx, "m", TXM_CREATE, &map);
	return txm_map_put(tx, map, key, sizeof(int), value, sizeof(value));
}

static int erase(struct txm_tx *tx, void *key)
{
	txm_ref map;

	txm_map_open(tx, "m", 0, &map);
	return txm_map_delete(tx, map, key, sizeof(int));
}

TEST(under_15_percent_of_an_emptied_region_remains)
{
	struct txm_region *region = open_default();
	uint64_t full;

	for (int key = 0; key < KEYS; key++)
		ASSERT_EQ(0, txm_atomic(region, 0, put, &key));
	full = memory(region);
	for (int key = 0; key < KEYS; key++)
		ASSERT_EQ(0, txm_atomic(region, 0, erase, &key));
	ASSERT_EQ(0, txm_trim(region));
	TH_LOG("%.1f%% remains", 100.0 * memory(region) / full);
	EXPECT_GT(full * 15 / 100, memory(region));
	expect_sound(region, 0);
	txm_close(region);
}

/* Adds a hundred items to a map or a tree, whichever it is. */
static int add_items(struct txm_tx *tx, void *arg)
{
	const uint64_t *from = arg;
	char value[160];
	enum txm_type type;
	txm_ref any;

	memset(value, 'v', sizeof(value));
	txm_name_get(tx, "any", &any);
	txm_type_of(tx, any, &type);
	for (uint64_t key = *from; key < *from + 100; key++)
		(type == TXM_MAP ? txm_map_put : txm_tree_put)(
			tx, any, &key, sizeof(key), value, sizeof(value));
	return 0;
}

static int make_any(struct txm_tx *tx, void *is_map)
{
	txm_ref any = 0;

	txm_map_set_form(tx, 2);
	return (*(int *)is_map ? txm_map_open :
				 txm_tree_open)(tx, "any", TXM_CREATE, &any);
}

static int clear_any(struct txm_tx *tx, void *unused)
{
	txm_ref any;

	(void)unused;
	return txm_name_get(tx, "any", &any) ?: txm_clear(tx, any);
}

/* A direct region keeps the room that its largest commit needed. */
TEST(one_clear_leaves_no_more_than_many_deletes)
{
	for (int is_map = 0; is_map < 2; is_map++) {
		struct txm_region *region = open_default();
		uint64_t full;

		ASSERT_EQ(0, txm_atomic(region, 0, make_any, &is_map));
		for (uint64_t key = 0; key < 10 * KEYS; key += 100)
			ASSERT_EQ(0, txm_atomic(region, 0, add_items, &key));
		full = memory(region);
		ASSERT_EQ(0, txm_atomic(region, 0, clear_any, NULL));
		ASSERT_EQ(0, txm_trim(region));
		TH_LOG("%.1f%% remains", 100.0 * memory(region) / full);
		EXPECT_GT(full / 4, memory(region));
		expect_sound(region, 0);
		txm_close(region);
	}
}

TEST(a_region_with_no_heap_is_left_alone)
{
	struct txm_region *region = open_default();
	const uint64_t *word = (const uint64_t *)txm_root(region) + 64 * KIB;
	uint64_t before;

	EXPECT_EQ(-EINVAL, txm_trim(NULL));
	EXPECT_EQ(0, txm_trim(region));
	ASSERT_EQ(0, txm_grow(region, MIB));
	test_set(region, word, 7);
	before = memory(region);
	EXPECT_EQ(0, txm_trim(region));
	EXPECT_EQ(before, memory(region));
	EXPECT_EQ(7, test_get(region, word));
	txm_close(region);
}

TEST(an_older_reader_meets_a_conflict_and_never_zeros)
{
	struct txm_region *region = open_default();
	struct object object = object_make(region, 64 * KIB, 1);
	struct txm_tx *reader;
	uint64_t value;

	ASSERT_EQ(0, txm_begin(region, TXM_TX_READONLY, &reader));
	ASSERT_EQ(0,
		  txm_try_load(reader, object_at(&object, 32 * KIB), &value));
	ASSERT_EQ(0, txm_atomic(region, TXM_TX_INDEPENDENT, object_delete,
				&object));
	ASSERT_EQ(0, txm_trim(region));
	EXPECT_EQ(-EAGAIN,
		  txm_try_load(reader, object_at(&object, 48 * KIB), &value));
	txm_abort(reader);
	txm_close(region);
}

TEST(a_snapshot_keeps_its_bytes_however_small_the_history)
{
	const struct txm_options options = { .history = 64 * KIB };
	struct txm_region *region;
	struct txm_tx *snapshot;
	struct object object;
	uint64_t full;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
	object = object_make(region, MIB, 1);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_SNAPSHOT, &snapshot));
	ASSERT_EQ(0, txm_atomic(region, TXM_TX_INDEPENDENT, object_delete,
				&object));
	ASSERT_EQ(0, txm_trim(region));
	EXPECT_EQ(0, object_differs(snapshot, &object));
	txm_abort(snapshot);
	full = memory(region);
	ASSERT_EQ(0, txm_trim(region));
	EXPECT_GT(full - MIB * 9 / 10, memory(region));
	txm_close(region);
}

/* The file had the old bytes, and the new object is never written. */
TEST_F(trim, checkpoints_and_replacement_see_a_page_that_comes_back)
{
	char path[] = "/tmp/txmem-XXXXXX";
	struct txm_region *region = self->region;
	struct object old = object_make(region, 32 * KIB, 1), new;
	int dump = memfd_create("dump", 0), file = mkstemp(path);

	ASSERT_EQ(0, close(file) | unlink(path));
	ASSERT_EQ(0, txm_dump(region, dump, NULL, NULL));
	ASSERT_EQ(0, txm_checkpoint(region, path));
	object_free(old);
	ASSERT_EQ(0, txm_trim(region));
	new = object_make(region, 32 * KIB, 0);
	ASSERT_EQ(old.ref, new.ref);
	ASSERT_EQ(0, txm_checkpoint(region, path));
	object_free(new);

	file = open(path, O_RDONLY);
	unlink(path);
	ASSERT_EQ(0, txm_restore(file, NULL, TEST_FLAGS, NULL, NULL, NULL,
				 &new.region));
	object_expect(new);
	expect_sound(new.region, 1);
	txm_close(new.region);

	ASSERT_EQ(0, txm_trim(region));
	ASSERT_EQ(0, lseek(dump, 0, SEEK_SET));
	ASSERT_EQ(0, txm_replace(region, dump, NULL, NULL));
	object_expect(old);
	expect_sound(region, 1);
	close(file);
	close(dump);
}

struct race {
	struct txm_region *region;
	uint64_t started, rounds, over;
};

static int churn(void *arg)
{
	struct race *race = arg;
	uint64_t random =
		__atomic_add_fetch(&race->started, 1, __ATOMIC_RELAXED);
	struct object objects[4] = { 0 };

	while (!__atomic_load_n(&race->over, __ATOMIC_RELAXED)) {
		struct object *object = &objects[test_random(&random) % 4];

		if (object->size) {
			object_expect(*object);
			object_free(*object);
			object->size = 0;
		} else {
			*object = object_make(race->region,
					      1 + test_random(&random) % 20000,
					      test_random(&random) % 4);
		}
		__atomic_add_fetch(&race->rounds, 1, __ATOMIC_RELAXED);
	}
	for (int i = 0; i < 4; i++)
		if (objects[i].size)
			object_free(objects[i]);
	return 0;
}

TEST_F(trim, allocation_goes_on_meanwhile)
{
	struct race *race = test_shared(sizeof(*race));
	uint64_t until = test_now_ms() + (getenv("TEST_LONG") ? 2000 : 150);
	struct test_peer peers[WORKERS];

	race->region = self->region;
	for (int i = 0; i < WORKERS; i++)
		test_start(&peers[i], churn, race);
	ASSERT_TRUE(test_await(&race->rounds, 4));
	do {
		ASSERT_EQ(0, txm_trim(self->region));
	} while (test_now_ms() < until);
	__atomic_store_n(&race->over, 1, __ATOMIC_RELAXED);
	for (int i = 0; i < WORKERS; i++)
		EXPECT_EQ(0, test_join(&peers[i]));
	expect_sound(self->region, 0);
}

TEST_HARNESS_MAIN
