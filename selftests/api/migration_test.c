// SPDX-License-Identifier: GPL-2.0
/* A transaction on the wrong thread, or after its thread's exit, is an error. */
#include <ucontext.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "selftests/common/test.h"

REGION_FIXTURE(moved, 4096);

/* A task that a scheduler begins on one thread and resumes on another. */
static struct {
	struct txm_region *region;
	int (*body)(struct txm_tx *, void *);
	ucontext_t context, *scheduler;
	int result;
	bool explained;
	char stack[256 << 10];
} task;

static void run_task(void)
{
	task.result = txm_atomic(task.region, 0, task.body,
				 (void *)txm_root(task.region));
	task.explained = strstr(txm_last_error(), "not live on this thread");
	setcontext(task.scheduler);
}

static void *schedule(void *unused)
{
	ucontext_t here = { 0 };
#ifdef __SANITIZE_ADDRESS__
	const void *stack;
	void *state;
	size_t size;
#endif

	task.scheduler = &here;
#ifdef __SANITIZE_ADDRESS__
	/* It cleans up after a jump only on a stack that it has been told of. */
	__sanitizer_start_switch_fiber(&state, task.stack, sizeof(task.stack));
	__sanitizer_finish_switch_fiber(state, &stack, &size);
	swapcontext(&here, &task.context);
	__sanitizer_start_switch_fiber(&state, stack, size);
	__sanitizer_finish_switch_fiber(state, NULL, NULL);
#else
	swapcontext(&here, &task.context);
#endif
	return unused;
}

static void make_task(struct txm_region *region,
		      int (*body)(struct txm_tx *, void *))
{
	task.region = region;
	task.body = body;
	getcontext(&task.context);
	task.context.uc_stack.ss_sp = task.stack;
	task.context.uc_stack.ss_size = sizeof(task.stack);
	makecontext(&task.context, run_task, 0);
}

static void *on_a_thread(void *(*run)(void *), void *arg)
{
	pthread_t thread;

	REQUIRE(!pthread_create(&thread, NULL, run, arg));
	pthread_join(thread, &arg);
	return arg;
}

static int yield(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 1);
	swapcontext(&task.context, task.scheduler);
	return txm_store(tx, word, 2);
}

static int yield_nested(struct txm_tx *tx, void *word)
{
	txm_store(tx, word, 3);
	return txm_nested(tx, yield, word);
}

static int yield_and_jump(struct txm_tx *tx, void *word)
{
	yield(tx, word);
	return txm_load(tx, NULL);
}

static int yield_and_retry(struct txm_tx *tx, void *word)
{
	txm_load(tx, word);
	yield(tx, word);
	return txm_retry(tx);
}

TEST_F(moved, a_body_ends_on_another_thread)
{
	int (*const bodies[])(struct txm_tx *, void *) = { yield, yield_nested,
							   yield_and_jump,
							   yield_and_retry };

	for (int i = 0; i < 8; i++) {
		make_task(self->region, bodies[i / 2]);
		/* The first thread lives on, or exits. */
		if (i % 2)
			on_a_thread(schedule, NULL);
		else
			schedule(NULL);
		on_a_thread(schedule, NULL);
		EXPECT_EQ(-EINVAL, task.result);
		EXPECT_TRUE(task.explained);
		EXPECT_EQ(0, test_get(self->region, self->words));
	}
}

static void *begin(void *region)
{
	struct txm_tx *tx;

	REQUIRE(!txm_begin(region, 0, &tx));
	REQUIRE(!txm_store(tx, txm_root(region), 1));
	return tx;
}

static void *commit(void *tx)
{
	return (void *)(intptr_t)txm_commit(tx);
}

TEST_F(moved, only_its_own_thread_commits)
{
	struct txm_tx *tx = begin(self->region);

	EXPECT_EQ(-EINVAL, (intptr_t)on_a_thread(commit, tx));
	EXPECT_EQ(0, txm_commit(tx));
}

TEST_F(moved, its_thread_has_exited)
{
	struct txm_tx *tx = on_a_thread(begin, self->region);
	uint64_t value;
	txm_ref ref;

	EXPECT_EQ(-ECANCELED, txm_store(tx, self->words, 2));
	EXPECT_TRUE(!!strstr(txm_last_error(), "thread has exited"));
	EXPECT_EQ(-ECANCELED, txm_try_load(tx, self->words, &value));
	EXPECT_EQ(-ECANCELED, txm_alloc(tx, 8, &ref));
	EXPECT_EQ(-ECANCELED, txm_map_open(tx, "m", TXM_CREATE, &ref));
	EXPECT_EQ(-ECANCELED, txm_map_put(tx, 8192, "k", 1, "v", 1));
	EXPECT_EQ(-ECANCELED, txm_retry(tx));
	EXPECT_EQ(-EINVAL, txm_commit(tx));
	txm_abort(tx);
	EXPECT_EQ(0, test_get(self->region, self->words));
}

TEST_HARNESS_MAIN
