"""The smoothed choice of sites: each opens by a logistic function of its value.

That maximizes Σ vy plus τ times the entropy of y, where the openings y add up to k. A quota, and
each node of the branch and bound, add constraints `rows @ y <= limits`. Each has its dual.
"""

from __future__ import annotations

import copy

import numpy as np

from .. import margins
from ..base.arrays import Floats, Ints
from ..model.problem import Problem
from .lagrangian import Relaxation


class SoftOpening:
    def __init__(self, problem: Problem) -> None:
        kinds = problem.openings.by_kind(np.arange(problem.metric.n_sites)) * problem.quota_binds
        # (constraints, sites): 1 or -1 in a region, else 0
        self.rows: Floats = np.array([own for own, _ in kinds], dtype=float)
        self.limits: Floats = np.array([seats for _, seats in kinds], dtype=float)
        self.duals: Floats = np.zeros(len(kinds))
        self.threshold = 0.0  # the value at which a site was last half open

    def constrained(self, row: Floats, limit: float) -> SoftOpening:
        other = copy.copy(self)
        other.rows, other.limits = np.array([*self.rows, row]), np.append(self.limits, limit)
        other.duals = np.append(self.duals, 0.0)
        return other

    def net(self, sites: Ints, values: Floats) -> Floats:
        """The sites' values, less the constraints' duals."""
        return values - self.duals @ self.rows[:, sites] if len(self.duals) else values

    def constant(self) -> float:
        """What the relaxed constraints take off the bound, with its rounding error."""
        return float(self.duals @ (self.limits + margins.SUM * self.rows.shape[-1]))

    def openings(self, relaxation: Relaxation, sites: Ints, values: Floats, tau: float) -> Floats:
        """The openings, after two of Newton's steps on the constraints' duals."""
        opening = self._logistic(relaxation, sites, self.net(sites, values), tau)
        for _ in range(2 if len(self.duals) else 0):
            rows, slopes = self.rows[:, sites], opening * (1 - opening / relaxation.useful[sites])
            inside = np.abs(rows) @ slopes
            # Where the number of centers is held, what one region loses the others must take.
            held = self.threshold != 0 or not relaxation.problem.openings.free
            curvature = inside * (1 - held * inside / (slopes.sum() + 1e-9)) * len(rows) ** 0.5
            step = np.clip((rows @ opening - self.limits) / (curvature + 1e-3), -2, 2)
            self.duals = np.maximum(self.duals + tau * step, 0.0)
            opening = self._logistic(relaxation, sites, values - self.duals @ rows, tau)
        return opening

    def _logistic(self, relaxation: Relaxation, sites: Ints, values: Floats, tau: float) -> Floats:
        """Openings that add up to k, if that many sites gain or must open."""
        problem, required = relaxation.problem, relaxation.problem.is_required[sites]
        optional, copies = values[~required], relaxation.useful[sites[~required]]
        left, opening = problem.k - int(required.sum()), required.astype(float)
        if left == 0:
            return opening

        def at(threshold: float) -> Floats:
            return 0.5 + 0.5 * np.tanh((optional - threshold) / (2 * tau))

        threshold, binds = -np.inf, problem.openings.fewest == problem.k
        if problem.openings.free:  # the sites that gain open, unless they are too many or too few
            opening[~required] = copies * at(0.0)
            if relaxation.fewest <= opening.sum() <= problem.k:
                self.threshold = 0.0
                return opening
            left -= (problem.k - relaxation.fewest) * (opening.sum() < relaxation.fewest)
            binds = True
        if left < copies.sum():  # Newton's method, from the last threshold
            last = np.partition(np.repeat(optional, copies), -left)[-left]
            threshold = min(max(self.threshold, last - 6 * tau), last + 12 * tau)
            for _ in range(30):
                shares = at(threshold)
                excess, slope = copies @ shares - left, copies @ (shares * (1 - shares))
                threshold += tau * min(2.0, max(-2.0, excess / max(slope, 1e-9)))
                if abs(excess) < 0.05:
                    break
            self.threshold = threshold
        binds |= threshold >= 0
        shares = copies * at(threshold if binds else 0.0)
        opening[~required] = shares * (left / shares.sum() if binds and threshold > -np.inf else 1)
        return opening
