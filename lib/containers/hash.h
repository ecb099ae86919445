/* SPDX-License-Identifier: MIT */
/* xxHash, compiled into its callers. Include it only through this file. */
#ifndef TXM_HASH_H
#define TXM_HASH_H

#include "core/port.h"

#define XXH_INLINE_ALL

/*
 * Load with memcpy(). The way that version 0.8.1 picks for arm64 breaks the rules
 * of aliasing, and GCC then hashes a local variable before it has stored it.
 */
#define XXH_FORCE_MEMORY_ACCESS 0

/* The port has a macro by the name of an attribute that it uses. */
#pragma push_macro("noinline")
#undef noinline
#include <xxhash.h>
#pragma pop_macro("noinline")

static noinline u64 txm_hash_long(const void *key, size_t size, u64 seed)
{
	return XXH3_64bits_withSeed(key, size, seed);
}

/* Only the code for the shortest keys is worth having inline. */
static inline u64 txm_hash(const void *key, size_t size, u64 seed)
{
	return size <= 16 ? XXH3_64bits_withSeed(key, size, seed) :
			    txm_hash_long(key, size, seed);
}

#endif /* TXM_HASH_H */
