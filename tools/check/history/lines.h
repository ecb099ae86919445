/* SPDX-License-Identifier: MIT */
/* Lines of text, in whatever encoding and with whatever ends they were saved. */
#ifndef TXM_LINES_H
#define TXM_LINES_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define MAX_LINE 65536

struct lines {
	const char *error; /* why lines_next() gave up */
	uint32_t number; /* of the latest line; 0 after an I/O error */
	char text[MAX_LINE + 4]; /* UTF-16 has become UTF-8 */
	bool keep_comments; /* may be set after lines_init() */
	/* Private to lines.c. */
	FILE *from;
	enum {
		BYTES,
		UTF16_LE,
		UTF16_BE
	} encoding;
	int ahead[2]; /* the bytes that showed the encoding */
	unsigned int nr_ahead;
	bool after_cr;
	uint8_t bytes_taken, nr_bytes; /* of a character in text[] */
	int last_byte;
};

void lines_init(struct lines *lines, FILE *from);

/*
 * Fetches a line, less its end, its byte order mark and any comment from '#'
 * on. False at the end of the file, and on an error.
 */
bool lines_next(struct lines *lines);

/*
 * For a format whose lines may be of any length: fetches a byte of UTF-8, and
 * keeps count of the lines. EOF at the end of the file, and on an error.
 */
int lines_next_byte(struct lines *lines);

#endif /* TXM_LINES_H */
