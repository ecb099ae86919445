# Only the thread that began to release a holder's locks can finish.
# file: core/holder.c
# engine: deferred
# scenario: wx wy abort | wx
# bounds: 0 0 1
# expect: a stopped thread blocks another
s/\(state & STATUS_MASK\) == ENDING &&/false \&\&/
