// SPDX-License-Identifier: MIT
/* txmem apply */
#include <ctype.h>

#include "tools/check/history/lines.h"
#include "tools/check/history/unicode.h"
#include "store.h"

#define BLANKS " \t"

enum verb {
	PUT,
	DEL,
	ADD,
	EXPECT,
	ABSENT,
	NR_VERBS
};

static const char *const verbs[NR_VERBS] = { "put", "del", "add", "expect",
					     "absent" };

struct step {
	enum verb verb;
	struct bytes key, value;
	long long amount;
	uint32_t line;
};

struct script {
	struct step *steps;
	size_t count;
	const struct step *unmet;
};

static bool to_number(struct bytes text, long long *out)
{
	char *end;

	errno = 0;
	*out = strtoll(text.at, &end, 10);
	return text.size && end == text.at + text.size && !errno;
}

/* Says what is wrong with text out of quotes that is not what it looks like. */
static const char *check_bare(const char *text, size_t size, bool value)
{
	const char *what = (value ? doubt_phrase : doubt_word)(text, size);
	static char message[160];
	uint32_t c;

	for (size_t at = 0, length; !what && at < size; at += length) {
		length = utf8_decode(text + at, &c);
		if (is_control(c) && (!value || !at || at + length == size))
			what = "a control character";
	}
	if (!what)
		return NULL;
	snprintf(
		message, sizeof(message),
		"the %s has %s: retype it or, if that is meant, put it all in plain quotes",
		value ? "value" : "key", what);
	return message;
}

/* Takes something quoted, or else one word or the @rest. Returns what is wrong. */
static const char *take(const char **from, bool rest, struct bytes *out)
{
	const char *text = *from, *wrong;
	char quote = *text == '"' || *text == '\'' ? *text++ : 0;

	*out = (struct bytes){ must_realloc(NULL, strlen(text) + 1, 1), 0 };
	if (!**from)
		return rest ? "the value is missing; write \"\" for an empty one" :
			      "the key is missing";
	while (quote ? *text != quote :
	       rest  ? text[strspn(text, BLANKS)] :
		       !strchr(BLANKS, *text)) {
		int c = (unsigned char)*text++;

		if (!c)
			return "a quotation is not closed";
		if (c == '\\' && (c = unescape(&text)) < 0)
			return BAD_ESCAPE;
		out->at[out->size++] = c;
	}
	out->at[out->size] = '\0';
	text += !!quote;
	if (!strchr(BLANKS, *text))
		return "there is text after a closing quotation mark";
	wrong = quote ? NULL : check_bare(*from, text - *from, rest);
	*from = text + strspn(text, BLANKS);
	return wrong;
}

static const char *parse(const char *text, struct step *step)
{
	size_t length = strcspn(text, BLANKS);
	const char *wrong;

	/* A key in a legacy code page would look right, and match nothing. */
	if (!is_utf8(text, strlen(text)))
		return "this is not UTF-8: convert the file, or write such bytes as \\xNN";
	for (size_t i = 0; i < length; i++)
		if (!isgraph((unsigned char)text[i]))
			return "the first word is not plain ASCII: look for a no-break space or a colour code";
	while (step->verb < NR_VERBS &&
	       (strlen(verbs[step->verb]) != length ||
		strncasecmp(text, verbs[step->verb], length)))
		step->verb++;
	if (step->verb == NR_VERBS)
		return "a line starts with put, del, add, expect or absent";
	text += length + strspn(text + length, BLANKS);
	wrong = take(&text, false, &step->key);
	if (!wrong && step->verb != DEL && step->verb != ABSENT)
		wrong = take(&text, true, &step->value);
	if (wrong)
		return wrong;
	if (*text)
		return "there is too much on the line";
	if (step->key.size > TXM_MAX_KEY)
		return txm_strerror(-EMSGSIZE);
	if (step->verb == ADD && !to_number(step->value, &step->amount))
		return "add takes a whole number";
	return NULL;
}

static bool read_script(struct script *script)
{
	static struct lines lines;
	const char *wrong = NULL;

	lines_init(&lines, stdin);
	lines.keep_comments = true;
	while (!wrong && lines_next(&lines)) {
		const char *text = lines.text + strspn(lines.text, BLANKS);
		struct step *step;

		if (!*text || *text == '#')
			continue;
		if (!(script->count & (script->count - 1)))
			script->steps = must_realloc(script->steps,
						     2 * script->count,
						     sizeof(*step));
		step = &script->steps[script->count++];
		*step = (struct step){ .line = lines.number };
		wrong = parse(text, step);
	}
	wrong = wrong ?: lines.error;
	if (wrong)
		complain("line %u: %s; nothing was changed", lines.number,
			 wrong);
	return !wrong;
}

/* Returns 1 if the step's key is not as it needs. */
static int run_conditional(struct txm_tx *tx, txm_ref map,
			   const struct step *step)
{
	struct bytes value;
	long long number = 0;
	char sum[24];
	int err = store_get(tx,
			    &(struct target){ .type = TXM_TREE, .ref = map },
			    step->key, &value);
	bool found = !err, met = !found;

	if (step->verb == EXPECT)
		met = found && !bytes_compare(value, step->value);
	if (step->verb == ADD)
		met = (!found || to_number(value, &number)) &&
		      !__builtin_add_overflow(number, step->amount, &number);
	free(value.at);
	if (err && err != -ENOENT)
		return err;
	if (!met || step->verb != ADD)
		return !met;
	return txm_tree_put(tx, map, step->key.at, step->key.size, sum,
			    sprintf(sum, "%lld", number));
}

static int run(struct txm_tx *tx, void *arg)
{
	struct script *script = arg;
	txm_ref map;
	int err = txm_tree_open(tx, STORE_NAME, TXM_CREATE, &map);

	for (size_t i = 0; !err && i < script->count; i++) {
		const struct step *step = &script->steps[i];

		script->unmet = step;
		if (step->verb == PUT)
			err = txm_tree_put(tx, map, step->key.at,
					   step->key.size, step->value.at,
					   step->value.size);
		else if (step->verb == DEL)
			err = txm_tree_delete(tx, map, step->key.at,
					      step->key.size);
		else
			err = run_conditional(tx, map, step);
		if (err == -ENOENT)
			err = 0;
	}
	return err;
}

int cmd_apply(int argc, char **argv)
{
	static const char *const complaints[NR_VERBS] = {
		[ADD] = "does not hold a number that this can be added to",
		[EXPECT] = "does not have the expected value",
		[ABSENT] = "is there",
	};
	static struct script script;
	const struct syntax syntax = {
		.usage =
			"apply NAME\n\n"
			"Makes the changes on standard input to the region's default map: all of them,\n"
			"or none. Exits with 1 if a condition is not met.\n\n"
			"  put KEY VALUE\n"
			"  del KEY            whether or not it is there\n"
			"  add KEY NUMBER     to a decimal value, which starts at 0\n"
			"  expect KEY VALUE   a condition\n"
			"  absent KEY         a condition\n\n"
			"A VALUE is the rest of its line. Either may be quoted, and may have \\\\, \\n, \\t\n"
			"and \\xNN. A line that starts with # is a comment, and none may exceed 64 KiB.",
		1,
		1,
	};
	struct txm_region *region;
	int err;

	parse_command(argc, argv, &syntax);
	region = region_open(argv[0], true);
	if (!read_script(&script))
		return EXIT_USAGE;
	err = txm_atomic(region, 0, run, &script);
	if (err <= 0)
		return err ? transaction_failure(argv[0], err) : 0;
	complain("line %u: '%s' %s; nothing was changed", script.unmet->line,
		 script.unmet->key.at, complaints[script.unmet->verb]);
	return EXIT_NO;
}
