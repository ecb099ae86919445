// SPDX-License-Identifier: GPL-2.0
/* A key, value, name or source in the region is read through the transaction. */
#include "selftests/common/maps.h"

/* A string in the root that this transaction has written over another. */
static const char *pending(FIXTURE_DATA(maps) * self, size_t offset,
			   const char *string)
{
	const char *at = (const char *)txm_root(self->region) + offset;

	REQUIRE(!txm_write(self->tx, at, string, strlen(string) + 1));
	return at;
}

static bool holds(FIXTURE_DATA(maps) * self, const char *key, const char *value)
{
	char found[64];
	size_t size = sizeof(found);

	return !calls->get(self->tx, self->map, key, strlen(key), found,
			   &size) &&
	       size == strlen(value) && !memcmp(found, value, size);
}

TEST_F(maps, a_found_value_can_be_put)
{
	struct txm_value value;

	calls->put(self->tx, self->map, "a", 1, "old", 3);
	checkpoint(self);
	calls->put(self->tx, self->map, "a", 1, "new", 3);
	ASSERT_EQ(0, calls->find(self->tx, self->map, "a", 1, &value));
	ASSERT_EQ(0, calls->put(self->tx, self->map, "b", 1, value.at, 3));
	checkpoint(self);
	EXPECT_TRUE(holds(self, "b", "new"));
}

/* The entry that has the source is freed, and its memory used again. */
TEST_F(maps, a_value_can_be_cut_from_itself)
{
	static char big[20000] = "0123456789";
	struct txm_value value;

	calls->put(self->tx, self->map, "23", 2, big, sizeof(big));
	ASSERT_EQ(0, calls->find(self->tx, self->map, "23", 2, &value));
	ASSERT_EQ(0, calls->put(self->tx, self->map, (char *)value.at + 2, 2,
				(char *)value.at + 4, 5));
	EXPECT_EQ(1, checkpoint(self).items);
	EXPECT_TRUE(holds(self, "23", "45678"));
}

TEST_F(maps, keys_can_be_in_the_region)
{
	const char *text = "a key that is longer than a slot";
	const char *key = pending(self, 50, text);
	size_t length = strlen(text), size = 0;
	struct txm_value value;

	ASSERT_EQ(0, calls->put(self->tx, self->map, key, length, "v", 1));
	EXPECT_TRUE(holds(self, text, "v"));
	EXPECT_EQ(0, calls->find(self->tx, self->map, key, length, &value));
	EXPECT_EQ(-ERANGE,
		  calls->get(self->tx, self->map, key, length, NULL, &size));
	EXPECT_EQ(0, calls->delete (self->tx, self->map, key, length));
	EXPECT_EQ(0, checkpoint(self).items);
}

TEST_F(maps, names_can_be_in_the_region)
{
	const char *name = pending(self, 60, "across a stripe");
	txm_ref made, found;

	ASSERT_EQ(0, calls->open(self->tx, name, TXM_CREATE, &made));
	EXPECT_EQ(0, txm_name_get(self->tx, "across a stripe", &found));
	EXPECT_EQ(made, found);
	EXPECT_EQ(0, txm_name_set(self->tx, name, 0));
	EXPECT_EQ(1, checkpoint(self).names);
}

struct census {
	txm_ref tree;
	const void *other_key;
	int count;
};

/* Its own use of a key in the region must not disturb the scan's bound. */
static int count(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *arg)
{
	struct census *census = arg;

	(void)key;
	(void)key_size;
	census->count++;
	return txm_tree_find(tx, census->tree, census->other_key, 19, &value);
}

#define LONG "a long common start"

TEST_F(maps, bounds_and_queue_items_can_be_in_the_region)
{
	const char *from = pending(self, 0, LONG "b");
	const char *to = pending(self, 100, LONG "d");
	struct census census = { .other_key = from };
	char key[] = LONG "a", item[sizeof(key)];
	size_t size = sizeof(item);
	txm_ref queue;

	txm_tree_open(self->tx, NULL, 0, &census.tree);
	txm_tree_put(self->tx, census.tree, key, 19, NULL, 0);
	for (; key[19] <= 'e'; key[19]++)
		txm_tree_put(self->tx, census.tree, key, 20, NULL, 0);
	EXPECT_EQ(0, txm_tree_scan(self->tx, census.tree, from, 20, to, 20,
				   count, &census));
	EXPECT_EQ(2, census.count);
	EXPECT_EQ(0, txm_tree_scan_prefix(self->tx, census.tree, to, 20, count,
					  &census));
	EXPECT_EQ(3, census.count);

	txm_queue_open(self->tx, NULL, 0, 0, &queue);
	txm_queue_push(self->tx, queue, to, sizeof(item), TXM_NOW);
	ASSERT_EQ(0, txm_queue_pop(self->tx, queue, item, &size, TXM_NOW));
	EXPECT_STREQ(LONG "d", item);
}

REGION_FIXTURE(plain, 4096);

TEST_F(plain, a_write_moves_bytes_within_the_region)
{
	const char *root = txm_root(self->region);
	char model[1024], found[sizeof(model)];
	struct txm_tx *tx;

	for (size_t i = 0; i < sizeof(model); i++)
		model[i] = i * 7 + 1;
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	txm_write(tx, root, model, 200);
	txm_write(tx, root + 1000, root + 10, 24);
	txm_write(tx, root + 200, model + 200, 800);
	txm_write(tx, root + 3, root, 700);
	memmove(model + 1000, model + 10, 24);
	memmove(model + 3, model, 700);
	EXPECT_EQ(0, txm_read(tx, found, root, sizeof(found)));
	EXPECT_EQ(0, memcmp(model, found, sizeof(model)));
	EXPECT_EQ(0, txm_commit(tx));
}

TEST_F(maps, a_source_is_part_of_what_was_read)
{
	const uint64_t *words = txm_root(self->region);
	struct txm_tx *inner;

	checkpoint(self);
	ASSERT_EQ(0, txm_write(self->tx, words + STRIDE, words, 8));
	ASSERT_EQ(0, txm_begin(self->region, TXM_TX_INDEPENDENT, &inner));
	txm_store(inner, words, 1);
	ASSERT_EQ(0, txm_commit(inner));
	EXPECT_EQ(-EAGAIN, txm_commit(self->tx));
}

TEST_HARNESS_MAIN
