// SPDX-License-Identifier: GPL-2.0
/* Each stated limit can be reached, refuses the next, and frees up again. */
#include <fcntl.h>
#include <sys/resource.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define LIMIT_FILE "/sys/module/txmem/parameters/user_limit_mb"

static void allow_descriptors(rlim_t count)
{
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ count, count }));
}

static int take(const struct raw_region *region, uint32_t stripe,
		uint64_t *holder)
{
	struct txmem_access args = { .op = TXMEM_ACCESS_WRITE,
				     .stripe = stripe };
	int err = raw_ioctl(region->fd, TXMEM_IOC_ACCESS, &args);

	*holder = args.holder;
	return err;
}

TEST(holders)
{
	const uint64_t bytes = (TXMEM_MAX_HOLDERS + 1) * TXMEM_STRIPE_SIZE;
	struct txmem_abort last = { 0 };
	struct raw_region region;
	uint64_t holder;

	raw_create(&region, "of-rw", bytes, bytes);
	for (uint32_t i = 0; i < TXMEM_MAX_HOLDERS; i++)
		ASSERT_EQ(0, take(&region, i, &holder));
	last.holder = holder;
	EXPECT_EQ(-EUSERS, take(&region, TXMEM_MAX_HOLDERS, &holder));
	EXPECT_EQ(0, raw_ioctl(region.fd, TXMEM_IOC_ABORT, &last));
	EXPECT_EQ(0, take(&region, TXMEM_MAX_HOLDERS, &holder));
}

TEST(watches)
{
	const struct txmem_read read = { 0, 0 };
	const struct txmem_watch args = { .nr_reads = 1,
					  .reads = RAW_PTR(&read) };
	struct raw_region region;
	int fd = -1;

	allow_descriptors(2 * TXMEM_MAX_WATCHES);
	raw_create(&region, NULL, 4096, 4096);
	for (uint32_t i = 0; i < TXMEM_MAX_WATCHES; i++) {
		fd = raw_ioctl(region.fd, TXMEM_IOC_WATCH, &args);
		ASSERT_LE(0, fd);
	}
	EXPECT_EQ(-EUSERS, raw_ioctl(region.fd, TXMEM_IOC_WATCH, &args));
	close(fd);
	EXPECT_LE(0, raw_ioctl(region.fd, TXMEM_IOC_WATCH, &args));
	EXPECT_EQ(0, raw_store(&region, 0, 1));
	EXPECT_EQ(TXMEM_MAX_WATCHES, raw_stats(&region).wakeups);
}

static void set_limit(const char *mib)
{
	FILE *file = fopen(LIMIT_FILE, "w");

	REQUIRE(file && fputs(mib, file) >= 0 && !fclose(file));
}

/* Returns how many of the smallest regions fit, or 0 on the wrong error. */
static int count_regions(void *unused)
{
	const struct txmem_create args = { .size = 1,
					   .capacity = 1,
					   .root_size = 1 };
	int device = open(RAW_DEVICE, O_RDWR), count = 0, fd;

	(void)unused;
	REQUIRE(!setuid(4242));
	while ((fd = raw_ioctl(device, TXMEM_IOC_CREATE, &args)) >= 0)
		count++;
	return fd == -EDQUOT ? count : 0;
}

TEST(regions_count_against_the_memory_limit)
{
	int first, again;

	set_limit("2");
	first = test_wait(test_fork(count_regions, NULL));
	again = test_wait(test_fork(count_regions, NULL));
	set_limit("0");
	EXPECT_EQ((2 << 20) / (20 << 10), first);
	EXPECT_EQ(first, again);
}

TEST_HARNESS_MAIN
