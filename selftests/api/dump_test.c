// SPDX-License-Identifier: GPL-2.0
/* txm_dump() and txm_restore(). */
#include <fcntl.h>
#include <sys/mman.h>

#include "selftests/common/test.h"

#define BYTES (1 << 20)
#define WORDS (BYTES / 8)

static int new_file(void)
{
	int fd = memfd_create("dump", 0);

	REQUIRE(fd >= 0);
	return fd;
}

static int dump(struct txm_region *region)
{
	int fd = new_file();

	REQUIRE(!txm_dump(region, fd, NULL, NULL));
	return fd;
}

static int restore(int fd, const char *engine, struct txm_region **out)
{
	const struct txm_options options = { .engine = engine };

	REQUIRE(!lseek(fd, 0, SEEK_SET));
	return txm_restore(fd, NULL, TEST_FLAGS, &options, NULL, NULL, out);
}

static int put_item(struct txm_tx *tx, void *unused)
{
	txm_ref map;

	(void)unused;
	return txm_map_open(tx, "map", TXM_CREATE, &map) ?:
		       txm_map_put(tx, map, "key", 3, "value", 5);
}

REGION_FIXTURE(engines, 4096);

TEST_F(engines, a_dump_restores_on_this_engine_and_on_another)
{
	const char *const wanted[] = { NULL, TEST_FLAGS == TXM_DIRECT ?
						     "tl2-extend" :
						     "tl2" };
	struct txm_info before, after;
	struct txm_report report;
	struct txm_region *copy;
	int fd;

	test_set(self->region, &self->words[511], 7);
	ASSERT_EQ(0, txm_atomic(self->region, 0, put_item, NULL));
	txm_info(self->region, &before);
	fd = dump(self->region);
	EXPECT_GT(before.size, lseek(fd, 0, SEEK_CUR));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, restore(fd, wanted[i], &copy));
		txm_info(copy, &after);
		EXPECT_STREQ(wanted[i] ?: variant->engine, after.engine);
		ASSERT_EQ(before.size, after.size);
		EXPECT_EQ(before.root_size, after.root_size);
		EXPECT_EQ(0, memcmp(self->words, txm_root(copy), before.size));
		EXPECT_EQ(0, txm_verify(copy, &report));
		EXPECT_EQ(1, report.items);
		txm_close(copy);
	}
}

struct writer {
	struct txm_region *region;
	uint64_t *flags; /* commits, and whether to stop */
};

/* Keeps the sum of the words at 0, and often takes pages back to all zero. */
static int move(struct txm_tx *tx, void *arg)
{
	const struct writer *writer = arg;
	const uint64_t *words = txm_root(writer->region);
	const uint64_t *far = &words[WORDS - 1 - writer->flags[0] % 7 * 512];
	uint64_t old = txm_load(tx, far);

	txm_store(tx, far, !old);
	return txm_add(tx, words, old - !old);
}

static int write_until_told(void *arg)
{
	struct writer *writer = arg;

	while (!__atomic_load_n(&writer->flags[1], __ATOMIC_RELAXED)) {
		REQUIRE(!txm_atomic(writer->region, 0, move, writer));
		__atomic_add_fetch(writer->flags, 1, __ATOMIC_RELEASE);
	}
	return 0;
}

TEST(a_dump_under_live_writers_is_one_state)
{
	struct writer writer = { .flags = test_shared(16) };
	struct test_peer peer;

	ASSERT_EQ(0, test_open(NULL, BYTES, &writer.region));
	test_start(&peer, write_until_told, &writer);
	for (int round = 1; round <= 10; round++) {
		struct txm_region *copy;
		uint64_t sum = 0;

		ASSERT_TRUE(test_await(writer.flags, 100 * round));
		ASSERT_EQ(0, restore(dump(writer.region), NULL, &copy));
		for (size_t i = 0; i < WORDS; i++)
			sum += ((const uint64_t *)txm_root(copy))[i];
		EXPECT_EQ(0, sum);
		txm_close(copy);
	}
	__atomic_store_n(&writer.flags[1], 1, __ATOMIC_RELAXED);
	EXPECT_EQ(0, test_join(&peer));
	txm_close(writer.region);
}

/* Gives every byte of the root the next value. */
static void rewrite(uint64_t done, uint64_t total, void *region)
{
	static char bytes[2 * BYTES];
	struct txm_tx *tx;

	(void)done, (void)total;
	REQUIRE(!txm_begin(region, 0, &tx));
	txm_write(tx, txm_root(region),
		  memset(bytes, bytes[0] + 1, sizeof(bytes)), sizeof(bytes));
	REQUIRE(!txm_commit(tx));
}

TEST(a_dump_that_outlives_its_snapshot_still_has_one_state)
{
	const struct txm_options options = { .root_size = 2 * BYTES,
					     .history = 8192 };
	int fd = new_file();
	struct txm_region *region, *copy;

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &region));
	rewrite(0, 0, region);
	ASSERT_EQ(0, txm_dump(region, fd, rewrite, region));
	ASSERT_EQ(0, lseek(fd, 0, SEEK_SET));
	ASSERT_EQ(0,
		  txm_restore(fd, NULL, TEST_FLAGS, NULL, NULL, NULL, &copy));
	EXPECT_LT(1, *(const char *)txm_root(copy));
	EXPECT_EQ(0, memcmp(txm_root(copy), (const char *)txm_root(copy) + 1,
			    2 * BYTES - 1));
	txm_close(copy);
	txm_close(region);
}

struct late_writer {
	struct txm_region *region;
	bool has_written;
};

/* Once the dump is half done, it zeroes the first page and overruns any snapshot. */
static void write_late(uint64_t done, uint64_t total, void *arg)
{
	struct late_writer *writer = arg;
	const uint64_t *words = txm_root(writer->region);

	if (done < total / 2 || writer->has_written)
		return;
	writer->has_written = true;
	test_set(writer->region, words, 0);
	for (int i = 1; i <= 100; i++)
		test_set(writer->region, &words[2 * WORDS - i * STRIDE], i);
}

TEST_F(engines, a_dump_mends_what_it_wrote_before_the_first_commit)
{
	const struct txm_options options = { .engine = variant->engine,
					     .root_size = 2 * BYTES,
					     .history = 8192 };
	struct late_writer writer = { 0 };
	struct txm_region *copy;
	const uint64_t *words;
	int fd = new_file();

	ASSERT_EQ(0, txm_open(NULL, TEST_FLAGS, &options, &writer.region));
	words = txm_root(writer.region);
	for (int i = 0; i < 2 * WORDS; i += 4096)
		test_set(writer.region, &words[i], i + 1);
	ASSERT_EQ(0, txm_dump(writer.region, fd, write_late, &writer));
	ASSERT_EQ(0, restore(fd, NULL, &copy));
	EXPECT_EQ(0, words[0]);
	EXPECT_EQ(0, memcmp(words, txm_root(copy), 2 * BYTES));
	txm_close(copy);
	txm_close(writer.region);
}

static int restore_bytes(const char *bytes, size_t size)
{
	struct txm_region *copy;
	int fd = new_file(), err;

	REQUIRE(write(fd, bytes, size) == (ssize_t)size);
	err = restore(fd, NULL, &copy);
	REQUIRE(!err == !!copy);
	txm_close(copy);
	close(fd);
	return err;
}

TEST(damage_anywhere_is_refused)
{
	struct txm_region *region;
	char bytes[8192] = { 0 };
	ssize_t size;

	ASSERT_EQ(0, test_open(NULL, 16384, &region));
	test_set(region, (const uint64_t *)txm_root(region) + 600, 7);
	size = pread(dump(region), bytes, sizeof(bytes), 0);
	txm_close(region);
	ASSERT_EQ(128 + 16 + 4096 + 16, size);
	ASSERT_EQ(0, restore_bytes(bytes, size));
	EXPECT_EQ(-EBADMSG, restore_bytes(bytes, size + 1));
	for (ssize_t at = 0; at < size;
	     at += at < 150 || at > size - 300 ? 1 : 97) {
		int expected = at < 8 ? -EILSEQ : -EBADMSG;

		EXPECT_EQ(expected, restore_bytes(bytes, at));
		bytes[at] ^= 1 << at % 7;
		EXPECT_EQ(expected, restore_bytes(bytes, size));
		bytes[at] ^= 1 << at % 7;
	}
}

struct piped {
	struct txm_region *region;
	int ends[2];
};

static int dump_late(void *arg)
{
	struct piped *piped = arg;
	int err;

	test_sleep_us(50000);
	err = txm_dump(piped->region, piped->ends[1], NULL, NULL);
	close(piped->ends[1]);
	return err;
}

TEST(a_pipe_that_does_not_block_is_waited_for)
{
	struct txm_region *copy;
	struct test_peer dumper;
	const uint64_t *words;
	struct piped piped;

	ASSERT_EQ(0, test_open(NULL, BYTES, &piped.region));
	words = txm_root(piped.region);
	for (int i = 0; i < WORDS; i += 512)
		test_set(piped.region, &words[i], i + 1);
	ASSERT_EQ(0, pipe2(piped.ends, O_NONBLOCK));
	test_start(&dumper, dump_late, &piped);
	if (!TEST_THREADS)
		close(piped.ends[1]);
	ASSERT_EQ(0, txm_restore(piped.ends[0], NULL, TEST_FLAGS, NULL, NULL,
				 NULL, &copy));
	EXPECT_EQ(0, test_join(&dumper));
	EXPECT_EQ(0, memcmp(words, txm_root(copy), BYTES));
	txm_close(copy);
	txm_close(piped.region);
}

TEST_HARNESS_MAIN
