"""The course of an ascent: ever harder openings, then cuts, and more effort after each stall.

A softness is a part of a cluster's mean cost. The bound ends about that much below its best.
"""

from __future__ import annotations

import math

from .dual_ascent import Ascent

SOFTEST = 0.05  # at first
GUIDING = 0.003  # below this, the openings make a good start for the scheme...
CUTTING = 0.002  # ...and below this, they are settled enough to show which cuts they break
HARDEST = 1e-3  # until the first stall
STALLS = 3
SURPRISE = 8  # softnesses: sites that turn up further above the others would take all the openings
STEPS = 30  # between two evaluations
PATIENCE = 4  # evaluations in which the estimate must rise


class Cooling:
    def __init__(self, softness: float = SOFTEST) -> None:
        self.softness, self._epochs, self._stalls, self._tolled = softness, 0, 0, False
        self._estimates: list[float] = []  # since the softness stopped falling

    @property
    def guides(self) -> bool:
        return self.softness <= GUIDING

    def epoch(self, ascent: Ascent, cost: float, cuts: bool = True) -> None:
        """Steps, and an evaluation of the watched sites. `cost` is that of the best solution."""
        hard = self.advance(ascent, cost, cuts)
        ascent.evaluate(fully=False)
        if ascent.cuts.tolls.any() and not self._tolled:
            self._estimates, self._tolled = [], True  # the first tolls set the estimate back
        elif hard or self._estimates:
            self._estimates.append(ascent.estimate)

    def advance(self, ascent: Ascent, cost: float, cuts: bool) -> bool:
        """The steps alone. Returns whether the softness had stopped falling."""
        hardest = HARDEST / 2**self._stalls
        if self._epochs > 1:  # the first steps go far, and their surprise mends itself
            most = 0.8**self._epochs  # it falls, so that the cooling ends whatever happens
            self.softness = max(self.softness, min(most, ascent.surprise / SURPRISE))
        self._epochs, softness = self._epochs + 1, self.softness
        if ascent.cuts.tolls.any():  # tolls have far to go where the gap is wide
            gap = min(1.0, 1 - ascent.estimate / cost)
            softness = max(softness, gap / 20 / 4**self._stalls)
        cuts = cuts and self.softness <= CUTTING and self._epochs % 2 == 1
        ascent.advance(softness, STEPS << min(self._stalls, 2), cuts)
        hard, self.softness = self.softness <= hardest, max(hardest, self.softness * 0.65)
        return hard

    def stalled(self, cost: float) -> bool:
        """Whether the last epochs closed next to nothing of the gap below `cost`."""
        before, last = self._estimates[:-PATIENCE], self._estimates[-PATIENCE:]
        highest = max(before[-PATIENCE:], default=math.inf)
        needed = max(1e-4 * cost, 0.02 * (cost - highest))
        return bool(before) and not max(last) >= highest + needed

    def try_harder(self) -> bool:
        """After a stall: longer epochs at harder openings, unless those are used up."""
        if self._stalls == STALLS:
            return False
        self._stalls, self._estimates = self._stalls + 1, []
        return True
