// SPDX-License-Identifier: GPL-2.0
/* txm_checkpoint(). */
#include <fcntl.h>
#include <sys/stat.h>

#include "selftests/common/slots.h"

static char directory[32], path[64];

static void remove_directory(void)
{
	unlink(path);
	REQUIRE(!rmdir(directory));
}

static void make_directory(void)
{
	REQUIRE(mkdtemp(strcpy(directory, "/tmp/txmem-XXXXXX")));
	sprintf(path, "%s/file", directory);
}

FIXTURE(kept)
{
	struct txm_region *region;
};
ENGINE_VARIANTS(kept);
FIXTURE_SETUP(kept)
{
	make_directory();
	self->region = NULL;
}
FIXTURE_TEARDOWN(kept)
{
	txm_close(self->region);
	remove_directory();
}

static struct stat file_now(void)
{
	struct stat file;

	REQUIRE(!stat(path, &file));
	return file;
}

static int try_restore(struct txm_region **out)
{
	int fd = open(path, O_RDONLY);
	int err = txm_restore(fd, NULL, TEST_FLAGS, NULL, NULL, NULL, out);

	close(fd);
	return err;
}

static struct txm_region *restored(void)
{
	struct txm_region *copy;

	REQUIRE(!try_restore(&copy));
	return copy;
}

static uint64_t size_of(struct txm_region *region)
{
	struct txm_info info;

	REQUIRE(!txm_info(region, &info));
	return info.size;
}

static bool is_kept(struct txm_region *region)
{
	struct txm_region *copy = restored();
	bool same = is_same(region, copy);

	txm_close(copy);
	return same;
}

TEST_F(kept, it_follows_allocations_frees_and_replacements)
{
	uint64_t seed = 1;
	int old;

	ASSERT_EQ(0, test_open(variant->engine, 4096, &self->region));
	stir(self->region, &seed, 40);
	old = dump(self->region);
	for (int round = 0; round < 16; round++) {
		stir(self->region, &seed, round % 4 * 8);
		if (round % 4 == 0) {
			ASSERT_EQ(0, lseek(old, 0, SEEK_SET));
			ASSERT_EQ(0,
				  txm_replace(self->region, old, NULL, NULL));
		}
		ASSERT_EQ(0, txm_checkpoint(self->region, path));
		ASSERT_TRUE(is_kept(self->region));
	}
}

TEST_F(kept, it_writes_only_what_has_changed)
{
	static char ones[MIB / 4];
	struct txm_region *copy;
	const uint64_t *words;
	struct stat first, next;
	struct txm_tx *tx;

	ASSERT_EQ(0, test_open(variant->engine, sizeof(ones), &self->region));
	words = txm_root(self->region);
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	txm_write(tx, words, memset(ones, 1, sizeof(ones)), sizeof(ones));
	ASSERT_EQ(0, txm_commit(tx));
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	first = file_now();
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	next = file_now();
	EXPECT_EQ(0,
		  memcmp(&first.st_mtim, &next.st_mtim, sizeof(next.st_mtim)));
	EXPECT_EQ(first.st_size, next.st_size);

	for (size_t i = 0; i < sizeof(ones) / 8; i += 100 * STRIDE)
		test_set(self->region, &words[i], i);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	next = file_now();
	EXPECT_EQ(first.st_ino, next.st_ino);
	EXPECT_LT(next.st_size - first.st_size, first.st_size / 50);
	copy = restored();
	EXPECT_EQ(0, memcmp(words, txm_root(copy), sizeof(ones)));
	txm_close(copy);
}

struct mover {
	struct txm_region *region;
	uint64_t *flags; /* commits, and whether to stop */
	uint64_t seed;
};

/* Replaces an object, and keeps the sum of the objects' first words in the root. */
static int move(struct txm_tx *tx, void *arg)
{
	const struct mover *mover = arg;
	const uint64_t *root = txm_root(mover->region);
	uint64_t dice = mover->seed >> 8;
	txm_ref ref = txm_load(tx, &root[dice % SLOTS]);

	if (ref) {
		txm_add(tx, &root[SLOTS],
			-txm_load(tx, txm_ptr(mover->region, ref)));
		txm_free(tx, ref);
	}
	if (txm_alloc(tx, 8 << dice / SLOTS % 11, &ref))
		return -1;
	txm_store(tx, txm_ptr(mover->region, ref), dice);
	txm_add(tx, &root[SLOTS], dice);
	return txm_store(tx, &root[dice % SLOTS], ref);
}

static int move_until_told(void *arg)
{
	struct mover *mover = arg;

	while (!__atomic_load_n(&mover->flags[1], __ATOMIC_RELAXED)) {
		test_random(&mover->seed);
		REQUIRE(!txm_atomic(mover->region, 0, move, mover));
		__atomic_add_fetch(mover->flags, 1, __ATOMIC_RELEASE);
	}
	return 0;
}

static bool adds_up(struct txm_region *copy)
{
	const uint64_t *root = txm_root(copy);
	struct txm_report report;
	uint64_t sum = 0;
	bool sound = !txm_verify(copy, &report);

	for (int i = 0; sound && i < SLOTS; i++)
		sum += root[i] ? *(const uint64_t *)txm_ptr(copy, root[i]) : 0;
	sound &= sum == root[SLOTS];
	txm_close(copy);
	return sound;
}

TEST_F(kept, under_a_writer_each_file_has_one_state)
{
	struct mover mover = { .flags = test_shared(16), .seed = 1 };
	struct txm_region *copy;
	struct test_peer peer;

	ASSERT_EQ(0, test_open(variant->engine, 4096, &self->region));
	mover.region = self->region;
	test_start(&peer, move_until_told, &mover);
	for (int round = 0; round < 6; round++) {
		int fd;

		EXPECT_TRUE(test_await(
			mover.flags,
			__atomic_load_n(mover.flags, __ATOMIC_RELAXED) + 20));
		EXPECT_EQ(0, txm_checkpoint(self->region, path));
		EXPECT_TRUE(adds_up(restored()));
		fd = dump(self->region);
		REQUIRE(!txm_restore(fd, NULL, TEST_FLAGS, NULL, NULL, NULL,
				     &copy));
		EXPECT_TRUE(adds_up(copy));
		close(fd);
	}
	__atomic_store_n(&mover.flags[1], 1, __ATOMIC_RELAXED);
	EXPECT_EQ(0, test_join(&peer));
}

FIXTURE(file)
{
	struct txm_region *region;
};
FIXTURE_SETUP(file)
{
	make_directory();
	ASSERT_EQ(0, test_open(NULL, 4096, &self->region));
}
FIXTURE_TEARDOWN(file)
{
	txm_close(self->region);
	remove_directory();
}

TEST_F(file, the_file_follows_the_live_data)
{
	for (int round = 1; round < 10; round++) {
		set(self->region, round % 2, MIB / 2, round);
		ASSERT_EQ(0, txm_checkpoint(self->region, path));
		EXPECT_LE(file_now().st_size, 3 * MIB + MIB);
	}
	EXPECT_TRUE(is_kept(self->region));
	set(self->region, 0, 0, 0);
	set(self->region, 1, 0, 0);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	EXPECT_LT(file_now().st_size, 4096);
	EXPECT_TRUE(is_kept(self->region));
}

TEST_F(file, a_corrupt_heap_keeps_every_byte)
{
	const uint64_t *root = txm_root(self->region);
	struct txm_region *copy;
	txm_ref freed;

	set(self->region, 0, 20000, 1);
	set(self->region, 1, 20000, 2);
	freed = root[2];
	set(self->region, 1, 0, 0);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	test_set(self->region, txm_ptr(self->region, freed - 64), 7);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	copy = restored();
	ASSERT_EQ(size_of(self->region), size_of(copy));
	EXPECT_EQ(0, memcmp(root, txm_root(copy), size_of(copy)));
	txm_close(copy);
}

TEST_F(file, only_an_heir_takes_a_file_over)
{
	struct txm_region *stranger, *stale, *heir;

	set(self->region, 0, 16, 1);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	stale = restored();
	set(self->region, 0, 16, 2);
	ASSERT_EQ(0, txm_checkpoint(self->region, path));
	heir = restored();
	ASSERT_EQ(0, test_open(NULL, 4096, &stranger));
	EXPECT_EQ(-EEXIST, txm_checkpoint(stranger, path));
	EXPECT_EQ(-EEXIST, txm_checkpoint(stale, path));
	EXPECT_TRUE(is_kept(self->region));

	set(heir, 1, 16, 3);
	EXPECT_EQ(0, txm_checkpoint(heir, path));
	EXPECT_EQ(-EEXIST, txm_checkpoint(self->region, path));
	EXPECT_TRUE(is_kept(heir));
	txm_close(stranger);
	txm_close(stale);
	txm_close(heir);
}

static int run_ahead(void *region)
{
	set(region, 1, 5000, 2);
	set(region, 2, 5000, 2);
	return txm_checkpoint(region, path);
}

TEST_F(file, a_forked_copy_does_not_mix_with_its_parent)
{
	struct txm_region *local;

	ASSERT_EQ(0, txm_open(NULL, TXM_LOCAL, NULL, &local));
	/* The parent's clock ends up behind the child's, level with it, and ahead. */
	for (int commits = 0; commits < 4; commits++) {
		ASSERT_EQ(0, test_wait(test_fork(run_ahead, local)));
		for (int i = 0; i < commits; i++)
			set(local, 10 + i, 16, commits);
		ASSERT_EQ(0, txm_checkpoint(local, path));
		EXPECT_TRUE(is_kept(local));
	}
	txm_close(local);
}

TEST_F(file, other_files_are_left_alone)
{
	int fd = open(path, O_RDWR | O_CREAT, 0600);

	ASSERT_EQ(5, write(fd, "notes", 5));
	EXPECT_EQ(-EEXIST, txm_checkpoint(self->region, path));
	EXPECT_EQ(5, file_now().st_size);
	ASSERT_EQ(0, lseek(fd, 0, SEEK_SET));
	ASSERT_EQ(0, txm_dump(self->region, fd, NULL, NULL));
	EXPECT_EQ(-EEXIST, txm_checkpoint(self->region, path));
	EXPECT_EQ(-EISDIR, txm_checkpoint(self->region, directory));

	ASSERT_EQ(0, ftruncate(fd, 0) || fchmod(fd, 0640));
	EXPECT_EQ(0, txm_checkpoint(self->region, path));
	EXPECT_EQ(0640, file_now().st_mode & 0777);
}

TEST_F(file, damage_is_never_taken_for_a_torn_end)
{
	const uint64_t *root = txm_root(self->region);
	struct txm_region *copy;
	off_t size;
	int fd;

	for (int i = 1; i <= 3; i++) {
		test_set(self->region, &root[511], i);
		ASSERT_EQ(0, txm_checkpoint(self->region, path));
	}
	size = file_now().st_size;
	fd = open(path, O_RDWR);
	for (off_t at = 0; at < size; at += 3) {
		bool in_mark = at >= 128 && at < 144;
		char byte, wrong;

		ASSERT_EQ(1, pread(fd, &byte, 1, at));
		wrong = byte ^ 1 << at % 8;
		ASSERT_EQ(1, pwrite(fd, &wrong, 1, at));
		ASSERT_EQ(in_mark ? 0 :
			  at < 8  ? -EILSEQ :
				    -EBADMSG,
			  try_restore(&copy));
		if (in_mark)
			EXPECT_EQ(0, memcmp(root, txm_root(copy), 4096));
		txm_close(copy);
		ASSERT_EQ(1, pwrite(fd, &byte, 1, at));
	}
	while ((size -= 16) > 128) {
		ASSERT_EQ(0, ftruncate(fd, size));
		ASSERT_EQ(-EBADMSG, try_restore(&copy));
	}
}

TEST_HARNESS_MAIN
