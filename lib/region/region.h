/* SPDX-License-Identifier: MIT */
#ifndef TXM_REGION_H
#define TXM_REGION_H

#include "lib/backends/backend.h"

/* name.c */
int txm_remember_name(struct txm_region *region, const char *name,
		      const struct txm_place *place);

/* open.c */
typedef int txm_fill_fn(struct txm_region *region, void *arg);

/* As txm_open() with TXM_EXCL, but @fill runs before the name appears. */
int txm_create_filled(const char *name, unsigned flags,
		      const struct txm_options *options, txm_fill_fn *fill,
		      void *arg, struct txm_region **out);

#endif /* TXM_REGION_H */
