/* SPDX-License-Identifier: GPL-2.0 */
/* What compat_test and its two peers agree on. */
#ifndef TXM_COMPAT_PEER_H
#define TXM_COMPAT_PEER_H

#include <stdint.h>

#define COMPAT_TRANSFERS 200
#define COMPAT_KEYS 40

/* Each carries from the low half of a word into the high one. */
#define COMPAT_AMOUNT_32 0x1ffffffffULL
#define COMPAT_AMOUNT_64 0x380000001ULL

/* Arrays of two are indexed by peer: the 32-bit one first. */
struct compat_root {
	uint64_t from;
	uint64_t pad0[7];
	uint64_t to;
	uint64_t pad1[7];
	uint64_t transfers;
	uint64_t pad2[7];
	uint64_t bell[2];
	uint64_t pad3[6];
	uint64_t pid[2];
};

#endif /* TXM_COMPAT_PEER_H */
