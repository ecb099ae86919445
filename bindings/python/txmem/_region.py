# SPDX-License-Identifier: MIT
"""Regions: opening them, their transactions, and passing them on."""
from __future__ import annotations

import errno
import functools
import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, Literal, NoReturn, ParamSpec, TypeVar, overload

from . import _core, _waiting
from ._cache import Cache
from ._container import ABSENT
from ._maps import Map, SortedMap
from ._queue import Queue

T = TypeVar("T")
P = ParamSpec("P")
Kind = Literal["direct", "kernel"]

KINDS = {"direct": _core.DIRECT, "kernel": _core.KERNEL}

# The flags of a generator, a coroutine and an asynchronous generator.
SUSPENDS = 0x20 | 0x80 | 0x200


class Region:
    """Shared memory that holds named containers. txmem.open() opens one.

    It stays open in a forked child, and can be pickled for any other process.
    """

    def __init__(self, handle: _core.Handle, name: str | None,
                 path: bytes | None, kind: Kind, readonly: bool,
                 pickle: bool) -> None:
        self._handle = handle
        self._path = path
        self.name = name
        self.kind = kind
        self.readonly = readonly
        self.pickle = pickle

    def map(self, name: str, *, raw: bool = False) -> Map[Any, Any]:
        """Finds or makes a hash map. A raw one has plain bytes, as C does."""
        return Map(self, name, raw)

    def sorted_map(self, name: str, *,
                   raw: bool = False) -> SortedMap[Any, Any]:
        """Finds or makes a map that keeps its keys in order."""
        return SortedMap(self, name, raw)

    def queue(self, name: str, maxsize: int = 0, *,
              raw: bool = False) -> Queue[Any]:
        """Finds or makes a queue. One that exists keeps its maxsize."""
        return Queue(self, name, raw, max(maxsize, 0))

    def cache(self, name: str, max_bytes: int = 32 << 20, *,
              raw: bool = False) -> Cache[Any, Any]:
        """Finds or makes a cache. One that exists keeps its max_bytes."""
        return Cache(self, name, raw, max_bytes)

    @overload
    def atomic(self, function: Callable[P, T]) -> Callable[P, T]: ...

    @overload
    def atomic(
        self, *, timeout: float | None = None
    ) -> Callable[[Callable[P, T]], Callable[P, T]]: ...

    def atomic(self, function: Any = None, *,
               timeout: float | None = None) -> Any:
        """Decorates a function, so that each call is a transaction.

        It runs until it commits, so it must have no other side effects. An
        exception rolls it back. If it is still retrying after timeout
        seconds, the call raises TimeoutError.
        """
        if function is None:
            return functools.partial(self.atomic, timeout=timeout)
        check_plain(function)
        handle = self._handle

        @functools.wraps(function)
        def transaction(*args: object, **keywords: object) -> Any:
            if timeout is None:
                return _waiting.run(handle, function, args, keywords)
            return self.or_else(functools.partial(function, *args, **keywords),
                                functools.partial(self.retry, timeout))

        return transaction

    async def run_async(self, function: Callable[P, T], /, *args: P.args,
                        **keywords: P.kwargs) -> T:
        """Calls a function as a transaction, and awaits each of its waits."""
        check_plain(function)
        return await _waiting.run_async(self._handle, function, args, keywords)

    def retry(self, timeout: float | None = None) -> NoReturn:
        """Rolls back, sleeps until something read has changed, and reruns.

        Once timeout seconds have passed since the transaction first waited
        with one, it raises TimeoutError instead, which the caller may catch.
        """
        self._handle.retry(timeout)
        raise TimeoutError(errno.ETIMEDOUT,
                           "the timeout passed before the awaited change")

    def or_else(self, first: Callable[[], T], *others: Callable[[], T]) -> T:
        """Atomically calls the first of the functions that does not retry.

        If they all do, it waits for a change to what any of them read.
        """
        *earlier, last = first, *others
        for function in first, *others:
            check_plain(function)

        def choose() -> T:
            for function in earlier:
                result: T = self._handle.alternative(function, ABSENT)
                if result is not ABSENT:
                    return result
            return last()

        return _waiting.run(self._handle, choose, (), {})

    def snapshot(self) -> AbstractContextManager[None]:
        """A block in which all reads see one state, and no writer waits."""
        return self._handle.snapshot()

    def checkpoint(self, path: str | os.PathLike[str]) -> None:
        """Makes one consistent state durable, for 'txmem restore'."""
        self._handle.checkpoint(os.fsencode(path))

    def trim(self) -> None:
        """Gives free memory back to the system."""
        self._handle.trim()

    def close(self) -> None:
        """Closes this handle, or raises RuntimeError if it is in use."""
        self._handle.close()

    @property
    def closed(self) -> bool:
        return self._handle.closed()

    def __enter__(self) -> Region:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        where: object = self._path
        if where is None:
            from multiprocessing import reduction
            where = reduction.DupFd(self._handle.fileno())
        return reopen, (where, identity_of(self._handle), self.name,
                        self.kind, self.readonly, self.pickle)

    def __repr__(self) -> str:
        state = "closed " if self.closed else ""
        return f"<{state}txmem.Region {self.name!r}, {self.kind}>"


def check_plain(function: object) -> None:
    if not callable(function):
        raise TypeError(f"a transaction is a function, not {function!r}")
    while isinstance(function, functools.partial):
        function = function.func
    code = getattr(function, "__code__", None)
    if code and code.co_flags & SUSPENDS:
        raise TypeError("a transaction cannot await or yield: make it a plain"
                        " function, and await region.run_async() of that")


def flags_for(kind: Kind, readonly: bool = False) -> int:
    if kind not in KINDS:
        raise ValueError(f"kind must be 'direct' or 'kernel', not {kind!r}")
    return KINDS[kind] | (_core.RDONLY if readonly else 0)


def identity_of(handle: _core.Handle) -> tuple[int, int]:
    file = os.fstat(handle.fileno())
    return file.st_dev, file.st_ino


def in_range(what: str, value: int, bits: int) -> int:
    if not 0 <= value < 1 << bits:
        raise ValueError(f"{what} is out of range")
    return value


def open(name: str | os.PathLike[str] | None, *, kind: Kind = "direct",
         create: bool = True, exclusive: bool = False, readonly: bool = False,
         pickle: bool | None = None, mode: int = 0o600, capacity: int = 0,
         history: int = 0, deadline: float = 0,
         engine: str | None = None) -> Region:
    """Opens a region, or makes it. It lasts until unlink() or a reboot.

    A name with a slash is a path, and None makes a region that has no name.
    Unpickling trusts all who can write the region, so unless pickle says
    otherwise, it is on only if this user or root owns the region.

    The rest apply only to a new region, and 0 is the library's default: its
    permissions, the bytes that it may grow to and that snapshots may keep, and
    the seconds for which a stalled process can delay the others.
    """
    flags = flags_for(kind, readonly)
    if create and not readonly:
        flags |= _core.CREATE
    if exclusive:
        flags |= _core.EXCL
    where = None if name is None else os.fsencode(name)
    handle = _core.Handle(
        where, flags, in_range("capacity", capacity, 64),
        in_range("history", history, 64), in_range("mode", mode, 12),
        in_range("deadline", math.ceil(deadline * 1000), 32), engine)
    if pickle is None:
        pickle = os.fstat(handle.fileno()).st_uid in (0, os.geteuid())
    if where is None:
        return Region(handle, None, None, kind, readonly, pickle)
    return Region(handle, os.fsdecode(where), path_of(where, kind), kind,
                  readonly, pickle)


def path_of(name: bytes, kind: Kind) -> bytes | None:
    """One that means the same in any process. None if it has just gone."""
    try:
        return os.path.abspath(_core.find(name, flags_for(kind)))
    except FileNotFoundError:
        return None


def reopen(where: Any, identity: tuple[int, int], name: str | None,
           kind: Kind, readonly: bool, pickle: bool) -> Region:
    """Unpickles a region, from its path or from a descriptor."""
    flags = flags_for(kind, readonly)
    if isinstance(where, bytes):
        handle = _core.Handle(where, flags)
        if identity_of(handle) != identity:
            raise FileNotFoundError(
                errno.ENOENT, "the region that was pickled has been removed,"
                " and another has its name", name)
        return Region(handle, name, where, kind, readonly, pickle)
    fd = where.detach()
    try:
        handle = _core.Handle(fd, flags)
    finally:
        os.close(fd)
    return Region(handle, name, None, kind, readonly, pickle)


def unlink(name: str | os.PathLike[str], *, kind: Kind | None = None) -> None:
    """Removes a region's name. Those who have it open can go on using it.

    The kind is needed only if a region of each kind has that name.
    """
    where = os.fsencode(name)
    _core.unlink(_core.find(where, flags_for(kind)) if kind else where)
