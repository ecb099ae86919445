# SPDX-License-Identifier: MIT
"""What all containers have: a region, a name, and a way to travel."""
from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from . import _core, _waiting

if TYPE_CHECKING:
    from ._region import Region

T = TypeVar("T")

# Stands for an argument that was not given, or a value that is not there.
ABSENT: Any = object()


class Container(_core.Container):
    _TYPE: ClassVar[int]

    def __init__(self, region: Region, name: str, raw: bool = False,
                 limit: int = 0) -> None:
        if not 0 <= limit < 1 << 64:
            raise ValueError(f"a container cannot have a size of {limit}")
        super().__init__(region._handle, self._TYPE, name, limit, raw,
                         region.pickle)
        self.region = region
        self.name = name
        self.raw = raw
        self._limit = limit

    def _atomically(self, function: Callable[..., T], *args: object) -> T:
        return _waiting.run(self.region._handle, function, args, {})

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.region, self.name, self.raw, self._limit)

    def __repr__(self) -> str:
        return (f"<txmem.{type(self).__name__} {self.name!r}"
                f" in {self.region.name!r}>")
