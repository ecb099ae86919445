/* SPDX-License-Identifier: MIT */
/* What the files that call the system need of one another. */
#ifndef TXM_DIRECT_SYSTEM_H
#define TXM_DIRECT_SYSTEM_H

#include "direct.h"

/* place.c */
int direct_needs_tmpfs(void);
const char *direct_directory(void);

/* file.c */

/* Whether the program has left the handle's descriptor alone. */
bool direct_has_fd(const struct direct *direct);

/* A new description of the handle's file, or -1. */
int direct_reopen(const struct direct *direct, int access);

/* Not a cancellation point, since a commit may call it. */
void direct_close_fd(int fd);

/* Bytes of the mapping that has the control, the slots and the records. */
static inline u64 direct_control_size(const struct direct *direct)
{
	return DIRECT_RECORDS_AT +
	       direct->max_records * (u64)sizeof(struct direct_record);
}

/* memory.c */
int direct_blame_memory(int err, u64 size);
int direct_allow_writes(void *start, size_t size);

/* Unless *@err is set, maps a part of the file. On failure it sets that. */
void *direct_map(struct txm_region *region, int fd, u64 offset, u64 size,
		 int prot, int *err);

/* history_file.c */
void direct_init_history(struct direct *direct, u64 bytes);

/* life.c */

/* A mapping that children inherit must keep the description of @fd open. */
int direct_start_life(struct direct *direct, int fd);
void direct_end_life(struct direct *direct);

/* watch.c */
void direct_end_watches(struct direct *direct);

#endif /* TXM_DIRECT_SYSTEM_H */
