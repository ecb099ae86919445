/* SPDX-License-Identifier: GPL-2.0 */
/* A heap of objects that the root lists, for the tests that save and restore one. */
#ifndef TXM_SLOTS_H
#define TXM_SLOTS_H

#include <sys/mman.h>

#include "test.h"

#define MIB (1 << 20)
#define SLOTS 64

FIXTURE(one)
{
	struct txm_region *region;
};
FIXTURE_SETUP(one)
{
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
}
FIXTURE_TEARDOWN(one)
{
	txm_close(self->region);
}

static inline int dump(struct txm_region *region)
{
	int fd = memfd_create("dump", 0);

	REQUIRE(!txm_dump(region, fd, NULL, NULL) && !lseek(fd, 0, SEEK_SET));
	return fd;
}

/* The root has a reference and a size for each slot. */
struct change {
	struct txm_region *region;
	unsigned int slot;
	size_t size; /* of its new object, or 0 for none */
	int byte; /* to fill that with */
};

static inline int change(struct txm_tx *tx, void *arg)
{
	static char bytes[MIB];
	const struct change *c = arg;
	const uint64_t *slot =
		(const uint64_t *)txm_root(c->region) + 2 * c->slot;
	txm_ref ref = 0;

	if (txm_load(tx, slot))
		txm_free(tx, txm_load(tx, slot));
	if (c->size && !txm_alloc(tx, c->size, &ref) && c->byte)
		txm_write(tx, txm_ptr(c->region, ref),
			  memset(bytes, c->byte, c->size), c->size);
	txm_store(tx, slot, ref);
	return txm_store(tx, slot + 1, c->size);
}

static inline void set(struct txm_region *region, unsigned int slot,
		       size_t size, int byte)
{
	REQUIRE(!txm_atomic(region, 0, change,
			    &(struct change){ region, slot, size, byte }));
}

/* Few sizes and bytes, so that memory often comes back with what it had. */
static inline void stir(struct txm_region *region, uint64_t *seed, int changes)
{
	static const size_t sizes[] = { 0, 0, 16, 40, 90, 1900, 5000, 20000 };

	while (changes--) {
		uint64_t dice = test_random(seed) >> 8;

		set(region, dice % SLOTS, sizes[dice / SLOTS % 8],
		    dice / SLOTS / 8 % 3);
	}
}

static inline bool is_same(struct txm_region *a, struct txm_region *b)
{
	const uint64_t *slots = txm_root(a);
	struct txm_report report;

	if (memcmp(slots, txm_root(b), 16 * SLOTS) || txm_verify(b, &report))
		return false;
	for (int i = 0; i < 2 * SLOTS; i += 2)
		if (slots[i] && memcmp(txm_ptr(a, slots[i]),
				       txm_ptr(b, slots[i]), slots[i + 1]))
			return false;
	return true;
}

#endif /* TXM_SLOTS_H */
