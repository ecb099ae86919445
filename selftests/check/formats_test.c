// SPDX-License-Identifier: GPL-2.0
/* The histories of other systems: their syntax, their meaning and large ones. */
#include <stdlib.h>
#include <string.h>

#include "database.h"
#include "tools/check/check.h"
#include "tools/check/formats/formats.h"
#include <kselftest_harness.h>

#define INVOKE(process, value) \
	"{:type :invoke, :process " #process ", :value [" value "]}\n"
#define END(type, process, value) \
	"{:type :" #type ", :process " #process ", :value [" value "]}\n"
#define CALL(type, process, value) \
	INVOKE(process, value) END(type, process, value)

static int parse(struct history *history, const char *text, bool plume,
		 struct history_error *error)
{
	FILE *from = fmemopen((void *)text, strlen(text), "r");
	int err = (plume ? history_read_plume :
			   history_read_jepsen)(history, from, error);

	fclose(from);
	return err;
}

/* The verdicts are on strict and plain serializability, and on snapshots. */
static const struct sample {
	const char *verdicts, *text;
} samples[] = {
	/* A stale read, of nil, which is not 0. */
	{ "VHH", CALL(ok, 0, "[:w :x 0]") CALL(ok, 1, "[:r :x nil]") },
	{ "HHH", CALL(ok, 0, "[:w :x 0]") CALL(ok, 1, "[:r :x 0]") },
	{ "VVV", CALL(ok, 1, "[:r :x 0]") },
	/* A failed write is never seen, and one in doubt may be seen late. */
	{ "VVV", CALL(fail, 0, "[:w 1 5]") CALL(ok, 1, "[:r 1 5]") },
	{ "HHH", CALL(fail, 0, "[:w 1 5]") CALL(ok, 0, "[:w 1 5]")
			 CALL(ok, 1, "[:r 1 5]") },
	{ "HHH", CALL(info, 0, "[:r 2 nil] [:w 1 5]") CALL(ok, 1, "[:r 1 nil]")
			 CALL(ok, 1, "[:r 1 5]") },
	{ "HHH", INVOKE(0, "[:w 1 5]") CALL(ok, 1, "[:r 1 5]") },
	{ "VVV", CALL(info, 0, "[:w 1 5] [:w 2 5]")
			 CALL(ok, 1, "[:r 1 5] [:r 2 nil]") },
	/* Lists: in order, a write skew, and a lost append. */
	{ "HHH", CALL(ok, 0, "[:append 1 7] [:append 1 8] [:r 1 [7 8]]") CALL(
			 ok, 1, "[:append 1 9] [:r 1 [7 8 9]] [:r 2 []]") },
	{ "VVH", CALL(ok, 0, "[:r 1 nil] [:append 2 1]")
			 CALL(ok, 1, "[:r 2 []] [:append 1 1]") },
	{ "VHH", CALL(ok, 0, "[:append 1 7]") CALL(ok, 0, "[:append 1 8]")
			 CALL(ok, 1, "[:r 1 [8]]") },
	/* Lists with two orders, a repeat, half a transaction and a failed one. */
	{ "VVV", CALL(ok, 0, "[:append 1 7]") CALL(ok, 0, "[:append 1 8]") CALL(
			 ok, 1, "[:r 1 [7 8]]") CALL(ok, 2, "[:r 1 [8 7]]") },
	{ "VVV", CALL(ok, 0, "[:append 1 7]") CALL(ok, 1, "[:r 1 [7 7]]") },
	{ "VVV", CALL(ok, 0, "[:append 1 7] [:append 1 8]")
			 CALL(ok, 1, "[:r 1 [7]]") },
	{ "VVV", CALL(fail, 0, "[:append 1 7]") CALL(info, 0, "[:append 1 8]")
			 CALL(ok, 1, "[:r 1 [7 8]]") },
	/* Without invocations, only each process's own order is known. */
	{ "HHH", END(ok, 0, "[:r 1 5]") END(ok, 1, "[:w 1 5]") },
	{ "VHH", END(ok, 0, "[:r 1 5]") END(ok, 0, "[:w 1 5]") },
	/* What else Jepsen prints. */
	{ "VVV",
	  "; a comment\n[#jepsen.history.Op{:index 0 :type :invoke :process 0\n"
	  " :value ([:r \"k\"]) #_ :gone :at #inst \"2020\" :c \\] :n ##Inf}\n"
	  "{:type :info, :process :nemesis, :value {\"n1\" #{\"n\\\"2\"}}}\n"
	  "{:type :ok :process 0 :error {\"a\" :b} :value [[:r \"k\" 3N]]}]" },
	{ "VHH",
	  "[{\"type\":\"invoke\",\"process\":0,\"value\":[[\"append\",\"x\",1]]},"
	  "{\"type\" : \"ok\",\"process\":0,\"value\":[[\"append\",\"x\",1]]},"
	  "{\"type\":\"info\",\"process\":\"nemesis\",\"value\":null},"
	  "{\"type\":\"invoke\",\"process\":1,\"value\":[[\"r\",\"x\",null]]},"
	  "{\"type\":\"ok\",\"process\":1,\"value\":[[\"r\",\"x\",null]]}]" },
	/* Plume: order counts only within a session, and -1 aborted. */
	{ "UHH", "r(1,5,0,0)\nw(1,5,1,1)\n" },
	{ "UVV", "r(1,5,0,0)\nw(1,5,0,1)\n" },
	{ "UVV", "w(1,5,0,-1)\nr(1,5,1,0)\n" },
	{ "UHH", "w(1,5,0,-1)\nr(1,9,0,-1)\nr(1,0,0,0)\n" },
	{ "UVH", "r(1,0,0,0)\nr(2,0,1,1)\nw(2,1,0,0)\nw(1,1,1,1)\n" },
};

TEST(samples_get_their_verdicts)
{
	static const enum criterion criteria[] = {
		CRITERION_STRICT_SERIALIZABILITY,
		CRITERION_SERIALIZABILITY,
		CRITERION_SNAPSHOT_ISOLATION,
	};

	for (size_t i = 0; i < sizeof(samples) / sizeof(*samples); i++) {
		const char *text = samples[i].text;
		struct history history = { 0 };
		struct history_error error;
		char got[4] = "";

		ASSERT_EQ(0, parse(&history, text, text[1] == '(', &error))
		TH_LOG("%s line %u: %s", text, error.line, error.cause);
		for (int c = 0; c < 3; c++)
			got[c] = "HV-U"[check_history(&history, criteria[c], 0,
						      NULL)];
		EXPECT_STREQ(samples[i].verdicts, got)
		TH_LOG("%s", text);
		history_free(&history);
	}
}

static const struct mistake {
	bool plume;
	uint32_t line;
	const char *cause, *text;
} mistakes[] = {
	{ true, 2, "expected r(key", "r(1,0,0,0)\nx(1,0,0,0)" },
	{ true, 1, "expected ',' after the session", "r(1,0,0)" },
	{ true, 1, "expected ')'", "r(1,0,0,0" },
	{ true, 1, "the value '1.5' is not", "r(1,1.5,0,0)" },
	{ true, 1, "does not fit", "r(1,99999999999999999999,0,0)" },
	{ true, 1, "unexpected 'w(", "r(1,0,0,0) w(1,1,0,0)" },
	{ true, 2, "already in session 0", "r(1,0,0,4)\nr(1,0,1,4)" },
	{ false, 1, "expected an operation", "T1 read x 0" },
	{ false, 2, "no :type", "\r\n{:value []}" },
	{ false, 1, "no :value", "{:type :ok}" },
	{ false, 1, "unknown :type ':done'", "{:type :done}" },
	{ false, 2, "unknown operation ':cas'", "\n" INVOKE(0, "[:cas 1 2]") },
	{ false, 1, "not a transaction", "{:type :ok :f :write :value 3}" },
	{ false, 1, "the key is [...]", INVOKE(0, "[:w [1] 2]") },
	{ false, 2, "invokes again", INVOKE(0, "") INVOKE(0, "") },
	{ false, 2, "did not invoke", INVOKE(0, "") END(ok, 1, "") },
	{ false, 1, "both as a list", INVOKE(0, "[:w 1 1] [:append 1 2]") },
	{ false, 4, "line 2 appends the same",
	  CALL(ok, 0, "[:append 1 1]") CALL(ok, 0, "[:append 1 1]") },
	{ false, 2, "'{' is never closed", INVOKE(0, "") "{:type\n:ok\n" },
	{ false, 1, "operations is never closed", "[" INVOKE(0, "") },
	{ false, 1, "string is never closed", "{:error \"a\nb}" },
	{ false, 1, "expected ']'", "{:value [[:r 1 nil]}" },
	{ false, 1, "without a value", "{:type}" },
	{ false, 1, "'ok' is not JSON", "{\"type\": ok}" },
	{ false, 1, "expected ':'", "{\"type\" \"ok\"}" },
};

TEST(a_bad_line_gets_its_number_and_cause)
{
	for (size_t i = 0; i < sizeof(mistakes) / sizeof(*mistakes); i++) {
		const struct mistake *it = &mistakes[i];
		struct history_error error = { 0 };
		struct history history = { 0 };

		EXPECT_EQ(-1, parse(&history, it->text, it->plume, &error));
		EXPECT_TRUE(error.line == it->line &&
			    strstr(error.cause, it->cause))
		TH_LOG("%s\nline %u: %s", it->text, error.line, error.cause);
		history_free(&history);
	}
}

TEST(nesting_is_bounded)
{
	static char text[100000] = "{:error ";
	struct history history = { 0 };
	struct history_error error;

	memset(text + 8, '[', sizeof(text) - 9);
	ASSERT_EQ(-1, parse(&history, text, false, &error));
	EXPECT_NE(NULL, strstr(error.cause, "more than 64 deep"));
	history_free(&history);
}

FIXTURE(database)
{
	struct history history;
	struct witness witness;
};

FIXTURE_VARIANT(database)
{
	enum dialect dialect;
	uint32_t nr_txs, nr_keys;
};

#define DATABASE_VARIANT(name, ...)         \
	FIXTURE_VARIANT_ADD(database, name) \
	{                                   \
		__VA_ARGS__                 \
	}

DATABASE_VARIANT(plume, DIALECT_PLUME, 10000, 1000);
DATABASE_VARIANT(hot_keys, DIALECT_PLUME, 1000, 20);
DATABASE_VARIANT(registers, DIALECT_REGISTERS, 1000, 200);
DATABASE_VARIANT(lists, DIALECT_LISTS, 1000, 200);

FIXTURE_SETUP(database)
{
}

FIXTURE_TEARDOWN(database)
{
	witness_free(&self->witness);
	history_free(&self->history);
}

static int record(struct history *history,
		  const FIXTURE_VARIANT(database) * variant, bool snapshots,
		  bool skew)
{
	struct workload workload = { variant->dialect,
				     variant->nr_txs,
				     variant->nr_keys,
				     4,
				     snapshots,
				     skew,
				     1 };
	struct history_error error;
	size_t size;
	char *text;
	FILE *to = open_memstream(&text, &size);
	int err;

	run_database(&workload, to);
	fclose(to);
	err = parse(history, text, variant->dialect == DIALECT_PLUME, &error);
	free(text);
	return err;
}

#define VERDICT(name) \
	check_history(&self->history, CRITERION_##name, 0, &self->witness)

TEST_F(database, a_serializable_one_holds)
{
	ASSERT_EQ(0, record(&self->history, variant, false, false));
	EXPECT_EQ(VERDICT_HOLDS, VERDICT(SERIALIZABILITY));
}

TEST_F(database, one_write_skew_is_found_and_named)
{
	ASSERT_EQ(0, record(&self->history, variant, false, true));
	EXPECT_EQ(VERDICT_HOLDS, VERDICT(SNAPSHOT_ISOLATION));
	ASSERT_EQ(VERDICT_VIOLATED, VERDICT(SERIALIZABILITY));
	EXPECT_EQ(2, self->witness.nr_txs);
	ASSERT_EQ(2, self->witness.nr_edges);
	EXPECT_STREQ("read-write", self->witness.edges[0].kind);
	EXPECT_STREQ("read-write", self->witness.edges[1].kind);
}

TEST_F(database, snapshots_are_isolated_and_not_serializable)
{
	ASSERT_EQ(0, record(&self->history, variant, true, false));
	EXPECT_EQ(VERDICT_HOLDS, VERDICT(SNAPSHOT_ISOLATION));
	EXPECT_EQ(VERDICT_VIOLATED, VERDICT(SERIALIZABILITY));
	EXPECT_LE(self->witness.nr_txs, 6);
}

TEST_HARNESS_MAIN
