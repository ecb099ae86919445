# SPDX-License-Identifier: MIT
"""A queue with the methods of queue.Queue, and some to await."""
from __future__ import annotations

import queue
from typing import Generic, TypeVar

from . import _core, _waiting
from ._container import ABSENT, Container
from ._maps import Map

V = TypeVar("V")

# The map that has, for each queue, how often task_done() has been called.
TASKS_DONE = "txmem.tasks_done"


class Queue(Container, Generic[V]):
    """A shared queue.Queue. Region.queue() opens one.

    In an atomic function, a call that has to wait retries all of it.
    """

    _TYPE = _core.QUEUE
    _counts: Map[str, int] | None = None

    @property
    def maxsize(self) -> int:
        return self._queue_stats()[0]

    def qsize(self) -> int:
        _, pushed, popped = self._queue_stats()
        return pushed - popped

    def empty(self) -> bool:
        return not self.qsize()

    def full(self) -> bool:
        limit, pushed, popped = self._queue_stats()
        return 0 < limit <= pushed - popped

    def put(self, item: V, block: bool = True,
            timeout: float | None = None) -> None:
        timeout = patience(block, timeout)
        if not self._push(item):
            self._atomically(self._put, item, timeout)

    def get(self, block: bool = True, timeout: float | None = None) -> V:
        """Removes the oldest item. One that cannot be decoded stays."""
        return self._atomically(self._get, patience(block, timeout))

    def put_nowait(self, item: V) -> None:
        self.put(item, False)

    def get_nowait(self) -> V:
        return self.get(False)

    def task_done(self) -> None:
        self._atomically(self._task_done, self._tasks_done)

    def join(self) -> None:
        """Waits until task_done() has been called for each item ever put."""
        self._atomically(self._join, self._tasks_done)

    async def put_async(self, item: V, timeout: float | None = None) -> None:
        await _waiting.run_async(self.region._handle, self._put,
                                 (item, patience(True, timeout)), {})

    async def get_async(self, timeout: float | None = None) -> V:
        return await _waiting.run_async(self.region._handle, self._get,
                                        (patience(True, timeout),), {})

    async def join_async(self) -> None:
        await _waiting.run_async(self.region._handle, self._join,
                                 (self._tasks_done,), {})

    def _put(self, item: V, timeout: float | None) -> None:
        if not self._push(item):
            self.region._handle.retry(timeout)
            raise queue.Full

    def _get(self, timeout: float | None) -> V:
        item: V = self._pop(ABSENT)
        if item is ABSENT:
            self.region._handle.retry(timeout)
            raise queue.Empty
        return item

    @property
    def _tasks_done(self) -> Map[str, int]:
        if self._counts is None:
            self._counts = Map(self.region, TASKS_DONE)
        return self._counts

    def _task_done(self, counts: Map[str, int]) -> None:
        done = counts.get(self.name, 0)
        if done >= self._queue_stats()[1]:
            raise ValueError("task_done() called too many times")
        counts[self.name] = done + 1

    def _join(self, counts: Map[str, int]) -> None:
        if counts.get(self.name, 0) < self._queue_stats()[1]:
            self.region._handle.retry(None)


def patience(block: bool, timeout: float | None) -> float | None:
    if not block:
        return 0
    if timeout is not None and not timeout >= 0:
        raise ValueError("'timeout' must be a non-negative number")
    return timeout
