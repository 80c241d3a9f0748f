"""A comparison of numbers of centers: its figures, its few sentences and its table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from qgis.core import QgsField

from ..core.surface import Floats, Point, gap_in_words
from ..shared.fields import INTEGER, REAL, TEXT
from ..shared.text import tr
from .formatting import Objective, length, percent
from .tables import NewField


class Comparison(NamedTuple):
    points: Sequence[Point]
    reasons: Sequence[str | None]  # for each, why it has no solution, in the user's words
    epsilon: float
    objective: Objective
    demand_name: str
    notes: Sequence[str]
    warnings: Sequence[str]  # those of the notes that need attention
    travel: str  # how people travel

    def column(self, name: str) -> Floats:
        """A figure of each point; NaN where it has none."""
        return np.array([getattr(point, name) for point in self.points], dtype=float)

    def statuses(self) -> list[str]:
        return [why or self._status(point) for point, why in zip(self.points, self.reasons)]

    def counts_with(self, status: str) -> list[int]:
        return [point.k for point, its in zip(self.points, self.statuses()) if its == status]

    def sentences(self) -> list[str]:
        """What a planner would say of it, from the fewest centers that have a plan to the most."""
        solved = [point for point in self.points if point.cost is not None]
        if not solved:
            return [tr("No number of centers in this range has a solution.")]
        few, many, unit = solved[0], solved[-1], self.objective.unit
        counts = tr("From {0:,} to {1:,} centers").format(few.k, many.k)
        if few is many:
            counts = tr("1 center") if few.k == 1 else tr("{0:,} centers").format(few.k)
        if many.equal and many.k > 1:
            counts += tr(", with loads kept as equal as possible")
        said = [tr("{0} (trips {1}).").format(counts, self.travel)]
        trips = [
            _trend(*(length(each, unit) for each in pair))
            for pair in zip(*((point.mean_distance, point.max_distance) for point in (few, many)))
            if None not in pair
        ]
        if trips:
            said.append(tr("The average trip {0}, and the longest {1}.").format(*trips))
        if all(point.served == 1 for point in solved):
            said.append(tr("All the demand is served."))
        else:
            shares = _trend(*(percent(point.served or 0.0, 1.0) for point in (few, many)))
            said.append(tr("The share of the demand that is served {0}.").format(shares))
        gaps = [point.gap for point in solved if point.gap is not None]
        proof = gap_in_words(max(gaps) if len(gaps) == len(solved) else None)
        if few is not many:
            proof = tr("The weakest proof: {0}").format(proof[:1].lower() + proof[1:])
        return [*said, f"{proof}."]

    def summary(self) -> str:
        return " ".join(self.sentences())

    def _status(self, point: Point) -> str:
        if point.cost is None:
            return "no time"
        proven = point.gap is not None and point.gap <= self.epsilon
        return "certified" if proven else "not certified"


def _trend(first: str, last: str) -> str:
    return (tr("is {0}") if first == last else tr("goes from {0} to {1}")).format(first, last)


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
