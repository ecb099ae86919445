# A writer waits for the owner of a stripe, and does not abort it.
# file: core/engines/owned.c
# engine: of-rw of-weak
# scenario: wx | wx
# bounds: 0 0 1
# expect: a transaction waits out a deadline
s/txm_holder_evict\(/txm_holder_await(/
