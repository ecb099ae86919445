# A fence succeeds while a stalled writer keeps its range away.
# file: lib/backends/direct/read.c
# engine: direct
# scenario: wx | wx; fx
# bounds: 1 0 0
# expect: tms2 does not hold
s/if \(err \|\| !writer\)/if (err || !writer || (value.seen.author \&\& !direct_is_over(direct, writer)))/
