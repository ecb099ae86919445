// SPDX-License-Identifier: GPL-2.0
/* Each call into the module, with a fault at each step. Needs KERNEL=debug. */
#include <fcntl.h>
#include <liburing.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "sweep.h"
#include "selftests/common/test.h"

#define FEW 16 /* records: too many for the stack, and less than a page */
#define NEW 9
#define PATH RAW_MOUNT "/fault_test"

/* Sweeps a struct call, which must meet a lack of memory and a bad copy. */
#define SWEEP(...)                                                           \
	do {                                                                 \
		struct errors errors = sweep(&(struct call){ __VA_ARGS__ }); \
                                                                             \
		EXPECT_LT(0, errors.no_memory);                              \
		EXPECT_LT(0, errors.bad_copy);                               \
	} while (0)

/* For calls that depend on the engine. */
FIXTURE(engine){};
ENGINE_VARIANTS(engine);

FIXTURE_SETUP(engine)
{
	sweep_set_up(variant->engine);
}

FIXTURE_TEARDOWN(engine)
{
	sweep_tear_down();
}

FIXTURE(common){};

FIXTURE_SETUP(common)
{
	sweep_set_up("");
}

FIXTURE_TEARDOWN(common)
{
	sweep_tear_down();
}

static int or_errno(int result)
{
	return result < 0 ? -errno : result;
}

static void use_and_close(int fd)
{
	struct raw_region made;

	raw_map(&made, fd);
	REQUIRE(made.header->size == PAGE);
	REQUIRE(!store(fd, 0, NEW) && made.data[0] == NEW);
	raw_close(&made);
}

static int create_anonymous(void)
{
	return create_on(device, PAGE);
}

static void after_anonymous(int result)
{
	if (result >= 0)
		use_and_close(result);
}

TEST_F(engine, create_anonymous)
{
	SWEEP(.run = create_anonymous, .after = after_anonymous);
}

static int create_named(void)
{
	int fd = open(RAW_MOUNT, O_TMPFILE | O_RDWR, 0600), err;

	if (fd < 0)
		return -errno;
	err = create_on(fd, PAGE) ?:
		      or_errno(linkat(fd, "", AT_FDCWD, PATH, AT_EMPTY_PATH));
	close(fd);
	return err;
}

static void after_named(int result)
{
	if (!result)
		use_and_close(open(PATH, O_RDWR));
	REQUIRE(or_errno(unlink(PATH)) == (result ? -ENOENT : 0));
}

TEST_F(common, create_named)
{
	SWEEP(.run = create_named, .after = after_named);
}

static int make_directory(void)
{
	return or_errno(mkdir(PATH, 0700));
}

static void after_directory(int result)
{
	REQUIRE(or_errno(rmdir(PATH)) == (result ? -ENOENT : 0));
}

TEST_F(common, make_directory)
{
	SWEEP(.run = make_directory, .after = after_directory);
}

static void before_mount(void)
{
	REQUIRE(!make_directory());
}

static int mount_another(void)
{
	return or_errno(mount("txmemfs", PATH, "txmemfs", 0, NULL));
}

static void after_mount(int result)
{
	REQUIRE(or_errno(umount(PATH)) == (result ? -EINVAL : 0));
	REQUIRE(!rmdir(PATH));
}

TEST_F(common, mount)
{
	SWEEP(.before = before_mount, .run = mount_another,
	      .after = after_mount);
}

static int grow(void)
{
	struct txmem_grow args = { .size = GROWN };

	return raw_ioctl(region.fd, TXMEM_IOC_GROW, &args);
}

static void after_grow(int result)
{
	const uint32_t last = GROWN / TXMEM_STRIPE_SIZE - 1;

	if (result)
		REQUIRE(raw_store(&region, last, NEW) == -ERANGE && !grow());
	REQUIRE(!region.data[last * STRIDE] && !store(region.fd, last, NEW));
	REQUIRE(region.data[last * STRIDE] == NEW);
}

TEST_F(engine, grow)
{
	SWEEP(.run = grow, .after = after_grow);
}

static struct txmem_write writes[STRIPES];
static struct txmem_commit request;

static void plan_commit(uint32_t count)
{
	for (uint32_t i = 0; i < count; i++)
		writes[i] = raw_write(i, NEW);
	request = (struct txmem_commit){ .writes = RAW_PTR(writes),
					 .nr_writes = count };
}

static void before_commit(void)
{
	request.holder = hold(region.fd, 0, request.nr_writes);
}

static int commit(void)
{
	return raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &request);
}

static void after_commit(int result)
{
	const struct txmem_abort args = { .holder = request.holder };

	REQUIRE(!raw_ioctl(region.fd, TXMEM_IOC_ABORT, &args));
	for (uint32_t i = 0; !result && i < request.nr_writes; i++)
		REQUIRE(region.data[i * STRIDE] == NEW);
}

TEST_F(engine, commit)
{
	plan_commit(FEW);
	SWEEP(.before = before_commit, .run = commit, .after = after_commit);
}

/* Its copy is charged. One fault cannot stop kvmalloc(), which has two ways. */
TEST_F(engine, large_commit)
{
	const struct call call = { .before = before_commit,
				   .run = commit,
				   .after = after_commit };

	plan_commit(STRIPES);
	EXPECT_LT(0, sweep(&call).bad_copy);
}

/* A fault in the last reply comes after the commit, whose stamp then tells. */
static int commit_by_batch(void)
{
	const uint64_t address = RAW_PTR(&request);
	uint64_t stamp = 0;
	int32_t result = 0;
	struct txmem_batch args = { .count = 1,
				    .results = RAW_PTR(&result),
				    .commits = RAW_PTR(&address),
				    .commit_size = sizeof(request) };
	int err;

	request.stamp = RAW_PTR(&stamp);
	err = raw_ioctl(region.fd, TXMEM_IOC_BATCH, &args);
	REQUIRE(args.done == !err);
	return stamp ? 0 : err ?: result;
}

TEST_F(common, commit_by_batch)
{
	plan_commit(FEW);
	SWEEP(.run = commit_by_batch, .after = after_commit);
}

static struct io_uring ring;

static void before_uring(void)
{
	const struct txmem_uring_cmd payload = { .args = RAW_PTR(&request) };
	struct io_uring_sqe *sqe;

	REQUIRE(!io_uring_queue_init(1, &ring, 0));
	sqe = io_uring_get_sqe(&ring);
	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, region.fd, NULL, 0, 0);
	sqe->cmd_op = TXMEM_IOC_COMMIT;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), &payload,
	       sizeof(payload));
}

static int commit_by_uring(void)
{
	int result = io_uring_submit(&ring);
	struct io_uring_cqe *cqe;

	/* EAGAIN is io_uring's word for having no memory for a request. */
	if (result < 0)
		return result == -EAGAIN ? -ENOMEM : result;
	REQUIRE(!io_uring_wait_cqe(&ring, &cqe));
	return cqe->res;
}

static void after_uring(int result)
{
	after_commit(result);
	io_uring_queue_exit(&ring);
}

TEST_F(common, commit_by_uring)
{
	plan_commit(FEW);
	SWEEP(.before = before_uring, .run = commit_by_uring,
	      .after = after_uring);
}

static struct txmem_abort held;

static void after_holding(int result)
{
	if (result)
		return;
	REQUIRE(raw_stats(&region).holders == 1);
	REQUIRE(!raw_ioctl(region.fd, TXMEM_IOC_ABORT, &held));
	REQUIRE(raw_stats(&region).holders == 0);
}

static int take_priority(void)
{
	struct txmem_priority args = { 0 };
	int err = raw_ioctl(region.fd, TXMEM_IOC_PRIORITY, &args);

	held = (struct txmem_abort){ .priority = args.holder };
	return err;
}

TEST_F(common, priority)
{
	const struct call call = { .run = take_priority,
				   .after = after_holding };

	EXPECT_LT(0, sweep(&call).bad_copy);
}

FIXTURE(access){};

FIXTURE_VARIANT(access)
{
	const char *engine;
	uint32_t op, nr_stripes;
};

#define ACCESS_VARIANT(id, name, operation, count)    \
	FIXTURE_VARIANT_ADD(access, id)               \
	{                                             \
		name, TXMEM_ACCESS_##operation, count \
	}

ACCESS_VARIANT(deferred, "deferred", WRITE, 0);
ACCESS_VARIANT(of_rw, "of-rw", WRITE, 0);
ACCESS_VARIANT(of_weak, "of-weak", READ, 0);
ACCESS_VARIANT(sva_whole, "sva", DECLARE, 0);
ACCESS_VARIANT(sva_few, "sva", DECLARE, FEW);
ACCESS_VARIANT(sva_early_most, "sva-early", DECLARE, TXMEM_MAX_DECLARED);

static uint32_t declared[TXMEM_MAX_DECLARED];
static struct txmem_access step;

FIXTURE_SETUP(access)
{
	sweep_set_up(variant->engine);
	for (uint32_t i = 0; i < variant->nr_stripes; i++)
		declared[i] = i;
	step.op = variant->op;
	step.nr_stripes = variant->nr_stripes;
	step.stripes = step.nr_stripes ? RAW_PTR(declared) : 0;
}

FIXTURE_TEARDOWN(access)
{
	sweep_tear_down();
}

static int take_step(void)
{
	struct txmem_access args = step;
	int err = raw_ioctl(region.fd, TXMEM_IOC_ACCESS, &args);

	held = (struct txmem_abort){ .holder = args.holder };
	return err;
}

TEST_F(access, first_step)
{
	const struct call call = { .run = take_step,
				   .after = after_holding,
				   .keeps_slots = true };

	EXPECT_LT(0, sweep(&call).bad_copy);
}

static struct txmem_read runs[STRIPES];
static uint32_t nr_runs;

static int watch(void)
{
	struct txmem_watch args = { .nr_reads = nr_runs,
				    .reads = RAW_PTR(runs),
				    .sum = region.versions[0] };

	return raw_ioctl(region.fd, TXMEM_IOC_WATCH, &args);
}

static void after_watch(int result)
{
	struct pollfd event = { .fd = result, .events = POLLIN };

	if (result < 0)
		return;
	REQUIRE(raw_stats(&region).watches == 1);
	REQUIRE(!raw_store(&region, nr_runs - 1, NEW));
	REQUIRE(poll(&event, 1, 0) == 1);
	close(result);
}

TEST_F(common, watch)
{
	for (uint32_t i = 0; i < STRIPES; i++)
		runs[i].stripe = i;
	nr_runs = FEW;
	SWEEP(.run = watch, .after = after_watch);
	nr_runs = STRIPES;
	SWEEP(.run = watch, .after = after_watch);
}

/* No other mapping is near, so one here needs page tables of its own. */
#define FAR ((void *)(1ULL << 45))

static int map_and_read(void)
{
	uint64_t *words = mmap(FAR, SIZE, PROT_READ,
			       MAP_SHARED | MAP_FIXED_NOREPLACE, region.fd,
			       TXMEM_OFF_DATA);
	int err;

	if (words == MAP_FAILED)
		return -errno;
	err = or_errno(madvise(words, SIZE, MADV_POPULATE_READ));
	/* Even a failure leaves a mapping that works. */
	REQUIRE(words[0] == OLD && !words[SIZE / sizeof(*words) - 1]);
	return err;
}

static void after_map(int result __attribute__((unused)))
{
	REQUIRE(!munmap(FAR, SIZE));
}

TEST_F(common, map_and_read)
{
	const struct call call = { .run = map_and_read, .after = after_map };

	EXPECT_LT(0, sweep(&call).no_memory);
}

TEST_HARNESS_MAIN
