"""The bound for free centers: the worths' sum, less k times the most that any position gains.

The ascent climbs on listed sites. A proof then halves cells of space until none can hold a position
that gains much more than the best one seen, and the positions that beat the sites join them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Floats, Ints, least_in_group
from ..metrics.coordinates import Coordinates
from .capacity_prices import PriceSearch
from .dual_ascent import Ascent
from .lagrangian import Relaxation
from .site_cells import corner_signs, gains_in_cells

CELLS = 4000  # for each center, in one proof
NEW_SITES = 12  # for each center, after one proof
DEPTH = 40


class AscentAnywhere(Ascent):
    is_listed = False

    def prove(self, roughly: bool = False) -> float:
        self._survey(self.watched)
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
        """The bound; and the positions that would open, with their prices and values."""
        relaxation, problem = self.relaxation, self.relaxation.problem
        metric = cast(Coordinates, problem.metric)
        # A center outside the clients' box would be nearer to all of them on its border.
        low, high = metric.sites.min(axis=0), metric.sites.max(axis=0)  # each client is a site
        middle, half = (low + high)[None] / 2, (high - low) / 2
        tree, top = cKDTree(metric.sites[self.watched]), self.value[self.watched].max()
        most = -np.inf  # no position in a cell that was not halved has a larger value
        slack = max(self.slack, 0.002 * self.cluster_cost)
        if problem.openings.free:  # an error counts for more centers than are likely
            slack /= 3
        found, left, dearest = [], CELLS * relaxation.likely_k, 0.0
        for depth in range(DEPTH):
            near = self.watched[tree.query(middle)[1]]
            price, value = self._priced(middle, near)
            rounding = 4 * depth * np.spacing(np.abs(low) + np.abs(high))
            upper = self._at_most(middle, half + rounding, near, price)
            found.append([column[value > self.level] for column in (middle, near, price, value)])
            top, dearest = max(top, value.max()), max(dearest, np.abs(price).max())
            halved = half >= half.max() / 2
            steps = np.unique(corner_signs(len(half)) * halved, axis=0) * half / 2
            open_cells = upper > top + slack
            left -= len(steps) * open_cells.sum()
            open_cells &= left > 0 and depth < DEPTH - 1 and half.any()
            most = max(most, upper[~open_cells].max(initial=-np.inf))
            if not open_cells.any():
                break
            middle = (middle[open_cells, None] + steps).reshape(-1, len(half))
            half = np.where(halved, half / 2, half)
        best = self.sites[:1], np.array([most])
        bound = relaxation.bound(self.worth, *best, dearest) - self.cuts.refund()
        return relaxation.eased(bound, *best), [np.concatenate(column) for column in zip(*found)]

    def _at_most(self, middle: Floats, half: Floats, near: Ints, price: Floats) -> Floats:
        """No position in these cells has a larger value."""
        relaxation, problem = self.relaxation, self.relaxation.problem
        half, cuts = np.broadcast_to(half, middle.shape), self.cuts.at(near)
        gained = gains_in_cells(relaxation, middle, half, self.worth, price, cuts)[1]
        held = problem.loads.binding(relaxation.high[:1], price)
        return gained + (price * held - problem.openings.cost)

    def _priced(self, positions: Floats, near: Ints) -> tuple[Floats, Floats]:
        """A good price for each position, from that of the site `near` it, and its value there."""
        relaxation, cuts = self.relaxation, self.cuts.at(near)
        search = PriceSearch(
            relaxation, relaxation.high[near], self.price[near], self.site_cost[near]
        )
        bonus = relaxation.bonus(near, cuts)
        search.lower(positions, self.worth, cuts, self.slack / 2, self.level - bonus)
        return search.best, search.value + bonus

    def _add_sites(self, positions: Floats, near: Ints, price: Floats, value: Floats) -> None:
        """The best of each neighbourhood become sites, the most valuable first."""
        if len(value) == 0:
            return
        old, problem = self.relaxation, self.relaxation.problem
        metric = cast(Coordinates, problem.metric)
        best = least_in_group(near, -value)
        best = best[np.argsort(-value[best])[: NEW_SITES * old.likely_k]]
        count = metric.n_sites
        metric = metric.with_sites(np.vstack((metric.sites, metric.settle(positions[best]))))
        loads = replace(problem.loads, high=np.full(metric.n_sites, problem.loads.high[0]))
        problem = problem.with_loads(loads).with_pairs(metric=metric)
        self.relaxation = Relaxation(problem, old.start, old.control, scatter=old.scatter)
        self.relaxation.unserved = old.unserved
        new = np.arange(count, metric.n_sites)
        new = new[self.relaxation.copies[new] > 0]
        self.sites, self.watched = np.append(self.sites, new), np.append(self.watched, new)
        self.price = np.append(self.price, price[best])
        self.opening = np.pad(self.opening, (0, len(best)))
        like = np.append(np.arange(count), near[best])
        self.value, self.site_cost = self.value[like], self.site_cost[like]
        self.anchor, self.cuts = self.anchor[like], self.cuts.at(like)
        self.quotas = replace(self.quotas, rows=np.zeros((0, metric.n_sites)))
        self._cells.clear()
