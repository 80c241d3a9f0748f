"""A whole job: from options to a result, or to a refusal."""

from __future__ import annotations

import math

from ..base.arrays import Bools, Centers
from ..base.control import Control
from ..base.errors import InfeasibleError
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.problem import Problem
from . import bands, misfits, refusals, sizes
from .advice import what_would_do
from .answer import result_of
from .counting import with_likely_count
from .fewest import fewest
from .floating import most_served
from .ladders import Attempt, first_that_fits, most_equal
from .longest import LOOSE, Longest
from .options import Options, Wider, Wish
from .relay import Relay
from .result import Result
from .schedule import make_valid, optimise
from .search import Search

PATIENCE = 0.75  # of the time: the rest is for finding out which limit is in the way...
WISHFUL = 0.4  # ...or for a plan in a wider band


def solve_job(
    metric: Metric,
    options: Options,
    control: Control,
    name_sites: NameSites,
    relay: Relay | None = None,
) -> Result:
    by_longest = options.power == math.inf
    relay, epsilon = (None, LOOSE) if by_longest else (relay, options.epsilon)

    def attempt(version: Problem, start: Centers | None = None) -> Search:
        if version.openings.free:
            version = with_likely_count(version, options.seed, control)
        if relay and start is None:
            start = relay.start(version, options.seed)
        search = Search(version, epsilon, options.seed, control, start)
        search.tells = not by_longest
        if relay:
            relay.hand_to(search)
        return search

    def fit(other: Options) -> Search:
        search = valid_search(other.problem(metric), other, attempt, control)[0]
        further = other.max_distance > options.max_distance
        return Longest(search, attempt, options.epsilon).roughly() if further else search

    problem = options.problem(metric)
    try:
        search, lost = valid_search(problem, options, attempt, control)
    except InfeasibleError as error:
        advice = what_would_do(options, problem, fit, control)
        raise type(error)(error.message + advice, error.clients, error.sites) from None
    if by_longest:
        longest = Longest(search, attempt, options.epsilon)
        reason, search, bound = longest.run(), longest.search, longest.bound
    else:
        reason, bound = optimise(search), None
    if relay:
        relay.take_from(search)
    metric.check = lambda: None  # what is left is short, and must end
    return result_of(search, reason, options, lost, name_sites, bound)


def valid_search(
    problem: Problem, options: Options, attempt: Attempt, control: Control
) -> tuple[Search, Bools]:
    """A search that has a valid solution, and the clients that no site can reach."""
    stated, most = options.capacities(problem.metric), sizes.most_centers(problem)
    misfits.check_second(problem, options.k)
    refusals.check_sizes(problem.with_k(options.k or most), stated)
    problem = problem.with_k(min(options.k or most, most))
    lost = refusals.out_of_reach(problem)
    refusals.check_reach(problem, lost)
    refusals.check_parts(problem)
    patience = PATIENCE if options.has_side_limits else 1.0
    if options.cost_decides:
        make_valid(search := attempt(problem), share=patience)
    elif options.k is None:
        search = fewest(problem, lost, options, attempt, control)
    elif options.imbalance is not None:
        misfits.check_count(problem, options.k)
        search = _in_a_band(problem, options.imbalance, lost, attempt)
    elif options.capacity is None:
        search = most_equal(problem, lost, attempt)
    else:
        make_valid(search := attempt(problem), share=patience)
    if not search.best.valid:
        error = misfits.no_fit(search.best, stated, search.prover.impossible)
        if problem.k < search.needs <= most and options.imbalance is None:
            needs = f" At least {search.needs:,.0f} centers are needed."
            error = type(error)(error.message + needs, error.clients)
        raise error
    return search, lost


def _in_a_band(problem: Problem, imbalance: float, lost: Bools, attempt: Attempt) -> Search:
    """Within the imbalance; or, if that is only a wish, in the first wider band that fits."""
    wish = isinstance(imbalance, Wish)
    if not isinstance(imbalance, Wider):
        try:
            search = _as_asked(problem, imbalance, lost, attempt, WISHFUL if wish else PATIENCE)
            if search.best.valid or not wish:
                return search
        except InfeasibleError:
            if not wish:
                raise
    ladder = bands.wider_bands(problem, imbalance, lost)
    return first_that_fits(ladder, attempt, problem.demand[lost].sum())


def _as_asked(
    problem: Problem, imbalance: float, lost: Bools, attempt: Attempt, share: float
) -> Search:
    if problem.service.partial:
        return most_served(problem, imbalance, lost, attempt)
    banded = bands.within(problem, imbalance, bands.servable(problem, lost))
    misfits.check_band(banded)
    make_valid(search := attempt(banded), share=share)
    return search
