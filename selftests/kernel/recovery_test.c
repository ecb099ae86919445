// SPDX-License-Identifier: GPL-2.0
/* What becomes of priority when its holder dies, stalls or keeps working. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "selftests/common/test.h"

/* With this deadline, only the end of a holder lets a writer through. */
#define HOUR_MS 3600000
#define SHORT_MS 100

#define NAME "recovery"
#define STRIPES 4096
#define CGROUP "/sys/fs/cgroup/txmem-frozen"
#define TRACE "/sys/kernel/tracing/"

/* Shared by the holder, which stores to word 0, and the writer of WRITTEN. */
static struct scene {
	struct txm_region *region;
	const uint64_t *words;
	uint64_t holding, go, listed, tries, began_ms, written_ms;
	void (*ending)(void);
} * scene;

#define WRITTEN (scene->words + STRIDE)

static void set_scene(uint32_t deadline_ms)
{
	const struct txm_options options = { .root_size = STRIPES * 64,
					     .deadline_ms = deadline_ms };

	scene = test_shared(sizeof(*scene));
	/* Tracepoints know a named region by its inode number. */
	REQUIRE(!txm_open(NAME, TXM_CREATE | TXM_EXCL, &options,
			  &scene->region));
	REQUIRE(!txm_unlink(NAME));
	scene->words = txm_root(scene->region);
	scene->began_ms = test_now_ms();
}

static void post(uint64_t *word, uint64_t value)
{
	__atomic_store_n(word, value, __ATOMIC_RELEASE);
}

static bool has_written(void)
{
	return __atomic_load_n(&scene->written_ms, __ATOMIC_ACQUIRE);
}

static int write_once(void *unused __attribute__((unused)))
{
	test_set(scene->region, WRITTEN, 1);
	post(&scene->written_ms, test_now_ms());
	return 0;
}

/* Each try adds a bit of its own, so the word tells which ones committed. */
static int hold_body(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	txm_add(tx, scene->words, 1 << scene->tries++);
	post(&scene->holding, 1);
	REQUIRE(test_await(&scene->go, 1));
	if (scene->ending)
		scene->ending();
	return 0;
}

static int hold(void *unused __attribute__((unused)))
{
	return -txm_atomic(scene->region, TXM_TX_PRIORITY, hold_body, NULL);
}

static pid_t start_holder(int (*run)(void *))
{
	pid_t pid = test_fork(run, NULL);

	REQUIRE(test_await(&scene->holding, 1));
	return pid;
}

static pid_t start_blocked(int (*run)(void *))
{
	pid_t pid = test_fork(run, NULL);

	test_sleep_us(30000);
	REQUIRE(!has_written());
	return pid;
}

static void finish_writer(pid_t pid)
{
	REQUIRE(test_await(&scene->written_ms, 1));
	REQUIRE(!test_wait(pid));
	REQUIRE(test_get(scene->region, WRITTEN) == 1);
}

static _Noreturn void linger(void)
{
	for (;;)
		pause();
}

static void *hold_as_thread(void *unused __attribute__((unused)))
{
	hold(NULL);
	return NULL;
}

static int hold_in_a_thread(void *unused __attribute__((unused)))
{
	pthread_t thread;

	REQUIRE(!pthread_create(&thread, NULL, hold_as_thread, NULL));
	linger();
}

static void by_exit(void)
{
	exit(0);
}

static void by_sigkill(void)
{
	raise(SIGKILL);
}

static void by_exec(void)
{
	execlp("sleep", "sleep", "60", NULL);
	REQUIRE(!"sleep can be run");
}

static void by_pthread_exit(void)
{
	pthread_exit(NULL);
}

static void by_bare_thread_exit(void)
{
	syscall(SYS_exit, 0);
}

static void by_cancellation(void)
{
	pthread_cancel(pthread_self());
	linger();
}

/* The orphan keeps every descriptor and mapping until the writer is through. */
static void by_sigkill_after_fork(void)
{
	pid_t pid = fork();

	REQUIRE(pid >= 0);
	if (!pid) {
		alarm(60);
		while (!has_written())
			test_sleep_us(1000);
		_exit(0);
	}
	raise(SIGKILL);
}

FIXTURE(death)
{
	pid_t holder;
};

/* The library gives priority up itself if it gets to run: no recovery then. */
FIXTURE_VARIANT(death)
{
	int (*run)(void *);
	void (*ending)(void);
	uint64_t recoveries;
};

#define DEATH(name, runner, how, count)                            \
	FIXTURE_VARIANT_ADD(death, name)                           \
	{                                                          \
		.run = runner, .ending = how, .recoveries = count, \
	}

DEATH(exit, hold, by_exit, 1);
DEATH(sigkill, hold, by_sigkill, 1);
DEATH(sigkill_after_fork, hold, by_sigkill_after_fork, 1);
DEATH(exec, hold, by_exec, 1);
DEATH(exec_in_a_thread, hold_in_a_thread, by_exec, 1);
DEATH(bare_thread_exit, hold_in_a_thread, by_bare_thread_exit, 1);
DEATH(pthread_exit, hold_in_a_thread, by_pthread_exit, 0);
DEATH(cancellation, hold_in_a_thread, by_cancellation, 0);

FIXTURE_SETUP(death)
{
	set_scene(HOUR_MS);
	scene->ending = variant->ending;
	self->holder = start_holder(variant->run);
}

FIXTURE_TEARDOWN(death)
{
	kill(self->holder, SIGKILL);
	test_wait(self->holder);
}

/* The holder is not reaped meanwhile: a zombie holds nothing either. */
TEST_F(death, frees_a_writer_at_once)
{
	pid_t writer = start_blocked(write_once);
	struct txm_stats stats;

	post(&scene->go, 1);
	finish_writer(writer);
	stats = test_stats(scene->region);
	EXPECT_EQ(0, test_get(scene->region, scene->words));
	EXPECT_EQ(1, stats.priorities);
	EXPECT_EQ(variant->recoveries, stats.recoveries);
	EXPECT_EQ(0, stats.revocations);
	EXPECT_EQ(0, stats.holders);
}

static void outwait_holder(void)
{
	finish_writer(test_fork(write_once, NULL));
	REQUIRE(scene->written_ms - scene->began_ms >= SHORT_MS);
	REQUIRE(test_stats(scene->region).revocations == 1);
}

static void see_holder_restart(pid_t holder)
{
	post(&scene->go, 1);
	REQUIRE(!test_wait(holder));
	REQUIRE(scene->tries == 2);
	REQUIRE(test_get(scene->region, scene->words) == 1 << 1);
	REQUIRE(test_stats(scene->region).revoked_aborts == 1);
	REQUIRE(test_stats(scene->region).recoveries == 0);
}

TEST(a_stopped_holder_is_revoked_at_the_deadline)
{
	pid_t holder;

	set_scene(SHORT_MS);
	holder = start_holder(hold);
	test_stop(holder);
	outwait_holder();
	ASSERT_EQ(0, kill(holder, SIGCONT));
	see_holder_restart(holder);
}

static void put(const char *path, int value)
{
	int fd = open(path, O_WRONLY | O_TRUNC);

	REQUIRE(fd >= 0 && dprintf(fd, "%d\n", value) > 0);
	close(fd);
}

static bool file_has(const char *path, const char *text)
{
	FILE *file = fopen(path, "r");
	bool found = false;
	char line[256];

	REQUIRE(file);
	while (!found && fgets(line, sizeof(line), file))
		found = strstr(line, text);
	fclose(file);
	return found;
}

TEST(a_frozen_holder_is_revoked_at_the_deadline)
{
	pid_t holder;

	ASSERT_EQ(0, mkdir(CGROUP, 0755));
	set_scene(SHORT_MS);
	holder = start_holder(hold);
	put(CGROUP "/cgroup.procs", holder);
	put(CGROUP "/cgroup.freeze", 1);
	while (!file_has(CGROUP "/cgroup.events", "frozen 1"))
		test_sleep_us(1000);
	outwait_holder();
	put(CGROUP "/cgroup.freeze", 0);
	see_holder_restart(holder);
	EXPECT_EQ(0, rmdir(CGROUP));
}

static int close_and_leave(void *unused __attribute__((unused)))
{
	txm_close(scene->region);
	return 0;
}

static void fork_and_go_on(void)
{
	REQUIRE(!test_wait(test_fork(close_and_leave, NULL)));
}

TEST(a_forked_child_does_not_end_its_parents_priority)
{
	set_scene(HOUR_MS);
	scene->ending = fork_and_go_on;
	scene->go = 1;
	ASSERT_EQ(0, hold(NULL));
	EXPECT_EQ(1, scene->tries);
	EXPECT_EQ(1, test_get(scene->region, scene->words));
}

/* Runs a function as PID 1 of new PID and mount namespaces. */
static int contain(int (*run)(void *))
{
	REQUIRE(!unshare(CLONE_NEWPID | CLONE_NEWNS));
	return test_wait(test_fork(run, NULL));
}

static int hold_as_init(void *unused __attribute__((unused)))
{
	REQUIRE(getpid() == 1);
	return hold(NULL);
}

static int write_as_init(void *unused __attribute__((unused)))
{
	struct txm_holder holder;

	REQUIRE(getpid() == 1);
	REQUIRE(txm_holders(scene->region, &holder, 1) == 1);
	REQUIRE(!holder.pid && !holder.tid);
	post(&scene->listed, 1);
	return write_once(NULL);
}

static int hold_contained(void *unused __attribute__((unused)))
{
	return contain(hold_as_init);
}

static int write_contained(void *unused __attribute__((unused)))
{
	return contain(write_as_init);
}

TEST(two_containers_whose_clients_are_both_pid_1)
{
	struct txm_holder holder;
	pid_t container, writer;

	set_scene(HOUR_MS);
	container = start_holder(hold_contained);
	writer = test_fork(write_contained, NULL);
	ASSERT_TRUE(test_await(&scene->listed, 1));
	test_sleep_us(30000);
	ASSERT_FALSE(has_written());
	ASSERT_EQ(1, txm_holders(scene->region, &holder, 1));
	ASSERT_GT(holder.pid, 1);
	ASSERT_EQ(0, kill(holder.pid, SIGKILL));
	finish_writer(writer);
	EXPECT_EQ(128 + SIGKILL, test_wait(container));
	EXPECT_EQ(1, test_stats(scene->region).recoveries);
}

/* Longer than a transaction may go on without touching anything new. */
#define WORKING_MS (13 * 200)

TEST(progress_renews_the_deadline)
{
	const uint64_t *word;
	struct txm_tx *tx;
	pid_t writer;

	set_scene(WORKING_MS / 13);
	word = scene->words;
	ASSERT_EQ(0, txm_begin(scene->region, TXM_TX_PRIORITY, &tx));
	writer = test_fork(write_once, NULL);
	while (test_now_ms() - scene->began_ms < WORKING_MS) {
		txm_load(tx, word += STRIDE);
		test_sleep_us(2000);
	}
	EXPECT_FALSE(has_written());
	ASSERT_EQ(0, txm_store(tx, scene->words, 1));
	EXPECT_EQ(0, txm_commit(tx));
	finish_writer(writer);
	EXPECT_EQ(0, test_stats(scene->region).revocations);
}

static int spin_body(struct txm_tx *tx, void *unused __attribute__((unused)))
{
	post(&scene->holding, 1);
	while (!txm_load(tx, WRITTEN))
		;
	return 0;
}

static int spin(void *unused __attribute__((unused)))
{
	return -txm_atomic(scene->region, TXM_TX_PRIORITY, spin_body, NULL);
}

/* The spinner waits for the very commit that its priority holds back. */
TEST(spinning_on_one_word_is_not_progress)
{
	pid_t spinner;

	set_scene(40);
	spinner = start_holder(spin);
	finish_writer(test_fork(write_once, NULL));
	EXPECT_EQ(0, test_wait(spinner));
	EXPECT_EQ(1, test_stats(scene->region).revocations);
}

TEST(holders_are_listed)
{
	struct txm_holder list[3];
	pid_t first, second;
	int head;

	set_scene(HOUR_MS);
	EXPECT_EQ(0, txm_holders(scene->region, NULL, 0));
	first = start_holder(hold);
	second = test_fork(hold, NULL);
	while (test_stats(scene->region).priorities < 2)
		test_sleep_us(1000);
	test_sleep_us(10000);
	ASSERT_EQ(2, txm_holders(scene->region, list, 3));
	head = list[1].pid == first;
	EXPECT_EQ(first, list[head].tid);
	EXPECT_STREQ("priority", list[head].kind);
	EXPECT_GE(list[head].silent_ns, 10000000);
	EXPECT_GE(list[head].age_ns, 10000000);
	EXPECT_EQ(second, list[!head].pid);
	EXPECT_STREQ("place in line", list[!head].kind);
	EXPECT_EQ(2, test_stats(scene->region).holders);
	test_kill(second);
	test_kill(first);
	EXPECT_EQ(0, txm_holders(scene->region, list, 3));
}

static bool traced(const char *event, const char *field, int value)
{
	char text[2][64];
	struct stat file;

	REQUIRE(!fstat(txm_fd(scene->region), &file));
	snprintf(text[0], sizeof(text[0]), "txmem_%s: region=%ju ", event,
		 (uintmax_t)file.st_ino);
	snprintf(text[1], sizeof(text[1]), "%s=%d", field, value);
	return file_has(TRACE "trace", text[0]) &&
	       file_has(TRACE "trace", text[1]);
}

TEST(each_outcome_has_a_tracepoint)
{
	pid_t revoked, killed;

	put(TRACE "trace", 0);
	put(TRACE "events/txmem/enable", 1);
	set_scene(SHORT_MS);
	revoked = start_holder(hold);
	outwait_holder();
	see_holder_restart(revoked);
	scene->ending = by_sigkill;
	killed = test_fork(hold, NULL);
	test_wait(killed);
	write_once(NULL);
	put(TRACE "events/txmem/enable", 0);
	EXPECT_TRUE(traced("commit", "reads=0 writes", 1));
	EXPECT_TRUE(traced("abort", "cause=revoked count", 1));
	EXPECT_TRUE(traced("revoke", "kind=1 tid", revoked));
	EXPECT_TRUE(traced("recover", "kind=1 tid", killed));
}

TEST_HARNESS_MAIN
