"""Meets a cap on moves, by a bisection over their price."""

from __future__ import annotations

import numpy as np

from ..model.present import Changed
from ..tuning import LARGE
from .priced_moves import next_to_move
from .replanner import Replan

STRIDE = 4.0  # from one price to the next, until the cap lies between two
CLOSE = 1.03  # two prices that need not be told apart


def meet_cap(search: Replan, solution: Changed, turns: int) -> None:
    """Bisects for the least price that keeps the cap, and spends the moves that are left."""
    problem = search.problem
    top = search.top_price * (1 if problem.pairs.complete else len(solution.centers))
    low, high, within, beyond, fewest, same = 0.0, np.inf, None, None, np.inf, 0
    while True:
        if solution.surplus:
            low, beyond = search.price, solution
            same = same + 1 if solution.moves >= fewest else 0
            fewest = min(fewest, solution.moves)
        else:
            high, within = search.price, solution
        done = within is not None and within.moves == search.plan.max_moves
        hopeless = within is None and (low >= top or (search.joined and same > 2))
        if done or hopeless or high <= max(CLOSE * low, search.fee) or search.enough(search.found):
            break
        if low and within is not None:
            search.price = low**0.5 * high**0.5  # their product could overflow
        elif low:
            search.price = min(top, low * STRIDE ** (1 + same))
        else:
            search.price = high / STRIDE if high > search.average / 100 else search.fee
        start = within or solution
        solution = search.settle(search.assign(start.layout, start), turns * (problem.n <= LARGE))
    search.price = min(high, max(search.average, low) if within else search.average * STRIDE)
    if within is None and beyond is not None and problem.service.partial:
        within = search.assign(beyond.layout, held=~search.plan.known)
    if within is not None and beyond is not None and not search.enough(search.found):
        spend_moves(search, within, beyond)


def spend_moves(search: Replan, within: Changed, beyond: Changed) -> None:
    """Adds some of the moves of a solution past the cap to those of one within it."""
    if beyond.surplus and not within.surplus and np.array_equal(within.origins, beyond.origins):
        search.assign(within.layout, held=search.plan.known & ~next_to_move(within, beyond))
