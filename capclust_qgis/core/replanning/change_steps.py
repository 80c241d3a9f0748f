"""The steps of the search for a change to a plan: to a fit, to a lower cost and to a bound."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.control import Stop
from ..heuristics.one_median import with_best_centers
from ..search.final_centers import past_the_deadline
from ..search.schedule import BOUNDING, FITTING, STINT, Step, ensure_bound, make_valid
from ..search.search import Search
from ..search.ties import numbered
from ..tuning import LARGE
from . import layouts
from .move_cap import meet_cap, spend_moves
from .priced_moves import Staying
from .relocation import adopt, best_among, like, relocate
from .replanner import TRIAL_TURNS, TURNS, Replan

LOOSE = 0.1  # of an average client's cost: below this price, a cap leaves room for the scheme
MARGIN = 0.9  # of it: the price once the cost has fallen, so that the result is stable itself
NOISE, PLAIN = 0.01, 3.0  # a valid plan changes for this part of its cost, or so many prices a move


def _fit_nearby(search: Replan) -> None:
    """Moves the centers, and raises the price if there are too many moves."""
    if not search.chooses:
        flow = optimal_flow(search.problem.split, search.found.centers, search.control)
        search.prover.impossible = not (flow.valid or search.problem.loads.floating)
    if search.prover.impossible:
        return
    problem = search.problem
    plain = problem.pairs.complete and problem.loads.alike and not problem.service.whole
    if plain and search.found.surplus and search.plan.sites is None:
        return  # the flow has the fewest moves, wherever the centers stand
    solution = search.settle(search.found, TURNS)
    if search.capped and not solution.uncapped.breach:
        meet_cap(search, solution, TRIAL_TURNS)
    if not search.enough(search.found):
        search.change_exactly()


def _fit_elsewhere(search: Replan) -> None:
    """Other centers, and then those of a search that knows nothing of the plan."""
    solution = relocate(search, search.found)
    if not search.enough(search.found) and search.found.uncapped.faults != (0, 0, 0):
        fresh = search.afresh
        make_valid(fresh, 0.0, thorough=False)
        if search.level and not fresh.best.valid:
            make_valid(fresh)
        search.prover.impossible = fresh.prover.impossible
        search.prover.needs = fresh.prover.needs
        if fresh.best.valid:
            adopt(search, fresh.best)
            solution = best_among(search, solution, like(search, fresh.best, solution))
    if search.capped and not (search.enough(search.found) or solution.uncapped.breach):
        meet_cap(search, solution, TRIAL_TURNS)
    if not search.enough(search.found):
        search.change_exactly()


def _fit_harder(search: Replan) -> None:
    """The usual search for a fit, with the price of a move in its distances."""
    staying = Staying(search.problem, search.plan, search.found.layout, search.price)
    terms = search.terms._replace(seed=search.terms.seed + search.level, tells=False)
    make_valid(tolled := Search(staying.tolled, terms), thorough=False)
    search.offer(staying.changed(tolled.best))


def improve(search: Replan) -> None:
    """Lowers the cost of a valid solution. It may be stopped at any time."""
    search.enough = lambda solution: False
    try:
        search.control.enter("Improving the changed plan")
        if search.terms.tells and search.problem.n > LARGE:
            search.settle(search.found, 1)
            _prove_once(search)
            search.control.enter("Improving the changed plan")
        _improve(search)
    finally:
        _keep_if_as_good(search)
        _recenter(search)


def _improve(search: Replan) -> None:
    solution = search.settle(search.found, 1 if search.capped else TURNS)
    if search.capped:
        solution = search.assign(solution.layout, solution)
        spend_moves(search, search.found, solution)  # a quick gain, in case time is short
        meet_cap(search, solution, TRIAL_TURNS)
        solution = search.found
    before = search.value(solution)
    frozen = search.plan.max_moves == 0 and search.plan.known.all()
    if search.chooses and not (frozen or _near_enough(search)):
        if search.price < LOOSE * search.average:
            search.afresh.rounds(6)
        solution = best_among(search, solution, like(search, search.afresh.best, solution))
        solution = relocate(search, solution)
    if search.capped:
        if search.gains(solution, before):
            meet_cap(search, solution, TRIAL_TURNS)
        if search.chooses:
            meet_cap(search, search.assign(search.found.layout, search.found), 0)
    while not search.capped and _cheaper_price(search):
        solution = search.settle(search.assign(search.found.layout, search.found), TURNS)
        if not _near_enough(search):
            relocate(search, solution)
    if search.capped or search.problem.service.whole:
        search.change_exactly()
    _last_centers(search)


def _near_enough(search: Replan) -> bool:
    """Where other layouts take long to try, a proven ε will do."""
    return search.problem.n > LARGE and search.prover.certifies(search.found)


def _cheaper_price(search: Replan) -> bool:
    """Lowers the price if an average client now costs less."""
    best = search.found
    average = best.travel / max(1, len(best.served))
    if not 0 < average < search.price * (1 - 1e-9) or (best.moves == 0 and search.plan.known.all()):
        return False
    search.price = MARGIN * average
    return True


def _last_centers(search: Replan) -> None:
    """The best centers for the clusters as they are."""
    for _ in range(3 * TURNS * search.chooses):
        best = search.found
        centers, origins = layouts.recentered(best, search.improver.sites, search.price)
        if search.offer(replace(best, centers=centers, origins=origins)) is not search.found:
            break


def _recenter(search: Replan) -> None:
    """Nobody moves for it. A cluster that is known by its site would close if its center left."""
    if search.chooses:
        best, plan = numbered(search.found, False), search.plan
        with past_the_deadline(search):
            moved = with_best_centers(best, None if plan.sites is None else best.origins >= 0)
            search.offer(replace(moved, origins=plan.named(moved.layout).origins))


def _keep_if_as_good(search: Replan) -> None:
    """Where the assignment is not exact, luck alone finds small gains in any plan."""
    standing, best = search.standing, search.found
    if standing is None or search.capped or not search.problem.service.whole or not best.moves:
        return
    saving = standing.cost - best.cost
    alike = standing.rank.faults == best.rank.faults and len(standing.centers) == len(best.centers)
    fees = search.price * best.moves
    if alike and saving < min(PLAIN * fees, NOISE * standing.cost + fees):
        search.improver.best = standing


def _prove_once(search: Replan) -> None:
    """The first proof of a climb, unless there is one."""
    problem, prover, best = search.problem, search.prover, search.found
    if prover.bound_for(best) is not None:
        return
    search.control.enter(BOUNDING)
    flow = optimal_flow(problem.split, best.centers, search.control)
    if not search.chooses and flow.valid:
        prover.accept_flow(flow)
    if prover.applies and prover.bound_for(best) is None:
        alike = flow.problem is problem and flow.rank.faults == best.rank.faults
        search.prove(
            prover.raise_bound(flow if alike else replace(best, prices=flow.prices), np.inf, False)
        )


def bound(search: Replan) -> None:
    """One climb, on the problem with no present plan. Its gap is not worth closing."""
    prover, best, control = search.prover, search.found, search.control
    with contextlib.suppress(Stop):
        _prove_once(search)
        if search.chooses and prover.applies and not prover.certifies(best):
            control.enter(BOUNDING)
            search.prove(prover.raise_bound(best, np.inf), STINT)
    ensure_bound(search)
    search.record()


def _step(applies: Callable[[Replan], object], take: Callable[[Replan], None]) -> Step:
    return Step(FITTING, cast(Any, lambda s: not s.stuck and applies(s)), cast(Any, take))


def _centers_decide(s: Replan) -> bool:
    """Whether a fit may depend on where the centers stand."""
    alike = s.problem.pairs.complete and s.problem.loads.alike
    return s.chooses and (s.thorough or not (alike or s.problem.service.partial))


TO_FIT = (
    _step(lambda s: not s.level, _fit_nearby),
    _step(lambda s: s.problem.service.whole and s.found.uncapped.breach, _fit_harder),
    _step(_centers_decide, _fit_elsewhere),
)
