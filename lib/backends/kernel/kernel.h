/* SPDX-License-Identifier: MIT */
#ifndef TXM_KERNEL_H
#define TXM_KERNEL_H

#include <sys/ioctl.h>

#include "lib/backends/backend.h"

/* kernel.c */
int txm_kernel_error(int number);

/* From what ioctl() returned to what an operation does. */
static inline int txm_kernel_result(int result)
{
	return unlikely(result < 0) ? txm_kernel_error(errno) : result;
}

/* snapshot.c */
int txm_kernel_open_snapshot(struct txm_region *region,
			     struct txm_snapshot *snapshot);
void txm_kernel_close_snapshot(struct txm_region *region,
			       struct txm_snapshot *snapshot);

/* open.c */
int txm_kernel_locate(const char *name, struct txm_place *out);
int txm_kernel_recognize(const struct txm_place *place);
int txm_kernel_create(struct txm_region *region, const struct txm_place *place,
		      const struct txmem_create *args, mode_t mode);
int txm_kernel_attach(struct txm_region *region);
void txm_kernel_close(struct txm_region *region);

#endif /* TXM_KERNEL_H */
