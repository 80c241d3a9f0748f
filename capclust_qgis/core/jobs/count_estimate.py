"""About how many centers will open, where the least cost decides that. It sets the scales."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.control import Control
from ..covering.coverage import likely_cover
from ..model.parts import Parts
from ..model.places import merge_kinds
from ..model.problem import Problem
from ..model.sites import site_pool
from ..scheme.counts import fewest_centers
from ..scheme.first_solution import economic_centers
from ..tuning import jobs as tuning
from ..tuning.scheme import Budgets


def with_likely_count(problem: Problem, seed: int, control: Control) -> Problem:
    if problem.present:
        return with_likely(problem, max(problem.present.count, least_count(problem)))
    control.enter("Estimating the number of centers")
    rng = np.random.default_rng(seed)
    most, count = problem.k, least_count(problem)
    if problem.loads.least:
        most = min(most, _fed_with_ease(problem))
    if problem.pairs.max_distance < np.inf:
        count = max(count, min(round(likely_cover(problem)), most))
    fewest = count = min(count, problem.k)
    low, high = 0, np.inf  # numbers that were seen to be too small and too large
    for _ in range(tuning.ESTIMATES):
        version = with_likely(problem, count)
        places = merge_kinds(version, Budgets.places)
        sites = site_pool(version, rng).on(places.labels)
        found = economic_centers(places.problem, sites, rng, control)
        before, count = count, max(fewest, min(round(found), most))
        if before / tuning.SAME_ESTIMATE < count < before * tuning.SAME_ESTIMATE:
            break
        low, high = (before, high) if count > before else (low, before)
        if not low < count < high:
            count = round(np.sqrt(low * high))
    return with_likely(problem, count)


def _fed_with_ease(problem: Problem) -> int:
    """With more centers, their minimum load must come from afar, along chains of clusters."""
    low = problem.loads.least
    # A whole client above the minimum load feeds only one center.
    feeds = np.minimum(problem.demand, low if problem.service.single_source else np.inf)
    grain = feeds @ np.minimum(problem.grain, low) / max(feeds.sum(), 1.0)
    return round(feeds.sum() / (low + tuning.SPARE_CLIENTS * np.sqrt(low * grain)))


def least_count(problem: Problem) -> int:
    """The centers that the demand needs, in all and in its separate parts."""
    return max(fewest_centers(problem), int(Parts(problem).needs().sum()))


def with_likely(problem: Problem, count: int) -> Problem:
    return replace(problem, openings=problem.openings._replace(likely=count))
