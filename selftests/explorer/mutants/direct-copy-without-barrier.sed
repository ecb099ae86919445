# The check after a copy of a record can come before the copy.
# file: lib/backends/direct/look.c
# engine: direct
# scenario: wx; wy | viewer rx
# bounds: 2 1 0
# hint: 42:switch2,71:switch1,131:stale1,
# expect: tms2 does not hold
/port_rmb/d
