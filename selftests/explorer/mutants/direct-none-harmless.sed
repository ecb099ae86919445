# A read-only handle waits for every active commit.
# file: lib/backends/direct/read.c
# engine: direct
# scenario: rx wy | viewer ry rx
# bounds: 0 0 1
# expect: a wait times out for no reason
s/its_reads_hold\(direct, rival\) \|\|/false ||/
