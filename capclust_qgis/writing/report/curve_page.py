"""The report that compares numbers of centers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.surface import Floats, Point
from ...shared.text import tr
from ..curve_table import Comparison
from ..formatting import (
    Scale,
    decimals_for,
    distance_scale,
    figure,
    figure_below,
    percent,
    percent_above,
)
from .charts import BLUE, ORANGE
from .page import card, page, quiet, row, table
from .plot import Axis, Plot


def curve_html(comparison: Comparison, title: str, settings: Sequence[tuple[str, str]]) -> str:
    """The page, to be saved as UTF-8. `settings` are (name, value) in plain text."""
    cost, longest = (np.nan_to_num(comparison.column(n)).max() for n in ("cost", "max_distance"))
    scales = comparison.objective.scale(cost), distance_scale(longest, comparison.objective.unit)
    listed = card(tr("Each number of centers"), _table(comparison, *scales))
    body, notes = [*_charts(comparison, *scales), listed], comparison.notes
    return page(title, comparison.sentences(), [], body, notes, comparison.warnings, settings)


def _charts(comparison: Comparison, cost: Scale, distance: Scale) -> list[str]:
    column, counts = comparison.column, comparison.column("k")

    def chart(heading: str, scale: Scale, lines: dict[str, Floats], caption: str = "") -> str:
        values = np.concatenate(list(lines.values())) / scale.divisor
        if np.isnan(values).all():
            return ""
        across = Axis(tr("Number of centers"), counts[0] - 0.5, counts[-1] + 0.5, whole=True)
        plot = Plot(across, Axis(scale.axis(next(iter(lines))), 0, np.nanmax(values)))
        for (name, each), color in zip(lines.items(), (BLUE, ORANGE)):
            plot.line(counts, each / scale.divisor, color, name)
        return card(heading, plot.svg(heading) + quiet(caption))

    weight = comparison.demand_name and tr("Weighted by {0}.").format(comparison.demand_name)
    mean = {tr("Average trip"): column("mean_distance")}
    charts = [
        chart(tr("The average trip"), distance, mean, weight),
        chart(tr("The longest trip"), distance, {tr("Longest trip"): column("max_distance")}),
    ]
    if (column("served") < 1).any():
        served = {tr("Demand served"): column("served")}
        only = tr("Trips and costs count only the served.")
        charts.append(chart(tr("The share served"), Scale(0.01, "%"), served, only))
    costs = {tr("Cost"): column("cost"), tr("Lower bound"): column("lower_bound")}
    between = tr("The best possible cost lies between the two lines.")
    caption = f"{comparison.objective.in_words()} {between}"
    charts.append(chart(tr("The cost and its proof"), cost, costs, caption))
    return [row(charts[:2]), row(charts[2:])]


def _table(comparison: Comparison, cost: Scale, distance: Scale) -> str:
    def cells(point: Point, status: str) -> list[str]:
        figures = ["–"] * 6
        if point.cost is not None:
            bound, gap = point.lower_bound, point.gap
            trips = np.array([point.mean_distance, point.max_distance], dtype=float)
            figures = [
                *(figure(trip, decimals) for trip in trips / distance.divisor),
                percent(point.served or 0.0, 1.0),
                figure(point.cost / cost.divisor),
                "–" if bound is None else figure_below(bound / cost.divisor),
                "–" if gap is None else percent_above(gap),
            ]
        return [f"{point.k:,}", *figures, words.get(status, tr("No solution"))]

    mean = np.nan_to_num(comparison.column("mean_distance")).max()
    decimals = decimals_for(mean / distance.divisor)
    words = {
        "certified": tr("Proven within {0:.4g}%").format(100 * comparison.epsilon),
        "not certified": tr("Valid"),
        "no time": tr("The time ran out"),
    }
    head = [tr("Centers"), *map(distance.title, (tr("Average trip"), tr("Longest trip")))]
    head += [tr("Served"), cost.title(tr("Cost")), tr("Lower bound"), tr("Proven gap")]
    rows = list(map(cells, comparison.points, comparison.statuses()))
    return table([*head, tr("Status")], rows, words=[7])
