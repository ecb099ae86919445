# A kill cuts the write-back short.
# file: core/engines/apply.h core/engines/tl2_locks.h core/engines/tl2.c
# engine: tl2
# expect: tms2 does not hold
/^static inline void txm_write_back/,/^}/s/txm_breathe\(req, i\);/if (txm_breathe(req, i)) return;/
