// SPDX-License-Identifier: GPL-2.0
/* Growth, and the two limits on it: the cgroup's and the user's. */
#include <fcntl.h>
#include <sys/stat.h>

#include "selftests/common/test.h"

#define PAGE 4096ULL
#define MIB (1ULL << 20)
#define CGROUP "/sys/fs/cgroup/txmem_test"
#define USER_LIMIT "/sys/module/txmem/parameters/user_limit_mb"
#define NAME "memory_test"
#define ALICE 1001
#define BOB 1002

static uint64_t size_of(struct txm_region *region)
{
	struct txm_info info;

	REQUIRE(!txm_info(region, &info));
	return info.size;
}

static const uint64_t *last_word(struct txm_region *region, uint64_t size)
{
	return (const uint64_t *)txm_root(region) + size / 8 - 1;
}

/* Reads the mapping directly, so a missing page would be SIGBUS. */
static bool is_zero(struct txm_region *region, uint64_t from, uint64_t to)
{
	const uint64_t *words = txm_root(region);

	for (uint64_t i = from / 8; i < to / 8; i++)
		if (words[i])
			return false;
	return true;
}

static int open_sized(const char *name, uint64_t size, struct txm_region **out)
{
	const struct txm_options options = { .size = size };

	return txm_open(name, TXM_CREATE, &options, out);
}

/* Could a region of @size be made now? */
static int try_size(uint64_t size)
{
	struct txm_region *region;
	int err = open_sized(NULL, size, &region);

	txm_close(region);
	return err;
}

static int increment(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, txm_load(tx, word) + 1);
}

static int try_increment(struct txm_region *region, const uint64_t *word)
{
	return txm_atomic(region, 0, increment, (void *)word);
}

REGION_FIXTURE(growth, PAGE);

static int mark(struct txm_tx *tx, void *word)
{
	txm_declare(tx, word, 8, 0);
	return txm_store(tx, word, 7);
}

static int grow_and_mark(void *region)
{
	REQUIRE(!txm_grow(region, MIB));
	return txm_atomic(region, 0, mark, (void *)last_word(region, MIB));
}

TEST_F(growth, is_seen_without_reopening)
{
	const uint64_t *far = last_word(self->region, MIB);
	struct txm_tx *tx;

	test_set(self->region, self->words, 1);
	EXPECT_EQ(-EFAULT, try_increment(self->region, far));
	ASSERT_EQ(0, txm_begin(self->region, 0, &tx));
	txm_declare(tx, self->words, 8, 0);
	EXPECT_EQ(0, increment(tx, (void *)self->words));
	ASSERT_EQ(0, test_wait(test_fork(grow_and_mark, self->region)));
	/* Growth is no conflict. */
	EXPECT_EQ(0, txm_commit(tx));

	EXPECT_EQ(MIB, size_of(self->region));
	EXPECT_EQ((const void *)self->words, txm_root(self->region));
	EXPECT_EQ(2U, test_get(self->region, self->words));
	EXPECT_EQ(0, try_increment(self->region, far));
	EXPECT_EQ(8U, test_get(self->region, far));
	EXPECT_EQ(-EFAULT, try_increment(self->region, far + 1));
}

struct load {
	struct txm_region *region;
	uint64_t grown;
	uint64_t commits;
};

static int grow_until_killed(void *arg)
{
	struct load *load = arg;
	uint64_t seed = getpid();

	/* Bounded, in case the killer is slow. */
	for (int i = 0; i < 64; i++) {
		uint64_t size = size_of(load->region) +
				(1 + test_random(&seed) % 16) * PAGE;

		REQUIRE(!txm_grow(load->region, size));
		REQUIRE(size_of(load->region) >= size);
		__atomic_add_fetch(&load->grown, 1, __ATOMIC_RELAXED);
	}
	return pause();
}

/* The first word counts what has been added to the ends of all pages. */
static int mark_the_end(struct txm_tx *tx, void *region)
{
	increment(tx, (void *)last_word(region, size_of(region)));
	return increment(tx, (void *)txm_root(region));
}

static int write_until_killed(void *arg)
{
	struct load *load = arg;

	while (!txm_atomic(load->region, 0, mark_the_end, load->region))
		__atomic_add_fetch(&load->commits, 1, __ATOMIC_RELAXED);
	return 1;
}

TEST_F(growth, two_growers_under_load_and_kills)
{
	struct load *load = test_shared(sizeof(*load));
	uint64_t seed = 1, size = PAGE, sum = 0;
	struct txm_region *twin;
	pid_t writer, growers[2];

	load->region = self->region;
	writer = test_fork(write_until_killed, load);
	for (int round = 0; round < 10; round++) {
		uint64_t grown = load->grown, commits = load->commits;

		for (int i = 0; i < 2; i++)
			growers[i] = test_fork(grow_until_killed, load);
		ASSERT_TRUE(test_await(&load->grown, grown + 4));
		test_sleep_us(test_random(&seed) % 2000);
		for (int i = 0; i < 2; i++)
			test_kill(growers[i]);
		ASSERT_TRUE(test_await(&load->commits, commits + 1));
		ASSERT_LT(size, size_of(self->region));
		size = size_of(self->region);
	}
	test_kill(writer);

	for (uint64_t end = PAGE; end <= size; end += PAGE)
		sum += *last_word(self->region, end);
	EXPECT_EQ(sum, test_get(self->region, self->words));
	EXPECT_LE(load->commits, sum);
	EXPECT_GE(load->commits + 1, sum);

	/* It costs what it would have cost if made in one step. */
	ASSERT_EQ(0, test_open(variant->engine, size, &twin));
	test_set(twin, txm_root(twin), 1);
	EXPECT_EQ(test_stats(twin).memory, test_stats(self->region).memory);
	txm_close(twin);
}

static int fill(struct txm_tx *tx, void *region)
{
	const char *root = txm_root(region);
	char ones[PAGE];
	int err = 0;

	memset(ones, 0xff, sizeof(ones));
	for (uint64_t at = 0; at < size_of(region) && !err; at += PAGE)
		err = txm_write(tx, root + at, ones, PAGE);
	return err;
}

TEST(new_pages_are_zero)
{
	struct txm_region *region;

	/* The pages that one round frees are the first that the next gets. */
	for (int round = 0; round < 3; round++) {
		ASSERT_EQ(0, open_sized(NULL, MIB / 4, &region));
		ASSERT_EQ(0, txm_grow(region, MIB / 2));
		EXPECT_TRUE(is_zero(region, 0, MIB / 2));
		ASSERT_EQ(0, txm_atomic(region, 0, fill, region));
		txm_close(region);
	}
}

TEST(capacity_bounds_growth)
{
	const struct txm_options options = { .capacity = 4 * PAGE };
	struct txm_region *region;

	ASSERT_EQ(0, txm_open(NULL, 0, &options, &region));
	EXPECT_EQ(-ENOSPC, txm_grow(region, 4 * PAGE + 1));
	EXPECT_EQ(-ENOSPC, txm_grow(region, UINT64_MAX));
	EXPECT_EQ(PAGE, size_of(region));
	EXPECT_EQ(0, txm_grow(region, PAGE + 1));
	EXPECT_EQ(2 * PAGE, size_of(region));
	EXPECT_EQ(0, txm_grow(region, 4 * PAGE));
	EXPECT_EQ(0, txm_grow(region, 0));
	EXPECT_EQ(4 * PAGE, size_of(region));
	EXPECT_EQ(0, try_increment(region, last_word(region, 4 * PAGE)));
	txm_close(region);
}

static uint64_t read_number(const char *path)
{
	FILE *file = fopen(path, "r");
	unsigned long long number;

	REQUIRE(file);
	REQUIRE(fscanf(file, "%llu", &number) == 1);
	fclose(file);
	return number;
}

static void write_number(const char *path, unsigned long long number)
{
	int fd = open(path, O_WRONLY);

	REQUIRE(fd >= 0 && dprintf(fd, "%llu", number) > 0);
	close(fd);
}

/*
 * The limits are changed only around a child, which may crash without leaving
 * them so for other tests.
 */
static int run_in_cgroup(int (*run)(void *))
{
	int status;

	REQUIRE(!mkdir(CGROUP, 0755));
	write_number(CGROUP "/memory.max", 16 * MIB);
	status = test_wait(test_fork(run, NULL));
	txm_unlink(NAME);
	REQUIRE(!rmdir(CGROUP));
	return status;
}

static int run_with_user_limit(int (*run)(void *))
{
	uint64_t old = read_number(USER_LIMIT);
	int status;

	write_number(USER_LIMIT, 8);
	status = test_wait(test_fork(run, NULL));
	write_number(USER_LIMIT, old);
	txm_unlink(NAME);
	return status;
}

static int watch_the_charge(void *unused __attribute__((unused)))
{
	struct txm_region *region;

	write_number(CGROUP "/cgroup.procs", 0);
	REQUIRE(read_number(CGROUP "/memory.current") < 4 * MIB);
	REQUIRE(!open_sized(NAME, 4 * MIB, &region));
	REQUIRE(read_number(CGROUP "/memory.current") >= 4 * MIB);
	REQUIRE(!txm_grow(region, 8 * MIB));
	txm_close(region);
	REQUIRE(read_number(CGROUP "/memory.current") >= 8 * MIB);
	REQUIRE(!txm_unlink(NAME));
	REQUIRE(read_number(CGROUP "/memory.current") < 4 * MIB);
	return 0;
}

TEST(the_cgroup_is_charged)
{
	EXPECT_EQ(0, run_in_cgroup(watch_the_charge));
}

static int exceed_memory_max(void *unused __attribute__((unused)))
{
	struct txm_region *region;

	write_number(CGROUP "/cgroup.procs", 0);
	REQUIRE(open_sized(NAME, 32 * MIB, &region) == -ENOMEM);
	REQUIRE(txm_unlink(NAME) == -ENOENT);
	REQUIRE(!open_sized(NAME, 4 * MIB, &region));
	REQUIRE(txm_grow(region, 32 * MIB) == -ENOMEM);
	REQUIRE(size_of(region) == 4 * MIB);
	/* The failures gave back what they had taken. */
	REQUIRE(read_number(CGROUP "/memory.current") < 8 * MIB);
	REQUIRE(!txm_grow(region, 10 * MIB));
	REQUIRE(is_zero(region, 0, 10 * MIB));
	REQUIRE(!try_increment(region, last_word(region, 10 * MIB)));
	return 0;
}

TEST(memory_max_is_an_error_not_a_signal)
{
	EXPECT_EQ(0, run_in_cgroup(exceed_memory_max));
}

static void become(uid_t user)
{
	REQUIRE(!seteuid(0) && !seteuid(user));
}

static int exceed_the_user_limit(void *unused __attribute__((unused)))
{
	struct txm_region *region;

	become(ALICE);
	REQUIRE(open_sized(NAME, 8 * MIB, &region) == -EDQUOT);
	REQUIRE(txm_unlink(NAME) == -ENOENT);
	REQUIRE(!open_sized(NAME, 4 * MIB, &region));
	REQUIRE(try_size(4 * MIB) == -EDQUOT);

	/* Bob has his own allowance, but the creator pays for growth. */
	become(BOB);
	REQUIRE(!try_size(4 * MIB));
	REQUIRE(!txm_grow(region, 5 * MIB));
	REQUIRE(!try_size(6 * MIB));
	REQUIRE(txm_grow(region, 8 * MIB) == -EDQUOT);
	REQUIRE(size_of(region) == 5 * MIB);
	REQUIRE(!try_increment(region, last_word(region, 5 * MIB)));

	/* Either a name or a handle keeps the charge. */
	become(ALICE);
	txm_close(region);
	REQUIRE(try_size(6 * MIB) == -EDQUOT);
	REQUIRE(!txm_open(NAME, 0, NULL, &region) && !txm_unlink(NAME));
	REQUIRE(try_size(6 * MIB) == -EDQUOT);
	txm_close(region);
	REQUIRE(!try_size(6 * MIB));
	return 0;
}

TEST(the_user_limit_holds_and_is_given_back)
{
	EXPECT_EQ(0, run_with_user_limit(exceed_the_user_limit));
	EXPECT_TRUE(!!strstr(txm_strerror(-EDQUOT), USER_LIMIT));
}

/* The largest region that this user may still make, to the page. */
static uint64_t allowance(void)
{
	uint64_t size = 0;

	for (uint64_t step = 4 * MIB; step >= PAGE; step /= 2)
		if (!try_size(size + step))
			size += step;
	return size;
}

static int churn_until_killed(void *started)
{
	struct txm_region *region;

	__atomic_add_fetch((uint64_t *)started, 1, __ATOMIC_RELAXED);
	while (!open_sized(NAME, 2 * MIB, &region) && !txm_unlink(NAME) &&
	       !txm_grow(region, 4 * MIB))
		txm_close(region);
	return 1;
}

static int kill_churners(void *unused __attribute__((unused)))
{
	uint64_t *started = test_shared(sizeof(*started)), seed = 1, before;

	become(ALICE);
	before = allowance();
	REQUIRE(before >= 6 * MIB);
	for (int round = 1; round <= 20; round++) {
		pid_t child = test_fork(churn_until_killed, started);

		REQUIRE(test_await(started, round));
		test_sleep_us(test_random(&seed) % 20000);
		test_kill(child);
		txm_unlink(NAME);
	}
	REQUIRE(!try_size(before));
	REQUIRE(try_size(before + PAGE) == -EDQUOT);
	return 0;
}

TEST(kills_leak_none_of_the_user_limit)
{
	EXPECT_EQ(0, run_with_user_limit(kill_churners));
}

TEST_HARNESS_MAIN
