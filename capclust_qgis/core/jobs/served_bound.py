"""What no plan can serve more than, under the user's own limits.

A search may have narrowed those, to a number of centers or a band of loads. What it has proven then
says nothing of other plans, and the bound is found anew.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.control import Control
from ..covering.most_served import MostServed, by_totals
from ..model.problem import Problem
from ..search.search import Search
from ..tuning import covering as tuning
from . import bands
from .fitting import Fit
from .options import Wish


def served_bound(fit: Fit) -> float:
    """In units. It comes before the work on the travel, which may use up the time."""
    search, problem, imbalance = fit.search, fit.posed, fit.options.imbalance
    served, control = float(search.best.loads.sum()), search.control
    if imbalance is not None and not isinstance(imbalance, Wish):
        high = bands.within(problem, imbalance, bands.servable(problem, fit.lost)).loads.ends[1]
        problem = problem.with_loads(problem.loads.between(problem.loads.least, high))
    bound = min(by_totals(problem), problem.demand[~(fit.lost | problem.oversized)].sum())
    if search.problem is problem:
        bound = min(bound, search.prover.servable)
    asked = fit.options.serve_share == 1  # a share is met with fewer centers than could open
    if asked and bound > served and len(problem.usable) and not _is_bounded_by(search, problem):
        with control.until_deadline():
            bound = min(bound, _proven(problem, served, control))
    return float(bound)


def _is_bounded_by(search: Search, problem: Problem) -> bool:
    """Whether the search's own steps see to the proof."""
    return search.problem is problem and not problem.present


def _proven(problem: Problem, served: float, control: Control) -> float:
    if problem.pairs.complete:
        return np.inf
    problem = replace(problem, present=None)
    if (centers := problem.settled_centers) is not None and len(centers) <= tuning.FLOW_CENTERS:
        split = problem.split.with_amounts((problem.demand * ~problem.oversized)[:, None])
        free = split.with_loads(replace(split.loads, low=0.0, floating=False))
        return float(optimal_flow(free, centers, control).loads.sum())
    most = MostServed(problem, np.random.default_rng(0), control)
    most.prove(served, tuning.SERVED_GAP, control.hurry(tuning.MATRIX_SHARE))
    return most.bound
