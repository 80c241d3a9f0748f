"""The search's own steps where many pairs are barred: new starts from covers.

Rounds see only the clients that a center has, and are slow to find those that nobody has.
"""

from __future__ import annotations

import numpy as np

from ..assignment.single_source import best_assignment
from ..base.arrays import Centers
from ..model.goal import Goal
from ..scheme.counts import fewest_centers
from ..search.search import Search
from .covering_dual import Wanted
from .maximal_cover import fullest_sites
from .set_cover import Covers

HELD = 1.5  # times the opening costs that travel alone would pay for


def cover(search: Search) -> None:
    """A new start from centers that serve everyone, or else the most, whatever that costs."""
    problem, improver, k = search.problem, search.improver, search.problem.k
    before, goal = search.best, Goal(0.0, not problem.service.partial)
    covers = Covers(problem, goal, improver.rng, search.control, before.centers)

    effort = 2 ** (search.level / 2) / (2 if search.thorough else 8)

    def hurry() -> bool:
        return search.enough(search.best)

    hopeful = (covers.possible or not goal.everyone) and covers.rough_count <= 1.5 * k
    if hopeful and covers.fit(k, effort, hurry):
        _try(search, covers.centers(k))
    elif goal.everyone and search.level == 0:
        search.prover.needs = covers.bound(Wanted(k + 1, np.inf), hurry)
        search.prover.impossible |= search.prover.needs > k
    elif not (goal.everyone or covers.filling.binding):
        _try(search, covers.widest(k, hurry))
    elif not goal.everyone:
        sites = fullest_sites(problem, improver.sites.pool, improver.rng, search.control, hurry)
        if search.thorough or search.control.remaining > 0:
            _try(search, problem.placement.placed(problem.metric, sites))
    search.needed_cover |= search.best is not before


def _try(search: Search, centers: Centers) -> None:
    if len(centers):
        search.improver.offer(best_assignment(search.problem, centers, search.control))
        search.improver.settle_centers()


def reach_sets_the_number(search: Search) -> bool:
    """Whether centers are open that only barred pairs call for. Rounds are slow to close those."""
    best, pairs = search.best, search.problem.pairs
    dear = best.cost - best.travel > HELD * pairs.power / 2 * best.travel
    spare = len(best.centers) > fewest_centers(search.problem)
    return pairs.is_sparse and dear and search.chooses and spare


def start_from_a_cover(search: Search) -> None:
    """Tries the fewest centers that are found to serve as much as the best solution does."""
    best, improver = search.best, search.improver
    goal = Goal(best.unserved, best.serves_all)
    covers = Covers(search.problem, goal, improver.rng, search.control)
    covers.start()
    covers.shrink(1, 2 ** (search.level / 2) / 8, search.control.hurry(0.3))
    if 0 < covers.count < len(best.centers):
        improver.try_centers(covers.centers(int(covers.count)))
