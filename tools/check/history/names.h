/* SPDX-License-Identifier: MIT */
/* A set of strings, numbered from 0 in order of arrival. NULL is empty. */
#ifndef TXM_NAMES_H
#define TXM_NAMES_H

#include <stdbool.h>
#include <stdint.h>

struct names;

/* Returns the number of @name, which is added if new, or -ENOMEM. */
int64_t names_add(struct names **names, const char *name);
bool names_contain(const struct names *names, const char *name);

/* Valid until the next names_add(). */
const char *names_get(const struct names *names, uint32_t number);

void names_free(struct names *names);

#endif /* TXM_NAMES_H */
