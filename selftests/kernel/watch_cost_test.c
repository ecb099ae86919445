// SPDX-License-Identifier: GPL-2.0
/* A commit sets off just the watches on its stripes, and pays for no others. */
#include <fcntl.h>
#include <poll.h>
#include <sys/epoll.h>
#include <sys/resource.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define STRIPES 4096
#define PATH RAW_MOUNT "/watch_cost_test"

/* How many times slower a commit may get. */
#define GENEROUS 8

static struct raw_region raw;
static int read_only;

FIXTURE(watches){};

FIXTURE_SETUP(watches)
{
	const struct txm_options options = { .size = STRIPES * 64,
					     .capacity = STRIPES * 64 };
	struct txm_region *region;

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 4096, 4096 }));
	ASSERT_EQ(0, txm_open(PATH, TXM_CREATE | TXM_EXCL, &options, &region));
	raw_map(&raw, dup(txm_fd(region)));
	txm_close(region);
	read_only = open(PATH, O_RDONLY);
	ASSERT_EQ(0, txm_unlink(PATH));
}

FIXTURE_TEARDOWN(watches)
{
	raw_close(&raw);
}

/* @fd is a region, for a new watch, or a watch. Returns the watch. */
static int watch(int fd, const struct txmem_read *reads, uint32_t count)
{
	struct txmem_watch args = { .reads = RAW_PTR(reads),
				    .nr_reads = count };
	int result;

	for (uint32_t i = 0; i < count; i++)
		for (uint32_t n = 0; n <= reads[i].more; n++)
			args.sum += raw.versions[reads[i].stripe + n];
	result = raw_ioctl(fd, TXMEM_IOC_WATCH, &args);
	REQUIRE(result >= 0);
	return result ?: fd;
}

struct model {
	struct txmem_read reads[40];
	uint32_t count;
	bool hit;
};

static void choose_reads(struct model *model, uint64_t *seed)
{
	uint32_t most = 1 + test_random(seed) % ARRAY_SIZE(model->reads);
	uint32_t at = test_random(seed) % (STRIPES / 2);

	model->hit = false;
	for (model->count = 0; model->count < most && at < STRIPES - 64;) {
		uint32_t more = test_random(seed) % 16 ? 0 :
							 test_random(seed) % 64;

		model->reads[model->count++] = (struct txmem_read){ at, more };
		at += more + 1 + test_random(seed) % 100;
	}
}

static bool covers(const struct model *model, uint32_t stripe)
{
	for (uint32_t i = 0; i < model->count; i++)
		if (stripe - model->reads[i].stripe <= model->reads[i].more)
			return true;
	return false;
}

TEST_F(watches, go_off_exactly_when_a_stripe_is_written)
{
	static struct model models[100];
	struct pollfd fds[ARRAY_SIZE(models)];
	uint64_t seed = 1, hits = 0;

	for (size_t i = 0; i < ARRAY_SIZE(models); i++) {
		choose_reads(&models[i], &seed);
		fds[i].fd = watch(i % 2 ? read_only : raw.fd, models[i].reads,
				  models[i].count);
		fds[i].events = POLLIN;
	}
	for (int round = 0; round < 500; round++) {
		struct txmem_write writes[12];
		const struct txmem_commit commit = {
			.writes = RAW_PTR(writes),
			.nr_writes =
				1 + test_random(&seed) % ARRAY_SIZE(writes),
		};
		/* Two runs, of which the later comes first. */
		uint32_t high =
			STRIPES / 4 + test_random(&seed) % (STRIPES / 2);
		uint32_t low = test_random(&seed) % (high - 12);

		for (uint32_t n = 0; n < commit.nr_writes; n++)
			writes[n] = raw_write((n < 6 ? high : low) + n, round);
		ASSERT_EQ(0, raw_ioctl(raw.fd, TXMEM_IOC_COMMIT, &commit));
		ASSERT_LE(0, poll(fds, ARRAY_SIZE(fds), 0));
		for (size_t i = 0; i < ARRAY_SIZE(models); i++) {
			struct model *model = &models[i];

			for (uint32_t n = 0; n < commit.nr_writes; n++)
				model->hit |= covers(model, writes[n].stripe);
			ASSERT_EQ(model->hit, !!fds[i].revents);
			if (!model->hit || test_random(&seed) % 4)
				continue;
			hits++;
			choose_reads(model, &seed);
			watch(fds[i].fd, model->reads, model->count);
		}
	}
	EXPECT_LT(500, hits);
}

static uint64_t own_cpu_ns(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1000000000ULL + used.tv_nsec;
}

/* The best of several tries. Before each, @fd is set on stripe 0, unless it is -1. */
static uint64_t cost_of(uint32_t stripe, int commits, int fd)
{
	uint64_t best = UINT64_MAX;

	for (int try = 0; try < 10; try++) {
		uint64_t ns;

		if (fd >= 0)
			watch(fd, &(struct txmem_read){ 0, 0 }, 1);
		ns = own_cpu_ns();
		for (int i = 0; i < commits; i++)
			REQUIRE(!raw_store(&raw, stripe, i));
		ns = own_cpu_ns() - ns;
		best = ns < best ? ns : best;
	}
	return best;
}

TEST_F(watches, on_other_stripes_cost_little)
{
	const struct txmem_read around[] = { { 0, 1999 }, { 2001, 1999 } };
	uint64_t alone = cost_of(2000, 100, -1);

	for (int i = 0; i < TXMEM_MAX_READONLY_WATCHES; i++)
		watch(read_only, around, ARRAY_SIZE(around));
	EXPECT_GT(GENEROUS * alone, cost_of(2000, 100, -1));
	EXPECT_EQ(0, raw_stats(&raw).wakeups);
}

/* Returns one of @count epoll sets, each of which has @fd in it @count times. */
static int fan_out(int fd, int count)
{
	int copies[count], set = -1;

	for (int i = 0; i < count; i++)
		copies[i] = dup(fd);
	for (int n = 0; n < count; n++) {
		set = epoll_create1(0);
		for (int i = 0; i < count; i++)
			REQUIRE(!epoll_ctl(
				set, EPOLL_CTL_ADD, copies[i],
				&(struct epoll_event){ .events = EPOLLIN }));
	}
	return set;
}

TEST_F(watches, with_many_pollers_cost_as_with_one)
{
	const int regions[] = { read_only, raw.fd };
	int fd = watch(read_only, NULL, 0);
	struct epoll_event event;
	uint64_t one;

	fan_out(fd, 1);
	one = cost_of(0, 1, fd);
	for (size_t i = 0; i < ARRAY_SIZE(regions); i++) {
		int set;

		fd = watch(regions[i], NULL, 0);
		set = fan_out(fd, 100);
		EXPECT_GT(2 * GENEROUS * one, cost_of(0, 1, fd));
		EXPECT_EQ(1, epoll_wait(set, &event, 1, 20000));
	}
}

TEST_HARNESS_MAIN
