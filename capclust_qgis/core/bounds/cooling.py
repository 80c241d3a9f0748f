"""The ascent's cooling schedule: ever less smoothing, then cuts, and more effort after a stall."""

from __future__ import annotations

import math

from ..tuning import bounds as tuning
from .dual_ascent import Ascent


class Cooling:
    def __init__(self, temperature: float = tuning.HOTTEST) -> None:
        self.temperature, self._epochs, self._stalls, self._has_cuts = temperature, 0, 0, False
        self._estimates: list[float] = []  # since the temperature stopped falling

    def epoch(self, ascent: Ascent, cost: float, cuts: bool = True) -> None:
        """Steps, and an evaluation of the working set. `cost` is that of the best solution."""
        cold = self.advance(ascent, cost, cuts)
        ascent.evaluate(fully=False)
        if ascent.cuts.duals.any() and not self._has_cuts:
            self._estimates, self._has_cuts = [], True  # the first cuts set the estimate back
        elif cold or self._estimates:
            self._estimates.append(ascent.estimate)

    def advance(self, ascent: Ascent, cost: float, cuts: bool) -> bool:
        """The steps alone. Returns whether the temperature had stopped falling."""
        self._epochs, planned, least = self._epochs + 1, self.temperature, 0.0
        if ascent.cuts.duals.any():  # these have far to go where the gap is wide
            least = min(1.0, 1 - ascent.estimate / cost) / 20 / 4**self._stalls
        cuts = cuts and planned <= tuning.CUTTING and self._epochs % 2 == 1
        ascent.advance(max(planned, least), tuning.STEPS << min(self._stalls, 2), cuts)
        self.temperature = max(tuning.COLDEST / 2**self._stalls, planned * 0.65)
        return self.temperature >= planned

    def stalled(self, cost: float) -> bool:
        """Whether the last epochs closed next to nothing of the gap below `cost`."""
        before, last = self._estimates[: -tuning.PATIENCE], self._estimates[-tuning.PATIENCE :]
        highest = max(before[-tuning.PATIENCE :], default=math.inf)
        needed = max(1e-4 * cost, 0.02 * (cost - highest))
        return bool(before) and not max(last) >= highest + needed

    def try_harder(self) -> bool:
        """After a stall: longer and colder epochs, unless those are used up."""
        if self._stalls == tuning.STALLS:
            return False
        self._stalls, self._estimates = self._stalls + 1, []
        return True
