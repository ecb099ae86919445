/* SPDX-License-Identifier: MIT */
/* Reading a dump or a checkpoint file, from start to end and without seeking. */
#ifndef TXM_INPUT_H
#define TXM_INPUT_H

#include "format.h"

/*
 * Takes a run within in->size, whose @bytes are NULL if they are zero. It comes
 * before the checksum that covers it.
 */
typedef int txm_run_fn(void *arg, u64 offset, const void *bytes, u64 size);

struct txm_input {
	int fd;
	struct dump_header header;
	bool checkpoints; /* which form it is */
	bool torn; /* the mark is not whole */
	u64 at; /* bytes read */
	u64 end; /* of the last checkpoint, or 0 for the end of the input */
	XXH64_state_t hash;

	/* As of the last record. */
	u64 size, clock, checksum;
};

/* Reads and checks the header. -EILSEQ if it is of neither form. */
int txm_input_open(struct txm_input *in, int fd);

/* Reads and checks all the rest. */
int txm_input_runs(struct txm_input *in, txm_run_fn *apply, void *arg);

#endif /* TXM_INPUT_H */
