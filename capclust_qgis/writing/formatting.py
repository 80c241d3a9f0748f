"""Numbers, distances and costs as the report and the log show them, with their units."""

from __future__ import annotations

import math
import re
from typing import Any, NamedTuple

from ..core.surface import number
from ..shared.text import tr

KILOMETRE = 999.5  # metres: from here on, three digits would make 1,000


def figure(value: float, decimals: int | None = None) -> str:
    """Unless `decimals` are given: whole numbers in full, others to four digits or to the unit."""
    if not math.isfinite(value):
        return "–"
    if decimals is not None:
        return f"{value:,.{decimals}f}"
    if value == 0 or abs(value) >= 1000:
        return f"{value:.4g}" if abs(value) >= 1e15 else f"{value + 0.0:,.0f}"
    return number(float(f"{value:.4g}"))


def figure_below(value: float) -> str:
    """As `figure`, but rounded down, so that a bound never claims too much."""
    if value <= 0:
        return figure(value)
    step = min(1.0, 10.0 ** (math.floor(math.log10(value)) - 3))
    return figure(math.floor(value / step * (1 + 1e-12)) * step)


def round_step(least: float) -> float:
    """The smallest 1, 2 or 5 times a power of ten that is at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(m * decade for m in (1, 2, 5, 10) if m * decade >= least * (1 - 1e-9))


def decimals_for(largest: float) -> int:
    """For a column in which the largest value shows three digits."""
    return min(max(2 - math.floor(math.log10(largest or 1)), 0), 9)


def percent(part: float, whole: float) -> str:
    """A share that says 0% or 100% only when it is."""
    if not 0 < whole < math.inf:
        return "–"
    share = 100 * part / whole
    if 0 < share < 100 - 1e-7:
        share = min(max(share, 0.1), 99.9)
    elif share > 100 + 1e-7:
        share = max(share, 100.1)
    return f"{number(round(share, 1))}%"


def percent_above(fraction: float) -> str:
    """Rounded up, for what is said to be at most this."""
    digits = 2 if fraction < 0.01 else 1
    return f"{number(max(0, math.ceil(fraction * 10 ** (digits + 2) - 1e-5)) / 10**digits)}%"


def length(value: float, unit: str) -> str:
    """One distance, to three digits or to the unit, with the unit that suits it."""
    divisor, unit = distance_scale(value, unit)
    value /= divisor
    return f"{figure(value if value >= 1000 else float(f'{value:.3g}'))} {unit}".strip()


def in_order(title: str) -> list[Any]:
    """Route 9 comes before Route 10."""
    parts = re.split(r"([0-9]+)", title.casefold())
    return [(len(part), part) if at % 2 else part for at, part in enumerate(parts)]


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
