"""The search's own steps where many pairs are barred: new starts from covers.

Rounds see only the clients that a center has, and are slow to find those that nobody has.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.arrays import Centers
from ..bounds.mip import is_small
from ..model.goal import Goal
from ..scheme.counts import fewest_centers
from ..search.search import Budget, Search, Step
from ..search.steps import FITTING, IMPROVING
from ..tuning import covering as tuning
from .covering_dual import BoundRange
from .set_cover import Covers


def cover(search: Search, budget: Budget, fitting: bool = True) -> None:
    """A new start from centers that serve everyone, or else the most, whatever that costs.

    While it is `fitting`, the time limit cannot end it. The flow to centers that are all full is
    slow, so on more pairs than an exact matrix holds they wait until a level has failed.
    """
    problem, improver, k = search.problem, search.improver, search.problem.k
    goal = Goal(0.0, not problem.service.partial)
    covers = Covers(problem, goal, improver.rng, search.control, search.best.centers)
    effort = 2 ** (budget.level / 2) / (2 if budget.thorough else 8)

    def hurry() -> bool:
        return budget.enough(search.best)

    hopeful = (covers.possible or not goal.everyone) and covers.greedy_count <= 1.5 * k
    if hopeful and covers.fit(k, effort, hurry):
        _try(search, covers.centers(k))
    elif goal.everyone and budget.level == 0:
        search.prover.accept_fit(needs=covers.bound(BoundRange(k + 1, np.inf), hurry))
    elif not goal.everyone:
        if fitting and covers.flows.binding and not (covers.coverage.exact or budget.level):
            return
        centers = covers.fullest(k, hurry)
        if budget.thorough or search.control.remaining > 0 or not covers.flows.binding:
            _try(search, centers)


def _try(search: Search, centers: Centers) -> None:
    if len(centers):
        search.offer(best_assignment(search.problem, centers, search.control))
        search.improver.settle_centers()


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


def _may_serve_more(search: Search, budget: Budget) -> bool:
    barred = search.chooses and _has_all_its_centers(search) and not search.problem.pairs.complete
    return barred and search.best.unserved > 0 and not search.prover.serves_most


def _may_fit(search: Search) -> bool:
    wanted = search.terms.covers and search.chooses and _has_all_its_centers(search)
    return wanted and search.problem.pairs.is_sparse and not search.best.serves_all


COVER_BEFORE_MIP = Step(FITTING, lambda s, b: _may_fit(s) and not is_small(s.problem), cover)
COVER_AFTER_MIP = Step(FITTING, lambda s, b: _may_fit(s) and is_small(s.problem), cover)
SERVE_MORE = Step(IMPROVING, _may_serve_more, partial(cover, fitting=False))
FEWER_CENTERS = Step(IMPROVING, _reach_sets_the_number, _start_from_a_cover)
