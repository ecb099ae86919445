/* SPDX-License-Identifier: MIT */
/* Keys and values on their way in and out of the command. */
#ifndef TXMEM_BYTES_H
#define TXMEM_BYTES_H

#include "regions.h"

/* Private bytes, with a NUL after them. */
struct bytes {
	char *at;
	size_t size;
};

struct pair {
	struct bytes key, value;
	uint64_t ttl_ms; /* in a cache */
};

struct bytes make_bytes(size_t size);

static inline int bytes_compare(struct bytes a, struct bytes b)
{
	return memcmp(a.at, b.at, a.size < b.size ? a.size : b.size) ?:
		       (a.size > b.size) - (a.size < b.size);
}

/* Decodes what follows a backslash, and moves past it. -1 if it is no escape. */
int unescape(const char **from);
#define BAD_ESCAPE "a backslash must be doubled, or start \\n, \\t or \\xNN"

/*
 * The bytes of a word of the command line, which last until the exit. For NULL the
 * first has NULL, and the second all of standard input. They exit on failure.
 */
struct bytes operand(const char *text, bool escaped);
struct bytes operand_or_input(const char *text, bool escaped);

/* The fields of an object, without its braces. @value may be NULL. */
void print_pair_json(const struct bytes *key, const struct bytes *value);

/* An object, or else the key, a tab and the value, escaped. No newline. */
void print_item(const struct pair *item, enum txm_type type, bool json);

/* The options of those names. */
struct format {
	bool raw, json, escaped;
};

/* Exits if they contradict each other. */
void check_format(const struct format *format);

/* A terminal gets a value as it is only if that is plain text. */
void print_value(const struct pair *item, enum txm_type type,
		 const struct format *format);

#endif /* TXMEM_BYTES_H */
