// SPDX-License-Identifier: GPL-2.0
/* A name never leads to an object other than the one that it was given to. */
#include "selftests/common/maps.h"

static int count_name(const char *name, txm_ref ref, void *count)
{
	(void)name;
	(void)ref;
	++*(int *)count;
	return 0;
}

TEST_F(maps, the_names_of_a_destroyed_container_lead_nowhere)
{
	txm_ref other, found;
	int names = 0;

	txm_name_set(self->tx, "alias", self->map);
	checkpoint(self);
	ASSERT_EQ(0, calls->destroy(self->tx, self->map));
	EXPECT_EQ(0, checkpoint(self).names);
	ASSERT_EQ(0, calls->open(self->tx, "other", TXM_CREATE, &other));
	EXPECT_EQ(-ENOENT, calls->open(self->tx, "m", 0, &found));
	EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "alias", &found));
	EXPECT_EQ(0, txm_name_scan(self->tx, count_name, &names));
	EXPECT_EQ(1, names);
	EXPECT_EQ(0, calls->open(self->tx, "m", TXM_CREATE, &found));
	EXPECT_NE(other, found);
	EXPECT_EQ(0, txm_name_set(self->tx, "alias", 0));
	EXPECT_EQ(-ENOENT, txm_name_set(self->tx, "alias", 0));
	EXPECT_EQ(2, checkpoint(self).names);
}

TEST_F(maps, the_name_of_a_destroyed_queue_can_be_for_another_kind)
{
	txm_ref ref;

	txm_queue_open(self->tx, "q", TXM_CREATE, 0, &ref);
	txm_queue_destroy(self->tx, ref);
	EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "q", &ref));
	EXPECT_EQ(0, calls->open(self->tx, "q", TXM_CREATE, &ref));
	EXPECT_EQ(2, checkpoint(self).containers);
}

TEST_F(maps, the_name_of_a_freed_object_leads_nowhere)
{
	for (size_t size = 16; size < 100000; size *= 32) {
		txm_ref first, second, unnamed, found;

		txm_alloc(self->tx, size, &first);
		txm_alloc(self->tx, size, &second);
		txm_alloc(self->tx, size, &unnamed);
		txm_name_set(self->tx, "first", first);
		txm_name_set(self->tx, "second", second);
		checkpoint(self);
		txm_free(self->tx, unnamed);
		txm_free(self->tx, first);
		txm_alloc(self->tx, size, &unnamed);
		EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "first", &found));
		EXPECT_EQ(0, txm_name_get(self->tx, "second", &found));
		EXPECT_EQ(second, found);
		txm_free(self->tx, second);
		EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "second", &found));
		EXPECT_EQ(0, txm_name_set(self->tx, "first", 0));
		EXPECT_EQ(0, txm_name_set(self->tx, "second", 0));
	}
	EXPECT_EQ(1, checkpoint(self).names);
}

/* The offsets are those of docs/formats/heap.md. */
TEST_F(maps, a_heap_that_has_no_marks_gets_them)
{
	const char *root = txm_root(self->region);
	txm_ref small, large, found;

	txm_alloc(self->tx, 16, &small);
	txm_alloc(self->tx, 5000, &large);
	txm_name_set(self->tx, "small", small);
	txm_name_set(self->tx, "large", large);
	txm_write(self->tx, root + small / 4096 * 4096 + 25, "", 1);
	txm_write(self->tx, root + large / 4096 * 4096 + 27, "", 1);
	txm_store(self->tx, (const uint64_t *)(root + 4096 + 72), 0);
	checkpoint(self);
	txm_free(self->tx, small);
	txm_free(self->tx, large);
	EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "small", &found));
	EXPECT_EQ(-ENOENT, txm_name_get(self->tx, "large", &found));
}

TEST_HARNESS_MAIN
