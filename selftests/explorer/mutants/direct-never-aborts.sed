# A commit waits for an active one until the deadline.
# file: lib/backends/direct/look.c
# engine: direct
# scenario: wx | wx
# bounds: 0 0 1
# expect: a stopped thread blocks another
s/port_load\(&slot->patience\)/direct->control->header.deadline_ns/
