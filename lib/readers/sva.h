/* SPDX-License-Identifier: MIT */
/* What the read sides of sva and sva-early share. */
#ifndef TXM_SVA_H
#define TXM_SVA_H

#include "common.h"

int txm_sva_begin(struct txm_tx *tx);
int txm_sva_declare(struct txm_tx *tx, const struct txm_touch *range,
		    unsigned int accesses);
int txm_sva_release(struct txm_tx *tx, const struct txm_touch *range);
int txm_sva_before(struct txm_tx *tx, const struct txm_touch *touch);
int txm_sva_read(struct txm_tx *tx, u32 stripe, unsigned int first,
		 unsigned int last, u64 *words);
int txm_sva_after(struct txm_tx *tx, const struct txm_touch *touch);
bool txm_sva_unchanged(const struct txm_tx *tx);

#endif /* TXM_SVA_H */
