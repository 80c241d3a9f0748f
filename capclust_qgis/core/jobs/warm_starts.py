"""What the run for one number of centers hands on to the run for another."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Centers, Ints, rank_in_group
from ..bounds.multiplier_reuse import Lesson, Tangent
from ..model.problem import Problem
from ..search.search import Search

RESTARTS = 2  # fresh first solutions, which keep one run's bad luck from passing down the line


@dataclass
class Relay:
    """Between runs that differ only in k. None of them polishes once its ε is proven."""

    same_limits: bool  # what a center may hold does not depend on k
    centers: Centers | None = None
    lesson: Lesson | None = None
    tangent: Tangent | None = None

    def start(self, problem: Problem, seed: int) -> Centers | None:
        """The last centers with as many more as k allows, unless most would be new."""
        if self.centers is None or not problem.k / 2 <= len(self.centers) <= problem.k:
            return None
        sites = _further_sites(problem, self.centers, np.random.default_rng(seed))
        centers = np.concatenate((self.centers, problem.placement.placed(problem.metric, sites)))
        return centers if len(centers) == problem.k else None

    def hand_to(self, search: Search) -> None:
        search.prover.lesson = self.lesson
        search.prover.tangent = self.tangent if self.same_limits else None
        if self.centers is not None:
            search.improver.restarts = RESTARTS

    def take_from(self, search: Search) -> None:
        self.centers, (lesson, tangent) = search.best.centers, search.prover.learned(search.best)
        self.lesson, self.tangent = lesson or self.lesson, tangent or self.tangent


def _further_sites(problem: Problem, centers: Centers, rng: np.random.Generator) -> Ints:
    """Large sites near clients that pay much, by chance, and spread over the clusters."""
    metric, pairs = problem.metric, problem.pairs
    sites = np.setdiff1d(problem.usable, centers) if problem.at_sites else problem.usable
    home, distances = metric.nearest_of(centers)
    paid = problem.weight * np.minimum(distances, metric.extent()) ** pairs.power
    anchors = metric.anchors()[sites]
    odds = paid[anchors] * problem.loads.high[sites] / np.bincount(anchors)[anchors]
    luck = np.log(odds + 1e-300) + rng.gumbel(size=len(sites))
    order = np.lexsort((-luck, home[anchors]))
    order = order[np.lexsort((-luck[order], rank_in_group(home[anchors[order]])))]
    return sites[order[: problem.k - len(centers)]]
