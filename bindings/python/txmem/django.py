# SPDX-License-Identifier: MIT
# Django has no type information.
# mypy: disable-error-code="import, misc"
"""A cache backend for Django, which all workers on a machine share.

    CACHES = {"default": {"BACKEND": "txmem.django.Cache", "LOCATION": "site"}}

LOCATION names the region. OPTIONS may have max_bytes, the container's name,
and the keywords of txmem.open().
"""
from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from typing import Any

from django.core.cache.backends.base import DEFAULT_TIMEOUT, BaseCache
from django.core.exceptions import ImproperlyConfigured

from . import _cache
from ._shared import shared_cache

# Options that Django gives all backends. This one is bounded by bytes instead.
COUNTING_OPTIONS = ("MAX_ENTRIES", "CULL_FREQUENCY")

# What _ttl_ms() gives for a key that is to expire at once.
EXPIRED = -1


class Cache(BaseCache):
    def __init__(self, location: str, params: dict[str, Any]) -> None:
        super().__init__(params)
        if not location:
            raise ImproperlyConfigured(
                "give txmem's cache a LOCATION: the name of its region")
        options = {key: value
                   for key, value in params.get("OPTIONS", {}).items()
                   if key not in COUNTING_OPTIONS}
        self._cache = shared_cache(location, **{"name": "django", **options})

    def _key(self, key: object, version: int | None) -> object:
        made = self.make_key(key, version=version)
        self.validate_key(made)
        return _cache.shortened(made)

    def _ttl_ms(self, timeout: Any) -> int:
        expiry = self.get_backend_timeout(timeout)
        if expiry is None:
            return 0
        left = expiry - time.time()
        return _cache.milliseconds(left) if left > 0 else EXPIRED

    def _store(self, key: object, value: object, ttl_ms: int) -> bool:
        if ttl_ms != EXPIRED:
            return self._cache._offer(key, value, ttl_ms)
        self._cache.delete(key)
        return True

    def get(self, key: object, default: object = None,
            version: int | None = None) -> Any:
        return self._cache.get(self._key(key, version), default)

    def set(self, key: object, value: object, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> None:
        self._store(self._key(key, version), value, self._ttl_ms(timeout))

    def add(self, key: object, value: object, timeout: Any = DEFAULT_TIMEOUT,
            version: int | None = None) -> bool:
        made, ttl_ms = self._key(key, version), self._ttl_ms(timeout)
        return self._cache._atomically(
            lambda: made not in self._cache
            and self._store(made, value, ttl_ms))

    def touch(self, key: object, timeout: Any = DEFAULT_TIMEOUT,
              version: int | None = None) -> bool:
        made, ttl_ms = self._key(key, version), self._ttl_ms(timeout)
        if ttl_ms == EXPIRED:
            return self._cache.delete(made)
        return self._cache._touch(made, ttl_ms)

    def delete(self, key: object, version: int | None = None) -> bool:
        return self._cache.delete(self._key(key, version))

    def has_key(self, key: object, version: int | None = None) -> bool:
        return self._key(key, version) in self._cache

    def incr(self, key: object, delta: int = 1,
             version: int | None = None) -> int:
        try:
            return self._cache.incr(self._key(key, version), delta,
                                    default=None)
        except KeyError:
            raise ValueError(f"Key '{key}' not found") from None

    def set_many(self, data: Mapping[Any, object],
                 timeout: Any = DEFAULT_TIMEOUT,
                 version: int | None = None) -> list[Any]:
        """Sets them in one transaction, and returns those too large to."""
        ttl_ms = self._ttl_ms(timeout)
        return self._cache._atomically(lambda: [
            key for key, value in data.items()
            if not self._store(self._key(key, version), value, ttl_ms)])

    def delete_many(self, keys: Iterable[object],
                    version: int | None = None) -> None:
        made = [self._key(key, version) for key in keys]
        self._cache._atomically(lambda: list(map(self._cache.delete, made)))

    def clear(self) -> None:
        self._cache.clear()

    # Django's own is a get and then a set, which loses counts.
    async def aincr(self, key: object, delta: int = 1,
                    version: int | None = None) -> int:
        return self.incr(key, delta, version)
