"""Finds a valid solution, with the k or the band that the options call for; or refuses."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ..base.arrays import Bools
from ..base.control import Control, Stop
from ..base.errors import InfeasibleError
from ..model.problem import Problem
from ..replanning.locks import check_locks
from ..search.levels import make_valid
from ..search.search import Attempt, Search
from ..tuning import jobs as tuning
from . import bands, infeasibility, refusals, rule_refusals
from .fewest import fewest
from .options import Options, Wider, Wish
from .partial_balance import most_served
from .relaxations import Bisection, Sized, most_equal


class Fit(NamedTuple):
    """A `Sized` search that has a valid solution."""

    search: Search
    doubt: bool
    k_bound: int | None
    options: Options  # that it is for
    lost: Bools  # (clients,) no site can reach these
    posed: Problem  # as the user did. The search's may have fewer centers, or narrower loads


def _most_centers(problem: Problem) -> int:
    """How many centers can open at all, whatever k is."""
    most, low = problem.most_centers, problem.loads.least
    return max(1, min(most, int(problem.total // low)) if low else most)


def check_present(problem: Problem, options: Options) -> None:
    """Refuses locks that alone break a limit."""
    most = _most_centers(problem)
    rule_refusals.check_locked(problem, options.current)
    check_locks(problem := problem.with_k(min(options.k or most, most)), options.current)
    if options.imbalance is not None and not isinstance(options.imbalance, Wish):
        totals = problem.amounts.sum(axis=0)
        check_locks(bands.within(problem, options.imbalance, totals), options.current)


def fitted(
    posed: Callable[[Options], Problem], options: Options, attempt: Attempt, control: Control
) -> Fit:
    """With a present plan, an empty k is its number; or the fewest, if the limits need more."""

    def fit(own: Options) -> Fit:
        return _fitted(posed(own), own, attempt, control)

    plan, plain = options.current, options.imbalance is options.opening_cost is None
    if options.keeps_count and options.max_distance < math.inf and plain:
        present, more = options, replace(options, k=None, keeps_count=False)
    elif plan and plan.count and options.wants_fewest and options.serve_share == 1:
        present, more = replace(options, k=max(plan.count, len(options.required))), options
    else:
        return fit(options)
    try:
        kept = fit(present)
    except InfeasibleError:
        return fit(more)
    problem, unserved = kept.search.problem, kept.search.best.unserved
    if unserved > problem.demand[kept.lost | posed(options).oversized].sum():
        with contextlib.suppress(Stop, InfeasibleError):
            if (grown := fit(more)).search.best.unserved < unserved:
                return grown
    return kept


def _fitted(problem: Problem, options: Options, attempt: Attempt, control: Control) -> Fit:
    stated, most = options.capacities(problem.metric), _most_centers(problem)
    refusals.check_further(problem, options.k)
    refusals.check_sizes(problem.with_k(options.k or most), stated)
    problem = problem.with_k(min(options.k or most, most))
    refusals.check_centers(problem)
    lost = refusals.out_of_reach(problem)
    rule_refusals.check_needs(problem)
    rule_refusals.check_lost(problem, lost)
    refusals.check_reach(problem, lost)
    refusals.check_parts(problem)
    sized = _sized(problem, options, lost, attempt, control)
    best, prover = sized.search.best, sized.search.prover
    if best.valid:
        return Fit(*sized, options, lost, problem)
    rule_refusals.check_bottleneck(problem, control)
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
    if options.k and (options.imbalance is not None or options.sizes is not None):
        refusals.check_all_open(problem, options.k)
    if options.k and options.imbalance is not None:
        return _in_a_band(problem, options.imbalance, lost, attempt)
    if options.equal_loads:
        return most_equal(problem, lost, attempt)
    search = attempt(problem)
    make_valid(search, share=tuning.FIT_SHARE if options.has_side_limits else 1.0)
    return Sized(search)


def _evened(fewest: Sized, lost: Bools, attempt: Attempt) -> Sized:
    """As many centers, with loads as equal as possible. It starts from those that were found."""
    best = fewest.search.best
    if not (best.valid and len(best.centers)):
        return fewest

    def nearby(version: Problem, start: Any = None, **terms: Any) -> Search:
        return attempt(version, best.centers if start is None else start, **terms)

    with fewest.search.control.until_deadline():
        even = most_equal(fewest.search.problem, lost, nearby)
        if even.search.meets(best.unserved):
            return even._replace(k_bound=fewest.k_bound)
    return fewest._replace(doubt=True)


def _in_a_band(problem: Problem, imbalance: float, lost: Bools, attempt: Attempt) -> Sized:
    """Within the imbalance; or, if that is only a wish, in the first wider band that fits."""
    wish = isinstance(imbalance, Wish)
    if not isinstance(imbalance, Wider):
        try:
            sized = _as_asked(problem, imbalance, lost, attempt)
            if sized.search.best.valid or not wish:
                return sized
        except InfeasibleError:
            if not wish:
                raise
    relaxations = bands.wider_bands(problem, imbalance, lost)
    return Bisection(relaxations, problem.demand[lost].sum()).first_that_fits(attempt)


def _as_asked(problem: Problem, imbalance: float, lost: Bools, attempt: Attempt) -> Sized:
    if problem.service.partial:
        return most_served(problem, imbalance, lost, attempt)
    banded = bands.within(problem, imbalance, bands.servable(problem, lost))
    refusals.check_band(banded)
    share = tuning.WISH_SHARE if isinstance(imbalance, Wish) else tuning.FIT_SHARE
    make_valid(search := attempt(banded), share=share)
    return Sized(search)
