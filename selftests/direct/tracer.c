// SPDX-License-Identifier: GPL-2.0
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tracer.h"

#define MOST_STEPS 100000
#define INT3 0xcc
#define IP offsetof(struct user, regs.rip)

static bool is_traced;
static struct timespec last_time;

/* A traced child's path must not depend on how slowly it is stepped. */
int clock_gettime(clockid_t clock, struct timespec *now)
{
	if (!is_traced)
		return syscall(SYS_clock_gettime, clock, now);
	last_time.tv_nsec += 10000;
	last_time.tv_sec += last_time.tv_nsec / 1000000000;
	last_time.tv_nsec %= 1000000000;
	*now = last_time;
	return 0;
}

void trace_begin(void)
{
	clock_gettime(CLOCK_MONOTONIC, &last_time);
	is_traced = true;
	REQUIRE(!ptrace(PTRACE_TRACEME, 0, 0, 0));
	asm volatile("int3" ::: "memory");
}

__attribute__((__noinline__)) void trace_end(void)
{
	is_traced = false;
}

static uintptr_t await_trap(pid_t pid)
{
	int status;

	REQUIRE(waitpid(pid, &status, 0) == pid);
	REQUIRE(WIFSTOPPED(status) && WSTOPSIG(status) == SIGTRAP);
	return ptrace(PTRACE_PEEKUSER, pid, IP, 0);
}

/* An instruction with a "rep" prefix traps after each round, and counts once. */
static uintptr_t step_from(pid_t pid, uintptr_t from)
{
	uintptr_t at = from;

	while (at == from && at != (uintptr_t)trace_end) {
		REQUIRE(!ptrace(PTRACE_SINGLESTEP, pid, 0, 0));
		at = await_trap(pid);
	}
	return at;
}

void trace_learn(pid_t pid, struct path *path)
{
	/* Not from the heap, whose state would change the path of the next. */
	static struct step steps[MOST_STEPS];
	size_t n = 0;

	for (uintptr_t at = await_trap(pid);; at = step_from(pid, at)) {
		size_t last = n;

		while (last && steps[last - 1].address != at)
			last--;
		REQUIRE(n < MOST_STEPS);
		steps[n++] =
			(struct step){ at,
				       last ? steps[last - 1].visit + 1 : 1 };
		if (at == (uintptr_t)trace_end)
			break;
	}
	*path = (struct path){ n, steps };
}

static long plant(pid_t pid, uintptr_t address)
{
	long text = ptrace(PTRACE_PEEKTEXT, pid, address, 0);

	REQUIRE(!ptrace(PTRACE_POKETEXT, pid, address, (text & ~0xffL) | INT3));
	return text;
}

/* Returns where it halted: at @address, or else at the end. */
static uintptr_t run_to(pid_t pid, uintptr_t address)
{
	long end = plant(pid, (uintptr_t)trace_end), text = plant(pid, address);
	uintptr_t at;

	REQUIRE(!ptrace(PTRACE_CONT, pid, 0, 0));
	at = await_trap(pid) - 1;
	REQUIRE(!ptrace(PTRACE_POKETEXT, pid, address, text) &&
		!ptrace(PTRACE_POKETEXT, pid, trace_end, end) &&
		!ptrace(PTRACE_POKEUSER, pid, IP, at));
	return at;
}

/* The step from which it takes the fewest traps to reach @goal. */
static size_t best_start(const struct path *path, size_t goal)
{
	size_t best = goal, least = SIZE_MAX;

	for (size_t back = 0; back <= goal && back < least; back++) {
		size_t cost = 2 * path->steps[goal - back].visit + back;

		if (cost < least) {
			least = cost;
			best = goal - back;
		}
	}
	return best;
}

bool trace_advance(pid_t pid, const struct path *path, size_t goal)
{
	size_t step = best_start(path, goal);
	const struct step *start = &path->steps[step];
	uintptr_t at = await_trap(pid);

	for (size_t visit = 0; visit < start->visit; visit++) {
		if (visit)
			at = step_from(pid, at);
		if (at != start->address && at != (uintptr_t)trace_end)
			at = run_to(pid, start->address);
	}
	for (; step < goal; step++)
		at = step_from(pid, at);
	return at == path->steps[goal].address;
}

void trace_resume(pid_t pid)
{
	REQUIRE(!ptrace(PTRACE_DETACH, pid, 0, 0));
}

void trace_skip(pid_t pid)
{
	await_trap(pid);
	run_to(pid, (uintptr_t)trace_end);
}
