/* SPDX-License-Identifier: MIT */
#ifndef TXM_RESTORE_H
#define TXM_RESTORE_H

#include "lib/region/region.h"

/* As txm_restore(), but the caller ends a failure with txm_failed(). */
int txm_load_file(int fd, const char *name, unsigned flags,
		  const struct txm_options *options, txm_progress_fn *progress,
		  void *arg, struct txm_region **out);

#endif /* TXM_RESTORE_H */
