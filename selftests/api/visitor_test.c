// SPDX-License-Identifier: GPL-2.0
/* Visitors that change the container which is being scanned. */
#include "selftests/common/maps.h"

#define KEYS 3000

static txm_ref map;
static uint8_t shown[KEYS], gone[KEYS];

static void fill(FIXTURE_DATA(maps) * self)
{
	map = self->map;
	for (uint64_t key = 0; key < KEYS; key++)
		calls->put(self->tx, map, &key, 8, &key, 8);
	checkpoint(self);
}

/* Notes an item, which must be live and have its own value. */
static uint64_t note(struct txm_tx *tx, const void *key, struct txm_value value)
{
	uint64_t number, stored;

	memcpy(&number, key, 8);
	REQUIRE(!txm_try_load(tx, value.at, &stored) && stored == number);
	REQUIRE(number < KEYS && !gone[number] && !shown[number]++);
	return number;
}

static int delete_key(struct txm_tx *tx, void *key)
{
	return calls->delete (tx, map, key, 8);
}

static int delete_and_undo(struct txm_tx *tx, void *key)
{
	return delete_key(tx, key) ?: 1;
}

static int sweep(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *arg)
{
	(void)arg;
	gone[note(tx, key, value)] = 1;
	return calls->delete (tx, map, key, key_size);
}

TEST_F(maps, a_sweep_deletes_every_item)
{
	fill(self);
	ASSERT_EQ(0, calls->scan(self->tx, map, sweep, NULL));
	EXPECT_EQ(NULL, memchr(shown, 0, KEYS));
	EXPECT_EQ(0, checkpoint(self).items);
}

static int clear(struct txm_tx *tx, const void *key, size_t key_size,
		 struct txm_value value, void *visits)
{
	(void)key_size;
	note(tx, key, value);
	return ++*(int *)visits == 10 ? txm_clear(tx, map) : 0;
}

TEST_F(maps, nothing_is_shown_after_a_clear)
{
	int visits = 0;

	fill(self);
	ASSERT_EQ(0, calls->scan(self->tx, map, clear, &visits));
	EXPECT_EQ(10, visits);
	EXPECT_EQ(0, checkpoint(self).items);
	fill(self);
	EXPECT_EQ(KEYS, checkpoint(self).items);
}

static int meddle(struct txm_tx *tx, const void *key, size_t key_size,
		  struct txm_value value, void *random)
{
	uint64_t own = note(tx, key, value), longer[40];
	uint64_t other = test_random(random) % KEYS;
	uint64_t *target = test_random(random) % 2 ? &own : &other;

	(void)key_size;
	if (gone[*target])
		return 0;
	switch (test_random(random) % 8) {
	case 0:
		memset(longer, 0, sizeof(longer));
		longer[0] = *target;
		return calls->put(tx, map, target, 8, longer, sizeof(longer));
	case 1:
		return txm_nested(tx, delete_and_undo, target) != 1;
	default:
		gone[*target] = 1;
		return delete_key(tx, target);
	}
}

TEST_F(maps, any_item_can_be_deleted_or_replaced)
{
	uint64_t random = 1, left;

	fill(self);
	for (int round = 0; round < 4; round++) {
		memset(shown, 0, KEYS);
		ASSERT_EQ(0, calls->scan(self->tx, map, meddle, &random));
		left = 0;
		for (int key = 0; key < KEYS; key++) {
			ASSERT_TRUE(shown[key] || gone[key]);
			left += !gone[key];
		}
		EXPECT_EQ(left, checkpoint(self).items);
	}
}

static int add_key(struct txm_tx *tx, const void *key, size_t key_size,
		   struct txm_value value, void *to)
{
	return calls->put(tx, *(txm_ref *)to, key, key_size - 1, value.at, 8);
}

static int scan_within(struct txm_tx *tx, const void *key, size_t key_size,
		       struct txm_value value, void *other)
{
	(void)key;
	(void)key_size;
	(void)value;
	return calls->scan(tx, *(txm_ref *)other, add_key, &map);
}

static int destroy(struct txm_tx *tx, const void *key, size_t key_size,
		   struct txm_value value, void *arg)
{
	(void)key;
	(void)key_size;
	(void)value;
	(void)arg;
	return calls->destroy(tx, map);
}

TEST_F(maps, adding_and_destroying_are_refused)
{
	txm_visitor *const visitors[] = { add_key, scan_within, destroy };
	txm_ref other;

	fill(self);
	calls->open(self->tx, NULL, 0, &other);
	ASSERT_EQ(0, calls->scan(self->tx, map, add_key, &other));
	EXPECT_EQ(2 * KEYS, checkpoint(self).items);
	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(-EBUSY, calls->scan(self->tx, map, visitors[i],
					      i ? &other : &map));
		EXPECT_EQ(-EBUSY, txm_commit(self->tx));
		ASSERT_EQ(0, txm_begin(self->region, 0, &self->tx));
	}
	EXPECT_EQ(0, calls->put(self->tx, map, "later", 5, NULL, 0));
	EXPECT_EQ(2 * KEYS + 1, checkpoint(self).items);
}

static int remove_named(const char *name, txm_ref ref, void *tx)
{
	return calls->destroy(tx, ref) ?: txm_name_set(tx, name, 0);
}

TEST_F(maps, names_can_be_removed_in_their_scan)
{
	struct txm_report report;
	char name[16];

	for (int i = 0; i < 100; i++) {
		snprintf(name, sizeof(name), "%d", i);
		calls->open(self->tx, name, TXM_CREATE, &map);
	}
	EXPECT_EQ(101, checkpoint(self).names);
	ASSERT_EQ(0, txm_name_scan(self->tx, remove_named, self->tx));
	report = checkpoint(self);
	EXPECT_EQ(0, report.names);
	EXPECT_EQ(0, report.containers);
}

TEST_HARNESS_MAIN
