// SPDX-License-Identifier: MIT
/* Keys and values on their way in and out of the command. */
#include <ctype.h>
#include <unistd.h>

#include "tools/check/history/unicode.h"
#include "bytes.h"

struct bytes make_bytes(size_t size)
{
	struct bytes bytes = { must_realloc(NULL, size + 1, 1), size };

	bytes.at[size] = '\0';
	return bytes;
}

int unescape(const char **from)
{
	static const char names[] = "\\\"' nt", meanings[] = "\\\"' \n\t";
	const char *text = *from, *name = *text ? strchr(names, *text) : NULL;

	if (name) {
		++*from;
		return meanings[name - names];
	}
	if (*text != 'x' || !isxdigit((unsigned char)text[1]) ||
	    !isxdigit((unsigned char)text[2]))
		return -1;
	*from += 3;
	return strtol((char[]){ text[1], text[2], 0 }, NULL, 16);
}

struct bytes operand(const char *text, bool escaped)
{
	struct bytes bytes = { (char *)text, text ? strlen(text) : 0 };

	if (!text || !escaped)
		return bytes;
	bytes = make_bytes(bytes.size);
	bytes.size = 0;
	for (const char *from = text; *from;) {
		int c = (unsigned char)*from++;

		if (c == '\\' && (c = unescape(&from)) < 0) {
			complain("'%s': %s", text, BAD_ESCAPE);
			exit(EXIT_USAGE);
		}
		bytes.at[bytes.size++] = c;
	}
	bytes.at[bytes.size] = '\0';
	return bytes;
}

struct bytes operand_or_input(const char *text, bool escaped)
{
	struct bytes bytes;

	if (text)
		return operand(text, escaped);
	/* One byte too many, for the library to refuse. */
	bytes = make_bytes(TXM_MAX_VALUE + 1);
	bytes.size = fread(bytes.at, 1, bytes.size, stdin);
	if (ferror(stdin))
		exit(file_failure("cannot read standard input", errno));
	return bytes;
}

void print_pair_json(const struct bytes *key, const struct bytes *value)
{
	put_json_field("key", key->at, key->size, stdout);
	fputs(value ? ", " : ", \"value\": null", stdout);
	if (value)
		put_json_field("value", value->at, value->size, stdout);
}

void print_item(const struct pair *item, enum txm_type type, bool json)
{
	if (!json) {
		put_bytes(item->key.at, item->key.size, "", stdout);
		fputs(type == TXM_QUEUE ? "" : "\t", stdout);
		put_bytes(item->value.at, item->value.size, "", stdout);
		return;
	}
	putchar('{');
	if (type == TXM_QUEUE)
		put_json_field("value", item->value.at, item->value.size,
			       stdout);
	else
		print_pair_json(&item->key, &item->value);
	if (type == TXM_CACHE)
		printf(", \"ttl_ms\": %" PRIu64, item->ttl_ms);
	putchar('}');
}

static bool is_plain_text(struct bytes bytes)
{
	uint32_t c;

	for (size_t at = 0, length; at < bytes.size; at += length) {
		length = utf8_decode(bytes.at + at, &c);
		if (!length || (is_control(c) && c != '\n' && c != '\t'))
			return false;
	}
	return true;
}

void check_format(const struct format *format)
{
	if (format->raw && format->json) {
		complain("give --raw or --json, not both");
		exit(EXIT_USAGE);
	}
}

void print_value(const struct pair *item, enum txm_type type,
		 const struct format *format)
{
	struct bytes value = item->value;

	if (format->json)
		print_item(item, type, true);
	else if ((format->escaped && !format->raw) ||
		 (isatty(STDOUT_FILENO) && !is_plain_text(value)))
		put_bytes(value.at, value.size, "", stdout);
	else
		fwrite(value.at, 1, value.size, stdout);
	fputs(format->raw ? "" : "\n", stdout);
}
