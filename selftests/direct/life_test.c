// SPDX-License-Identifier: GPL-2.0
/* Telling the dead from the stopped, across whatever needs no privilege. */
#include <fcntl.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "ways.h"

static void forked(struct ledger *ledger)
{
	(void)ledger;
}

/* Its parent had a slot and a token, and is gone. */
static void orphaned(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	hand_over(fork());
}

static void forked_without_handlers(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	hand_over(_Fork());
}

static void cloned(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	hand_over(syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0));
}

/* Their numbers then go to other files, which have no locks. */
static void descriptors_closed(struct ledger *ledger)
{
	int fd = txm_fd(ledger->region);

	closefrom(3);
	while (fcntl(fd, F_GETFD) < 0)
		REQUIRE(memfd_create("other", 0) >= 0);
}

static void opened_and_descriptors_closed(struct ledger *ledger)
{
	*ledger = ledger_reopen(*ledger, 0);
	descriptors_closed(ledger);
}

/* Closing any descriptor of a file drops a process's old-style locks on it. */
static void second_handle_closed(struct ledger *ledger)
{
	struct ledger first = *ledger;

	*ledger = ledger_reopen(first, 0);
	txm_close(ledger_reopen(first, 0).region);
	txm_close(first.region);
}

static void out_of_descriptors(struct ledger *ledger)
{
	(void)ledger;
	REQUIRE(!setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 0, 0 }));
}

WAY(forked);
WAY(orphaned);
WAY(forked_without_handlers);
WAY(cloned);
WAY(descriptors_closed);
WAY(opened_and_descriptors_closed);
WAY(second_handle_closed);
WAY(out_of_descriptors);

static void become_a_shell(void)
{
	execl("/bin/sh", "sh", "-c", "kill -STOP $$", NULL);
	abort();
}

static int exec_in_commit(void *arg)
{
	const struct ledger *ledger = arg;

	stall_next_commit(ledger->region, become_a_shell);
	return ledger_commit(*ledger, VICTIM);
}

static void expect_concluded(struct ledger ledger)
{
	REQUIRE(ledger_read_in_place(ledger).by[VICTIM] == 1);
	REQUIRE(test_stats(ledger.region).recoveries == 1);
	txm_close(ledger.region);
}

TEST(exec_ends_a_commit_although_the_process_lives)
{
	struct ledger ledger = ledger_make(3, 1000);
	pid_t pid = test_fork(exec_in_commit, &ledger);

	test_await_stop(pid);
	expect_concluded(ledger);
	test_kill(pid);
}

static void leave_a_child(void)
{
	hand_over(fork());
	await_go();
	_exit(0);
}

static int fork_in_commit(void *arg)
{
	const struct ledger *ledger = arg;

	stall_next_commit(ledger->region, leave_a_child);
	return ledger_commit(*ledger, VICTIM);
}

/* Nor does its number, while it is a zombie. */
TEST(a_child_does_not_keep_its_dead_parent_alive)
{
	struct ledger ledger = ledger_make(3, 1000);
	siginfo_t info;
	pid_t pid;

	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
	role = test_shared(sizeof(*role));
	pid = test_fork(fork_in_commit, &ledger);
	ASSERT_EQ(0, waitid(P_PID, pid, &info, WEXITED | WNOWAIT));
	expect_concluded(ledger);
	go(role);
	EXPECT_EQ(0, test_wait(role->pid));
}

static void end_thread(void)
{
	syscall(SYS_exit, 0);
}

static void *end_in_commit(void *arg)
{
	const struct ledger *ledger = arg;

	stall_next_commit(ledger->region, end_thread);
	ledger_commit(*ledger, VICTIM);
	return NULL;
}

TEST(a_thread_can_die_alone)
{
	struct ledger ledger = ledger_make(3, 1000);
	pthread_t thread;

	ASSERT_EQ(0, pthread_create(&thread, NULL, end_in_commit, &ledger));
	ASSERT_EQ(0, pthread_join(thread, NULL));
	expect_concluded(ledger);
}

TEST_HARNESS_MAIN
