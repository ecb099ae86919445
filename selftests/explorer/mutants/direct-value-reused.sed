# A record is taken while it is a stripe's value.
# file: lib/backends/direct/pool.c
# engine: direct
# scenario: crowded wx | wx; wy wz
# bounds: 1 0 0
# expect: threads
/^[a-z].*[ *]take\(/,/^}/s/has_value\(direct, index, &stripe, &value\)/false/
