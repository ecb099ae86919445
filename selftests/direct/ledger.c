// SPDX-License-Identifier: GPL-2.0
#include <ftw.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "ledger.h"
#include "lib/backends/direct/direct.h"

#define TOTAL (STRIDE - 1)

struct entry {
	struct ledger ledger;
	enum actor actor;
	uint64_t first[STRIDE];
};

struct ledger ledger_make(unsigned int stripes, unsigned int deadline_ms)
{
	const struct txm_options options = { .root_size = stripes * STRIDE * 8,
					     .capacity = 4 << 20,
					     .deadline_ms = deadline_ms };
	struct ledger ledger = { .stripes = stripes };

	REQUIRE(!txm_open(NULL, TXM_DIRECT, &options, &ledger.region));
	return ledger;
}

struct ledger ledger_reopen(struct ledger ledger, unsigned int flags)
{
	REQUIRE(!txm_open_fd(txm_fd(ledger.region), TXM_DIRECT | flags,
			     &ledger.region));
	return ledger;
}

int ledger_write(struct txm_tx *tx, struct ledger ledger, enum actor actor)
{
	const uint64_t *stripe = txm_root(ledger.region);

	for (unsigned int i = 0; i < ledger.stripes; i++, stripe += STRIDE) {
		txm_store(tx, &stripe[TOTAL], txm_load(tx, &stripe[TOTAL]) + 1);
		txm_add(tx, &stripe[actor], 1);
	}
	return txm_first_error(tx);
}

static int write_entry(struct txm_tx *tx, void *arg)
{
	const struct entry *entry = arg;

	return ledger_write(tx, entry->ledger, entry->actor);
}

/* Priority would be a reason to wait for a stalled process. */
int ledger_commit(struct ledger ledger, enum actor actor)
{
	struct entry entry = { .ledger = ledger, .actor = actor };

	return txm_atomic(ledger.region, TXM_TX_NO_PRIORITY, write_entry,
			  &entry);
}

int ledger_fence(struct ledger ledger)
{
	return txm_fence(ledger.region, txm_root(ledger.region),
			 ledger.stripes * STRIDE * 8);
}

/* Not even an attempt that will abort may see stripes differ. */
static int read_entry(struct txm_tx *tx, void *arg)
{
	struct entry *entry = arg;
	const uint64_t *words = txm_root(entry->ledger.region);

	for (unsigned int i = 0; i < entry->ledger.stripes * STRIDE; i++) {
		uint64_t word = txm_load(tx, &words[i]);

		if (i < STRIDE)
			entry->first[i] = word;
		REQUIRE(word == entry->first[i % STRIDE]);
	}
	return 0;
}

static struct counts counts_in(const uint64_t *stripe)
{
	struct counts counts;

	REQUIRE(stripe[VICTIM] + stripe[SURVIVOR] + stripe[STALLER] ==
		stripe[TOTAL]);
	memcpy(counts.by, stripe, sizeof(counts.by));
	return counts;
}

struct counts ledger_read(struct ledger ledger)
{
	struct entry entry = { .ledger = ledger };

	REQUIRE(!txm_atomic(ledger.region, TXM_TX_READONLY | TXM_TX_NO_PRIORITY,
			    read_entry, &entry));
	return counts_in(entry.first);
}

struct counts ledger_read_in_place(struct ledger ledger)
{
	const uint64_t *words = txm_root(ledger.region);
	struct counts counts;

	REQUIRE(!ledger_fence(ledger));
	for (unsigned int i = 0; i < ledger.stripes * STRIDE; i++)
		REQUIRE(words[i] == words[i % STRIDE]);
	counts = ledger_read(ledger);
	REQUIRE(!memcmp(counts.by, words, sizeof(counts.by)));
	return counts;
}

static struct txm_region *trapped;
static void (*on_trap)(void);

static void protect(int prot)
{
	REQUIRE(!mprotect(direct_of(trapped)->data, trapped->window, prot));
}

static void trap(int signal)
{
	(void)signal;
	protect(PROT_READ | PROT_WRITE);
	on_trap();
}

void stall_next_commit(struct txm_region *region, void (*stall)(void))
{
	const struct sigaction once = { .sa_handler = trap,
					.sa_flags = SA_RESETHAND };

	trapped = region;
	on_trap = stall;
	REQUIRE(!sigaction(SIGSEGV, &once, NULL));
	protect(PROT_READ);
}

static void stop_self(void)
{
	raise(SIGSTOP);
}

static int run_staller(void *arg)
{
	const struct ledger *ledger = arg;

	stall_next_commit(ledger->region, stop_self);
	return !!ledger_commit(*ledger, STALLER);
}

pid_t start_staller(struct ledger ledger)
{
	pid_t pid = test_fork(run_staller, &ledger);

	test_await_stop(pid);
	return pid;
}

void finish_staller(pid_t pid)
{
	REQUIRE(!kill(pid, SIGCONT) && !test_wait(pid));
}

void make_directory(char path[DIR_SIZE])
{
	strcpy(path, "/dev/shm/txmem-test.XXXXXX");
	REQUIRE(mkdtemp(path) && !setenv("TXMEM_DIR", path, 1));
}

static int remove_one(const char *path, const struct stat *status, int type,
		      struct FTW *where)
{
	(void)status, (void)type, (void)where;
	return remove(path);
}

void remove_directory(const char *path)
{
	REQUIRE(!nftw(path, remove_one, 4, FTW_DEPTH | FTW_PHYS));
}

uint64_t file_memory(struct txm_region *region)
{
	struct stat file;

	REQUIRE(!fstat(txm_fd(region), &file));
	return file.st_blocks * 512ULL;
}
