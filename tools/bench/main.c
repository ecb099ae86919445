// SPDX-License-Identifier: MIT
/* txmem-bench: txmem against what a program would use instead. */
#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "bench.h"

#define EXIT_USAGE 2
#define MAX_BATCH_MS 10000
#define MIN_SIZE 64
#define MAX_SIZE 10000000

struct options {
	struct bench_config config;
	bool matrix, targets, claims, scale, long_reads, instructions, lines;
	const char *json, *svg, *probe;
	regex_t only;
};

static _Noreturn void usage(FILE *out, int status)
{
	fputs("usage: txmem-bench [OPTION]...\n"
	      "  -m, --matrix        every contender on every workload (the default)\n"
	      "  -t, --targets       the speed targets, each met or missed\n"
	      "  -c, --claims        the papers' claims about the engines\n"
	      "  -s, --scale         hash maps of 1 and 10 million keys (5 GB)\n"
	      "  -L, --long-reads    a scan and a dump of a million keys, beside a writer\n"
	      "  -i, --instructions  of each operation on a direct region, by callgrind\n"
	      "  -p, --probe NAME    only run one of those, for a callgrind of your own\n"
	      "  -w, --lines         the cache lines that a commit writes on a direct region\n"
	      "  -d, --direct        use direct regions, and local ones for the claims\n"
	      "  -l, --local         use TXM_LOCAL regions, which need no module\n"
	      "  -o, --only REGEX    only the cases (\"bank zipf 90% reads x2 lmdb\"),\n"
	      "                      targets or claims (\"claim-lp\") that match\n"
	      "  -r, --rounds N      turns that each case takes (15 to 101)\n"
	      "  -b, --batch-ms N    length of a turn (5)\n"
	      "  -n, --size N        accounts or keys (65536)\n"
	      "  -j, --json FILE     also write the figures there\n"
	      "  -g, --svg DIR       also draw each table there, and the targets in summary.svg\n"
	      "  -e, --engine NAME   one of:",
	      out);
	for (unsigned i = 0; txm_engine_name(i); i++)
		fprintf(out, " %s", txm_engine_name(i));
	fputc('\n', out);
	exit(status);
}

static unsigned number(const char *option, const char *text, int min, int max)
{
	char *end;
	long value = strtol(text, &end, 10);

	if (*end || value < min || value > max)
		errx(EXIT_USAGE, "%s takes a number from %d to %d, not '%s'",
		     option, min, max, text);
	return value;
}

static const char *engine(const char *name)
{
	for (unsigned i = 0; txm_engine_name(i); i++) {
		if (!strcmp(name, txm_engine_name(i)))
			return name;
	}
	warnx("no engine is named '%s'", name);
	usage(stderr, EXIT_USAGE);
}

static const regex_t *pattern(regex_t *regex, const char *text)
{
	int error = regcomp(regex, text, REG_EXTENDED | REG_NOSUB);
	char reason[128];

	if (error) {
		regerror(error, regex, reason, sizeof(reason));
		errx(EXIT_USAGE, "--only '%s': %s", text, reason);
	}
	return regex;
}

static void take_option(struct options *options, int letter)
{
	struct bench_config *config = &options->config;

	switch (letter) {
	case 'm':
		options->matrix = true;
		break;
	case 't':
		options->targets = true;
		break;
	case 'c':
		options->claims = true;
		break;
	case 's':
		options->scale = true;
		break;
	case 'L':
		options->long_reads = true;
		break;
	case 'i':
		options->instructions = true;
		break;
	case 'p':
		options->probe = optarg;
		break;
	case 'w':
		options->lines = true;
		break;
	case 'd':
		config->direct = config->local = true;
		break;
	case 'l':
		config->local = true;
		break;
	case 'o':
		config->only = pattern(&options->only, optarg);
		break;
	case 'r':
		config->rounds =
			number("--rounds", optarg, 1, BENCH_MAX_ROUNDS);
		break;
	case 'b':
		config->batch_ms =
			number("--batch-ms", optarg, 1, MAX_BATCH_MS);
		break;
	case 'n':
		config->size = number("--size", optarg, MIN_SIZE, MAX_SIZE);
		config->scale_size = config->size;
		break;
	case 'j':
		options->json = optarg;
		break;
	case 'g':
		options->svg = optarg;
		break;
	case 'e':
		config->engine = engine(optarg);
		break;
	case 'h':
		usage(stdout, EXIT_SUCCESS);
	default:
		usage(stderr, EXIT_USAGE);
	}
}

static void parse_options(int argc, char **argv, struct options *options)
{
	static const struct option names[] = {
		{ "matrix", no_argument, NULL, 'm' },
		{ "targets", no_argument, NULL, 't' },
		{ "claims", no_argument, NULL, 'c' },
		{ "scale", no_argument, NULL, 's' },
		{ "long-reads", no_argument, NULL, 'L' },
		{ "instructions", no_argument, NULL, 'i' },
		{ "probe", required_argument, NULL, 'p' },
		{ "lines", no_argument, NULL, 'w' },
		{ "direct", no_argument, NULL, 'd' },
		{ "local", no_argument, NULL, 'l' },
		{ "only", required_argument, NULL, 'o' },
		{ "rounds", required_argument, NULL, 'r' },
		{ "batch-ms", required_argument, NULL, 'b' },
		{ "size", required_argument, NULL, 'n' },
		{ "json", required_argument, NULL, 'j' },
		{ "svg", required_argument, NULL, 'g' },
		{ "engine", required_argument, NULL, 'e' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	int c;

	while ((c = getopt_long(argc, argv, "mtcsLip:wdlo:r:b:n:j:g:e:h", names,
				NULL)) != -1)
		take_option(options, c);
	if (optind < argc) {
		warnx("unexpected argument '%s'", argv[optind]);
		usage(stderr, EXIT_USAGE);
	}
	if (options->matrix || options->targets || options->claims ||
	    options->scale || options->long_reads)
		return;
	if (options->instructions || options->lines)
		options->config.direct = options->config.local = true;
	else
		options->matrix = true;
}

static FILE *create_file(const char *path)
{
	FILE *file = fopen(path, "we");

	if (!file)
		err(EXIT_FAILURE, "%s", path);
	return file;
}

static void close_file(FILE *file, const char *path)
{
	if (ferror(file) || fclose(file))
		err(EXIT_FAILURE, "cannot write %s", path);
}

static void draw(const struct bench_report *report, const char *directory)
{
	for (const struct bench_table *t = report->tables; t; t = t->next) {
		char *path;
		FILE *file;

		if (!t->cases)
			continue;
		path = bench_format("%s/%s.svg", directory, t->name);
		file = create_file(path);
		bench_write_svg(report->config, t, file);
		close_file(file, path);
		free(path);
	}
	for (const struct bench_verdict *v = report->verdicts; v; v = v->next) {
		char *path;
		FILE *file;

		if (!v->label)
			continue;
		path = bench_format("%s/summary.svg", directory);
		file = create_file(path);
		bench_write_summary(report, file);
		close_file(file, path);
		free(path);
		break;
	}
}

static bool is_empty(const struct bench_report *report)
{
	for (const struct bench_table *t = report->tables; t; t = t->next)
		if (t->cases)
			return false;
	for (unsigned i = 0; i < BENCH_PROBES; i++)
		if (report->probes[i].instructions ||
		    report->probes[i].has_lines)
			return false;
	return !report->verdicts;
}

int main(int argc, char **argv)
{
	static struct options options = {
		.config = { .batch_ms = 5,
			    .size = 65536,
			    .scale_size = 1000000 },
	};
	static struct bench_report report = { .config = &options.config };
	FILE *json = NULL;

	options.config.engine = txm_engine_name(0);
	parse_options(argc, argv, &options);
	bench_list_probes(&report);
	if (options.probe) {
		if (!bench_run_probe(&report, options.probe))
			errx(EXIT_USAGE, "--instructions has no row '%s'",
			     options.probe);
		return EXIT_SUCCESS;
	}
	/* A bad path should not cost a whole run. */
	if (options.svg && mkdir(options.svg, 0777) && errno != EEXIST)
		err(EXIT_FAILURE, "%s", options.svg);
	if (options.json)
		json = create_file(options.json);

	printf("rig:     %s\nengine:  %s\n", bench_rig(&options.config),
	       options.config.engine);
	printf("method:  medians of interleaved turns of %u ms; results checked; xN is N workers;\n"
	       "         aborts are for each commit; MB is after all the rows of a table\n",
	       options.config.batch_ms);
	if (options.instructions)
		bench_instructions(&report);
	if (options.lines)
		bench_lines(&report);
	if (options.matrix)
		bench_matrix(&report);
	if (options.scale)
		bench_scale(&report);
	if (options.long_reads)
		bench_long_reads(&report);
	if (options.claims)
		bench_claims(&report);
	if (options.targets)
		bench_targets(&report);

	if (json) {
		bench_write_json(&report, json);
		close_file(json, options.json);
	}
	if (is_empty(&report))
		errx(EXIT_USAGE, "--only matches nothing");
	if (options.svg)
		draw(&report, options.svg);
	close_file(stdout, "the output");
	return EXIT_SUCCESS;
}
