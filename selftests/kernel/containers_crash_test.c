// SPDX-License-Identifier: GPL-2.0
/*
 * Transactions that span the heap and all three containers, under SIGKILL.
 *
 * Parcels are numbered as they are added, and removed oldest first. A live parcel
 * is an object filled with its number, which a map, a tree and a queue all list.
 * The maps are of either stored form, and take parcels in turn.
 */
#include <endian.h>

#include "selftests/common/forms.h"
#include "selftests/common/test.h"

#define WRITERS 2
#define MOST_WORDS 600

struct root {
	uint64_t added, removed;
	uint64_t commits[WRITERS];
};

struct parcel {
	uint64_t number;
	txm_ref object;
};

/* Outside the region, and so not rolled back. */
struct progress {
	uint64_t acked[WRITERS];
	uint64_t audits, refusals;
};

static struct txm_region *region;
static const struct root *root;
static struct progress *progress;
static txm_ref maps[2], tree, queue;
static bool opaque;

static size_t words_in(uint64_t number)
{
	return 1 + test_random(&number) % (number % 4 ? 30 : MOST_WORDS);
}

static int add(struct txm_tx *tx, void *commits)
{
	struct parcel parcel = { txm_load(tx, &root->added), 0 };
	uint64_t key = htobe64(parcel.number), words[MOST_WORDS];
	size_t count = words_in(parcel.number);

	for (size_t i = 0; i < count; i++)
		words[i] = parcel.number;
	if (!txm_alloc(tx, 8 * count, &parcel.object))
		txm_write(tx, txm_ptr(region, parcel.object), words, 8 * count);
	txm_map_put(tx, maps[parcel.number % 2], &key, 8, &parcel.object, 8);
	txm_tree_put(tx, tree, &key, 8, &parcel.object, 8);
	txm_queue_push(tx, queue, &parcel, sizeof(parcel), NULL);
	txm_store(tx, &root->added, parcel.number + 1);
	return txm_add(tx, commits, 1);
}

static int remove_oldest(struct txm_tx *tx, void *commits)
{
	uint64_t number = txm_load(tx, &root->removed), key = htobe64(number);
	struct parcel parcel;
	size_t size = sizeof(parcel);
	int err = txm_queue_pop(tx, queue, &parcel, &size, TXM_NOW);

	if (err)
		return err;
	if (parcel.number != number)
		return 1;
	err = txm_map_delete(tx, maps[number % 2], &key, 8);
	if (!err)
		err = txm_tree_delete(tx, tree, &key, 8);
	txm_free(tx, parcel.object);
	txm_store(tx, &root->removed, number + 1);
	return err ?: txm_add(tx, commits, 1);
}

/*
 * For a body that has seen a broken invariant. With opacity that is a fault even
 * in a doomed transaction. Without, it is one if txm_atomic() returns this.
 */
static int misled(void)
{
	REQUIRE(!opaque);
	return 1;
}

/* Notices freed or reused memory. */
static int check_parcel(struct txm_tx *tx, uint64_t number)
{
	uint64_t key = htobe64(number), words[MOST_WORDS];
	size_t size = 8, count = words_in(number);
	txm_ref in_map = 0, in_tree = 0;
	int err = txm_map_get(tx, maps[number % 2], &key, 8, &in_map, &size);

	if (!err)
		err = txm_tree_get(tx, tree, &key, 8, &in_tree, &size);
	if (!err)
		err = txm_read(tx, words, txm_ptr(region, in_map), 8 * count);
	if (err)
		return err;
	for (size_t i = 0; i < count; i++)
		if (words[i] != number)
			return misled();
	return in_map == in_tree ? 0 : misled();
}

/* Looks at the oldest parcels, which are the next to be freed. */
static int audit(struct txm_tx *tx, void *most)
{
	uint64_t first = txm_load(tx, &root->removed);
	uint64_t live = txm_load(tx, &root->added) - first, counts[3], odd;
	int err = 0;

	for (uint64_t i = 0; !err && i < live && i < *(uint64_t *)most; i++)
		err = check_parcel(tx, first + i);
	if (err)
		return err;
	txm_map_count(tx, maps[0], &counts[0]);
	txm_map_count(tx, maps[1], &odd);
	counts[0] += odd;
	txm_tree_count(tx, tree, &counts[1]);
	err = txm_queue_count(tx, queue, &counts[2]);
	for (int i = 0; !err && i < 3; i++)
		if (counts[i] != live)
			return misled();
	return err;
}

static void bump(uint64_t *counter)
{
	__atomic_fetch_add(counter, 1, __ATOMIC_SEQ_CST);
}

static int read_for_ever(void *unused __attribute__((unused)))
{
	uint64_t most = 2;

	while (!txm_atomic(region, TXM_TX_READONLY, audit, &most)) {
		bump(&progress->audits);
		test_sleep_us(200);
	}
	return 1;
}

static int write_for_ever(void *arg)
{
	const int id = *(int *)arg;
	void *commits = (void *)&root->commits[id];
	uint64_t seed = getpid();

	for (;;) {
		bool adding = test_random(&seed) % 4;
		int err = txm_atomic(region, 0, adding ? add : remove_oldest,
				     commits);

		if (!err) {
			bump(&progress->acked[id]);
		} else if (adding) {
			REQUIRE(err == -ENOSPC);
			bump(&progress->refusals);
		} else {
			REQUIRE(err == -ETIMEDOUT);
		}
	}
}

/* Each acknowledged commit is there, and at most the one in flight besides. */
static void kill_writer(pid_t pid, int id)
{
	uint64_t commits;

	test_kill(pid);
	commits = test_get(region, &root->commits[id]);
	REQUIRE(commits - progress->acked[id] <= 1);
	progress->acked[id] = commits;
}

/* Goes on past @kills until the region has been full @refusals times. */
static void run_and_kill(int kills, uint64_t refusals)
{
	pid_t reader = test_fork(read_for_ever, NULL), writers[WRITERS];
	uint64_t seed = 1;

	for (int id = 0; id < WRITERS; id++)
		writers[id] = test_fork(write_for_ever, &id);
	for (int i = 0; i < kills || progress->refusals < refusals; i++) {
		int id = i % WRITERS;

		REQUIRE(test_await(&progress->acked[id],
				   progress->acked[id] + 1));
		test_sleep_us(test_random(&seed) % 1000);
		kill_writer(writers[id], id);
		writers[id] = test_fork(write_for_ever, &id);
	}
	REQUIRE(test_await(&progress->audits, progress->audits + 1));
	for (int id = 0; id < WRITERS; id++)
		kill_writer(writers[id], id);
	test_kill(reader);
}

static struct txm_report verified(void)
{
	struct txm_report report;

	if (txm_verify(region, &report))
		test_die(__FILE__, __LINE__, report.problem);
	return report;
}

static void check_everything(void)
{
	uint64_t all = UINT64_MAX, commits = 0;
	uint64_t added = test_get(region, &root->added);
	uint64_t removed = test_get(region, &root->removed);
	struct txm_report report = verified();

	for (int id = 0; id < WRITERS; id++)
		commits += progress->acked[id];
	REQUIRE(commits == added + removed);
	REQUIRE(!txm_atomic(region, TXM_TX_READONLY, audit, &all));
	REQUIRE(report.containers == 4 && report.objects == added - removed &&
		report.items == 3 * report.objects);
}

static int create(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	test_make_map(tx, NULL, 1, &maps[0]);
	test_make_map(tx, NULL, 2, &maps[1]);
	txm_tree_open(tx, NULL, 0, &tree);
	return txm_queue_open(tx, NULL, 0, 0, &queue);
}

static int destroy(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	txm_map_destroy(tx, maps[0]);
	txm_map_destroy(tx, maps[1]);
	txm_tree_destroy(tx, tree);
	return txm_queue_destroy(tx, queue);
}

static void set_up(const char *engine, uint64_t capacity)
{
	const struct txm_options options = { .engine = engine,
					     .capacity = capacity };

	REQUIRE(!txm_open(NULL, 0, &options, &region));
	root = txm_root(region);
	opaque = !engine || strcmp(engine, "deferred");
	progress = test_shared(sizeof(*progress));
	REQUIRE(!txm_atomic(region, 0, create, NULL));
}

static void check_that_all_space_comes_back(void)
{
	void *commits = (void *)&root->commits[0];
	struct txm_report report;
	int err;

	while (!(err = txm_atomic(region, 0, remove_oldest, commits)))
		;
	REQUIRE(err == -ETIMEDOUT && !txm_atomic(region, 0, destroy, NULL));
	report = verified();
	REQUIRE(report.free_bytes == report.heap_bytes);
}

static uint64_t region_size(void)
{
	struct txm_info info;

	REQUIRE(!txm_info(region, &info));
	return info.size;
}

FIXTURE(crash){};
ENGINE_VARIANTS(crash);

FIXTURE_SETUP(crash)
{
	set_up(variant->engine, 0);
}

FIXTURE_TEARDOWN(crash)
{
	txm_close(region);
}

TEST_F(crash, commits_are_whole_and_nothing_leaks)
{
	run_and_kill(10, 0);
	check_everything();
}

TEST(a_region_grows_under_kills_until_it_is_full_and_goes_on)
{
	uint64_t size, added;

	set_up(NULL, 1 << 20);
	size = region_size();
	run_and_kill(100, 1);
	EXPECT_LT(size, region_size());
	check_everything();

	added = test_get(region, &root->added);
	run_and_kill(50, progress->refusals + 50);
	EXPECT_LT(added, test_get(region, &root->added));
	check_everything();
	check_that_all_space_comes_back();
}

TEST_HARNESS_MAIN
