"""Tries other layouts of a changed plan: a few centers added, closed or elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..model.solution import Solution
from ..search.search import Budget
from ..tuning import replanning as tuning
from . import layouts
from .changed import Changed, Layout
from .replanner import Replanner


def _others(planner: Replanner, solution: Changed, stride: int) -> Iterator[Layout]:
    """Layouts with `stride` centers more or fewer, or with one of them elsewhere."""
    (fewest, most), count = planner.counts, len(solution.centers)
    problem, search = planner.problem, planner.search
    affordable = tuning.TRIED_CLIENTS // problem.n // (5 if problem.service.rule else 1)
    tries = min(max(affordable, 1), tuning.TRIES)
    short = (solution.loads < problem.loads.least).any()
    if count < most:
        yield from islice(planner.resized(solution, min(most, count + stride)), tries)
    if count > fewest and (problem.closing_pays or short):
        yield from islice(planner.resized(solution, max(fewest, count - stride)), tries)
    new = layouts.newcomers(solution, search.improver.sites, planner.price, 1, search.rng)
    order = layouts.dispensable(solution, planner.price, planner.control)
    added = order[solution.origins[order] < 0]
    closed = np.setdiff1d(np.arange(planner.plan.count), solution.origins)
    for turn in range(tries if len(added) else (tries + 1) // 2):
        if len(order) and len(center := new.best(1)):
            at = added[turn % len(added)] if len(added) else order[turn // 2 % len(order)]
            yield solution.layout.where(np.arange(count) != at).plus(center)
    if len(closed) and not len(added):  # another might have closed instead
        back = planner.first_layouts[-1]
        back = back.where(np.isin(back.origins, closed))
        back = back.where(search.rng.permutation(len(back.centers))[:1])
        for at in order[:tries] if len(back.centers) else ():
            rest = solution.layout.where(np.arange(count) != at)
            yield Layout(*map(np.concatenate, zip(rest, back)))


def like(planner: Replanner, other: Solution, solution: Changed) -> Iterator[Layout]:
    """The centers of `other`; and those of `solution`, but added and closed as in `other`."""
    fresh = layouts.matched(planner.plan, other)
    yield fresh
    kept = solution.layout.where(np.isin(solution.origins, fresh.origins[fresh.origins >= 0]))
    yield kept.plus(fresh.centers[~np.isin(fresh.origins, kept.origins)])


def _allowed(planner: Replanner, layout: Layout) -> bool:
    problem, count = planner.problem, len(layout.centers)
    sites = problem.placement.sites_of(layout.centers)
    distinct = problem.placement.distinct(layout.centers)
    required = np.isin(problem.openings.required, sites).all()
    anchored = np.isin(np.flatnonzero(planner.plan.anchored), layout.origins).all()
    fewest, most = planner.counts
    return bool(distinct and required and anchored and fewest <= count <= most)


def best_among(
    planner: Replanner, budget: Budget, solution: Changed, others: Iterator[Layout]
) -> Changed:
    best = solution
    for layout in others:
        if _allowed(planner, layout := layouts.inherited(planner.plan, layout)):
            found = planner.alternate(planner.assign(layout), tuning.TRIAL_TURNS)
            best = min(best, found, key=planner.value)
        if budget.enough(planner.best):
            break
    return best if best is solution else planner.alternate(best, tuning.TURNS)


def relocate(planner: Replanner, budget: Budget, solution: Changed) -> Changed:
    """Tries other layouts for as long as one gains."""
    stride, rounds = 1, tuning.ROUNDS * (4 if planner.problem.openings.free else 1)
    for _ in range(rounds * planner.search.chooses):
        before, count = planner.value(solution), len(solution.centers)
        solution = best_among(planner, budget, solution, _others(planner, solution, stride))
        if budget.enough(planner.best) or not (planner.gains(solution, before) or stride > 1):
            break
        stride = 2 * stride if len(solution.centers) != count else 1
    return solution


def adopt(planner: Replanner, other: Solution) -> None:
    """Offers a solution that was made afresh, as it is."""
    layout = layouts.inherited(planner.plan, layouts.matched(planner.plan, other))
    if _allowed(planner, layout):
        planner.offer_labels(layout, other.labels)
