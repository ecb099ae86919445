# SPDX-License-Identifier: MIT
"""A map that keeps within a bound, and whose keys may expire."""
from __future__ import annotations

import contextlib
import functools
import math
import operator
import sys
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, NamedTuple, ParamSpec, TypeVar, overload

from . import _core
from ._container import ABSENT
from ._maps import Table

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")
P = ParamSpec("P")


class CacheStats(NamedTuple):
    max_bytes: int
    used_bytes: int
    items: int  # with expired ones whose room has not been taken
    hits: int  # these two are counted late
    misses: int
    evictions: int
    expiries: int


class Cache(Table[K, V]):
    """A shared cache. Region.cache() opens one.

    A ttl is in seconds, and None is for ever.
    """

    _TYPE = _core.CACHE

    def set(self, key: K, value: V, ttl: float | None = None) -> None:
        self._put(key, value, milliseconds(ttl))

    def add(self, key: K, value: V, ttl: float | None = None) -> bool:
        """Sets a key if it is absent, and says whether it was."""
        return self._add(key, value, milliseconds(ttl))

    def touch(self, key: K, ttl: float | None = None) -> bool:
        """Gives a key a new time to live, and says whether it is there."""
        return self._touch(key, milliseconds(ttl))

    def delete(self, key: K) -> bool:
        """Deletes a key, and says whether it was there."""
        return self._delete(key)

    def ttl(self, key: K) -> float | None:
        """What is left of a key's time to live. KeyError if it is absent."""
        return self._ttl(key) / 1000 or None

    def incr(self, key: K, delta: int = 1, ttl: float | None = None, *,
             default: int | None = 0) -> int:
        """Adds to a number, keeping its expiry, and returns the sum.

        An absent key starts from the default, and only then does ttl apply.
        With a default of None, it is a KeyError.
        """
        return self._atomically(self._incr, key, delta, milliseconds(ttl),
                                default)

    def _incr(self, key: K, delta: int, ttl_ms: int,
              default: int | None) -> int:
        stored = self._peek(key, ABSENT)
        if stored is not ABSENT:
            total = self._to_number(stored) + delta
            if self._replace(key, self._from_number(total)):
                return total
        if default is None:
            raise KeyError(key)
        self._put(key, self._from_number(default + delta), ttl_ms)
        return default + delta

    # A raw counter is an int64_t, as txm_cache_increment() has it.
    def _to_number(self, stored: Any) -> int:
        if not self.raw:
            number: int = stored
            return number
        if len(stored) != 8:
            raise TypeError("a raw counter has 8 bytes")
        return int.from_bytes(stored, sys.byteorder, signed=True)

    def _from_number(self, number: int) -> int | bytes:
        if not self.raw:
            return number
        return operator.index(number).to_bytes(8, sys.byteorder, signed=True)

    def stats(self) -> CacheStats:
        return CacheStats(*self._cache_stats())

    def _pairs(self) -> Iterator[tuple[K, V]]:
        for key in self:
            value = self._peek(key, ABSENT)
            if value is not ABSENT:
                yield key, value

    @overload
    def memoize(self, function: Callable[P, T]) -> Callable[P, T]: ...

    @overload
    def memoize(
        self, *, ttl: float | None = None, name: str | None = None
    ) -> Callable[[Callable[P, T]], Callable[P, T]]: ...

    def memoize(self, function: Any = None, *, ttl: float | None = None,
                name: str | None = None) -> Any:
        """Decorates a function, so that all processes share its results.

        Its arguments must be fit to be keys, and equal ones share a result.
        It is known by its module and its qualified name, so each lambda,
        closure or bound method needs a name of its own.
        """
        ttl_ms = milliseconds(ttl)
        if function is None:
            return functools.partial(self.memoize, ttl=ttl, name=name)
        if not callable(function):
            raise TypeError("give memoize() its ttl by keyword")
        if self.raw:
            raise TypeError("a raw cache cannot memoize")
        known_as = name or name_of(function)

        @functools.wraps(function)
        def memoized(*args: object, **keywords: object) -> Any:
            key: Any = shortened(
                (known_as, args, tuple(sorted(keywords.items()))))
            result = self.get(key, ABSENT)
            if result is ABSENT:
                result = function(*args, **keywords)
                # A snapshot or a reader has the result, but cannot keep it.
                with contextlib.suppress(PermissionError):
                    self._offer(key, result, ttl_ms)
            return result

        return memoized

    def _offer(self, key: K, value: V, ttl_ms: int) -> bool:
        """Sets a key or, if the value is too large, drops it."""
        try:
            # Nested, so that a refusal does not fail the caller's transaction.
            return self._atomically(self._put, key, value, ttl_ms)
        except _core.TooLarge:
            self._delete(key)
            return False


def milliseconds(ttl: float | None) -> int:
    if ttl is None:
        return 0
    if not ttl > 0:
        raise ValueError(f"a ttl must be positive or None, not {ttl}")
    return math.ceil(min(ttl * 1000, 1 << 62))


def name_of(function: Callable[..., object]) -> str:
    name = getattr(function, "__qualname__", "<lambda>")
    owner = getattr(function, "__self__", None)
    is_bound = owner is not None and not isinstance(owner, ModuleType)
    is_closure = "<locals>" in name and getattr(function, "__closure__", None)
    if name.endswith("<lambda>") or is_bound or is_closure:
        raise TypeError(f"give memoize() a name= for {function!r}: another"
                        " with its qualified name may have other results")
    # A spawned process has its parent's main module under another name.
    module = function.__module__
    return f"{'__main__' if module == '__mp_main__' else module}.{name}"


def shortened(key: object) -> object:
    """The key itself or, if it is too long for one, a digest of it."""
    stored = _core.encode_key(key)
    if len(stored) <= _core.MAX_KEY:
        return key
    import hashlib
    return ("sha256", hashlib.sha256(stored).digest())
