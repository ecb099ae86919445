# Nothing checks the version word again after a record is copied.
# file: lib/backends/direct/look.c
# engine: direct
# scenario: wx; wy | viewer rx
# bounds: 2 0 0
# expect: tms2 does not hold
s/port_load\(&direct->versions\[stripe\]\) == word/true/
