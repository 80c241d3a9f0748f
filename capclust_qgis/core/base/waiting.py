"""Waits for a call that cannot be interrupted, and still answers a cancel."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from .control import POLL_SECONDS

T = TypeVar("T")
Check = Callable[[], None]  # called often during long work; it raises to cancel


def carry_on() -> None:
    """The `Check` of work that nobody cancels."""


def awaited(call: Callable[[], T], check: Check) -> T:
    """What `call` returns. If `check` raises, it is left to end alone, or when Python exits."""
    return result_of(started(call, daemon=True), check)


def started(call: Callable[[], T], daemon: bool = False) -> Future[T]:
    """On a thread of its own, so `call` must release the GIL, as QGIS, GDAL and Qhull do.

    Unless it is a `daemon`, Python waits for it before it exits, as a call into QGIS or GDAL needs.
    """
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:  # raised again by `result_of`, on the caller's thread
            future.set_exception(error)

    threading.Thread(target=work, daemon=daemon).start()
    return future


def result_of(future: Future[T], check: Check) -> T:
    while wait([future], POLL_SECONDS).not_done:
        check()
    return future.result()
