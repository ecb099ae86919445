# A watch looks at its stripes before commits can see it.
# file: core/watch.c
# engine: tl2
# scenario: ux | wx
# bounds: 1 1 0
# expect: threads wait for ever
/^\t+port_mb\(\);/d
