// SPDX-License-Identifier: MIT
/* Escaping for terminals, JSON and Graphviz. None of it depends on the locale. */
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "tools/check/history/unicode.h"
#include "output.h"

enum style {
	TEXT,
	JSON,
	DOT
};

static void put_escaped(const char *text, enum style style, FILE *to)
{
	while (*text) {
		uint32_t c;
		int length = utf8_decode(text, &c);

		if (length && is_control(c) && style == JSON) {
			fprintf(to, "\\u%04x", c);
		} else if (!length || is_control(c)) {
			length = 1;
			fprintf(to, "%sx%02x", style == TEXT ? "\\" : "\\\\",
				(unsigned char)*text);
		} else if (c == '&' && style == DOT) {
			fputs("&amp;", to);
		} else {
			if (style != TEXT && (c == '"' || c == '\\'))
				putc('\\', to);
			fwrite(text, 1, length, to);
		}
		text += length;
	}
}

void put_text(const char *text, FILE *to)
{
	put_escaped(text, TEXT, to);
}

void put_json(const char *text, FILE *to)
{
	if (!text) {
		fputs("null", to);
		return;
	}
	putc('"', to);
	put_escaped(text, JSON, to);
	putc('"', to);
}

void put_bytes(const char *bytes, size_t size, const char *also, FILE *to)
{
	for (const char *end = bytes + size; bytes < end;) {
		uint32_t c;
		int length = utf8_decode(bytes, &c);

		if (c == '\\') {
			fputs("\\\\", to);
		} else if (!length || is_control(c) ||
			   (c < 0x80 && strchr(also, c))) {
			length = 1;
			fprintf(to, "\\x%02x", (unsigned char)*bytes);
		} else {
			fwrite(bytes, 1, length, to);
		}
		bytes += length;
	}
}

void put_json_field(const char *name, const char *bytes, size_t size, FILE *to)
{
	bool text = is_utf8(bytes, size);

	fprintf(to, "\"%s%s\": \"", name, text ? "" : "_hex");
	for (size_t at = 0; !text && at < size; at++)
		fprintf(to, "%02x", (unsigned char)bytes[at]);
	for (size_t at = 0; text && at < size; at += strlen(bytes + at) ?: 1) {
		if (bytes[at])
			put_escaped(bytes + at, JSON, to);
		else
			fputs("\\u0000", to);
	}
	putc('"', to);
}

void put_dot(const char *text, FILE *to)
{
	put_escaped(text, DOT, to);
}

void complain(const char *format, ...)
{
	char *message;
	va_list args;

	va_start(args, format);
	if (vasprintf(&message, format, args) < 0)
		message = NULL;
	va_end(args);
	fputs("txmem: ", stderr);
	put_text(message ? message : "out of memory", stderr);
	putc('\n', stderr);
	free(message);
}
