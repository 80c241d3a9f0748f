"""Keeps the cancel button working, even through one long call that cannot be interrupted.

It imports no numpy, since the checks before a run import its users.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

POLL_SECONDS = 0.05
T = TypeVar("T")
Check = Callable[[], None]  # called often during long work; it raises to cancel


def carry_on() -> None:
    """The `Check` of work that nobody cancels."""


def started(work: Callable[[], T], daemon: bool = False) -> Future[T]:
    """On a thread of its own, so `work` must release the GIL, as QGIS, GDAL and Qhull do.

    Unless it is a `daemon`, Python waits for it before it exits.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:  # raised again by `awaited`, on the caller's thread
            future.set_exception(error)

    threading.Thread(target=run, daemon=daemon).start()
    return future


def awaited(future: Future[T], check: Check) -> T:
    """If `check` raises, the work is left to end alone."""
    while wait([future], POLL_SECONDS).not_done:
        check()
    return future.result()
