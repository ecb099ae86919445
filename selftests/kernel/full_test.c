// SPDX-License-Identifier: GPL-2.0
/* A user at the memory limit can go on working, and copies have their own. */
#include <sys/mman.h>

#include "selftests/common/knobs.h"
#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define MIB (1 << 20)
#define USER 4243

static char bytes[4 * MIB];
static struct txm_region *region;

/* Only a child may crash, so that other tests find the limits as they were. */
static int run_limited(const char *user_mb, const char *copy_mb,
		       int (*run)(void *), const void *arg)
{
	int status;

	REQUIRE(!knob_set(PARAMETER("user_limit_mb"), user_mb));
	REQUIRE(!knob_set(PARAMETER("copy_limit_mb"), copy_mb));
	status = test_wait(test_fork(run, (void *)arg));
	REQUIRE(!knob_set(PARAMETER("user_limit_mb"), "0"));
	REQUIRE(!knob_set(PARAMETER("copy_limit_mb"), "0"));
	return status;
}

struct keys {
	uint32_t first, count;
	size_t size; /* of the value to put, or 0 to delete */
};

static int change(struct txm_tx *tx, void *arg)
{
	const struct keys *keys = arg;
	txm_ref map;
	int err = txm_map_open(tx, "map", TXM_CREATE, &map);

	for (uint32_t key = keys->first;
	     !err && key < keys->first + keys->count; key++)
		err = keys->size ? txm_map_put(tx, map, &key, sizeof(key),
					       bytes, keys->size) :
				   txm_map_delete(tx, map, &key, sizeof(key));
	return err;
}

static int destroy(struct txm_tx *tx, void *unused)
{
	txm_ref map;

	(void)unused;
	return txm_map_open(tx, "map", 0, &map) ?: txm_map_destroy(tx, map);
}

static void fill_the_limit(void)
{
	struct keys keys = { .count = 20, .size = 1000 };
	int err;

	while (!(err = txm_atomic(region, 0, change, &keys)))
		keys.first += keys.count;
	REQUIRE(err == -EDQUOT && keys.first > 1000);
	for (struct txm_info info; !txm_info(region, &info);)
		if (txm_grow(region, info.size + 1))
			break;
}

static int empty_and_restore(void *engine)
{
	const struct txm_options options = { .engine = engine };
	struct keys some = { .count = 1000 };
	struct keys large = { .count = 1, .size = MIB };
	int dump = memfd_create("dump", 0);
	struct txm_report report;

	REQUIRE(!setuid(USER));
	memset(bytes, 1, sizeof(bytes));
	REQUIRE(!txm_open(NULL, 0, &options, &region));
	fill_the_limit();
	REQUIRE(!txm_dump(region, dump, NULL, NULL));
	REQUIRE(!txm_atomic(region, 0, change, &some));
	REQUIRE(!txm_atomic(region, TXM_TX_PRIORITY, destroy, NULL));
	REQUIRE(!txm_atomic(region, 0, change, &large));
	txm_close(region);

	REQUIRE(!lseek(dump, 0, SEEK_SET));
	REQUIRE(!txm_restore(dump, NULL, 0, NULL, NULL, NULL, &region));
	REQUIRE(!txm_verify(region, &report));
	return report.items <= 1000;
}

TEST(a_full_region_can_be_emptied_refilled_and_restored)
{
	EXPECT_EQ(0, run_limited("3", "0", empty_and_restore, NULL));
	EXPECT_EQ(0, run_limited("3", "0", empty_and_restore, "lp"));
}

static int write_bytes(struct txm_tx *tx, void *size)
{
	return txm_write(tx, txm_root(region), bytes, (size_t)size);
}

static int exceed_the_copy_limit(void *unused)
{
	(void)unused;
	REQUIRE(!test_open(NULL, sizeof(bytes), &region));
	REQUIRE(!setuid(USER));
	/* Each copy is given back, after a failure too. */
	for (int i = 0; i < 3; i++) {
		REQUIRE(txm_atomic(region, 0, write_bytes,
				   (void *)(2UL * MIB)) == -EDQUOT);
		REQUIRE(!txm_atomic(region, 0, write_bytes, (void *)MIB));
	}
	return 0;
}

TEST(copies_have_a_limit_of_their_own)
{
	EXPECT_EQ(0, run_limited("0", "2", exceed_the_copy_limit, NULL));
}

/* The region is root's, and was made before the limit fell. */
static int watch_much(void *raw_region)
{
	static struct txmem_read reads[8192];
	const struct txmem_watch args = { .nr_reads = ARRAY_SIZE(reads),
					  .reads = RAW_PTR(reads) };
	const struct raw_region *raw = raw_region;
	int count = 0, fd;

	REQUIRE(!setuid(USER));
	for (uint32_t i = 0; i < ARRAY_SIZE(reads); i++)
		reads[i].stripe = 2 * i;
	while ((fd = raw_ioctl(raw->fd, TXMEM_IOC_WATCH, &args)) >= 0)
		count++;
	return fd == -EDQUOT ? count : 0;
}

TEST(that_limit_is_twice_the_other_and_covers_watches)
{
	struct raw_region raw;

	raw_create(&raw, NULL, MIB, MIB);
	EXPECT_EQ(2 * MIB / (8192 * 48),
		  run_limited("1", "0", watch_much, &raw));
}

TEST_HARNESS_MAIN
