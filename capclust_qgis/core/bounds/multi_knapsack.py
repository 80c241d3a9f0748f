"""What sites gain from clients that bring two amounts: knapsacks with two limits.

At any two prices, the price of a site's loads plus what clients gain beyond the prices is at least
its value. `surveyed` works that out over all clients, and alone proves anything. `Baskets` looks
for good prices on short lists, where a blur makes the values smooth.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..assignment.multi_transport import mean_loads, priced_tiles
from ..base.arrays import NONE, Floats, Ints, stable_order
from ..base.control import Control
from ..model.problem import Problem

CORNER = 0.001  # what the rounded corner of a band may cost, as a part of a cluster's cost


def _bands(problem: Problem, sites: Ints) -> tuple[Floats, Floats]:
    """(2, sites) the middle and half the width, in mean loads."""
    low, high = (limit.T / mean_loads(problem) for limit in problem.bands(sites))
    return (high + low) / 2, np.maximum(high - low, 0.0) / 2


def surveyed(
    problem: Problem, sites: Ints, worth: Floats, prices: Floats, control: Control
) -> Floats:
    """(sites,) never below the values, whatever the (2, sites) prices are."""
    middle, half = _bands(problem, sites)
    values = (middle * prices + half * np.abs(prices)).sum(axis=0)
    values += 1e-12 * problem.k * np.abs(prices).sum(axis=0)  # far more than floats can lose
    terms = np.vstack((worth, problem.amounts.T / mean_loads(problem))).T
    rates = np.vstack((np.ones(len(sites)), -prices))
    for clients, columns, costs in priced_tiles(problem, sites, prices, worth):
        control.spend(costs.size)
        gains = np.subtract(terms[clients] @ rates[:, columns], costs, out=costs)
        values[columns] += np.maximum(gains, 0.0, out=gains).sum(axis=0)
    return values


class Valued(NamedTuple):
    prices: Floats  # (2, sites)
    value: Floats  # (sites,) blurred
    step: Floats  # (2, sites) Newton's, for the prices
    hope: Floats  # (sites,) what that step should save
    inverse: Floats  # (2, 2, sites) of the value's curvature in the prices
    taken: Floats  # (pairs,) from 0 to 1


class Box(NamedTuple):
    """The prices for which some sites' lists hold."""

    prices: Floats  # (2, sites) in its middle
    radius: Floats  # (sites,)
    scale: Floats  # (sites,) what a cluster costs nearby


class Baskets:
    """The clients that each site takes at any prices in its box: by degrees, over their `blur`."""

    def __init__(
        self, problem: Problem, sites: Ints, worth: Floats, blur: Floats, box: Box, control: Control
    ) -> None:
        self.sites, self.box, self.control, self.n = sites, box, control, problem.n
        self.middle, self.half = _bands(problem, sites)
        self.corner = CORNER * box.scale / np.maximum(self.half, 0.02)
        self.amounts = first, second = problem.amounts.T / mean_loads(problem)
        self.terms = np.column_stack((first, second))
        self.squares = np.column_stack((first * first, first * second, second * second))
        upper, lowest = worth + blur / 2, box.prices - box.radius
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
        self.client = client.astype(np.int32)
        self.ends = np.append(0, np.cumsum(self.counts)).astype(np.int32)
        self.width = blur.take(client)
        # In blurs: what a pair gains with no prices, from its first degree on, and what it brings.
        self.gain = (upper.take(client) - cost[order]) / self.width
        self.brought = (self.amounts / blur).take(client, axis=1)
        self.blur = blur

    def matrix(self, values: Floats) -> csr_matrix:
        """(sites, clients)"""
        return csr_matrix((values, self.client, self.ends), (len(self.sites), self.n))

    def slopes(self, taken: Floats) -> csr_matrix:
        """How much more of each client a site takes, as the client's worth rises."""
        return self.matrix(((taken > 0) & (taken < 1)) / self.width)

    def valued(self, steps: int) -> Valued:
        """After some `steps` of Newton's method."""
        middle, radius, _ = self.box
        best, length = self._at(middle), np.ones(len(self.sites))
        for _ in range(steps):
            prices = np.clip(best.prices + length * best.step, middle - radius, middle + radius)
            found = self._at(prices)
            fell = found.value <= best.value
            length = np.where(fell, np.minimum(2 * length, 1.0), length / 4)
            taken = np.where(np.repeat(fell, self.counts), found.taken, best.taken)
            kept = [np.where(fell, new, old) for new, old in zip(found[:-1], best)]
            best = Valued._make([*kept, taken])
        return best

    def _at(self, prices: Floats) -> Valued:
        self.control.spend(3 * len(self.gain))
        gain = self.gain - np.repeat(prices[0], self.counts) * self.brought[0]
        gain -= np.repeat(prices[1], self.counts) * self.brought[1]
        taken = np.clip(gain, 0.0, 1.0)
        size = np.hypot(prices, self.corner)
        value = self.matrix((gain - taken / 2) * taken) @ self.blur
        value += (self.middle * prices + self.half * size).sum(axis=0)
        over = (self.matrix(taken) @ self.terms).T - self.middle - self.half * prices / size
        a, b, c = (self.slopes(taken) @ self.squares).T
        # Towards the corner of its band a price goes in one step, and no further.
        bend = self.half / size * np.where(over * prices < 0, 1.0, (self.corner / size) ** 2)
        damping = (np.abs(over).sum(axis=0) + 0.01) / (4 * self.box.radius) + 1e-9 * (a + c)
        a, c = a + bend[0] + damping, c + bend[1] + damping
        inverse = np.array([[c, -b], [-b, a]]) / (a * c - b * b)
        step = (inverse * over).sum(axis=1)
        return Valued(prices, value, step, (step * over).sum(axis=0) / 2, inverse, taken)
