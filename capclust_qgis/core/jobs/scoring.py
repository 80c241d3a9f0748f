"""The figures of a plan as it stands, whatever limits it breaks."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Ints, totals
from ..metrics.choose import NameSites
from ..metrics.metric import Metric
from ..model.present import PresentPlan
from ..model.units import tidied
from ..replanning.layouts import standing_centers
from .options import Options
from .posing import problem_of
from .result import STATUSES, Result, Shares, Trace


def scored(metric: Metric, options: Options, labels: Ints, name_sites: NameSites) -> Result:
    """A client with no way to its center is unassigned, as is one whose label is -1."""
    problem, demand = problem_of(options, metric), options.demands(metric)
    longest, client = options.by_longest, np.flatnonzero(labels >= 0)
    plan = PresentPlan(labels, np.arange(labels.max() + 1), None, np.zeros(len(labels), bool), 0)
    sites = np.arange(metric.n_sites)
    if not options.existing:
        sites = standing_centers(problem, plan, longest)
    distance = metric.unrestricted.paired(client, sites[labels[client]])
    status = np.where(labels < 0, STATUSES.index("no cluster"), 0).astype(np.int8)
    kept = (distance < np.inf) | ~problem.counted[client]
    status[client[~kept]] = STATUSES.index("unreachable")
    client, distance = client[kept], distance[kept]
    trips = np.where(problem.counted[client], distance, 0.0)
    cost = trips.max(initial=0.0)
    if not longest:
        cost = (problem.weight[client] * trips**options.power).sum()
    loads = tidied(totals(labels[client], demand[client], len(sites)), problem.unit)
    capacities = options.capacities(metric)[sites]
    return Result(
        centers=name_sites(sites),
        center_indices=sites,
        labels=np.where(status == 0, labels, -1),
        loads=loads,
        cost=float(cost),
        lower_bound=None,
        gap=None,
        certified=False,
        stop_reason="stalled",
        shares=Shares(client, labels[client], demand[client], distance),
        status=status,
        notes=[],
        _trace=Trace(capacities, np.zeros(len(sites)), [], counted=problem.counted),
    )
