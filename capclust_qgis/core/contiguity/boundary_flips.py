"""Shifts borders client by client, by simulated annealing.

A load out of bounds pays a square penalty on top of its center's price, and the price follows the
load (an augmented Lagrangian). While the penalty is soft, prices move whole borders. As it
stiffens, first the large clients settle and then the small.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats
from .borders import PYTHON, Borders, Moves

PACE = 0.3  # of the prices, as a part of the penalty's slope
QUENCHES = 30  # sweeps at most, once the limits are hard


def stiffness(borders: Borders, part: float, firm: float) -> Floats:
    """From so soft that a border's prices move it as a whole (`part` 0), up to `firm` (1)."""
    return (2 / borders.width) ** (1 - part) * firm**part


def sweep(borders: Borders, stiffness: Floats, heat: float, rng: np.random.Generator) -> None:
    """Each client on a border may cross it once.

    `heat` is in a step's cost, and so is `stiffness`, for the square of a mean client's load.
    """
    moves = borders.moves()
    luck = heat * rng.standard_exponential(len(moves.client))
    luck *= np.minimum(borders.step[moves.source], borders.step[moves.target])
    stiff = (stiffness * borders.step)[:, None] / borders.grain**2
    shift = borders.prices / stiff
    low = np.where(borders.low > 0, borders.low, -np.inf)
    band = _Band(borders, low - shift, borders.high - shift, stiff)
    band.cross(moves, luck, rng)
    borders.prices += PACE * (band.slopes() - borders.prices)


def quench(borders: Borders) -> None:
    """Makes the moves that pay, while no load goes further out of bounds."""
    problem = borders.problem
    firm = 4 * problem.penalty * problem.bulk.max() * np.maximum(problem.exchange, 1.0)
    band = _Band(borders, borders.low, borders.high, np.tile(firm, (borders.k + 1, 1)))
    for _ in range(QUENCHES):
        moves = borders.moves()
        if not band.cross(moves, np.zeros(len(moves.client))):
            break


class _Band:
    """The penalty: half of `stiff` times the square of a load's distance from low to high."""

    def __init__(self, borders: Borders, low: Floats, high: Floats, stiff: Floats) -> None:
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

    def cross(self, moves: Moves, luck: Floats, rng: np.random.Generator | None = None) -> int:
        """Makes each move that costs less than its `luck`; with no `rng`, the best first."""
        borders, slopes = self.borders, self.slopes()
        label, around, k = borders.label, borders.neighbours.around, borders.k
        client, source, target, extra, longer = moves
        tension = (borders.tension[source] + borders.tension[target]) / 2
        sizes = borders.sizes[client]
        if borders.smoothness:
            dearer = (borders.prices[target] - borders.prices[source]) * borders.shadows[client]
            extra = extra + dearer.sum(axis=1)
        spare = luck - extra - 1e-12 * (np.abs(extra) + borders.step[source])
        # The penalty is convex, so it rises by at least its slope.
        hope = spare - tension * longer - ((slopes[target] - slopes[source]) * sizes).sum(axis=1)
        tried = np.flatnonzero(hope > 0)
        tried = rng.permutation(tried) if rng else tried[np.argsort(-hope[tried], kind="stable")]
        columns = (client, source, target, spare, tension, longer, sizes)
        made = 0
        for at, (v, a, b, left, pull, links, size) in enumerate(
            zip(*(column[tried].tolist() for column in columns))
        ):
            if at % 256 == 255:
                borders.control.check()
            if label[v] != a:
                continue
            rise = self._rise(a, b, size)
            if rise + pull * links >= left:
                continue
            beside = [label[u] for u in around[v]]
            if b not in beside and not borders.may_enter(v, b):
                continue
            links = beside.count(a) - beside.count(b) if a < k > b else 0
            if rise + pull * links >= left or (along := borders.cut_off(v)) is None:
                continue
            if along:
                rows = np.array(along)
                size = (borders.sizes[rows].sum(axis=0) + size).tolist()
                there, here = (borders.costs(rows, np.full(len(rows), c)).sum() for c in (b, a))
                borders.control.work += 30 * PYTHON
                for u in along if a < k > b else ():
                    links -= (v in around[u]) + [label[w] for w in around[u]].count(b)
                if self._rise(a, b, size) + there - here + pull * links >= left:
                    continue
                borders.labels[rows] = b
            label[v], made = b, made + 1
            for loads, amount in zip(self.loads, size):
                loads[a] -= amount
                loads[b] += amount
        borders.control.spend(3 * PYTHON * (len(tried) + made))
        return made
