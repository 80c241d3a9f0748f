"""Which sites open, given their values: the k best, softened, within quotas on regions."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Floats, Ints
from .lagrangian import Relaxation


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

    def openings(self, relaxation: Relaxation, sites: Ints, values: Floats, tau: float) -> Floats:
        """Openings that rise with the value. The tolls move towards the quotas."""
        opening = self._shared(relaxation, sites, self.net(sites, values), tau)
        if len(self.tolls):
            rows = self.rows[:, sites]
            for _ in range(2):
                give = opening * (1 - opening / relaxation.useful[sites])
                inside = np.abs(rows) @ give
                # Where the number of centers is held, what one region loses the others must take.
                held = self.level != 0 or not relaxation.problem.openings.free
                ease = inside * (1 - held * inside / (give.sum() + 1e-9)) * len(rows) ** 0.5 + 1e-3
                step = np.clip((rows @ opening - self.limits) / ease, -2, 2)
                self.tolls = np.maximum(self.tolls + tau * step, 0.0)
                opening = self._shared(relaxation, sites, values - self.tolls @ rows, tau)
        return opening

    def _shared(self, relaxation: Relaxation, sites: Ints, values: Floats, tau: float) -> Floats:
        """Openings that add up to k, if that many sites gain or must open."""
        problem, required = relaxation.problem, relaxation.problem.is_required[sites]
        optional, copies = values[~required], relaxation.useful[sites[~required]]
        left, opening = problem.k - int(required.sum()), required.astype(float)
        if left == 0:
            return opening

        def at(level: float) -> Floats:
            return 0.5 + 0.5 * np.tanh((optional - level) / (2 * tau))

        level, binds = -np.inf, problem.openings.fewest == problem.k
        if problem.openings.free:  # the sites that gain open, unless they are too many or too few
            opening[~required] = copies * at(0.0)
            if relaxation.fewest <= opening.sum() <= problem.k:
                self.level = 0.0
                return opening
            left -= (problem.k - relaxation.fewest) * (opening.sum() < relaxation.fewest)
            binds = True
        if left < copies.sum():
            last = np.partition(np.repeat(optional, copies), -left)[-left]
            level = min(max(self.level, last - 6 * tau), last + 12 * tau)
            for _ in range(30):
                shares = at(level)
                excess, give = copies @ shares - left, copies @ (shares * (1 - shares))
                level += tau * min(2.0, max(-2.0, excess / max(give, 1e-9)))
                if abs(excess) < 0.05:
                    break
            self.level = level
        binds |= level >= 0
        shares = copies * at(level if binds else 0.0)
        opening[~required] = shares * (left / shares.sum() if binds and level > -np.inf else 1.0)
        return opening
