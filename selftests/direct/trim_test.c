// SPDX-License-Identifier: GPL-2.0
/*
 * A trimmer is killed, or stopped while its pages are allocated again: at its punch,
 * and at a sample of its instructions, which TEST_LONG makes every seventh.
 */
#include <sched.h>
#include <sys/mman.h>
#include <sys/syscall.h>

#include "ledger.h"
#include "selftests/common/objects.h"
#include "selftests/common/test.h"
#include "selftests/kernel/confine.h"
#include "tracer.h"

#define SAMPLES 100
#define WARM_UPS 12
#define PAGE 4096

/* Of the free span: its header's page, and one that can go. */
#define BYTES (2 * PAGE - 64)

static enum {
	NEVER,
	BEFORE,
	AFTER
} stop_at_punch;
static unsigned int punches;

int madvise(void *start, size_t size, int advice)
{
	int result;

	if (advice == MADV_REMOVE && stop_at_punch == BEFORE)
		raise(SIGSTOP);
	punches += advice == MADV_REMOVE;
	result = syscall(SYS_madvise, start, size, advice);
	if (advice == MADV_REMOVE && stop_at_punch == AFTER)
		raise(SIGSTOP);
	return result;
}

/* It is at its capacity, and whoever waited for the trimmer would hang. */
static struct txm_region *make_region(void)
{
	const struct txm_options options = { .capacity = 5 * PAGE,
					     .deadline_ms = 3600000 };
	struct txm_region *region;

	REQUIRE(!txm_open(NULL, TXM_DIRECT, &options, &region));
	object_free(object_make(region, BYTES, 1));
	return region;
}

static bool is_hole(const struct object *object)
{
	unsigned char present;

	REQUIRE(!mincore((void *)object_at(object, PAGE - 64), PAGE, &present));
	return !(present & 1);
}

/* The object is whole and in place, and its page can still be given back. */
static void judge(struct object object)
{
	struct txm_region *first = object.region;
	struct txm_report report;

	/* A new handle asks after the dead at once. */
	REQUIRE(!txm_open_fd(txm_fd(first), TXM_DIRECT, &object.region));
	object_expect(object);
	REQUIRE(!txm_fence(object.region, object_at(&object, 0), BYTES));
	for (size_t at = 0; at < BYTES; at++)
		REQUIRE(*(const char *)object_at(&object, at) == object.byte);
	object_free(object);
	REQUIRE(!txm_trim(object.region) && is_hole(&object));
	REQUIRE(!txm_verify(object.region, &report) && !report.objects);
	txm_close(object.region);
	txm_close(first);
}

static int trim(void *region)
{
	return !!txm_trim(region);
}

static pid_t stop_trimmer(struct txm_region *region, int when)
{
	pid_t pid;

	stop_at_punch = when;
	pid = test_fork(trim, region);
	stop_at_punch = NEVER;
	test_await_stop(pid);
	return pid;
}

TEST(a_late_punch_takes_no_value_and_leaves_no_hole)
{
	for (char byte = 0; byte < 2; byte++) {
		struct txm_region *region = make_region();
		pid_t pid = stop_trimmer(region, BEFORE);
		struct object object = object_make(region, BYTES, byte);

		finish_staller(pid);
		EXPECT_FALSE(is_hole(&object));
		judge(object);
	}
}

TEST(the_heir_of_a_trimmer_does_not_touch_the_hole)
{
	struct txm_region *region = make_region();
	struct object object = { region, BYTES, 0, 3 * PAGE + 64 };

	test_kill(stop_trimmer(region, AFTER));
	ASSERT_EQ(0, txm_trim(region));
	EXPECT_EQ(0, punches);
	EXPECT_EQ(1, test_stats(region).recoveries);
	EXPECT_TRUE(is_hole(&object));
	object = object_make(region, BYTES, 0);
	EXPECT_FALSE(is_hole(&object));
	judge(object);
}

static int trim_traced(void *region)
{
	int err;

	test_set(region, txm_root(region), 1);
	trace_begin();
	err = txm_trim(region);
	trace_end();
	return !!err;
}

static void pass(struct txm_region *region, pid_t pid, bool killed)
{
	struct object object;

	if (killed)
		test_kill(pid);
	object = object_make(region, BYTES, 2);
	if (!killed) {
		trace_resume(pid);
		REQUIRE(!test_wait(pid));
	}
	judge(object);
}

FIXTURE(steps){};

/* To hand over to the child is quickest on one CPU. */
FIXTURE_SETUP(steps)
{
	run_on_cpu(sched_getcpu());
}

FIXTURE_TEARDOWN(steps)
{
}

TEST_F_TIMEOUT(steps, killed_and_stopped, 3600)
{
	size_t stride, trials = 0, astray = 0;
	struct txm_region *region;
	struct path path = { 0 };
	pid_t pid;

	for (int run = 0; run <= WARM_UPS; run++) {
		region = make_region();
		pid = test_fork(trim_traced, region);
		if (run == WARM_UPS)
			trace_learn(pid, &path);
		else
			trace_skip(pid);
		pass(region, pid, false);
	}
	stride = getenv("TEST_LONG") ? 7 : path.length / SAMPLES | 1;
	for (size_t step = 0; step < path.length; step += stride) {
		alarm(60);
		for (int killed = 0; killed < 2; killed++, trials++) {
			region = make_region();
			pid = test_fork(trim_traced, region);
			astray += !trace_advance(pid, &path, step);
			pass(region, pid, killed);
		}
	}
	TH_LOG("%zu instructions, %zu trials, %zu off the path", path.length,
	       trials, astray);
	EXPECT_LE(astray, trials / 20);
}

TEST_HARNESS_MAIN
