"""A whole run: from a checked problem to its result."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from . import feasibility, sizes
from .arrays import Bools, Floats, Ints, totals
from .assignment.options import nearest_sites
from .control import Control, Stop
from .inputs import Given
from .problem import Problem
from .result import STATUSES, Result, Shares, Trace
from .search import Search
from .solution import Solution
from .ties import settle_ties


def run(
    problem: Problem,
    given: Given,
    epsilon: float,
    seed: int,
    control: Control,
    name_sites: Callable[[Ints], Floats],
) -> Result:
    """With no capacity, loads are as equal as possible. With k 0, centers are as few as possible."""
    asked, notes = problem.k, []

    def attempt(version: Problem) -> Search:
        return Search(version, epsilon, np.random.default_rng(seed), control)

    stated = np.full(problem.metric.n_sites, np.inf) if given.capacity is None else given.capacity
    feasibility.check_sizes(replace(problem, k=asked or max(1, sizes.most_centers(problem))), stated)
    lost = feasibility.out_of_reach(problem)
    feasibility.check_reach(problem, lost)
    problem = replace(problem, k=min(asked or problem.n * 10**9, max(1, sizes.most_centers(problem))))
    if problem.k < asked:
        notes.append(_why_fewer(problem, asked))
    feasibility.check_parts(problem)
    if not asked:
        hopeless = lost | (problem.whole & (problem.demand > problem.capacity.max()))
        search = _first_that_fits(sizes.fewest_centers(problem, lost), attempt, problem.demand[hopeless].sum())
    elif given.capacity is None:
        search = _most_equal(problem, lost, attempt)
        notes.append(sizes.equal_loads_note(search.problem))
    else:
        search = attempt(problem)
        search.make_valid()
    if not search.best.valid:
        raise feasibility.no_fit(search.best, stated, search.prover.impossible)
    reason = search.optimise()
    control.timed, problem.metric.check = False, lambda: None  # what is left is short, and must end

    solution = settle_ties(search.best)
    problem, opened = solution.problem, len(solution.centers)
    if opened < problem.k and asked and problem.min_load:
        notes.append(f"{opened:,} of the {problem.k:,} centers open: with the minimum load, that costs less.")
    elif opened < problem.k and asked:
        notes.append(f"{opened:,} of the {problem.k:,} centers open: the others would serve nobody.")
    bound = search.prover.bound_for(solution)
    if bound is None:
        notes.append(_why_no_bound(search, reason))
    if solution.unserved and not search.prover.serves_most and _could_serve_more(solution, lost):
        notes.append("This serves the most demand that was found; that no solution serves more is not proven.")
    return _result(solution, bound, epsilon, reason, notes, control, name_sites, given)


def _first_that_fits(ladder: sizes.Ladder, attempt: Callable[[Problem], Search], unserved: float, failed: int = -1) -> Search:
    """Takes ever longer strides up the ladder, then narrows down while time allows."""
    at, last = ladder
    stride, fallback = 1, None
    while True:
        step = min(failed + stride, last)
        search = attempt(at(step))
        if search.make_valid(unserved):
            break
        if fallback is None or search.best.rank[:3] < fallback.best.rank[:3]:
            fallback = search
        if step == last:
            return fallback
        failed, stride = step, stride * 2 if step else 1
    control = search.control
    control.timed = True
    with contextlib.suppress(Stop):  # the valid solution stands, and `optimise` meets the same stop
        while step - failed > 1 and control.remaining >= control.elapsed:
            middle = (failed + step) // 2
            other = attempt(at(middle))
            if other.make_valid(unserved):
                step, search = middle, other
            else:
                failed = middle
    return search


def _most_equal(problem: Problem, lost: Bools, attempt: Callable[[Problem], Search]) -> Search:
    search = attempt(sizes.equal_loads(problem, lost)[0](0))
    if search.make_valid(problem.demand[lost].sum()):
        return search
    failed = 0
    if not problem.reaches_all:  # what can be served at all comes before equal loads
        loose = attempt(problem)
        loose.make_valid(problem.demand[lost].sum())
        if not loose.best.valid:
            return loose
        left = loose.best.labels == len(loose.best.centers)
        failed, lost = (0 if np.array_equal(left, lost) else -1), left
        search = _first_that_fits(sizes.equal_loads(problem, lost), attempt, loose.best.unserved, failed)
        return search if search.best.rank[:2] <= loose.best.rank[:2] else loose
    return _first_that_fits(sizes.equal_loads(problem, lost), attempt, 0.0, failed)


def _why_fewer(problem: Problem, asked: int) -> str:
    cause = "there are no more places where one can stand"
    if problem.k < len(problem.usable):
        cause = "the demand gives no more of them their minimum load"
    return f"Only {problem.k:,} of the {asked:,} centers can open: {cause}."


def _why_no_bound(search: Search, reason: str) -> str:
    if search.prover.is_too_large:
        return "No lower bound is given: with clusters this large it would take too long."
    if search.problem.free:
        return (
            "No lower bound is given for free centers: they may stand anywhere, and a bound over a "
            "list of sites does not hold for them."
        )
    cause = "none above 0 was found" if reason == "stalled" else "the run ended before one was proven"
    return f"No lower bound is given: {cause}."


def _could_serve_more(solution: Solution, lost: Bools) -> bool:
    problem = solution.problem
    room = problem.k * problem.capacity.max()
    if not problem.free:
        room = feasibility.largest_capacities(problem)[: problem.k].sum()
    return bool(solution.loads.sum() < min(room, problem.demand[~lost].sum()))


def _status(solution: Solution) -> Ints:
    problem = solution.problem
    status = np.zeros(problem.n, dtype=np.int8)
    left = solution.client[solution.center == len(solution.centers)]
    status[left] = STATUSES.index("no capacity")
    if len(left) and not problem.reaches_all:
        sites = solution.centers if len(solution.centers) or problem.free else np.arange(problem.metric.n_sites)
        distance = nearest_sites(problem.metric, sites)[1][left]
        status[left[distance > problem.max_distance]] = STATUSES.index("too far")
        status[left[distance == np.inf]] = STATUSES.index("unreachable")
    return status


def _result(
    solution: Solution,
    bound: float | None,
    epsilon: float,
    reason: str,
    notes: list[str],
    control: Control,
    name_sites: Callable[[Ints], Floats],
    given: Given,
) -> Result:
    problem, served, k = solution.problem, solution.served, len(solution.centers)
    client, center = solution.client[served], solution.center[served]
    amount = given.demand[client] * (solution.amount[served] / problem.bulk[client])
    labels = np.full(problem.n, -1)
    by_size = np.argsort(amount, kind="stable") if len(solution.client) > problem.n else slice(None)
    labels[client[by_size]] = center[by_size]
    gap = None if bound is None else (solution.cost / bound - 1 if bound else 0.0)
    limits = problem.capacity * problem.unit if given.capacity is None else given.capacity
    capacities = np.full(k, limits[0]) if problem.free else limits[solution.centers]
    return Result(
        centers=name_sites(solution.centers),
        center_indices=None if problem.free else solution.centers,
        labels=labels,
        loads=np.minimum(totals(center, amount, k), capacities),  # a sum's rounding error is no load
        cost=solution.cost,
        lower_bound=bound,
        gap=gap,
        certified=gap is not None and gap <= epsilon,
        stop_reason=reason,
        shares=Shares(client, center, amount, solution.distance[served]),
        status=_status(solution),
        notes=notes,
        _trace=Trace(capacities, solution.prices, control.history),
    )
