# A sleeper can check its stripes before its buckets are armed.
# file: lib/backends/direct/sleep.c
# engine: direct
# scenario: ux | wx
# bounds: 1 1 0
# expect: a sleeper misses a commit
/port_mb\(/d
