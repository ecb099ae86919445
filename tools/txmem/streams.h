/* SPDX-License-Identifier: MIT */
#ifndef TXMEM_STREAMS_H
#define TXMEM_STREAMS_H

/* Makes the standard streams wait, even those that were left non-blocking. */
void make_streams_wait(void);

#endif /* TXMEM_STREAMS_H */
