# SPDX-License-Identifier: MIT
"""Hash maps and sorted maps, and what they share with caches."""
from __future__ import annotations

import errno
from collections.abc import (
    ItemsView, Iterator, Mapping, MutableMapping, ValuesView,
)
from typing import Any, TypeVar, overload

from . import _core
from ._container import ABSENT, Container

K = TypeVar("K")
V = TypeVar("V")
T = TypeVar("T")

# How many items an iteration reads in each of its transactions.
STEP = 64


class Table(Container, _core.Table[K, V], MutableMapping[K, V]):
    def _walk(self, with_values: bool, low: bytes | None = None,
              high: bytes | None = None, reverse: bool = False,
              step: int = STEP) -> Iterator[Any]:
        position = None
        while True:
            items, position = self._scan(position, step, with_values, low,
                                         high, reverse)
            yield from items
            if position is None:
                return

    def _pairs(self) -> Iterator[tuple[K, V]]:
        return self._walk(True)

    def __iter__(self) -> Iterator[K]:
        return self._walk(False)

    def items(self) -> ItemsView[K, V]:
        return Items(self)

    def values(self) -> ValuesView[V]:
        return Values(self)

    def setdefault(self, key: K, default: Any = None) -> V:
        value: V = self.get(key, ABSENT)
        if value is ABSENT:
            return self._atomically(self._setdefault, key, default)
        return value

    def _setdefault(self, key: K, default: V) -> V:
        value: V = self._peek(key, ABSENT)
        if value is ABSENT:
            value = self[key] = default
        return value

    @overload
    def pop(self, key: K) -> V: ...
    @overload
    def pop(self, key: K, default: V | T) -> V | T: ...

    def pop(self, key: K, default: Any = ABSENT) -> Any:
        return self._atomically(self._remove, key, default)

    def _remove(self, key: K, default: Any) -> Any:
        value = self._peek(key, ABSENT)
        if value is not ABSENT:
            self._delete(key)
            return value
        if default is ABSENT:
            raise KeyError(key)
        return default

    def popitem(self) -> tuple[K, V]:
        return self._atomically(self._remove_first, False)

    def _remove_first(self, reverse: bool) -> tuple[K, V]:
        for key in self._walk(False, reverse=reverse, step=1):
            value = self._remove(key, self)
            # A cache's key may have expired since the scan.
            if value is not self:
                return key, value
        raise KeyError(f"popitem(): {self.name} is empty")

    def update(self, other: Any = (), /, **more: V) -> None:
        """Stores all of the items, or none."""
        # An iterator could not be gone through again after a conflict.
        if isinstance(other, Mapping):
            other = other.items()
        self._atomically(self._store_all, dict(other, **more))

    def _store_all(self, items: dict[K, V]) -> None:
        for key, value in items.items():
            self[key] = value

    def clear(self) -> None:
        """Deletes all items: at once, unless one transaction cannot."""
        try:
            self._clear()
        except (OSError, MemoryError) as error:
            too_large = (errno.E2BIG, errno.ENOSPC, errno.EDQUOT)
            if isinstance(error, OSError) and error.errno not in too_large:
                raise
            self._clear_in_steps()


class Items(ItemsView[K, V]):
    """Reads each key with its value, so another's delete cannot part them."""

    _mapping: Table[K, V]

    def __iter__(self) -> Iterator[tuple[K, V]]:
        return self._mapping._pairs()


class Values(ValuesView[V]):
    _mapping: Table[Any, V]

    def __iter__(self) -> Iterator[V]:
        return (value for _, value in self._mapping._pairs())

    def __contains__(self, value: object) -> bool:
        return any(each is value or each == value for each in self)


class Map(Table[K, V]):
    """A shared dict, in no order. Region.map() opens one."""

    _TYPE = _core.MAP


class SortedMap(Table[K, V]):
    """A shared dict, in order of key. Region.sorted_map() opens one."""

    _TYPE = _core.TREE

    def __reversed__(self) -> Iterator[K]:
        return self._walk(False, reverse=True)

    def range(self, start: K | None = None, stop: K | None = None, *,
              reverse: bool = False) -> Iterator[tuple[K, V]]:
        """The items from start up to but not stop. None is no bound."""
        low = None if start is None else self._bound(start)
        high = None if stop is None else self._bound(stop)
        return self._walk(True, low, high, reverse)

    def prefixed(self, prefix: K, *,
                 reverse: bool = False) -> Iterator[tuple[K, V]]:
        """The items whose keys start with a str, bytes or tuple."""
        if not self.raw and not isinstance(prefix, (str, bytes, tuple)):
            raise TypeError("a prefix is a str, bytes or a tuple")
        low = self._bound(prefix)
        if isinstance(prefix, tuple):
            low = low[:-1]  # without the mark of its end
        stem = low.rstrip(b"\xff")
        high = stem[:-1] + bytes([stem[-1] + 1]) if stem else None
        return self._walk(True, low, high, reverse)

    def popitem(self, last: bool = True) -> tuple[K, V]:
        """Removes the item with the greatest key, or else the least."""
        return self._atomically(self._remove_first, last)
