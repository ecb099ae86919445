// SPDX-License-Identifier: GPL-2.0
/* What has been deleted stays out of a dump. */
#include "selftests/common/slots.h"

#define SECRET 'S'

TEST_F(one, a_dump_leaves_out_freed_memory)
{
	const struct txm_options small = { .capacity = MIB / 2 };
	static char bytes[MIB];
	struct txm_region *copy;
	uint64_t seed = 1;
	ssize_t size;
	int fd;

	set(self->region, 0, 16, 'k');
	set(self->region, 1, 16, 'S');
	set(self->region, 2, MIB, 'S');
	set(self->region, 3, MIB, 'S');
	for (int slot = 1; slot < 4; slot++)
		set(self->region, slot, 0, 0);
	fd = dump(self->region);
	size = pread(fd, bytes, sizeof(bytes), 0);
	EXPECT_LT(size, 32768);
	EXPECT_EQ(NULL, memmem(bytes, size, "SSSS", 4));
	ASSERT_EQ(0,
		  txm_restore(fd, NULL, TEST_FLAGS, &small, NULL, NULL, &copy));
	EXPECT_TRUE(is_same(self->region, copy));
	stir(copy, &seed, 20);
	EXPECT_TRUE(is_same(copy, copy));
	txm_close(copy);
}

TEST_F(one, and_the_zeros_of_objects_that_are_mostly_empty)
{
	struct txm_region *copy;
	int fd;

	for (int slot = 0; slot < SLOTS; slot++)
		set(self->region, slot, 4000, 0);
	fd = dump(self->region);
	ASSERT_EQ(0,
		  txm_restore(fd, NULL, TEST_FLAGS, NULL, NULL, NULL, &copy));
	EXPECT_LT(lseek(fd, 0, SEEK_END), 32768);
	EXPECT_TRUE(is_same(self->region, copy));
	txm_close(copy);
}

/* Whether a dump of the region has a word's worth of secret bytes in a row. */
static bool leaks(struct txm_region *region)
{
	int fd = dump(region);
	off_t size = lseek(fd, 0, SEEK_END);
	char *bytes = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0), word[8];
	bool found;

	REQUIRE(bytes != MAP_FAILED);
	found = memmem(bytes, size, memset(word, SECRET, 8), 8);
	munmap(bytes, size);
	close(fd);
	return found;
}

/* Leaves secret bytes all over the free memory that will be used next. */
static void soil(struct txm_region *region)
{
	set(region, 0, MIB / 2, SECRET);
	REQUIRE(leaks(region));
	set(region, 0, 0, 0);
}

TEST_F(one, nor_is_it_past_the_end_of_an_object)
{
	static const size_t sizes[] = { 1, 65, 1000, 1400, 2000, 5000 };

	soil(self->region);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++)
		set(self->region, i, sizes[i], 'k');
	EXPECT_FALSE(leaks(self->region));
}

static int make_containers(struct txm_tx *tx, void *unused)
{
	static const char value[2100];
	txm_ref tree, queue, cache;

	(void)unused;
	txm_tree_open(tx, "tree", TXM_CREATE, &tree);
	txm_queue_open(tx, "queue", TXM_CREATE, 0, &queue);
	txm_cache_open(tx, "cache", TXM_CREATE, MIB, &cache);
	for (size_t size = 0; size < sizeof(value); size += 41) {
		txm_tree_put(tx, tree, &size, sizeof(size), value, size);
		txm_queue_push(tx, queue, value, size, NULL);
	}
	return txm_cache_put(tx, cache, "key", 3, value, 1, 0);
}

TEST_F(one, nor_in_the_spare_room_of_containers)
{
	soil(self->region);
	ASSERT_EQ(0, txm_atomic(self->region, 0, make_containers, NULL));
	EXPECT_FALSE(leaks(self->region));
}

struct traffic {
	int byte, pushes, pops;
};

static int use_queue(struct txm_tx *tx, void *arg)
{
	const struct traffic *traffic = arg;
	char item[300];
	txm_ref queue;

	txm_queue_open(tx, "queue", TXM_CREATE, 0, &queue);
	for (int i = 0; i < traffic->pushes; i++)
		txm_queue_push(tx, queue,
			       memset(item, traffic->byte, sizeof(item)),
			       sizeof(item), NULL);
	for (int i = 0; i < traffic->pops; i++) {
		if (txm_queue_pop(tx, queue, item, &(size_t){ sizeof(item) },
				  &(struct timespec){ 0 }) ||
		    item[0] != traffic->byte ||
		    item[sizeof(item) - 1] != traffic->byte)
			return 1;
	}
	return 0;
}

static int run_queue(struct txm_region *region, int byte, int pushes, int pops)
{
	return txm_atomic(region, 0, use_queue,
			  &(struct traffic){ byte, pushes, pops });
}

TEST_F(one, nor_in_a_queue_once_it_has_been_popped)
{
	for (int kept = 0; kept < 30; kept += 3) {
		struct txm_region *copy;

		ASSERT_EQ(0, run_queue(self->region, SECRET, 20, 20));
		ASSERT_EQ(0, run_queue(self->region, 'k', kept, 0));
		EXPECT_FALSE(leaks(self->region));
		ASSERT_EQ(0, txm_restore(dump(self->region), NULL, TEST_FLAGS,
					 NULL, NULL, NULL, &copy));
		EXPECT_TRUE(is_same(self->region, copy));
		EXPECT_EQ(0, run_queue(copy, 'k', 1, kept + 1));
		ASSERT_EQ(0, run_queue(self->region, 'k', 0, kept));
		txm_close(copy);
	}
}

static int spoil_queue(struct txm_tx *tx, void *region)
{
	txm_ref queue;

	/* The back's offset, which now leaves the item out. */
	return txm_queue_open(tx, "queue", 0, 0, &queue) ?:
		       txm_store(tx, txm_ptr(region, queue + 80), 0);
}

TEST_F(one, but_a_damaged_queue_keeps_its_bytes)
{
	ASSERT_EQ(0, run_queue(self->region, SECRET, 1, 0));
	ASSERT_EQ(0, txm_atomic(self->region, 0, spoil_queue, self->region));
	EXPECT_TRUE(leaks(self->region));
}

static int add_keys(struct txm_tx *tx, void *first)
{
	txm_ref map;

	txm_map_open(tx, "map", TXM_CREATE, &map);
	for (int key = *(int *)first; key < *(int *)first + 500; key++)
		txm_map_put(tx, map, &key, sizeof(key), NULL, 0);
	return 0;
}

/* The table begins two segments on the way, and fills neither at once. */
TEST_F(one, nor_in_the_buckets_that_a_map_has_yet_to_use)
{
	soil(self->region);
	for (int first = 0; first < 4000; first += 500) {
		struct txm_region *copy;

		ASSERT_EQ(0, txm_atomic(self->region, 0, add_keys, &first));
		EXPECT_FALSE(leaks(self->region));
		ASSERT_EQ(0, txm_restore(dump(self->region), NULL, TEST_FLAGS,
					 NULL, NULL, NULL, &copy));
		EXPECT_TRUE(is_same(self->region, copy));
		txm_close(copy);
	}
}

struct item {
	int byte; /* of its key and its value */
	size_t key_size, size;
	uint64_t ttl_ms;
	bool delete;
};

static int use_cache(struct txm_tx *tx, void *arg)
{
	const struct item *item = arg;
	static char bytes[15000];
	txm_ref cache;

	memset(bytes, item->byte, sizeof(bytes));
	txm_cache_open(tx, "cache", TXM_CREATE, 28000, &cache);
	if (item->delete)
		return txm_cache_delete(tx, cache, bytes, item->key_size);
	return txm_cache_put(tx, cache, bytes, item->key_size, bytes,
			     item->size, item->ttl_ms);
}

#define run_cache(region, ...) \
	txm_atomic(region, 0, use_cache, &(struct item){ __VA_ARGS__ })

TEST_F(one, nor_in_a_cache_once_it_has_been_deleted_or_replaced)
{
	for (size_t size = 1; size < 15000; size *= 11) {
		ASSERT_EQ(0, run_cache(self->region, SECRET, 20, .size = size));
		ASSERT_TRUE(leaks(self->region));
		ASSERT_EQ(0, run_cache(self->region, SECRET, 20, .delete = 1));
		EXPECT_FALSE(leaks(self->region));
	}
	ASSERT_EQ(0, run_cache(self->region, SECRET, .size = 1000));
	ASSERT_EQ(0, run_cache(self->region, 'k', .size = 100));
	EXPECT_FALSE(leaks(self->region));
	EXPECT_TRUE(is_same(self->region, self->region));
}

/* The cache has no room for both, and the second takes fewer blocks. */
TEST_F(one, nor_once_it_has_been_evicted_or_has_expired)
{
	for (uint64_t ttl_ms = 0; ttl_ms < 2; ttl_ms++) {
		ASSERT_EQ(0, run_cache(self->region, SECRET, 8, 14000,
				       .ttl_ms = ttl_ms));
		usleep(3000);
		ASSERT_EQ(0, run_cache(self->region, 'k', 8, .size = 8000));
		EXPECT_FALSE(leaks(self->region));
		EXPECT_TRUE(is_same(self->region, self->region));
		ASSERT_EQ(0, run_cache(self->region, 'k', 8, .delete = 1));
	}
}

static int shorten(struct txm_tx *tx, void *unused)
{
	char secret[100];
	txm_ref map;

	(void)unused;
	memset(secret, SECRET, sizeof(secret));
	txm_tree_open(tx, NULL, 0, &map);
	txm_tree_put(tx, map, "key", 3, secret, sizeof(secret));
	return txm_tree_put(tx, map, "key", 3, (char[60]){ 0 }, 60);
}

TEST_F(one, nor_behind_a_value_that_has_become_shorter)
{
	ASSERT_EQ(0, txm_atomic(self->region, 0, shorten, NULL));
	EXPECT_FALSE(leaks(self->region));
}

/* The secret key is the last in its leaf, both before and after that splits. */
static int delete_key(struct txm_tx *tx, void *others)
{
	char secret[8];
	txm_ref tree;

	txm_tree_open(tx, NULL, 0, &tree);
	txm_tree_put(tx, tree, memset(secret, SECRET, 8), 8, NULL, 0);
	for (char key = 0; key < *(char *)others; key++)
		txm_tree_put(tx, tree, &key, 1, NULL, 0);
	return txm_tree_delete(tx, tree, secret, 8);
}

TEST_F(one, nor_in_the_unused_slots_of_a_tree)
{
	for (char others = 0; others < 50; others += 7) {
		ASSERT_EQ(0, txm_atomic(self->region, 0, delete_key, &others));
		EXPECT_FALSE(leaks(self->region));
	}
}

TEST_HARNESS_MAIN
