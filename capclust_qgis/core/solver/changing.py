"""A whole job with a present plan: from options to a result that says what changed."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..base.arrays import Bools, Centers, totals
from ..base.control import Control, Stop
from ..base.errors import InfeasibleError, NoFitError
from ..local import layouts
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.present import Changed, Plan
from ..model.problem import Problem
from ..model.units import tidied
from . import bands, sizes
from .advice import what_would_do
from .answer import result_of
from .counting import least_count, with_likely
from .job import solve_job, valid_search
from .ladders import Attempt
from .longest import LOOSE, Longest
from .options import Options, Wish
from .present import check_locks, too_many_moves
from .replan import Replan
from .result import Change, Result
from .schedule import make_valid
from .search import Search
from .sizes import Goal

SHARE = 0.85  # of the time that is left once a plan is valid; the rest is for the bound
CLOSE = 0.01  # longest distances that differ by less than this part are not told apart
STABILITY = (
    "The lower bound is for any plan, however many it moves, so the gap is what stability costs "
    "at most."
)


def change_job(metric: Metric, options: Options, control: Control, name_sites: NameSites) -> Result:
    plan: Plan = options.current
    if plan.count == 0:
        return _all_new(solve_job(metric, options, control, name_sites), options)
    problem, by_longest = options.problem(metric), options.power == math.inf
    _check(problem, plan, options)
    control.enter("Measuring the present plan")
    centers = layouts.present_centers(problem, plan, by_longest)
    distances = layouts.distances_to(problem, plan, centers)
    distances[distances == np.inf] = 0.0
    travel = float(problem.weight[plan.known] @ distances**problem.pairs.power)
    cost = float(distances.max() if by_longest else travel + problem.opening_costs(centers).sum())
    average = travel / len(distances) or 1e-6 * problem.pairs.dearest or 1.0
    reaching = layouts.within_reach(problem, plan, centers)
    setting = LOOSE if by_longest else options.epsilon, options.seed, control
    attempts: list[Replan] = []

    def attempt(version: Problem, start: Centers | None = None) -> Search:
        if version.openings.free:
            version = with_likely(version, max(plan.count, least_count(version)))
        attempts[:] = [Replan(version, plan, reaching, average, setting, start)]
        attempts[0].tells = not by_longest
        return attempts[0]

    def fit(other: Options) -> Search:
        return valid_search(other.problem(metric), other, attempt, control)[0]

    try:
        found, lost, options = _with_enough(problem, options, attempt, control)
    except InfeasibleError as error:
        if attempts and attempts[0].found.surplus and _fits_uncapped(attempts[0].found):
            raise too_many_moves(attempts[0].found, attempts[0].stuck) from None
        kind, message = type(error), error.message
        if attempts and kind is NoFitError and (plan.locked.any() or plan.max_moves < np.inf):
            message += " The locks or the cap on moves may be in the way."
        message += what_would_do(options, problem, fit, control)
        raise kind(message, error.clients, error.sites) from None
    search, reason, bound = _improved(cast(Replan, found), attempt if by_longest else None, options)
    metric.check = lambda: None  # what is left is short, and must end
    best = _numbered(search.found, options.existing)
    result = result_of(search, reason, options, lost, name_sites, bound, best)
    origins = np.append(plan.names, -1)[best.origins]
    size = metric.n_sites if options.existing else 0
    loads = totals(plan.names[plan.labels[plan.known]], options.demands(metric)[plan.known], size)
    origins = best.centers if options.existing else origins
    change = Change(origins, best.moved, tidied(loads, problem.unit), cost)
    notes = result.notes + [STABILITY] * (result.gap is not None and result.gap > 1e-8)
    return replace(
        result, notes=notes, moves=best.moves, _trace=result._trace._replace(change=change)
    )


def _with_enough(
    problem: Problem, options: Options, attempt: Attempt, control: Control
) -> tuple[Search, Bools, Options]:
    """A valid search, the clients out of reach, and the options that it is for.

    An empty k is the present number. If the limits need more, it is the fewest that do.
    """

    def search(asked: Options) -> tuple[Search, Bools, Options]:
        return (*valid_search(asked.problem(problem.metric), asked, attempt, control), asked)

    by_reach = options.keeps_count and options.max_distance < np.inf
    if by_reach and options.imbalance is None and options.opening_cost is None:
        present, more = options, replace(options, k=None, keeps_count=False)
    elif options.wants_fewest and options.serve_share == 1:
        present, more = (
            replace(options, k=max(options.current.count, len(options.required))),
            options,
        )
    else:
        return search(options)
    try:
        kept = search(present)
    except InfeasibleError:
        return search(more)
    unserved, hopeless = kept[0].best.unserved, kept[1] | sizes.oversized(problem)
    if unserved <= problem.demand[hopeless].sum():
        return kept
    with contextlib.suppress(Stop, InfeasibleError):
        if (grown := search(more))[0].best.unserved < unserved:
            return grown
    return kept


def _fits_uncapped(best: Changed) -> bool:
    return not best.uncapped.breach and (best.serves_all or best.problem.service.partial)


def _check(problem: Problem, plan: Plan, options: Options) -> None:
    most = sizes.most_centers(problem)
    problem = problem.with_k(min(options.k or most, most))
    check_locks(problem, plan)
    if options.imbalance is not None and not isinstance(options.imbalance, Wish):
        check_locks(bands.within(problem, options.imbalance, problem.amounts.sum(axis=0)), plan)


def _all_new(result: Result, options: Options) -> Result:
    k = len(result.loads)
    origins, loads = np.full(k, -1), np.zeros(0)
    if options.existing:
        origins, loads = np.arange(k), np.zeros(k)
    change = Change(origins, np.zeros(len(result.labels), dtype=bool), loads, 0.0)
    return replace(result, moves=0, _trace=result._trace._replace(change=change))


def _improved(
    search: Replan, attempt: Attempt | None, options: Options
) -> tuple[Replan, str, float | None]:
    """The last search, why it stopped, and with an `attempt` a bound on the longest distance."""
    control, reason, longest = search.control, "time limit", None
    control.timed = True
    if control.limit < np.inf:
        control.reserve = (1 - SHARE) * max(control.remaining, 0.0)
    if attempt:
        longest = _Shorter(search, attempt, options.epsilon)
    with contextlib.suppress(Stop):
        longest.shorten() if longest else search.improve()
        reason = "stalled"
    control.reserve = 0.0
    if longest:
        search, certified = longest.finish(), longest.certified
    else:
        search.bound()
        certified = search.prover.certifies(search.found)
    reason = "certified" if certified and reason == "stalled" else reason
    return search, "cancelled" if control.cancelled else reason, longest.bound if longest else None


class _Shorter(Longest):
    """With no cap, each move must shorten the longest distance by a client's share of it."""

    def shorten(self) -> None:
        first = cast(Replan, self._first)
        standing = first.standing
        if standing and len(standing.centers) == len(first.best.centers) and standing.serves_all:
            first.improver.best = standing  # moves so far lowered the total alone
        self._goal = Goal(first.best.unserved, first.best.serves_all)
        self._faults = first.best.rank.faults
        self.bound = self._nearest_sites()
        self._record()
        self._prove()
        failed = self.bound
        while failed < self.cost * (1 - CLOSE) and not self.certified:
            distance = (failed + self.cost) / 2
            other = cast(Replan, self.attempt(self._within(distance)))
            make_valid(other, self._goal.unserved, thorough=False)
            if other.best.valid and other.best.rank.faults <= self._faults and self._pays(other):
                self.search = other
                self._record()
            else:
                failed = distance
        best = cast(Replan, self.search).found
        if best is standing and not first.capped:
            return
        self.search = search = cast(Replan, self.attempt(self._within(self.cost)))
        search.offer(replace(best, problem=search.problem))
        search.improve()

    def _pays(self, other: Replan) -> bool:
        more = other.found.moves - cast(Replan, self.search).found.moves
        saving = 1 - other.found.distance.max() / self.cost
        return other.capped or saving * other.problem.n >= more

    def finish(self) -> Replan:
        with contextlib.suppress(Stop):
            self._prove()
        self._record()
        first, search = self._first, cast(Replan, self.search)
        search.k_bound, search.lower_step_may_fit = first.k_bound, first.lower_step_may_fit
        return search


def _numbered(best: Changed, existing: bool) -> Changed:
    """Without idle centers. A cluster keeps its number if it can, and the last fill the gaps."""
    problem, plan, k = best.problem, best.plan, len(best.centers)
    used = (np.bincount(best.center, None, k + 1)[:k] > 0) | (problem.openings.fewest >= k)
    kept = np.flatnonzero(used | problem.must_stay(best.centers))
    names = best.centers if existing else np.append(plan.names, -1)[best.origins]
    stays = (names[kept] >= 0) & (names[kept] < len(kept))
    order, others = np.full(len(kept), -1), kept[~stays]
    order[names[kept[stays]]] = kept[stays]
    order[order < 0] = others[np.lexsort((-names[others], names[others] < 0))]
    position = np.full(k + 1, len(order))
    position[order] = np.arange(len(order))
    centers, origins = best.layout.where(order)
    center, prices = position[best.center], best.prices[order]
    pieces = best.client, center, best.amount, center[:, None]
    return Changed(problem, centers, prices, *pieces, None, plan, origins)
