/* SPDX-License-Identifier: GPL-2.0 */
/* Fails each allocation and each user copy of a call in turn. */
#ifndef TXM_SWEEP_H
#define TXM_SWEEP_H

#include "selftests/common/raw.h"

#define PAGE 4096
#define STRIPES 1024
#define SIZE (STRIPES * TXMEM_STRIPE_SIZE)
#define GROWN (SIZE + 4 * PAGE) /* the capacity */
#define OLD 7

/**
 * struct call - something to ask of the module
 * @before: prepares, or is NULL
 * @run: runs while a fault is armed; returns a negative errno if it fails
 * @after: checks that all happened or none, by that result, and clears up
 * @keeps_slots: the region keeps the holders' slots even if the reply is lost
 */
struct call {
	void (*before)(void);
	int (*run)(void);
	void (*after)(int result);
	bool keeps_slots;
};

/* How many rounds ended in each error. */
struct errors {
	int no_memory, bad_copy;
};

/* Made anew for each round, with SIZE bytes and OLD in its first word. */
extern struct raw_region region;
extern int device;

void sweep_set_up(const char *engine_name);
void sweep_tear_down(void);

/* TXMEM_IOC_CREATE for that engine. Returns as raw_ioctl() does. */
int create_on(int fd, uint64_t size);

/* Takes what the engine needs to write those stripes. Returns the holder, or 0. */
uint64_t hold(int fd, uint32_t first, uint32_t count);

/* As raw_store(), on any engine. */
int store(int fd, uint32_t stripe, uint64_t value);

/*
 * Runs rounds until the call ends before its fault. After an error, the region,
 * its memory and the user's charge must be as they were.
 */
struct errors sweep(const struct call *call);

#endif /* TXM_SWEEP_H */
