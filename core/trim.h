/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Taking the memory of pages that hold only zeros, which changes no value.
 *
 * A trim names its range and then looks for locks there. A commit locks and then
 * looks for that range, or for a page that has gone. So one of the two gives way,
 * and neither waits.
 */
#ifndef TXM_TRIM_H
#define TXM_TRIM_H

#include "port.h"

struct txm_core;

/**
 * struct txm_trim - a region's part in it. Its home runs one trim at a time.
 * @ever: not zero once there has been one
 * @range: of the present one: its first stripe << 32, plus how many; or zero
 */
struct txm_trim {
	u64 ever;
	u64 range;
};

#ifndef txm_was_trimmed
#define txm_was_trimmed(core) port_load(&(core)->trim.ever)
#endif

int txm_check_trim(const struct txm_core *core, const struct txmem_trim *args,
		   u32 page_size);
u64 txm_trim_begin(struct txm_core *core, struct txmem_trim *args,
		   u32 page_size);
void txm_trim_end(struct txm_core *core);
int txm_check_pages(struct txm_core *core, const struct txmem_write *writes,
		    u32 count, bool small);

/* @size is a multiple of a word. */
static inline bool txm_is_blank(const u64 *words, size_t size)
{
	for (; size; size -= sizeof(*words))
		if (port_load(words++))
			return false;
	return true;
}

#endif /* TXM_TRIM_H */
