"""Waits for a call that cannot be interrupted, and still answers a cancel."""

from __future__ import annotations

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from .control import POLL_SECONDS

T = TypeVar("T")


def awaited(call: Callable[[], T], check: Callable[[], None]) -> T:
    """What `call` returns. It runs on a thread, which is left to end alone if `check` raises."""
    outcome: Future[T] = Future()

    def work() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:  # raised again below, on the caller's thread
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while wait([outcome], POLL_SECONDS).not_done:
        check()
    return outcome.result()
