// SPDX-License-Identifier: MIT
/* txmem stat and top */
#include <limits.h>
#include <unistd.h>

#include "regions.h"

#define MAX_HOLDERS 64 /* that are listed */
#define AGE_HELP "seconds since the last checkpoint began"
#define AGE_METRIC "txmem_checkpoint_age_seconds"

enum type {
	COUNTER,
	ABORTS,
	GAUGE
};

#define MEMBER(name) #name, offsetof(struct txm_stats, name)
#define FIELD(name, type, help)                 \
	{                                       \
		MEMBER(name), type, help, false \
	}
#define STUDY(name, type, help)                \
	{                                      \
		MEMBER(name), type, help, true \
	}

static const struct field {
	const char *name;
	size_t offset;
	enum type type;
	const char *help;
	bool study; /* only engines for study count it: no text for a zero */
} fields[] = {
	FIELD(commits, COUNTER, "commits that wrote"),
	FIELD(read_aborts, ABORTS, "conflicts found while reading"),
	FIELD(stale_aborts, ABORTS, "a read had been overwritten"),
	FIELD(busy_aborts, ABORTS, "a stripe was in another's hands"),
	FIELD(explicit_aborts, ABORTS, "writes that the program gave up"),
	FIELD(revoked_aborts, ABORTS, "what it held had been taken back"),
	STUDY(reverse_aborts, ABORTS, "refused for a reversed commit's sake"),
	STUDY(cascaded_aborts, ABORTS, "saw a write that was undone"),
	FIELD(expired_aborts, ABORTS, "a reader outlived the history"),
	STUDY(reverse_commits, COUNTER, "commits put before an overwriter"),
	STUDY(evictions, COUNTER, "owners aborted by a rival"),
	FIELD(priorities, COUNTER, "requests for priority"),
	FIELD(recoveries, COUNTER, "holdings taken back from the dead"),
	FIELD(revocations, COUNTER, "holdings taken back at the deadline"),
	FIELD(wakeups, COUNTER, "waits that a commit ended"),
	FIELD(memory, GAUGE, "bytes resident, metadata included"),
	FIELD(holders, GAUGE, "transactions that hold something"),
	FIELD(watches, GAUGE, "transactions that wait for a change"),
	{ 0 },
};

struct sample {
	char *name;
	struct txm_stats stats;
	struct txm_holder holders[MAX_HOLDERS];
	int nr_holders;
	double checkpoint_age; /* in seconds; negative if it has had none */
};

struct samples {
	struct sample *at;
	size_t count;
	double time;
	bool incomplete;
};

static uint64_t value_of(const struct sample *sample, const struct field *field)
{
	return *(const uint64_t *)((const char *)&sample->stats +
				   field->offset);
}

static double checkpoint_age(struct txm_region *region)
{
	struct txm_info info;
	struct timespec now;
	double age;

	if (txm_info(region, &info) || !info.checkpoint_ns)
		return -1;
	clock_gettime(CLOCK_REALTIME, &now);
	age = now.tv_sec + now.tv_nsec / 1e9 - info.checkpoint_ns / 1e9;
	return age > 0 ? age : 0;
}

static int take_sample(const char *name, struct sample *sample)
{
	struct txm_region *region;
	int err = region_peek(name, &region) ?:
					       txm_stats(region, &sample->stats);
	int count = err ?: txm_holders(region, sample->holders, MAX_HOLDERS);

	if (!err)
		sample->checkpoint_age = checkpoint_age(region);
	txm_close(region);
	if (count < 0)
		return count;
	sample->nr_holders = count < MAX_HOLDERS ? count : MAX_HOLDERS;
	sample->name = strcpy(must_realloc(NULL, strlen(name) + 1, 1), name);
	return 0;
}

/* Of those named or, with none, of all that the caller may read. */
static struct samples take_samples(char **named)
{
	char **names = *named ? named : region_names();
	struct samples samples = { 0 };

	for (char **name = names; *name; name++) {
		int err;

		samples.at = must_realloc(samples.at, samples.count + 1,
					  sizeof(*samples.at));
		err = take_sample(*name, &samples.at[samples.count]);
		if (err && *named)
			exit(region_failure(err));
		if (err && err != -EACCES && err != -EPERM && err != -ENOENT) {
			region_failure(err);
			samples.incomplete = true;
		}
		samples.count += !err;
	}
	if (!*named)
		region_names_free(names);
	samples.time = seconds_now();
	return samples;
}

static void free_samples(struct samples *samples)
{
	for (size_t i = 0; i < samples->count; i++)
		free(samples->at[i].name);
	free(samples->at);
}

static void print_holders(const struct sample *sample)
{
	for (int i = 0; i < sample->nr_holders; i++) {
		const struct txm_holder *holder = &sample->holders[i];

		printf("  pid %d, thread %d: %s", holder->pid, holder->tid,
		       holder->kind);
		if (holder->stripes)
			printf(" on %" PRIu64 " stripes", holder->stripes);
		printf(" for %.1f ms", holder->age_ns / 1e6);
		if (!strcmp(holder->kind, "snapshot"))
			puts(", the oldest");
		else
			printf(", silent for %.1f ms\n",
			       holder->silent_ns / 1e6);
	}
}

static void print_text(const struct sample *sample)
{
	put_bytes(sample->name, strlen(sample->name), "", stdout);
	puts(":");
	for (const struct field *field = fields; field->name; field++)
		if (!field->study || value_of(sample, field))
			printf("  %-16s %14" PRIu64 "  %s\n", field->name,
			       value_of(sample, field), field->help);
	if (sample->checkpoint_age >= 0)
		printf("  %-16s %14.3f  %s\n", "checkpoint_age",
		       sample->checkpoint_age, AGE_HELP);
	print_holders(sample);
}

/* The fields of an object, without its braces. */
static void print_json(const struct sample *sample)
{
	put_json_field("name", sample->name, strlen(sample->name), stdout);
	for (const struct field *field = fields; field->name; field++)
		printf(", \"%s\": %" PRIu64, field->name,
		       value_of(sample, field));
	if (sample->checkpoint_age >= 0)
		printf(", \"checkpoint_age_s\": %.3f", sample->checkpoint_age);
	fputs(", \"holding\": [", stdout);
	for (int i = 0; i < sample->nr_holders; i++) {
		const struct txm_holder *holder = &sample->holders[i];

		printf("%s{\"pid\": %d, \"tid\": %d, \"kind\": \"%s\", \"stripes\": %" PRIu64
		       ", \"age_ns\": %" PRIu64 ", \"silent_ns\": %" PRIu64 "}",
		       i ? ", " : "", holder->pid, holder->tid, holder->kind,
		       holder->stripes, holder->age_ns, holder->silent_ns);
	}
	putchar(']');
}

/* The name as it is printed elsewhere, escaped once more for a label. */
static void print_label(const char *name)
{
	char *text = NULL;
	size_t size = 0;
	FILE *stream = open_memstream(&text, &size);

	if (!stream)
		exit(file_failure(name, ENOMEM));
	put_bytes(name, strlen(name), "", stream);
	fclose(stream);
	for (size_t i = 0; i < size; i++)
		printf(strchr("\\\"", text[i]) ? "\\%c" : "%c", text[i]);
	free(text);
}

static void print_metric(const struct samples *samples,
			 const struct field *field)
{
	bool aborts = field->type == ABORTS, gauge = field->type == GAUGE;
	char name[64];

	snprintf(name, sizeof(name), "txmem_%s%s",
		 aborts ? "aborts" : field->name,
		 !gauge			       ? "_total" :
		 strcmp(field->name, "memory") ? "" :
						 "_bytes");
	if (!aborts || field[-1].type != ABORTS)
		printf("# HELP %s %s\n# TYPE %s %s\n", name,
		       aborts ? "aborts, by cause" : field->help, name,
		       gauge ? "gauge" : "counter");
	for (size_t i = 0; i < samples->count; i++) {
		printf("%s{region=\"", name);
		print_label(samples->at[i].name);
		if (aborts)
			printf("\",cause=\"%.*s",
			       (int)strcspn(field->name, "_"), field->name);
		printf("\"} %" PRIu64 "\n", value_of(&samples->at[i], field));
	}
}

static void print_ages(const struct samples *samples)
{
	puts("# HELP " AGE_METRIC " " AGE_HELP "\n# TYPE " AGE_METRIC " gauge");
	for (size_t i = 0; i < samples->count; i++) {
		if (samples->at[i].checkpoint_age < 0)
			continue;
		fputs(AGE_METRIC "{region=\"", stdout);
		print_label(samples->at[i].name);
		printf("\"} %.3f\n", samples->at[i].checkpoint_age);
	}
}

int cmd_stat(int argc, char **argv)
{
	bool json = false, prometheus = false;
	const struct syntax syntax = {
		"stat [--json | --prometheus] [NAME...]\n\n"
		"Prints counters, and who holds what, for the regions named or for all. With\n"
		"--json, each region is an object on a line of its own.",
		0,
		INT_MAX,
		{ { "json", .given = &json },
		  { "prometheus", .given = &prometheus } },
	};
	struct samples samples;

	parse_command(argc, argv, &syntax);
	samples = take_samples(argv);
	for (const struct field *field = fields; prometheus && field->name;
	     field++)
		print_metric(&samples, field);
	if (prometheus)
		print_ages(&samples);
	for (size_t i = 0; !prometheus && i < samples.count; i++) {
		fputs(json ? "{" : "", stdout);
		(json ? print_json : print_text)(&samples.at[i]);
		fputs(json ? "}\n" : "", stdout);
	}
	free_samples(&samples);
	return samples.incomplete ? EXIT_TROUBLE : 0;
}

static double rate(const struct sample *old, const struct sample *new,
		   const struct field *field, double seconds)
{
	uint64_t from = value_of(old, field), to = value_of(new, field);

	return to > from ? (to - from) / seconds : 0;
}

static void print_rates(const struct sample *old, const struct sample *new,
			double seconds, bool json)
{
	if (json) {
		putchar('{');
		print_json(new);
		for (const struct field *field = fields; field->type != GAUGE;
		     field++)
			printf(", \"%s_per_s\": %.1f", field->name,
			       rate(old, new, field, seconds));
		puts("}");
		return;
	}
	printf("%10.0f %10" PRIu64 " %11" PRIu64 " %7" PRIu64 " %7s  ",
	       rate(old, new, fields, seconds), new->stats.recoveries,
	       new->stats.revocations, new->stats.watches,
	       human_size(new->stats.memory));
	put_bytes(new->name, strlen(new->name), "", stdout);
	putchar('\n');
	for (const struct field *field = fields; field->name; field++)
		if (field->type == ABORTS && rate(old, new, field, seconds))
			printf("  %8.0f %s/s\n", rate(old, new, field, seconds),
			       field->name);
	print_holders(new);
}

static void print_screen(const struct samples *old, const struct samples *new,
			 bool json)
{
	if (!json)
		printf("%s COMMITS/S RECOVERIES REVOCATIONS WAITING  MEMORY  NAME\n",
		       isatty(STDOUT_FILENO) ? "\033[H\033[J" : "");
	for (size_t i = 0; i < new->count; i++) {
		const struct sample *before = &new->at[i];

		for (size_t j = 0; j < old->count; j++)
			if (!strcmp(old->at[j].name, new->at[i].name))
				before = &old->at[j];
		print_rates(before, &new->at[i], new->time - old->time, json);
	}
}

int cmd_top(int argc, char **argv)
{
	uint64_t count = UINT64_MAX;
	double interval = 1;
	bool json = false;
	const struct syntax syntax = {
		"top [--interval SECONDS] [--count N] [--json] [NAME...]\n\n"
		"Shows the rates of commits and of aborts by cause, and who holds what, for the\n"
		"regions named or for all, until it is interrupted or has done so N times.",
		0,
		INT_MAX,
		{ { "interval", .seconds = &interval },
		  { "count", .number = &count },
		  { "json", .given = &json } },
	};
	struct samples old, new;

	parse_command(argc, argv, &syntax);
	for (old = take_samples(argv); count-- && !fflush(stdout); old = new) {
		const struct timespec nap = {
			interval, (interval - (time_t)interval) * 1e9
		};

		nanosleep(&nap, NULL);
		new = take_samples(argv);
		print_screen(&old, &new, json);
		free_samples(&old);
	}
	free_samples(&old);
	return old.incomplete ? EXIT_TROUBLE : 0;
}
