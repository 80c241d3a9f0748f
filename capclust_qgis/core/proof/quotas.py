"""Which sites open, given their values: the k best, softened, within quotas on regions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Bools, Floats, Ints
from ..model.problem import Problem


@dataclass
class Quotas:
    """Constraints `rows @ opening <= limits`, each relaxed with a toll of its own."""

    rows: Floats  # (quotas, sites), of 1 or of -1 in the region and 0 elsewhere
    limits: Floats = field(default_factory=lambda: np.zeros(0))
    tolls: Floats = field(default_factory=lambda: np.zeros(0))
    level: float = 0.0  # the value at which a site was last half open

    def with_one_more(self, row: Floats, limit: float) -> Quotas:
        rows, limits = np.vstack((self.rows, row)), np.append(self.limits, limit)
        return Quotas(rows, limits, np.append(self.tolls, 0.0), self.level)

    def net(self, sites: Ints, values: Floats) -> Floats:
        """The sites' values after the tolls."""
        return values - self.tolls @ self.rows[:, sites] if len(self.tolls) else values

    def refund(self) -> float:
        """What the tolls must give back for the bound to hold, with their rounding error."""
        return float(self.tolls @ self.limits + 1e-12 * self.tolls.sum() * self.rows.shape[1])

    def openings(
        self, problem: Problem, sites: Ints, values: Floats, required: Bools, tau: float
    ) -> Floats:
        """Openings from 0 to 1 that rise with the value. The tolls move towards the quotas."""
        opening = self._shared(problem, self.net(sites, values), required, tau)
        if len(self.tolls):
            rows = self.rows[:, sites]
            for _ in range(2):
                give = opening * (1 - opening)
                inside = np.abs(rows) @ give
                ease = inside * (1 - inside / (give.sum() + 1e-9)) * len(rows) ** 0.5 + 1e-3
                step = np.clip((rows @ opening - self.limits) / ease, -2, 2)
                self.tolls = np.maximum(self.tolls + tau * step, 0.0)
                opening = self._shared(problem, values - self.tolls @ rows, required, tau)
        return opening

    def _shared(self, problem: Problem, values: Floats, required: Bools, tau: float) -> Floats:
        """Openings that add up to k, if that many sites gain or must open."""
        optional, opening = values[~required], required.astype(float)
        left = problem.k - len(values) + len(optional)
        if left == 0:
            return opening

        def at(level: float) -> Floats:
            return 0.5 + 0.5 * np.tanh((optional - level) / (2 * tau))

        level = -np.inf
        if left < len(optional):
            last = np.partition(optional, -left)[-left]
            level = min(max(self.level, last - 6 * tau), last + 12 * tau)
            for _ in range(30):
                shares = at(level)
                excess = shares.sum() - left
                level += tau * min(2.0, max(-2.0, excess / max(shares @ (1 - shares), 1e-9)))
                if abs(excess) < 0.05:
                    break
            self.level = level
        opening[~required] = at(level if problem.openings.fewest == problem.k else max(level, 0.0))
        return opening
