/* SPDX-License-Identifier: GPL-2.0 OR MIT */
#ifndef TXM_PRIORITY_H
#define TXM_PRIORITY_H

#include "holder.h"

struct txm_request;

/**
 * struct txm_line - the holders that have or want priority, oldest first
 * @lock: guards @last, the holders' neighbours and changes to the gate
 * @last: the newest
 */
struct txm_line {
	struct port_lock lock;
	struct txm_hold *last;
};

int txm_core_priority(struct txm_core *core, struct txmem_priority *args);
int txm_pass_gate(struct txm_core *core);
int txm_priority_enter(struct txm_core *core, struct txm_request *req,
		       struct txm_hold **out);

#endif /* TXM_PRIORITY_H */
