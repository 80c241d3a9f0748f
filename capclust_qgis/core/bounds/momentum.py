"""Nesterov's momentum, with a rate for each variable that adapts to its signs, as in Rprop."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats
from ..tuning import bounds as tuning


@dataclass
class Momentum:
    velocity: Floats
    rate: Floats

    def step(
        self, slope: Floats, safe: Floats, longest: Floats, calm: bool, held: Bools | bool = False
    ) -> Floats:
        """The step for a `slope` of about 1 at most. `safe` is a length that all may take.

        A variable that keeps its direction, such as an outlier's multiplier, takes ever longer
        steps: upwards only while all is `calm`. One that was `held` back keeps their length.
        """
        onward = np.where(calm | (self.rate < 1) | (slope < 0), 1.15, 0.9)
        rate = self.rate * np.where(slope * self.velocity > 0, onward, np.where(held, 1.0, 0.75))
        safe, (least, most) = np.minimum(safe, longest), tuning.RATES
        self.rate = np.clip(rate, least, longest / np.maximum(safe, longest / most + 1e-300))
        push = slope * safe * self.rate
        self.velocity = tuning.MOMENTUM * self.velocity + push
        return tuning.MOMENTUM * self.velocity + push
