// SPDX-License-Identifier: GPL-2.0
/*
 * A process is killed before each of its instructions in turn; and is stopped
 * there, passed by others, and resumed. Without TEST_LONG it is only a sample.
 */
#include <fcntl.h>
#include <sched.h>

#include "ledger.h"
#include "lib/backends/direct/format.h"
#include "selftests/common/test.h"
#include "tracer.h"

#define SAMPLES 50
#define WARM_UPS 12
#define NAME "stepped"
#define PAGE 4096
#define CAPACITY (4 << 20)

/* Whoever waited for the victim would hang, and not just be late. */
#define DEADLINE_MS 3600000

static const struct txm_options options = { .capacity = CAPACITY,
					    .deadline_ms = DEADLINE_MS };

FIXTURE(steps)
{
	char directory[DIR_SIZE];
};

FIXTURE_VARIANT(steps)
{
	int (*victim)(void *trial);
	unsigned int stripes;
	enum {
		NOBODY,
		STOPPED,
		DEAD,
		RESUMED
	} staller;
	bool cold; /* the victim has not committed before */
};

struct trial {
	const FIXTURE_VARIANT(steps) * scene;
	struct ledger ledger, view; /* the second is read-only */
	uint64_t *acknowledged;
	struct counts least; /* what is known to have been committed */
	bool settled; /* the victim's count can no longer change */
	pid_t victim, staller;
	size_t step;
};

static int acknowledge(const struct trial *trial, int err)
{
	if (!err)
		*trial->acknowledged = 1;
	trace_end();
	return !!err;
}

static int commit(void *arg)
{
	const struct trial *trial = arg;
	struct ledger ledger = trial->ledger;
	const uint64_t *spare = txm_root(ledger.region);
	struct txm_tx *tx;
	int err;

	if (!trial->scene->cold)
		test_set(ledger.region, &spare[ledger.stripes * STRIDE], 1);
	/* It is reading that meets what a staller has left. */
	if (trial->scene->staller) {
		trace_begin();
		return acknowledge(trial, ledger_commit(ledger, VICTIM));
	}
	REQUIRE(!txm_begin(ledger.region, 0, &tx));
	REQUIRE(!ledger_write(tx, ledger, VICTIM));
	trace_begin();
	err = txm_commit(tx);
	return acknowledge(
		trial, err == -EAGAIN ? ledger_commit(ledger, VICTIM) : err);
}

static int grow(void *arg)
{
	const struct trial *trial = arg;

	trace_begin();
	acknowledge(trial, txm_grow(trial->ledger.region, 4 * PAGE));
	return !*trial->acknowledged || ledger_commit(trial->ledger, VICTIM);
}

static int create(void *arg)
{
	const struct trial *trial = arg;
	struct ledger ledger = trial->ledger;

	trace_begin();
	acknowledge(trial, txm_open(NAME, TXM_DIRECT | TXM_CREATE, &options,
				    &ledger.region));
	return !*trial->acknowledged || ledger_commit(ledger, VICTIM);
}

FIXTURE_VARIANT_ADD(steps, small_commit){ commit, 2, NOBODY, false };
FIXTURE_VARIANT_ADD(steps, first_commit){ commit, 2, NOBODY, true };
FIXTURE_VARIANT_ADD(steps, large_commit){ commit, 65, NOBODY, false };
FIXTURE_VARIANT_ADD(steps, passing_the_stopped){ commit, 2, STOPPED, false };
FIXTURE_VARIANT_ADD(steps, concluding_the_dead){ commit, 2, DEAD, false };
FIXTURE_VARIANT_ADD(steps, bringing_home){ commit, 2, RESUMED, false };
FIXTURE_VARIANT_ADD(steps, growth){ grow, 2, NOBODY, false };
FIXTURE_VARIANT_ADD(steps, creation){ create, 2, NOBODY, false };

/* What has been seen stays, and only the victim's one commit is in doubt. */
static void expect(struct trial *trial, struct counts seen)
{
	struct counts *least = &trial->least;

	REQUIRE(seen.by[SURVIVOR] == least->by[SURVIVOR]);
	REQUIRE(seen.by[STALLER] == least->by[STALLER]);
	REQUIRE(seen.by[VICTIM] >= least->by[VICTIM]);
	REQUIRE(seen.by[VICTIM] <= (trial->settled ? least->by[VICTIM] : 1));
	*least = seen;
}

static void survive(struct trial *trial)
{
	REQUIRE(!ledger_commit(trial->ledger, SURVIVOR));
	trial->least.by[SURVIVOR]++;
}

static void start(struct trial *trial)
{
	const FIXTURE_VARIANT(steps) *scene = trial->scene;

	*trial->acknowledged = 0;
	trial->least = (struct counts){ .by[STALLER] = !!scene->staller };
	trial->settled = false;
	trial->ledger = (struct ledger){ .stripes = scene->stripes };
	if (scene->victim != create) {
		trial->ledger = ledger_make(scene->stripes + 1, DEADLINE_MS);
		trial->ledger.stripes--;
	}
	if (scene->staller)
		trial->staller = start_staller(trial->ledger);
	if (scene->staller == DEAD)
		test_kill(trial->staller);
	if (scene->staller == RESUMED) {
		survive(trial);
		finish_staller(trial->staller);
	}
	trial->victim = test_fork(scene->victim, trial);
}

/* The name leads to nothing, or to a region that works. */
static void meet_creator(struct trial *trial)
{
	struct txm_region **region = &trial->ledger.region;
	int err = txm_open(NAME, TXM_DIRECT, NULL, region);

	REQUIRE(!err || (err == -ENOENT && !*trial->acknowledged));
	REQUIRE(!err || !txm_open(NAME, TXM_DIRECT | TXM_CREATE | TXM_EXCL,
				  &options, region));
}

/* All of the size has memory. This comes before an access could give it any. */
static uint64_t backed_size(struct txm_region *region)
{
	off_t data = direct_data_at(CAPACITY);
	struct txm_info info;
	char path[32];
	int fd;

	sprintf(path, "/proc/self/fd/%d", txm_fd(region));
	fd = open(path, O_RDONLY);
	REQUIRE(fd >= 0 && !txm_info(region, &info));
	REQUIRE(lseek(fd, data, SEEK_HOLE) >= data + (off_t)info.size);
	close(fd);
	return info.size;
}

static const uint64_t *grown_word(const struct trial *trial)
{
	return (const uint64_t *)txm_root(trial->ledger.region) + PAGE / 8;
}

static uint64_t rival_size(const struct trial *trial)
{
	return trial->step % 2 ? 2 * PAGE : 6 * PAGE;
}

static void meet_grower(struct trial *trial)
{
	struct txm_region *region = trial->ledger.region;
	uint64_t size = backed_size(region);

	REQUIRE(size == 4 * PAGE || (size == PAGE && !*trial->acknowledged));
	REQUIRE(!txm_grow(region, rival_size(trial)));
	test_set(region, grown_word(trial), 7);
}

/* The first to come clears the way for the rest, so they take turns at that. */
static void pass(struct trial *trial, bool killed)
{
	if (trial->scene->victim == create)
		meet_creator(trial);
	else if (trial->scene->victim == grow)
		meet_grower(trial);
	else
		trial->least.by[VICTIM] = *trial->acknowledged;
	trial->view = ledger_reopen(trial->ledger, TXM_RDONLY);
	expect(trial, ledger_read(trial->view));
	trial->settled = killed;
	if (trial->step % 2)
		expect(trial, ledger_read(trial->ledger));
	for (int i = 0; i < 2; i++) {
		survive(trial);
		expect(trial, ledger_read(trial->view));
		expect(trial, ledger_read(trial->ledger));
	}
}

static void finish(struct trial *trial, bool killed)
{
	struct txm_region *region = trial->ledger.region;

	if (!killed) {
		trace_resume(trial->victim);
		REQUIRE(!test_wait(trial->victim));
		trial->least.by[VICTIM] = 1;
	}
	if (trial->scene->staller == STOPPED)
		finish_staller(trial->staller);
	expect(trial, ledger_read(trial->view));
	/* A new handle asks after the dead at once. */
	trial->ledger = ledger_reopen(trial->ledger, 0);
	expect(trial, ledger_read_in_place(trial->ledger));
	if (trial->scene->victim == grow) {
		REQUIRE(backed_size(region) >= rival_size(trial));
		REQUIRE(killed || backed_size(region) >= 4 * PAGE);
		REQUIRE(test_get(trial->ledger.region, grown_word(trial)) == 7);
	}
	txm_close(trial->ledger.region);
	txm_close(trial->view.region);
	txm_close(region);
	REQUIRE(trial->scene->victim != create || !txm_unlink(NAME));
}

static void judge(struct trial *trial, bool killed)
{
	if (killed)
		test_kill(trial->victim);
	pass(trial, killed);
	finish(trial, killed);
}

static struct trial trial;

static void say_where(int signal)
{
	(void)signal;
	dprintf(2, "# at step %zu\n", trial.step);
}

/* To hand over to the child is quickest on one CPU. */
FIXTURE_SETUP(steps)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	CPU_SET(sched_getcpu(), &one);
	sched_setaffinity(0, sizeof(one), &one);
	make_directory(self->directory);
	signal(SIGABRT, say_where);
}

/* No creator has left a file of any name. */
FIXTURE_TEARDOWN(steps)
{
	EXPECT_EQ(0, rmdir(self->directory));
}

TEST_F_TIMEOUT(steps, killed_and_stopped, 3600)
{
	size_t stride, trials = 0, astray = 0, kept[2] = { 0 };
	struct path path = { 0 };

	trial = (struct trial){ .scene = variant,
				.acknowledged = test_shared(8) };
	/* The first runs leave the heap as each later child will find it. */
	for (int run = 0; run <= WARM_UPS; run++) {
		start(&trial);
		if (run == WARM_UPS)
			trace_learn(trial.victim, &path);
		else
			trace_skip(trial.victim);
		judge(&trial, false);
	}
	stride = getenv("TEST_LONG") ? 1 : path.length / SAMPLES | 1;
	for (trial.step = (path.length - 1) % stride; trial.step < path.length;
	     trial.step += stride) {
		alarm(60);
		for (int killed = 0; killed < 2; killed++, trials++) {
			start(&trial);
			astray +=
				!trace_advance(trial.victim, &path, trial.step);
			judge(&trial, killed);
		}
		kept[trial.least.by[VICTIM]]++;
	}
	TH_LOG("%zu instructions, %zu trials, %zu off the path; %zu kills kept the commit",
	       path.length, trials, astray, kept[1]);
	EXPECT_LE(astray, trials / 20);
	if (variant->victim == commit)
		EXPECT_TRUE(kept[0] && kept[1]);
}

TEST_HARNESS_MAIN
