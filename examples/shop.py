# SPDX-License-Identifier: MIT
import txmem

region = txmem.open("shop")
stock = region.map("stock")


@region.atomic  # Both changes take effect, or neither does.
def move(source, target, n):
    stock[source] -= n
    stock[target] = stock.get(target, 0) + n
    return stock[source], stock[target]


stock.setdefault("cellar", 100)
print("cellar %d, shelf %d" % move("cellar", "shelf", 10))
