# A commit disarms a bucket before it has woken anybody.
# file: lib/backends/direct/sleep.c
# engine: direct
# scenario: ux | wx | wx
# bounds: 0 0 1
# expect: a sleeper misses a commit
s/^\t\tclasses \|= class_of\(stripe\);/& port_cas(bucket, word, word \& ~(ARMED | SEVERAL));/
