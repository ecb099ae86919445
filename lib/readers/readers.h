/* SPDX-License-Identifier: MIT */
/* The engines whose read side this library has. */
#ifndef TXM_READERS_H
#define TXM_READERS_H

#include "lib/tx/tx.h"

extern const struct txm_reader txm_tl2_extend_reader, txm_tl2_reader,
	txm_tl2_rcad_reader, txm_lp_reader, txm_of_rw_reader,
	txm_of_weak_reader, txm_mv_dap_reader, txm_deferred_reader,
	txm_sva_reader, txm_sva_early_reader;

/* tl2-extend, for a backend that has read_locked(). */
extern const struct txm_reader txm_helped_reader;

/* NULL if there is none of that name. */
const struct txm_reader *txm_find_reader(const char *name);

#endif /* TXM_READERS_H */
