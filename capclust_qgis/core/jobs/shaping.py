"""The steps that redraw contiguous clusters, in a fresh or a changed plan: to fit, and to improve.

Where borders count, the search for the least travel gives the start and the bound.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..contiguity.borders import smoothness
from ..contiguity.neighbours import neighbours_of
from ..contiguity.partition import Partition, Ties
from ..contiguity.rebalancing import rebalanced, with_corridors
from ..contiguity.smoothing import Aim, Smoother
from ..contiguity.travel_redrawing import cheaper_plans
from ..heuristics.one_median import with_best_centers
from ..model.solution import Solution
from ..replanning.changed import Changed
from ..replanning.replanner import Replanner
from ..search.final_centers import past_the_deadline
from ..search.search import Budget, Search, Step
from ..search.steps import FITTING, IMPROVING
from ..tuning import contiguity as tuning
from ..tuning.search import STEP_WORK
from .options import Options
from .result import Smoothing


def _ties(search: Search, solution: Solution) -> Ties:
    n, stay = search.problem.n, not search.chooses or search.problem.openings.costs_vary
    if not isinstance(solution, Changed):
        return Ties(np.full(n, -1), np.zeros(n, dtype=bool), stay)
    plan = solution.plan
    return Ties(solution.layout.homes(plan), plan.locked, stay or plan.sites is not None)


def _partition(search: Search, start: Solution) -> Partition:
    ties = _ties(search, start)
    return Partition(start, ties, search.improver.sites, search.rng, search.control)


def _centered(search: Search, solution: Solution) -> Solution:
    if _ties(search, solution).centers_stay:
        return solution
    with past_the_deadline(search):
        solution = with_best_centers(solution)
    return solution


def _fit(search: Search, budget: Budget) -> None:
    """With locks, it starts several times, since a path may part others from the room they need."""
    first, started = search.best, search.control.work
    patience = (tuning.FIT_PATIENCE * len(first.centers)) << budget.level

    def enough() -> bool:
        overtime = search.control.work - started > tuning.OVERTIME_WORK
        return budget.enough(search.best) or (overtime and search.control.remaining <= 0)

    for _ in range(tuning.CORRIDOR_TRIES if _ties(search, first).locked.any() else 1):
        if not (search.best.valid or enough()) and (start := _connected(search, first)):
            search.offer(_centered(search, rebalanced(_partition(search, start), patience, enough)))


def _connected(search: Search, solution: Solution) -> Solution | None:
    """With each cluster in one piece, and every locked client in its own."""
    problem, k, ties = search.problem, len(solution.centers), _ties(search, solution)
    held = np.where(ties.locked, ties.homes, -1)
    if problem.service.own_client and (ties.centers_stay or not problem.pairs.complete):
        held[solution.centers] = np.arange(k)
    labels = with_corridors(neighbours_of(problem), solution.labels, held, k, search.rng)
    if labels is None or (problem.service.own_client and len(np.setdiff1d(np.arange(k), labels))):
        return None
    found = replace(solution, center=labels)
    return None if found.barred or not (found.serves_all or problem.service.partial) else found


def _needs_fit(search: Search) -> bool:
    best = search.best
    rank = best.uncapped if isinstance(best, Changed) else best.rank
    faulty = rank.violation or not (best.serves_all or search.problem.service.partial)
    return bool(search.problem.service.rule and faulty and len(best.centers) > 1)


def _flips_first(search: Search) -> bool:
    """They soon fit a fresh plan whose clusters have many clients, and keep its travel low."""
    return not search.problem.present and smoothness(search.problem, search.problem.k) > 0


REDRAWING_BEFORE_FLIPS = Step(FITTING, lambda s, b: _needs_fit(s) and not _flips_first(s), _fit)
REDRAWING_AFTER_FLIPS = Step(FITTING, lambda s, b: _needs_fit(s) and _flips_first(s), _fit)


def _lower_travel(search: Search, budget: Budget) -> None:
    plan, turns = _partition(search, search.best), tuning.TRAVEL_TURNS * budget.level
    for found in cheaper_plans(plan, turns, lambda: budget.enough(search.best)):
        search.offer(found)


def _has_small_clusters(search: Search, budget: Budget) -> bool:
    """Those of a tiny problem are the MIP's, and flips suit those of many clients."""
    problem, best = search.problem, search.best
    small = problem.n > tuning.MIP_FIRST_CLIENTS and not smoothness(problem, len(best.centers) or 1)
    wanted = budget.level and problem.service.rule and len(best.centers) > 1
    return bool(wanted and small and best.valid and not search.prover.certifies(best))


REDRAWING = Step(IMPROVING, _has_small_clusters, _lower_travel, 2 * STEP_WORK)


def seconds_to_smooth(search: Search, options: Options) -> float:
    """What the search for the least travel must leave."""
    left, share = search.control.remaining, tuning.SMOOTHING_SHARES[search.terms.only_a_start]
    return share * left if options.shape != "travel" and 0 < left < math.inf else 0.0


def smooth(search: Search, options: Options, reason: str) -> tuple[str, Smoothing]:
    """Shortens the incumbent's borders. Given why the search stopped, it says why the job did."""
    start, control = search.best, search.control
    plan, interruptions = _partition(search, start), control.interruptions
    aim, before = _aim(search, options, plan), plan.figures.border
    smoother, effort = Smoother(plan, aim), tuning.QUICK
    if search.terms.only_a_start:
        effort = tuning.SHORTEST if options.shape == "borders" else tuning.SEVERAL_AMOUNTS
    certified = search.prover.certifies(start)
    with control.until_deadline():
        control.enter("Shortening the borders")
        smoother.run(effort)
    if smoother.best is not start:
        search.settle_on(_centered(search, smoother.best))
    if isinstance(start, Changed) and start.plan.max_moves == math.inf:
        _prefer_standing(search, aim)
    search.record()
    if control.cancelled:
        reason = "cancelled"
    elif control.interruptions > interruptions and reason != "certified":
        reason = "time limit"
    if reason == "certified" and certified and not search.prover.certifies(search.best):
        reason = "stalled"
    after = plan.graph.cut_length(search.best.labels, len(search.best.centers))
    return reason, Smoothing(after, before, start.cost, certified or search.terms.only_a_start)


def _aim(search: Search, options: Options, plan: Partition) -> Aim:
    start, problem = search.best, search.problem
    aim = Aim(1 / problem.pairs.power, tuning.MOVE_WEIGHT)
    if options.shape == "borders":
        aim = aim._replace(travel=0.0 if plan.roams else tuning.FAINT_TRAVEL)
    elif search.prover.certifies(start) and not (problem.multi_amount or options.by_longest):
        most = (search.prover.bound_for(start) or 0.0) * (1 + options.epsilon) * (1 - 1e-9)
        aim = aim._replace(most_travel=start.travel + max(0.0, most - start.cost))
    if isinstance(start, Changed) and start.plan.max_moves < math.inf:
        aim = aim._replace(most_moves=plan.figures.moves + start.plan.max_moves - start.moves)
    return aim


def _prefer_standing(search: Search, aim: Aim) -> None:
    """A plan that keeps the limits is not changed for a gain by luck."""
    standing, n = search.helper(Replanner).standing, search.problem.n
    if standing and len(standing.centers) == len(search.best.centers):
        old, new = (_partition(search, each).figures for each in (standing, search.best))
        if aim.value(old, n) - aim.value(new, n) < tuning.LUCK and old.travel <= aim.most_travel:
            search.settle_on(standing)
