// SPDX-License-Identifier: GPL-2.0
/* The search on histories whose verdicts are known. */
#include <stdlib.h>
#include <string.h>

#include "tools/check/check.h"
#include <kselftest_harness.h>

/* Those on tms1, last use and the graph criteria are model-labelled verdicts. */
static const char *const samples[] = {
	/* Guerraoui and Kapalka, H5 */
	"# holds: tms2 opacity strict-serializability serializability\n"
	"T2 write x 1\nT2 write y 2\nT2 try-commit\nT1 begin\n"
	"T2 commit\nT3 begin\nT1 read x 1\nT3 write y 3\n"
	"T1 write x 5\nT1 read y 2\nT1 try-commit\nT3 read x 1\n"
	"T3 try-commit\nT1 abort\nT3 commit\n",
	/*
	 * Guerraoui and Kapalka, H3:
	 * a read from a commit-pending transaction
	 */
	"# holds: tms2 opacity strict-serializability serializability\n"
	"T1 write x 1\nT1 try-commit\nT2 read x 1\n",
	/*
	 * Guerraoui and Kapalka, H4:
	 * one reader sees a pending commit, another does not
	 */
	"# holds: tms2 opacity strict-serializability serializability\n"
	"T1 read x 0\nT2 write x 5\nT2 write y 5\nT2 try-commit\n"
	"T3 read y 5\nT1 read y 0\n",
	/* Hans et al., figure 1: a reverse-commit anti-dependency */
	"# holds: opacity strict-serializability serializability tms1\n"
	"# violated: tms2\n"
	"T1 read x 0\nT2 read x 0\nT2 write x 2\nT2 commit\n"
	"T1 write y 1\nT1 commit\n",
	/* Hans et al., figure 3: the same, with a live reader in between */
	"# holds: strict-serializability serializability tms1\n"
	"# violated: tms2 opacity\n"
	"T1 read x 0\nT2 read x 0\nT2 write x 2\nT2 commit\n"
	"T3 read x 2\nT3 read y 0\nT1 write y 1\nT1 commit\n",
	/*
	 * Hans et al., figure 2:
	 * the same, with a committed reader in between
	 */
	"# violated: tms2 opacity strict-serializability serializability tms1\n"
	"T1 read x 0\nT2 read x 0\nT2 write x 2\nT2 commit\n"
	"T3 read x 2\nT3 read y 0\nT3 commit\nT1 write y 1\n"
	"T1 commit\n",
	/*
	 * Guerraoui and Kapalka, H1:
	 * an aborted transaction sees a mix of two states
	 */
	"# holds: strict-serializability serializability recoverability\n"
	"# violated: tms2 opacity tms1 eus final-state-opacity\n"
	"T1 write x 1\nT1 commit\nT2 read x 1\nT3 write x 2\n"
	"T3 write y 2\nT3 commit\nT2 read y 2\nT2 try-commit\n"
	"T2 abort\n",
	/* Guerraoui and Kapalka, section 3.5: increments that overlap */
	"# holds: opacity final-state-opacity\n"
	"# violated: recoverability rigorous-scheduling\n"
	"T1 add c 1\nT2 add c 1\nT3 add c 1\nT2 abort\nT1 commit\nT3 commit\n"
	"T4 read c 2\n",
	/* Guerraoui and Kapalka, section 3.6: blind writes that overlap */
	"# holds: opacity final-state-opacity\n"
	"# violated: rigorous-scheduling\n"
	"T1 write x 1\nT2 write x 2\nT2 write y 2\nT1 write y 1\n"
	"T1 write z 1\nT2 write z 2\nT2 commit\nT1 commit\n"
	"T3 read x 1\nT3 read y 1\nT3 read z 1\n",
	/* Siek and Wojciechowski, Definition 3(b): a write after one that aborts */
	"# holds: last-use-opacity\n"
	"# violated: recoverable-last-use-consistency\n"
	"T1 write x 1\nT1 release x\nT2 write x 2\nT2 commit\nT1 abort\n",
	/* The same definition: an abort that cascades in order */
	"# holds: last-use-opacity recoverable-last-use-consistency\n"
	"T1 write x 1\nT1 release x\nT2 read x 1\nT1 abort\nT2 abort\n",
	/* A read from a live transaction after its last use of the object */
	"# holds: strict-serializability serializability last-use-opacity\n"
	"# violated: tms2 opacity\n"
	"T1 write x 1\nT1 release x\nT2 read x 1\nT1 write y 1\n"
	"T1 commit\nT2 commit\n",
	/* The releasing transaction aborts, yet its reader commits */
	"# violated: tms2 opacity strict-serializability serializability last-use-opacity\n"
	"T1 write x 1\nT1 release x\nT2 read x 1\nT1 abort\n"
	"T2 commit\n",
	/*
	 * After Peluso et al., figure 1:
	 * real-time order broken only between disjoint updates
	 */
	"# holds: serializability eus wrto\n"
	"# violated: tms2 opacity strict-serializability\n"
	"T4 read y 0\nT3 write y 3\nT3 commit\nT2 write x 2\n"
	"T2 commit\nT4 read x 2\nT4 commit\n",
	/*
	 * After Peluso et al., figure 1:
	 * two readers order two disjoint updates differently
	 */
	"# holds: eus\n"
	"# violated: tms2 opacity strict-serializability serializability\n"
	"T1 read x 0\nT4 read y 0\nT2 write x 2\nT3 write y 3\n"
	"T2 commit\nT3 commit\nT1 read y 3\nT4 read x 2\n"
	"T1 commit\nT4 commit\n",
	/* A reader closes a cycle through two anti-dependencies */
	"# holds: consistent-view\n"
	"# violated: tms2 opacity strict-serializability serializability eus\n"
	"T1 read y 0\nT2 read x 0\nT2 write y 2\nT2 commit\n"
	"T3 write x 3\nT3 commit\nT1 read x 3\nT1 commit\n",
	/* Each transaction overwrites what the other read */
	"# holds: consistent-view\n"
	"# violated: tms2 opacity strict-serializability serializability eus\n"
	"T1 read x 0\nT2 read y 0\nT1 write y 1\nT2 write x 2\n"
	"T1 commit\nT2 commit\n",
};

static void parse(struct __test_metadata *_metadata, struct history *history,
		  const char *text)
{
	FILE *from = fmemopen((void *)text, strlen(text), "r");
	struct history_error error;

	ASSERT_NE(NULL, from);
	ASSERT_EQ(0, history_read(history, from, &error))
	TH_LOG("line %u: %s", error.line, error.cause);
	fclose(from);
}

/* Checks the criteria named after @label, and returns them as a set. */
static unsigned int check_claims(struct __test_metadata *_metadata,
				 const char *text, const char *label,
				 enum verdict expected)
{
	const char *line = strstr(text, label);
	struct history history = { 0 };
	char names[200] = "", *rest = names;
	unsigned int set = 0;

	if (!line)
		return 0;
	sscanf(line + strlen(label), "%199[^\n]", names);
	parse(_metadata, &history, text);
	while (rest) {
		const char *name = strsep(&rest, " ");
		enum criterion criterion = criterion_find(name);

		ASSERT_NE(NR_CRITERIA, criterion);
		EXPECT_EQ(expected, check_history(&history, criterion, 0, NULL))
		TH_LOG("%s of\n%s", name, text);
		set |= 1U << criterion;
	}
	history_free(&history);
	return set;
}

/* Returns the criteria that it violates. */
static unsigned int check_text(struct __test_metadata *_metadata,
			       const char *text)
{
	unsigned int held, violated;

	held = check_claims(_metadata, text, "# holds: ", VERDICT_HOLDS);
	violated =
		check_claims(_metadata, text, "# violated: ", VERDICT_VIOLATED);
	EXPECT_NE(0, held | violated);
	return violated;
}

TEST(samples_from_the_papers)
{
	for (size_t i = 0; i < sizeof(samples) / sizeof(*samples); i++)
		check_text(_metadata, samples[i]);
}

TEST(a_source_that_begins_after_its_reader_ends)
{
	check_text(_metadata, "# holds: eus serializability\n"
			      "# violated: wrto strict-serializability\n"
			      "T1 read x 1\nT1 commit\n"
			      "T2 write x 1\nT2 commit\n");
}

TEST(examples_in_the_manual)
{
	FILE *from = fopen("docs/guarantees.md", "r");
	unsigned int violated = 0;
	char *page = NULL, *at;
	size_t size = 0;

	ASSERT_NE(NULL, from);
	ASSERT_GT(getdelim(&page, &size, '\0', from), 0);
	fclose(from);
	for (at = page; (at = strstr(at, "```history\n"));) {
		char *text = strchr(at, '\n') + 1;

		at = strstr(text, "```");
		ASSERT_NE(NULL, at);
		*at++ = '\0';
		violated |= check_text(_metadata, text);
	}
	EXPECT_EQ((1U << NR_CRITERIA) - 1, violated);
	free(page);
}

/*
 * Overlapping transactions that each flip x: the first @ups from 0 to 1, and
 * the rest back. There is an order only if they can take turns.
 */
static void make_flips(struct __test_metadata *_metadata,
		       struct history *history, int count, int ups)
{
	char text[4096], *at = text;

	for (int i = 0; i < count; i++)
		at += sprintf(at, "T%d begin\n", i);
	for (int i = 0; i < count; i++)
		at += sprintf(at,
			      "T%d read x %d\nT%d write x %d\nT%d try-commit\n",
			      i, i >= ups, i, i < ups, i);
	for (int i = 0; i < count; i++)
		at += sprintf(at, "T%d commit\n", i);
	parse(_metadata, history, text);
}

TEST(twenty_that_flip_one_bit)
{
	struct history even = { 0 }, odd = { 0 };

	make_flips(_metadata, &even, 20, 10);
	make_flips(_metadata, &odd, 20, 11);
	for (enum criterion c = 0; c < NR_SEARCHED_CRITERIA; c++) {
		EXPECT_EQ(VERDICT_HOLDS, check_by_search(&even, c, 0, NULL))
		TH_LOG("%s", criterion_name(c));
		EXPECT_EQ(c == CRITERION_READ_COMMITTED ? VERDICT_HOLDS :
							  VERDICT_VIOLATED,
			  check_by_search(&odd, c, 0, NULL))
		TH_LOG("%s", criterion_name(c));
	}
	history_free(&even);
	history_free(&odd);
}

TEST(a_spent_budget_is_undecided)
{
	struct history history = { 0 };

	make_flips(_metadata, &history, 20, 11);
	for (enum criterion c = 0; c < CRITERION_READ_COMMITTED; c++) {
		struct witness witness = { 0 };

		EXPECT_EQ(VERDICT_UNDECIDED,
			  check_by_search(&history, c, 10, &witness));
		ASSERT_NE(NULL, witness.summary);
		EXPECT_NE(NULL, strstr(witness.summary, "budget of 10 steps"));
		witness_free(&witness);
	}
	history_free(&history);
}

TEST(the_witness_leaves_out_bystanders)
{
	char text[4096] = "A read x 0\nB write x 1\nB write y 1\nB commit\n"
			  "A read y 1\nA commit\n";
	struct history history = { 0 };

	for (int i = 0; i < 18; i++)
		sprintf(text + strlen(text),
			"T%d read z %d\nT%d write z %d\nT%d commit\n", i, i % 2,
			i, !(i % 2), i);
	parse(_metadata, &history, text);
	for (enum criterion c = 0; c < CRITERION_READ_COMMITTED; c++) {
		struct witness witness = { 0 };

		ASSERT_EQ(VERDICT_VIOLATED,
			  check_by_search(&history, c, 0, &witness));
		EXPECT_EQ(2, witness.nr_txs);
		EXPECT_NE(NULL,
			  strstr(witness.summary, "A read y = 1 (line 5)"));
		ASSERT_EQ(2, witness.nr_edges);
		EXPECT_STREQ("read-write", witness.edges[0].kind);
		EXPECT_EQ(1, witness.edges[0].from_line);
		EXPECT_EQ(2, witness.edges[0].to_line);
		EXPECT_STREQ("write-read", witness.edges[1].kind);
		EXPECT_EQ(3, witness.edges[1].from_line);
		EXPECT_EQ(5, witness.edges[1].to_line);
		witness_free(&witness);
	}
	history_free(&history);
}

TEST_HARNESS_MAIN
