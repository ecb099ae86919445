// SPDX-License-Identifier: MIT
/* The explanation of a verdict. Short of memory, it just says less. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdlib.h>

#include "check.h"

void witness_say(struct witness *witness, const char *format, ...)
{
	va_list args;
	char *summary;

	if (!witness)
		return;
	va_start(args, format);
	if (vasprintf(&summary, format, args) < 0)
		summary = NULL;
	va_end(args);
	free(witness->summary);
	witness->summary = summary;
}

void witness_add_tx(struct witness *witness, uint32_t tx)
{
	uint32_t *txs;

	if (!witness)
		return;
	for (uint32_t i = 0; i < witness->nr_txs; i++)
		if (witness->txs[i] == tx)
			return;
	txs = reallocarray(witness->txs, witness->nr_txs + 1, sizeof(*txs));
	if (!txs)
		return;
	witness->txs = txs;
	txs[witness->nr_txs++] = tx;
}

void witness_add_edge(struct witness *witness, struct witness_edge edge,
		      const char *format, ...)
{
	struct witness_edge *edges;
	va_list args;

	if (!witness)
		return;
	witness_add_tx(witness, edge.from);
	witness_add_tx(witness, edge.to);
	edges = reallocarray(witness->edges, witness->nr_edges + 1,
			     sizeof(*edges));
	if (!edges)
		return;
	witness->edges = edges;
	va_start(args, format);
	if (vasprintf(&edge.reason, format, args) >= 0)
		edges[witness->nr_edges++] = edge;
	va_end(args);
}

enum verdict witness_no_memory(struct witness *witness)
{
	witness_free(witness);
	witness_say(witness, "The checker ran out of memory.");
	return VERDICT_UNDECIDED;
}

enum verdict witness_no_budget(struct witness *witness, uint64_t budget)
{
	witness_free(witness);
	witness_say(witness,
		    "The search used up its budget of %" PRIu64 " steps.",
		    budget);
	return VERDICT_UNDECIDED;
}

void witness_move(struct witness *to, struct witness *from)
{
	if (!to) {
		witness_free(from);
		return;
	}
	witness_free(to);
	*to = *from;
	*from = (struct witness){ 0 };
}

void witness_print(const struct witness *witness, const struct history *history,
		   FILE *to)
{
	if (witness->summary)
		fprintf(to, "%s\n", witness->summary);
	for (uint32_t i = 0; i < witness->nr_edges; i++) {
		const struct witness_edge *edge = &witness->edges[i];

		fprintf(to, "  %s -> %s (%s, lines %u and %u): %s\n",
			history_tx_name(history, edge->from),
			history_tx_name(history, edge->to), edge->kind,
			edge->from_line, edge->to_line, edge->reason);
	}
	if (witness->nr_edges || !witness->nr_txs)
		return;
	fputs("  transactions:", to);
	for (uint32_t i = 0; i < witness->nr_txs; i++)
		fprintf(to, " %s", history_tx_name(history, witness->txs[i]));
	putc('\n', to);
}

void witness_free(struct witness *witness)
{
	if (!witness)
		return;
	for (uint32_t i = 0; i < witness->nr_edges; i++)
		free(witness->edges[i].reason);
	free(witness->summary);
	free(witness->txs);
	free(witness->edges);
	*witness = (struct witness){ 0 };
}
