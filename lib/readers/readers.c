// SPDX-License-Identifier: MIT
#include "readers.h"

/* The default comes first. */
static const struct txm_reader *const readers[] = {
	&txm_tl2_extend_reader, &txm_tl2_reader,      &txm_tl2_rcad_reader,
	&txm_lp_reader,		&txm_of_rw_reader,    &txm_of_weak_reader,
	&txm_mv_dap_reader,	&txm_deferred_reader, &txm_sva_reader,
	&txm_sva_early_reader,
};

const struct txm_reader *txm_find_reader(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		if (!strncmp(name, readers[i]->name, TXMEM_ENGINE_NAME_SIZE))
			return readers[i];
	return NULL;
}

const char *txm_engine_name(unsigned index)
{
	return index < ARRAY_SIZE(readers) ? readers[index]->name : NULL;
}
