/* SPDX-License-Identifier: MIT */
/* What the subcommands on regions share. */
#ifndef TXMEM_REGIONS_H
#define TXMEM_REGIONS_H

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <txmem.h>

#include "commands.h"
#include "options.h"
#include "output.h"

/* Where the plain names of a kind are. */
const char *region_directory(unsigned int kind);

/*
 * These complain, and return the exit status: of the library call that has just
 * failed, of what a transaction returned, and of a system call's errno.
 */
int region_failure(int err);
int transaction_failure(const char *name, int err);
int file_failure(const char *path, int number);

/* The same, for a call that read the dump or checkpoint file at @path. */
int restore_failure(const char *path, int err);

/* To read: with permission to write if that is to be had, as some engines need. */
int region_peek(const char *name, struct txm_region **out);

/* The same, or to write. Exits on failure. */
struct txm_region *region_open(const char *name, bool write);

/*
 * The sorted names of the regions of the chosen kind or of both, ending in NULL.
 * One that both kinds have is given as two paths. Exits on failure.
 */
char **region_names(void);
void region_names_free(char **names);

/* Such as "1.5M", in a buffer that the next call reuses. */
const char *human_size(uint64_t bytes);

/* The options of create and restore that need more than copying. */
bool region_settings(const char *mode, uint64_t deadline_ms,
		     struct txm_options *options);

/* By CLOCK_MONOTONIC. */
double seconds_now(void);

/* Exits if it fails. */
void *must_realloc(void *old, size_t count, size_t size);

#endif /* TXMEM_REGIONS_H */
