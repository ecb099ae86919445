// SPDX-License-Identifier: GPL-2.0
/* The parsers of Jepsen's and Plume's histories. What they accept is checked. */
#include "tools/check/check.h"
#include "tools/check/formats/formats.h"
#include "fuzz.h"

#define BUDGET 2000

static enum verdict examine(const struct history *history,
			    enum criterion criterion)
{
	struct witness witness = { 0 };
	enum verdict verdict =
		check_history(history, criterion, BUDGET, &witness);
	size_t size;
	char *text;
	FILE *to = open_memstream(&text, &size);

	CHECK(to && (verdict == VERDICT_HOLDS || witness.summary));
	witness_print(&witness, history, to);
	witness_free(&witness);
	fclose(to);
	free(text);
	return verdict;
}

static void try_format(__typeof__(history_read) *read, const void *text,
		       size_t size)
{
	FILE *from = fmemopen((void *)text, size, "r");
	struct history_error error = { 0 };
	struct history history = { 0 };

	CHECK(from);
	if (read(&history, from, &error)) {
		CHECK(error.cause[0] && error.line);
	} else {
		history.by_session = size % 2;
		examine(&history, size / 2 % NR_CRITERIA);
		if (examine(&history, CRITERION_SNAPSHOT_ISOLATION) ==
		    VERDICT_VIOLATED)
			CHECK(examine(&history, CRITERION_SERIALIZABILITY) !=
			      VERDICT_HOLDS);
	}
	history_free(&history);
	fclose(from);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	try_format(history_read_jepsen, data, size);
	try_format(history_read_plume, data, size);
	return 0;
}
