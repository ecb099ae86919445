# A record can be found before it is whole.
# file: core/history.c
# engine: tl2 direct
# expect: a call fails
# scenario: snapshot rx | wx
# bounds: 2 1 0
/Pairs with the acquire loads of the bucket/{n;d}
