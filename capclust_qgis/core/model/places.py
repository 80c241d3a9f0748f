"""Merging near points into one place with a count (the paper's section 2.1), and undoing it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, pair_keys, totals
from ..metrics.coordinates import Coordinates
from ..metrics.metric import Metric
from ..tuning.model import MIXES
from .problem import Problem


class Places(NamedTuple):
    """A problem whose clients are places. A place's demand may go to several centers."""

    problem: Problem
    labels: Ints  # (clients,) each client's place


def merge_stacks(problem: Problem) -> Places:
    """Clients on one spot that pay the same rate become one place. No cost changes."""
    return merge_near(problem, 1)


def merge_near(problem: Problem, size: int) -> Places:
    """About `size` neighbouring clients become one place; with size 1, only stacks do."""
    if (key := ("near", size)) not in problem.merges:
        # If two threads make the same places at once, both go on with the first.
        problem.merges.setdefault(key, _near(problem, size) if size > 1 else _stacks(problem))
    return problem.merges[key]


def _stacks(problem: Problem) -> Places:
    labels = problem.metric.coincident_clients()
    if labels.max() + 1 < problem.n:
        rates = np.where(problem.demand > 0, problem.pairs.rate, -1.0 - problem.counted)
        kinds, kind = np.unique(rates, return_inverse=True)
        places = merge_by(problem, pair_keys(labels, kind, len(kinds)))
        if places.problem.n < problem.n:
            return places
    return Places(problem, np.arange(problem.n))


def groups_in_parts(metric: Metric, size: int) -> Ints:
    """The metric's groups, cut so that none spans two of its parts, or a trap's edge."""
    labels, part = metric.groups(size), metric.traps()[0]
    if not part.any():
        return labels
    return np.unique(pair_keys(part, labels, metric.n_clients), return_inverse=True)[1]


def _near(problem: Problem, size: int) -> Places:
    labels = groups_in_parts(problem.metric, size)
    places = merge_by(problem, labels)
    metric, merged = problem.metric, places.problem.metric
    if isinstance(metric, Coordinates) and isinstance(merged, Coordinates):
        # A group of outliers would hide what they cost, so those that moved most stay apart.
        moved = metric.measure_pairs(metric.clients, merged.clients[places.labels])
        harm = problem.weight * moved**problem.pairs.power
        apart = np.flatnonzero(harm > 2 * size * harm.mean())
        if len(apart):
            labels = labels.copy()
            labels[apart] = problem.n + apart
            places = merge_by(problem, labels)
    return places


def merge_by(problem: Problem, labels: Ints) -> Places:
    """The clients that share a label become one place."""
    used = np.bincount(labels) > 0 if labels.max() < 4 * problem.n else None
    if used is None:
        labels = np.unique(labels, return_inverse=True)[1]
    else:
        labels = (np.cumsum(used) - 1)[labels]
    count = int(labels.max()) + 1
    heads = np.empty(count, dtype=np.intp)
    heads[labels] = np.arange(problem.n)
    heavy = np.flatnonzero(problem.weight > problem.weight[heads][labels])
    heavy = heavy[np.argsort(problem.weight[heavy], kind="stable")]
    heads[labels[heavy]] = heavy
    demand = totals(labels, problem.demand, count)
    exempt = None if problem.pairs.exempt is None else totals(labels, problem.counted, count) == 0
    merged = problem.split.with_amounts(demand[:, None], problem.limits[:1]).with_pairs(
        exempt=exempt,
        metric=problem.metric.merged(labels, heads, problem.weight),
        rate=totals(labels, problem.weight, count) / np.maximum(demand, 1.0),
    )
    return Places(merged, labels)


def pour(
    group_a: Ints, amount_a: Floats, group_b: Ints, amount_b: Floats
) -> tuple[Ints, Ints, Floats]:
    """Within each group, fills the b's from the a's in order. Returns (a, b, amount) for each pour.

    Each group has the same total on both sides. Amounts of 0 take no part.
    """
    order_a, order_b = np.argsort(group_a, kind="stable"), np.argsort(group_b, kind="stable")
    ends_a, ends_b = np.cumsum(amount_a[order_a]), np.cumsum(amount_b[order_b])
    cuts = np.union1d(ends_a, ends_b)
    cuts = cuts[cuts > 0]
    a, b = order_a[np.searchsorted(ends_a, cuts)], order_b[np.searchsorted(ends_b, cuts)]
    return a, b, np.diff(cuts, prepend=0.0)


def merge_to(problem: Problem, places: int) -> Places:
    """The problem with split demands and about `places` places for each center, or all it has."""
    stacks = merge_stacks(problem.split)
    size = 1 << max(0, round(float(np.log2(stacks.problem.n / problem.likely_k / places))))
    if size == 1:
        return stacks
    near = merge_near(stacks.problem, size)
    return Places(near.problem, near.labels[stacks.labels])


def merge_kinds(problem: Problem, places: int) -> Places:
    """As `merge_to`, but places keep every amount. Only clients with a like mix become one."""
    near = merge_to(problem, places)
    if not problem.multi_amount:
        return near
    if (key := ("kinds", places)) not in problem.merges:
        first, *further = (problem.amounts * problem.exchange).T
        mixes = np.array([(each[:, None] > MIXES * first[:, None]).sum(axis=1) for each in further])
        # Only the amount that is most out of proportion counts, or the kinds would multiply.
        oddest = np.abs(2 * mixes - len(MIXES)).argmax(axis=0)
        kind = pair_keys(oddest, mixes[oddest, np.arange(problem.n)], len(MIXES) + 1)
        labels = pair_keys(near.labels, kind, len(further) * (len(MIXES) + 1))
        merged, labels = merge_by(problem, labels)
        amounts = np.column_stack([totals(labels, each, merged.n) for each in problem.amounts.T])
        problem.merges[key] = Places(merged.with_amounts(amounts, problem.limits), labels)
    return problem.merges[key]
