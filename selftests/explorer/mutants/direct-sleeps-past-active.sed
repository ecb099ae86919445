# Nothing orders a commit's locks before its validation.
# file: lib/backends/direct/sleep.c
# engine: direct
# scenario: ux | wx
# bounds: 2 0 0
# expect: a sleeper misses a commit
s/\*active = true/*active = false/
