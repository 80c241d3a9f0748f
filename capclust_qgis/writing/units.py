"""The units in which the report and the log show distances, loads and costs."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..shared.text import tr
from .figures import KILOMETRE, figure


class Scale(NamedTuple):
    divisor: float
    unit: str  # empty where it is the input's own

    def show(self, value: float) -> str:
        return f"{figure(value / self.divisor)} {self.unit}".strip()

    def title(self, name: str) -> str:
        return f"{name} ({self.unit})" if self.unit else name

    def axis(self, name: str) -> str:
        return self.title(name) if self.unit else tr("{0} (the input's units)").format(name)


def distance_scale(longest: float, unit: str) -> Scale:
    return Scale(1000.0, "km") if unit == "m" and longest >= KILOMETRE else Scale(1.0, unit)


class Objective(NamedTuple):
    """What a cost is made of."""

    unit: str  # of distances
    power: float
    weight: str  # the demand's field, if distances are multiplied by it
    opening: bool = False  # it includes opening costs

    def scale(self, largest: float) -> Scale:
        power = 1 if self.power == math.inf else self.power
        # Opening costs stay in the unit in which they were given.
        divisor, unit = distance_scale(0 if self.opening else largest ** (1 / power), self.unit)
        if unit and power != 1:
            unit += "²" if power == 2 else f"^{power:g}"
        if unit and self.weight:
            unit = f"{unit} × {self.weight}"
        return Scale(divisor**power, unit)

    def in_words(self) -> str:
        if self.power == math.inf:
            return tr("The cost is the longest trip.")
        words = tr("The cost adds up every client's trip")
        if self.power == 2:
            words = tr("The cost adds up the square of every client's trip")
        if self.weight:
            words = tr("{0}, times its {1}").format(words, self.weight)
        if self.opening:
            words = tr("{0}, and the cost of opening each center").format(words)
        return f"{words}."
