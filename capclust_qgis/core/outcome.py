"""Turns the end of a search into the user's result."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .arrays import Bools, Floats, Ints, totals
from .assignment.centering import centered_prices
from .assignment.options import nearest_sites
from .feasibility import largest_capacities
from .inputs import Given
from .result import STATUSES, Result, Shares, Trace
from .search import Search
from .sizes import equal_loads_note
from .solution import Solution
from .ties import settle_ties
from .units import tidied


def result_of(
    search: Search, reason: str, given: Given, lost: Bools, name_sites: Callable[[Ints], Floats]
) -> Result:
    """`lost` marks the clients that no site can reach."""
    solution = settle_ties(search.best)
    problem, served, k = solution.problem, solution.served, len(solution.centers)
    client, center = solution.client[served], solution.center[served]
    amount, part = given.demand[client], solution.amount[served] / problem.bulk[client]
    amount = np.where(part == 1, amount, tidied(amount * part, problem.unit))
    labels = np.full(problem.n, -1)
    by_size = np.argsort(amount, kind="stable") if len(solution.client) > problem.n else slice(None)
    labels[client[by_size]] = center[by_size]
    limits = problem.capacity * problem.unit if given.capacity is None else given.capacity
    capacities = np.full(k, limits[0]) if problem.free else limits[solution.centers]
    in_cells = problem.power == 2 and problem.reaches_all and (problem.demand == 1).all()
    prices = centered_prices(solution) if in_cells else solution.prices
    bound = search.prover.bound_for(solution)
    gap = None if bound is None else (solution.cost / bound - 1 if bound else 0.0)

    notes = _notes_on_centers(solution, given.k)
    if given.capacity is None:
        notes.append(equal_loads_note(problem))
    if search.lower_step_may_fit:
        wish = "more equal loads" if given.k else "fewer centers"
        notes.append(f"No solution with {wish} was found, but it is not proven that none exists.")
    if bound is None:
        notes.append(_why_no_bound(search, reason))
    if solution.unserved and not search.prover.serves_most and _could_serve_more(solution, lost):
        notes.append(
            "No way to serve more demand was found, but it is not proven that none exists."
        )
    return Result(
        centers=name_sites(solution.centers),
        center_indices=None if problem.free else solution.centers,
        labels=labels,
        # A sum's rounding error is no load.
        loads=np.minimum(tidied(totals(center, amount, k), problem.unit), capacities),
        cost=solution.cost,
        lower_bound=bound,
        gap=gap,
        certified=gap is not None and gap <= search.epsilon,
        stop_reason=reason,
        shares=Shares(client, center, amount, solution.distance[served]),
        status=_status(solution),
        notes=notes,
        _trace=Trace(capacities, prices, search.control.history),
    )


def _notes_on_centers(solution: Solution, asked: int) -> list[str]:
    problem, opened = solution.problem, len(solution.centers)
    if opened >= asked:
        return []
    if opened < problem.k:
        cause = "with the minimum load, that costs less"
        cause = cause if problem.min_load else "the others would serve nobody"
    elif opened < len(problem.usable):
        cause = "the demand gives no more of them their minimum load"
    else:
        cause = "there are no more places where one can stand"
    return [f"Only {opened:,} of the {asked:,} centers open: {cause}."]


def _why_no_bound(search: Search, reason: str) -> str:
    if search.prover.is_too_large:
        return "No lower bound is given: with clusters this large it would take too long."
    if search.problem.free:
        return (
            "No lower bound is given for free centers: they may stand anywhere, and a bound over a "
            "list of sites does not hold for them."
        )
    cause = (
        "none above 0 was found" if reason == "stalled" else "the run ended before one was proven"
    )
    return f"No lower bound is given: {cause}."


def _could_serve_more(solution: Solution, lost: Bools) -> bool:
    problem = solution.problem
    room = problem.k * problem.capacity.max()
    if not problem.free:
        room = largest_capacities(problem)[: problem.k].sum()
    return bool(solution.loads.sum() < min(room, problem.demand[~lost].sum()))


def _status(solution: Solution) -> Ints:
    problem = solution.problem
    status = np.zeros(problem.n, dtype=np.int8)
    left = solution.client[solution.center == len(solution.centers)]
    status[left] = STATUSES.index("no capacity")
    if len(left) and not problem.reaches_all:
        sites = (
            solution.centers
            if len(solution.centers) or problem.free
            else np.arange(problem.metric.n_sites)
        )
        distance = nearest_sites(problem.metric, sites)[1][left]
        status[left[distance > problem.max_distance]] = STATUSES.index("too far")
        status[left[distance == np.inf]] = STATUSES.index("unreachable")
    return status
