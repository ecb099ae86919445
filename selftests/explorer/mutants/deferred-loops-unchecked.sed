# Nothing validates a body that loops on a state that never existed.
# file: lib/readers/deferred.c
# engine: deferred
# scenario: rx ly | wx wy
# bounds: 1 0 0
# expect: threads run for ever
s/\+\+watchdog->reads == watchdog->next_check/false/
