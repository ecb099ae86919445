# SPDX-License-Identifier: MIT
"""Maps, queues and caches that processes share and change in transactions.

Kill or stop any process at any instruction: the data stays whole, and the
others keep going.

    region = txmem.open("shop")
    stock = region.map("stock")

    @region.atomic
    def move(source, target, n):
        stock[source] -= n
        stock[target] = stock.get(target, 0) + n
"""
from ._cache import Cache, CacheStats
from ._core import VERSION, Conflict, Retry, TooLarge
from ._maps import Map, SortedMap
from ._queue import Queue
from ._region import Region, open, unlink

__version__ = VERSION
__all__ = [
    "Cache", "CacheStats", "Conflict", "Map", "Queue", "Region", "Retry",
    "SortedMap", "TooLarge", "open", "unlink",
]
