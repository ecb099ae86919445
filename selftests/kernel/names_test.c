// SPDX-License-Identifier: GPL-2.0
/* How regions are named, found, protected and handed between processes. */
#include <dirent.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/txmem.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include "selftests/common/test.h"

#define RUN "/run/txmem"
#define ALICE 1001
#define BOB 1002
#define RACERS 3
#define ROUNDS 20

/* The library's convention, for a system call. */
#define SYS(call) ((call) < 0 ? -errno : 0)

/* Makes a region whose first word is @value. */
static int make(const char *name, mode_t mode, uint64_t value)
{
	const struct txm_options options = { .mode = mode };
	struct txm_region *region;
	int err = txm_open(name, TXM_CREATE | TXM_EXCL, &options, &region);

	if (!err)
		test_set(region, txm_root(region), value);
	txm_close(region);
	return err;
}

/* The first word of a region, or the error from opening it. */
static int peek(const char *name, unsigned int flags)
{
	struct txm_region *region;
	int result = txm_open(name, flags, NULL, &region);

	if (!result)
		result = test_get(region, txm_root(region));
	txm_close(region);
	return result;
}

static struct stat status(const char *path)
{
	struct stat st;

	REQUIRE(!stat(path, &st));
	return st;
}

static int count_names(void)
{
	DIR *dir = opendir(RUN);
	const struct dirent *entry;
	int count = 0;

	REQUIRE(dir);
	while ((entry = readdir(dir)))
		count += entry->d_name[0] != '.';
	closedir(dir);
	return count;
}

/* Leaving uid 0 clears the effective capabilities. */
static void become(uid_t user)
{
	REQUIRE(!seteuid(0) && !setgroups(0, NULL));
	REQUIRE(!setegid(user) && !seteuid(user));
}

FIXTURE(names)
{
	struct txm_region *region;
};

/* Each test has an empty txmemfs of its own, which ends with its process. */
FIXTURE_SETUP(names)
{
	self->region = NULL;
	ASSERT_EQ(0, unshare(CLONE_NEWNS));
	ASSERT_EQ(0, mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	ASSERT_EQ(0, mount("tmpfs", "/run", "tmpfs", 0, NULL));
	ASSERT_EQ(0, mkdir(RUN, 0755));
	ASSERT_EQ(0, mount("txmemfs", RUN, "txmemfs", 0, NULL));
	ASSERT_EQ(0, chdir(RUN));
	unsetenv("TXMEM_DIR");
	umask(0);
}

FIXTURE_TEARDOWN(names)
{
	txm_close(self->region);
}

TEST_F(names, create_open_unlink)
{
	EXPECT_EQ(-ENOENT, peek("a", 0));
	ASSERT_EQ(0, make("a", 0, 7));
	EXPECT_EQ(-EEXIST, make("a", 0, 8));
	EXPECT_EQ(7, peek("a", 0));
	EXPECT_EQ(7, peek("a", TXM_CREATE));
	EXPECT_EQ(-EINVAL, peek("a", TXM_EXCL));
	EXPECT_EQ(0, txm_unlink("a"));
	EXPECT_EQ(-ENOENT, txm_unlink("a"));
	EXPECT_EQ(-ENOENT, peek("a", 0));
	EXPECT_EQ(0, peek("a", TXM_CREATE));
	EXPECT_EQ(1, count_names());
}

TEST_F(names, bad_names)
{
	char name[NAME_MAX + 2] = { 0 };

	EXPECT_EQ(-EINVAL, make("", 0, 1));
	EXPECT_EQ(-EINVAL, make("..", 0, 1));
	EXPECT_EQ(-EINVAL, make(RUN "/", 0, 1));
	EXPECT_EQ(-ENOENT, make(RUN "/missing/a", 0, 1));
	memset(name, 'n', NAME_MAX + 1);
	EXPECT_EQ(-ENAMETOOLONG, make(name, 0, 1));
	EXPECT_EQ(0, count_names());
	EXPECT_EQ(0, make(name + 1, 0, 1));
}

TEST_F(names, paths_and_directories)
{
	ASSERT_EQ(0, mkdir("sub", 0755));
	ASSERT_EQ(0, make("a", 0, 1));
	ASSERT_EQ(0, make("sub/a", 0, 2));
	EXPECT_EQ(1, peek(RUN "/a", 0));
	EXPECT_EQ(2, peek(RUN "/sub/a", 0));
	setenv("TXMEM_DIR", RUN "/sub", 1);
	EXPECT_EQ(2, peek("a", 0));
	EXPECT_EQ(1, peek("./a", 0));
	EXPECT_EQ(-ENOTEMPTY, SYS(rmdir("sub")));
	EXPECT_EQ(0, txm_unlink("a"));
	EXPECT_EQ(0, rmdir("sub"));
	setenv("TXMEM_DIR", "", 1);
	EXPECT_EQ(1, peek("a", 0));
}

TEST_F(names, mode_and_owner)
{
	become(ALICE);
	umask(077);
	ASSERT_EQ(0, make("private", 0, 1));
	ASSERT_EQ(0, make("public", 0644, 2));
	EXPECT_EQ(-EINVAL, make("setuid", 04600, 3));
	EXPECT_EQ(S_IFREG | 0600, (int)status("private").st_mode);
	EXPECT_EQ(S_IFREG | 0644, (int)status("public").st_mode);
	EXPECT_EQ(ALICE, (int)status("private").st_uid);
	EXPECT_EQ(ALICE, (int)status("private").st_gid);

	become(BOB);
	EXPECT_EQ(-EACCES, peek("private", TXM_RDONLY));
	EXPECT_EQ(-EACCES, peek("private", TXM_CREATE));
	EXPECT_EQ(-EACCES, peek("public", 0));
	EXPECT_EQ(2, peek("public", TXM_RDONLY));
	EXPECT_EQ(-EPERM, SYS(chmod("private", 0666)));

	become(0);
	ASSERT_EQ(0, chown("private", ALICE, BOB));
	ASSERT_EQ(0, chmod("private", 0660));
	become(BOB);
	EXPECT_EQ(1, peek("private", 0));
}

TEST_F(names, the_directory_decides_who_removes)
{
	EXPECT_EQ(S_IFDIR | 01777, (int)status(RUN).st_mode);
	become(ALICE);
	ASSERT_EQ(0, mkdir("open", 0777));
	ASSERT_EQ(0, mkdir("closed", 0755));
	ASSERT_EQ(0, make("a", 0666, 1));
	ASSERT_EQ(0, make("open/a", 0600, 1));
	ASSERT_EQ(0, make("closed/a", 0666, 1));

	become(BOB);
	EXPECT_EQ(-EPERM, txm_unlink("a"));
	EXPECT_EQ(-EPERM, SYS(rename("a", "b")));
	EXPECT_EQ(-EACCES, txm_unlink("closed/a"));
	EXPECT_EQ(-EACCES, make("closed/b", 0, 1));
	EXPECT_EQ(0, txm_unlink("open/a"));
	become(ALICE);
	EXPECT_EQ(0, txm_unlink("a"));
	become(0);
	EXPECT_EQ(0, txm_unlink("closed/a"));
}

TEST_F(names, rename_replaces_under_a_user)
{
	ASSERT_EQ(0, make("old", 0, 1));
	ASSERT_EQ(0, make("new", 0, 2));
	ASSERT_EQ(0, txm_open("old", 0, NULL, &self->region));
	ASSERT_EQ(0, rename("new", "old"));
	EXPECT_EQ(-ENOENT, peek("new", 0));
	EXPECT_EQ(2, peek("old", 0));
	EXPECT_EQ(1U, test_get(self->region, txm_root(self->region)));
	ASSERT_EQ(0, mkdir("sub", 0700));
	ASSERT_EQ(0, rename("old", "sub/moved"));
	EXPECT_EQ(2, peek("sub/moved", 0));
}

TEST_F(names, no_plain_files_or_links)
{
	EXPECT_EQ(-EACCES, SYS(open("plain", O_CREAT | O_RDWR, 0600)));
	EXPECT_EQ(-EPERM, SYS(mkfifo("fifo", 0600)));
	ASSERT_EQ(0, make("a", 0, 1));
	EXPECT_EQ(-EPERM, SYS(link("a", "hard")));
	EXPECT_EQ(-EPERM, SYS(symlink("a", "soft")));
	EXPECT_EQ(1, count_names());
}

TEST_F(names, only_a_finished_region_gets_a_name)
{
	const struct txmem_create args = { .size = 4096,
					   .capacity = 4096,
					   .root_size = 8 };
	int fd = open(".", O_TMPFILE | O_RDWR, 0600);

	ASSERT_LE(0, fd);
	EXPECT_EQ(-ENXIO, SYS(linkat(fd, "", AT_FDCWD, "a", AT_EMPTY_PATH)));
	EXPECT_EQ(-EMEDIUMTYPE, txm_open_fd(fd, 0, &self->region));
	EXPECT_EQ(0, count_names());
	ASSERT_EQ(0, ioctl(fd, TXMEM_IOC_CREATE, &args));
	EXPECT_EQ(-EEXIST, SYS(ioctl(fd, TXMEM_IOC_CREATE, &args)));
	EXPECT_EQ(0, linkat(fd, "", AT_FDCWD, "a", AT_EMPTY_PATH));
	EXPECT_EQ(0, peek("a", 0));
	close(fd);
}

/* Large enough that creators overlap, and that a kill lands inside one. */
static const struct txm_options slow = { .size = 1 << 20, .mode = 0640 };

struct race {
	unsigned int flags;
	uint64_t arrived;
	uint64_t winners;
};

static int increment(struct txm_tx *tx, void *word)
{
	return txm_add(tx, word, 1);
}

static int race_to_create(void *arg)
{
	struct race *race = arg;

	for (int round = 0; round < ROUNDS; round++) {
		struct txm_region *region;
		char name[16];
		int err;

		snprintf(name, sizeof(name), "%d", round);
		__atomic_add_fetch(&race->arrived, 1, __ATOMIC_RELAXED);
		REQUIRE(test_await(&race->arrived, (round + 1) * RACERS));
		err = txm_open(name, race->flags, &slow, &region);
		if (err == -EEXIST && (race->flags & TXM_EXCL))
			continue;
		REQUIRE(!err);
		REQUIRE(!txm_atomic(region, 0, increment,
				    (void *)txm_root(region)));
		__atomic_add_fetch(&race->winners, 1, __ATOMIC_RELAXED);
		txm_close(region);
	}
	return 0;
}

/* In each round, @winners racers must open one and the same region. */
static void run_race(unsigned int flags, unsigned int winners)
{
	struct race *race = test_shared(sizeof(*race));
	pid_t racers[RACERS];
	char name[16];

	race->flags = flags;
	for (int i = 0; i < RACERS; i++)
		racers[i] = test_fork(race_to_create, race);
	for (int i = 0; i < RACERS; i++)
		REQUIRE(!test_wait(racers[i]));
	REQUIRE(race->winners == ROUNDS * winners);
	for (int round = 0; round < ROUNDS; round++) {
		snprintf(name, sizeof(name), "%d", round);
		REQUIRE(peek(name, 0) == (int)winners);
	}
}

TEST_F(names, racing_creators_share_one_region)
{
	run_race(TXM_CREATE, RACERS);
	EXPECT_EQ(ROUNDS, count_names());
}

TEST_F(names, one_exclusive_creator_wins)
{
	run_race(TXM_CREATE | TXM_EXCL, 1);
	EXPECT_EQ(ROUNDS, count_names());
}

static int initialise(struct txm_tx *tx, void *root)
{
	const uint64_t *words = root;

	if (txm_load(tx, words))
		return 0;
	txm_store(tx, words, 1);
	return txm_add(tx, words + STRIDE, 1);
}

/* Whoever made the region, it must be whole, and be initialised once. */
static void join_region(void)
{
	struct txm_region *region;
	const uint64_t *words;
	struct stat st;

	REQUIRE(!txm_open("a", TXM_CREATE, &slow, &region));
	REQUIRE(!fstat(txm_fd(region), &st));
	REQUIRE((uint64_t)st.st_size == slow.size);
	REQUIRE(st.st_mode == (S_IFREG | slow.mode));
	words = txm_root(region);
	REQUIRE(!txm_atomic(region, 0, initialise, (void *)words));
	REQUIRE(test_get(region, words + STRIDE) == 1);
	REQUIRE(!test_get(region, words + slow.size / 8 - 1));
	txm_close(region);
}

static int create_until_killed(void *started)
{
	int err;

	__atomic_add_fetch((uint64_t *)started, 1, __ATOMIC_RELAXED);
	do {
		join_region();
		err = txm_unlink("a");
	} while (!err || err == -ENOENT);
	return 1;
}

TEST_F(names, killed_creators_leave_all_or_nothing)
{
	uint64_t *started = test_shared(sizeof(*started)), seed = 1;

	for (int round = 1; round <= 2 * ROUNDS; round++) {
		pid_t first = test_fork(create_until_killed, started);
		pid_t second = test_fork(create_until_killed, started);

		ASSERT_TRUE(test_await(started, 2 * round));
		test_sleep_us(test_random(&seed) % 15000);
		test_kill(first);
		test_kill(second);
		join_region();
		ASSERT_EQ(0, txm_unlink("a"));
		ASSERT_EQ(0, count_names());
	}
}

TEST_F(names, an_unlinked_region_lives_while_used)
{
	const uint64_t *words;

	ASSERT_EQ(0, make("a", 0, 1));
	ASSERT_EQ(0, txm_open("a", 0, NULL, &self->region));
	words = txm_root(self->region);
	ASSERT_EQ(0, txm_unlink("a"));
	ASSERT_EQ(0, make("a", 0, 2));
	EXPECT_EQ(1U, test_get(self->region, words));
	ASSERT_EQ(0, txm_grow(self->region, 8192));
	test_set(self->region, words, 3);
	test_set(self->region, words + 1023, 4);
	EXPECT_EQ(4U, test_get(self->region, words + 1023));
	EXPECT_EQ(2, peek("a", 0));
}

/* Sends @fd, or receives a descriptor if @fd is negative. */
static int pass_fd(int socket, int fd)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(fd))] = { 0 };
	char byte = 0;
	struct iovec iov = { &byte, 1 };
	struct msghdr message = { .msg_iov = &iov,
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	struct cmsghdr *header = (struct cmsghdr *)control;

	header->cmsg_len = CMSG_LEN(sizeof(fd));
	header->cmsg_level = SOL_SOCKET;
	header->cmsg_type = SCM_RIGHTS;
	memcpy(CMSG_DATA(header), &fd, sizeof(fd));
	REQUIRE((fd < 0 ? recvmsg(socket, &message, 0) :
			  sendmsg(socket, &message, 0)) == 1);
	memcpy(&fd, CMSG_DATA(header), sizeof(fd));
	return fd;
}

static int receive_and_increment(void *socket)
{
	int fd = pass_fd(*(int *)socket, -1);
	struct txm_region *region;

	become(BOB);
	REQUIRE(!txm_open_fd(fd, 0, &region));
	REQUIRE(!close(fd));
	return !!txm_atomic(region, 0, increment, (void *)txm_root(region));
}

TEST_F(names, an_anonymous_region_crosses_a_socket)
{
	int sockets[2];
	pid_t child;

	ASSERT_EQ(0, socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	/* Forked first, so it inherits nothing of the region. */
	child = test_fork(receive_and_increment, &sockets[1]);
	ASSERT_EQ(0, txm_open(NULL, 0, NULL, &self->region));
	test_set(self->region, txm_root(self->region), 41);
	pass_fd(sockets[0], txm_fd(self->region));
	EXPECT_EQ(0, test_wait(child));
	EXPECT_EQ(42U, test_get(self->region, txm_root(self->region)));
	EXPECT_EQ(0, count_names());
}

TEST_F(names, one_region_at_two_addresses)
{
	const uint64_t *here, *there;
	struct txm_region *other;

	ASSERT_EQ(0, txm_open("a", TXM_CREATE, NULL, &self->region));
	ASSERT_EQ(0, txm_open("a", 0, NULL, &other));
	here = txm_root(self->region);
	there = txm_root(other);
	ASSERT_NE(here, there);
	test_set(self->region, here + 100, 5);
	test_set(self->region, here, 100);
	EXPECT_EQ(5U, test_get(other, there + test_get(other, there)));
	EXPECT_EQ(-EFAULT, txm_atomic(other, 0, increment, (void *)here));
	EXPECT_EQ(0, txm_atomic(other, 0, increment, (void *)there));
	txm_close(other);
	EXPECT_EQ(101U, test_get(self->region, here));
}

TEST_F(names, other_file_systems_are_explained)
{
	int fd = open("/run/plain", O_CREAT | O_RDWR, 0600);

	ASSERT_LE(0, fd);
	EXPECT_EQ(-EMEDIUMTYPE, txm_open_fd(fd, 0, &self->region));
	EXPECT_EQ(-EMEDIUMTYPE, peek("/run/plain", TXM_CREATE));
	EXPECT_EQ(-EMEDIUMTYPE, txm_unlink("/run/plain"));
	EXPECT_EQ(0, status("/run/plain").st_size);
	EXPECT_TRUE(!!strstr(txm_strerror(-EMEDIUMTYPE), "not a txmem region"));
	close(fd);

	EXPECT_EQ(-ENOMEDIUM, peek("/run/a", TXM_CREATE));
	EXPECT_EQ(-ENOENT, SYS(access("/run/a", F_OK)));
	setenv("TXMEM_DIR", "/run/missing", 1);
	EXPECT_EQ(-ENOMEDIUM, peek("a", TXM_CREATE));
	EXPECT_TRUE(!!strstr(txm_strerror(-ENOMEDIUM), "mount -t txmemfs"));
}

TEST_HARNESS_MAIN
