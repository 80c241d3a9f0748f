"""Long work during which the cancel button keeps working."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

from ..core.surface import Check, result_of, started

T = TypeVar("T")


def polled(items: Iterable[T], check: Check, every: int = 1) -> Iterator[T]:
    """The items, with a chance to cancel before the first of `every` so many."""
    waiting = iter(items)
    for first in waiting:
        check()
        yield first
        yield from islice(waiting, every - 1)


def in_background(check: Check, work: Callable[..., T], *given: object) -> T:
    """GEOS and QGIS cannot be interrupted, so a long call gets a thread that a cancel leaves."""
    check()
    return result_of(started(lambda: work(*given)), check)
