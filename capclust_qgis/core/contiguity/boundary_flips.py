"""Simulated annealing by boundary flips, with the loads in an augmented Lagrangian.

A load out of bounds pays a square penalty on top of its center's price, which is the multiplier
and follows the load. While the penalty is soft, prices move whole borders. As it stiffens, first
the large clients settle and then the small.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from ..tuning import contiguity as tuning
from .borders import Borders, Flips


def stiffness(borders: Borders, part: float, last_stiffness: float) -> Floats:
    """From so soft that a border's prices move it as a whole (`part` 0), to the last (1)."""
    return (2 / borders.width) ** (1 - part) * last_stiffness**part


def sweep(
    borders: Borders, stiffness: Floats, temperature: float, rng: np.random.Generator
) -> None:
    """Each client on a border may cross it once.

    `temperature` is in a step's cost, and so is `stiffness`, for a mean client's load squared.
    """
    flips = borders.flips()
    threshold = temperature * rng.standard_exponential(len(flips.client))
    threshold *= np.minimum(borders.step[flips.source], borders.step[flips.target])
    stiff = (stiffness * borders.step)[:, None] / borders.grain**2
    shift = borders.prices / stiff
    low = np.where(borders.low > 0, borders.low, -np.inf)
    penalty = _Penalty(borders, low - shift, borders.high - shift, stiff, borders.edge_cost)
    penalty.cross(flips, threshold, rng)
    borders.prices += tuning.MULTIPLIER_RATE * (penalty.slopes() - borders.prices)


def descend(borders: Borders) -> None:
    """Makes the flips that lower the cost itself, while no load goes further out of bounds."""
    problem = borders.problem
    hard = 4 * problem.penalty * problem.bulk.max() * np.maximum(problem.exchange, 1.0)
    stiff = np.tile(hard, (borders.k + 1, 1))
    penalty = _Penalty(borders, borders.low, borders.high, stiff, np.zeros(borders.k + 1))
    for _ in range(tuning.DESCENT_SWEEPS):
        flips = borders.flips()
        if not penalty.cross(flips, np.zeros(len(flips.client))):
            break


class _Penalty:
    """Half of `stiff` times the square of a load's distance from low to high."""

    def __init__(
        self, borders: Borders, low: Floats, high: Floats, stiff: Floats, tension: Floats
    ) -> None:
        self.tension = tension
        self.borders, self.low, self.high, self.stiff = borders, low, high, stiff
        self.loads = borders.loads().T.tolist()
        self.columns = list(zip(self.loads, *(each.T.tolist() for each in (low, high, stiff / 2))))

    def slopes(self) -> Floats:
        loads = np.array(self.loads).T
        return self.stiff * (loads - np.minimum(np.maximum(loads, self.low), self.high))

    def _rise(self, source: int, target: int, sizes: list[float]) -> float:
        rise = 0.0
        for (loads, lows, highs, half), size in zip(self.columns, sizes):
            for cluster, added in ((source, -size), (target, size)):
                old, low, high = loads[cluster], lows[cluster], highs[cluster]
                new = old + added
                old = old - high if old > high else low - old if old < low else 0.0
                new = new - high if new > high else low - new if new < low else 0.0
                rise += half[cluster] * (new * new - old * old)
        return rise

    def cross(self, flips: Flips, threshold: Floats, rng: np.random.Generator | None = None) -> int:
        """Makes each flip that costs less than its `threshold`; with no `rng`, the best first."""
        borders, slopes = self.borders, self.slopes()
        label, around, k = borders.label, borders.neighbours.around, borders.k
        client, source, target, extra, cut_edges = flips
        edge_cost = (self.tension[source] + self.tension[target]) / 2
        sizes = borders.sizes[client]
        if borders.smoothness:
            dearer = (borders.prices[target] - borders.prices[source]) * borders.faint_sizes[client]
            extra = extra + dearer.sum(axis=1)
        spare = threshold - extra - 1e-12 * (np.abs(extra) + borders.step[source])
        # The penalty is convex, so it rises by at least its slope.
        least_rise = ((slopes[target] - slopes[source]) * sizes).sum(axis=1)
        gain = spare - edge_cost * cut_edges - least_rise
        tried = np.flatnonzero(gain > 0)
        tried = rng.permutation(tried) if rng else tried[np.argsort(-gain[tried], kind="stable")]
        columns = (client, source, target, spare, edge_cost, cut_edges, sizes)
        made = 0
        rows_tried = zip(*(column[tried].tolist() for column in columns))
        for at, (v, a, b, left, each_edge, links, size) in enumerate(rows_tried):
            if at % 256 == 255:
                borders.control.check()
            if label[v] != a:
                continue
            rise = self._rise(a, b, size)
            if rise + each_edge * links >= left:
                continue
            beside = [label[u] for u in around[v]]
            if b not in beside and not borders.may_enter(v, b):
                continue
            links = beside.count(a) - beside.count(b) if a < k > b else 0
            if rise + each_edge * links >= left or (along := borders.cut_off(v)) is None:
                continue
            if along:
                rows = np.array(along)
                size = (borders.sizes[rows].sum(axis=0) + size).tolist()
                there, here = (borders.costs(rows, np.full(len(rows), c)).sum() for c in (b, a))
                borders.control.work += 30 * tuning.PYTHON_STEP
                for u in along if a < k > b else ():
                    links -= (v in around[u]) + [label[w] for w in around[u]].count(b)
                if self._rise(a, b, size) + there - here + each_edge * links >= left:
                    continue
                borders.labels[rows] = b
            label[v], made = b, made + 1
            for loads, amount in zip(self.loads, size):
                loads[a] -= amount
                loads[b] += amount
        borders.control.spend(3 * tuning.PYTHON_STEP * (len(tried) + made))
        return made
