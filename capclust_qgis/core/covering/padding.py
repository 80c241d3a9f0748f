"""More centers for a cover that has fewer than it may. A plan counts the centers at each column."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Floats, Ints, totals
from ..base.control import Control
from ..model.solution import Solution
from .coverage import Catchments, entries


def padded(
    area: Catchments,
    plan: Ints,
    k: int,
    failed: Solution | None,
    rng: np.random.Generator,
    control: Control,
) -> Ints:
    """Up to k centers, the new ones in reach of random clients, most where a solution `failed`."""
    plan = plan.copy()
    trouble = _trouble(failed) if failed else np.ones(area.problem.n)
    odds = totals(area.row_of + 1, trouble, len(area.clients) + 1)[1:]
    for _ in range(4 * bool(len(odds))):
        if plan.sum() >= k:
            return plan
        order = np.argsort(rng.exponential(size=len(odds)) / (odds + 1e-9))
        for row in order[: k - plan.sum()]:
            columns = entries(area.pairs, np.array([row]))[0]
            columns = columns[plan[columns] < area.copies[columns]]
            if len(columns):
                high = area.problem.loads.high[area.sites[columns]]
                plan[columns[(high * rng.uniform(0.5, 1, len(high))).argmax()]] += 1
            control.check()
    spare = np.repeat(np.arange(len(plan)), np.minimum(area.copies - plan, k).astype(np.intp))
    more = rng.permutation(spare)[: max(k - plan.sum(), 0)]
    return plan + np.bincount(more, minlength=len(plan))


def _trouble(failed: Solution) -> Floats:
    """(clients,) far more for those left out, or in a cluster that holds too much."""
    over = failed.overloads.any(axis=1)
    return np.where(np.append(over, True)[failed.labels], 1e6, 1.0)
