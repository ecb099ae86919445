# txm_read() looks at the version of its first stripe alone.
# file: lib/tx/quick.h lib/tx/access.c
# engine: tl2-extend
# expect: tms2 does not hold
s/i <= more; i\+\+/i < 1; i++/
