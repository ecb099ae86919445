/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Tests for each way in which a process can differ from the one that opened a
 * region. It must not take the stopped for dead, nor be taken for dead itself, and
 * the dead must be found out. A program adds its ways with WAY().
 */
#ifndef TXM_WAYS_H
#define TXM_WAYS_H

#include <sys/prctl.h>

#include "ledger.h"
#include "selftests/common/test.h"

#define DEADLINE_MS 10

/* In shared memory. */
struct role {
	uint64_t pid; /* as the test sees it */
	uint64_t ready, go;
};

FIXTURE(ways)
{
	struct ledger ledger;
};

FIXTURE_VARIANT(ways)
{
	void (*change)(struct ledger * ledger);
};

#define WAY(name)                       \
	FIXTURE_VARIANT_ADD(ways, name) \
	{                               \
		name                    \
	}

static struct role *role;

/* For a way that forks, with the result of that. The child takes over. */
static inline void hand_over(pid_t child)
{
	REQUIRE(child >= 0);
	if (child) {
		__atomic_store_n(&role->pid, child, __ATOMIC_RELEASE);
		_exit(0);
	}
	REQUIRE(test_await(&role->pid, 1));
}

static void await_go(void)
{
	uint64_t turn = __atomic_add_fetch(&role->ready, 1, __ATOMIC_SEQ_CST);

	REQUIRE(test_await(&role->go, turn));
}

static void go(struct role *whom)
{
	__atomic_add_fetch(&whom->go, 1, __ATOMIC_SEQ_CST);
}

/* Returns once the child has called await_go(). */
static struct role *cast(struct ledger ledger, void (*change)(struct ledger *),
			 void (*play)(struct ledger))
{
	pid_t pid;

	role = test_shared(sizeof(*role));
	fflush(NULL);
	pid = fork();
	REQUIRE(pid >= 0);
	if (!pid) {
		if (change)
			change(&ledger);
		play(ledger);
		_exit(0);
	}
	REQUIRE(test_await(&role->ready, 1));
	if (role->pid)
		REQUIRE(!test_wait(pid));
	else
		role->pid = pid;
	return role;
}

static void stall_twice(struct ledger ledger)
{
	for (int i = 0; i < 2; i++) {
		stall_next_commit(ledger.region, await_go);
		REQUIRE(!ledger_commit(ledger, VICTIM));
		await_go();
	}
}

/* A fence asks after the writer all the time that it waits. */
static void pass_the_stopped(struct ledger ledger)
{
	REQUIRE(!ledger_commit(ledger, SURVIVOR));
	REQUIRE(ledger_fence(ledger) == -ETIMEDOUT);
	REQUIRE(!ledger_commit(ledger, SURVIVOR));
	REQUIRE(!test_stats(ledger.region).recoveries);
}

static void judge(struct ledger ledger)
{
	await_go();
	pass_the_stopped(ledger);
	await_go();
	REQUIRE(ledger_read_in_place(ledger).by[SURVIVOR] == 2);
	await_go();
	pass_the_stopped(ledger);
	await_go();
	test_sleep_us(2000);
	REQUIRE(ledger_read_in_place(ledger).by[VICTIM] == 2);
	REQUIRE(test_stats(ledger.region).recoveries == 1);
}

static void take_turn(struct role *whom)
{
	go(whom);
	REQUIRE(test_await(&whom->ready, whom->go + 1));
}

static void try_ways(struct ledger ledger, void (*victims)(struct ledger *),
		     void (*judges)(struct ledger *))
{
	struct role *other = cast(ledger, judges, judge);
	struct role *victim = cast(ledger, victims, stall_twice);

	test_stop(victim->pid);
	take_turn(other);
	REQUIRE(!kill(victim->pid, SIGCONT));
	take_turn(victim);
	take_turn(other);

	take_turn(victim);
	test_stop(victim->pid);
	take_turn(other);
	test_kill(victim->pid);
	go(other);
	REQUIRE(!test_wait(other->pid));
	REQUIRE(ledger_read_in_place(ledger).by[SURVIVOR] == 4);
}

FIXTURE_SETUP(ways)
{
	ASSERT_EQ(0, prctl(PR_SET_CHILD_SUBREAPER, 1));
	self->ledger = ledger_make(3, DEADLINE_MS);
}

FIXTURE_TEARDOWN(ways)
{
	txm_close(self->ledger.region);
}

TEST_F(ways, as_the_victim)
{
	try_ways(self->ledger, variant->change, NULL);
}

TEST_F(ways, as_the_survivor)
{
	try_ways(self->ledger, NULL, variant->change);
}

TEST_F(ways, as_both)
{
	try_ways(self->ledger, variant->change, variant->change);
}

#endif /* TXM_WAYS_H */
