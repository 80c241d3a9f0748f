"""A small plotting surface in inline SVG. Colors are attributes, so it needs no style sheet."""

from __future__ import annotations

import math
from collections.abc import Iterable
from html import escape

import numpy as np

from ..core.surface import Floats, number

WIDTH, HEIGHT = 460, 250
TOP, RIGHT, BOTTOM = 30, 14, 42
DOTS = 50  # with more points, a line's dots would run together
MUTED, GRID = "#5d6b7a", "#e3e8ee"


def picture(width: float, height: float, description: str, shapes: Iterable[str]) -> str:
    return (
        f'<svg viewBox="0 0 {width:.0f} {height:.0f}" width="{width:.0f}" height="{height:.0f}" '
        f'role="img" aria-label="{escape(description)}" font-size="12">{"".join(shapes)}</svg>'
    )


def text(x: float, y: float, words: str, anchor: str = "middle", color: str = MUTED) -> str:
    at = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
    return f'<text {at} fill="{color}">{escape(words)}</text>'


def stroke(path: str, color: str, width: float, extra: str = "") -> str:
    return f'<path d="{path}" fill="none" stroke="{color}" stroke-width="{width:.2g}" {extra}/>'


class Plot:
    """Axes with round ticks. Shapes are given in the data's units."""

    def __init__(
        self,
        x_range: tuple[float, float],
        y_range: tuple[float, float],
        counts: bool = False,
        whole_x: bool = False,
    ) -> None:
        self._x_ticks = _ticks(*x_range, whole=whole_x)
        self._y_ticks = _ticks(*y_range, whole=counts)
        self._names = [_short(tick, self._y_ticks) for tick in self._y_ticks]
        self._left = 14 + 7 * max(map(len, self._names))
        self._x_range = x_range
        self._shapes: list[str] = []
        self._keys: list[tuple[str, str]] = []

    def x(self, values: Floats) -> Floats:
        return np.interp(values, self._x_range, (self._left, WIDTH - RIGHT))

    def y(self, values: Floats) -> Floats:
        return np.interp(values, self._y_ticks[[0, -1]], (HEIGHT - BOTTOM, TOP))

    def bars(self, edges: Floats, heights: Floats, color: str, name: str) -> None:
        xs, floor = self.x(edges), HEIGHT - BOTTOM
        gap = 0.08 * (xs[1] - xs[0]) if len(heights) <= 80 else 0
        path = "".join(
            f"M{a + gap:.1f} {floor}V{y:.1f}H{b - gap:.1f}V{floor}z"
            for a, b, y in zip(xs, xs[1:], self.y(heights))
        )
        self._add(f'<path d="{path}" fill="{color}"/>', color, name)

    def steps(self, edges: Floats, values: Floats, color: str, name: str) -> None:
        """A line that keeps each value from its edge to the next; it breaks where one is NaN."""
        xs, path, pen = self.x(edges), [], False
        for a, b, y in zip(xs, xs[1:], self.y(values)):
            if math.isfinite(y):
                path.append(f"V{y:.1f}H{b:.1f}" if pen else f"M{a:.1f} {y:.1f}H{b:.1f}")
            pen = math.isfinite(y)
        if path:
            self._add(stroke("".join(path), color, 2, 'stroke-linecap="round"'), color, name)

    def line(self, xs: Floats, values: Floats, color: str, name: str) -> None:
        """Dots joined by a line, which breaks where a value is NaN."""
        known = np.isfinite(values)
        spots = [f"{x:.1f} {y:.1f}" for x, y in zip(self.x(xs[known]), self.y(values[known]))]
        pens = np.where(np.append(False, known[:-1])[known], "L", "M")
        if spots:
            rounded, width = 'stroke-linecap="round"', 5 if len(xs) <= DOTS else 2
            path = stroke("".join(map("".join, zip(pens, spots))), color, 2, rounded)
            dots = stroke("".join(f"M{spot}h0.01" for spot in spots), color, width, rounded)
            self._add(path + dots, color, name)

    def svg(self, description: str, x_title: str, x_ticks: bool = True) -> str:
        axes = []
        for y, name in zip(self.y(self._y_ticks), self._names):
            axes.append(stroke(f"M{self._left} {y:.1f}H{WIDTH - RIGHT}", GRID, 1))
            axes.append(text(self._left - 7, y + 4, name, "end"))
        ticks, (low, high) = self._x_ticks, self._x_range
        for tick, x in zip(ticks, self.x(ticks)):
            if x_ticks and low <= tick <= high * (1 + 1e-9):
                axes.append(text(x, HEIGHT - BOTTOM + 17, _short(tick, ticks)))
        axes.append(
            text((self._left + WIDTH - RIGHT) / 2, HEIGHT - (6 if x_ticks else 20), x_title)
        )
        x = self._left
        for color, name in self._keys:
            axes += [stroke(f"M{x} 10h14", color, 5), text(x + 20, 14, name, "start")]
            x += 40 + 7 * len(name)
        return picture(WIDTH, HEIGHT, description, axes + self._shapes)

    def _add(self, shape: str, color: str, name: str) -> None:
        self._shapes.append(shape)
        self._keys.append((color, name))


def round_step(least: float) -> float:
    """The smallest 1, 2 or 5 times a power of ten that is at least `least`."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next(m * decade for m in (1, 2, 5, 10) if m * decade >= least * (1 - 1e-9))


def _ticks(low: float, high: float, whole: bool = False) -> Floats:
    """Round values from `low` or below to `high` or above."""
    if high - low <= 1e-6 * abs(high):
        low, high = 0.9 * low, 1.1 * high or 1.0
    step = max(round_step((high - low) / 6), float(whole))
    return step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)


def _short(value: float, ticks: Floats) -> str:
    """A tick's name, in the thousands or millions that suit the whole axis."""
    if value and ticks[-1] >= 1e15:
        return f"{value:.8g}"
    for size, letter in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value and ticks[-1] >= max(size, 1e5):
            return number(value / size) + letter
    return number(value)
