// SPDX-License-Identifier: GPL-2.0
/* A full tmpfs is an error from a call, and never a signal. */
#include <sys/mount.h>

#include "ledger.h"
#include "selftests/common/objects.h"
#include "selftests/common/test.h"
#include "selftests/kernel/confine.h"

#define STRIPES 16384
#define THREADS 64

FIXTURE(full)
{
	struct ledger small, large;
	int ballast;
};

/* The mount covers /dev/shm for this test alone. */
FIXTURE_SETUP(full)
{
	const struct txm_options options = { .root_size = STRIPES * 64,
					     .deadline_ms = 20 };
	char user[32], group[32];

	sprintf(user, "0 %d 1", getuid());
	sprintf(group, "0 %d 1", getgid());
	ASSERT_EQ(0, unshare(CLONE_NEWUSER | CLONE_NEWNS));
	put("/proc/self/setgroups", "deny");
	put("/proc/self/uid_map", user);
	put("/proc/self/gid_map", group);
	ASSERT_EQ(0, mount("none", "/dev/shm", "tmpfs", 0, "size=8m"));
	unsetenv("TXMEM_DIR");
	ASSERT_EQ(0, txm_open("r", TXM_DIRECT | TXM_CREATE, &options,
			      &self->small.region));
	self->small.stripes = 3;
	self->large = (struct ledger){ self->small.region, STRIPES };
	self->ballast = open("/dev/shm/ballast", O_CREAT | O_WRONLY, 0600);
	ASSERT_LE(0, self->ballast);
}

FIXTURE_TEARDOWN(full)
{
	txm_close(self->small.region);
}

/* Takes all but @pages. */
static void fill(int ballast, unsigned int pages)
{
	static const char page[4096];

	lseek(ballast, 0, SEEK_END);
	while (write(ballast, page, sizeof(page)) > 0)
		;
	REQUIRE(errno == ENOSPC);
	REQUIRE(!ftruncate(ballast,
			   lseek(ballast, 0, SEEK_END) - pages * sizeof(page)));
}

static bool is_full(int err)
{
	return err == -ENOSPC && strstr(txm_last_error(), "tmpfs has no room");
}

/* Each amount of room makes a different step fail. */
TEST_F(full, creation_fails_and_leaves_no_name)
{
	struct ledger ledger = { .stripes = 3 };
	unsigned int pages = 0;

	for (int err = 1; err; pages++) {
		ASSERT_GT(100, pages);
		fill(self->ballast, pages);
		err = txm_open("new", TXM_DIRECT | TXM_CREATE, NULL,
			       &ledger.region);
		ASSERT_TRUE(!err || is_full(err));
		ASSERT_EQ(!err, !access("/dev/shm/new", F_OK));
	}
	EXPECT_LT(10, pages);
	fill(self->ballast, 0);
	EXPECT_EQ(0, ledger_commit(ledger, SURVIVOR));
	txm_close(ledger.region);
}

static void grow_by_degrees(struct txm_region *region, int ballast)
{
	const uint64_t old = STRIPES * 64, new = old + (64 << 10);
	const uint64_t *words = txm_root(region);
	struct txm_info info;
	unsigned int pages = 0;

	for (int err = 1; err; pages++) {
		REQUIRE(pages < 100);
		fill(ballast, pages);
		err = txm_grow(region, new);
		REQUIRE(!err || is_full(err));
		REQUIRE(!txm_info(region, &info));
		REQUIRE(info.size == (err ? old : new));
	}
	REQUIRE(pages > 2);
	fill(ballast, 0);
	for (uint64_t at = old; at < new; at += 64)
		test_set(region, &words[at / 8], at);
}

TEST_F(full, growth_is_whole_or_absent)
{
	grow_by_degrees(self->small.region, self->ballast);
}

TEST_F(full, growth_is_so_with_the_descriptor_closed)
{
	close(txm_fd(self->small.region));
	grow_by_degrees(self->small.region, self->ballast);
}

TEST_F(full, a_large_commit_fails_whole_and_small_ones_go_on)
{
	fill(self->ballast, 0);
	EXPECT_TRUE(is_full(ledger_commit(self->large, VICTIM)));
	EXPECT_EQ(0, ledger_read_in_place(self->large).by[VICTIM]);
	ASSERT_EQ(0, ftruncate(self->ballast, 0));
	EXPECT_EQ(0, ledger_commit(self->large, VICTIM));
	fill(self->ballast, 0);
	EXPECT_EQ(0, ledger_commit(self->small, VICTIM));
}

TEST_F(full, a_sixteenth_of_a_small_region_can_be_written)
{
	struct ledger ledger = { self->small.region, STRIPES / 16 };

	fill(self->ballast, 0);
	EXPECT_EQ(0, ledger_commit(ledger, VICTIM));
}

struct crowd {
	struct ledger ledger;
	pthread_barrier_t all_tried;
	uint64_t committed;
};

TEST_F(full, a_snapshot_ends_and_its_writers_go_on)
{
	struct txm_region *region = self->small.region;
	const uint64_t *words = txm_root(region);
	struct txm_tx *reader, *writer;
	uint64_t value;

	fill(self->ballast, 0);
	EXPECT_TRUE(is_full(txm_begin(region, TXM_TX_SNAPSHOT, &reader)));
	ASSERT_EQ(0, ftruncate(self->ballast, 0));
	ASSERT_EQ(0, txm_begin(region, TXM_TX_SNAPSHOT, &reader));
	fill(self->ballast, 0);
	ASSERT_EQ(0, txm_begin(region, TXM_TX_INDEPENDENT, &writer));
	txm_store(writer, words, 1);
	EXPECT_EQ(0, txm_commit(writer));
	EXPECT_EQ(-ETIME, txm_try_load(reader, words, &value));
	txm_abort(reader);
	EXPECT_EQ(1, test_get(region, words));
}

static void *commit_and_stay(void *arg)
{
	struct crowd *crowd = arg;
	int err = ledger_commit(crowd->ledger, VICTIM);

	REQUIRE(!err || is_full(err));
	__atomic_add_fetch(&crowd->committed, !err, __ATOMIC_RELAXED);
	pthread_barrier_wait(&crowd->all_tried);
	return NULL;
}

TEST_F(full, new_threads_commit_or_get_an_error)
{
	struct crowd crowd = { .ledger = self->small };
	pid_t staller = start_staller(self->small);
	pthread_t threads[THREADS];

	fill(self->ballast, 0);
	pthread_barrier_init(&crowd.all_tried, NULL, THREADS);
	for (int i = 0; i < THREADS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, commit_and_stay,
					    &crowd));
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	EXPECT_LE(4, crowd.committed);
	EXPECT_GT(THREADS, crowd.committed);
	finish_staller(staller);
	EXPECT_EQ(crowd.committed,
		  ledger_read_in_place(self->small).by[VICTIM]);
}

TEST_F(full, a_stopped_writer_is_passed_for_ever)
{
	struct ledger ledger = { self->small.region, 1000 };
	pid_t staller = start_staller(ledger);

	/* The size at which it has its whole reserve. */
	ASSERT_EQ(0, txm_grow(ledger.region, 4 << 20));
	fill(self->ballast, 0);
	for (int i = 0; i < 50; i++)
		ASSERT_EQ(0, ledger_commit(ledger, SURVIVOR));
	finish_staller(staller);
	EXPECT_EQ(50, ledger_read_in_place(ledger).by[SURVIVOR]);
}

static int put_key(struct txm_tx *tx, void *key)
{
	static const char value[200];
	txm_ref map;

	txm_map_open(tx, "m", TXM_CREATE, &map);
	return txm_map_put(tx, map, key, 4, value, sizeof(value));
}

static int delete_key(struct txm_tx *tx, void *key)
{
	txm_ref map;

	txm_map_open(tx, "m", 0, &map);
	return txm_map_delete(tx, map, key, 4);
}

static int destroy_map(struct txm_tx *tx, void *unused)
{
	txm_ref map;

	(void)unused;
	txm_map_open(tx, "m", 0, &map);
	return txm_map_destroy(tx, map);
}

static uint32_t fill_map(struct txm_region *region, int ballast)
{
	uint32_t key = 0;
	int err;

	while (!(err = txm_atomic(region, 0, put_key, &key)))
		key++;
	REQUIRE(is_full(err) && key > 10000);
	fill(ballast, 0);
	return key;
}

static void expect_empty(struct txm_region *region)
{
	struct txm_report report;

	REQUIRE(!txm_verify(region, &report) && !report.items);
}

/* By a newcomer, and with a writer stopped. */
TEST_F(full, the_region_can_be_emptied)
{
	pid_t staller = start_staller(self->small);
	uint32_t keys = fill_map(self->small.region, self->ballast);
	struct txm_region *region;

	ASSERT_EQ(0, txm_open("r", TXM_DIRECT, NULL, &region));
	while (keys--)
		ASSERT_EQ(0, txm_atomic(region, 0, delete_key, &keys));
	expect_empty(region);
	finish_staller(staller);
	txm_close(region);
}

TEST_F(full, a_container_can_be_destroyed)
{
	fill_map(self->small.region, self->ballast);
	ASSERT_EQ(0, txm_atomic(self->small.region, 0, destroy_map, NULL))
	TH_LOG("%s", txm_last_error());
	expect_empty(self->small.region);
}

TEST_F(full, a_trim_makes_room_and_reuse_is_an_error_if_that_has_gone)
{
	struct txm_region *region = self->small.region;
	struct object object = object_make(region, 2 << 20, 1);
	struct object small = { region, 5000, 2, 0 };
	const uint64_t *hole = object_at(&object, 1 << 20);

	object_free(object);
	fill(self->ballast, 0);
	ASSERT_EQ(0, txm_trim(region));
	ASSERT_EQ(0, txm_trim(region));
	fill(self->ballast, 100);
	EXPECT_TRUE(is_full(txm_atomic(region, 0, object_new, &object)));
	EXPECT_EQ(0, txm_atomic(region, 0, object_new, &small));
	fill(self->ballast, 0);
	EXPECT_TRUE(is_full(txm_atomic(region, 0, object_new, &small)));
	EXPECT_TRUE(is_full(txm_atomic(region, 0, store_one, (void *)hole)));
	ASSERT_EQ(0, ftruncate(self->ballast, 0));
	EXPECT_EQ(0, txm_atomic(region, 0, store_one, (void *)hole));
	EXPECT_EQ(0, txm_atomic(region, 0, object_new, &object));
	object_expect(object);
	expect_empty(region);
}

TEST_HARNESS_MAIN
