// SPDX-License-Identifier: GPL-2.0
/* Direct regions across namespaces and users. This needs root. */
#include <grp.h>
#include <sys/mount.h>

#include "selftests/kernel/confine.h"
#include "ways.h"

#ifndef CLONE_NEWTIME
#define CLONE_NEWTIME 0x80
#endif

#define NOBODY 65534

static void drop_privileges(void)
{
	REQUIRE(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
}

static void hide_proc(void)
{
	REQUIRE(!unshare(CLONE_NEWNS));
	REQUIRE(!mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL));
	REQUIRE(!mount("none", "/proc", "tmpfs", MS_RDONLY, NULL));
}

/* Two of these both have the number 1. */
static void pid_namespace(struct ledger *ledger)
{
	(void)ledger;
	REQUIRE(!unshare(CLONE_NEWPID));
	hand_over(fork());
}

static void pid_namespace_without_handlers(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	REQUIRE(!unshare(CLONE_NEWPID));
	hand_over(_Fork());
}

static void user_namespace(struct ledger *ledger)
{
	(void)ledger;
	REQUIRE(!unshare(CLONE_NEWUSER));
}

static void time_namespace(struct ledger *ledger)
{
	(void)ledger;
	REQUIRE(!unshare(CLONE_NEWTIME));
	put("/proc/self/timens_offsets", "monotonic 1000000 0");
	hand_over(fork());
}

static void container(struct ledger *ledger)
{
	REQUIRE(!unshare(CLONE_NEWUSER | CLONE_NEWPID | CLONE_NEWNS |
			 CLONE_NEWTIME));
	hand_over(fork());
	*ledger = ledger_reopen(*ledger, 0);
}

static void dropped_after_fork(struct ledger *ledger)
{
	(void)ledger;
	drop_privileges();
}

static void dropped_before_fork(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	drop_privileges();
	hand_over(fork());
}

static void dropped_before_opening(struct ledger *ledger)
{
	drop_privileges();
	*ledger = ledger_reopen(*ledger, 0);
}

static void without_proc(struct ledger *ledger)
{
	(void)ledger;
	hide_proc();
}

static void opened_without_proc(struct ledger *ledger)
{
	hide_proc();
	*ledger = ledger_reopen(*ledger, 0);
}

WAY(pid_namespace);
WAY(pid_namespace_without_handlers);
WAY(user_namespace);
WAY(time_namespace);
WAY(container);
WAY(dropped_after_fork);
WAY(dropped_before_fork);
WAY(dropped_before_opening);
WAY(without_proc);
WAY(opened_without_proc);

/* Each run loses to a commit through the handle that it has inherited. */
static int lose_to_writer(struct txm_tx *tx, void *regions)
{
	struct txm_region **each = regions;
	const uint64_t *word = txm_root(each[1]);

	test_set(each[0], txm_root(each[0]), txm_load(tx, word) + 1);
	txm_load(tx, word);
	return 0;
}

static int read_without_leave_to_write(void *region)
{
	struct txm_region *each[2] = { region };
	struct txm_tx *tx;

	REQUIRE(!txm_open_fd(txm_fd(region), TXM_DIRECT | TXM_RDONLY,
			     &each[1]));
	drop_privileges();
	REQUIRE(txm_begin(each[1], TXM_TX_SNAPSHOT, &tx) == -EACCES);
	REQUIRE(txm_atomic(each[1], 0, lose_to_writer, each) == -EACCES);
	return !strstr(txm_last_error(), "needs permission to write");
}

TEST(a_reader_who_may_not_write_is_told_why_it_has_no_snapshot)
{
	struct txm_region *region;

	ASSERT_EQ(0, txm_open(NULL, TXM_DIRECT, NULL, &region));
	EXPECT_EQ(0, test_wait(test_fork(read_without_leave_to_write, region)));
	txm_close(region);
}

FIXTURE(named)
{
	char directory[DIR_SIZE];
	struct ledger ledger;
};

FIXTURE_SETUP(named)
{
	const struct txm_options options = { .mode = 0644, .deadline_ms = 200 };

	make_directory(self->directory);
	ASSERT_EQ(0, chmod(self->directory, 0755));
	self->ledger.stripes = 3;
	ASSERT_EQ(0, txm_open("r", TXM_DIRECT | TXM_CREATE, &options,
			      &self->ledger.region));
}

FIXTURE_TEARDOWN(named)
{
	txm_close(self->ledger.region);
	remove_directory(self->directory);
}

static int read_as_nobody(void *arg)
{
	struct ledger ledger = *(struct ledger *)arg;

	drop_privileges();
	REQUIRE(txm_open("r", TXM_DIRECT, NULL, &ledger.region) == -EACCES);
	REQUIRE(txm_unlink("r") == -EACCES);
	REQUIRE(!txm_open("r", TXM_DIRECT | TXM_RDONLY, NULL, &ledger.region));
	return ledger_read(ledger).by[STALLER] != 1;
}

TEST_F(named, another_user_may_only_read_and_passes_the_stopped)
{
	pid_t staller = start_staller(self->ledger);

	EXPECT_EQ(0, test_wait(test_fork(read_as_nobody, &self->ledger)));
	finish_staller(staller);
}

/* Neither its number nor /proc can help. */
static void by_name_in_a_bare_container(struct ledger *ledger)
{
	hide_proc();
	pid_namespace(ledger);
	REQUIRE(!txm_open("r", TXM_DIRECT, NULL, &ledger->region));
}

TEST_F(named, works_between_containers_without_proc)
{
	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
	try_ways(self->ledger, by_name_in_a_bare_container,
		 by_name_in_a_bare_container);
}

TEST_F(named, pointers_are_read_only_without_proc)
{
	struct txm_region *region;

	hide_proc();
	ASSERT_EQ(0, txm_open("r", TXM_DIRECT, NULL, &region));
	EXPECT_EQ(-1, mprotect((void *)txm_root(region), 4096,
			       PROT_READ | PROT_WRITE));
	txm_close(region);
}

TEST_HARNESS_MAIN
