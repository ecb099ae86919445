// SPDX-License-Identifier: GPL-2.0
/* Holes in a kernel region: their charges, and races with commits and readers. */
#include <sys/mman.h>
#include <sys/vfs.h>

#include "confine.h"
#include "selftests/common/knobs.h"
#include "selftests/common/objects.h"
#include "selftests/common/raw.h"
#include "selftests/common/test.h"

#define MIB (1 << 20)
#define PAGE 4096
#define USER 4245

static int64_t user_bytes_left(void)
{
	struct statfs fs;

	REQUIRE(!statfs(RAW_MOUNT, &fs));
	return fs.f_bfree * PAGE;
}

static int trim_and_run_out(void *unused)
{
	struct txm_region *region, *ballast;
	int64_t at_first, left, charged;
	struct object object, hole;

	(void)unused;
	join_cgroup();
	REQUIRE(!setuid(USER));
	at_first = user_bytes_left();
	REQUIRE(!test_open(NULL, PAGE, &region));
	object = object_make(region, 4 * MIB, 1);
	object_free(object);
	left = user_bytes_left();
	charged = get(CGROUP "memory.current", "");
	REQUIRE(!txm_trim(region));
	REQUIRE(user_bytes_left() >= left + 4 * MIB);
	REQUIRE(get(CGROUP "memory.current", "") < charged - 3 * MIB);

	REQUIRE(!test_open(NULL, PAGE, &ballast));
	for (uint64_t size = 0, step = MIB; step >= PAGE; size += step)
		if (txm_grow(ballast, size + step)) {
			size -= step;
			step /= 2;
		}
	hole = (struct object){ region, 2 * MIB, 0, object.ref + MIB };
	left = user_bytes_left();
	object_expect(hole);
	REQUIRE(txm_atomic(region, 0, object_new, &object) == -EDQUOT);
	REQUIRE(strstr(txm_last_error(), "per-user memory limit"));
	REQUIRE(user_bytes_left() == left);

	/* As a heap that knows nothing of holes would use them. */
	for (size_t at = 0;; at += PAGE) {
		int err = txm_atomic(region, 0, store_one,
				     (void *)object_at(&hole, at));

		REQUIRE(err ? err == -EDQUOT : at < MIB);
		REQUIRE(*(const uint64_t *)object_at(&hole, at) == !err);
		if (err)
			break;
	}
	txm_close(ballast);
	object_expect(object_make(region, 3 * MIB, 2));
	txm_close(region);
	return user_bytes_left() != at_first;
}

TEST(charges_fall_and_running_out_is_an_error)
{
	make_cgroup();
	ASSERT_EQ(0, knob_set(PARAMETER("user_limit_mb"), "8"));
	EXPECT_EQ(0, test_wait(test_fork(trim_and_run_out, NULL)));
	EXPECT_EQ(0, knob_set(PARAMETER("user_limit_mb"), "0"));
	remove_cgroup();
}

TEST(only_zeros_go_and_no_word_changes)
{
	struct txmem_trim args = { .count = 4 };
	struct raw_region raw;
	uint64_t digest;

	raw_create(&raw, NULL, 4 * PAGE, 1 << 30);
	ASSERT_EQ(0, raw_store(&raw, 64, 0));
	ASSERT_EQ(0, raw_store(&raw, 3 * 64 - 1, 7));
	digest = raw_digest(&raw);
	EXPECT_EQ(3, raw_ioctl(raw.fd, TXMEM_IOC_TRIM, &args));
	EXPECT_EQ(4, args.kept);
	EXPECT_EQ(digest, raw_digest(&raw));
	EXPECT_EQ(0, raw_ioctl(raw.fd, TXMEM_IOC_TRIM, &args));

	/* Growth copies the table of pages. */
	ASSERT_EQ(0, raw_ioctl(raw.fd, TXMEM_IOC_GROW,
			       &(struct txmem_grow){ .size = MIB }));
	ASSERT_EQ(0, raw_store(&raw, 64, 8));
	EXPECT_EQ(8, raw.data[64 * STRIDE]);
	EXPECT_EQ(0, raw.data[0]);
	raw_close(&raw);
}

REGION_FIXTURE(race, PAGE);

struct rivals {
	struct txm_region *region;
	uint64_t taken, over;
};

static bool is_over(struct rivals *rivals)
{
	return __atomic_load_n(&rivals->over, __ATOMIC_RELAXED);
}

static void *keep_trimming(void *arg)
{
	struct rivals *rivals = arg;
	struct txmem_trim args = { .count = 1 };

	while (!is_over(rivals)) {
		int taken = raw_ioctl(txm_fd(rivals->region), TXMEM_IOC_TRIM,
				      &args);

		REQUIRE(taken >= 0);
		post(&rivals->taken, rivals->taken + taken);
	}
	return NULL;
}

/* A mapping that it left stale would be the committer's too. */
static void *keep_faulting(void *arg)
{
	struct rivals *rivals = arg;
	const volatile uint64_t *word = txm_root(rivals->region);

	while (!is_over(rivals)) {
		REQUIRE(*word <= 1);
		madvise((void *)word, PAGE, MADV_DONTNEED);
	}
	return NULL;
}

TEST_F(race, no_commit_is_lost_or_hidden)
{
	uint64_t until = test_now_ms() + (getenv("TEST_LONG") ? 2500 : 300);
	struct rivals rivals = { .region = self->region };
	pthread_t trimmer, faulter;

	ASSERT_EQ(0, pthread_create(&trimmer, NULL, keep_trimming, &rivals));
	ASSERT_EQ(0, pthread_create(&faulter, NULL, keep_faulting, &rivals));
	while (test_now_ms() < until ||
	       __atomic_load_n(&rivals.taken, __ATOMIC_RELAXED) < 3) {
		test_set(self->region, self->words, 1);
		ASSERT_EQ(1, *(const volatile uint64_t *)self->words);
		test_set(self->region, self->words, 0);
	}
	post(&rivals.over, 1);
	pthread_join(trimmer, NULL);
	pthread_join(faulter, NULL);
	TH_LOG("taken %ju times", (uintmax_t)rivals.taken);
}

TEST_HARNESS_MAIN
