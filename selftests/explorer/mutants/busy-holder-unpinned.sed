# A thread can be throttled while its holder is busy.
# file: core/holder.c
# engine: tl2 deferred sva
# scenario: priority rx wx | rx wx
# bounds: 0 0 1
# expect: a stopped thread blocks another
/port_(un)?pin\(\);/d
