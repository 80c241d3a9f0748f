"""A whole job with a present plan: from options to a result that says what changed."""

from __future__ import annotations

import contextlib
from dataclasses import replace
from typing import cast

import numpy as np

from ..base.arrays import Centers, totals
from ..base.control import Control, Stop
from ..base.errors import InfeasibleError, InputError, NoFitError
from ..jobs import bands, sizes
from ..jobs.answer import Ending, result_of
from ..jobs.count_estimate import least_count, with_likely
from ..jobs.fitting import Fit
from ..jobs.job import Job
from ..jobs.options import Options, Wish
from ..jobs.result import Change, Result
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.present import Changed, Plan
from ..model.problem import Problem
from ..model.units import tidied
from ..search.search import Search
from ..search.ties import numbered, with_empty_ground
from . import change_steps, layouts
from .locks import check_locks, too_many_moves
from .replanner import Replan, Setting
from .shorter import Shorter

SHARE = 0.85  # of the time that is left once a plan is valid; the rest is for the bound


def change_job(metric: Metric, options: Options, control: Control, name_sites: NameSites) -> Result:
    if options.current.count == 0:
        return _all_new(Job(metric, options, control).result(name_sites), options)
    return _ChangeJob(metric, options, control).result(name_sites)


class _ChangeJob(Job):
    def __init__(self, metric: Metric, options: Options, control: Control) -> None:
        super().__init__(metric, options, control)
        self.plan: Plan = options.current
        self._last: Replan | None = None
        problem, plan = self.problem, self.plan
        _check(problem, plan, options)
        control.enter("Measuring the present plan")
        centers = layouts.present_centers(problem, plan, options.by_longest)
        distances = layouts.distances_to(problem, plan, centers)
        distances[distances == np.inf] = 0.0
        travel = float(problem.weight[plan.known] @ distances**problem.pairs.power)
        total = travel + problem.opening_costs(centers).sum()
        self._cost_before = float(distances.max() if options.by_longest else total)
        average = travel / len(distances) or 1e-6 * problem.pairs.dearest or 1.0
        reaching = layouts.within_reach(problem, plan, centers)
        self._setting = Setting(plan, reaching, average, change_steps.TO_FIT)

    def attempt(self, version: Problem, start: Centers | None = None) -> Search:
        if version.openings.free:
            version = with_likely(version, max(self.plan.count, least_count(version)))
        self._last = Replan(version, self.terms, self._setting, start)
        return self._last

    def _fit(self) -> Fit:
        """An empty k is the present number. If the limits need more, it is the fewest that do."""
        options = self.options
        by_reach = options.keeps_count and options.max_distance < np.inf
        if by_reach and options.imbalance is None and options.opening_cost is None:
            present, more = options, replace(options, k=None, keeps_count=False)
        elif options.wants_fewest and options.serve_share == 1:
            present, more = replace(options, k=max(self.plan.count, len(options.required))), options
        else:
            return super()._fit()
        try:
            kept = self._fit_for(present)
        except InfeasibleError:
            return self._fit_for(more)
        unserved, hopeless = kept.search.best.unserved, kept.lost | self.problem.oversized
        if unserved <= self.problem.demand[hopeless].sum():
            return kept
        with contextlib.suppress(Stop, InfeasibleError):
            if (grown := self._fit_for(more)).search.best.unserved < unserved:
                return grown
        return kept

    def _refusal(self, error: InputError) -> InputError:
        last, plan = self._last, self.plan
        if last and last.found.surplus and _fits_uncapped(last.found):
            return too_many_moves(last.found, last.stuck)
        if last and type(error) is NoFitError and (plan.locked.any() or plan.max_moves < np.inf):
            error = error.extended(" The locks or the cap on moves may be in the way.")
        return super()._refusal(error)

    def _lifted(self, other: Options) -> Search:
        return self._fit_for(other).search

    def _improved(self, search: Search) -> Ending:
        search, control, options = cast(Replan, search), self.control, self.options
        control.timed, reason = True, "time limit"
        if control.limit < np.inf:
            control.reserve = (1 - SHARE) * max(control.remaining, 0.0)
        longest = Shorter(search, self.attempt, options.epsilon) if options.by_longest else None
        with contextlib.suppress(Stop):
            longest.shorten() if longest else change_steps.improve(search)
            reason = "stalled"
        control.reserve = 0.0
        if longest:
            search, certified = longest.finish(), longest.certified
        else:
            change_steps.bound(search)
            certified = search.prover.certifies(search.found)
        reason = "certified" if certified and reason == "stalled" else reason
        reason = "cancelled" if control.cancelled else reason
        return Ending(search, reason, longest.bound if longest else None)

    def _answer(self, fit: Fit, ending: Ending, name_sites: NameSites) -> Result:
        plan, existing = self.plan, self.options.existing
        best = numbered(cast(Changed, ending.search.best), existing)
        best = with_empty_ground(best, self.options.max_distance)
        result = result_of(best, fit, ending, name_sites)
        origins = best.centers if existing else np.append(plan.names, -1)[best.origins]
        demand, size = self.options.demands(self.metric), self.metric.n_sites if existing else 0
        loads = totals(plan.names[plan.labels[plan.known]], demand[plan.known], size)
        change = Change(origins, best.moved, tidied(loads, self.problem.unit), self._cost_before)
        notes = result.notes + [_stability(fit)] * (result.gap is not None and result.gap > 1e-8)
        trace = result._trace._replace(change=change)
        return replace(result, notes=notes, moves=best.moves, _trace=trace)


def _stability(fit: Fit) -> str:
    options, k = fit.options, fit.search.problem.k
    scope = ["at these centers"] if options.existing else []
    if not (options.existing or (options.cost_decides and options.k is None)):
        scope.append(f"with at most {k:,} center{'s' * (k > 1)}")
    scope += ["whose loads are as even"] * options.wants_even_loads
    return (
        f"The lower bound is for {' '.join(['any plan', *scope])}, however many it moves, so the "
        "gap is what stability costs at most."
    )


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
