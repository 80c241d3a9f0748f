"""The bound for free centers: Σ dλ, less k times the largest value of any position.

This is column generation, with a spatial branch and bound as its pricing (big square, small square:
Hansen, Peeters, Richard and Thisse, 1985). The ascent steps on listed sites. A proof halves cells
until none can hold a much better position than the best seen, and those that beat the sites join.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.spatial import cKDTree

from .. import margins
from ..base.arrays import Floats, Ints, least_in_group
from ..metrics.coordinates import Coordinates
from ..tuning import bounds as tuning
from .capacity_prices import best_prices
from .dual_ascent import Ascent
from .lagrangian import Relaxation
from .site_cells import corner_signs, most_in_cells


class ContinuousAscent(Ascent):
    is_listed = False

    def prove(self, roughly: bool = False) -> float:
        self._value(self.working)
        return self._everywhere()[0]

    def evaluate(self, fully: bool) -> float:
        estimate = super().evaluate(fully=False)
        if not fully:
            return estimate
        bound, found = self._everywhere()
        self._add_sites(*found)
        super().evaluate(fully=False)
        return bound

    def _everywhere(self) -> tuple[float, list[Any]]:
        """The bound; and the positions that would open, with near sites, prices and values."""
        relaxation, problem = self.relaxation, self.relaxation.problem
        metric = cast(Coordinates, problem.metric)
        # A center outside the clients' box would be nearer to all of them on its border.
        low, high = metric.sites.min(axis=0), metric.sites.max(axis=0)  # each client is a site
        middle, half = (low + high)[None] / 2, (high - low) / 2
        rounding = margins.COORDINATE * np.spacing(np.abs(low) + np.abs(high))
        tree, top = cKDTree(metric.sites[self.working]), self.value[self.working].max()
        most = -np.inf  # no position in a cell that was not halved has a larger value
        slack = max(self.slack, 0.002 * self.initial.cluster_cost)
        if problem.openings.free:  # an error counts for more centers than are likely
            slack /= 3
        found, left, dearest = [], tuning.FREE_CELLS * relaxation.likely_k, 0.0
        for depth in range(tuning.FREE_DEPTH):
            near = self.working[tree.query(middle)[1]]
            price, value, upper = self._value_cells(middle, half + depth * rounding, near)
            found.append([column[value > self.cutoff] for column in (middle, near, price, value)])
            top, dearest = max(top, value.max()), max(dearest, np.abs(price).max())
            halved = half >= half.max() / 2
            steps = np.unique(corner_signs(len(half)) * halved, axis=0) * half / 2
            open_cells = upper > top + slack
            left -= len(steps) * open_cells.sum()
            open_cells &= left > 0 and depth < tuning.FREE_DEPTH - 1 and half.any()
            most = max(most, upper[~open_cells].max(initial=-np.inf))
            if not open_cells.any():
                break
            middle = (middle[open_cells, None] + steps).reshape(-1, len(half))
            half = np.where(halved, half / 2, half)
        best = self.sites[:1], np.array([most])
        bound = relaxation.bound(self.multipliers, *best, dearest) - self.cuts.constant()
        return relaxation.scaled(bound, *best), [np.concatenate(column) for column in zip(*found)]

    def _value_cells(self, middle: Floats, half: Floats, near: Ints) -> tuple[Floats, ...]:
        """Each cell's price, its middle's value and its largest, starting from a site `near` it."""
        relaxation, multipliers, cuts = self.relaxation, self.multipliers, self.cuts.at(near)
        bonus, room = relaxation.bonus(near, cuts), relaxation.high[near]
        start, cutoff = (room, self.price[near], self.scale[near]), self.cutoff - bonus
        found = best_prices(relaxation, middle, multipliers, cuts, start, cutoff, self.slack / 2)
        half = np.broadcast_to(half, middle.shape)
        upper = most_in_cells(relaxation, middle, half, multipliers, cuts, found.price, room)
        return found.price, found.value + bonus, upper - relaxation.problem.openings.costs_at(near)

    def _add_sites(self, positions: Floats, near: Ints, price: Floats, value: Floats) -> None:
        """The best of each neighbourhood become sites, the most valuable first."""
        if len(value) == 0:
            return
        old, problem = self.relaxation, self.relaxation.problem
        metric = cast(Coordinates, problem.metric)
        best = least_in_group(near, -value)
        best = best[np.argsort(-value[best])[: tuning.NEW_SITES * old.likely_k]]
        count = metric.n_sites
        metric = metric.with_sites(np.vstack((metric.sites, metric.project(positions[best]))))
        loads = replace(problem.loads, high=np.full(metric.n_sites, problem.loads.high[0]))
        problem = problem.with_loads(loads).with_pairs(metric=metric)
        self.relaxation = Relaxation(problem, old.start, old.control, dispersion=old.dispersion)
        self.relaxation.unserved = old.unserved
        new = np.arange(count, metric.n_sites)
        new = new[self.relaxation.copies[new] > 0]
        self.sites, self.working = np.append(self.sites, new), np.append(self.working, new)
        self.price = np.append(self.price, price[best])
        self.opening = np.pad(self.opening, (0, len(best)))
        like = np.append(np.arange(count), near[best])
        self.value, self.scale = self.value[like], self.scale[like]
        self.anchor, self.cuts = self.anchor[like], self.cuts.at(like)
        self._cells.clear()
