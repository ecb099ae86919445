# SPDX-License-Identifier: MIT
"""Runs a transaction to its commit, waiting each time that it retries."""
import math
import select
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ._core import Handle, Watch

T = TypeVar("T")

NOTHING: Any = None

# In seconds. A signal that comes just before poll(), or to another thread,
# does not end it, so its handler may be this late.
LONGEST_POLL = 1.0


def time_left(deadline: float) -> float:
    return deadline - time.monotonic() if deadline else math.inf


def run(handle: Handle, function: Callable[..., T], args: tuple[object, ...],
        keywords: dict[str, Any]) -> T:
    started = 0.0
    try:
        while True:
            result = handle.run(function, args, keywords, started)
            if not isinstance(result, Watch):
                return result
            with result as (fd, started, deadline):
                if poll(fd, deadline):
                    result.fired()
    finally:
        # Or an interrupt could leave a watch in its traceback.
        result = NOTHING


def poll(fd: int, deadline: float) -> bool:
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    while (left := time_left(deadline)) > 0:
        if poller.poll(min(left, LONGEST_POLL) * 1000):
            return True
    return False


async def run_async(handle: Handle, function: Callable[..., T],
                    args: tuple[object, ...], keywords: dict[str, Any]) -> T:
    """Commits in the task's own step, so a cancellation loses nothing."""
    started = 0.0
    try:
        while True:
            result = handle.run(function, args, keywords, started)
            if not isinstance(result, Watch):
                return result
            with result as (fd, started, deadline):
                if await becomes_readable(fd, time_left(deadline)):
                    result.fired()
    finally:
        result = NOTHING


async def becomes_readable(fd: int, seconds: float) -> bool:
    # It is slow to import, and whoever gets here has done so.
    import asyncio

    loop = asyncio.get_running_loop()
    outcome: asyncio.Future[bool] = loop.create_future()

    def settle(readable: bool) -> None:
        if not outcome.done():
            outcome.set_result(readable)

    loop.add_reader(fd, settle, True)
    # Not all loops can take an infinite delay.
    timer = loop.call_later(min(seconds, 86400), settle, False)
    try:
        return await outcome
    finally:
        timer.cancel()
        loop.remove_reader(fd)
