/* SPDX-License-Identifier: MIT */
/*
 * The port for userspace. core/port.h has the contract of each primitive. The
 * read side of each engine uses the same accessors.
 */
#ifndef TXM_USER_PORT_H
#define TXM_USER_PORT_H

#include "base.h"
#include "sync.h"
#include "task.h"

#endif /* TXM_USER_PORT_H */
