# Read versions are published after validation, as line 37 of Hans et al. does.
# file: core/engines/tl2_rcad.c
# engine: tl2-rcad
# scenario: rx wy | wx; rx ry wz
# bounds: 2 0 0
# expect: tms1 does not hold
s/err = publish_reads\(core, req, owner\);/;/
s/^\t\ttxm_write_back\(core, req\);/& publish_reads(core, req, owner);/
