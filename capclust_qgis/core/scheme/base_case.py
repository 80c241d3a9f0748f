"""The exact table of a single place (the paper's base case), for a DP with its budgets lifted."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Ints
from ..problem import Problem
from .boxes import Box, Tree
from .distance_classes import DistanceClasses
from .tables import Entry, Flow


def base_case(problem: Problem, demand: int, sites: Ints, forced: Ints, held: int) -> list[Entry]:
    """Every way to open sites at a place, send its clients out, and take others in.

    The place is its own portal. The sites in `forced` must open, and keep `held` of the demand.
    """
    optional = np.setdiff1d(sites, forced)
    ordered = np.append(forced, optional[np.argsort(-problem.capacity[optional], kind="stable")])
    entries = []
    for count in range(len(forced), min(len(ordered), problem.k) + 1):
        room = int(problem.capacity[ordered[:count]].sum())
        for kept in range(held, min(demand, room) + 1):
            least = max(0, int(count * problem.min_load) - kept)
            for taken in range(least, min(room - kept, int(problem.total) - demand) + 1):
                if problem.power == 1 and taken and kept < demand:
                    continue  # the two flows would cancel, by the triangle inequality
                flows = [Flow(0, 0.0, size, math.inf) for size in (-taken, demand - kept) if size]
                entries.append(Entry(0.0, count, tuple(flows), ordered[:count]))
    return entries


def within_reach(
    problem: Problem, tree: Tree, demand: Ints, classes: DistanceClasses, ceiling: float
) -> Callable[[Box], Callable[[Entry], bool]]:
    """A test that drops entries which cannot end below `ceiling`. `demand` is by tree point."""
    rate, largest = float(problem.rate.max()), float(problem.capacity.max())

    def for_box(box: Box) -> Callable[[Entry], bool]:
        outside = tree.outside(box)
        waiting = np.delete(demand, box.members)
        ahead = tree.approach(box, outside) if len(outside) else np.zeros((len(box.portals), 0))
        to_site = ahead[:, outside >= problem.n].min(axis=1, initial=np.inf).tolist()
        to_client = ahead[:, waiting > 0].min(axis=1, initial=np.inf).tolist()
        others = float(waiting.sum())

        def promising(entry: Entry) -> bool:
            leaving = sum(flow.amount for flow in entry.flows if flow.amount > 0)
            entering = -sum(flow.amount for flow in entry.flows if flow.amount < 0)
            if entering > others or others - entering + leaving > (problem.k - entry.centers) * largest:
                return False
            rest = sum(
                abs(flow.amount)
                * classes.added(flow.distance, (to_site if flow.amount > 0 else to_client)[flow.portal])
                for flow in entry.flows
            )
            return entry.cost + rate * rest <= ceiling

        return promising

    return for_box
