/* SPDX-License-Identifier: GPL-2.0 */
/* A hash map of each form, for tests. The guest is slow, so it runs fewer rounds. */
#ifndef TXM_MAP_FIXTURE_H
#define TXM_MAP_FIXTURE_H

#include "selftests/common/forms.h"
#include "selftests/common/test.h"

#define MIB (1 << 20)
#define SCALED(native, guest) (TEST_FLAGS ? (native) : (guest))

static inline struct txm_tx *begin(struct txm_region *region, unsigned flags)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, flags, &tx));
	return tx;
}

static inline txm_ref new_map(struct txm_region *region, unsigned form)
{
	struct txm_tx *tx = begin(region, 0);
	txm_ref map;

	REQUIRE(!test_make_map(tx, NULL, form, &map) && !txm_commit(tx));
	return map;
}

static inline struct txm_report verified(struct txm_region *region)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static inline void destroy_leaves_nothing(struct txm_region *region,
					  txm_ref map)
{
	struct txm_tx *tx = begin(region, 0);
	struct txm_report report;

	REQUIRE(!txm_map_destroy(tx, map) && !txm_commit(tx));
	report = verified(region);
	REQUIRE(!report.containers && report.free_bytes == report.heap_bytes);
}

static inline int put_number(struct txm_tx *tx, txm_ref map, uint64_t n)
{
	return txm_map_put(tx, map, &n, sizeof(n), &n, sizeof(n));
}

static inline int delete_number(struct txm_tx *tx, txm_ref map, uint64_t n)
{
	return txm_map_delete(tx, map, &n, sizeof(n));
}

static inline void fill(struct txm_region *region, txm_ref map, uint64_t count)
{
	struct txm_tx *tx = begin(region, 0);

	while (count--)
		REQUIRE(!put_number(tx, map, count));
	REQUIRE(!txm_commit(tx));
}

static inline uint64_t buckets_of(struct txm_region *region, txm_ref map)
{
	txm_ref tally = test_get(region, txm_ptr(region, MAP_HEAD(map, tally)));

	return test_get(region, txm_ptr(region, tally));
}

FIXTURE(map)
{
	struct txm_region *region;
	txm_ref map;
};

FIXTURE_VARIANT(map)
{
	unsigned form;
};

FIXTURE_VARIANT_ADD(map, form1){ 1 };
FIXTURE_VARIANT_ADD(map, form2){ 2 };

FIXTURE_SETUP(map)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
	self->map = new_map(self->region, variant->form);
}

FIXTURE_TEARDOWN(map)
{
	txm_close(self->region);
}

static inline int stop_scan(struct txm_tx *tx, const void *key, size_t key_size,
			    struct txm_value value, void *left)
{
	(void)tx, (void)key, (void)key_size, (void)value;
	return --*(int *)left ? 0 : 7;
}

#define EXPECT_FAILURE(error, flags, call)                      \
	do {                                                    \
		struct txm_tx *tx = begin(self->region, flags); \
		EXPECT_EQ(error, call);                         \
		EXPECT_EQ(error, txm_commit(tx));               \
	} while (0)

#endif /* TXM_MAP_FIXTURE_H */
