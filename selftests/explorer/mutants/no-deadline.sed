# A stalled holder is never revoked.
# file: core/holder.c
# engine: tl2
# scenario: priority rx wx | rx wx
# bounds: 0 0 1
# expect: a stopped thread blocks another
s/core->header->deadline_ns/0/
