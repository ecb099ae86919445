# Sleepers are woken after the commit point.
# file: lib/backends/direct/commit.c
# engine: direct
# scenario: ux | wx
# bounds: 0 0 1
# expect: a sleeper misses a commit
/^[a-z].*[ *]decide\(/,/^}/s/unlikely\(port_load\(&direct->control->slept\)\)/false/
s/^\tif \(unlikely\(order\)\)/\tdirect_ring(direct, seat, args);\n&/
