// SPDX-License-Identifier: MIT
/*
 * The read side of tl2-rcad. Hans, Hassan, Palmieri, Peluso and Ravindran,
 * "Opacity vs TMS2", algorithms 1 and 2. It reads as tl2-extend does, but even a
 * read-only transaction commits through the kernel, and may be refused there.
 */
#include "common.h"

static int rcad_begin(struct txm_tx *tx)
{
	tx->view.snapshot = txm_read_clock(tx->region);
	return 0;
}

static int rcad_commit(struct txm_tx *tx)
{
	return txm_nr_reads(tx) ? txm_call_commit(tx) : txm_send_commit(tx);
}

const struct txm_reader txm_tl2_rcad_reader = {
	.name = "tl2-rcad",
	.inline_reads = true,
	.readers_write = true,
	.begin = rcad_begin,
	.read = txm_tl2_extend_read,
	.commit = rcad_commit,
	.unchanged = txm_tl2_unchanged,
};
