/* SPDX-License-Identifier: MIT */
/* The characters that make text other than it looks. Not tied to the locale. */
#ifndef TXM_UNICODE_H
#define TXM_UNICODE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns the length of the UTF-8 character at @text, or 0 if it is invalid. */
int utf8_decode(const char *text, uint32_t *out);

/* There must be a NUL at or after the end. */
bool is_utf8(const char *bytes, size_t size);

/* Controls, and the characters that break a line or turn its direction. */
bool is_control(uint32_t c);

/*
 * These two say what is likely to have been pasted in by mistake, or return
 * NULL. In a word, that is an opening curly quote, and anything that shows as a
 * space or not at all. In a phrase, it is curly quotes around the whole, and
 * such a character at either end. Both leave controls to the caller.
 */
const char *doubt_word(const char *text, size_t size);
const char *doubt_phrase(const char *text, size_t size);

#endif /* TXM_UNICODE_H */
