"""Prices for two amounts at each center, by Newton's method on blurred borders.

A row pays its cost at a center and a price for each of its amounts, and is shared among its options
by what it pays there. The prices that keep every load within its bands maximise a concave function.
Independent problems may share the arrays, as *blocks*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix
from scipy.sparse.linalg import splu

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control

SHARED = 1e-3  # a smaller share of a row is left out of the curvature
EDGE = 0.01  # what the rounded corners of a band may cost, as a part of the blur
DENSE = 120  # prices: with no more, a dense solver is quicker
TRIES = 6  # lengths of a step


class Rows(NamedTuple):
    """Amounts are in parts of a mean load. Center len(low) stands for going unserved."""

    center: Ints  # (options, rows)
    cost: Floats  # (options, rows) for the whole row; one is finite
    amounts: Floats  # (2, rows)
    scale: Floats  # (rows,) what a blur of 1 is worth
    block: Ints  # (rows,)


class Bands(NamedTuple):
    low: Floats  # (2, centers)
    high: Floats  # (2, centers)
    scale: Floats  # (centers,) about what a cluster costs
    block: Ints  # (centers,)
    limit: float  # no price is larger in size, even if the bands cannot be kept


class Blur:
    def __init__(self, rows: Rows, bands: Bands, prices: Floats, control: Control) -> None:
        self.rows, self.bands, self.prices, self.control = rows, bands, prices, control
        self.blocks = int(bands.block.max()) + 1
        self.middle, self.half = (bands.high + bands.low) / 2, (bands.high - bands.low) / 2
        self.radius = np.ones(self.blocks)  # of a step, in clusters' costs
        self.side = np.zeros_like(prices)  # where in its band a load should be, from -1 to 1

    def paid(self, prices: Floats) -> Floats:
        """(options, rows)"""
        paid = self.rows.cost.copy()
        for price, amount in zip(prices, self.rows.amounts):
            paid += np.append(price, 0.0).take(self.rows.center) * amount
        return paid

    def bounds(self) -> Floats:
        """(blocks,) no assignment to the options costs less, within the bands."""
        held = (self.middle * self.prices + self.half * np.abs(self.prices)).sum(axis=0)
        paid = totals(self.rows.block, self.paid(self.prices).min(axis=0), self.blocks)
        return paid - totals(self.bands.block, held, self.blocks)

    def settle(self, blur: float, steps: int, tolerance: float) -> bool:
        """Returns whether every load got within `tolerance` of where its price wants it.

        It is done too once the prices prove that the bands cannot be kept.
        """
        self._heat = blur * self.rows.scale
        self._corner = EDGE * blur * self.bands.scale / np.maximum(self.half, 0.02)
        self.value, self.shares = self._evaluated(self.prices)
        for step in range(steps + 1):
            size = np.hypot(self.prices, self._corner)
            wrong = self._loads() - self.middle - self.half * self.prices / size
            wrong[(np.abs(self.prices) >= self.bands.limit) & (wrong * self.prices > 0)] = 0.0
            wrong[:, (self.value > self.bands.limit / 2)[self.bands.block]] = 0.0
            if np.abs(wrong).max() <= tolerance:
                return True
            if step < steps:
                self._advance(wrong, size)
        return False

    def _evaluated(self, prices: Floats) -> tuple[Floats, Floats]:
        """Each block's value, and the shares."""
        self.control.spend(2 * self.rows.cost.size)
        odds = self.paid(prices)
        least = odds.min(axis=0)
        odds -= least
        odds /= -self._heat
        np.exp(np.maximum(odds, -40.0, out=odds), out=odds)
        sums = odds.sum(axis=0)
        odds /= sums
        held = (self.middle * prices + self.half * np.hypot(prices, self._corner)).sum(axis=0)
        value = totals(self.rows.block, least - self._heat * np.log(sums), self.blocks)
        return value - totals(self.bands.block, held, self.blocks), odds

    def _loads(self) -> Floats:
        center, count = self.rows.center.ravel(), len(self.bands.block)
        taken = [(self.shares * amount).ravel() for amount in self.rows.amounts]
        return np.array([totals(center, part, count + 1)[:count] for part in taken])

    def _advance(self, wrong: Floats, size: Floats) -> None:
        """One step, as long as each block's value rises.

        A band's corner is too sharp for Newton's method, so the place of the load in its band is a
        variable of its own, as in a primal-dual method.
        """
        block, prices, limit = self.bands.block, self.prices, self.bands.limit
        bend = (1 - self.side * prices / size) / size
        damping = (np.abs(wrong).sum(axis=0) + 1e-4) / (self.radius[block] * self.bands.scale)
        step = self._solved(self.half * bend + damping, wrong)
        self.side = np.clip(prices / size + bend * step, -1.0, 1.0)
        rise = totals(block, (wrong * step).sum(axis=0), self.blocks)
        length, before = np.ones(self.blocks), self.value - 1e-13 * np.abs(self.value)
        for _ in range(TRIES):
            self.prices = np.clip(prices + length[block] * step, -limit, limit)
            self.value, self.shares = self._evaluated(self.prices)
            fell = self.value < before
            if not fell.any():
                break
            top = rise * length / (2 * (rise * length + before - self.value) + 1e-300)
            length = np.where(fell, length * np.clip(top, 0.1, 0.5), length)
        self.radius = np.clip(self.radius * np.where(length == 1, 4.0, length), 1e-3, 1e12)

    def _solved(self, diagonal: Floats, wrong: Floats) -> Floats:
        rows, count = self.rows, len(self.bands.block)
        shared = (self.shares > SHARED) & (self.shares < 1 - SHARED)
        row, option = np.nonzero(shared.T)
        share, center = self.shares[option, row], rows.center[option, row]
        share /= totals(row, share, len(self._heat))[row]  # so that the matrix stays definite
        served = center < count
        row, share, center = row[served], share[served], center[served]
        self.control.spend(40 * len(row) + 100 * count)
        pull = rows.amounts[:, row] / np.sqrt(self._heat[row])
        ends = np.searchsorted(row, np.arange(len(self._heat) + 1))
        entries = (pull * share).T.ravel(), (2 * center[:, None] + [0, 1]).ravel(), 2 * ends
        flows = csr_matrix(entries, shape=(len(self._heat), 2 * count))
        first, second = np.divmod(np.arange(4), 2)
        own = np.array(
            [totals(center, share * pull[a] * pull[b], count) for a, b in zip(first, second)]
        )
        own[::3] += diagonal + 1e-9 * own[::3]
        places = [(2 * np.arange(count) + part[:, None]).ravel() for part in (first, second)]
        matrix = coo_matrix((own.ravel(), places)) - flows.T @ flows
        if 2 * count <= DENSE:
            step = np.linalg.solve(matrix.toarray(), wrong.T.ravel())
        else:
            options = {"SymmetricMode": True}
            factors = splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options=options)
            step = factors.solve(wrong.T.ravel())
        return step.reshape(count, 2).T


def cluster_scales(costs: Floats, weight: Floats, center: Ints, count: int) -> Floats:
    """(centers,) what a unit of weight typically pays, given each row's nearest center and `costs`.

    It is a geometric mean, which no outlier moves much; and 0 if no cost tells anything.
    """
    telling = (costs > 0) & (costs < np.inf) & (weight > 0)
    if not telling.any():
        return np.zeros(count)
    logs = np.log(costs[telling] / weight[telling])
    sums = totals(center[telling], logs, count) + logs.mean() / 2
    return np.exp(sums / (np.bincount(center[telling], minlength=count) + 0.5))
