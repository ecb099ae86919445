# The check after a copy of a record can come before the copy.
# file: lib/backends/direct/look.c
# engine: direct
# scenario: wx; wy | viewer rx
# bounds: 2 1 0
# hint: 39:switch2,68:switch1,125:stale1,
# expect: tms2 does not hold
/port_rmb/d
