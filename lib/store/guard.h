/* SPDX-License-Identifier: MIT */
/* A checkpoint file by its name: having it alone, and putting another in its place. */
#ifndef TXM_GUARD_H
#define TXM_GUARD_H

#include <limits.h>

struct txm_guard {
	int dir;
	int fd; /* of the file, locked; or -1 if there is none */
	int new; /* of its successor, locked; or -1 */
	char name[NAME_MAX + 1];
	char new_name[NAME_MAX + 1];
};

/* Not an errno: another writer has made the file, so start again. */
#define TXM_OVERTAKEN 2

/* Follows links. Close the guard whatever the result. */
int txm_guard_open(struct txm_guard *guard, const char *path);
void txm_guard_close(struct txm_guard *guard);

/* Makes the file durable as it is, and its name too. */
int txm_guard_sync(struct txm_guard *guard);

/* Opens an empty successor, and then durably gives it the name. */
int txm_guard_begin(struct txm_guard *guard);
int txm_guard_replace(struct txm_guard *guard);

#endif /* TXM_GUARD_H */
