/* SPDX-License-Identifier: GPL-2.0 */
/* Simulates a database with 20 sessions, and prints what they saw. */
#ifndef TXM_DATABASE_H
#define TXM_DATABASE_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

enum dialect {
	DIALECT_PLUME, /* one session after another */
	DIALECT_REGISTERS, /* Jepsen's EDN, with some outcomes unknown */
	DIALECT_LISTS,
};

/* Half of the accesses read, and the others write without reading. */
struct workload {
	enum dialect dialect;
	uint32_t nr_txs; /* that commit */
	uint32_t nr_keys, nr_accesses;
	bool snapshots; /* it has snapshot isolation, and not serializability */
	bool skew; /* halfway, it lets one write skew through */
	unsigned int seed;
};

/* Exits if memory runs out. */
void run_database(const struct workload *workload, FILE *to);

#endif /* TXM_DATABASE_H */
