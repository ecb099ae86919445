// SPDX-License-Identifier: GPL-2.0
/* What the engines take from userspace beyond a plain commit, right and wrong. */
#include <signal.h>
#include <sys/mman.h>

#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define STRIPES 64

static struct raw_region region;

static int call(struct txmem_access args)
{
	return raw_ioctl(region.fd, TXMEM_IOC_ACCESS, &args);
}

/* Takes stripes 1 and 2, if the engine has a way to. Returns the holder, or 0. */
static uint64_t take_two(void)
{
	const uint32_t stripes[] = { 1, 2 };
	struct txmem_access args = { .op = TXMEM_ACCESS_DECLARE,
				     .stripes = RAW_PTR(stripes),
				     .nr_stripes = 2 };

	if (!raw_ioctl(region.fd, TXMEM_IOC_ACCESS, &args))
		return args.holder;
	args.op = TXMEM_ACCESS_WRITE;
	for (args.stripe = 1; args.stripe <= 2; args.stripe++)
		raw_ioctl(region.fd, TXMEM_IOC_ACCESS, &args);
	return args.holder;
}

static int commit_two(uint32_t first, uint32_t second, uint64_t holder)
{
	const struct txmem_write writes[] = { raw_write(first, 1),
					      raw_write(second, 2) };
	const struct txmem_commit args = { .writes = RAW_PTR(writes),
					   .nr_writes = 2,
					   .holder = holder };

	return raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &args);
}

static bool is(const char *prefix)
{
	return !strncmp(region.header->engine, prefix, strlen(prefix));
}

static bool has_holders(void)
{
	return is("of-") || is("deferred") || is("sva");
}

FIXTURE(raw)
{
	uint64_t digest;
};

ENGINE_VARIANTS(raw);

FIXTURE_SETUP(raw)
{
	raw_create(&region, variant->engine, STRIPES * 64, 2 * STRIPES * 64);
	self->digest = raw_digest(&region);
}

FIXTURE_TEARDOWN(raw)
{
	raw_close(&region);
}

#define EXPECT_ACCESS(err, ...) \
	EXPECT_EQ(err, call((struct txmem_access){ __VA_ARGS__ }))

TEST_F(raw, a_bad_access_gets_its_errno_and_holds_nothing)
{
	const uint32_t repeated[] = { 1, 1 }, past[] = { STRIPES };
	const uint32_t declare = TXMEM_ACCESS_DECLARE;
	const uint32_t write = TXMEM_ACCESS_WRITE;

	EXPECT_ACCESS(-EINVAL, .op = 0);
	EXPECT_ACCESS(-EINVAL, .op = TXMEM_ACCESS_SETTLE + 1);
	EXPECT_ACCESS(-EINVAL, .op = write, .pad = { 0, 0, 1 });
	EXPECT_ACCESS(-EINVAL, .op = write, .adds = 1, .bytes = 1);
	EXPECT_ACCESS(-ERANGE, .op = write, .stripe = STRIPES);
	EXPECT_ACCESS(-E2BIG, .op = declare,
		      .nr_stripes = TXMEM_MAX_DECLARED + 1);
	EXPECT_ACCESS(-EFAULT, .op = declare, .nr_stripes = 2,
		      .stripes = RAW_PTR(raw_before_hole(4)));
	EXPECT_ACCESS(-EINVAL, .op = declare, .nr_stripes = 2,
		      .stripes = RAW_PTR(repeated));
	EXPECT_ACCESS(-ERANGE, .op = declare, .nr_stripes = 1,
		      .stripes = RAW_PTR(past));
	EXPECT_ACCESS(-EOPNOTSUPP, .op = is("sva") ? write : declare);
	EXPECT_ACCESS(has_holders() ? -EAGAIN : -EOPNOTSUPP,
		      .op = TXMEM_ACCESS_RENEW, .holder = 12345);
	EXPECT_EQ(-EFAULT, raw_ioctl(region.fd, TXMEM_IOC_ACCESS, NULL));
	EXPECT_EQ(0, raw_stats(&region).holders);
	EXPECT_EQ(self->digest, raw_digest(&region));
}

static int commit_anothers(void *holder)
{
	return commit_two(1, 2, *(uint64_t *)holder) != -EPERM;
}

TEST_F(raw, a_commit_writes_only_what_it_holds_and_each_stripe_once)
{
	uint64_t holder;

	EXPECT_EQ(-EINVAL, commit_two(1, 1, take_two()));
	EXPECT_EQ(-EINVAL, commit_two(1, 2, !has_holders()));
	if (has_holders())
		EXPECT_EQ(-EINVAL, commit_two(1, 3, take_two()));
	holder = take_two();
	if (has_holders())
		EXPECT_EQ(0, test_wait(test_fork(commit_anothers, &holder)));
	EXPECT_EQ(self->digest, raw_digest(&region));

	EXPECT_EQ(0, commit_two(1, 2, holder));
	EXPECT_EQ(2, region.data[2 * STRIDE]);
	EXPECT_EQ(has_holders() ? -EAGAIN : 0, commit_two(1, 2, holder));
	EXPECT_EQ(0, raw_stats(&region).holders);
}

static int commit_reading(uint32_t more, const uint64_t *versions)
{
	const struct txmem_read read = { 5, more };
	const struct txmem_write write = raw_write(1, 1);
	struct txmem_commit args = { .reads = RAW_PTR(&read),
				     .writes = RAW_PTR(&write),
				     .nr_reads = 1,
				     .nr_writes = 1,
				     .holder = take_two(),
				     .versions = RAW_PTR(versions) };
	struct txmem_abort abort = { .holder = args.holder };
	int err = raw_ioctl(region.fd, TXMEM_IOC_COMMIT, &args);

	REQUIRE(!raw_ioctl(region.fd, TXMEM_IOC_ABORT, &abort));
	return err;
}

TEST_F(raw, versions_are_checked_where_they_are_taken)
{
	bool taken = is("lp") || is("of-rw") || is("mv-dap") || is("deferred");
	const uint64_t right = 0, wrong = 64;

	EXPECT_EQ(-EFAULT, commit_reading(0, raw_before_hole(4)));
	EXPECT_EQ(-EINVAL, commit_reading(1, &right));
	EXPECT_EQ(taken ? -EAGAIN : -EINVAL, commit_reading(0, &wrong));
	EXPECT_EQ(-EINVAL, commit_reading(0, taken ? NULL : &right));
	EXPECT_EQ(self->digest, raw_digest(&region));
	EXPECT_EQ(0, commit_reading(0, taken ? &right : NULL));
}

static int touch_engine_area(void *unused)
{
	const volatile char *area = mmap(NULL, 4096, PROT_READ, MAP_SHARED,
					 region.fd, TXMEM_OFF_ENGINE);

	(void)unused;
	return *area;
}

/* On the sva engines it holds the kernel's pointers. */
TEST_F(raw, the_engines_area_is_shown_only_where_readers_need_it)
{
	EXPECT_EQ(is("tl2") || is("sva") ? 128 + SIGBUS : 0,
		  test_wait(test_fork(touch_engine_area, NULL)));
}

TEST_HARNESS_MAIN
