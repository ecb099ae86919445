// SPDX-License-Identifier: MIT
/* txmem check */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "commands.h"
#include "options.h"
#include "output.h"
#include "report.h"
#include "tools/check/formats/formats.h"

enum format {
	FORMAT_TXMEM,
	FORMAT_JEPSEN,
	FORMAT_PLUME
};

enum order {
	BY_REAL_TIME,
	BY_SESSION,
	AS_THE_FORMAT_HAS
};

struct request {
	enum criterion criterion; /* NR_CRITERIA if none is named */
	unsigned int format, order;
	uint64_t budget;
	const char *path; /* NULL for standard input */
	bool all, binding, json, dot, help;
};

static void usage(void)
{
	puts("usage: txmem check [--criterion NAME | --all] [--format NAME] [--order NAME]\n"
	     "                   [--binding-stamps] [--json | --dot] [--budget STEPS] [FILE]\n"
	     "\n"
	     "Decides whether a history of transactions meets a criterion. With no FILE,\n"
	     "or with -, it reads standard input.\n"
	     "\n"
	     "  --criterion NAME  check only this one; the default is the first ten below\n"
	     "  --all             check all of them\n"
	     "  --format NAME     txmem (the default), jepsen (EDN or JSON) or plume\n"
	     "  --order NAME      real-time, or session if the lines are in order only\n"
	     "                    within each session (the default for plume)\n"
	     "  --binding-stamps  allow no order of writers but that of their stamps\n"
	     "  --json            print the verdicts and witnesses as JSON\n"
	     "  --dot             draw the witnesses for Graphviz\n"
	     "  --budget STEPS    give up a search after so many steps\n"
	     "\n"
	     "A history has one event a line, in real-time order. Objects start at 0, and\n"
	     "# starts a comment.\n"
	     "\n"
	     "  T1 begin          optional; may go on with: session NAME\n"
	     "  T1 read x 0\n"
	     "  T1 write y 1\n"
	     "  T1 release y      its last use of y\n"
	     "  T1 try-commit     optional\n"
	     "  T1 commit         or abort; with neither, T1 is live or commit-pending\n"
	     "\n"
	     "An object may also be a counter, a queue or a set:\n"
	     "\n"
	     "  T1 add c 5        and read, as above\n"
	     "  T1 enqueue q 7    and: dequeue q 7, dequeue q empty, size q 0\n"
	     "  T1 insert s 3     and: remove s 3 true, contains s 3 false, size s 0\n"
	     "\n"
	     "Versions make a long history quick to check. A trailing @N gives a commit or a\n"
	     "try-commit its stamp, and a read the stamp of the writer that it saw (@0 for\n"
	     "none).\n"
	     "\n"
	     "Exit status: 1 if a criterion is violated, else 3 if one is undecided, else 0;\n"
	     "2 for bad input.\n"
	     "\n"
	     "Criteria:");
	for (enum criterion c = 0; c < NR_CRITERIA; c++)
		printf("  %s\n", criterion_name(c));
}

/* Takes optarg as one of the @words, which end with NULL. */
static bool option_word(const char *name, const char *const *words,
			const char *choices, unsigned int *out)
{
	for (*out = 0; words[*out]; ++*out)
		if (!strcasecmp(optarg, words[*out]))
			return true;
	complain("%s takes %s, not '%s'", name, choices, optarg);
	return false;
}

static bool take_option(struct request *request, int option)
{
	static const char *const formats[] = { "txmem", "jepsen", "plume",
					       NULL };
	static const char *const orders[] = { "real-time", "session", NULL };

	switch (option) {
	case 'f':
		return option_word("--format", formats,
				   "txmem, jepsen or plume", &request->format);
	case 'o':
		return option_word("--order", orders, "real-time or session",
				   &request->order);
	case 'a':
		request->all = true;
		return true;
	case 's':
		request->binding = true;
		return true;
	case 'c':
		if (request->criterion != NR_CRITERIA) {
			complain(
				"give --criterion once, or --all in its place");
			return false;
		}
		request->criterion = criterion_find(optarg);
		if (request->criterion != NR_CRITERIA)
			return true;
		complain("no criterion '%s'; 'txmem check --help' lists them",
			 optarg);
		return false;
	case 'b':
		return option_number("--budget", 1, UINT64_MAX,
				     &request->budget);
	case 'j':
		request->json = true;
		return true;
	case 'd':
		request->dot = true;
		return true;
	case 'h':
		request->help = true;
		return true;
	}
	return false;
}

static bool parse_arguments(struct request *request, int argc, char **argv)
{
	static const struct option options[] = {
		{ "criterion", required_argument, NULL, 'c' },
		{ "all", no_argument, NULL, 'a' },
		{ "format", required_argument, NULL, 'f' },
		{ "order", required_argument, NULL, 'o' },
		{ "binding-stamps", no_argument, NULL, 's' },
		{ "budget", required_argument, NULL, 'b' },
		{ "json", no_argument, NULL, 'j' },
		{ "dot", no_argument, NULL, 'd' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int option;

	while ((option = next_option(argc, argv, options)) != -1)
		if (!take_option(request, option))
			return false;
	if (request->json && request->dot) {
		complain(
			"--json and --dot both write to standard output; pick one");
		return false;
	}
	if (request->all && request->criterion != NR_CRITERIA) {
		complain("give --criterion or --all, not both");
		return false;
	}
	if (argc - optind > 1) {
		complain("check takes one file, so '%s' is one too many",
			 argv[optind + 1]);
		return false;
	}
	if (optind < argc && strcmp(argv[optind], "-"))
		request->path = argv[optind];
	return true;
}

static int parse(struct history *history, enum format format, FILE *from,
		 struct history_error *error)
{
	if (format == FORMAT_JEPSEN)
		return history_read_jepsen(history, from, error);
	if (format == FORMAT_PLUME)
		return history_read_plume(history, from, error);
	return history_read(history, from, error);
}

static bool load(struct history *history, const struct request *request)
{
	const char *path = request->path;
	const char *name = path ? path : "standard input";
	FILE *from = path ? fopen(path, "re") : stdin;
	struct history_error error;
	int err;

	if (!from) {
		complain("%s: %s", name, strerror(errno));
		return false;
	}
	if (!path && isatty(STDIN_FILENO))
		complain(
			"reading a history from the terminal; end it with Ctrl-D");
	err = parse(history, request->format, from, &error);
	if (path)
		fclose(from);
	if (err && error.line)
		complain("%s: line %u: %s", name, error.line, error.cause);
	else if (err)
		complain("%s: %s", name, error.cause);
	else if (!history->nr_events)
		complain("warning: %s has no events", name);
	history->binding = request->binding;
	if (request->order != AS_THE_FORMAT_HAS)
		history->by_session = request->order == BY_SESSION;
	if (!err && history->by_session && history->nr_events &&
	    !history->nr_sessions)
		complain("warning: %s names no sessions, so no order is kept",
			 name);
	return !err;
}

static bool is_wanted(const struct request *request, enum criterion criterion)
{
	if (request->criterion != NR_CRITERIA)
		return criterion == request->criterion;
	return request->all || criterion < NR_DEFAULT_CRITERIA;
}

static enum verdict decide(const struct history *history,
			   const struct request *request)
{
	struct finding findings[NR_CRITERIA] = { 0 };
	enum verdict verdict = VERDICT_HOLDS;
	unsigned int count = 0;

	for (enum criterion c = 0; c < NR_CRITERIA; c++) {
		struct finding *finding = &findings[count];

		if (!is_wanted(request, c))
			continue;
		finding->criterion = c;
		finding->verdict = check_history(history, c, request->budget,
						 &finding->witness);
		verdict = worse_verdict(verdict, finding->verdict);
		count++;
	}
	if (request->json)
		report_json(history, findings, count);
	else if (request->dot)
		report_dot(history, findings, count);
	else
		report_text(history, findings, count);
	while (count)
		witness_free(&findings[--count].witness);
	return verdict;
}

int cmd_check(int argc, char **argv)
{
	struct request request = { .criterion = NR_CRITERIA,
				   .order = AS_THE_FORMAT_HAS };
	struct history history = { 0 };
	int status = EXIT_USAGE;

	if (!parse_arguments(&request, argc, argv))
		return EXIT_USAGE;
	if (request.help) {
		usage();
		return 0;
	}
	if (load(&history, &request))
		status = decide(&history, &request);
	history_free(&history);
	return status;
}
