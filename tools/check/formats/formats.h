/* SPDX-License-Identifier: MIT */
/* The histories of other tools. docs/other-systems.md describes them. */
#ifndef TXM_FORMATS_H
#define TXM_FORMATS_H

#include "tools/check/history/history.h"

/* These work as history_read() does. */
int history_read_jepsen(struct history *history, FILE *from,
			struct history_error *error);
int history_read_plume(struct history *history, FILE *from,
		       struct history_error *error);

#endif /* TXM_FORMATS_H */
