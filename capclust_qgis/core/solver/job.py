"""A whole job: from options to a result, or to a refusal."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..base.arrays import Bools
from ..base.control import Control
from ..base.errors import InfeasibleError, length, rounded_up
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.problem import Problem
from . import bands, refusals, sizes
from .answer import result_of
from .ladders import first_that_fits, most_equal
from .options import Options
from .result import Result
from .schedule import make_valid, optimise
from .search import Search

Attempt = Callable[[Problem], Search]


def solve_job(metric: Metric, options: Options, control: Control, name_sites: NameSites) -> Result:
    def attempt(version: Problem) -> Search:
        return Search(version, options.epsilon, options.seed, control)

    problem = options.problem(metric)
    try:
        search, lost = _valid_search(problem, options, attempt)
    except InfeasibleError as error:
        advice = _distance_that_would_do(problem, options, attempt)
        raise type(error)(error.message + advice, error.clients, error.sites) from None
    reason = optimise(search)
    metric.check = lambda: None  # what is left is short, and must end
    return result_of(search, reason, options, lost, name_sites)


def _valid_search(problem: Problem, options: Options, attempt: Attempt) -> tuple[Search, Bools]:
    """A search that has a valid solution, and the clients that no site can reach."""
    stated, most = options.capacities(problem.metric), sizes.most_centers(problem)
    refusals.check_sizes(problem.with_k(options.k or most), stated)
    problem = problem.with_k(min(options.k or most, most))
    lost = refusals.out_of_reach(problem)
    refusals.check_reach(problem, lost)
    refusals.check_parts(problem)
    if options.k is None:
        hopeless = lost | (problem.grain > max(1.0, problem.loads.high.max()))
        ladder = sizes.fewest_centers(problem, hopeless)
        search = first_that_fits(ladder, attempt, problem.demand[hopeless].sum())
    elif options.imbalance is not None:
        refusals.check_count(problem, options.k)
        banded = bands.within(problem, options.imbalance, bands.servable(problem, lost))
        refusals.check_band(banded)
        make_valid(search := attempt(banded))
    elif options.capacity is None:
        search = most_equal(problem, lost, attempt)
    else:
        make_valid(search := attempt(problem))
    if not search.best.valid:
        raise refusals.no_fit(search.best, stated, search.prover.impossible)
    return search, lost


def _distance_that_would_do(problem: Problem, options: Options, attempt: Attempt) -> str:
    """For a refusal: the longest trip of a solution that ignores the maximum distance."""
    if options.max_distance == np.inf:
        return ""
    try:
        search = _valid_search(problem.with_pairs(max_distance=np.inf), options, attempt)[0]
    except InfeasibleError:
        return ""
    longest = search.best.distance.max()
    if longest <= options.max_distance:
        return ""
    return f" A maximum distance of {length(rounded_up(longest))} would do."
