# A read-only handle ignores a commit whose reads another has locked.
# file: lib/backends/direct/read.c
# engine: direct
# scenario: rx wy | rz wx | wz; viewer rz ry
# bounds: 2 0 0
# expect: tms2 does not hold
s/value.rival && value.rival != rival/false/
