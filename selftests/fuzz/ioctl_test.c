// SPDX-License-Identifier: GPL-2.0
/*
 * Fuzzes the ioctls and the io_uring commands, with no privileges. FUZZ_SECONDS is
 * the time for all the engines together, and FUZZ_SEED fixes each thread's choices.
 */
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <liburing.h>
#include <poll.h>
#include <signal.h>
#include <sys/mman.h>

#include "requests.h"
#include "selftests/common/test.h"

#define CALLERS 3
#define ROUND_MS 250
#define NOBODY 65534
#define CAPACITY (1 << 17)

static struct caller {
	struct requester r;
	struct io_uring ring;
	pthread_t thread;
	int watch, snapshot;
} callers[CALLERS];

static struct raw_region region;
static int device, read_only;
static uint64_t until_ms, calls, commits;

static uint64_t setting(const char *name, uint64_t usual)
{
	return getenv(name) ? strtoull(getenv(name), NULL, 0) : usual;
}

static int submit(struct caller *c, int fd, unsigned int cmd, const void *args)
{
	const struct txmem_uring_cmd payload = { RAW_PTR(args),
						 !below(&c->r, 50) };
	struct io_uring_sqe *sqe = io_uring_get_sqe(&c->ring);
	struct io_uring_cqe *cqe;
	int result;

	io_uring_prep_rw(IORING_OP_URING_CMD, sqe, fd, NULL, 0, 0);
	sqe->cmd_op = cmd;
	sqe->flags = below(&c->r, 8) ? 0 : IOSQE_ASYNC;
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), &payload,
	       sizeof(payload));
	REQUIRE(io_uring_submit(&c->ring) == 1);
	while (io_uring_wait_cqe(&c->ring, &cqe))
		;
	result = cqe->res;
	io_uring_cqe_seen(&c->ring, cqe);
	return result;
}

static bool is(unsigned int cmd, unsigned int known)
{
	return _IOC_NR(cmd) == _IOC_NR(known);
}

static bool commits_by(unsigned int cmd)
{
	return is(cmd, TXMEM_IOC_COMMIT) || is(cmd, TXMEM_IOC_BATCH);
}

static int pick_file(struct caller *c, unsigned int cmd)
{
	const int others[] = { device, read_only, c->watch, c->snapshot };

	if (!below(&c->r, 30))
		return others[below(&c->r, ARRAY_SIZE(others))];
	if (is(cmd, TXMEM_IOC_WATCH) && c->watch >= 0 && below(&c->r, 2))
		return c->watch;
	return is(cmd, TXMEM_IOC_CREATE) ? device : region.fd;
}

static bool is_documented(int result)
{
	static const int errors[] = {
		EAGAIN, EBADF,	   EBUSY,	    E2BIG, EACCES,     EDEADLK,
		EDQUOT, EEXIST,	   EFAULT,	    EFBIG, EINTR,      EINVAL,
		ENOMEM, ENOSPC,	   ENOTTY,	    EPERM, EOPNOTSUPP, ERANGE,
		EUSERS, ECANCELED, EPROTONOSUPPORT,
	};

	for (size_t i = 0; i < ARRAY_SIZE(errors); i++)
		if (result == -errors[i])
			return true;
	return result >= 0;
}

/* Reads all that has memory in a history, which the others' commits are filling. */
static void read_history(int fd)
{
	size_t size = region.header->history;
	const uint64_t *words = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);

	REQUIRE(words != MAP_FAILED);
	for (size_t at = 0; at < size; at += 4096) {
		size_t chunk = at / TXMEM_HISTORY_CHUNK;

		if (__atomic_load_n(&words[sizeof(struct txmem_history) / 8],
				    __ATOMIC_ACQUIRE) >>
			    chunk &
		    1)
			(void)*(const volatile uint64_t *)&words[at / 8];
	}
	munmap((void *)words, size);
}

/* Half of the time it keeps none, so that the history comes and goes. */
static void swap_snapshot(struct caller *c, int fd)
{
	if (c->snapshot >= 0)
		read_history(c->snapshot);
	close(c->snapshot);
	c->snapshot = below(&c->r, 2) ? fd : -1;
	if (c->snapshot < 0)
		close(fd);
}

static void learn(struct caller *c, unsigned int cmd, int result)
{
	const struct request *req = c->r.request;
	uint64_t holder = c->r.holder, priority = c->r.priority;

	if (is(cmd, TXMEM_IOC_CREATE) && result > 0)
		close(result);
	if (is(cmd, TXMEM_IOC_WATCH) && result > 0) {
		close(c->watch);
		c->watch = result;
		poll(&(struct pollfd){ result, POLLIN, 0 }, 1, 0);
	}
	if (is(cmd, TXMEM_IOC_SNAPSHOT) && result > 0)
		swap_snapshot(c, result);
	if (is(cmd, TXMEM_IOC_ACCESS) && !result) {
		holder = req->access.holder;
		c->r.taken = req->access.stripe;
	}
	if (is(cmd, TXMEM_IOC_PRIORITY) && !result)
		priority = req->priority.holder;
	if (result == -EAGAIN || (!result && (is(cmd, TXMEM_IOC_COMMIT) ||
					      is(cmd, TXMEM_IOC_ABORT))))
		holder = priority = 0;
	__atomic_store_n(&c->r.holder, holder, __ATOMIC_RELAXED);
	__atomic_store_n(&c->r.priority, priority, __ATOMIC_RELAXED);
}

static bool is_for_another_region(const struct request *req, unsigned int cmd)
{
	return cmd == TXMEM_IOC_COMMIT && req->commit.region &&
	       req->commit.region != region.header->id;
}

/* With no other thread, nothing but its timeout would end a sleep. */
static unsigned int next_request(struct caller *c, bool alone)
{
	unsigned int cmd = make_request(&c->r);
	struct txmem_sleep *sleep = &c->r.request->sleep;

	if (alone && is(cmd, TXMEM_IOC_SLEEP))
		sleep->timeout_ns = 1 + sleep->timeout_ns % 100000;
	return cmd;
}

/* Returns whether the call may have changed the region. */
static bool call_once(struct caller *c, bool alone)
{
	unsigned int cmd = next_request(c, alone);
	const void *args = below(&c->r, 50) ? c->r.request : c->r.hole;
	int fd = pick_file(c, cmd);
	int result = below(&c->r, commits_by(cmd) ? 4 : 50) ?
			     raw_ioctl(fd, cmd, args) :
			     submit(c, fd, cmd, args);

	if (!is_documented(result))
		fprintf(stderr, "# ioctl %#x returned %d\n", cmd, result);
	REQUIRE(is_documented(result));
	learn(c, cmd, result);
	__atomic_add_fetch(&calls, 1, __ATOMIC_RELAXED);
	return !result && fd == region.fd &&
	       !is_for_another_region(c->r.request, cmd) &&
	       (commits_by(cmd) || is(cmd, TXMEM_IOC_GROW) ||
		is(cmd, TXMEM_IOC_NOTE));
}

static void *call_on(void *caller)
{
	while (test_now_ms() < until_ms)
		call_once(caller, false);
	return NULL;
}

static void call_alone(void)
{
	uint64_t digest = raw_digest(&region);

	for (int i = 0; i < 100; i++) {
		bool may_change = call_once(callers, true);
		uint64_t now = raw_digest(&region);

		REQUIRE(may_change || now == digest);
		digest = now;
	}
}

/* This thread changes the others' requests under them, and interrupts them. */
static void call_together(struct requester *meddler)
{
	until_ms = test_now_ms() + ROUND_MS;
	for (int i = 0; i < CALLERS; i++)
		REQUIRE(!pthread_create(&callers[i].thread, NULL, call_on,
					&callers[i]));
	while (test_now_ms() < until_ms) {
		struct caller *victim = &callers[below(meddler, CALLERS)];

		for (int i = below(meddler, 200); i; i--)
			spoil_request(meddler, callers[0].r.request);
		spoil_request(meddler, victim->r.request);
		pthread_kill(victim->thread, SIGUSR1);
		test_sleep_us(100);
	}
	/* Any of them may be asleep with no timeout. */
	for (int i = 0; i < CALLERS; i++) {
		while (pthread_tryjoin_np(callers[i].thread, NULL)) {
			pthread_kill(callers[i].thread, SIGUSR1);
			test_sleep_us(1000);
		}
	}
}

static int fill(struct txm_tx *tx, void *words)
{
	for (int i = 0; i < FUZZ_STRIPES; i++)
		txm_store(tx, (const uint64_t *)words + i * STRIDE, i);
	return 0;
}

/* Whatever was left held must be revocable, and nothing may be left locked. */
static void *use_normally(void *unused)
{
	struct txm_region *handle;

	REQUIRE(!txm_open_fd(region.fd, 0, &handle));
	REQUIRE(!txm_atomic(handle, 0, fill, (void *)txm_root(handle)));
	REQUIRE(region.data[7 * STRIDE] == 7);
	txm_close(handle);
	return unused;
}

static void open_region(const char *engine, uint64_t history)
{
	struct txmem_create args = { .size = FUZZ_STRIPES * 64,
				     .capacity = CAPACITY,
				     .root_size = 1,
				     .deadline_ns = 2 * TXMEM_MIN_DEADLINE_NS,
				     .history = history };
	int fd = open(RAW_MOUNT, O_TMPFILE | O_RDWR, 0600);
	char path[32];

	snprintf(args.engine, sizeof(args.engine), "%s", engine);
	REQUIRE(!raw_ioctl(fd, TXMEM_IOC_CREATE, &args));
	raw_map(&region, fd);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	read_only = open(path, O_RDONLY);
	REQUIRE(read_only >= 0);
}

static void play_round(const char *engine, uint64_t seed)
{
	struct requester meddler = { .random = seed };
	pthread_t thread;

	open_region(engine, seed % 2 ? 8192 : 3 * TXMEM_HISTORY_CHUNK);
	for (int i = 0; i < CALLERS; i++) {
		callers[i].r.random = test_random(&meddler.random);
		callers[i].r.holder = callers[i].r.priority = 0;
		callers[i].watch = callers[i].snapshot = -1;
	}
	call_alone();
	call_together(&meddler);
	commits += raw_stats(&region).commits;
	REQUIRE(!pthread_create(&thread, NULL, use_normally, NULL));
	pthread_join(thread, NULL);
	for (int i = 0; i < CALLERS; i++) {
		close(callers[i].watch);
		close(callers[i].snapshot);
	}
	close(read_only);
	raw_close(&region);
}

static void ignore(int signal __attribute__((unused)))
{
}

static void time_out(int signal __attribute__((unused)))
{
	REQUIRE(!"a round ends");
}

static void prepare(void)
{
	REQUIRE(!setgroups(0, NULL) && !setgid(NOBODY) && !setuid(NOBODY));
	signal(SIGUSR1, ignore);
	signal(SIGALRM, time_out);
	device = open(RAW_DEVICE, O_RDWR);
	REQUIRE(device >= 0);
	for (int i = 0; i < CALLERS; i++) {
		callers[i].r = (struct requester){
			.region = &region,
			.request = raw_before_hole(sizeof(struct request)),
			.hole = raw_before_hole(8),
			.peer = &callers[(i + 1) % CALLERS].r,
		};
		REQUIRE(!io_uring_queue_init(2, &callers[i].ring, 0));
	}
}

FIXTURE(fuzzed){};
ENGINE_VARIANTS(fuzzed);

FIXTURE_SETUP(fuzzed)
{
	prepare();
}

FIXTURE_TEARDOWN(fuzzed)
{
}

TEST_F_TIMEOUT(fuzzed, errors_change_nothing_and_the_region_works_on, 86400)
{
	uint64_t end_ms = test_now_ms() + setting("FUZZ_SECONDS", 2) * 100;
	uint64_t first = setting("FUZZ_SEED", 1), seed = first;

	do {
		alarm(60);
		play_round(variant->engine, seed++);
	} while (test_now_ms() < end_ms || (!commits && seed < first + 40));
	TH_LOG("seeds %" PRIu64 " to %" PRIu64 ": %" PRIu64 " calls, %" PRIu64
	       " commits",
	       first, seed - 1, calls, commits);
	EXPECT_NE(0, commits);
}

TEST_HARNESS_MAIN
