# txm_read() can look at the versions before the data.
# file: lib/tx/quick.h lib/tx/access.c
# engine: tl2-extend
# expect: tms2 does not hold
/port_rmb\(\);/d
