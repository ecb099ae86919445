# SPDX-License-Identifier: MIT
# The package may be absent, and its versions differ in their signatures.
# mypy: disable-error-code="import, misc, override"
"""A storage for the limits package, so that all workers count together.

Importing this module registers the scheme:

    import txmem.limits
    limiter = Limiter(get_remote_address, app=app, storage_uri="txmem://site")

What follows the two slashes is the region's name or path. The storage's
options may have max_bytes, the container's name, and the keywords of
txmem.open(). A counter that is evicted starts again from zero.
"""
from __future__ import annotations

import bisect
import time
from array import array
from typing import Any

from limits import storage

from ._cache import shortened
from ._shared import shared_cache


class Storage(storage.Storage, storage.MovingWindowSupport):
    STORAGE_SCHEME = ["txmem"]

    def __init__(self, uri: str, wrap_exceptions: bool = False,
                 **options: Any) -> None:
        super().__init__(uri, wrap_exceptions=wrap_exceptions)
        region = uri.partition("://")[2]
        if not region:
            raise ValueError(f"{uri} names no region: write txmem://NAME")
        self._cache = shared_cache(
            region, **{"name": "limits", "pickle": False, **options})

    @property
    def base_exceptions(self) -> type[Exception]:
        return OSError

    def incr(self, key: str, expiry: int, elastic_expiry: bool = False,
             amount: int = 1) -> int:
        counter = shortened(key)

        def extend() -> int:
            count = self._cache.incr(counter, amount, expiry)
            self._cache.touch(counter, expiry)
            return count

        if elastic_expiry:
            return self._cache._atomically(extend)
        return self._cache.incr(counter, amount, expiry)

    def get(self, key: str) -> int:
        return int(self._cache.get(shortened(key), 0))

    def get_expiry(self, key: str) -> int:
        try:
            return int(time.time() + (self._cache.ttl(shortened(key)) or 0))
        except KeyError:
            return int(time.time())

    def check(self) -> bool:
        return not self._cache.region.closed

    def reset(self) -> int:
        count = len(self._cache)
        self._cache.clear()
        return count

    def clear(self, key: str) -> None:
        self._cache.delete(shortened(key))
        self._cache.delete(window_key(key))

    def _window(self, key: str, since: float) -> array[float]:
        """The times of the hits that still count, the oldest first."""
        times = array("d", self._cache.get(window_key(key), b""))
        return times[bisect.bisect_left(times, since):]

    def acquire_entry(self, key: str, limit: int, expiry: int,
                      amount: int = 1) -> bool:
        def acquire() -> bool:
            now = time.time()
            times = self._window(key, now - expiry)
            if len(times) + amount > limit:
                return False
            # A clock that steps back must not put them out of order.
            times.extend([max(now, times[-1]) if times else now] * amount)
            self._cache.set(window_key(key), times.tobytes(), expiry)
            return True

        return self._cache._atomically(acquire)

    def get_moving_window(self, key: str, limit: int,
                          expiry: int) -> tuple[int, int]:
        now = time.time()
        times = self._window(key, now - expiry)
        return int(times[0] if times else now), len(times)


def window_key(key: str) -> object:
    return shortened(("window", key))
