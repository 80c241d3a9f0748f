"""Deterministic annealing (Rose, 1998), with a price on each center's load.

A client is shared among its near centers by exp(-(cost + price) / temperature). Each step moves the
prices by Sinkhorn's rule and the centers by Weiszfeld's, while the temperature falls. Loads are
then smooth, so no flow is needed, and centers move to where room is short. Cooper's alternation
undoes a start's long chains of displaced clients only slowly, and sticks. It needs coordinates.
"""

from __future__ import annotations

from typing import NamedTuple, cast

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Centers, Floats, Ints, firsts, totals
from ..base.control import Control
from ..metrics.coordinates import Coordinates
from ..model.loads import binding
from ..model.problem import Problem
from ..model.solution import Solution
from ..tuning import heuristics as tuning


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


def can_anneal(problem: Problem, pool: Ints) -> bool:
    """Whether a center could stand almost anywhere, at a site of `pool`, and serve anyone."""
    high, metric, k = problem.loads.high[pool], problem.metric, problem.likely_k
    if not (isinstance(metric, Coordinates) and problem.pairs.complete and k > 1):
        return False
    if problem.multi_amount:  # it knows one price for each center
        return False
    if problem.pairs.power > 2:  # the few farthest clients then set the cost, unseen when smoothed
        return False
    if np.max(problem.openings.cost) > tuning.ALIKE_OPENING_COSTS * np.min(problem.openings.cost):
        return False
    roomy = not problem.at_sites or len(pool) >= 3 * k
    return roomy and high.min() == high.max() and 0 < problem.total <= problem.k * high[0]


def annealed(problem: Problem, centers: Centers, pool: Ints, control: Control) -> Start | None:
    """Better centers, from `pool` unless they are free, and their prices; or None if it fails."""
    k, (low, high) = len(centers), problem.bands(centers)
    offsets = cast(Coordinates, problem.metric).clients.size * tuning.SHARING_CENTERS
    wanted = np.clip(15 * np.sqrt(k), *tuning.ANNEALING_STEPS)
    steps = int(min(wanted, tuning.ANNEALING_WORK / offsets))
    fits = low.sum() <= problem.total <= high.sum()
    if steps < 3 * tuning.RELISTING or k < 2 or not fits:
        return None
    state, started = _State(problem, centers), control.elapsed
    for step, temperature in enumerate(np.geomspace(tuning.HOT, tuning.COLD, steps)):
        if step % tuning.RELISTING == 0:
            if step >= 3 * tuning.RELISTING and control.remaining < control.elapsed - started:
                break
            if not state.relist():
                return None
        control.spend(offsets)
        state.step(temperature)
    placed = nearest_sites(problem, state.positions(), centers, pool)
    if placed is None or not state.misplaced() <= tuning.MOST_MISPLACED:
        return None
    return Start(placed, state.prices * state.unit, state.estimate() * state.unit)


def annealed_in(cells: Cells, solution: Solution, control: Control) -> tuple[Floats, Floats]:
    """The positions and prices after a short annealing, in which no load leaves its cell."""
    problem, centers = solution.problem, solution.centers
    state = _State(problem, centers)
    temperatures = np.geomspace(tuning.CELL_HOT, tuning.COLD, tuning.CELL_STEPS)
    for step, temperature in enumerate(temperatures):
        if step % (tuning.CELL_STEPS // 2) == 0 and not state.relist(cells):
            break
        control.spend(state.points.size * tuning.SHARING_CENTERS)
        state.step(temperature)
    return state.positions(), state.prices * state.unit


def nearest_sites(
    problem: Problem, positions: Floats, centers: Centers, pool: Ints
) -> Centers | None:
    """`centers`, moved to distinct sites of `pool` near these positions, if there are any."""
    if not problem.at_sites:
        return positions
    metric, fixed = cast(Coordinates, problem.metric), problem.is_required[centers]
    pool = pool[~problem.is_required[pool]]
    pool = pool[firsts(metric.coincident_sites(pool))]  # a k-d tree degenerates on a pile
    if len(pool) < max(2, len(centers)):
        return None
    away, near = cKDTree(metric.sites[pool]).query(positions, min(tuning.SNAP_SITES, len(pool)))
    moved, taken = centers.copy(), set()
    for at in np.flatnonzero(~fixed)[np.argsort(away[~fixed, 0], kind="stable")]:
        site = next((site for site in near[at].tolist() if site not in taken), None)
        if site is None:
            return None
        moved[at] = pool[site]
        taken.add(site)
    return moved


class _State:
    """Distances are straight, in parts of the map's extent. Arrays of pairs are (near, clients)."""

    def __init__(self, problem: Problem, centers: Centers) -> None:
        self.metric = metric = cast(Coordinates, problem.metric)
        self.k, self.power, self.demand = len(centers), problem.pairs.power, problem.demand
        self.low, self.high = (limit[:, 0] for limit in problem.bands(centers))
        self.origin, self.extent = metric.clients[0], metric.extent() or 1.0
        self.points = np.ascontiguousarray(((metric.clients - self.origin) / self.extent).T)
        self.at = np.ascontiguousarray(((metric.positions(centers) - self.origin) / self.extent).T)
        dearest = problem.pairs.rate.max() or 1.0
        self.rate = np.maximum(problem.pairs.rate / dearest, 1e-12)
        self.unit = dearest * self.extent**self.power  # of costs
        self.pace = ~problem.must_stay(centers) * tuning.PACE
        self.prices, self.speed = np.zeros(self.k), np.zeros(self.k)

    def relist(self, cells: Cells | None = None) -> bool:
        """Finds each client's near centers, and the scale of costs there. False if it is 0."""
        k, demand, count = self.k, self.demand, tuning.SHARING_CENTERS
        if cells is None:
            distances, near = cKDTree(self.at.T).query(self.points.T, min(count, k))
        else:
            distances, near = cells.nearest(self.points.T, self.at.T, count)
        self.near = np.ascontiguousarray(near.T)
        two, reach = self.near[:2].ravel(), (distances[:, :2] ** self.power).mean(axis=1)
        paid, mass = np.tile(reach * self.rate * demand, 2), np.tile(demand, 2)
        scale = totals(two, paid, k)
        scale += 1e-4 * np.median(scale)  # a mean would let one far outlier heat the whole map
        self.scale = scale / (totals(two, mass, k) + 1e-2 * mass.sum() / k)  # (centers,)
        self.local = self.scale[self.near[:2]].mean(axis=0)  # (clients,)
        return bool(self.scale.min() > 1e-100)

    def _sums(self, values: Floats) -> Floats:
        return totals(self.near.ravel(), values.ravel(), self.k)

    def step(self, temperature: float) -> None:
        offsets = self.points[:, None] - self.at.take(self.near, axis=1)
        squares = np.einsum("dmn,dmn->mn", offsets, offsets)
        values = squares ** (self.power / 2) * self.rate + self.prices.take(self.near)
        self.least = values.min(axis=0)
        odds = np.maximum((self.least - values) / (temperature * self.local), -30.0)
        odds = np.exp(odds.astype(np.float32))
        shares = odds * (self.demand / odds.sum(axis=0))
        self.loads = self._sums(shares) + 1e-9
        response = self._sums(shares / self.local) + 1e-9 / self.scale
        self._reprice(temperature * self.loads / response)
        pull = shares * self.rate
        if self.power != 2:  # Weiszfeld's weights, kept finite for a client at the center
            squares += 0.01 * (self.local / self.rate) ** (2 / self.power)
            pull *= np.sqrt(squares) ** (self.power - 2)
        pace = self.pace / (self._sums(pull) + 1e-300)
        for axis, offset in zip(self.at, offsets):
            axis += pace * self._sums(pull * offset)

    def _reprice(self, stride: Floats) -> None:
        """Sinkhorn's step, with inertia. A `stride` changes a load about e-fold."""
        ahead = self.prices + tuning.INERTIA * self.speed

        def holding(load: Floats) -> Floats:
            return ahead + stride * np.clip(
                np.log(self.loads / np.maximum(load, 1e-100)), -1.0, 1.0
            )

        prices = np.maximum(holding(self.high), 0.0)
        if self.low.any():
            prices += np.minimum(holding(self.low), 0.0)
        speed = np.clip(prices - self.prices, -stride / 2, stride / 2)
        self.prices, self.speed = prices, np.where((prices - ahead) * speed < 0, 0.0, speed)

    def positions(self) -> Floats:
        return self.metric.project(self.at.T * self.extent + self.origin)

    def misplaced(self) -> float:
        wrong = np.abs(self.loads - np.clip(self.loads, self.low, self.high))
        return float(wrong.sum() / self.demand.sum())

    def estimate(self) -> float:
        held = binding(self.low, self.high, self.prices)
        return float((self.least * self.demand).sum() - (self.prices * held).sum())
