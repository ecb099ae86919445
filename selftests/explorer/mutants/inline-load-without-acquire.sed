# txm_load() can look at the version before the data.
# file: lib/include/txmem.h lib/include/txmem_inline.h selftests/explorer/scenario.c
# engine: tl2-extend
# expect: tms2 does not hold
1i #include "core/port.h"
/^#include .txmem_inline\.h/d
s/__ATOMIC_ACQUIRE/__ATOMIC_RELAXED/
