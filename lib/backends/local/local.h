/* SPDX-License-Identifier: MIT */
#ifndef TXM_LOCAL_H
#define TXM_LOCAL_H

#include <pthread.h>

#include "core.h"
#include "internal.h"

/* What the kernel would keep of a region. */
struct txm_local {
	struct txm_core core;
	_Alignas(64) struct txmem_header header;
	pthread_mutex_t grow_lock; /* guards changes of size */
};

#endif /* TXM_LOCAL_H */
