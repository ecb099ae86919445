/* SPDX-License-Identifier: MIT */
/* What each engine claims, for users to compare and for the tests to check. */
#ifndef TXMEM_CLAIMS_H
#define TXMEM_CLAIMS_H

#include "tools/check/check.h"

struct claims {
	const char *engine;
	unsigned int criteria; /* a bit for each of the strongest */
	const char *progress;
	const char *read; /* what one costs */
	const char *commit; /* likewise */
	const char *memory; /* metadata, for each 64 bytes of data */
	const char *choose; /* when to */
	const char *warning; /* or NULL */
};

/* NULL for an unknown engine, which claims nothing. */
const struct claims *claims_of(const char *engine);
bool engine_claims(const char *engine, enum criterion criterion);

#endif /* TXMEM_CLAIMS_H */
