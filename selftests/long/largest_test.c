// SPDX-License-Identifier: GPL-2.0
/*
 * The largest requests that the module accepts. The guest's watchdog is set to
 * fire after 4 seconds without a reschedule, and that fails the run.
 */
#include <sys/mman.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define BYTES ((uint64_t)TXMEM_MAX_WRITES * TXMEM_STRIPE_SIZE)

static void set_watchdog(const char *seconds)
{
	FILE *file = fopen("/proc/sys/kernel/watchdog_thresh", "w");

	REQUIRE(file && fputs(seconds, file) >= 0 && !fclose(file));
}

static void *zeros(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE,
			    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	REQUIRE(memory != MAP_FAILED);
	return memory;
}

FIXTURE(largest)
{
	struct raw_region region;
};

FIXTURE_SETUP(largest)
{
	set_watchdog("2");
	raw_create(&self->region, NULL, BYTES, BYTES);
}

FIXTURE_TEARDOWN(largest)
{
	raw_close(&self->region);
	set_watchdog("10");
}

TEST_F_TIMEOUT(largest, the_most_writes, 1000)
{
	struct txmem_write *writes = zeros(TXMEM_MAX_WRITES * sizeof(*writes));
	const struct txmem_commit args = { .writes = RAW_PTR(writes),
					   .nr_writes = TXMEM_MAX_WRITES };

	for (uint32_t i = 0; i < TXMEM_MAX_WRITES; i++)
		writes[i] = raw_write(i, 1);
	EXPECT_EQ(0, raw_ioctl(self->region.fd, TXMEM_IOC_COMMIT, &args));
	EXPECT_EQ(1, self->region.data[BYTES / 8 - STRIDE]);
}

TEST_F_TIMEOUT(largest, the_most_reads, 1000)
{
	struct txmem_read *reads = zeros(TXMEM_MAX_READS * sizeof(*reads));
	const struct txmem_write write = raw_write(1, 1);
	const struct txmem_commit args = { .reads = RAW_PTR(reads),
					   .writes = RAW_PTR(&write),
					   .nr_reads = TXMEM_MAX_READS,
					   .nr_writes = 1 };

	reads[0].more = TXMEM_MAX_WRITES - 1;
	EXPECT_EQ(0, raw_ioctl(self->region.fd, TXMEM_IOC_COMMIT, &args));
	EXPECT_EQ(1, self->region.data[STRIDE]);
}

TEST_HARNESS_MAIN
