/* SPDX-License-Identifier: MIT */
#ifndef TXM_ID_H
#define TXM_ID_H

#include <sys/random.h>
#include <unistd.h>

#include "backend.h"

/* For a new region's header. Early in a boot, the time has to do. */
static inline u64 txm_new_id(void)
{
	struct timespec now;
	u64 id;

	if (getrandom(&id, sizeof(id), GRND_NONBLOCK) == sizeof(id))
		return id | 1;
	clock_gettime(CLOCK_REALTIME, &now);
	id = now.tv_sec * 1000000000ULL + now.tv_nsec;
	return (id ^ (u64)getpid() << 41) << 1 | 1;
}

#endif /* TXM_ID_H */
