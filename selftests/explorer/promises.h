/* SPDX-License-Identifier: GPL-2.0 */
/* What a direct region promises beyond what a history can show. */
#ifndef TXM_PROMISES_H
#define TXM_PROMISES_H

#include "script.h"

struct txm_region;

bool promises_allow_timeout(const struct script *script);

/* For the last thread, after its reads. Fails the schedule if one is broken. */
void promises_audit(struct txm_region *region);

#endif /* TXM_PROMISES_H */
