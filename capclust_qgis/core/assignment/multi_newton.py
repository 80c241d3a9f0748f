"""Newton's method on the entropy-smoothed dual of an assignment with several amounts.

Center j has a price u_jr for each amount r, so client i pays c_ij + Σ_r u_jr a_ir there. The dual

    max  Σ_i min_j (c_ij + Σ_r u_jr a_ir) - Σ_jr max(u_jr low_jr, u_jr high_jr)

is made smooth by a soft minimum at some temperature, which shares each client among its centers.
Independent problems may share the arrays, as *blocks*. Amounts are in parts of a mean load.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import bsr_matrix, csr_matrix
from scipy.sparse.linalg import splu

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control
from ..tuning import amounts as tuning


class Bands(NamedTuple):
    """The loads that are allowed."""

    middle: Floats  # (amounts, centers)
    half: Floats  # (amounts, centers) of the width

    @classmethod
    def between(cls, low: Floats, high: Floats) -> Bands:
        return cls((high + low) / 2, np.maximum(high - low, 0.0) / 2)

    def support(self, prices: Floats, kink: Floats | float = 0.0) -> Floats:
        """(centers,) the most that a load in the band costs; smoothed within `kink` of price 0."""
        return (self.middle * prices + self.half * np.hypot(prices, kink)).sum(axis=0)

    def kink(self, cost: Floats) -> Floats:
        """The smoothing that adds about `cost` to the support."""
        return cost / np.maximum(self.half, 0.02)


class Rows(NamedTuple):
    """The clients, with their candidate centers. The center after the last is going unserved."""

    center: Ints  # (candidates, rows)
    cost: Floats  # (candidates, rows) for the whole row; one is finite
    amounts: Floats  # (amounts, rows)
    scale: Floats  # (rows,) the cost that a temperature of 1 stands for
    block: Ints  # (rows,)


class Columns(NamedTuple):
    """The centers."""

    bands: Bands
    scale: Floats  # (centers,) about what a cluster costs
    block: Ints  # (centers,)
    limit: float  # no price is larger in size, even if the bands cannot be kept


class MultiDual:
    """`prices` is (amounts, centers). `maximise` sets each block's `value`, and the `shares`."""

    def __init__(self, rows: Rows, columns: Columns, prices: Floats, control: Control) -> None:
        self.rows, self.columns, self.prices, self.control = rows, columns, prices, control
        self.blocks = int(columns.block.max()) + 1
        self.radius = np.ones(self.blocks)  # of the trust region, in clusters' costs
        self.side = np.zeros_like(prices)  # where in its band a load should be, from -1 to 1

    def paid(self, prices: Floats) -> Floats:
        """(candidates, rows)"""
        paid = self.rows.cost.copy()
        for price, amount in zip(prices, self.rows.amounts):
            paid += np.append(price, 0.0).take(self.rows.center) * amount
        return paid

    def bounds(self) -> Floats:
        """(blocks,) the dual with no smoothing: no assignment to the candidates costs less."""
        return self._dual(self.paid(self.prices).min(axis=0), 0.0)

    def maximise(self, temperature: float, steps: int, tolerance: float) -> bool:
        """Returns whether the gradient, which is each load's error, got within `tolerance`.

        It is done too once the prices prove that the bands cannot be kept.
        """
        bands, scale, block, limit = self.columns
        self._temperature = temperature * self.rows.scale
        self._kink = bands.kink(tuning.ASSIGNMENT_KINK * temperature * scale)
        self._evaluate()
        for step in range(steps + 1):
            size, center = np.hypot(self.prices, self._kink), self.rows.center.ravel()
            taken = ((self.shares * amount).ravel() for amount in self.rows.amounts)
            loads = np.array([totals(center, part, len(block) + 1)[:-1] for part in taken])
            gradient = loads - bands.middle - bands.half * self.prices / size
            gradient[(np.abs(self.prices) >= limit) & (gradient * self.prices > 0)] = 0.0
            gradient[:, (self.value > limit / 2)[block]] = 0.0
            if np.abs(gradient).max() <= tolerance:
                return True
            if step < steps:
                self._step(gradient, size)
        return False

    def _dual(self, paid: Floats, kink: Floats | float) -> Floats:
        bands, _, block, _ = self.columns
        refund = totals(block, bands.support(self.prices, kink), self.blocks)
        return totals(self.rows.block, paid, self.blocks) - refund

    def _evaluate(self) -> None:
        self.control.spend(len(self.prices) * self.rows.cost.size)
        self.shares = odds = self.paid(self.prices)
        least = odds.min(axis=0)
        odds -= least
        odds /= -self._temperature
        np.exp(np.maximum(odds, -40.0, out=odds), out=odds)
        sums = odds.sum(axis=0)
        odds /= sums
        self.value = self._dual(least - self._temperature * np.log(sums), self._kink)

    def _step(self, gradient: Floats, size: Floats) -> None:
        """One damped step, with a line search for each block.

        A band's kink is too sharp for Newton's method, so the place of the load in its band is a
        variable of its own, as in a primal-dual method.
        """
        (bands, scale, block, limit), prices = self.columns, self.prices
        bend = (1 - self.side * prices / size) / size
        damping = (np.abs(gradient).sum(axis=0) + 1e-4) / (self.radius[block] * scale)
        step = self._direction(bands.half * bend + damping, gradient)
        self.side = np.clip(prices / size + bend * step, -1.0, 1.0)
        rise = totals(block, (gradient * step).sum(axis=0), self.blocks)
        length, before = np.ones(self.blocks), self.value - 1e-13 * np.abs(self.value)
        for _ in range(tuning.LINE_SEARCH):
            self.prices = np.clip(prices + length[block] * step, -limit, limit)
            self._evaluate()
            fell = self.value < before
            if not fell.any():
                break
            top = rise * length / (2 * (rise * length + before - self.value) + 1e-300)
            length = np.where(fell, length * np.clip(top, 0.1, 0.5), length)
        self.radius = np.clip(self.radius * np.where(length == 1, 4.0, length), 1e-3, 1e12)

    def _direction(self, diagonal: Floats, gradient: Floats) -> Floats:
        """Solves Newton's system. It has an m × m block for each two centers that share a row."""
        (m, count), n, least = gradient.shape, len(self._temperature), tuning.LEAST_SHARE
        row, candidate = np.nonzero(((self.shares > least) & (self.shares < 1 - least)).T)
        share, center = self.shares[candidate, row], self.rows.center[candidate, row]
        share /= totals(row, share, n)[row]  # so that the matrix stays definite
        served = center < count
        row, share, center = row[served], share[served], center[served]
        self.control.spend(10 * m * m * len(row) + 50 * m * count)
        pull, each = self.rows.amounts[:, row] / np.sqrt(self._temperature[row]), np.arange(m)
        at = (m * center[:, None] + each).ravel(), m * np.searchsorted(row, np.arange(n + 1))
        between = csr_matrix(((pull * share).T.ravel(), *at), shape=(n, m * count))
        own = np.array([[totals(center, share * a * b, count) for a in pull] for b in pull])
        own[each, each] += diagonal + 1e-9 * own[each, each]
        hessian = bsr_matrix((own.T, np.arange(count), np.arange(count + 1))).tocsc()
        hessian -= between.T @ between
        factors = splu(hessian, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        return factors.solve(gradient.T.ravel()).reshape(count, m).T
