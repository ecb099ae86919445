// SPDX-License-Identifier: MIT
/* The report as JSON. */
#include <inttypes.h>

#include "tools/txmem/output.h"
#include "bench.h"

static void put_string(FILE *to, const char *name, const char *text)
{
	fprintf(to, "\"%s\": ", name);
	put_json(text, to);
	fputs(", ", to);
}

static void put_spread(FILE *to, const char *name, struct bench_spread spread)
{
	fprintf(to, "\"%s\": {\"median\": %g, \"q1\": %g, \"q3\": %g}, ", name,
		spread.median, spread.low, spread.high);
}

static const char *truth(bool value)
{
	return value ? "true" : "false";
}

static void put_outcomes(FILE *to, struct bench_outcomes n)
{
	fprintf(to,
		"\"outcomes\": {\"nonad_commits\": %" PRId64
		", \"ad_commits\": %" PRId64 ", \"ad_aborts\": %" PRId64
		", \"live_aborts\": %" PRId64 ", \"nonad_aborts\": %" PRId64
		"}, ",
		n.plain_commits, n.anti_commits, n.anti_aborts, n.live_aborts,
		n.lock_aborts);
}

static void put_case(FILE *to, const struct bench_table *table,
		     const struct bench_case *c)
{
	const struct bench_mix *mix = &c->job.mix;

	put_string(to, "table", table->name);
	put_string(to, "row", c->row);
	put_string(to, "column", c->column);
	put_string(to, "survives", c->job.contender->survives);
	fprintf(to,
		"\"size\": %u, \"workers\": %u, \"reads_percent\": %u, "
		"\"zipf\": %s, \"rounds\": %u, ",
		c->job.size, mix->workers, mix->reads, truth(mix->zipf),
		c->rounds);
	put_spread(to, "operations_per_second", c->rate);
	put_spread(to, "ratio_to_first",
		   bench_ratio(c, bench_row_start(table, c)));
	if (c->job.workload == BENCH_SCAN)
		fprintf(to, "\"writes_per_second\": %g, ", c->writer_rate);
	if (mix->pipeline)
		fprintf(to, "\"pipeline\": %u, ", mix->pipeline);
	if (mix->time_all)
		fprintf(to, "\"p999_ns\": %g, ", c->p999_ns);
	fprintf(to, "\"latency_samples\": %" PRIu64 ", ", c->samples);
	if (table->outcomes)
		put_outcomes(to, bench_outcomes(c));
	fprintf(to,
		"\"p50_ns\": %g, \"p99_ns\": %g, \"aborts_per_commit\": %g, "
		"\"memory_bytes\": %" PRIu64,
		c->p50_ns, c->p99_ns, c->aborts, c->stats.memory);
}

static void put_verdict(FILE *to, const struct bench_verdict *verdict)
{
	put_string(to, "kind", verdict->kind);
	put_string(to, "text", verdict->text);
	put_spread(to, "ratio", verdict->ratio);
	fprintf(to, "\"%s\": %g, \"holds\": %s",
		verdict->at_most ? "at_most" : "at_least", verdict->bound,
		truth(verdict->holds));
}

static void put_probes(FILE *to, const struct bench_probe *probes)
{
	const char *comma = "";

	fputs("\"instructions\": {", to);
	for (const struct bench_probe *p = probes; p < probes + BENCH_PROBES;
	     p++) {
		if (!p->instructions)
			continue;
		fprintf(to, "%s\n\"%s\": %g", comma, p->name, p->instructions);
		comma = ",";
	}
	comma = "";
	fputs("\n}, \"lines\": {", to);
	for (const struct bench_probe *p = probes; p < probes + BENCH_PROBES;
	     p++) {
		if (!p->has_lines)
			continue;
		fprintf(to,
			"%s\n\"%s\": {\"common\": %g, \"data\": %g, \"own\": %g}",
			comma, p->name, p->lines.common, p->lines.data,
			p->lines.own);
		comma = ",";
	}
	fputs("\n}", to);
}

void bench_write_json(const struct bench_report *report, FILE *to)
{
	const char *comma = "";

	fputc('{', to);
	put_string(to, "rig", bench_rig(report->config));
	put_string(to, "engine", report->config->engine);
	fprintf(to, "\"emulated\": %s, \"turn_ms\": %u, \"cases\": [",
		truth(bench_emulated()), report->config->batch_ms);
	for (const struct bench_table *t = report->tables; t; t = t->next) {
		for (const struct bench_case *c = t->cases; c; c = c->next) {
			fprintf(to, "%s\n{", comma);
			put_case(to, t, c);
			fputc('}', to);
			comma = ",";
		}
	}
	fputs("\n], \"verdicts\": [", to);
	for (const struct bench_verdict *v = report->verdicts; v; v = v->next) {
		fputs("\n{", to);
		put_verdict(to, v);
		fputs(v->next ? "}," : "}", to);
	}
	fputs("\n], ", to);
	put_probes(to, report->probes);
	fputs("}\n", to);
}
