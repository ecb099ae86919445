// SPDX-License-Identifier: MIT
/* Verdicts and their witnesses as text, as JSON and for Graphviz. */
#include <stdlib.h>
#include <string.h>

#include "output.h"
#include "report.h"

static const char *const verdict_names[] = {
	[VERDICT_HOLDS] = "holds",
	[VERDICT_VIOLATED] = "violated",
	[VERDICT_UNDECIDED] = "undecided",
};

enum verdict worse_verdict(enum verdict a, enum verdict b)
{
	return a == VERDICT_VIOLATED || b == VERDICT_HOLDS ? a : b;
}

/* Names turn up anywhere in a witness, so the whole of it is escaped. */
static void text_witness(const struct history *history,
			 const struct witness *witness)
{
	char *text = NULL, *rest;
	size_t size;
	FILE *memory = open_memstream(&text, &size);

	if (memory)
		witness_print(witness, history, memory);
	if (!memory || fclose(memory) || !text) {
		complain("out of memory for the witness");
		free(text);
		return;
	}
	for (char *line = strtok_r(text, "\n", &rest); line;
	     line = strtok_r(NULL, "\n", &rest)) {
		put_text(line, stdout);
		putchar('\n');
	}
	free(text);
}

void report_text(const struct history *history, const struct finding *findings,
		 unsigned int count)
{
	const struct finding *end = findings + count;
	int width = 0;

	for (const struct finding *it = findings; it < end; it++)
		if ((int)strlen(criterion_name(it->criterion)) >= width)
			width = strlen(criterion_name(it->criterion)) + 1;
	for (const struct finding *it = findings; it < end; it++)
		printf("%-*s%s %s\n", count > 1 ? width : 0,
		       criterion_name(it->criterion), count > 1 ? "" : ":",
		       verdict_names[it->verdict]);
	for (const struct finding *it = findings; it < end; it++) {
		if (it->verdict == VERDICT_HOLDS)
			continue;
		if (count > 1)
			printf("\n%s: ", criterion_name(it->criterion));
		text_witness(history, &it->witness);
	}
}

static void json_edge(const struct history *history,
		      const struct witness_edge *edge)
{
	fputs("{\"from\": ", stdout);
	put_json(history_tx_name(history, edge->from), stdout);
	fputs(", \"to\": ", stdout);
	put_json(history_tx_name(history, edge->to), stdout);
	printf(", \"from_line\": %u, \"to_line\": %u, \"kind\": ",
	       edge->from_line, edge->to_line);
	put_json(edge->kind, stdout);
	fputs(", \"reason\": ", stdout);
	put_json(edge->reason, stdout);
	putchar('}');
}

static void json_witness(const struct history *history,
			 const struct witness *witness)
{
	fputs("{\"summary\": ", stdout);
	put_json(witness->summary, stdout);
	fputs(", \"transactions\": [", stdout);
	for (uint32_t i = 0; i < witness->nr_txs; i++) {
		fputs(i ? ", " : "", stdout);
		put_json(history_tx_name(history, witness->txs[i]), stdout);
	}
	fputs("], \"edges\": [", stdout);
	for (uint32_t i = 0; i < witness->nr_edges; i++) {
		fputs(i ? ", " : "", stdout);
		json_edge(history, &witness->edges[i]);
	}
	fputs("]}", stdout);
}

void report_json(const struct history *history, const struct finding *findings,
		 unsigned int count)
{
	printf("{\"transactions\": %u, \"events\": %u, \"results\": [",
	       history->nr_txs, history->nr_events);
	for (unsigned int i = 0; i < count; i++) {
		printf("%s\n  {\"criterion\": \"%s\", \"verdict\": \"%s\", \"witness\": ",
		       i ? "," : "", criterion_name(findings[i].criterion),
		       verdict_names[findings[i].verdict]);
		if (findings[i].verdict == VERDICT_HOLDS)
			fputs("null", stdout);
		else
			json_witness(history, &findings[i].witness);
		putchar('}');
	}
	puts("\n]}");
}

/* Nodes are named by number, so that no name can break the syntax. */
static void dot_cluster(const struct history *history,
			const struct finding *finding)
{
	const struct witness *witness = &finding->witness;
	unsigned int id = finding->criterion;

	printf("\tsubgraph cluster_%u {\n\t\tlabel=\"%s: %s\";\n\t\ttooltip=\"",
	       id, criterion_name(id), verdict_names[finding->verdict]);
	put_dot(witness->summary ? witness->summary : "", stdout);
	puts("\";");
	/* Graphviz leaves out a cluster that is empty. */
	if (!witness->nr_txs)
		printf("\t\tc%u [style=invis];\n", id);
	for (uint32_t i = 0; i < witness->nr_txs; i++) {
		printf("\t\tc%u_%u [label=\"", id, witness->txs[i]);
		put_dot(history_tx_name(history, witness->txs[i]), stdout);
		puts("\"];");
	}
	for (uint32_t i = 0; i < witness->nr_edges; i++) {
		const struct witness_edge *edge = &witness->edges[i];

		printf("\t\tc%u_%u -> c%u_%u [label=\"%s\\nlines %u, %u\", tooltip=\"",
		       id, edge->from, id, edge->to, edge->kind,
		       edge->from_line, edge->to_line);
		put_dot(edge->reason, stdout);
		puts("\"];");
	}
	puts("\t}");
}

void report_dot(const struct history *history, const struct finding *findings,
		unsigned int count)
{
	puts("digraph witness {");
	for (unsigned int i = 0; i < count; i++)
		dot_cluster(history, &findings[i]);
	puts("}");
}
