# SPDX-License-Identifier: MIT
"""Caches for frameworks, which ask for them by settings, again and again."""
from __future__ import annotations

import functools
from typing import Any

from . import _region
from ._cache import Cache


# Django makes a backend for each thread, and under ASGI for each request.
@functools.cache
def shared_cache(region: str, /, name: str, max_bytes: int = 32 << 20,
                 **options: Any) -> Cache[Any, Any]:
    return _region.open(region, **options).cache(name, max_bytes)
