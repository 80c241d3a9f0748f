"""Bisection: over a number, and over problems for which a test may leave the answer open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum


def bisect(holds: Callable[[float], bool], bad: float, good: float, within: float = 1.0) -> float:
    """The value nearest to `bad` that `holds`, on the way to `good`. Neither end is tested.

    With whole ends and `within` 1, only whole numbers are tried.
    """
    while abs(good - bad) > within:
        middle = (bad + good) // 2 if within == 1 else (bad + good) / 2
        bad, good = (bad, middle) if holds(middle) else (middle, good)
    return good


class Verdict(Enum):
    FITS = "a solution was found"
    UNKNOWN = "none was found, but one may exist"
    IMPOSSIBLE = "it is proven that none exists"


@dataclass
class Bracket:
    """Problems get easier as a parameter rises. The first that fits lies above `low`, to `high`."""

    low: float  # the last that did not fit
    high: float  # the last that did
    proven: bool = True  # nothing up to `low` can fit
    streak: int = 0  # how many have fitted in this narrowing

    def narrow(
        self, test: Callable[[float], Verdict], pick: Callable[[Bracket], float | None]
    ) -> None:
        """Tests the values that `pick` chooses, until it gives None."""
        self.streak = 0
        while (value := pick(self)) is not None:
            self.tell(value, test(value))

    def tell(self, value: float, verdict: Verdict) -> None:
        if verdict is Verdict.FITS:
            self.high, self.streak = min(self.high, value), self.streak + 1
        else:
            self.low, self.proven = value, verdict is Verdict.IMPOSSIBLE
