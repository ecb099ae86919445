// SPDX-License-Identifier: GPL-2.0
/* What a transaction on a direct region does not do, and what a program cannot. */
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "ledger.h"
#include "selftests/common/test.h"

#define ROUNDS 2000

static uint64_t allocations;

#define COUNTED(name, libc_name, parameters, arguments) \
	void *libc_name parameters;                     \
	void *name parameters                           \
	{                                               \
		allocations++;                          \
		return libc_name arguments;             \
	}

COUNTED(malloc, __libc_malloc, (size_t size), (size))
COUNTED(calloc, __libc_calloc, (size_t count, size_t size), (count, size))
COUNTED(realloc, __libc_realloc, (void *old, size_t size), (old, size))
COUNTED(aligned_alloc, __libc_memalign, (size_t to, size_t size), (to, size))

static void forbid_all_but_exit(void)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS,
			 offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_exit_group, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_KILL_PROCESS),
	};
	const struct sock_fprog program = { sizeof(code) / sizeof(*code),
					    code };

	REQUIRE(!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
	REQUIRE(!prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program));
}

/* Returns how many times it allocated. Past 16 stripes, writing needs an index. */
static uint64_t commit(struct ledger ledger)
{
	uint64_t before = allocations;
	struct txm_tx *tx;

	REQUIRE(!txm_begin(ledger.region, 0, &tx));
	REQUIRE(!ledger_write(tx, ledger, VICTIM));
	if (ledger.stripes > 16)
		before = allocations;
	REQUIRE(!txm_commit(tx));
	return allocations - before;
}

static int commit_in_silence(void *arg)
{
	const struct ledger *ledger = arg;

	/* The first takes a seat. */
	REQUIRE(commit(*ledger));
	commit(*ledger);
	forbid_all_but_exit();
	for (int i = 2; i < ROUNDS; i++)
		if (commit(*ledger))
			return 1;
	return 0;
}

TEST(a_commit_makes_no_system_call_and_allocates_nothing)
{
	static const unsigned int sizes[] = { 1, 2, 16, 32, 33, 100 };

	for (size_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
		struct ledger ledger = ledger_make(sizes[i], 0);

		EXPECT_EQ(0, test_wait(test_fork(commit_in_silence, &ledger)))
		TH_LOG("on %u stripes", sizes[i]);
		EXPECT_EQ(ROUNDS, ledger_read(ledger).by[VICTIM]);
		txm_close(ledger.region);
	}
}

/* Returns how many of this process's mappings of a region were writable. */
static int freeze_mappings(void)
{
	FILE *maps = fopen("/proc/self/maps", "r");
	char line[512], access[8], *start, *end;
	int count = 0;

	REQUIRE(maps);
	while (fgets(line, sizeof(line), maps))
		if (strstr(line, "memfd:txmem") &&
		    sscanf(line, "%p-%p %7s", (void **)&start, (void **)&end,
			   access) == 3 &&
		    access[1] == 'w')
			count += !mprotect(start, end - start, PROT_READ);
	fclose(maps);
	return count;
}

static int read_in_silence(void *arg)
{
	const struct ledger *ledger = arg;

	ledger_read(*ledger);
	REQUIRE(freeze_mappings());
	forbid_all_but_exit();
	for (int i = 0; i < ROUNDS; i++)
		if (ledger_read(*ledger).by[SURVIVOR] != 1)
			return 1;
	return 0;
}

TEST(a_short_read_stores_nothing)
{
	struct ledger ledger = ledger_make(4, 0);

	ASSERT_EQ(0, ledger_commit(ledger, SURVIVOR));
	EXPECT_EQ(0, test_wait(test_fork(read_in_silence, &ledger)));
	txm_close(ledger.region);
}

static int store_through(void *pointer)
{
	*(volatile char *)pointer = 1;
	return 0;
}

static void expect_read_only(const void *pointer)
{
	void *page = (void *)((uintptr_t)pointer & -(uintptr_t)getpagesize());

	REQUIRE(mprotect(page, 1, PROT_READ | PROT_WRITE) && errno == EACCES);
	REQUIRE(test_wait(test_fork(store_through, (void *)pointer)) ==
		128 + SIGSEGV);
}

static void expect_all_read_only(struct txm_region *region)
{
	struct txm_value value;
	struct txm_tx *tx;
	txm_ref map;

	REQUIRE(!txm_begin(region, 0, &tx));
	txm_map_open(tx, "m", TXM_CREATE, &map);
	txm_map_put(tx, map, "key", 3, "value", 5);
	txm_map_find(tx, map, "key", 3, &value);
	REQUIRE(!txm_commit(tx));
	expect_read_only(txm_root(region));
	expect_read_only(txm_ptr(region, map));
	expect_read_only(value.at);
	txm_close(region);
}

TEST(pointers_are_read_only_for_good)
{
	struct ledger ledger = ledger_make(1, 0);
	struct txm_region *region;
	char directory[DIR_SIZE];

	prctl(PR_SET_DUMPABLE, 0);
	expect_all_read_only(ledger_reopen(ledger, 0).region);
	expect_all_read_only(ledger.region);
	make_directory(directory);
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, txm_open("r", TXM_DIRECT | TXM_CREATE, NULL,
				      &region));
		expect_all_read_only(region);
	}
	remove_directory(directory);
}

TEST_HARNESS_MAIN
