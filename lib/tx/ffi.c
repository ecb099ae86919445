// SPDX-License-Identifier: MIT
/* The inline functions again, as symbols for other languages to call. */
#define TXM_INLINE
#include <txmem.h>
