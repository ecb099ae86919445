// SPDX-License-Identifier: GPL-2.0
/* The allocator. */
#include <sys/param.h>

#include "selftests/common/test.h"

#define MIB (1 << 20)

struct object {
	struct txm_region *region;
	txm_ref ref;
	size_t size;
	uint8_t fill;
};

static bool is_filled(struct txm_tx *tx, const struct object *object)
{
	const uint8_t *at = txm_ptr(object->region, object->ref);
	uint8_t bytes[256];

	for (size_t done = 0, part; done < object->size; done += part) {
		part = MIN(object->size - done, sizeof(bytes));
		if (txm_read(tx, bytes, at + done, part) ||
		    bytes[0] != object->fill ||
		    memcmp(bytes, bytes + 1, part - 1))
			return false;
	}
	return true;
}

/* Fails with 1 unless the object comes zeroed. */
static int make(struct txm_tx *tx, void *arg)
{
	static _Thread_local uint8_t bytes[1 << 16];
	struct object *object = arg, zeroed = *object;
	int err = txm_alloc(tx, object->size, &object->ref);

	if (err || !object->fill)
		return err;
	zeroed.ref = object->ref;
	zeroed.fill = 0;
	if (object->ref % 16 || !is_filled(tx, &zeroed))
		return 1;
	memset(bytes, object->fill, object->size);
	return txm_write(tx, txm_ptr(object->region, object->ref), bytes,
			 object->size);
}

/* Fails with 1 if another object has been written over it. */
static int unmake(struct txm_tx *tx, void *arg)
{
	const struct object *object = arg;

	if (object->fill && !is_filled(tx, object))
		return 1;
	return txm_free(tx, object->ref);
}

static int release(struct txm_region *region, txm_ref ref)
{
	return txm_atomic(region, 0, unmake, &(struct object){ .ref = ref });
}

static txm_ref allocate(struct txm_region *region, size_t size)
{
	struct object object = { .size = size };
	int err = txm_atomic(region, 0, make, &object);

	REQUIRE(!err || err == -ENOSPC);
	return object.ref;
}

static struct txm_report verified(struct txm_region *region)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

struct churn {
	struct txm_region *region;
	uint64_t seed;
	int rounds;
};

static int churn(void *arg)
{
	struct churn *churn = arg;
	struct object objects[100] = { 0 };

	for (int i = 0; i < churn->rounds; i++) {
		struct object *object =
			&objects[test_random(&churn->seed) % 100];
		size_t most = i % 16 ? i % 2 ? 100 : 2500 : 20000;

		REQUIRE(!txm_atomic(churn->region, 0, unmake, object));
		*object = (struct object){
			.region = churn->region,
			.size = test_random(&churn->seed) % most,
			.fill = 1 + i % 255,
		};
		REQUIRE(!txm_atomic(churn->region, 0, make, object));
	}
	for (int i = 0; i < 100; i++)
		REQUIRE(!txm_atomic(churn->region, 0, unmake, &objects[i]));
	return 0;
}

REGION_FIXTURE(heap, 4096);

TEST_F(heap, objects_never_overlap_and_all_space_comes_back)
{
	struct test_peer peers[3];
	struct churn churns[3];
	struct txm_report report;

	for (int i = 0; i < 3; i++) {
		churns[i] = (struct churn){ self->region, i,
					    TEST_FLAGS ? 2000 : 150 };
		test_start(&peers[i], churn, &churns[i]);
	}
	verified(self->region);
	for (int i = 0; i < 3; i++)
		ASSERT_EQ(0, test_join(&peers[i]));
	report = verified(self->region);
	EXPECT_EQ(0, report.objects);
	EXPECT_EQ(report.heap_bytes, report.free_bytes);
	EXPECT_LT(0, report.heap_bytes);
}

FIXTURE(capped)
{
	struct txm_region *region;
};

FIXTURE_SETUP(capped)
{
	const struct txm_options options = { .capacity = MIB };

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &self->region));
}

FIXTURE_TEARDOWN(capped)
{
	txm_close(self->region);
}

TEST_F(capped, an_abort_leaks_nothing)
{
	struct txm_tx *tx;
	txm_ref ref;

	ASSERT_NE(0, allocate(self->region, 100));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	ASSERT_EQ(0, txm_alloc(tx, 100, &ref));
	ASSERT_EQ(0, txm_alloc(tx, 500000, &ref));
	txm_abort(tx);
	EXPECT_EQ(1, verified(self->region).objects);
}

TEST_F(capped, bad_references_are_errors)
{
	txm_ref small = allocate(self->region, 40);
	txm_ref other = allocate(self->region, 40);
	txm_ref large = allocate(self->region, 20000);
	const txm_ref bad[] = {
		8,	    4096 + 64,		 small + 8,    small - 64,
		other + 48, large + 64,		 large + 4096, MIB + 64,
		-4096 + 64, (1ULL << 44) + small
	};

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
		EXPECT_EQ(-EBADR, release(self->region, bad[i]));
	EXPECT_EQ(3, verified(self->region).objects);
	for (int err = 0; err != -2 * EBADR; err -= EBADR) {
		EXPECT_EQ(err, release(self->region, small));
		EXPECT_EQ(err, release(self->region, large));
	}
	EXPECT_EQ(1, verified(self->region).objects);
	EXPECT_EQ(NULL, txm_ptr(self->region, 0));
	EXPECT_EQ(NULL, txm_ptr(self->region, MIB));
}

struct batch {
	struct txm_region *region;
	txm_ref refs[MIB / 256];
	size_t count, step;
};

static int release_batch(void *arg)
{
	const struct batch *batch = arg;

	for (size_t i = 0; i < batch->count; i += batch->step)
		REQUIRE(!release(batch->region, batch->refs[i]));
	return 0;
}

TEST_F(capped, what_a_peer_freed_is_reused_and_coalesces)
{
	static struct batch batch;
	struct test_peer peer;

	batch.region = self->region;
	while ((batch.refs[batch.count] = allocate(self->region, 256)))
		batch.count++;
	EXPECT_LT(MIB / 256 * 9 / 10, batch.count);
	EXPECT_EQ(0, allocate(self->region, SIZE_MAX));

	batch.step = 2;
	test_start(&peer, release_batch, &batch);
	ASSERT_EQ(0, test_join(&peer));
	for (size_t i = 0; i < batch.count; i += 2) {
		batch.refs[i] = allocate(self->region, 256);
		ASSERT_NE(0, batch.refs[i]);
	}

	batch.step = 1;
	test_start(&peer, release_batch, &batch);
	ASSERT_EQ(0, test_join(&peer));
	EXPECT_NE(0, allocate(self->region, MIB - 4 * 4096));
	EXPECT_EQ(1, verified(self->region).objects);
}

TEST(a_heap_does_not_grow_while_a_peer_frees)
{
	static struct batch batch = { .count = 200, .step = 1 };
	struct test_peer peer;

	ASSERT_EQ(0, test_open(NULL, 4096, &batch.region));
	for (int round = 0; round < 20; round++) {
		for (size_t i = 0; i < batch.count; i++)
			batch.refs[i] =
				allocate(batch.region, i % 2 ? 900 : 5000);
		test_start(&peer, release_batch, &batch);
		ASSERT_EQ(0, test_join(&peer));
	}
	EXPECT_GT(2 * MIB, verified(batch.region).heap_bytes);
	txm_close(batch.region);
}

/* An independent transaction stands in for a peer with another arena. */
TEST(overlapping_allocations_rarely_conflict)
{
	struct txm_region *region;
	struct txm_tx *outer, *inner;
	int conflicts = 0;
	txm_ref ref;

	ASSERT_EQ(0, test_open(NULL, 4096, &region));
	for (int i = 0; i < 2000; i++) {
		ASSERT_EQ(0, txm_begin(region, 0, &outer));
		ASSERT_EQ(0, txm_alloc(outer, 100, &ref));
		ASSERT_EQ(0, txm_begin(region, TXM_TX_INDEPENDENT, &inner));
		ASSERT_EQ(0, txm_alloc(inner, 100, &ref));
		ASSERT_EQ(0, txm_commit(inner));
		conflicts += !!txm_commit(outer);
	}
	EXPECT_GT(40, conflicts);
	EXPECT_EQ(4000 - conflicts, verified(region).objects);
	txm_close(region);
}

static int count_name(const char *name, txm_ref ref, void *count)
{
	return !ref || *name != 'a' + (*(int *)count)++;
}

TEST_F(heap, names_find_objects)
{
	txm_ref object = allocate(self->region, 8), found;
	struct txm_report report;
	struct txm_tx *tx;
	int count = 0;

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	EXPECT_EQ(-ENOENT, txm_name_get(tx, "b", &found));
	EXPECT_EQ(0, txm_name_set(tx, "c", object));
	EXPECT_EQ(0, txm_name_set(tx, "b", object));
	EXPECT_EQ(0, txm_name_set(tx, "a", object));
	EXPECT_EQ(0, txm_name_set(tx, "c", 0));
	ASSERT_EQ(0, txm_commit(tx));

	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	EXPECT_EQ(0, txm_name_get(tx, "b", &found));
	EXPECT_EQ(object, found);
	EXPECT_EQ(0, txm_name_scan(tx, count_name, &count));
	EXPECT_EQ(2, count);
	EXPECT_EQ(-EBADR, txm_name_set(tx, "d", object + 8));
	txm_abort(tx);

	EXPECT_EQ(2, verified(self->region).names);
	ASSERT_EQ(0, release(self->region, object));
	EXPECT_EQ(-EUCLEAN, txm_verify(self->region, &report));
	EXPECT_NE(NULL, strstr(report.problem, "a name refers to nothing"));
}

/* Damages one word of the superblock or of a span's header, then undoes that. */
TEST_F(capped, a_corrupt_heap_gives_errors)
{
	const uint64_t *words = txm_root(self->region);
	int caught = 0, rounds = TEST_FLAGS ? 3000 : 200;
	uint64_t seed = 1;
	txm_ref refs[60], ref;
	struct txm_report report;
	struct txm_tx *tx;

	for (int i = 0; i < 60; i++)
		refs[i] = allocate(self->region, i % 3 ? 30 * i : 200 * i);
	for (int i = 0; i < 60; i += 4)
		ASSERT_EQ(0, release(self->region, refs[i]));
	for (int round = 0; round < rounds; round++) {
		size_t at = round % 4 ?
				    refs[test_random(&seed) % 60] / 4096 * 512 +
					    test_random(&seed) % 5 :
				    512 + test_random(&seed) % 1024;
		uint64_t old = test_get(self->region, &words[at]);

		test_set(self->region, &words[at],
			 old ^ 1ULL << test_random(&seed) % 64);
		caught += txm_verify(self->region, &report) == -EUCLEAN;
		ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
		for (int i = 1; i < 60; i += 4) {
			txm_free(tx, refs[i]);
			txm_alloc(tx, test_random(&seed) % 6000, &ref);
		}
		txm_abort(tx);
		test_set(self->region, &words[at], old);
	}
	EXPECT_LT(rounds / 2, caught);
	EXPECT_EQ(45, verified(self->region).objects);
}

TEST_HARNESS_MAIN
