# An error that comes of a state that never existed reaches the caller.
# file: lib/readers/deferred.c
# engine: deferred
# scenario: rx py | wx wy
# bounds: 1 0 0
# expect: a call fails with an error other than a conflict
/\.misled = /d
