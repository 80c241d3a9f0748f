"""Finds a valid solution, with the k or the band that the options call for; or refuses."""

from __future__ import annotations

import contextlib
from typing import NamedTuple

from ..base.arrays import Bools, Centers
from ..base.control import Control, Stop
from ..base.errors import InfeasibleError
from ..model.problem import Problem
from ..search.schedule import make_valid
from ..search.search import Attempt, Search, Sized
from . import bands, infeasibility, refusals, sizes
from .fewest import fewest
from .ladders import first_that_fits, most_equal
from .options import Options, Wider, Wish
from .partial_balance import most_served

PATIENCE = 0.75  # of the time: the rest is for finding out which limit is in the way...
WISHFUL = 0.4  # ...or for a plan in a wider band


class Fit(NamedTuple):
    """A `Sized` search that has a valid solution."""

    search: Search
    doubt: bool
    k_bound: int | None
    options: Options  # that it is for
    lost: Bools  # (clients,) no site can reach these


def fitted(problem: Problem, options: Options, attempt: Attempt, control: Control) -> Fit:
    """`problem` is the one that the options pose."""
    stated, most = options.capacities(problem.metric), sizes.most_centers(problem)
    infeasibility.check_further(problem, options.k)
    refusals.check_sizes(problem.with_k(options.k or most), stated)
    problem = problem.with_k(min(options.k or most, most))
    refusals.check_centers(problem)
    lost = refusals.out_of_reach(problem)
    refusals.check_reach(problem, lost)
    refusals.check_parts(problem)
    sized = _sized(problem, options, lost, attempt, control)
    best, prover = sized.search.best, sized.search.prover
    if best.valid:
        return Fit(*sized, options, lost)
    error = infeasibility.no_fit(best, stated, prover.impossible)
    if problem.k < prover.needs <= most and options.imbalance is None:
        raise error.extended(f" At least {prover.needs:,.0f} centers are needed.")
    raise error


def _sized(
    problem: Problem, options: Options, lost: Bools, attempt: Attempt, control: Control
) -> Sized:
    if options.wants_fewest:
        sized = fewest(problem, lost, options, attempt, control)
        return _evened(sized, lost, attempt) if options.equal_loads else sized
    if options.k and options.imbalance is not None:
        infeasibility.check_count(problem, options.k)
        return _in_a_band(problem, options.imbalance, lost, attempt)
    if options.equal_loads:
        return most_equal(problem, lost, attempt)
    make_valid(search := attempt(problem), share=PATIENCE if options.has_side_limits else 1.0)
    return Sized(search)


def _evened(fewest: Sized, lost: Bools, attempt: Attempt) -> Sized:
    """As many centers, with loads as equal as possible. It starts from those that were found."""
    best = fewest.search.best
    if not (best.valid and len(best.centers)):
        return fewest

    def nearby(version: Problem, start: Centers | None = None) -> Search:
        return attempt(version, best.centers if start is None else start)

    with contextlib.suppress(Stop):
        even = most_equal(fewest.search.problem, lost, nearby)
        if even.search.meets(best.unserved):
            return even._replace(k_bound=fewest.k_bound)
    return fewest._replace(doubt=True)


def _in_a_band(problem: Problem, imbalance: float, lost: Bools, attempt: Attempt) -> Sized:
    """Within the imbalance; or, if that is only a wish, in the first wider band that fits."""
    wish = isinstance(imbalance, Wish)
    if not isinstance(imbalance, Wider):
        try:
            sized = _as_asked(problem, imbalance, lost, attempt, WISHFUL if wish else PATIENCE)
            if sized.search.best.valid or not wish:
                return sized
        except InfeasibleError:
            if not wish:
                raise
    ladder = bands.wider_bands(problem, imbalance, lost)
    return first_that_fits(ladder, attempt, problem.demand[lost].sum())


def _as_asked(
    problem: Problem, imbalance: float, lost: Bools, attempt: Attempt, share: float
) -> Sized:
    if problem.service.partial:
        return most_served(problem, imbalance, lost, attempt)
    banded = bands.within(problem, imbalance, bands.servable(problem, lost))
    infeasibility.check_band(banded)
    make_valid(search := attempt(banded), share=share)
    return Sized(search)
