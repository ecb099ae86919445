// SPDX-License-Identifier: MIT
/* Splits a stream into lines, without seeking and in bounded memory. */
#include <errno.h>
#include <string.h>

#include "lines.h"

#define UTF8_BOM "\xef\xbb\xbf"
#define HIGH_SURROGATE 0xd800
#define LOW_SURROGATE 0xdc00
#define SURROGATE_MASK 0xfc00

/* Without a mark, UTF-16 shows by the zero half of its first character. */
void lines_init(struct lines *lines, FILE *from)
{
	int first = getc(from);
	int second = first == EOF ? EOF : getc(from);

	*lines = (struct lines){
		.from = from,
		.ahead = { second, first },
		.nr_ahead = 2,
	};
	if ((first == 0xff && second == 0xfe) || (first > 0 && !second))
		lines->encoding = UTF16_LE;
	else if ((first == 0xfe && second == 0xff) || (!first && second > 0))
		lines->encoding = UTF16_BE;
}

static int give_up(struct lines *lines, const char *error)
{
	lines->error = error;
	return EOF;
}

static inline int next_byte(struct lines *lines)
{
	if (lines->nr_ahead)
		return lines->ahead[--lines->nr_ahead];
	return getc_unlocked(lines->from);
}

static int next_unit(struct lines *lines)
{
	int first = next_byte(lines), second;

	if (first == EOF)
		return EOF;
	second = next_byte(lines);
	if (second == EOF)
		return give_up(lines,
			       "the file ends inside a UTF-16 character");
	return lines->encoding == UTF16_LE ? second << 8 | first :
					     first << 8 | second;
}

static int next_utf16(struct lines *lines)
{
	int high = next_unit(lines), low;

	if (high < HIGH_SURROGATE || high > (LOW_SURROGATE | 0x3ff))
		return high;
	low = next_unit(lines);
	if (high >= LOW_SURROGATE || (low & SURROGATE_MASK) != LOW_SURROGATE)
		return give_up(lines, "this is not valid UTF-16");
	return 0x10000 + ((high & 0x3ff) << 10) + (low & 0x3ff);
}

static inline int next_char(struct lines *lines)
{
	return lines->encoding == BYTES ? next_byte(lines) : next_utf16(lines);
}

/* For a character beyond ASCII. Returns the length. */
static size_t put_utf8(char *to, int c)
{
	size_t length = c < 0x800 ? 2 : c < 0x10000 ? 3 : 4;

	for (size_t i = length - 1; i; i--, c >>= 6)
		to[i] = 0x80 | (c & 0x3f);
	to[0] = (0xf00 >> length & 0xff) | c;
	return length;
}

/* A short cut through the bytes that need no care. Returns the next other. */
static int take_plain(struct lines *lines, int c, size_t *length)
{
	FILE *from = lines->from;
	size_t at = 0;

	if (lines->encoding != BYTES || lines->nr_ahead)
		return c;
	for (; (c > '#' || c == ' ') && at < MAX_LINE; c = getc_unlocked(from))
		lines->text[at++] = c;
	*length = at;
	return c;
}

/* Takes the line that starts with @c. Returns what ended it. */
static int take_line(struct lines *lines, int c)
{
	bool comment = false;
	size_t length = 0;

	c = take_plain(lines, c, &length);
	for (; c != EOF && c != '\n' && c != '\r'; c = next_char(lines)) {
		if (!c)
			return give_up(lines, "a NUL byte: this is not text");
		comment |= c == '#' && !lines->keep_comments;
		if (comment)
			continue;
		if (length >= MAX_LINE)
			return give_up(lines, "the line is longer than 64 KiB");
		if (c < 0x80 || lines->encoding == BYTES)
			lines->text[length++] = c;
		else
			length += put_utf8(lines->text + length, c);
	}
	lines->text[length] = '\0';
	/* Files that were joined have a mark on later lines too. */
	if (!strncmp(lines->text, UTF8_BOM, 3))
		memmove(lines->text, lines->text + 3, length - 2);
	return c;
}

bool lines_next(struct lines *lines)
{
	int first = next_char(lines), last;

	if (first == '\n' && lines->after_cr)
		first = next_char(lines);
	if (!++lines->number)
		give_up(lines, "there are too many lines");
	last = take_line(lines, first);
	lines->after_cr = last == '\r';
	if (last == EOF && ferror(lines->from)) {
		lines->number = 0;
		give_up(lines, strerror(errno));
	}
	return first != EOF && !lines->error;
}

/* Takes a character of UTF-16, or as many bytes as show that they are no mark. */
static bool refill(struct lines *lines)
{
	int c = next_char(lines);

	lines->bytes_taken = lines->nr_bytes = 0;
	if (c >= 0x80 && lines->encoding != BYTES)
		lines->nr_bytes = put_utf8(lines->text, c);
	else if (c != EOF)
		lines->text[lines->nr_bytes++] = c;
	while (lines->encoding == BYTES && c != EOF && lines->nr_bytes < 3 &&
	       !memcmp(lines->text, UTF8_BOM, lines->nr_bytes)) {
		c = next_byte(lines);
		if (c != EOF)
			lines->text[lines->nr_bytes++] = c;
	}
	if (lines->nr_bytes == 3 && !memcmp(lines->text, UTF8_BOM, 3))
		lines->bytes_taken = 3;
	return lines->nr_bytes;
}

int lines_next_byte(struct lines *lines)
{
	int c;

	while (lines->bytes_taken == lines->nr_bytes) {
		if (refill(lines))
			continue;
		lines->number += !lines->number;
		if (!ferror(lines->from))
			return EOF;
		lines->number = 0;
		return give_up(lines, strerror(errno));
	}
	c = (unsigned char)lines->text[lines->bytes_taken++];
	if (!lines->number || lines->last_byte == '\n' ||
	    (lines->last_byte == '\r' && c != '\n'))
		lines->number++;
	lines->last_byte = c;
	return c ?: give_up(lines, "a NUL byte: this is not text");
}
