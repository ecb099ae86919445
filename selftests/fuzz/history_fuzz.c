// SPDX-License-Identifier: GPL-2.0
/* The history parser. What it accepts can be checked, written and read back. */
#include "tools/check/check.h"
#include "fuzz.h"

#define BUDGET 2000

static int parse(struct history *history, const void *text, size_t size)
{
	FILE *from = fmemopen((void *)text, size, "r");
	struct history_error error = { 0 };
	int err;

	CHECK(from);
	err = history_read(history, from, &error);
	CHECK(!err || error.cause[0]);
	fclose(from);
	return err;
}

static void examine(const struct history *history, enum criterion criterion)
{
	struct witness witness = { 0 };
	struct history again = { 0 };
	size_t size;
	char *text;
	FILE *to = open_memstream(&text, &size);

	CHECK(to && !history_write(history, to) && !fflush(to));
	CHECK(!parse(&again, text, size));
	CHECK(again.nr_events == history->nr_events);
	if (check_history(history, criterion, BUDGET, &witness))
		witness_print(&witness, history, to);
	witness_free(&witness);
	history_free(&again);
	fclose(to);
	free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct history history = { 0 };

	history.by_session = size / NR_CRITERIA % 4 == 1;
	history.binding = size / NR_CRITERIA % 3 == 1;
	if (!parse(&history, data, size))
		examine(&history, size % NR_CRITERIA);
	history_free(&history);
	return 0;
}
