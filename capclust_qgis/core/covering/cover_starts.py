"""The search's own steps where many pairs are barred: new starts from covers.

Rounds see only the clients that a center has, and are slow to find those that nobody has.
"""

from __future__ import annotations

import numpy as np

from ..assignment.flow import optimal_flow
from ..assignment.single_source import best_assignment
from ..base.arrays import Centers
from ..base.control import Hurry
from ..bounds.mip import is_small
from ..heuristics.alternation import alternate
from ..heuristics.seating import seated
from ..model.goal import Goal
from ..model.problem import Problem
from ..scheme.counts import fewest_centers
from ..search.lp_rounding import rounded
from ..search.search import Budget, Search, Step
from ..search.steps import FITTING, IMPROVING
from ..tuning import covering as tuning
from .coverage import likely_cover, only_at
from .most_served import MostServed
from .set_cover import Covers

REACHING = "Reaching the most demand"


def cover(search: Search, budget: Budget) -> None:
    """A new start from centers that serve everyone, or else the most, whatever that costs."""
    if search.problem.service.partial:
        _serve_more(search, budget, lambda: budget.enough(search.best))
    else:
        _serve_all(search, budget, lambda: budget.enough(search.best))


def _serve_all(search: Search, budget: Budget, hurry: Hurry) -> None:
    problem, k = search.problem, search.problem.k
    goal = Goal(0.0, not problem.service.partial)
    covers = Covers(problem, goal, search.rng, search.control, search.best.centers)
    effort = 2 ** (budget.level / 2) / (2 if budget.thorough else 8)
    if not goal.everyone:  # those that no site reaches stay out in any case
        covers.possible = True
    centers, needs = covers.settle(k, effort, hurry, np.inf if goal.everyone else k + 1)
    search.prover.accept_fit(needs=needs * goal.everyone)
    if centers is not None:
        _try(search, centers)


def _most_served(search: Search) -> MostServed:
    return MostServed(search.problem, search.rng, search.control)


def _start_at_a_maximal_cover(search: Search, budget: Budget) -> None:
    """Unless many other centers would serve as much. The scheme's own start then travels less."""
    most, control = search.helper(_most_served), search.control
    most.improve(search.terms.served_gap, control.hurry(tuning.SERVED_SHARE))
    search.prover.accept_servable(most.bound)
    search.contested = most.is_contested(most.served)
    if search.contested or search.problem.service.reached_by > 1:
        search.start, search.covering_decides, most.tried = most.centers, True, most.served


def _serve_more(search: Search, budget: Budget, hurry: Hurry) -> None:
    """Rounds of maximal covering, until their gap is proven or they stall."""
    most = search.helper(_most_served)

    def settle() -> None:
        search.prover.accept_servable(most.bound)
        if most.served > max(search.best.loads.sum(), most.tried):
            most.tried = most.served
            _try(search, most.centers)
        search.contested = most.is_contested(max(most.served, search.best.loads.sum()))
        search.covering_decides |= search.contested and search.best.valid

    settle()
    while most.is_worth_a_round(search.terms.served_gap) and search.best.loads.sum() < most.bound:
        most.improve(search.terms.served_gap, hurry)
        settle()
        if hurry():
            return
    hopeful = most.may_serve_all and budget.level <= tuning.LAST_COVER_LEVEL
    if hopeful and search.best.unserved > 0 and _is_plain(search.problem):
        _serve_all(search, budget, hurry)
        settle()


def _is_plain(problem: Problem) -> bool:
    """Set covering knows neither a quota nor backups."""
    return problem.openings.quota is None and problem.service.reached_by == 1


def _try(search: Search, centers: Centers) -> None:
    """A cover is far from compact, so it is re-centered first, with demands split."""
    problem, control = search.problem, search.control
    if not len(centers):
        return
    keep = search.offer if problem.is_flow else lambda _: None
    keep(flow := optimal_flow(problem.split, seated(problem, centers), control))
    with control.until_deadline(control.timed or search.best.valid):
        flow = alternate(flow, search.improver.sites, tuning.COVER_TURNS, control, keep)
    if not problem.is_flow and flow.rank < search.best.rank:
        search.offer(best_assignment(problem, flow.centers, control, flow.prices))


def _may_restart(search: Search, budget: Budget) -> bool:
    known = search.covering_decides and len(search.prover.fractions.shares) > 0
    listed = (
        search.problem.at_sites and _is_plain(search.problem) and not search.problem.service.rule
    )
    return known and listed and search.chooses and not search.contested


def _restart(search: Search, budget: Budget) -> None:
    """Covers among the sites that the bound on the travel opens. Rounding alone would not cover."""
    problem, best, fractions = search.problem, search.best, search.prover.fractions
    sites = np.union1d(fractions.centers, best.centers)
    goal, hurry = Goal(best.unserved, best.serves_all), lambda: budget.enough(search.best)
    covers = Covers(only_at(problem, sites), goal, search.rng, search.control)
    for _ in range(tuning.COVER_RESTARTS if budget.level else 1):
        covers.forget(rounded(problem, fractions, search.rng))
        if covers.fit(problem.k, tuning.RESTART_EFFORT * 1.5**budget.level, hurry):
            _try(search, covers.centers(problem.k))
        if hurry():
            break


def _is_far_from_compact(search: Search, budget: Budget) -> bool:
    """Rounds on whole demands, or on aggregated clients, would take long to mend that."""
    return search.covering_decides and search.chooses and not (budget.level or search.is_brief)


def _reach_sets_the_number(search: Search, budget: Budget) -> bool:
    """Whether centers are open that only barred pairs call for. Rounds are slow to close those."""
    best, pairs = search.best, search.problem.pairs
    dear = best.cost - best.travel > tuning.HELD_OPEN * pairs.power / 2 * best.travel
    spare = len(best.centers) > fewest_centers(search.problem)
    return pairs.is_sparse and dear and search.chooses and spare


def _start_from_a_cover(search: Search, budget: Budget) -> None:
    """Tries the fewest centers that are found to serve as much as the best solution does."""
    best, improver = search.best, search.improver
    goal = Goal(best.unserved, best.serves_all)
    covers = Covers(search.problem, goal, improver.rng, search.control)
    covers.start()
    covers.shrink(1, 2 ** (budget.level / 2) / 8, search.control.hurry(0.3))
    if 0 < covers.count < len(best.centers):
        improver.try_centers(covers.centers(int(covers.count)))


def _has_all_its_centers(search: Search) -> bool:
    """Where the cost decides their number, more can simply open until then."""
    return len(search.best.centers) == search.problem.k or not search.problem.openings.free


def _reach_is_short(search: Search, budget: Budget) -> bool:
    """Whether k centers seem too few to reach everyone, so that the first goal is to reach most."""
    problem = search.problem
    afresh = search.terms.covers and search.chooses and search.start is None
    if not (afresh and problem.service.partial and problem.pairs.is_sparse):
        return False
    if problem.loads.least or problem.service.rule or problem.openings.free:
        return False
    return search.terms.served_first or likely_cover(problem) > tuning.SHORT_REACH * problem.k


def _may_serve_more(search: Search, budget: Budget) -> bool:
    barred = search.chooses and _has_all_its_centers(search) and not search.problem.pairs.complete
    return barred and search.best.unserved > 0 and not search.prover.serves_most


def _may_fit(search: Search) -> bool:
    wanted = search.terms.covers and search.chooses and _has_all_its_centers(search)
    return wanted and search.problem.pairs.is_sparse and not search.best.serves_all


COVER_BEFORE_MIP = Step(FITTING, lambda s, b: _may_fit(s) and not is_small(s.problem), cover)
COVER_AFTER_MIP = Step(FITTING, lambda s, b: _may_fit(s) and is_small(s.problem), cover)
MAXIMAL_COVER = Step(REACHING, _reach_is_short, _start_at_a_maximal_cover)
SERVE_MORE = Step(
    REACHING, _may_serve_more, lambda s, b: _serve_more(s, b, s.control.hurry(tuning.SERVED_SHARE))
)
FEWER_CENTERS = Step(IMPROVING, _reach_sets_the_number, _start_from_a_cover)
RECENTER = Step(IMPROVING, _is_far_from_compact, lambda s, b: _try(s, s.best.centers))
RESTART = Step(IMPROVING, _may_restart, _restart)
