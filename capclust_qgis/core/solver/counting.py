"""Sets the scales of a problem in which the least cost decides the number of centers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.control import Control
from ..model.kinds import merge_kinds
from ..model.parts import Parts
from ..model.problem import Problem
from ..model.sites import site_pool
from ..scheme.budgets import Budgets
from ..scheme.counts import fewest_centers
from ..scheme.first_solution import worthwhile_centers

TREES = 8  # at most, each with leaves that suit the number which the last gave
SPARE = 1.08  # times the minimum load, which whole demands seldom meet exactly
SETTLED = 1.3  # a ratio of two such numbers


def with_likely_count(problem: Problem, seed: int, control: Control) -> Problem:
    control.enter("Estimating the number of centers")
    rng, low = np.random.default_rng(seed), problem.loads.low
    most, count = problem.k, max(fewest_centers(problem), int(Parts(problem).needs().sum()))
    if low and problem.service.whole:  # a client above the minimum load feeds only one center
        most = min(most, int(np.minimum(problem.demand, low).sum() / low / SPARE))
    fewest = count = min(count, problem.k)
    for _ in range(TREES):
        version = _with_likely(problem, count)
        places = merge_kinds(version, Budgets.places)
        sites = site_pool(version, rng).on(places.labels)
        found = worthwhile_centers(places.problem, sites, rng, control)
        before, count = count, max(fewest, min(round(found), most))
        if before / SETTLED < count < before * SETTLED:
            break
    return _with_likely(problem, count)


def _with_likely(problem: Problem, count: int) -> Problem:
    return replace(problem, openings=problem.openings._replace(likely=count))
