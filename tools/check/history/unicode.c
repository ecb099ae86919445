// SPDX-License-Identifier: MIT
#include "unicode.h"

int utf8_decode(const char *text, uint32_t *out)
{
	static const uint32_t least[] = { [2] = 0x80, 0x800, 0x10000 };
	uint32_t c = (unsigned char)*text;
	int length = c < 0xe0 ? 2 : c < 0xf0 ? 3 : 4;

	*out = c;
	if (c < 0x80)
		return 1;
	if (c < 0xc0 || c >= 0xf8)
		return 0;
	c &= 0x7f >> length;
	for (int i = 1; i < length; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		c = c << 6 | (text[i] & 0x3f);
	}
	if (c < least[length] || c > 0x10ffff || (c >= 0xd800 && c <= 0xdfff))
		return 0;
	*out = c;
	return length;
}

bool is_control(uint32_t c)
{
	return c < 0x20 || (c >= 0x7f && c < 0xa0) ||
	       (c >= 0x2028 && c <= 0x202e) || (c >= 0x2066 && c <= 0x2069);
}

bool is_utf8(const char *bytes, size_t size)
{
	uint32_t c;

	for (size_t at = 0, length; at < size; at += length) {
		length = utf8_decode(bytes + at, &c);
		if (!length)
			return false;
	}
	return true;
}

static bool is_curly_quote(uint32_t c)
{
	return (c >= 0x2018 && c <= 0x201f) || c == 0xab || c == 0xbb ||
	       c == 0x2039 || c == 0x203a || c == 0xff02 || c == 0xff07;
}

/* Emoji and several scripts need a joiner, but none does after ASCII. */
static const char *unseen(uint32_t c, uint32_t before)
{
	if (c == 0xa0 || c == 0x2007 || c == 0x202f)
		return "a no-break space";
	if ((c >= 0x2000 && c <= 0x200a) || c == 0x1680 || c == 0x205f ||
	    c == 0x3000)
		return "a space that is not ASCII";
	if (c == 0xad || c == 0x61c || c == 0x180e || c == 0x200b ||
	    c == 0x200e || c == 0x200f || (c >= 0x2060 && c <= 0x2064) ||
	    c == 0xfeff || ((c == 0x200c || c == 0x200d) && before < 0x80))
		return "an invisible character";
	return NULL;
}

static const char *doubt(const char *text, size_t size, bool word)
{
	uint32_t first = 0, c = 0;

	for (size_t at = 0, length; at < size; at += length) {
		uint32_t before = c;

		length = utf8_decode(text + at, &c);
		if (!length) {
			length = 1;
			c = 0xfffd;
		}
		first = at ? first : c;
		if ((word || !at || at + length == size) && unseen(c, before))
			return unseen(c, before);
	}
	if (is_curly_quote(first) &&
	    (word || is_curly_quote(c) || c == '"' || c == '\''))
		return "a curly quotation mark";
	return NULL;
}

const char *doubt_word(const char *text, size_t size)
{
	return doubt(text, size, true);
}

const char *doubt_phrase(const char *text, size_t size)
{
	return doubt(text, size, false);
}
