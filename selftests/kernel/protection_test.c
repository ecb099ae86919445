// SPDX-License-Identifier: GPL-2.0
/* A region changes only by commit, and only for those who may write to it. */
#include <fcntl.h>
#include <grp.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define SIZE 4096
#define AREAS 3
#define NOBODY 65534

/* The errno of a call that returns -1 on failure, or 0. */
#define ERROR_OF(call) ((long)(call) == -1 ? errno : 0)

static const uint64_t offsets[AREAS] = { TXMEM_OFF_HEADER, TXMEM_OFF_VERSIONS,
					 TXMEM_OFF_DATA };
static uint64_t junk = 0x5555555555555555;

/* A region that holds a 7, as the library and as the kernel show it. */
struct subject {
	char path[64];
	struct txm_region *region;
	struct raw_region raw;
	void *areas[AREAS];
	uint64_t digest;
};

static void make_subject(struct subject *s, bool named)
{
	const struct txm_options options = { .capacity = 2 * SIZE };

	if (named)
		sprintf(s->path, RAW_MOUNT "/protection-%d", getpid());
	REQUIRE(!txm_open(named ? s->path : NULL, TXM_CREATE | TXM_EXCL,
			  &options, &s->region));
	test_set(s->region, txm_root(s->region), 7);
	raw_map(&s->raw, dup(txm_fd(s->region)));
	s->areas[0] = (void *)s->raw.header;
	s->areas[1] = (void *)s->raw.versions;
	s->areas[2] = (void *)s->raw.data;
	s->digest = raw_digest(&s->raw);
}

static bool unchanged(const struct subject *s)
{
	return raw_digest(&s->raw) == s->digest;
}

static void drop_subject(struct subject *s)
{
	raw_close(&s->raw);
	txm_close(s->region);
	if (*s->path)
		txm_unlink(s->path);
}

FIXTURE(memory)
{
	struct subject s;
};

FIXTURE_VARIANT(memory)
{
	bool named;
};

FIXTURE_VARIANT_ADD(memory, named){ .named = true };
FIXTURE_VARIANT_ADD(memory, anonymous){ .named = false };

FIXTURE_SETUP(memory)
{
	make_subject(&self->s, variant->named);
}

FIXTURE_TEARDOWN(memory)
{
	drop_subject(&self->s);
}

static void dump_no_core(void)
{
	REQUIRE(!setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }));
}

static int store(void *word)
{
	dump_no_core();
	*(volatile uint64_t *)word = junk;
	return 0;
}

TEST_F(memory, plain_store_faults)
{
	void *root = (void *)txm_root(self->s.region);

	EXPECT_EQ(128 + SIGSEGV, test_wait(test_fork(store, root)));
	for (int i = 0; i < AREAS; i++)
		EXPECT_EQ(128 + SIGSEGV,
			  test_wait(test_fork(store, self->s.areas[i])));
	EXPECT_TRUE(unchanged(&self->s));
}

static int map_error(int fd, int prot, int flags, uint64_t offset)
{
	return ERROR_OF(mmap(NULL, SIZE, prot, flags, fd, offset));
}

TEST_F(memory, maps_only_shared_and_read_only)
{
	int fd = self->s.raw.fd, rw = PROT_READ | PROT_WRITE;

	for (int i = 0; i < AREAS; i++) {
		uint64_t at = offsets[i];

		EXPECT_EQ(0, map_error(fd, PROT_READ, MAP_SHARED, at));
		EXPECT_EQ(EACCES, map_error(fd, rw, MAP_SHARED, at));
		EXPECT_EQ(EACCES, map_error(fd, PROT_WRITE, MAP_SHARED, at));
		EXPECT_EQ(EACCES, map_error(fd, rw, MAP_PRIVATE, at));
		EXPECT_EQ(EINVAL, map_error(fd, PROT_READ, MAP_PRIVATE, at));
	}
}

TEST_F(memory, mprotect_is_refused)
{
	for (int i = 0; i < AREAS; i++) {
		void *area = self->s.areas[i];

		EXPECT_EQ(EACCES, ERROR_OF(mprotect(area, SIZE, PROT_WRITE)));
		EXPECT_EQ(EACCES, ERROR_OF(mprotect(area, SIZE, PROT_EXEC)));
	}
}

/* The kernel's ways to store for a process. Each returns an errno or 0. */

static int by_proc_mem(void *word)
{
	int fd = open("/proc/self/mem", O_RDWR), err;

	REQUIRE(fd >= 0);
	err = ERROR_OF(pwrite(fd, &junk, sizeof(junk), (uintptr_t)word));
	close(fd);
	return err;
}

static int be_traced(void *unused)
{
	(void)unused;
	REQUIRE(!ptrace(PTRACE_TRACEME, 0, NULL, NULL));
	return raise(SIGSTOP);
}

static int by_ptrace(void *word)
{
	pid_t child = test_fork(be_traced, NULL);
	int status, err;

	REQUIRE(waitpid(child, &status, 0) == child && WIFSTOPPED(status));
	err = ERROR_OF(ptrace(PTRACE_POKEDATA, child, word, (long)junk));
	test_kill(child);
	return err;
}

static int by_process_vm_writev(void *word)
{
	struct iovec from = { &junk, sizeof(junk) };
	struct iovec to = { word, sizeof(junk) };

	return ERROR_OF(process_vm_writev(getpid(), &from, 1, &to, 1, 0));
}

static int by_read(void *word)
{
	int ends[2], err;

	REQUIRE(!pipe(ends));
	REQUIRE(write(ends[1], &junk, sizeof(junk)) == sizeof(junk));
	err = ERROR_OF(read(ends[0], word, sizeof(junk)));
	close(ends[0]);
	close(ends[1]);
	return err;
}

/* First shows that @way does store to ordinary memory. */
#define TEST_STORE_REFUSED(way, error)                           \
	TEST_F(memory, no_store_##way)                           \
	{                                                        \
		uint64_t *ordinary = test_shared(SIZE);          \
                                                                 \
		ASSERT_EQ(0, way(ordinary));                     \
		ASSERT_EQ(junk, *ordinary);                      \
		for (int i = 0; i < AREAS; i++)                  \
			EXPECT_EQ(error, way(self->s.areas[i])); \
		EXPECT_TRUE(unchanged(&self->s));                \
	}                                                        \
	struct way##_takes_a_semicolon

TEST_STORE_REFUSED(by_proc_mem, EIO);
TEST_STORE_REFUSED(by_ptrace, EIO);
TEST_STORE_REFUSED(by_process_vm_writev, EFAULT);
TEST_STORE_REFUSED(by_read, EFAULT);

TEST_F(memory, file_writes_are_refused)
{
	int reopen = variant->named ? EPERM : ENXIO;
	int punch = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE;
	int fd = self->s.raw.fd;
	char path[32];

	EXPECT_EQ(EINVAL, ERROR_OF(write(fd, &junk, sizeof(junk))));
	EXPECT_EQ(EPERM, ERROR_OF(ftruncate(fd, 0)));
	EXPECT_EQ(EPERM, ERROR_OF(ftruncate(fd, 2 * SIZE)));
	EXPECT_EQ(EOPNOTSUPP, ERROR_OF(fallocate(fd, 0, 0, 2 * SIZE)));
	EXPECT_EQ(EOPNOTSUPP, ERROR_OF(fallocate(fd, punch, 0, SIZE)));
	sprintf(path, "/proc/self/fd/%d", fd);
	EXPECT_EQ(reopen, ERROR_OF(open(path, O_RDWR | O_TRUNC)));
	EXPECT_TRUE(unchanged(&self->s));
}

FIXTURE(opener)
{
	struct subject s;
};

FIXTURE_SETUP(opener)
{
	make_subject(&self->s, true);
}

FIXTURE_TEARDOWN(opener)
{
	drop_subject(&self->s);
}

static int store_junk(struct txm_tx *tx, void *word)
{
	return txm_store(tx, word, junk);
}

TEST_F(opener, read_only_cannot_commit_or_grow)
{
	struct txmem_grow grow = { .size = 2 * SIZE };
	struct txmem_abort give_up = { 0 };
	struct txm_region *region;
	struct raw_region raw;
	void *root;

	ASSERT_EQ(0, txm_open(self->s.path, TXM_RDONLY, NULL, &region));
	root = (void *)txm_root(region);
	EXPECT_EQ(7, test_get(region, root));
	EXPECT_EQ(-EROFS, txm_atomic(region, 0, store_junk, root));
	EXPECT_EQ(-EROFS, txm_grow(region, 2 * SIZE));
	EXPECT_EQ(-EROFS, txm_trim(region));

	raw_map(&raw, dup(txm_fd(region)));
	EXPECT_EQ(-EBADF, raw_store(&raw, 0, junk));
	EXPECT_EQ(-EBADF, raw_ioctl(raw.fd, TXMEM_IOC_GROW, &grow));
	EXPECT_EQ(-EBADF,
		  raw_ioctl(raw.fd, TXMEM_IOC_TRIM, &(struct txmem_trim){ 0 }));
	EXPECT_EQ(-EBADF,
		  raw_ioctl(raw.fd, TXMEM_IOC_FILL, &(struct txmem_fill){ 0 }));
	EXPECT_EQ(-EBADF, raw_ioctl(raw.fd, TXMEM_IOC_NOTE,
				    &(struct txmem_note){ .origin = 1 }));
	EXPECT_EQ(-EBADF, raw_ioctl(raw.fd, TXMEM_IOC_BATCH,
				    &(struct txmem_batch){ 0 }));
	EXPECT_EQ(-EBADF, raw_ioctl(raw.fd, TXMEM_IOC_ABORT, &give_up));
	EXPECT_EQ(1, raw_stats(&raw).commits);
	EXPECT_TRUE(unchanged(&self->s));
	raw_close(&raw);
	txm_close(region);
}

struct attempt {
	const char *path;
	unsigned int flags;
};

static int open_as_nobody(void *arg)
{
	const struct attempt *attempt = arg;
	struct txm_region *region;

	REQUIRE(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
	return -txm_open(attempt->path, attempt->flags, NULL, &region);
}

/* The errno that another user gets from txm_open(), or 0. */
static int stranger_opens(const char *path, unsigned int flags)
{
	struct attempt attempt = { path, flags };

	return test_wait(test_fork(open_as_nobody, &attempt));
}

TEST_F(opener, needs_permission)
{
	const char *path = self->s.path;

	EXPECT_EQ(EACCES, stranger_opens(path, 0));
	EXPECT_EQ(EACCES, stranger_opens(path, TXM_RDONLY));
	EXPECT_EQ(EACCES, stranger_opens(path, TXM_CREATE));
	ASSERT_EQ(0, chmod(path, 0644));
	EXPECT_EQ(EACCES, stranger_opens(path, 0));
	EXPECT_EQ(0, stranger_opens(path, TXM_RDONLY));
	ASSERT_EQ(0, chmod(path, 0666));
	EXPECT_EQ(0, stranger_opens(path, 0));
}

/* Only these engines promise that readers stay out of the kernel. */
FIXTURE(reader)
{
	struct txm_region *region;
};

FIXTURE_VARIANT(reader)
{
	const char *engine;
};

ENGINE_VARIANT(reader, tl2_extend, "tl2-extend");
ENGINE_VARIANT(reader, tl2, "tl2");

FIXTURE_SETUP(reader)
{
	ASSERT_EQ(0, test_open(variant->engine, SIZE, &self->region));
	test_set(self->region, txm_root(self->region), 7);
}

FIXTURE_TEARDOWN(reader)
{
	txm_close(self->region);
}

/* From here on, any system call but _exit()'s ends the process by SIGSYS. */
static void forbid_system_calls(void)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};
	struct sock_fprog program = { ARRAY_SIZE(filter), filter };

	dump_no_core();
	REQUIRE(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	REQUIRE(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

static int check_sum(struct txm_tx *tx, void *root)
{
	const uint64_t *words = root;
	uint64_t sum = 0;

	for (size_t i = 0; i < SIZE / sizeof(*words); i++)
		sum += txm_load(tx, &words[i]);
	return sum != 7;
}

static int read_confined(void *region)
{
	void *root = (void *)txm_root(region);
	int err = txm_atomic(region, 0, check_sum, root);

	forbid_system_calls();
	/* Whether or not it is declared read-only. */
	for (int i = 0; i < 100 && !err; i++)
		err = txm_atomic(region, i % 2 ? TXM_TX_READONLY : 0, check_sum,
				 root);
	return !!err;
}

static int read_then_write_confined(void *region)
{
	return read_confined(region) ||
	       txm_atomic(region, 0, store_junk, (void *)txm_root(region));
}

TEST_F(reader, makes_no_system_call)
{
	EXPECT_EQ(0, test_wait(test_fork(read_confined, self->region)));
	/* The filter does catch a transaction that makes one. */
	EXPECT_EQ(128 + SIGSYS,
		  test_wait(test_fork(read_then_write_confined, self->region)));
}

TEST_HARNESS_MAIN
