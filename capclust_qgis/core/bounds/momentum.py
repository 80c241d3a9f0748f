"""Steps with momentum for many variables, each of which finds its own length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Bools, Floats

MOMENTUM = 0.85
GAINS = 0.3, 1e4  # the least and the most that a stride is multiplied by


@dataclass
class Pace:
    velocity: Floats
    gain: Floats

    def step(
        self, push: Floats, stride: Floats, longest: Floats, calm: bool, held: Bools | bool = False
    ) -> Floats:
        """The step for a `push` of about 1 at most. A `stride` is safe however the others move.

        A variable that keeps its direction, such as an outlier's worth, takes ever longer steps:
        upwards only while all is `calm`. One that was `held` back keeps their length.
        """
        onward = np.where(calm | (self.gain < 1) | (push < 0), 1.15, 0.9)
        gain = self.gain * np.where(push * self.velocity > 0, onward, np.where(held, 1.0, 0.75))
        stride = np.minimum(stride, longest)
        self.gain = np.clip(
            gain, GAINS[0], longest / np.maximum(stride, longest / GAINS[1] + 1e-300)
        )
        push = push * stride * self.gain
        self.velocity = MOMENTUM * self.velocity + push
        return MOMENTUM * self.velocity + push
