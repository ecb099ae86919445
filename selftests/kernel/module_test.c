// SPDX-License-Identifier: GPL-2.0
/* Removing the module: what prevents it, and what programs see afterwards. */
#include <fcntl.h>
#include <linux/txmem.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "selftests/common/test.h"

#define RUN "/run/txmem"
#define NAME "module_test"

static int rmmod(void)
{
	return syscall(SYS_delete_module, "txmem", O_NONBLOCK) ? -errno : 0;
}

static int insmod(void)
{
	const char *path = getenv("TXMEM_KO");
	int fd, err;

	REQUIRE(path);
	fd = open(path, O_RDONLY);
	REQUIRE(fd >= 0);
	err = syscall(SYS_finit_module, fd, "", 0) ? -errno : 0;
	close(fd);
	return err;
}

static int mount_txmemfs(void)
{
	return mount("txmemfs", RUN, "txmemfs", 0, NULL) ? -errno : 0;
}

static int try_open(const char *name, unsigned int flags)
{
	struct txm_region *region;
	int err = txm_open(name, flags, NULL, &region);

	txm_close(region);
	return err;
}

/* However a test ended, leaves the module loaded and txmemfs mounted once. */
static void restore(void)
{
	if (access("/sys/module/txmem", F_OK))
		REQUIRE(!insmod());
	umount2(RUN, MNT_DETACH);
	REQUIRE(!mount_txmemfs());
}

FIXTURE(module)
{
	struct txm_region *region;
};

/* Each test starts with the module loaded and nothing using it. */
FIXTURE_SETUP(module)
{
	self->region = NULL;
	unsetenv("TXMEM_DIR");
	restore();
	ASSERT_EQ(0, umount(RUN));
}

FIXTURE_TEARDOWN(module)
{
	txm_close(self->region);
}

TEST_F(module, an_open_device_pins_it)
{
	int fd = open("/dev/txmem", O_RDWR);

	ASSERT_LE(0, fd);
	EXPECT_EQ(-EWOULDBLOCK, rmmod());
	close(fd);
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, an_open_region_pins_it)
{
	struct txm_region *region;
	int fd;

	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &region));
	fd = dup(txm_fd(region));
	txm_close(region);
	EXPECT_EQ(-EWOULDBLOCK, rmmod());
	ASSERT_EQ(0, close(fd));
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, a_mapping_pins_it)
{
	struct txm_region *region;
	uint64_t *word;

	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &region));
	test_set(region, txm_root(region), 7);
	word = mmap(NULL, sizeof(*word), PROT_READ, MAP_SHARED, txm_fd(region),
		    TXMEM_OFF_DATA);
	ASSERT_NE(MAP_FAILED, (void *)word);
	txm_close(region);
	EXPECT_EQ(-EWOULDBLOCK, rmmod());
	EXPECT_EQ(7U, *word);
	ASSERT_EQ(0, munmap(word, sizeof(*word)));
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, a_mount_pins_it)
{
	ASSERT_EQ(0, mount_txmemfs());
	EXPECT_EQ(-EWOULDBLOCK, rmmod());
	/* Unmounting frees the regions that nobody removed. */
	EXPECT_EQ(0, try_open(NAME, TXM_CREATE));
	ASSERT_EQ(0, umount(RUN));
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, mount_options_set_up_the_top_directory)
{
	static const char *const bad[] = { "mode=17777", "mode=8", "mode",
					   "gid=4294967295", "size=1" };
	struct stat top;

	for (size_t i = 0; i < ARRAY_SIZE(bad); i++) {
		ASSERT_EQ(-1, mount("txmemfs", RUN, "txmemfs", 0, bad[i]));
		EXPECT_EQ(EINVAL, errno);
	}
	ASSERT_EQ(0, mount("txmemfs", RUN, "txmemfs", 0, "mode=1750,gid=123"));
	ASSERT_EQ(0, mount(NULL, RUN, NULL, MS_REMOUNT, "mode=777,gid=5"));
	ASSERT_EQ(0, stat(RUN, &top));
	EXPECT_EQ(S_IFDIR | 01750, (int)top.st_mode);
	EXPECT_EQ(123U, top.st_gid);
	ASSERT_EQ(0, umount(RUN));
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, a_region_outlives_a_lazy_unmount)
{
	struct txm_region *region;

	ASSERT_EQ(0, mount_txmemfs());
	ASSERT_EQ(0, txm_open(NAME, TXM_CREATE, NULL, &region));
	EXPECT_EQ(-EBUSY, umount(RUN) ? -errno : 0);
	ASSERT_EQ(0, umount2(RUN, MNT_DETACH));
	EXPECT_EQ(-EWOULDBLOCK, rmmod());
	test_set(region, txm_root(region), 7);
	EXPECT_EQ(7U, test_get(region, txm_root(region)));
	txm_close(region);
	EXPECT_EQ(0, rmmod());
}

TEST_F(module, each_error_names_the_next_step)
{
	ASSERT_EQ(0, rmmod());
	EXPECT_EQ(-ENODEV, try_open(NULL, 0));
	EXPECT_EQ(-ENODEV, try_open(NAME, TXM_CREATE));
	EXPECT_EQ(-ENODEV, try_open(RUN "/" NAME, 0));
	EXPECT_EQ(-ENODEV, txm_unlink(NAME));
	EXPECT_TRUE(!!strstr(txm_strerror(-ENODEV), "make load"));
	EXPECT_EQ(0, try_open(NULL, TXM_LOCAL));

	ASSERT_EQ(0, insmod());
	EXPECT_EQ(0, try_open(NULL, 0));
	EXPECT_EQ(-ENOMEDIUM, try_open(NAME, TXM_CREATE));
	EXPECT_EQ(-ENOMEDIUM, txm_unlink(NAME));
	EXPECT_TRUE(!!strstr(txm_strerror(-ENOMEDIUM),
			     "mount -t txmemfs txmemfs " RUN));

	ASSERT_EQ(0, mount_txmemfs());
	ASSERT_EQ(0, txm_open(NAME, TXM_CREATE, NULL, &self->region));
	EXPECT_EQ(0, txm_unlink(NAME));
}

static pid_t harness;

/* The harness never returns: it calls exit(). */
static void restore_at_exit(void)
{
	if (getpid() == harness)
		restore();
}

int main(int argc, char **argv)
{
	/* Only a guest made for testing names the module. */
	REQUIRE(getenv("TXMEM_KO"));
	harness = getpid();
	atexit(restore_at_exit);
	return test_harness_run(argc, argv);
}
