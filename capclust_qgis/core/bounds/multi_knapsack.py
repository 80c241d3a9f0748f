"""A site's subproblem with several amounts: the LP of a multidimensional knapsack, by its dual.

With multipliers λ for the clients, and any prices u for its amounts, site j gains at most

    Σ_i max(0, λ_i - c_ij - Σ_r u_r a_ir) + Σ_r max(u_r low_jr, u_r high_jr).

`site_values` works that out over all clients, and alone proves anything. `MultiKnapsacks` looks for
good prices by Newton's method on short lists, with max(0, ·) smoothed to a parabola around 0.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from .. import margins
from ..assignment.multi_newton import Bands
from ..assignment.multi_transport import priced_tiles, scaled_amounts
from ..base.arrays import NONE, Floats, Ints, stable_order
from ..base.control import Control
from ..model.problem import Problem
from ..tuning import amounts as tuning


def site_values(
    problem: Problem,
    sites: Ints,
    bands: Bands,
    multipliers: Floats,
    prices: Floats,
    control: Control,
) -> Floats:
    """(sites,) never below what they gain, whatever the (amounts, sites) prices are."""
    values = bands.support(prices)
    values += margins.SUM * problem.k * np.abs(prices).sum(axis=0)
    terms = np.vstack((multipliers, scaled_amounts(problem))).T
    rates = np.vstack((np.ones(len(sites)), -prices))
    for clients, columns, costs in priced_tiles(problem, sites, prices, multipliers):
        control.spend(costs.size)
        gains = np.subtract(terms[clients] @ rates[:, columns], costs, out=costs)
        values[columns] += np.maximum(gains, 0.0, out=gains).sum(axis=0)
    return values


class Iterate(NamedTuple):
    prices: Floats  # (amounts, sites)
    value: Floats  # (sites,) smoothed
    step: Floats  # (amounts, sites) Newton's, for the prices
    decrement: Floats  # (sites,) what that step should save
    inverse: Floats  # (amounts, amounts, sites) of the value's Hessian in the prices
    taken: Floats  # (pairs,) from 0 to 1


class TrustRegion(NamedTuple):
    """The prices for which the lists of some sites hold."""

    sites: Ints
    bands: Bands
    prices: Floats  # (amounts, sites) in its middle
    radius: Floats  # (sites,)
    scale: Floats  # (sites,) what a cluster costs nearby


class MultiKnapsacks:
    """The clients that sites take at any prices in `region`: by degrees, over their `width`."""

    def __init__(
        self,
        problem: Problem,
        region: TrustRegion,
        multipliers: Floats,
        width: Floats,
        control: Control,
    ) -> None:
        self.region, self.width, self.control, sites = region, width, control, region.sites
        self.bands, self.amounts = region.bands, scaled_amounts(problem)
        self.kink = self.bands.kink(tuning.KNAPSACK_KINK * region.scale)
        self.terms = np.ascontiguousarray(self.amounts.T)
        self.products = (self.terms[:, :, None] * self.terms[:, None]).reshape(problem.n, -1)
        upper, lowest = multipliers + width / 2, region.prices - region.radius
        found: list[tuple[Ints, Ints, Floats]] = [(NONE, NONE, np.zeros(0))]
        for clients, columns, costs in priced_tiles(problem, sites, lowest, upper):
            control.spend(costs.size)
            paid = self.terms[clients] @ lowest[:, columns]
            paid += costs
            at = np.flatnonzero(paid < upper[clients, None])
            row, column = np.divmod(at, max(1, len(columns)))
            found.append((columns[column], clients[row], costs.take(at)))
        owner, client, cost = map(np.concatenate, zip(*found))
        order = stable_order(owner, len(sites))
        self.counts, client = np.bincount(owner, minlength=len(sites)), client[order]
        self.pattern = client.astype(np.int32), np.append(0, self.counts.cumsum()).astype(np.int32)
        self.pair_width = width.take(client)
        # In widths: what a pair gains with no prices, from its first degree on, and what it brings.
        self.gain = (upper.take(client) - cost[order]) / self.pair_width
        self.brought = (self.amounts / width).take(client, axis=1)

    def matrix(self, values: Floats) -> csr_matrix:
        """(sites, clients)"""
        return csr_matrix((values, *self.pattern), (len(self.counts), len(self.width)))

    def slopes(self, taken: Floats) -> csr_matrix:
        """How much more of each client a site takes, as the client's multiplier rises."""
        return self.matrix(((taken > 0) & (taken < 1)) / self.pair_width)

    def minimised(self, steps: int) -> Iterate:
        middle, radius = self.region.prices, self.region.radius
        best, length = self._at(middle), np.ones(len(radius))
        for _ in range(steps):
            prices = np.clip(best.prices + length * best.step, middle - radius, middle + radius)
            found = self._at(prices)
            fell = found.value <= best.value
            length = np.where(fell, np.minimum(2 * length, 1.0), length / 4)
            taken = np.where(np.repeat(fell, self.counts), found.taken, best.taken)
            kept = [np.where(fell, new, old) for new, old in zip(found[:-1], best)]
            best = Iterate._make([*kept, taken])
        return best

    def _at(self, prices: Floats) -> Iterate:
        m, gain, (middle, half) = len(prices), self.gain.copy(), self.bands
        self.control.spend((m + 1) * len(gain))
        for price, brought in zip(prices, self.brought):
            gain -= np.repeat(price, self.counts) * brought
        taken, size = np.clip(gain, 0.0, 1.0), np.hypot(prices, self.kink)
        value = self.matrix((gain - taken / 2) * taken) @ self.width
        value += self.bands.support(prices, self.kink)
        over = (self.matrix(taken) @ self.terms).T - middle - half * prices / size
        hessian = self.slopes(taken) @ self.products  # (sites, m × m)
        diagonal = hessian[:, :: m + 1].T
        # Towards the kink of its band a price goes in one step, and no further.
        bend = half / size * np.where(over * prices < 0, 1.0, (self.kink / size) ** 2)
        damping = (np.abs(over).sum(axis=0) + 0.01) / (4 * self.region.radius)
        diagonal += bend + damping + 1e-9 * diagonal.sum(axis=0)
        inverse = np.linalg.inv(hessian.reshape(-1, m, m)).T
        step = (inverse * over).sum(axis=1)
        return Iterate(prices, value, step, (step * over).sum(axis=0) / 2, inverse, taken)
