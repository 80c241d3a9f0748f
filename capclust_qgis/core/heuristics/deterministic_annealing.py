"""Lets centers and prices drift together, while each client is shared among its near centers.

Where there is no spare room, a start's small local errors add up to long chains of clients that
pass from one center to the next. A flow must then find all of them, and re-centering undoes them
slowly and sticks. With blurred borders loads are smooth, so no flow is needed, the centers move to
where room is short, and they slide over the small bumps that whole clients make. The blur narrows
as they settle. It needs coordinates; the rounds do without.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Centers, Floats, Ints, totals
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..model.problem import Problem
from ..model.solution import Solution
from .recentering import nearest_sites

NEAREST = 6  # centers that share a client
WIDE, NARROW = 0.6, 0.15  # the blur, as a part of what it costs to reach the nearest two centers
STEPS = 100, 300  # with few centers, and with many: news must cross the map one cluster at a time
WORK = 1e8  # array entries in all steps, which limits the steps of a very large problem
RELISTING = 10  # steps between two searches for the nearest centers
INERTIA = 0.9  # of a price's movement
PACE = 0.5  # the part of its way that a center goes in a step, since its price must keep up
ASTRAY = 0.1  # if more of the demand ends out of place, the near centers could not hold it
ALIKE = 1.25  # where opening costs differ by more, a site is chosen for its cost, not its place
CELL_WIDE, CELL_STEPS = 0.4, 30  # inside cells, where news has not far to go and a turn is repeated


class Start(NamedTuple):
    centers: Centers
    prices: Floats | None = None
    estimate: float = np.inf  # of the cost


class Cells(NamedTuple):
    """Labels of some points and of the centers. A point sees only the centers of its own cell."""

    of_point: Ints
    of_center: Ints

    def nearest(self, points: Floats, centers: Floats, count: int) -> tuple[Floats, Ints]:
        """(points, count) distances and positions. Every cell has so many centers."""
        apart = 2 * np.ptp(np.vstack((points, centers)), axis=0).sum() or 1.0  # on one more axis
        tree = cKDTree(np.column_stack((centers, apart * self.of_center)), balanced_tree=False)
        return tree.query(np.column_stack((points, apart * self.of_point)), count)


def can_drift(problem: Problem, pool: Ints) -> bool:
    """Whether a center could stand almost anywhere, at a site of `pool`, and serve anyone."""
    high, metric, k = problem.loads.high[pool], problem.metric, problem.likely_k
    if not (isinstance(metric, Coordinates) and problem.pairs.complete and k > 1):
        return False
    if problem.multi_amount:  # it knows one price for each center
        return False
    if problem.pairs.power > 2:  # the few farthest clients then set the cost, and a blur hides them
        return False
    if np.max(problem.openings.cost) > ALIKE * np.min(problem.openings.cost):
        return False
    roomy = not problem.at_sites or len(pool) >= 3 * k
    return roomy and high.min() == high.max() and 0 < problem.total <= problem.k * high[0]


def drifted(problem: Problem, centers: Centers, pool: Ints, control: Control) -> Start | None:
    """Better centers, from `pool` unless they are free, and their prices; or None if it fails."""
    k, high = len(centers), float(problem.loads.high[pool[0]])
    offsets = cast(Coordinates, problem.metric).clients.size * NEAREST
    steps = int(min(np.clip(15 * np.sqrt(k), *STEPS), WORK / offsets))
    if steps < 3 * RELISTING or k < 2 or not k * problem.loads.low <= problem.total <= k * high:
        return None
    state, started = _State(problem, centers, high), control.elapsed
    for step, blur in enumerate(np.geomspace(WIDE, NARROW, steps)):
        if step % RELISTING == 0:
            if step >= 3 * RELISTING and control.remaining < control.elapsed - started:
                break
            if not state.relist():
                return None
        control.spend(offsets)
        state.step(blur)
    placed = nearest_sites(problem, state.positions(), centers, pool)
    if placed is None or not state.astray() <= ASTRAY:
        return None
    return Start(placed, state.prices * state.unit, state.estimate() * state.unit)


def drifted_in(cells: Cells, solution: Solution, control: Control) -> tuple[Floats, Floats]:
    """The positions and prices after a short drift, in which no load leaves its cell."""
    problem, centers = solution.problem, solution.centers
    state = _State(problem, centers, float(problem.capacity_of(centers)[0]))
    for step, blur in enumerate(np.geomspace(CELL_WIDE, NARROW, CELL_STEPS)):
        if step % (CELL_STEPS // 2) == 0 and not state.relist(cells):
            break
        control.spend(state.points.size * NEAREST)
        state.step(blur)
    return state.positions(), state.prices * state.unit


class _State:
    """Distances are straight, in parts of the map's extent. Arrays of pairs are (near, clients)."""

    def __init__(self, problem: Problem, centers: Centers, high: float) -> None:
        self.metric = metric = cast(Coordinates, problem.metric)
        self.k, self.power, self.demand = len(centers), problem.pairs.power, problem.demand
        self.low, self.high = problem.loads.low, high
        self.origin, self.extent = metric.clients[0], metric.extent() or 1.0
        self.points = np.ascontiguousarray(((metric.clients - self.origin) / self.extent).T)
        self.at = np.ascontiguousarray(((metric.positions(centers) - self.origin) / self.extent).T)
        dearest = problem.pairs.rate.max() or 1.0
        self.rate = np.maximum(problem.pairs.rate / dearest, 1e-12)
        self.unit = dearest * self.extent**self.power  # of costs
        movable = ~problem.must_stay(centers)
        self.pace = movable * PACE
        self.prices, self.speed = np.zeros(self.k), np.zeros(self.k)

    def relist(self, cells: Cells | None = None) -> bool:
        """Finds each client's near centers, and the scale of costs there. False if it is 0."""
        k, demand = self.k, self.demand
        if cells is None:
            distances, near = cKDTree(self.at.T).query(self.points.T, min(NEAREST, k))
        else:
            distances, near = cells.nearest(self.points.T, self.at.T, NEAREST)
        self.near = np.ascontiguousarray(near.T)
        two, reach = self.near[:2].ravel(), (distances[:, :2] ** self.power).mean(axis=1)
        paid, mass = np.tile(reach * self.rate * demand, 2), np.tile(demand, 2)
        scale = totals(two, paid, k)
        scale += 1e-4 * np.median(scale)  # a mean would let one far outlier blur the whole map
        self.scale = scale / (totals(two, mass, k) + 1e-2 * mass.sum() / k)  # (centers,)
        self.local = self.scale[self.near[:2]].mean(axis=0)  # (clients,)
        return bool(self.scale.min() > 1e-100)

    def _sums(self, values: Floats) -> Floats:
        return totals(self.near.ravel(), values.ravel(), self.k)

    def step(self, blur: float) -> None:
        offsets = self.points[:, None] - self.at.take(self.near, axis=1)
        squares = np.einsum("dmn,dmn->mn", offsets, offsets)
        values = squares ** (self.power / 2) * self.rate + self.prices.take(self.near)
        self.least = values.min(axis=0)
        odds = np.maximum((self.least - values) / (blur * self.local), -30.0)
        odds = np.exp(odds.astype(np.float32))
        shares = odds * (self.demand / odds.sum(axis=0))
        self.loads = self._sums(shares) + 1e-9
        self._reprice(blur * self.loads / (self._sums(shares / self.local) + 1e-9 / self.scale))
        pull = shares * self.rate
        if self.power != 2:  # Weiszfeld's weights, kept finite for a client at the center
            squares += 0.01 * (self.local / self.rate) ** (2 / self.power)
            pull *= np.sqrt(squares) ** (self.power - 2)
        pace = self.pace / (self._sums(pull) + 1e-300)
        for axis, offset in zip(self.at, offsets):
            axis += pace * self._sums(pull * offset)

    def _reprice(self, stride: Floats) -> None:
        """Sinkhorn's step, with inertia. A `stride` changes a load about e-fold."""
        ahead = self.prices + INERTIA * self.speed

        def holding(load: float) -> Floats:
            return ahead + stride * np.clip(np.log(self.loads / load), -1.0, 1.0)

        prices = np.maximum(holding(self.high), 0.0)
        if self.low:
            prices += np.minimum(holding(self.low), 0.0)
        speed = np.clip(prices - self.prices, -stride / 2, stride / 2)
        self.prices, self.speed = prices, np.where((prices - ahead) * speed < 0, 0.0, speed)

    def positions(self) -> Floats:
        return self.metric.settle(self.at.T * self.extent + self.origin)

    def astray(self) -> float:
        wrong = np.abs(self.loads - np.clip(self.loads, self.low, self.high))
        return float(wrong.sum() / self.demand.sum())

    def estimate(self) -> float:
        held = np.where(self.prices > 0, self.high, self.low)
        return float((self.least * self.demand).sum() - (self.prices * held).sum())
