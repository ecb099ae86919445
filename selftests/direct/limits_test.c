// SPDX-License-Identifier: GPL-2.0
/* Direct regions with many threads or handles, and under a process's limits. */
#include <semaphore.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "ledger.h"
#include "lib/backends/direct/format.h"
#include "selftests/common/test.h"

#define THREADS 4096
#define SLEEPERS 1100
#define REGIONS 2500

static struct ledger ledger;
static sem_t arrived, dismissed;

static void start_threads(pthread_t *threads, int count, void *(*run)(void *))
{
	pthread_attr_t small;

	pthread_attr_init(&small);
	REQUIRE(!pthread_attr_setstacksize(&small, 256 << 10));
	for (int i = 0; i < count; i++)
		REQUIRE(!pthread_create(&threads[i], &small, run, NULL));
}

static void *commit_and_stay(void *unused)
{
	REQUIRE(!ledger_commit(ledger, VICTIM));
	sem_post(&arrived);
	sem_wait(&dismissed);
	return unused;
}

static void allow_descriptors(rlim_t count)
{
	struct rlimit limit;

	REQUIRE(!getrlimit(RLIMIT_NOFILE, &limit));
	limit.rlim_cur = count;
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &limit));
}

TEST(thousands_of_threads_commit)
{
	static pthread_t threads[THREADS];

	ledger = ledger_make(2, 0);
	sem_init(&arrived, 0, 0);
	sem_init(&dismissed, 0, 0);
	start_threads(threads, THREADS, commit_and_stay);
	for (int i = 0; i < THREADS; i++)
		sem_wait(&arrived);
	EXPECT_EQ(THREADS, ledger_read(ledger).by[VICTIM]);
	for (int i = 0; i < THREADS; i++)
		sem_post(&dismissed);
	for (int i = 0; i < THREADS; i++)
		pthread_join(threads[i], NULL);
	txm_close(ledger.region);
}

/* A thread takes a slot for each handle that it commits through. */
#define HANDLES 128
static struct ledger handles[HANDLES];
static uint64_t committed, refused;

static void *commit_through_each(void *unused)
{
	for (int i = 0; i < HANDLES && !refused; i++) {
		int err = ledger_commit(handles[i], VICTIM);

		REQUIRE(!err || (err == -EUSERS &&
				 strstr(txm_last_error(), "the most")));
		++*(err ? &refused : &committed);
	}
	sem_post(&arrived);
	sem_wait(&dismissed);
	return unused;
}

TEST(past_the_most_committers_there_is_an_error)
{
	static pthread_t threads[DIRECT_MAX_SLOTS / HANDLES];
	unsigned int count = 0;

	ledger = ledger_make(2, 0);
	sem_init(&arrived, 0, 0);
	sem_init(&dismissed, 0, 0);
	for (int i = 0; i < HANDLES; i++)
		handles[i] = i ? ledger_reopen(ledger, 0) : ledger;
	while (!refused) {
		ASSERT_GT(DIRECT_MAX_SLOTS / HANDLES, count);
		start_threads(&threads[count++], 1, commit_through_each);
		sem_wait(&arrived);
	}
	EXPECT_EQ(DIRECT_MAX_SLOTS - HANDLES, committed);
	EXPECT_EQ(committed, ledger_read(ledger).by[VICTIM]);
	for (unsigned int i = 0; i < count; i++)
		sem_post(&dismissed);
	while (count--)
		pthread_join(threads[count], NULL);

	/* Those that have ended make room. */
	refused = 0;
	sem_post(&dismissed);
	start_threads(threads, 1, commit_through_each);
	pthread_join(threads[0], NULL);
	EXPECT_EQ(0, refused);
}

static int await_entry(struct txm_tx *tx, void *unused)
{
	(void)unused;
	return txm_load(tx, txm_root(ledger.region)) ? 0 : txm_retry(tx);
}

static void *sleep_until_entry(void *unused)
{
	REQUIRE(!txm_atomic(ledger.region, 0, await_entry, NULL));
	return unused;
}

TEST(one_commit_wakes_more_sleepers_than_there_are_descriptors)
{
	static pthread_t threads[SLEEPERS];

	allow_descriptors(64);
	ledger = ledger_make(1, 0);
	start_threads(threads, SLEEPERS, sleep_until_entry);
	while (test_stats(ledger.region).watches < SLEEPERS)
		test_sleep_us(10000);
	ASSERT_EQ(0, ledger_commit(ledger, VICTIM));
	for (int i = 0; i < SLEEPERS; i++)
		pthread_join(threads[i], NULL);
	EXPECT_EQ(0, test_stats(ledger.region).watches);
	txm_close(ledger.region);
}

/* With the default capacity. */
static struct txm_region *open_and_use(uint64_t size)
{
	struct ledger one = { .stripes = 2 };

	REQUIRE(!txm_open(NULL, TXM_DIRECT, NULL, &one.region));
	REQUIRE(!txm_grow(one.region, size));
	REQUIRE(!ledger_commit(one, VICTIM));
	return one.region;
}

TEST(thousands_of_regions_are_open_at_once)
{
	allow_descriptors(REGIONS + 16);
	for (int i = 0; i < REGIONS; i++)
		open_and_use(4096);
	open_and_use(1 << 20);
}

static void set_limit(int resource, rlim_t value)
{
	REQUIRE(!setrlimit(resource, &(struct rlimit){ value, value }));
}

TEST(a_limit_on_address_space_leaves_room_for_the_program)
{
	set_limit(RLIMIT_AS, 512 << 20);
	open_and_use(8 << 20);
	EXPECT_NE(MAP_FAILED, mmap(NULL, 200 << 20, PROT_NONE,
				   MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
}

TEST(too_little_address_space_is_an_error)
{
	struct txm_region *region;

	set_limit(RLIMIT_AS, 12 << 20);
	EXPECT_EQ(-ENOMEM, txm_open(NULL, TXM_DIRECT, NULL, &region));
	EXPECT_NE(NULL, strstr(txm_last_error(), "ulimit -v"));
}

/* To pass that limit is SIGXFSZ. */
TEST(a_limit_on_file_size_is_an_error_and_only_for_the_creator)
{
	struct txm_region *region;

	ledger = ledger_make(2, 0);
	set_limit(RLIMIT_FSIZE, 1 << 20);
	EXPECT_EQ(-EFBIG, txm_open(NULL, TXM_DIRECT, NULL, &region));
	EXPECT_NE(NULL, strstr(txm_last_error(), "ulimit -f"));
	ledger = ledger_reopen(ledger, 0);
	EXPECT_EQ(0, txm_grow(ledger.region, 2 << 20));
	EXPECT_EQ(0, ledger_commit(ledger, VICTIM));
}

/* The capacity is small, in case it does. */
TEST(locking_future_memory_does_not_fill_the_file)
{
	ASSERT_EQ(0, mlockall(MCL_FUTURE));
	ledger = ledger_make(2, 0);
	EXPECT_EQ(0, ledger_commit(ledger_reopen(ledger, 0), VICTIM));
	EXPECT_EQ(1, ledger_read(ledger_reopen(ledger, TXM_RDONLY)).by[VICTIM]);
	ASSERT_GT(1 << 20, file_memory(ledger.region));
	EXPECT_GT(2 << 20, file_memory(open_and_use(1 << 20)));
}

/* More than one commit can write. */
#define LARGE ((uint64_t)TXMEM_MAX_WRITES * TXMEM_STRIPE_SIZE + (1 << 20))

static struct txm_region *open_large(int byte)
{
	static char bytes[1 << 20];
	struct txm_region *region;
	struct txm_tx *tx;

	REQUIRE(!txm_open(NULL, TXM_DIRECT,
			  &(struct txm_options){ .root_size = LARGE },
			  &region));
	memset(bytes, byte, sizeof(bytes));
	for (uint64_t at = 0; byte && at < LARGE; at += sizeof(bytes)) {
		REQUIRE(!txm_begin(region, 0, &tx));
		txm_write(tx, (const char *)txm_root(region) + at, bytes,
			  sizeof(bytes));
		REQUIRE(!txm_commit(tx));
	}
	return region;
}

static void note_page_tables(uint64_t done, uint64_t total, void *most_kib)
{
	FILE *status = fopen("/proc/self/status", "r");
	char line[256];
	long kib;

	(void)done, (void)total;
	REQUIRE(status);
	while (fgets(line, sizeof(line), status))
		if (sscanf(line, "VmPTE: %ld", &kib) == 1 &&
		    kib > *(long *)most_kib)
			*(long *)most_kib = kib;
	fclose(status);
}

TEST(a_large_dump_has_few_page_tables_and_cannot_be_swapped_in)
{
	struct txm_region *full = open_large(1), *empty = open_large(0);
	int fd = memfd_create("dump", 0);
	long before = 0, most = 0;

	note_page_tables(0, 0, &before);
	ASSERT_EQ(0, txm_dump(full, fd, note_page_tables, &most));
	EXPECT_LT(most - before, 300);
	txm_close(full);

	ASSERT_EQ(0, lseek(fd, 0, SEEK_SET));
	EXPECT_EQ(-E2BIG, txm_replace(empty, fd, NULL, NULL));
	EXPECT_NE(NULL, strstr(txm_last_error(), "more than 256 MiB differ"));
	EXPECT_EQ(0, test_stats(empty).commits);
	txm_close(empty);
}

TEST_HARNESS_MAIN
