"""A small plotting surface, whose axes have a name and round ticks."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.surface import Floats, number
from ..colors import INK
from ..formatting import round_step
from .svg import GRID, MUTED, ROUND, picture, shortened, stroke, text, width_of

WIDTH, HEIGHT = 400, 240
TOP, RIGHT, BOTTOM = 26, 20, 40
TITLE = 22  # the room for the upright title
ROW, NAME = 14, 120  # the height of a named row, and the most room for its name
DOTS = 50  # with more points, a line's dots would run together


class Axis(NamedTuple):
    title: str  # with its unit
    low: float
    high: float
    whole: bool = False  # its ticks are whole numbers
    names: Sequence[str] = ()  # in place of ticks, on the upright axis: one for each unit

    @classmethod
    def of_rows(cls, title: str, names: Sequence[str]) -> Axis:
        return cls(title, 0, len(names), names=[shortened(name, NAME) for name in names])

    def ticks(self) -> tuple[Floats, Sequence[str]]:
        """Round values from `low` or below to `high` or above, and their names."""
        if self.names:
            return np.arange(len(self.names)) + 0.5, self.names
        low, high = self.low, self.high
        if high - low <= 1e-6 * abs(high):
            low, high = 0.9 * low, 1.1 * high or 1.0
        step = max(round_step((high - low) / 6), float(self.whole))
        ticks = step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)
        return ticks, [_short(tick, ticks[-1]) for tick in ticks]


def height_for(rows: int) -> int:
    return max(HEIGHT, TOP + ROW * rows + BOTTOM)


class Plot:
    """Shapes are given in the data's units. With named rows, bars and steps lie on their side."""

    def __init__(self, x: Axis, y: Axis, height: int = HEIGHT) -> None:
        self._x, self._y, self._height = x, y, height
        (x_ticks, _), (y_ticks, names) = x.ticks(), y.ticks()
        self._left, self._floor = TITLE + 8 + max(map(width_of, names)), height - BOTTOM
        self._x_range = (x_ticks[0], x_ticks[-1]) if y.names else (x.low, x.high)
        self._y_range = (y.low, y.high) if y.names else (y_ticks[0], y_ticks[-1])
        self._shapes: list[str] = []
        self._keys: dict[str, str] = {}

    def x(self, values: Floats) -> Floats:
        return np.interp(values, self._x_range, (self._left, WIDTH - RIGHT))

    def y(self, values: Floats) -> Floats:
        ends = (TOP, self._floor) if self._y.names else (self._floor, TOP)
        return np.interp(values, self._y_range, ends)

    def bars(self, edges: Floats, values: Floats, color: str, name: str) -> None:
        """A value of NaN has no bar."""
        gap = 0.1 * (edges[1] - edges[0]) if len(values) <= 80 else 0
        corners = np.column_stack((edges[:-1] + gap, edges[1:] - gap))[:, [0, 0, 1, 1, 1]]
        path = self._path(corners.ravel(), np.outer(values, (0, 1, 1, 0, np.nan)).ravel())
        self._add(path and f'<path d="{path}" fill="{color}"/>', color, name)

    def steps(self, edges: Floats, values: Floats, color: str, name: str) -> None:
        """A line that keeps each value from its edge to the next."""
        path = self._path(np.repeat(edges, 2)[1:-1], np.repeat(values, 2))
        self._add(path and stroke(path, color, 1.8, ROUND), color, name)

    def line(self, xs: Floats, values: Floats, color: str, name: str) -> None:
        """Dots joined by a line."""
        path = self._path(xs, values)
        dots = "".join(f"M{point}h0.01" for point in re.findall(r"[\d.]+ [\d.]+", path))
        marks = stroke(dots, color, 5 if len(xs) <= DOTS else 2, ROUND)
        self._add(path and stroke(path, color, 2, ROUND) + marks, color, name)

    def svg(self, description: str) -> str:
        parts = [*self._axes(), *self._shapes, *self._legend()]
        return picture(WIDTH, self._height, description, parts)

    def _axes(self) -> list[str]:
        left, floor, lying, parts = self._left, self._floor, bool(self._y.names), []
        ticks, names = self._y.ticks()
        for y, name in zip(self.y(ticks), names):
            if not lying:
                parts.append(stroke(f"M{left:.1f} {y:.1f}H{WIDTH - RIGHT}", GRID, 1))
            parts.append(text(left - 6, y + 4, name, "end", INK if lying else MUTED))
        (ticks, names), (low, high) = self._x.ticks(), self._x_range
        crowded = (max(map(width_of, names)) + 6) > (WIDTH - RIGHT - left) * (
            (ticks[1] - ticks[0]) / (high - low)
        )
        for at, (tick, x, name) in enumerate(zip(ticks, self.x(ticks), names)):
            if low <= tick <= high * (1 + 1e-9):
                if lying:
                    parts.append(stroke(f"M{x:.1f} {TOP}V{floor}", GRID, 1))
                parts.append(stroke(f"M{x:.1f} {floor}v4", MUTED, 1))
                if not (crowded and at % 2):
                    parts.append(text(x, floor + 17, name))
        across = shortened(self._x.title, WIDTH - left)
        upright = text(0, 0, shortened(self._y.title, self._height - 20), color=INK)
        return [
            *parts,
            stroke(f"M{left:.1f} {floor}H{WIDTH - RIGHT}", MUTED, 1),
            text((left + WIDTH - RIGHT) / 2, self._height - 5, across, color=INK),
            f'<g transform="translate(12 {(TOP + floor) / 2:.0f}) rotate(-90)">{upright}</g>',
        ]

    def _legend(self) -> list[str]:
        """One series needs none: the axis names it."""
        x, parts = WIDTH - RIGHT + 10.0, []
        for name, color in reversed(list(self._keys.items()) if len(self._keys) > 1 else []):
            x -= 30 + width_of(name)
            parts += [stroke(f"M{x:.1f} 9h14", color, 5), text(x + 19, 13, name, "start")]
        return parts

    def _path(self, along: Floats, values: Floats) -> str:
        """A path through the points, which breaks where a value is NaN."""
        known = np.isfinite(values)
        x, y = (values, along) if self._y.names else (along, values)
        pens = np.where(np.append(False, known[:-1]), " ", "M")[known]
        return "".join(map("{}{:.1f} {:.1f}".format, pens, self.x(x[known]), self.y(y[known])))

    def _add(self, shape: str, color: str, name: str) -> None:
        if shape:
            self._shapes.append(shape)
            self._keys[name] = color


def _short(value: float, last: float) -> str:
    """A tick's name, in the thousands or millions that suit the whole axis."""
    if value and last >= 1e15:
        return f"{value:.8g}"
    for size, letter in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k")):
        if value and last >= max(size, 1e5):
            return number(value / size) + letter
    return number(value)
