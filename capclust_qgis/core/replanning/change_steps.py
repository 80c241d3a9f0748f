"""The steps of a search that has a present plan: to a start, a fit, a lower cost and a bound."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..assignment.flow import optimal_flow
from ..heuristics.one_median import with_best_centers
from ..search.final_centers import past_the_deadline
from ..search.levels import make_valid
from ..search.search import Budget, Search, Step
from ..search.steps import BOUNDING, FITTING
from ..tuning import LARGE
from ..tuning import replanning as tuning
from ..tuning.search import STEP_WORK
from . import layouts
from .changed import Changed
from .move_cap import meet_cap, spend_moves
from .outcome import numbered
from .priced_moves import PricedMoves
from .relocation import adopt, best_among, like, relocate
from .replanner import Replanner

IMPROVING = "Improving the changed plan"
UNBUDGETED = Budget()  # for work that only the deadline ends


def _start(planner: Replanner, budget: Budget) -> None:
    """The present layout, with as many centers as are allowed; and no more moves than are."""
    problem, plan, (fewest, most) = planner.problem, planner.plan, planner.counts
    for layout in planner.first_layouts:
        if len(layout.centers) == 0:
            layout = layouts.inherited(plan, layouts.matched(plan, planner.afresh.best))
        now, count = planner.as_it_stands(layout), len(layout.centers)
        if fewest <= count <= most:
            planner.offer(now)
            planner.assign(layout)
        if count > most or count < (fewest if problem.closing_pays else most):
            wanted = fewest if problem.closing_pays and count < most else most
            planner.assign(next(planner.resized(now, wanted)))
    if planner.best.surplus and not problem.service.rule:
        planner.price = planner.top_price
        found = planner.assign(planner.best.layout)
        if found.surplus and problem.service.partial:  # new clients push the others about
            planner.assign(found.layout, held=~plan.known)
        planner.price = plan.price


def _has_every_center(search: Search) -> bool:
    """Then a flow to them proves something. A site that may open need not be in a present plan."""
    return not search.chooses and len(search.best.centers) == search.problem.k


def _fit_nearby(planner: Replanner, budget: Budget) -> None:
    """Moves the centers, and raises the price if there are too many moves."""
    problem, search = planner.problem, planner.search
    if _has_every_center(search):
        flow = optimal_flow(problem.split, search.best.centers, search.control)
        search.prover.accept_fit(impossible=not (flow.valid or problem.loads.floating))
    plain = problem.pairs.complete and problem.loads.alike and not problem.service.single_source
    # Then the flow has the fewest moves, wherever the centers stand.
    at_fewest = plain and planner.best.surplus and planner.plan.sites is None
    if not (search.prover.impossible or at_fewest):
        _fit_moves(planner, budget, planner.alternate(planner.best, tuning.TURNS))


def _fit_elsewhere(planner: Replanner, budget: Budget) -> None:
    """Other centers, and then those of a search that knows nothing of the plan."""
    solution = relocate(planner, budget, planner.best)
    if not budget.enough(planner.best) and planner.best.uncapped.faults != (0, 0, 0):
        fresh = planner.afresh
        make_valid(fresh, 0.0, thorough=False)
        if budget.level and not fresh.best.valid:
            make_valid(fresh)
        planner.search.prover.accept_fit(fresh.prover.impossible, needs=fresh.prover.needs)
        if fresh.best.valid:
            adopt(planner, fresh.best)
            solution = best_among(planner, budget, solution, like(planner, fresh.best, solution))
    _fit_moves(planner, budget, solution)


def _fit_moves(planner: Replanner, budget: Budget, solution: Changed) -> None:
    if planner.capped and not (budget.enough(planner.best) or solution.uncapped.violation):
        meet_cap(planner, budget, solution, tuning.TRIAL_TURNS)
    if not budget.enough(planner.best):
        planner.solve_mip()


def _fit_single_source(planner: Replanner, budget: Budget) -> None:
    """The usual search for a fit, with the price of a move in its distances."""
    search = planner.search
    priced = PricedMoves(planner.problem, planner.best.layout, planner.price)
    penalized = search.aside(priced.penalized, seed=search.terms.seed + budget.level)
    make_valid(penalized, thorough=False)
    planner.offer(priced.changed(penalized.best))


def _centers_decide(planner: Replanner, budget: Budget) -> bool:
    """Whether a fit may depend on where the centers stand."""
    problem = planner.problem
    alike = problem.pairs.complete and problem.loads.alike
    return planner.search.chooses and (budget.thorough or not (alike or problem.service.partial))


def _improve(planner: Replanner, budget: Budget) -> None:
    control = planner.control
    for_the_bound = (1 - tuning.SEARCH_SHARE) * max(control.remaining, 0.0)
    with control.holding_back(np.nan_to_num(for_the_bound, posinf=0.0)), control.until_deadline():
        if planner.search.terms.tells and planner.problem.n > LARGE:
            planner.alternate(planner.best, 1)
            _prove_once(planner)
            control.enter(IMPROVING)
        (_improve_within_cap if planner.capped else _improve_at_a_price)(planner)
        if planner.capped or planner.problem.service.single_source:
            planner.solve_mip()
        for _ in range(3 * tuning.TURNS * planner.search.chooses):
            found = layouts.recentered(planner.best, planner.search.improver.sites, planner.price)
            if planner.offer(found) is not planner.best:
                break


def _improve_at_a_price(planner: Replanner) -> None:
    """The price falls with what an average client costs."""
    _elsewhere(planner, planner.alternate(planner.best, tuning.TURNS))
    while (best := planner.best).moves or not planner.plan.known.all():
        average = best.travel / max(1, len(best.served))
        if not 0 < average < planner.price * (1 - 1e-9):
            break
        planner.price = tuning.FALLEN_PRICE * average
        solution = planner.alternate(planner.assign(best.layout, best), tuning.TURNS)
        if not _is_near_enough(planner):
            relocate(planner, UNBUDGETED, solution)


def _improve_within_cap(planner: Replanner) -> None:
    solution = planner.alternate(planner.best, 1)
    solution = planner.assign(solution.layout, solution)
    spend_moves(planner, planner.best, solution)  # a quick gain, in case time is short
    meet_cap(planner, UNBUDGETED, solution, tuning.TRIAL_TURNS)
    before = planner.value(planner.best)
    frozen = planner.plan.max_moves == 0 and planner.plan.known.all()
    if not frozen and planner.gains(solution := _elsewhere(planner, planner.best), before):
        meet_cap(planner, UNBUDGETED, solution, tuning.TRIAL_TURNS)
    if planner.search.chooses:
        meet_cap(planner, UNBUDGETED, planner.assign(planner.best.layout, planner.best), 0)


def _elsewhere(planner: Replanner, solution: Changed) -> Changed:
    """The best of the layouts that are like the scheme's own, or like this one."""
    if not planner.search.chooses or _is_near_enough(planner):
        return solution
    fresh = planner.afresh
    if planner.price < tuning.LOOSE_PRICE * planner.plan.price:
        fresh.improver.improve([], 0, 6, UNBUDGETED.enough)
    solution = best_among(planner, UNBUDGETED, solution, like(planner, fresh.best, solution))
    return relocate(planner, UNBUDGETED, solution)


def _is_near_enough(planner: Replanner) -> bool:
    """Where other layouts take long to try, a proven ε will do."""
    return planner.problem.n > LARGE and planner.search.prover.certifies(planner.best)


def _prove_once(planner: Replanner) -> None:
    """The first proof of an ascent, unless there is one."""
    search, prover, best = planner.search, planner.search.prover, planner.best
    if prover.bound_for(best) is not None:
        return
    search.control.enter(BOUNDING)
    flow = optimal_flow(search.problem.split, best.centers, search.control)
    if _has_every_center(search) and flow.valid:
        prover.accept_flow(flow)
    if prover.applies and prover.bound_for(best) is None:
        alike = flow.problem is search.problem and flow.rank.faults == best.rank.faults
        start = flow if alike else replace(best, prices=flow.prices)
        search.prove(prover.raise_bound(start, np.inf, settle=False))


def _bound(planner: Replanner, budget: Budget) -> None:
    """One ascent, on the problem with no present plan. Its gap is not worth closing."""
    _prove_once(planner)
    search, prover = planner.search, planner.search.prover
    if search.chooses and prover.applies and not prover.certifies(search.best):
        search.prove(prover.raise_bound(search.best, np.inf), STEP_WORK)


def _finish(planner: Replanner, budget: Budget) -> None:
    """A plan that stands is not changed for a gain by luck. Then each cluster gets its center."""
    search, best, plan = planner.search, planner.best, planner.plan
    by_luck = planner.problem.service.single_source and best.moves and not planner.capped
    if by_luck and (standing := planner.standing) and len(standing.centers) == len(best.centers):
        fees = planner.price * best.moves
        needed = min(tuning.PLAIN_GAIN * fees, tuning.LUCK * standing.cost + fees)
        if standing.cost - best.cost < needed:
            search.settle_on(standing)
    if search.chooses:
        best = numbered(planner.best, False)
        with past_the_deadline(search):  # a cluster that is a site would close if its center left
            moved = with_best_centers(best, None if plan.sites is None else best.origins >= 0)
            planner.offer(replace(moved, origins=moved.layout.named(plan).origins))


def _step(
    phase: str,
    take: Callable[[Replanner, Budget], None],
    applies: Callable[[Replanner, Budget], object] = lambda planner, budget: not budget.level,
) -> Step:
    def wanted(planner: Replanner, budget: Budget) -> object:
        return not (planner.stuck and phase == FITTING) and applies(planner, budget)

    return Step(
        phase,
        lambda s, b: s.problem.present is not None and wanted(s.helper(Replanner), b),
        lambda s, b: take(s.helper(Replanner), b),
    )


START = _step("Changing the plan", _start, lambda p, b: not p.search.resumes)
FIT_NEARBY = _step(FITTING, _fit_nearby)
FIT_SINGLE_SOURCE = _step(
    FITTING,
    _fit_single_source,
    lambda p, b: p.problem.service.single_source and p.best.uncapped.violation,
)
FIT_ELSEWHERE = _step(FITTING, _fit_elsewhere, _centers_decide)
IMPROVEMENT = _step(IMPROVING, _improve)
BOUND = _step(BOUNDING, _bound, lambda p, b: not b.level and p.search.terms.tells)
FINISH = _step("", _finish)
