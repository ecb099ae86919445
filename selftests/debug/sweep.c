// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <linux/securebits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "sweep.h"

#define USER 1003
#define LIMIT_MB "2"
#define LIMIT_FILE "/sys/module/txmem/parameters/user_limit_mb"
#define DEBUGFS "/sys/kernel/debug/"

/*
 * For each step. Now and then a slab needs a new page, which shifts the numbers of
 * the steps after it, so a single round could pass one by.
 */
#define ROUNDS 3

struct raw_region region;
int device;

static const char *engine;
static int fail_nth;

static void set(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY);

	REQUIRE(fd >= 0 && write(fd, value, strlen(value)) > 0);
	close(fd);
}

static void arm(int nth)
{
	char text[16];

	REQUIRE(pwrite(fail_nth, text, sprintf(text, "%d", nth), 0) > 0);
}

/* Whether the fault has struck. If not, it may strike one of these calls. */
static bool disarm(void)
{
	char left[16];
	bool struck = pread(fail_nth, left, sizeof(left), 0) > 0 &&
		      *left == '0';

	REQUIRE(pwrite(fail_nth, "0", 1, 0) == 1 || errno == EFAULT);
	return struck;
}

/* Pages that the user may still be charged. */
static uint64_t room(void)
{
	struct statfs fs;

	REQUIRE(!statfs(RAW_MOUNT, &fs));
	return fs.f_bfree;
}

static int first_free_fd(void)
{
	int fd = dup(device);

	close(fd);
	return fd;
}

int create_on(int fd, uint64_t size)
{
	struct txmem_create args = { .size = size,
				     .capacity = GROWN,
				     .root_size = size,
				     .deadline_ns = TXMEM_MAX_DEADLINE_NS,
				     .history = TXMEM_MIN_HISTORY };

	strcpy(args.engine, engine);
	return raw_ioctl(fd, TXMEM_IOC_CREATE, &args);
}

uint64_t hold(int fd, uint32_t first, uint32_t count)
{
	struct txmem_access args = { .op = TXMEM_ACCESS_DECLARE };

	if (!raw_ioctl(fd, TXMEM_IOC_ACCESS, &args))
		return args.holder;
	args.op = TXMEM_ACCESS_WRITE;
	for (args.stripe = first; args.stripe < first + count; args.stripe++)
		if (raw_ioctl(fd, TXMEM_IOC_ACCESS, &args))
			break;
	return args.holder;
}

int store(int fd, uint32_t stripe, uint64_t value)
{
	const struct txmem_write write = raw_write(stripe, value);
	const struct txmem_commit args = { .writes = RAW_PTR(&write),
					   .nr_writes = 1,
					   .holder = hold(fd, stripe, 1) };

	return raw_ioctl(fd, TXMEM_IOC_COMMIT, &args);
}

static void begin_round(const struct call *call)
{
	raw_map(&region, create_on(device, SIZE));
	/* The store would make the slots that the call is to make. */
	REQUIRE(call->keeps_slots || !store(region.fd, 0, OLD));
	if (call->before)
		call->before();
}

/* Returns whether the fault struck. */
static bool play_round(const struct call *call, int nth, uint64_t *busy_room,
		       struct errors *errors)
{
	struct txmem_stats before, after;
	uint64_t digest, kept;
	bool struck;
	int result;

	begin_round(call);
	*busy_room = *busy_room ?: room();
	before = raw_stats(&region);
	digest = raw_digest(&region);
	arm(nth);
	result = call->run();
	struck = disarm();

	if (result < 0) {
		if (!nth || !struck ||
		    (result != -ENOMEM && result != -EFAULT)) {
			printf("# step %d: error %d\n", nth, result);
			REQUIRE(!"an error that the fault explains");
		}
		errors->no_memory += result == -ENOMEM;
		errors->bad_copy += result == -EFAULT;
		after = raw_stats(&region);
		kept = after.memory - before.memory;
		REQUIRE(!kept || (call->keeps_slots && result == -EFAULT));
		REQUIRE(room() == *busy_room - kept / PAGE);
		REQUIRE(raw_digest(&region) == digest);
		REQUIRE(after.commits == before.commits);
		REQUIRE(after.holders == before.holders);
		REQUIRE(after.watches == before.watches);
	}
	call->after(result);
	/* Nothing is left locked. */
	REQUIRE(!store(region.fd, 0, OLD));
	raw_close(&region);
	return struck;
}

/* Step 0 has no fault: it pages the code in, so that no later round has to. */
struct errors sweep(const struct call *call)
{
	uint64_t idle_room = room(), busy_room = 0;
	int free_fd = first_free_fd();
	struct errors errors = { 0 };
	bool struck = true;

	for (int nth = 0; struck; nth++) {
		struck = false;
		for (int round = 0; round < ROUNDS; round++) {
			struck |= play_round(call, nth, &busy_room, &errors);
			REQUIRE(room() == idle_room);
			REQUIRE(first_free_fd() == free_fd);
		}
	}
	return errors;
}

void sweep_set_up(const char *name)
{
	set(DEBUGFS "failslab/ignore-gfp-wait", "N");
	set(DEBUGFS "failslab/verbose", "0");
	set(DEBUGFS "fail_page_alloc/ignore-gfp-wait", "N");
	set(DEBUGFS "fail_page_alloc/ignore-gfp-highmem", "N");
	set(DEBUGFS "fail_page_alloc/min-order", "0");
	set(DEBUGFS "fail_page_alloc/verbose", "0");
	set(DEBUGFS "fail_usercopy/verbose", "0");
	set(LIMIT_FILE, LIMIT_MB);
	fail_nth = open("/proc/thread-self/fail-nth", O_RDWR);
	device = open(RAW_DEVICE, O_RDWR);
	REQUIRE(fail_nth >= 0 && device >= 0);
	/* A user with no other charges, who may still mount. */
	REQUIRE(!prctl(PR_SET_SECUREBITS, SECBIT_NO_SETUID_FIXUP));
	REQUIRE(!seteuid(USER));
	engine = name;
}

void sweep_tear_down(void)
{
	set(LIMIT_FILE, "0");
}
