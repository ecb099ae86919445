/* SPDX-License-Identifier: MIT */
#ifndef TXM_LOCAL_H
#define TXM_LOCAL_H

#include <pthread.h>

#include "core/core.h"
#include "lib/backends/backend.h"

/* What the kernel would keep of a region. */
struct txm_local {
	struct txm_core core;
	_Alignas(64) struct txmem_header header;
	pthread_mutex_t grow_lock; /* guards changes of size, and trims */
};

static inline struct txm_local *txm_local_of(const struct txm_region *region)
{
	return region->state;
}

/* local.c */
int txm_local_enable(const struct txm_region *region, void *area, size_t size);

/* snapshot.c */
int txm_local_open_snapshot(struct txm_region *region,
			    struct txm_snapshot *snapshot);
void txm_local_close_snapshot(struct txm_region *region,
			      struct txm_snapshot *snapshot);

/* Ends those of threads that have gone or, if @all, every one. */
void txm_local_end_snapshots(struct txm_core *core, bool all);

/* trim.c */
int txm_local_trim(struct txm_local *local, struct txmem_trim *args);

/* How many of the first @size bytes of data count as having memory. */
u64 txm_local_resident(const struct txm_core *core, u64 size);

/* watch.c */
int txm_local_sleep(struct txm_region *region, struct txmem_watch *args,
		    u64 until);
int txm_local_set_watch(struct txm_watch *watch, struct txmem_watch *args);
void txm_local_close_watch(struct txm_watch *watch);

#endif /* TXM_LOCAL_H */
