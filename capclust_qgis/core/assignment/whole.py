"""Assignment of whole demands, which is NP-hard: round the optimal flow, then mend it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..control import Control
from ..problem import Problem
from ..solution import Solution
from .flow import optimal_flow
from .mending import Mender
from .options import measure
from .packing import packed

EVERY_CENTER = 20_000  # up to this many pairs, a client may move to any center


def best_assignment(
    problem: Problem, centers: Ints, control: Control, prices: Floats | None = None
) -> Solution:
    """The optimal flow, or with whole demands the best assignment that is found from it."""
    k = len(centers)
    own = centers if problem.serves_own else np.zeros(0, dtype=np.intp)
    rest, reserved = problem, np.zeros(k)
    if len(own):
        demand, reserved = problem.demand.copy(), problem.demand[own]
        demand[own] = 0.0
        rest = replace(
            problem, demand=demand, weight=np.where(demand == problem.demand, problem.weight, 0)
        )
    flow = optimal_flow(rest, centers, control, prices, reserved)
    if not problem.whole and not len(own):
        return flow
    labels = flow.labels.copy()
    labels[own] = np.arange(len(own))
    if problem.whole:
        labels = _mended(problem, flow, labels, own, control)
    return whole_solution(problem, centers, flow.prices, labels, flow.options)


def whole_solution(
    problem: Problem, centers: Ints, prices: Floats, labels: Ints, options: Ints | None = None
) -> Solution:
    listed = labels[:, None] if options is None else options
    return Solution(problem, centers, prices, np.arange(problem.n), labels, problem.demand, listed)


def _mended(problem: Problem, flow: Solution, labels: Ints, own: Ints, control: Control) -> Ints:
    """Mends the labels. While they do not fit, it packs the misfits, and at last everyone."""
    centers, k = flow.centers, len(flow.centers)
    listed = (
        np.tile(np.arange(k + 1), (problem.n, 1)) if problem.n * k <= EVERY_CENTER else flow.options
    )
    found: list[Solution] = []
    for attempt in range(3):
        if attempt:
            labels = packed(problem, centers, labels, own, attempt == 2, control)
        options = measure(problem, centers, np.column_stack((listed, labels)))
        labels = Mender(problem, flow, options, own, control).run(labels, firm=attempt > 0)
        found.append(whole_solution(problem, centers, flow.prices, labels))
        best = min(found, key=lambda solution: solution.rank)
        fits = (best.loads <= problem.capacity_of(centers)).all()
        if fits and (best.unserved <= flow.unserved or problem.n * k > 1e9):
            break
    return best.center
