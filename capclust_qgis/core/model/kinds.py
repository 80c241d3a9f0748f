"""Merging near clients that have a second amount. Only those with a like mix become one place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import pair_keys, totals
from .places import Places, merge_by, merge_to
from .problem import Problem

MIXES = np.array([1 / 8, 1 / 2, 2, 8])  # of the second amount to the demand, with equal totals


def merge_kinds(problem: Problem, places: int) -> Places:
    """As `merge_to`, but the places keep their second amounts."""
    near = merge_to(problem, places)
    if problem.second is None:
        return near
    if (key := ("kinds", places)) not in problem.merges:
        first, second = (problem.amounts * problem.exchange).T
        kind = (second[:, None] > MIXES * first[:, None]).sum(axis=1)
        merged, labels = merge_by(problem, pair_keys(near.labels, kind, len(MIXES) + 1))
        amount = problem.second._replace(demand=totals(labels, problem.second.demand, merged.n))
        problem.merges[key] = Places(replace(merged, second=amount), labels)
    return problem.merges[key]
