"""What the run for one number of centers hands on to the run for another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Centers
from ..bounds.prover import COLD, WarmStart
from ..heuristics.greedy_opening import GreedyOpening
from ..model.problem import Problem
from ..model.sites import site_pool
from ..search.search import Search
from ..tuning import jobs as tuning


@dataclass
class WarmStarts:
    """Between runs that differ only in k. None of them polishes once its ε is proven."""

    same_limits: bool  # what a center may hold does not depend on k
    centers: Centers | None = None
    bound: WarmStart = COLD

    @property
    def terms(self) -> dict[str, Any]:
        warm = self.bound if self.same_limits else WarmStart(self.bound[0])
        return {"warm": warm} | ({} if self.centers is None else {"restarts": tuning.RESTARTS})

    def start(self, problem: Problem, seed: int) -> Centers | None:
        """The last centers with as many more as k allows, unless most would be new."""
        if self.centers is None or not problem.k / 2 <= len(self.centers) <= problem.k:
            return None
        rng, more = np.random.default_rng(seed), problem.k - len(self.centers)
        sites = site_pool(problem, rng)
        sites = sites.spare(problem, self.centers) if problem.at_sites else sites
        paid = problem.pairs.costs(problem.pairs.rate, problem.metric.nearest_of(self.centers)[1])
        paid = np.minimum(paid, problem.penalty) * problem.bulk * problem.counted
        added = GreedyOpening(problem, sites, paid, more, rng).best(more)
        return np.concatenate((self.centers, added)) if len(added) == more else None

    def take_from(self, search: Search) -> None:
        learned = search.prover.learned(search.best)
        self.centers = search.best.centers
        self.bound = WarmStart._make(new or old for new, old in zip(learned, self.bound))
