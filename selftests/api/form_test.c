// SPDX-License-Identifier: GPL-2.0
/* The hash map's two stored forms: choosing one, converting, and packs. */
#include <sys/mman.h>

#include "selftests/common/forms.h"
#include "selftests/common/test.h"

#define KEYS (TEST_FLAGS ? 12000 : 3000)
#define BATCH 100

static struct txm_region *region;
static txm_ref map;

struct item {
	uint64_t key[2], value[8];
};

static struct item item_of(uint64_t n)
{
	struct item item = { .key = { n, ~n } };

	for (int i = 0; i < 8; i++)
		item.value[i] = 0x5ec2e7ULL << 40 | n;
	return item;
}

static struct txm_tx *begin(void)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	return tx;
}

static int put(struct txm_tx *tx, void *n)
{
	struct item item = item_of(*(uint64_t *)n);

	return txm_map_put(tx, map, item.key, 16, item.value, 64);
}

static int drop(struct txm_tx *tx, void *n)
{
	return txm_map_delete(tx, map, item_of(*(uint64_t *)n).key, 16);
}

static int check(struct txm_tx *tx, void *n)
{
	struct item item = item_of(*(uint64_t *)n);
	uint64_t value[8];
	size_t size = sizeof(value);

	return txm_map_get(tx, map, item.key, 16, value, &size) ?:
		       size != 64 || memcmp(value, item.value, 64);
}

static void each(int (*call)(struct txm_tx *, void *), uint64_t from,
		 uint64_t to, uint64_t stride)
{
	while (from < to) {
		struct txm_tx *tx = begin();

		for (int i = 0; i < BATCH && from < to; i++, from += stride)
			REQUIRE(!call(tx, &from));
		REQUIRE(!txm_commit(tx));
	}
}

static void set_form(unsigned form)
{
	struct txm_tx *tx = begin();

	REQUIRE(!txm_map_set_form(tx, form) && !txm_commit(tx));
}

static unsigned form_of(txm_ref ref)
{
	struct txm_tx *tx;
	unsigned form;

	REQUIRE(!txm_begin(region, TXM_TX_READONLY, &tx));
	REQUIRE(!txm_map_form(tx, ref, &form) && !txm_commit(tx));
	return form;
}

static txm_ref open_map(const char *name)
{
	struct txm_tx *tx = begin();
	txm_ref ref;

	REQUIRE(!txm_map_open(tx, name, TXM_CREATE, &ref) && !txm_commit(tx));
	return ref;
}

/* A region with a map "m" as any program gets it. Form 0 is the region's own. */
static void make(unsigned form, uint64_t capacity)
{
	const struct txm_options options = { .capacity = capacity };

	txm_close(region);
	REQUIRE(!txm_open(NULL, TEST_FLAGS, &options, &region));
	if (form)
		set_form(form);
	map = open_map("m");
}

static struct txm_report verified(void)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static int dumped(void)
{
	int fd = memfd_create("dump", 0);

	REQUIRE(!txm_dump(region, fd, NULL, NULL) && !lseek(fd, 0, SEEK_SET));
	return fd;
}

static void move_to(unsigned kind)
{
	int fd = dumped();

	txm_close(region);
	REQUIRE(!txm_restore(fd, NULL, kind, NULL, NULL, NULL, &region));
	close(fd);
}

TEST(only_a_kernel_region_waits_to_be_told)
{
	const unsigned usual = TEST_FLAGS ? 2 : 1;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, NULL, &region));
	EXPECT_EQ(usual, form_of(0));
	map = open_map("m");
	EXPECT_EQ(usual, form_of(map));
	set_form(3 - usual);
	move_to(TEST_FLAGS);
	EXPECT_EQ(3 - usual, form_of(0));
	EXPECT_EQ(3 - usual, form_of(open_map(NULL)));
	EXPECT_EQ(usual, form_of(open_map("m")));
}

TEST(a_restore_chooses_nothing)
{
	ASSERT_EQ(0, txm_open(NULL, TXM_LOCAL, NULL, &region));
	map = open_map("m");
	each(put, 0, 2000, 1);
	move_to(TEST_FLAGS);
	EXPECT_EQ(2, form_of(map));
	EXPECT_EQ(TEST_FLAGS ? 2 : 1, form_of(open_map(NULL)));
	each(check, 0, 2000, 1);
}

TEST(misuse_is_an_error)
{
	struct txm_tx *tx;
	unsigned form;

	make(1, 0);
	EXPECT_EQ(-EPERM, txm_map_convert(region, map));
	EXPECT_NE(NULL, strstr(txm_last_error(), "txmem form"));
	EXPECT_EQ(1, form_of(map));
	EXPECT_EQ(-EBADR, txm_map_convert(region, map + 64));
	EXPECT_EQ(-EINVAL, txm_map_convert(NULL, map));
	for (form = 0; form <= 3; form += 3) {
		EXPECT_EQ(-EINVAL, txm_map_set_form(tx = begin(), form));
		txm_abort(tx);
	}
	EXPECT_EQ(-EBADR, txm_map_form(tx = begin(), map + 64, &form));
	txm_abort(tx);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_READONLY, &tx));
	EXPECT_EQ(-EROFS, txm_map_set_form(tx, 2));
	txm_abort(tx);
}

/* An entry of 88 bytes takes 91 in a pack, and 128 by itself. */
TEST(a_large_map_packs_its_entries)
{
	uint64_t bytes[3];

	for (unsigned form = 1; form <= 2; form++) {
		make(form, 0);
		each(put, 0, KEYS, 1);
		bytes[form] = verified().container_bytes;
	}
	EXPECT_LT(bytes[2] + (KEYS - 2000) * 30, bytes[1]);
}

/* Counts the keys of a range whose update aborts one of @key. */
static int neighbours(uint64_t key, uint64_t from, uint64_t to)
{
	int count = 0;

	for (; from < to; from++) {
		struct txm_tx *tx = begin();

		REQUIRE(!put(tx, &key));
		REQUIRE(!txm_atomic(region, TXM_TX_INDEPENDENT, put, &from));
		count += txm_commit(tx) && from != key;
	}
	return count;
}

TEST(updates_meet_only_in_a_large_map_and_then_seldom)
{
	int next = 0;

	make(2, 0);
	each(put, 0, 200, 1);
	EXPECT_EQ(0, neighbours(150, 0, 200));
	each(put, 200, KEYS, 1);
	EXPECT_GE(2, neighbours(KEYS - 100, KEYS - 200, KEYS));
	for (uint64_t n = KEYS - 201; n < KEYS - 1; n++)
		next += neighbours(n + 1, n, n + 1);
	EXPECT_GT(200 / 2, next);
}

static bool has_value(int fd, uint64_t n)
{
	size_t size = lseek(fd, 0, SEEK_END);
	void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
	bool found = memmem(bytes, size, item_of(n).value, 8);

	munmap(bytes, size);
	return found;
}

TEST(a_dump_has_no_deleted_value)
{
	int fd;

	make(2, 0);
	each(put, 0, 3000, 1);
	each(drop, 2000, 2900, 1);
	each(put, 3000, 3100, 1);
	each(drop, 2900, 3100, 2);
	fd = dumped();
	for (uint64_t n = 2000; n < 3100; n += n < 2900 ? 10 : 3)
		ASSERT_EQ(n > 2900 && n % 2, has_value(fd, n));
}

TEST(a_new_pack_keeps_nothing_of_what_its_page_held)
{
	const struct item gone = item_of(7);
	struct txm_tx *tx;
	txm_ref object;

	make(1, 0);
	test_make_map(tx = begin(), NULL, 2, &map);
	txm_alloc(tx, 8000, &object);
	for (size_t at = 0; at < 8000; at += 64)
		txm_write(tx, txm_ptr(region, object + at), gone.value, 64);
	txm_free(tx, object);
	ASSERT_EQ(0, txm_commit(tx));
	each(put, 0, 1, 1);
	EXPECT_TRUE(has_value(dumped(), 0));
	EXPECT_FALSE(has_value(dumped(), 7));
}

static uint64_t fill_up(uint64_t n)
{
	int err;

	while (!(err = txm_atomic(region, 0, put, &n)))
		n++;
	REQUIRE(err == -ENOSPC);
	return n;
}

/* Each lane gets some of the free cells, as if from threads of its own. */
TEST(any_thread_can_use_every_free_cell)
{
	uint64_t count, back = 0;

	make(2, 400 << 10);
	count = fill_up(0);
	for (uint64_t n = count - 600; n < count; n += 20) {
		txm_self.lane_shift++;
		each(drop, n, n + 1, 1);
	}
	for (uint64_t n = count - 600; n < count; n += 20)
		back += !txm_atomic(region, 0, put, &n);
	/* A few may find that their buckets have no room. */
	EXPECT_LE(20, back);
	verified();
}

TEST(a_thread_uses_cells_that_another_has_freed)
{
	uint64_t bytes;

	make(2, 0);
	each(put, 0, 3000, 1);
	bytes = verified().container_bytes;
	txm_self.lane_shift++;
	each(drop, 2000, 3000, 2);
	txm_self.lane_shift++;
	each(put, 2000, 3000, 2);
	EXPECT_GT(bytes + 3 * 4096, verified().container_bytes);
}

TEST(verify_sees_any_change_to_a_pack)
{
	struct txm_report report;
	const uint64_t *header;
	struct txm_value value;
	struct txm_tx *tx;

	make(1, 0);
	REQUIRE(!test_make_map(tx = begin(), NULL, 2, &map) && !txm_commit(tx));
	each(put, 0, 20, 1);
	ASSERT_EQ(0,
		  txm_map_find(tx = begin(), map, item_of(0).key, 16, &value));
	txm_abort(tx);
	header = (const uint64_t *)((uintptr_t)value.at / 4096 * 4096 + 64);
	for (unsigned bit = 0; bit < 512; bit += TEST_FLAGS ? 1 : 13) {
		const uint64_t *word = &header[bit / 64];
		uint64_t old = test_get(region, word),
			 new = old ^ 1ULL << bit % 64;

		/* Any small number ends a list. */
		if (word == header && new <= MAP_ENOUGH)
			continue;
		test_set(region, word, new);
		ASSERT_EQ(-EUCLEAN, txm_verify(region, &report))
		TH_LOG("bit %u", bit);
		test_set(region, word, old);
	}
	verified();
}

static void make_old_map(void)
{
	make(1, 0);
	each(put, 0, KEYS, 1);
	set_form(2);
}

/* Not 0 if its entry is yet to be moved into a pack. */
static int pack(struct txm_tx *tx, void *n)
{
	return txm_map_pack_key(tx, map, item_of(*(uint64_t *)n).key, 16);
}

/* Of the keys, one in @stride must be in a pack. */
static void expect_converted(uint64_t stride)
{
	REQUIRE(open_map("m") == map && form_of(map) == 2);
	REQUIRE(verified().items == KEYS);
	each(check, 0, KEYS, 1);
	each(pack, 0, KEYS, stride);
}

TEST(conversion_needs_next_to_no_room)
{
	struct txm_report before;

	make_old_map();
	before = verified();
	ASSERT_EQ(0, txm_map_convert(region, map));
	expect_converted(1);
	EXPECT_GT(before.container_bytes - KEYS * 28,
		  verified().container_bytes);
	EXPECT_GE(before.heap_bytes + (128 << 10), verified().heap_bytes);
}

TEST(conversion_without_room_loses_nothing)
{
	uint64_t count;

	make(1, 400 << 10);
	count = fill_up(0);
	set_form(2);
	EXPECT_EQ(-ENOSPC, txm_map_convert(region, map));
	EXPECT_EQ(count, verified().items);
	each(drop, count - 200, count, 1);
	EXPECT_EQ(0, txm_map_convert(region, map));
	each(check, 0, count - 200, 1);
	EXPECT_LT(count + 300, fill_up(count - 200));
}

static int convert(void *done)
{
	int err = txm_map_convert(region, map);

	__atomic_store_n((uint64_t *)done, 1, __ATOMIC_RELEASE);
	return err;
}

TEST(a_map_is_used_while_it_is_converted)
{
	uint64_t *done = test_shared(8), seed = 1;
	struct test_peer peer;

	make_old_map();
	test_start(&peer, convert, done);
	while (!__atomic_load_n(done, __ATOMIC_ACQUIRE)) {
		uint64_t n = test_random(&seed) % KEYS | 1;

		ASSERT_EQ(0, txm_atomic(region, TXM_TX_READONLY, check, &n));
		ASSERT_EQ(0, txm_atomic(region, 0, drop, &n));
		ASSERT_EQ(0, txm_atomic(region, 0, put, &n));
	}
	ASSERT_EQ(0, test_join(&peer));
	/* A thread's first entries of a size go in no pack. */
	expect_converted(2);
}

#ifndef TXM_TEST_LOCAL
TEST(a_killed_conversion_can_be_finished)
{
	uint64_t *done = test_shared(8), seed = 1;

	make_old_map();
	for (int i = 0; i < (TEST_FLAGS ? 8 : 3); i++) {
		uint64_t commits = test_stats(region).commits;
		pid_t pid = test_fork(convert, done);

		while (test_stats(region).commits < commits + 3 &&
		       !__atomic_load_n(done, __ATOMIC_ACQUIRE))
			test_sleep_us(100);
		test_sleep_us(test_random(&seed) % 1000);
		kill(pid, SIGKILL);
		test_wait(pid);
		ASSERT_EQ(KEYS, verified().items);
	}
	ASSERT_EQ(0, txm_map_convert(region, map));
	expect_converted(1);
}
#endif

TEST_HARNESS_MAIN
