// SPDX-License-Identifier: GPL-2.0
/* A hash map that some writer has damaged. */
#include "map_fixture.h"

/* Uses a damaged map in every way. True if that gave an error. */
static bool exercise(struct txm_region *region, txm_ref map, uint64_t *seed)
{
	bool failed = false;

	for (int way = 0; way < 4; way++) {
		struct txm_tx *tx = begin(region, 0);
		int err = 0, left = -1;

		for (int i = 0; i < 100 && way < 2; i++)
			err = way ? put_number(tx, map, test_random(seed)) :
				    delete_number(tx, map, 13 * i);
		if (way >= 2)
			err = way == 2 ?
				      txm_map_scan(tx, map, stop_scan, &left) :
				      txm_map_destroy(tx, map);
		txm_abort(tx);
		REQUIRE(!err || err == -ENOENT || err == -EUCLEAN ||
			err == -EBADR);
		failed |= err == -EUCLEAN;
	}
	return failed;
}

/* Half of the words are the head's or the table's; the rest, any in use. */
static const uint64_t *pick_word(struct txm_region *region, txm_ref map,
				 uint64_t *seed)
{
	txm_ref table =
		test_get(region, txm_ptr(region, map_segment_at(map, 0)));
	const uint64_t *word;
	struct txm_info info;

	REQUIRE(!txm_info(region, &info));
	do {
		uint64_t r = test_random(seed), n = r / 4;

		word = txm_ptr(region,
			       r % 4 == 0 ? map + n % 6 * 8 :
			       r % 4 == 1 ? table + n % 2048 * 8 :
					    8 + n % (info.size / 8 - 1) * 8);
	} while (!test_get(region, word));
	return word;
}

TEST_F(map, a_corrupt_word_gives_errors)
{
	const int rounds = SCALED(400, 12);
	int caught = 0, failed = 0;
	struct txm_report report;
	uint64_t seed = 3;

	fill(self->region, self->map, 1300);
	for (int round = 0; round < rounds; round++) {
		const uint64_t *word =
			pick_word(self->region, self->map, &seed);
		uint64_t old = test_get(self->region, word);
		uint64_t r = test_random(&seed);

		test_set(self->region, word,
			 round % 2 ? r : old ^ 1ULL << r % 64);
		caught += txm_verify(self->region, &report) == -EUCLEAN;
		failed += exercise(self->region, self->map, &seed);
		test_set(self->region, word, old);
	}
	EXPECT_LT(rounds / SCALED(2, 6), caught);
	EXPECT_LT(rounds / SCALED(4, 20), failed);
	EXPECT_EQ(1300, verified(self->region).items);
}

TEST_F(map, a_cycle_of_stripes_is_an_error)
{
	const txm_ref map = self->map;
	struct txm_tx *tx = begin(self->region, 0);
	txm_ref table =
		txm_load(tx, txm_ptr(self->region, map_segment_at(map, 0)));

	for (txm_ref n = 0; n < MAP_MIN_BUCKETS; n++) {
		struct map_stripe full = { .slots = { 1, 1, 1, 1, 1, 1, 1 } };

		full.link = table + (n + 1) % 5 * MAP_STRIPE + MAP_MIN_DEPTH;
		txm_write(tx, txm_ptr(self->region, table + n * MAP_STRIPE),
			  &full, sizeof(full));
	}
	ASSERT_EQ(0, txm_commit(tx));
	EXPECT_FAILURE(-EUCLEAN, 0, put_number(tx, map, 1));
	EXPECT_FAILURE(-EUCLEAN, 0, txm_map_destroy(tx, map));
}

TEST_HARNESS_MAIN
