// SPDX-License-Identifier: GPL-2.0
/*
 * v1.dump was written by release 0.1.0, and every later one must read it. Never
 * write it anew: a new format gets a file of its own. Its map and its tree have
 * had keys deleted, and its queue has had items taken.
 *
 * TEST_DUMP names another dump of the same contents; see release/write_dump.c.
 */
#include <fcntl.h>

#include "dump_v1.h"
#include "selftests/common/test.h"

typedef int getter(struct txm_tx *, txm_ref, const void *, size_t, void *,
		   size_t *);

FIXTURE(v1)
{
	struct txm_region *region;
	struct txm_tx *tx;
};

FIXTURE_SETUP(v1)
{
	int fd = open(getenv("TEST_DUMP") ?: "selftests/abi/v1.dump", O_RDONLY);

	ASSERT_LE(0, fd);
	ASSERT_EQ(0, txm_restore(fd, NULL, TEST_FLAGS, NULL, NULL, NULL,
				 &self->region));
	close(fd);
	ASSERT_EQ(0, txm_begin(self->region, 0, &self->tx));
}

FIXTURE_TEARDOWN(v1)
{
	txm_close(self->region);
}

static txm_ref named(struct txm_tx *tx, const char *name)
{
	txm_ref ref;

	REQUIRE(!txm_name_get(tx, name, &ref));
	return ref;
}

/* Commits, verifies the heap and counts the items that the dump lacked. */
static uint64_t items_added(struct txm_region *region, struct txm_tx *tx)
{
	struct txm_report report;

	REQUIRE(!txm_commit(tx));
	REQUIRE(!txm_verify(region, &report));
	REQUIRE(report.objects == 2 && report.containers == 3);
	REQUIRE(report.names == 5);
	return report.items - (2 * (KEYS + 1) + QUEUE_LIMIT - QUEUE_HEAD);
}

static void check_items(struct txm_tx *tx, txm_ref container, getter *get)
{
	char key[16], bytes[LONG_VALUE + 1] = "";
	size_t size = LONG_VALUE;
	uint64_t value;

	REQUIRE(!get(tx, container, "long", 4, bytes, &size));
	REQUIRE(size == LONG_VALUE && strspn(bytes, "x") == size);
	for (unsigned int i = 0; i <= KEYS; i++) {
		int length = sprintf(key, KEY_FORMAT, i), err;

		size = sizeof(value);
		err = get(tx, container, key, length, &value, &size);
		REQUIRE(i < KEYS ? !err && value == i * i : err == -ENOENT);
	}
}

TEST_F(v1, keeps_its_settings_and_verifies)
{
	struct txm_info info;

	EXPECT_EQ(0, items_added(self->region, self->tx));
	ASSERT_EQ(0, txm_info(self->region, &info));
	EXPECT_STREQ("tl2", info.engine);
	EXPECT_EQ(CAPACITY, info.capacity);
	EXPECT_EQ(ROOT_WORDS * 8, info.root_size);
	EXPECT_EQ(DEADLINE_MS, info.deadline_ms);
}

TEST_F(v1, has_its_root_and_objects)
{
	const uint64_t *root = txm_root(self->region);
	const char *small = txm_ptr(self->region, named(self->tx, "small"));
	const char *large = txm_ptr(self->region, named(self->tx, "large"));

	EXPECT_EQ(FIRST_WORD, txm_load(self->tx, &root[0]));
	EXPECT_EQ(named(self->tx, "small"), txm_load(self->tx, &root[1]));
	for (int i = 2; i < ROOT_WORDS - 1; i++)
		ASSERT_EQ(0, txm_load(self->tx, &root[i]));
	EXPECT_EQ(UINT64_MAX, txm_load(self->tx, &root[ROOT_WORDS - 1]));
	EXPECT_STREQ("hello", small);
	for (int i = 0; i < LARGE_OBJECT - 4; i++)
		ASSERT_EQ(0, large[i]);
	EXPECT_STREQ("end", large + LARGE_OBJECT - 4);
}

static int list_name(const char *name, txm_ref ref, void *list)
{
	return !ref || fprintf(list, "%s ", name) < 0;
}

TEST_F(v1, lists_its_names)
{
	char names[64] = "";
	FILE *list = fmemopen(names, sizeof(names), "w");

	EXPECT_EQ(0, txm_name_scan(self->tx, list_name, list));
	fclose(list);
	EXPECT_STREQ("large map queue small tree ", names);
}

static int next_in_order(struct txm_tx *tx, const void *key, size_t key_size,
			 struct txm_value value, void *arg)
{
	unsigned int *seen = arg, i = (*seen)++;
	char expected[16] = "long";

	if (i < KEYS) {
		sprintf(expected, KEY_FORMAT, i);
		REQUIRE(value.size == 8 && txm_load(tx, value.at) == i * i);
	}
	return key_size != strlen(expected) || memcmp(key, expected, key_size);
}

TEST_F(v1, scans_its_tree_in_order)
{
	unsigned int seen = 0;

	EXPECT_EQ(0, txm_tree_scan(self->tx, named(self->tx, "tree"), NULL, 0,
				   NULL, 0, next_in_order, &seen));
	EXPECT_EQ(KEYS + 1, seen);
}

TEST_F(v1, has_a_map_that_takes_more)
{
	txm_ref map = named(self->tx, "map");

	check_items(self->tx, map, txm_map_get);
	for (uint64_t i = 0; i < 2000; i++)
		ASSERT_EQ(0, txm_map_put(self->tx, map, &i, 8, &i, 8));
	check_items(self->tx, map, txm_map_get);
	EXPECT_EQ(2000, items_added(self->region, self->tx));
}

TEST_F(v1, has_a_tree_that_takes_more)
{
	txm_ref tree = named(self->tx, "tree");

	check_items(self->tx, tree, txm_tree_get);
	for (uint64_t i = 0; i < 300; i++)
		ASSERT_EQ(0, txm_tree_put(self->tx, tree, &i, 8, &i, 8));
	check_items(self->tx, tree, txm_tree_get);
	EXPECT_EQ(300, items_added(self->region, self->tx));
}

TEST_F(v1, has_a_queue_with_its_order_and_limit)
{
	txm_ref queue = named(self->tx, "queue");
	uint64_t next = QUEUE_LIMIT, value;
	size_t size = sizeof(value);

	while (next < 100 &&
	       !txm_queue_push(self->tx, queue, &next, size, TXM_NOW))
		next++;
	ASSERT_EQ(QUEUE_HEAD + QUEUE_LIMIT, next);
	for (uint64_t i = QUEUE_HEAD; i < next; i++) {
		ASSERT_EQ(0, txm_queue_pop(self->tx, queue, &value, &size,
					   TXM_NOW));
		EXPECT_EQ(i, value);
	}
}

TEST_HARNESS_MAIN
