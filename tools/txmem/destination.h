/* SPDX-License-Identifier: MIT */
/*
 * Where output that must be whole goes. A regular file has its old contents or
 * all of the new ones, whenever the writer is cut short. Links are followed.
 * Anything else, and "-" for standard output, is simply written to.
 */
#ifndef TXMEM_DESTINATION_H
#define TXMEM_DESTINATION_H

#include <limits.h>

/* One at a time. */
struct destination {
	int fd; /* to write to */
	int dir; /* in which to replace @name; -1 if nothing is to be replaced */
	char name[NAME_MAX + 1];
};

/* These return 0 or a negative errno. Keep or discard what has been opened. */
int destination_open(struct destination *to, const char *path);
int destination_keep(struct destination *to);
void destination_discard(struct destination *to);

#endif /* TXMEM_DESTINATION_H */
