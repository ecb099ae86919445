# A version equal to the snapshot refuses a reverse commit, as in algorithm 2 of
# Hans et al. A fresh region then refuses their figure 1.
# file: core/engines/tl2_rcad.c
# engine: tl2-rcad
# scenario: slow rx wy | rx wx
# bounds: 2 0 0
# reach: T1 read x 0, T2 commit, T1 write y, T1 commit
# expect: no schedule reaches
/^static bool writes_are_untouched/,/^}/s/> req->snapshot/>= req->snapshot/
