"""Adds facilities and closes some: for the most demand served, and then the least travel.

With a maximum distance this is the maximal covering location problem (Church and ReVelle, 1974),
and without one the p-median problem. The existing sites come first. They are required where none
closes, and else under a `Quota`.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import cast

import numpy as np

from ..assignment.flow import optimal_flow
from ..base.arrays import NONE, Bools, Ints
from ..base.control import Control
from ..base.errors import InputError, clash
from ..margins import SUM
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.openings import Quota
from ..model.solution import gap_of
from ..tuning import jobs as tuning
from . import worth
from .job import Job
from .options import Options
from .posing import problem_of
from .result import STATUSES, Result, Siting, Worth


def asked_for(options: Options, sites: int, existing: int, add: int, close: int) -> Options:
    """The options with the number of centers and the sites that must or may stay."""
    kept = existing - close
    k = kept + min(add, sites - existing)
    if kept < 0:
        exist = f"{existing:,} exist{'s' * (existing == 1)} with a position"
        raise InputError(f"{close:,} facilities are to close, but only {exist}. Close fewer.")
    if k < options.reached_by:
        need = f"{options.reached_by:,} must reach a client" if k else "nobody would be served"
        count = "1 facility" if k == 1 else f"{k:,} facilities"
        raise InputError(f"With {count} open, {need}. Add more, or close fewer.")
    if options.reached_by > 1 and options.max_distance is None:
        raise InputError("To be reached by several facilities needs a maximum distance. Give one.")
    if options.reached_by > 1 and options.capacity is not None:
        raise clash("Being reached by several facilities", "capacities")
    return replace(
        options,
        k=k,
        required=None if close else np.arange(existing),
        quota=Quota(existing, kept) if close else None,
        served_first=options.max_distance is not None,
        split_demand=True,
        allow_unassigned=True,
        equal_loads=False,
    )


class Facilities:
    def __init__(
        self, metric: Metric, options: Options, existing: int, control: Control, names: NameSites
    ) -> None:
        """The `options` are those of `asked_for`, checked."""
        self.metric, self.options, self.control, self.names = metric, options, control, names
        self.existing, self.problem = np.arange(existing), problem_of(options, metric)
        if quota := options.quota:  # a candidate with no room would leave its seat to the others
            most = quota.kept + int((self.problem.usable >= existing).sum())
            self.options = replace(options, k=max(1, min(self.problem.k, most)))
        self.problem = self.problem.with_k(metric.n_sites)  # whose penalty suits any centers
        self.limited = bool((options.capacities(metric) < options.demands(metric).sum()).any())

    def solve(self, explained: bool) -> Result:
        """Only if it is to be `explained`, it finds the travel that sites with capacities save."""
        control, options = self.control, self.options
        started = control.elapsed
        before = self._at(self.existing) if len(self.existing) else None
        by_flows = explained and self.limited and not options.served_first
        spare = tuning.WORTH_SHARE * control.limit if by_flows and control.limit < math.inf else 0.0
        spare += min(control.elapsed - started, control.limit / 4)  # the last assignment is alike
        control.history = []
        with control.holding_back(spare):
            found = self._result(options)
        history, control.history = control.history, []
        centers = self._without_idle(self._with_all_kept(cast(Ints, found.center_indices)))
        # A search may end with centers that have moved since the clients were assigned.
        after = _with_proof_of(found, self._at(centers), options.epsilon) if len(centers) else found
        closed = np.setdiff1d(self.existing, centers)
        siting = Siting(before, closed, self._worth(after, centers, closed, by_flows))
        trace = after._trace._replace(history=history, siting=siting)
        return replace(after, notes=[], _trace=trace)  # they speak of k, and of the cost's bound

    def _result(self, options: Options) -> Result:
        result = Job(self.metric, options, self.control).result(self.names)
        self.metric.check = self.control.check
        if options.reached_by > 1 or not len(result.loads):
            result.status[result.status == STATUSES.index("no capacity")] = STATUSES.index(
                "too few centers"
            )
        return result

    def _at(self, centers: Ints) -> Result:
        """The best assignment. A quota that the required sites use up bars all others."""
        quota = Quota(self.metric.n_sites, len(centers))
        return self._result(replace(self.options, k=len(centers), required=centers, quota=quota))

    def _with_all_kept(self, centers: Ints) -> Ints:
        """A search closes what is idle. Those stay instead that would be of most use."""
        quota, closed = self.options.quota, np.setdiff1d(self.existing, centers)
        if not quota or not (missing := len(closed) - (quota.existing - quota.kept)):
            return centers
        demand, travel = worth.without_capacities(self.problem, centers, closed)
        order = np.lexsort((-travel[len(centers) :], -demand[len(centers) :]))
        return np.union1d(centers, closed[order[:missing]])

    def _without_idle(self, centers: Ints) -> Ints:
        """New ones that are worth nothing stay shut: a second on one spot, or a spare backup."""
        needed = self.existing
        while len(centers) > 1:
            useful: Bools = np.any(worth.without_capacities(self.problem, centers), axis=0)
            if not len(idle := np.setdiff1d(centers[~useful], needed)):
                break
            if self.limited and not self._does_as_well(centers[centers != idle[-1]], centers):
                needed = np.append(needed, idle[-1])
            else:
                centers = centers[centers != idle[-1]]
        return centers

    def _does_as_well(self, fewer: Ints, centers: Ints) -> bool:
        """Within the capacities, as far as the time allows to tell."""
        with self.control.until_deadline():
            flow = optimal_flow(self.problem, centers, self.control)
            prices = flow.prices[np.isin(centers, fewer)]
            return flow.gain_over(optimal_flow(self.problem, fewer, self.control, prices)) <= SUM
        return False

    def _worth(self, result: Result, centers: Ints, closed: Ints, by_flows: bool) -> Worth:
        problem, sites = self.problem, np.append(centers, closed)
        if not self.limited:
            return worth.without_capacities(problem, centers, closed)
        demand = worth.demand_within_capacities(problem, result, centers, closed)
        changed = (sites >= len(self.existing)) | np.isin(sites, closed)
        asked = np.flatnonzero(changed & (demand == 0)) if by_flows else NONE
        travel = np.full(len(sites), np.nan)
        travel[asked] = worth.travel_within_capacities(
            problem, result, centers, sites[asked], self.control
        )
        return Worth(demand, travel)


def _with_proof_of(found: Result, result: Result, epsilon: float) -> Result:
    """`result` is no worse than what the search `found`, so that one's bounds hold for it."""
    bound = found.lower_bound and min(found.lower_bound, result.cost)
    gap = gap_of(result.cost, bound)
    return replace(
        result,
        lower_bound=bound,
        gap=gap,
        certified=gap is not None and gap <= epsilon,
        stop_reason=found.stop_reason,
        served_bound=found.served_bound,
    )
