# A large commit runs in its caller's thread, where it can be throttled.
# file: core/commit.c
# engine: tl2 tl2-rcad mv-dap
# scenario: large wx wy | wx
# bounds: 0 0 1
# expect: a stopped thread blocks another
s/port_run_apart\(attempt, &commit\)/attempt(\&commit)/
