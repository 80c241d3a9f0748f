"""The table and the report that compare numbers of centers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np
from qgis.core import QgsField

from ..core.surface import Floats, Point, gap_in_words
from ..shared.text import tr
from .charts import BLUE, ORANGE
from .figures import decimals_for, figure, figure_below, percent, scaled_unit
from .page import card, notes_card, page, quiet, row, settings_card, table
from .svg import Plot
from .tables import INTEGER, REAL, TEXT, NewField


class Comparison(NamedTuple):
    points: Sequence[Point]
    reasons: Sequence[str | None]  # for each, why it has no solution, in the user's words
    epsilon: float
    power: float
    unit: str
    notes: Sequence[str]

    def column(self, name: str) -> Floats:
        """A figure of each point; NaN where it has none."""
        return np.array([getattr(point, name) for point in self.points], dtype=float)

    def statuses(self) -> list[str]:
        return [why or self._status(point) for point, why in zip(self.points, self.reasons)]

    def counts_with(self, status: str) -> list[int]:
        return [point.k for point, its in zip(self.points, self.statuses()) if its == status]

    def summary(self) -> str:
        solved = [point for point in self.points if point.cost is not None]
        if not solved:
            return tr("No number of centers in this range has a solution.")
        gaps = [point.gap for point in solved if point.gap is not None]
        widest = gap_in_words(max(gaps) if len(gaps) == len(solved) else None)
        message = tr("Solved: {0:,} of {1:,} numbers of centers. The weakest proof: {2}.")
        return message.format(len(solved), len(self.points), widest[:1].lower() + widest[1:])

    def _status(self, point: Point) -> str:
        if point.cost is None:
            return "no time"
        proven = point.gap is not None and point.gap <= self.epsilon
        return "certified" if proven else "not certified"


def curve_fields(comparison: Comparison) -> list[NewField]:
    column = comparison.column
    return [
        (QgsField("K", INTEGER), column("k").astype(int)),
        (QgsField("COST", REAL), column("cost")),
        (QgsField("LOWER_BOUND", REAL), column("lower_bound")),
        (QgsField("GAP", REAL), column("gap")),
        (QgsField("MEAN_DIST", REAL), column("mean_distance")),
        (QgsField("MAX_DIST", REAL), column("max_distance")),
        (QgsField("SERVED_PCT", REAL), 100 * column("served")),
        (QgsField("STATUS", TEXT), np.array(comparison.statuses(), dtype=object)),
    ]


def curve_html(comparison: Comparison, title: str, settings: Sequence[tuple[str, str]]) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    scales = _Scales.of(comparison)
    proven = len(comparison.counts_with("certified")) == len(comparison.points)
    body = [
        card("", f"<p>{escape(comparison.summary())}</p>", "verdict" + " proven" * proven),
        notes_card(comparison.notes),
        row(_charts(comparison, scales)),
        card(tr("Each number of centers"), _table(comparison, scales)),
        settings_card(settings),
    ]
    return page(title, body)


class _Scales(NamedTuple):
    """What costs and distances are divided by, and the unit that then follows their names."""

    cost: float
    cost_unit: str
    distance: float
    distance_unit: str

    @classmethod
    def of(cls, comparison: Comparison) -> _Scales:
        found: list = []
        for name, power in (("cost", comparison.power), ("max_distance", 1)):
            largest = np.nan_to_num(comparison.column(name)).max()
            divisor, unit = scaled_unit(largest, comparison.unit, power)
            found += [divisor, unit and f" ({unit})"]
        return cls(*found)


def _charts(comparison: Comparison, scales: _Scales) -> list[str]:
    column, counts = comparison.column, comparison.column("k")

    def chart(heading: str, lines: dict[str, Floats], caption: str) -> str:
        values = np.concatenate(list(lines.values()))
        if np.isnan(values).all():
            return ""
        plot = Plot((counts[0] - 0.5, counts[-1] + 0.5), (0, np.nanmax(values)), whole_x=True)
        for (name, each), color in zip(lines.items(), (BLUE, ORANGE)):
            plot.line(counts, each, color, name)
        return card(heading, plot.svg(heading, tr("Number of centers")) + quiet(caption))

    costs = {
        tr("Cost") + scales.cost_unit: column("cost") / scales.cost,
        tr("Lower bound"): column("lower_bound") / scales.cost,
    }
    mean = {tr("Mean") + scales.distance_unit: column("mean_distance") / scales.distance}
    longest = {tr("Longest") + scales.distance_unit: column("max_distance") / scales.distance}
    charts = [
        chart(tr("Cost"), costs, tr("The best possible cost lies between the two lines.")),
        chart(tr("Mean distance"), mean, tr("It is weighted by demand.")),
        chart(tr("Longest distance"), longest, ""),
    ]
    if (column("served") < 1).any():
        served = {tr("Demand served (%)"): 100 * column("served")}
        charts.append(chart(tr("The share served"), served, tr("Costs count only the served.")))
    return charts


def _table(comparison: Comparison, scales: _Scales) -> str:
    def cells(point: Point, status: str) -> list[str]:
        figures = ["–"] * 6
        if point.cost is not None:
            bound, gap = point.lower_bound, point.gap
            both = (point.mean_distance, point.max_distance)
            figures = [
                figure(point.cost / scales.cost),
                "–" if bound is None else figure_below(bound / scales.cost),
                "–" if gap is None else f"{math.ceil(1000 * gap - 1e-5) / 10:,.1f}%",
                *("–" if far is None else f"{far / scales.distance:,.{digits}f}" for far in both),
                percent(point.served or 0.0, 1.0),
            ]
        return [f"{point.k:,}", *figures, escape(words.get(status, status))]

    digits = decimals_for(np.nan_to_num(comparison.column("max_distance")).max() / scales.distance)
    words = {
        "certified": tr("Proven within {0:.4g}%").format(100 * comparison.epsilon),
        "not certified": tr("Valid"),
        "no time": tr("The time ran out"),
    }
    head = [tr("Centers"), tr("Cost") + scales.cost_unit, tr("Lower bound"), tr("Proven gap")]
    head += [name + scales.distance_unit for name in (tr("Mean distance"), tr("Longest distance"))]
    rows = list(map(cells, comparison.points, comparison.statuses()))
    return table([*head, tr("Served"), tr("Status")], rows, words=[7])
