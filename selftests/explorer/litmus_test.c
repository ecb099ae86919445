// SPDX-License-Identifier: GPL-2.0
/*
 * The explorer's memory, against what arm64 allows and forbids. The shapes are
 * those of Maranget, Sarkar and Sewell, "A Tutorial Introduction to the ARM and
 * POWER Relaxed Memory Models".
 */
#include "core/port.h"
#include "machine.h"
#include "selftests/common/test.h"

/*
 * A program is threads separated by '|'. Its words are a verb, one of the
 * variables x, y and z, and a digit:
 *
 *	w, W	store the digit: plainly, or with release
 *	r, R	load: plainly, or with acquire. The outcome asked for has the digit.
 *	c, f	swap the digit less one for the digit, and succeed; or fail
 *	a	add one with release, and get the digit
 *	s	spin until the variable has the digit
 *
 * or one of rmb, wmb, mb, rmw_mb, lock and unlock.
 */
static const char *program;
static u64 variables[3];
static struct port_lock lock;
static bool as_asked;

static void touch(char verb, u64 *word, u64 n)
{
	bool matches = true;

	if (verb == 'w')
		port_store(word, n);
	else if (verb == 'W')
		port_store_release(word, n);
	else if (verb == 'r')
		matches = port_load(word) == n;
	else if (verb == 'R')
		matches = port_load_acquire(word) == n;
	else if (verb == 'c' || verb == 'f')
		matches = port_cas(word, n - 1, n) == (verb == 'c');
	else if (verb == 'a')
		matches = port_add_release(word, 1) == n;
	else if (verb == 's')
		while (port_load(word) != n)
			port_spin(0);
	else
		machine_fail("a litmus test has an unknown word");
	as_asked &= matches;
}

static void perform(const char *word)
{
	if (!strcmp(word, "rmb"))
		port_rmb();
	else if (!strcmp(word, "wmb"))
		port_wmb();
	else if (!strcmp(word, "mb"))
		port_mb();
	else if (!strcmp(word, "rmw_mb"))
		port_mb_after_rmw();
	else if (!strcmp(word, "lock"))
		port_lock(&lock);
	else if (!strcmp(word, "unlock"))
		port_unlock(&lock);
	else
		touch(word[0], &variables[word[1] - 'x'], word[2] - '0');
}

static void run_thread(unsigned int thread)
{
	const char *text = program;
	char word[8];
	int length;

	while (thread--)
		text = strchr(text, '|') + 1;
	for (; sscanf(text, " %7[^ |]%n", word, &length) == 1; text += length)
		perform(word);
	/* So that others can run while its stores are still delayed. */
	machine_step();
}

/* 1 if some schedule has the outcome, 0 if none has, and -1 if one fails. */
static int happens(const char *text)
{
	const struct exploration plan = { .bounds = { 3, 3, 0, 4 } };
	unsigned int count = 1;

	for (program = text; *text; text++)
		count += *text == '|';
	for (choice_begin(&plan); choice_next();) {
		memset(variables, 0, sizeof(variables));
		port_lock_init(&lock);
		as_asked = true;
		if (machine_run(count, run_thread, NULL))
			return -1;
		if (as_asked)
			return 1;
	}
	return 0;
}

#define ALLOWED(text) EXPECT_EQ(1, happens(text)) TH_LOG("allowed: %s", text)
#define FORBIDDEN(text) \
	EXPECT_EQ(0, happens(text)) TH_LOG("forbidden: %s", text)

TEST(message_passing_needs_an_order_on_both_sides)
{
	ALLOWED("wx1 wy1 | ry1 rx0");
	ALLOWED("wx1 wy1 | Ry1 rx0");
	ALLOWED("wx1 wy1 | ry1 mb rx0");
	ALLOWED("wx1 Wy1 | ry1 rx0");
	ALLOWED("wx1 wmb wy1 | ry1 rx0");
	ALLOWED("wx1 mb wy1 | ry1 wmb rx0");
	FORBIDDEN("wx1 Wy1 | Ry1 rx0");
	FORBIDDEN("wx1 Wy1 | ry1 rmb rx0");
	FORBIDDEN("wx1 wmb wy1 | Ry1 rx0");
	FORBIDDEN("wx1 wmb wy1 | ry1 rmb rx0");
	FORBIDDEN("wx1 mb wy1 | ry1 mb rx0");
}

TEST(acquire_and_release_order_one_way)
{
	ALLOWED("wx1 Wy1 | ry1 Rx0");
	ALLOWED("wx1 Wy1 | ry1 Rz0 rx0");
	ALLOWED("Wx1 wy1 | Ry1 rx0");
	ALLOWED("wx1 Wy1 | rmb ry1 rx0");
}

TEST(store_buffering_needs_two_full_barriers)
{
	ALLOWED("wx1 ry0 | wy1 rx0");
	ALLOWED("wx1 mb ry0 | wy1 rx0");
	ALLOWED("wx1 wmb rmb ry0 | wy1 wmb rmb rx0");
	ALLOWED("wx1 Rx1 ry0 | wy1 Ry1 rx0");
	FORBIDDEN("wx1 mb ry0 | wy1 mb rx0");
}

TEST(each_word_is_coherent)
{
	ALLOWED("wx1 wx2 | rx1 rx2");
	ALLOWED("wx1 wx2 Wy1 | ry1 rx0 rx1 rx2");
	FORBIDDEN("wx1 | rx1 rx0");
	FORBIDDEN("wx1 wx2 | rx2 rx1");
	FORBIDDEN("wx1 rx0 | wx2");
	FORBIDDEN("wx1 rx2 | wx2 rx1");
	FORBIDDEN("wx1 | rx1 wx2 rx1");
	FORBIDDEN("wx1 | ax2 rx1");
	FORBIDDEN("wx1 | fx1 rx0");
}

TEST(read_modify_writes_are_atomic_and_unordered)
{
	FORBIDDEN("cx1 | cx1");
	FORBIDDEN("ax1 | ax1");
	FORBIDDEN("fx1 | ry0");
	ALLOWED("wx1 Wy1 | cy2 rx0");
	ALLOWED("wx1 Wy1 | ay2 rx0");
	ALLOWED("wx1 Wy1 | ry1 fx2");
	ALLOWED("wx1 cy1 | Ry1 rx0");
	ALLOWED("cx1 ry0 | cy1 rx0");
	FORBIDDEN("wx1 Wy1 | Ry1 fx2");
	FORBIDDEN("wx1 Wy1 | cy2 rmb rx0");
	FORBIDDEN("wx1 Wy1 | cy2 rmw_mb rx0");
	FORBIDDEN("wx1 ay1 | Ry1 rx0");
	FORBIDDEN("cx1 rmw_mb ry0 | cy1 rmw_mb rx0");
}

TEST(a_store_reaches_all_other_threads_at_once)
{
	ALLOWED("wx1 | rx1 Wy1 | ry1 rx0");
	FORBIDDEN("wx1 | rx1 Wy1 | Ry1 rx0");
	ALLOWED("wx1 | wy1 | rx1 ry0 | Ry1 rx0");
	FORBIDDEN("wx1 | wy1 | Rx1 ry0 | Ry1 rx0");
}

TEST(a_lock_orders_what_it_guards)
{
	ALLOWED("lock wx1 wy1 unlock | ry1 rx0");
	FORBIDDEN("lock wx1 wy1 unlock | lock ry1 rx0 unlock");
}

TEST(a_spin_ends_but_orders_nothing)
{
	ALLOWED("wx1 Wy1 | sy1 rx0");
	FORBIDDEN("wx1 Wy1 | sy1 rmb rx0");
}

TEST_HARNESS_MAIN
