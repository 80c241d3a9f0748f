"""The one object that carries a run's deadline, cancel, progress and count of work."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

POLL_SECONDS = 0.05
GRACE = 3.0  # seconds at most, for the work that must follow when the time is up early
OVERHEAD = 10_000  # numpy's calls in one step of an inner loop cost as much as this many entries

Hurry = Callable[[], bool]  # whether work that could go on should end now, and keep what it has


class Progress(NamedTuple):
    """What the `progress` callback receives. The callback returns True to stop the run."""

    fraction: float  # from 0 to 1, never falling
    phase: str
    cost: float | None
    lower_bound: float | None


TIME_UP = object()  # the callback's answer that moves the time limit to now. It is not public


class Stop(Exception):
    """Unwinds the solver to where the best solution so far is kept."""


class Tally(threading.local):
    """What each thread keeps for itself."""

    work = 0
    reserve = 0.0


class Control:
    """Inner loops call `check`, which raises `Stop` on a cancel or past the deadline."""

    def __init__(
        self, time_limit: float | None = None, callback: Callable[[Progress], object] | None = None
    ) -> None:
        self.limit = time_limit or math.inf
        self.phase = "Preparing"
        self.cancelled = False
        self.done = 0.0  # the part of the work that is known to be
        self.interruptions = 0  # blocks that a `Stop` has ended
        self.timed = False  # the deadline binds. It does not until there is a solution to keep
        self.beside: Callable[[int], None] | None = None  # a second thread tells this its work
        self.history: list[tuple[float, float | None, float | None]] = []
        self._callback = callback
        self._start = time.monotonic()
        self._polled, self._fraction = -math.inf, 0.0
        self._tally, self._thread = Tally(), threading.get_ident()

    @property
    def work(self) -> int:
        """Array entries that this thread has gone through: the same on every machine."""
        return self._tally.work

    @work.setter
    def work(self, work: int) -> None:
        self._tally.work = work

    @property
    def reserve(self) -> float:
        """Seconds that this thread holds back for work that must follow."""
        return self._tally.reserve

    @reserve.setter
    def reserve(self, seconds: float) -> None:
        self._tally.reserve = seconds

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def remaining(self) -> float:
        return self.limit - self.reserve - self.elapsed

    @contextmanager
    def until_deadline(self, binds: bool = True) -> Iterator[None]:
        """For work that may be cut short. The deadline, or a cancel, ends only the block."""
        timed, self.timed = self.timed, binds
        try:
            yield
        except Stop:
            self.interruptions += 1
        finally:
            self.timed = timed

    @contextmanager
    def holding_back(self, seconds: float) -> Iterator[None]:
        """The block's deadline is that much earlier, for work that must follow."""
        limit = self.limit
        self.limit = earlier = limit - seconds
        try:
            yield
        finally:
            self.limit = limit if self.limit == earlier else self.limit + min(seconds, GRACE)

    def hurry(self, share: float) -> Hurry:
        """For work that may take this share of the time that is left."""
        end = self.elapsed + share * max(self.remaining, 0.0)
        return lambda: self.elapsed >= min(end, self.limit)

    def enter(self, phase: str) -> None:
        """Name the work that follows."""
        if phase != self.phase:
            self.phase, self._polled = phase, -math.inf
        self.check()

    def record(self, cost: float | None, lower_bound: float | None) -> None:
        self.history.append((self.elapsed, cost, lower_bound))

    def spend(self, entries: int) -> None:
        """Counts a step of an inner loop, and checks."""
        self._tally.work += OVERHEAD + entries
        self.check()

    def check(self) -> None:
        self.poll()
        if self.cancelled or (self.timed and self.remaining <= 0):
            raise Stop

    def poll(self) -> None:
        """The check of work that a result needs. Only an error from the callback ends that."""
        now = self.elapsed
        if threading.get_ident() != self._thread:  # the callback hears only its caller's thread
            if self.beside:
                self.beside(self.work)
        elif self._callback is not None and now - self._polled >= POLL_SECONDS:
            self._polled = now
            # Most runs end long before the limit, so the bar moves quickly at first.
            early = 0.9 * now / (now + min(self.limit, 600) / 6)
            fraction = min(0.99, max(now / self.limit, early, self.done, self._fraction))
            self._fraction = fraction
            best = self.history[-1][1:] if self.history else (None, None)
            answer = self._callback(Progress(fraction, self.phase, *best))
            if answer is TIME_UP:
                self.limit = min(self.limit, max(now, POLL_SECONDS) + min(self.reserve, GRACE))
            else:
                self.cancelled |= bool(answer)
