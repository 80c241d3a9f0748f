"""What flow pays as it moves, with distance classes for p > 1 (the paper's section 5).

For p = 1 a way costs the sum of its hops. For p > 1 the next hop's cost depends on the distance so
far, so a flow carries that distance, rounded to a power of 1 + step.
"""

from __future__ import annotations

import math
from typing import NamedTuple


class DistanceClasses(NamedTuple):
    power: float
    step: float

    def of(self, distance: float) -> float:
        if self.power == 1 or distance <= 0:
            return 0.0
        rung = math.log1p(self.step)
        return math.exp(round(math.log(distance) / rung) * rung)

    def added(self, before: float, hop: float, after: float = 0.0) -> float:
        """What a unit pays for a hop between two parts of its way that are paid already."""
        if self.power == 1:
            return hop
        return float((before + hop + after) ** self.power - before**self.power - after**self.power)
