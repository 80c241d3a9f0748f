"""A whole run: from a problem as given to its result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import feasibility, sizes
from .arrays import Bools, Floats, Ints
from .control import Control
from .errors import InfeasibleError, length, rounded_up
from .inputs import Given
from .ladders import first_that_fits, most_equal
from .outcome import result_of
from .problem import Problem
from .result import Result
from .search import Search


def run(
    problem: Problem,
    given: Given,
    epsilon: float,
    seed: int,
    control: Control,
    name_sites: Callable[[Ints], Floats],
) -> Result:
    def attempt(version: Problem) -> Search:
        return Search(version, epsilon, seed, control)

    try:
        search, lost = _valid_search(problem, given, attempt)
    except InfeasibleError as error:
        advice = _distance_that_would_do(problem, given, attempt)
        raise type(error)(error.message + advice, error.clients, error.sites) from None
    reason = search.optimise()
    problem.metric.check = lambda: None  # what is left is short, and must end
    return result_of(search, reason, given, lost, name_sites)


def _valid_search(
    problem: Problem, given: Given, attempt: Callable[[Problem], Search]
) -> tuple[Search, Bools]:
    """A search that has a valid solution, and the clients that no site can reach."""
    stated = np.full(problem.metric.n_sites, np.inf) if given.capacity is None else given.capacity
    most = max(1, sizes.most_centers(problem))
    feasibility.check_sizes(replace(problem, k=given.k or most), stated)
    problem = replace(problem, k=min(given.k or most, most))
    lost = feasibility.out_of_reach(problem)
    feasibility.check_reach(problem, lost)
    feasibility.check_parts(problem)
    if not given.k:
        hopeless = lost | (problem.whole & (problem.demand > problem.capacity.max()))
        ladder = sizes.fewest_centers(problem, hopeless)
        search = first_that_fits(ladder, attempt, problem.demand[hopeless].sum())
    elif given.capacity is None:
        search = most_equal(problem, lost, attempt)
    else:
        search = attempt(problem)
        search.make_valid()
    if not search.best.valid:
        raise feasibility.no_fit(search.best, stated, search.prover.impossible)
    return search, lost


def _distance_that_would_do(
    problem: Problem, given: Given, attempt: Callable[[Problem], Search]
) -> str:
    """For a refusal: the longest trip of a solution that ignores the maximum distance."""
    if problem.max_distance == np.inf:
        return ""
    try:
        search = _valid_search(replace(problem, max_distance=np.inf), given, attempt)[0]
    except InfeasibleError:
        return ""
    longest = search.best.distance.max()
    if longest <= problem.max_distance:
        return ""
    return f" A maximum distance of {length(rounded_up(longest))} would do."
