/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the tests of direct regions share. A ledger is the first stripes of a root.
 * Each counts every actor's commits and their total, so all are equal unless a
 * commit was torn, and a late store loses a count.
 */
#ifndef TXM_LEDGER_H
#define TXM_LEDGER_H

#include "selftests/common/support.h"

enum actor {
	VICTIM,
	SURVIVOR,
	STALLER,
	ACTORS
};

struct ledger {
	struct txm_region *region;
	unsigned int stripes;
};

struct counts {
	uint64_t by[ACTORS];
};

/* An anonymous region with a small capacity, or another handle on one. */
struct ledger ledger_make(unsigned int stripes, unsigned int deadline_ms);
struct ledger ledger_reopen(struct ledger ledger, unsigned int flags);

int ledger_write(struct txm_tx *tx, struct ledger ledger, enum actor actor);
int ledger_commit(struct ledger ledger, enum actor actor);
int ledger_fence(struct ledger ledger);

/* Both require it to be whole. The second fences, and then reads directly. */
struct counts ledger_read(struct ledger ledger);
struct counts ledger_read_in_place(struct ledger ledger);

/*
 * Has this process call @stall at the worst time: its next commit is decided, and
 * its next instruction stores to the region in place.
 */
void stall_next_commit(struct txm_region *region, void (*stall)(void));

/* A child that has stopped there, in a commit as STALLER. It exits with 0. */
pid_t start_staller(struct ledger ledger);
void finish_staller(pid_t pid);

/* A new directory on a tmpfs, as TXMEM_DIR. */
#define DIR_SIZE 32
void make_directory(char path[DIR_SIZE]);
void remove_directory(const char *path);

/* The bytes of memory that a region's file has. */
uint64_t file_memory(struct txm_region *region);

#endif /* TXM_LEDGER_H */
