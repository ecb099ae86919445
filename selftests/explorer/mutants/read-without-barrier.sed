# A read that is not inline can look at the version before the data.
# file: lib/readers/common.h lib/readers/tl2.c
# engine: tl2-extend
# scenario: wx wy | ry wX rx
# bounds: 2 1 0
# expect: tms2 does not hold
/port_rmb\(\);/d
