# A read-only handle ignores every active commit.
# file: lib/backends/direct/read.c
# engine: direct
# scenario: rx wy | wx; viewer rx ry
# bounds: 1 0 0
# expect: tms2 does not hold
s/its_reads_hold\(direct, rival\) \|\|/true ||/
