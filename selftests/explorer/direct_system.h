/* SPDX-License-Identifier: GPL-2.0 */
/* Stands in for the files of direct regions that call the system. */
#ifndef TXM_DIRECT_SYSTEM_STAND_IN_H
#define TXM_DIRECT_SYSTEM_STAND_IN_H

#include "lib/backends/direct/direct.h"

/* The engine whose claims one of the explorer's has. */
static inline const char *engine_of(const char *name)
{
	return strcmp(name, "direct") ? name : DIRECT_ENGINE;
}

/* Empties the one file, of which each txm_open() then gives a handle. */
void direct_system_reset(void);

/* Whether the running thread may wait for as long as the region's deadline. */
void direct_system_allow_deadline(bool allow);

/* The running thread may sleep only while this word of the data is 0. */
void direct_system_await(unsigned int word);

/* Fails the schedule unless the last thread can free all slots and records. */
void direct_system_audit(struct txm_region *region);

#endif /* TXM_DIRECT_SYSTEM_STAND_IN_H */
