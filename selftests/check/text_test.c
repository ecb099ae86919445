// SPDX-License-Identifier: GPL-2.0
/* The text format of histories: what is read, what is refused, what is written. */
#include <iconv.h>

#include "tools/check/history/history.h"
#include "selftests/common/test.h"

#define PLAIN "T1 read x 0\nT1 write y -1\nT1 commit\n"

/* The history written out again, or "LINE: CAUSE". */
static const char *reread_bytes(const char *bytes, size_t size)
{
	static char result[1024];
	FILE *from = fmemopen((void *)bytes, size, "r");
	FILE *to = fmemopen(result, sizeof(result), "w");
	struct history history = { 0 };
	struct history_error error;

	result[0] = '\0';
	if (history_read(&history, from, &error))
		fprintf(to, "%u: %s", error.line, error.cause);
	else if (history_write(&history, to))
		abort();
	history_free(&history);
	fclose(from);
	fclose(to);
	return result;
}

static const char *reread(const char *text)
{
	return reread_bytes(text, strlen(text));
}

static const char *reread_in(const char *encoding, const char *text)
{
	char bytes[512], *in = (char *)text, *out = bytes;
	size_t left = strlen(text), room = sizeof(bytes);
	iconv_t converter = iconv_open(encoding, "UTF-8");

	if (converter == (iconv_t)-1 ||
	    iconv(converter, &in, &left, &out, &room))
		abort();
	iconv_close(converter);
	return reread_bytes(bytes, out - bytes);
}

TEST(every_event_survives_a_round_trip)
{
	const char *text = "T1 begin\nT1 read x 5 @17\nT2 read x 0 @0\n"
			   "T1 write y -9223372036854775808\nT1 release y\n"
			   "T1 try-commit @18\nT2 abort\n"
			   "T1 commit @18446744073709551615\n";

	EXPECT_STREQ(text, reread(text));
	EXPECT_STREQ("", reread("# nothing\n\n"));
}

TEST(typed_forms_mean_the_same)
{
	static const char *const forms[] = {
		"\xef\xbb\xbf" PLAIN,
		"T1 read x 0\r\nT1 write y -1\r\nT1 commit\r\n",
		"T1 read x 0\rT1 write y -1\rT1 commit",
		"\n \n\tT1\tREAD  x\t+0 \n\nT1 Write y -01#why\nT1 COMMIT # so\n",
		"T1\u00a0read x 0x0\nT1 write y 18446744073709551615\nT1 commit",
	};

	for (size_t i = 0; i < ARRAY_SIZE(forms); i++)
		EXPECT_STREQ(PLAIN, reread(forms[i]));
}

TEST(utf16_becomes_utf8)
{
	const char *marked = "\ufeffT\u00e9 read \u20ac\U0001d465 1\n";
	const char *text = marked + strlen("\ufeff");

	EXPECT_STREQ(text, reread_in("UTF-16LE", marked));
	EXPECT_STREQ(text, reread_in("UTF-16BE", marked));
	EXPECT_STREQ(text, reread_in("UTF-16LE", text));
	EXPECT_STREQ(text, reread_in("UTF-16BE", text));
}

TEST(a_malformed_line_gets_its_number_and_cause)
{
	static const char *const cases[][2] = {
		{ "T1", "1: no event follows 'T1'" },
		{ "# c\r\n\r\nT1 reed x 0", "3: unknown event 'reed'" },
		{ "\n\xff\xfeT1 begin", "2: a stray byte-order mark" },
		{ " \ufeffT1 begin", "1: a stray byte-order mark" },
		{ "T1 read x\u200b 0", "has an invisible character" },
		{ "T1 begin\n\u2003T1 commit", "2: the name '\u2003T1' has a" },
		{ "T1 read \u201cx\u201d 0", "has a curly quotation mark" },
		{ "T1 read x", "1: read needs an object and a value" },
		{ "T1 release", "1: release needs an object" },
		{ "T1 read x 1.5", "1: the value '1.5' is not a whole number" },
		{ "T1 read x --1", "1: the value '--1' is not a whole number" },
		{ "T1 read x 18446744073709551616", "does not fit in 64 bits" },
		{ "T1 read x -9223372036854775809", "does not fit in 64 bits" },
		{ "T1 read x 0 @-1", "1: the version '-1' is not a whole" },
		{ "T1 write x 1 @2", "1: write takes no version" },
		{ "T1 commit now", "1: unexpected 'now' after the commit" },
		{ "T1 commit\nT1 abort",
		  "2: T1 abort: the transaction has already committed" },
		{ "T1 abort\nT1 read x 0",
		  "2: T1 read: the transaction has already aborted" },
		{ "T1 read x 0\nT1 begin", "already begun" },
		{ "T1 try-commit\nT1 write x 1", "only commit or abort" },
		{ "T1 release x\nT2 read x 0\nT1 read x 0",
		  "3: T1 read: the transaction has already released" },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		const char *got = reread(cases[i][0]);

		if (!strstr(got, cases[i][1]))
			EXPECT_STREQ(cases[i][1], got);
	}
}

TEST(what_is_not_text_is_refused)
{
	static char long_line[100000];

	EXPECT_STREQ("2: a NUL byte: this is not text",
		     reread_bytes("T1 begin\n\0", 10));
	EXPECT_STREQ("1: the file ends inside a UTF-16 character",
		     reread("\xff\xfeT"));
	EXPECT_STREQ("1: this is not valid UTF-16",
		     reread("\xfe\xff\xd8\x01zz"));
	memset(long_line, 'x', sizeof(long_line) - 1);
	EXPECT_STREQ("1: the line is longer than 64 KiB", reread(long_line));
	long_line[0] = '#';
	EXPECT_STREQ("", reread(long_line));
}

TEST(transactions_know_their_events)
{
	char text[] =
		"A begin\n\nB commit\nC try-commit\nD try-commit\nD abort\n";
	const struct transaction expected[] = {
		{ 0, NO_EVENT, NO_EVENT, TX_LIVE, 0 },
		{ 1, 1, 1, TX_COMMITTED, 0 },
		{ 2, 2, NO_EVENT, TX_PENDING, 0 },
		{ 3, 3, 4, TX_ABORTED, 0 },
	};
	FILE *from = fmemopen(text, strlen(text), "r");
	struct history history = { 0 };
	struct history_error error;

	ASSERT_EQ(0, history_read(&history, from, &error));
	ASSERT_EQ(ARRAY_SIZE(expected), history.nr_txs);
	EXPECT_EQ(0, memcmp(expected, history.txs, sizeof(expected)));
	EXPECT_EQ(3, history.events[1].line);
	EXPECT_FALSE(history.versioned);
	history_free(&history);
	fclose(from);
}

TEST(names_keep_their_numbers)
{
	struct history history = { 0 };
	char name[16];

	for (int i = 0; i < 20000; i++) {
		snprintf(name, sizeof(name), "T%d", i % 10000);
		ASSERT_EQ(i % 10000, history_tx(&history, name));
		ASSERT_STREQ(name, history_tx_name(&history, i % 10000));
	}
	EXPECT_EQ(10000, history.nr_txs);
	history_free(&history);
}

TEST_HARNESS_MAIN
