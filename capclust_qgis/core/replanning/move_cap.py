"""Meets a cap on moves by Lagrangian relaxation: a bisection for the least price that keeps it."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Bools
from ..base.bisection import Bracket, Verdict
from ..search.search import Budget
from ..tuning import LARGE
from ..tuning import replanning as tuning
from .changed import Changed
from .replanner import Replanner


def meet_cap(planner: Replanner, budget: Budget, solution: Changed, turns: int) -> None:
    """`solution` is for the present price. The moves that are left at the end are spent."""
    problem, usual, stride = planner.problem, planner.plan.price, tuning.PRICE_STRIDE
    top = planner.top_price * (1 if problem.pairs.complete else len(solution.centers))
    within: list[Changed] = []  # the cap, at ever lower prices
    beyond: list[Changed] = []  # it, at ever higher ones

    def judged(found: Changed) -> Verdict:
        (beyond if found.surplus else within).append(found)
        return Verdict.UNKNOWN if found.surplus else Verdict.FITS

    def test(price: float) -> Verdict:
        planner.price, start = price, (within or beyond)[-1]
        found = planner.assign(start.layout, start)
        return judged(planner.alternate(found, turns * (problem.n <= LARGE)))

    def pick(prices: Bracket) -> float | None:
        low, high = prices.low, prices.high
        if budget.enough(planner.best) or high <= max(tuning.SAME_PRICE * low, planner.fee):
            return None
        if not within:
            idle = len(beyond) - 1 - int(np.argmin([each.moves for each in beyond]))
            hopeless = low >= top or (problem.service.rule and idle > 2)
            return None if hopeless else min(top, low * stride ** (1 + idle))
        if within[-1].moves == planner.plan.max_moves:
            return None
        if low:
            return float(low**0.5 * high**0.5)  # their product could overflow
        return high / stride if high > usual / 100 else planner.fee

    prices = Bracket(0.0, np.inf)
    prices.tell(planner.price, judged(solution))
    prices.narrow(test, pick)
    planner.price = min(prices.high, max(usual, prices.low) if within else usual * stride)
    if beyond and not within and problem.service.partial:
        within.append(planner.assign(beyond[-1].layout, held=~planner.plan.known))
    if within and beyond and not budget.enough(planner.best):
        spend_moves(planner, within[-1], beyond[-1])


def spend_moves(planner: Replanner, within: Changed, beyond: Changed) -> None:
    """Adds some of the moves of a solution past the cap to those of one within it."""
    if beyond.surplus and not within.surplus and np.array_equal(within.origins, beyond.origins):
        planner.assign(within.layout, held=planner.plan.known & ~_next_to_move(within, beyond))


def _next_to_move(within: Changed, beyond: Changed) -> Bools:
    """(clients,) as many as the cap allows: those moved in `within`, and some moved in `beyond`.

    The latter are taken along chains of clusters, since full ones can only pass clients round.
    """
    allowed, k = within.moved.copy(), len(within.centers)
    clients = np.flatnonzero(within.center != beyond.center)
    saving = ((within.paid - beyond.paid) * within.problem.bulk)[clients]
    clients = clients[np.argsort(-saving, kind="stable")]
    source, target = within.center[clients].tolist(), beyond.center[clients].tolist()
    leaving: list[list[int]] = [[] for _ in range(k + 1)]
    for at in reversed(range(len(clients))):
        leaving[source[at]].append(at)
    costs_a_move = (beyond.moved & ~allowed)[clients].tolist()
    left, seen = within.plan.max_moves - within.moves, [False] * len(clients)
    for first in range(len(clients)):
        chain: list[int] = []
        here = source[first]
        while not seen[first] or (chain and here != source[first] and leaving[here]):
            chain.append(at := leaving[here].pop())
            seen[at], here = True, target[at]
        chain = [at for at in chain if costs_a_move[at]]
        if len(chain) <= left:
            allowed[clients[chain]], left = True, left - len(chain)
    return allowed
