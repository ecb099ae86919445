// SPDX-License-Identifier: GPL-2.0
/* What the module allows a snapshot, and whom it charges. */
#include <sys/mman.h>

#include "confine.h"
#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define STRIPES 65536
#define NOBODY 65534

TEST(bad_requests_are_refused_and_the_history_cannot_be_written)
{
	struct txmem_snapshot args = { .flags = 1 };
	const size_t size = TXMEM_LEAST_SNAPSHOT_HISTORY;
	struct raw_region region, other;
	char *area;
	int fd;

	raw_create(&region, NULL, 4096, 4096);
	raw_create(&other, "lp", 4096, 4096);
	EXPECT_EQ(-EINVAL, raw_ioctl(region.fd, TXMEM_IOC_SNAPSHOT, &args));
	args = (struct txmem_snapshot){ .pad = 1 };
	EXPECT_EQ(-EINVAL, raw_ioctl(region.fd, TXMEM_IOC_SNAPSHOT, &args));
	args.pad = 0;
	EXPECT_EQ(-EINVAL,
		  raw_ioctl_sized(region.fd, TXMEM_IOC_SNAPSHOT, &args, 8));
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_SNAPSHOT, NULL));
	/* These zeros can be read, but the answer cannot be stored. */
	EXPECT_EQ(-EFAULT,
		  raw_ioctl(region.fd, TXMEM_IOC_SNAPSHOT, region.data));
	EXPECT_EQ(-EOPNOTSUPP, raw_ioctl(other.fd, TXMEM_IOC_SNAPSHOT, &args));
	EXPECT_EQ(0, raw_stats(&region).holders);

	fd = raw_ioctl(region.fd, TXMEM_IOC_SNAPSHOT, &args);
	ASSERT_LE(0, fd);
	EXPECT_EQ(1, raw_stats(&region).holders);
	EXPECT_EQ(MAP_FAILED, mmap(NULL, 4096, PROT_WRITE, MAP_SHARED, fd, 0));
	EXPECT_EQ(MAP_FAILED, mmap(NULL, 4096, PROT_READ, MAP_PRIVATE, fd, 0));
	EXPECT_EQ(-ENOTTY, raw_ioctl(fd, TXMEM_IOC_SNAPSHOT, &args));
	area = mmap(NULL, 2 * size, PROT_READ, MAP_SHARED, fd, 0);
	ASSERT_NE(MAP_FAILED, area);
	close(fd);
	EXPECT_EQ(1, raw_stats(&region).holders);
	EXPECT_EQ(-1, mprotect(area, 4096, PROT_READ | PROT_WRITE));
	/* A chunk that has no memory yet, and what lies past the end. */
	EXPECT_EQ(-EFAULT,
		  raw_ioctl(region.fd, TXMEM_IOC_NOTE, area + size - 4096));
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_NOTE, area + size));
	munmap(area, 2 * size);
	EXPECT_EQ(0, raw_stats(&region).holders);
	raw_close(&region);
	raw_close(&other);
}

FIXTURE(viewer)
{
	struct scene {
		struct txm_region *region;
		uint64_t open, go;
	} * scene;
};

FIXTURE_SETUP(viewer)
{
	self->scene = test_shared(sizeof(*self->scene));
	ASSERT_EQ(0, test_open(NULL, STRIPES * 64, &self->scene->region));
	make_cgroup();
}

FIXTURE_TEARDOWN(viewer)
{
	remove_cgroup();
	txm_close(self->scene->region);
}

/* As another user, in the cgroup. Exits with the error of its last read. */
static int view(void *arg)
{
	struct scene *scene = arg;
	struct txm_region *region;
	struct txm_tx *tx;
	uint64_t value = 0;
	int err;

	join_cgroup();
	REQUIRE(!setuid(NOBODY));
	REQUIRE(!txm_open_fd(txm_fd(scene->region), TXM_RDONLY, &region));
	REQUIRE(!txm_begin(region, TXM_TX_SNAPSHOT, &tx));
	post(&scene->open, 1);
	REQUIRE(test_await(&scene->go, 1));
	err = txm_try_load(tx, txm_root(region), &value);
	REQUIRE(!value);
	txm_abort(tx);
	return -err;
}

static void overwrite(struct txm_region *region)
{
	const uint64_t *words = txm_root(region);
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	for (size_t i = 0; i < STRIPES; i++)
		txm_add(tx, words + i * STRIDE, 1);
	REQUIRE(!txm_commit(tx));
}

TEST_F(viewer, pays_for_the_history_until_it_dies)
{
	struct txm_region *region = self->scene->region;
	uint64_t memory = test_stats(region).memory;
	pid_t pid = test_fork(view, self->scene);
	int64_t charge;

	ASSERT_TRUE(test_await(&self->scene->open, 1));
	test_stop(pid);
	charge = get(CGROUP "memory.current", "");
	overwrite(region);
	EXPECT_LE(charge + STRIPES * 64, get(CGROUP "memory.current", ""));
	test_kill(pid);
	EXPECT_EQ(memory, test_stats(region).memory);
}

TEST_F(viewer, loses_its_snapshot_if_it_cannot_pay)
{
	pid_t pid = test_fork(view, self->scene);
	char limit[32];

	ASSERT_TRUE(test_await(&self->scene->open, 1));
	sprintf(limit, "%lld",
		(long long)get(CGROUP "memory.current", "") + (2 << 20));
	put(CGROUP "memory.max", limit);
	overwrite(self->scene->region);
	put(CGROUP "memory.max", "max");
	post(&self->scene->go, 1);
	EXPECT_EQ(ETIME, test_wait(pid));
}

TEST_HARNESS_MAIN
