"""Tries other layouts of a changed plan: a few centers added, closed or elsewhere."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..model.present import Changed, Layout
from ..model.solution import Solution
from . import layouts
from .replanner import TRIAL_TURNS, TURNS, Replan

TRIES, TRIED = 6, 30_000  # layouts of one kind, and the clients that these may have in all
ROUNDS = 12  # of such tries, at most


def _tries(search: Replan) -> int:
    return int(np.clip(TRIED // search.problem.n // (5 if search.joined else 1), 1, TRIES))


def _others(search: Replan, solution: Changed, stride: int) -> Iterator[Layout]:
    """Layouts with `stride` centers more or fewer, or with one of them elsewhere."""
    (fewest, most), count, tries = search.counts, len(solution.centers), _tries(search)
    short = (solution.loads < search.problem.loads.low).any()
    if count < most:
        yield from islice(search.resized(solution, min(most, count + stride)), tries)
    if count > fewest and (search.problem.closing_pays or short):
        yield from islice(search.resized(solution, max(fewest, count - stride)), tries)
    new = layouts.Newcomers(solution, search.improver.sites, search.price, 1, search.rng)
    order = layouts.dispensable(solution, search.price, search.control)
    added = order[solution.origins[order] < 0]
    closed = np.setdiff1d(np.arange(search.plan.count), solution.origins)
    for turn in range(tries if len(added) else (tries + 1) // 2):
        if len(order) and len(center := new.best(1)):
            at = added[turn % len(added)] if len(added) else order[turn // 2 % len(order)]
            yield solution.layout.where(np.arange(count) != at).plus(center)
    if len(closed) and not len(added):  # another might have closed instead
        back = search.present.where(np.isin(search.present.origins, closed))
        back = back.where(search.rng.permutation(len(back.centers))[:1])
        for at in order[:tries] if len(back.centers) else ():
            rest = solution.layout.where(np.arange(count) != at)
            yield Layout(*map(np.concatenate, zip(rest, back)))


def like(search: Replan, other: Solution, solution: Changed) -> Iterator[Layout]:
    """The centers of `other`; and those of `solution`, but added and closed as in `other`."""
    fresh = layouts.matched(search.plan, other)
    yield layouts.inherited(search.plan, fresh)
    kept = solution.layout.where(np.isin(solution.origins, fresh.origins[fresh.origins >= 0]))
    mixed = kept.plus(fresh.centers[~np.isin(fresh.origins, kept.origins)])
    yield layouts.inherited(search.plan, mixed)


def _allowed(search: Replan, layout: Layout) -> bool:
    problem, count = search.problem, len(layout.centers)
    sites = problem.placement.sites_of(layout.centers)
    distinct = problem.placement.distinct(layout.centers)
    required = np.isin(problem.openings.required, sites).all()
    anchored = np.isin(np.flatnonzero(search.plan.anchored), layout.origins).all()
    return bool(
        distinct and required and anchored and search.counts[0] <= count <= search.counts[1]
    )


def best_among(search: Replan, solution: Changed, others: Iterator[Layout]) -> Changed:
    best = solution
    for layout in others:
        if _allowed(search, layout := layouts.inherited(search.plan, layout)):
            found = search.settle(search.assign(layout), TRIAL_TURNS)
            best = min(best, found, key=search.value)
        if search.enough(search.found):
            break
    return best if best is solution else search.settle(best, TURNS)


def relocate(search: Replan, solution: Changed) -> Changed:
    """Tries other layouts for as long as one gains."""
    stride = 1
    for _ in range(ROUNDS * (4 if search.problem.openings.free else 1) * search.chooses):
        before, count = search.value(solution), len(solution.centers)
        solution = best_among(search, solution, _others(search, solution, stride))
        if search.enough(search.found) or not (search.gains(solution, before) or stride > 1):
            break
        stride = 2 * stride if len(solution.centers) != count else 1
    return solution


def adopt(search: Replan, other: Solution) -> None:
    """Offers a solution that was made afresh, as it is."""
    layout = layouts.inherited(search.plan, layouts.matched(search.plan, other))
    if _allowed(search, layout):
        search.offer_labels(layout, other.labels)
