"""Joins the groups' results into one, with a row for each feature of the input."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..core.base.arrays import Ints
from ..core.solver.result import STATUSES, Shares
from ..layers.cells import as_text
from ..presentation import PowerDiagram, Run
from .distances import Straight
from .groups import Solved
from .settings import Settings
from .task import Task


class Outcome(NamedTuple):
    run: Run
    site_rows: Ints | None  # (centers,) positions in the sites' layer; None for free centers
    site_ids: list[Any] | None  # (centers,) values of the sites' id field
    group_values: list[Any] | None  # (centers,) values of the group field


def join(task: Task, solved: Solved, settings: Settings) -> Outcome:
    clients, sites = task.clients, task.sites
    numbers, site_rows = _number_centers(task, solved, settings)
    count = sum(map(len, numbers)) if site_rows is None else len(site_rows)
    loads = np.zeros(count)
    if site_rows is None:
        centers, capacities = np.empty((count, 2)), np.empty(count)
    else:
        centers = sites.spread(sites.xy, np.nan)[site_rows]
        capacities = _given_capacities(task, settings)[site_rows]
    labels = np.full(len(clients), -1)
    status = np.full(len(clients), STATUSES.index("unreachable"))  # stays where a group has no site
    group_values: list[Any] = [None] * count
    parts = [Shares(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
    for (group, result), ids in zip(solved, numbers):
        labels[group.clients] = np.append(ids, -1)[result.labels]
        status[group.clients] = result.status
        loads[ids], capacities[ids] = result.loads, result._trace.capacities
        if site_rows is None and isinstance(task.distances, Straight):
            centers[ids] = task.distances.ground.to_layer(result.centers)
        if group.name is not None:
            for center in ids.tolist():
                group_values[center] = clients.cells[settings["GROUP_FIELD"]][group.clients[0]]
        client, center, amount, distance = result.shares
        parts.append(Shares(clients.rows[group.clients[client]], ids[center], amount, distance))
    shares = Shares(*map(np.concatenate, zip(*parts)))
    order = np.argsort(shares.client, kind="stable")

    site_ids = None
    if settings["CANDIDATE_ID_FIELD"] and site_rows is not None:
        by_row = dict(zip(sites.rows.tolist(), sites.cells[settings["CANDIDATE_ID_FIELD"]]))
        site_ids = [by_row.get(row) for row in site_rows.tolist()]
    grouped = bool(settings["GROUP_FIELD"])
    demand = np.ones(len(clients)) if task.demand is None else task.demand
    run = Run(
        crs=clients.crs,
        clients=clients.spread(clients.xy, np.nan),
        demand=clients.spread(demand, 0),
        labels=clients.spread(labels, -1),
        status=clients.spread(status, 0),
        shares=Shares._make(column[order] for column in shares),
        centers=centers,
        loads=loads,
        capacities=capacities,
        epsilon=settings["EPSILON"],
        power=settings["OBJECTIVE"] + 1,
        unit=task.distances.unit,
        histories=[result._trace.history for _, result in solved],
        center_names=None if site_ids is None else list(map(as_text, site_ids)),
        center_groups=list(map(as_text, group_values)) if grouped else None,
        diagram=_diagram(task, solved, settings, count),
        **_proof(solved, settings["EPSILON"]),
    )
    return Outcome(run, site_rows, site_ids, group_values if grouped else None)


def _number_centers(task: Task, solved: Solved, settings: Settings) -> tuple[list[Ints], Any]:
    """Each group's CLUSTER_IDs, and each center's position in the sites' layer, if it has one."""
    rows = task.sites.rows
    if settings.sites == "HUBS":
        return [rows[group.sites] for group, _ in solved], np.arange(len(task.sites.ids))
    ends = np.cumsum([0, *(len(result.loads) for _, result in solved)])
    numbers = [np.arange(start, end) for start, end in zip(ends, ends[1:])]
    if settings["FREE_CENTERS"]:
        return numbers, None
    chosen = [rows[group.sites[result.center_indices]] for group, result in solved]
    return numbers, np.concatenate([rows[:0], *chosen])


def _given_capacities(task: Task, settings: Settings) -> Any:
    """For each feature of the sites' layer, what the user gave, also where no group used it."""
    shared = np.full(len(task.sites), settings["CAPACITY"] or np.inf)
    return task.sites.spread(shared if task.capacities is None else task.capacities, 0)


def _proof(solved: Solved, epsilon: float) -> dict[str, Any]:
    """The groups share nothing, so their costs add up, and so do their bounds."""
    results = [result for _, result in solved]
    cost = float(sum(result.cost for result in results))
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    bound = float(sum(bounds)) if len(bounds) == len(results) else None
    gap: float | None
    if len(results) == 1:
        gap = results[0].gap
    elif all(result.gap == 0 for result in results):
        gap = 0.0
    else:
        gap = max(0.0, cost / bound - 1) if bound else None
    certified = all(result.certified for result in results) or (gap is not None and gap <= epsilon)
    gap = None if gap is None else float(gap)
    return {"cost": cost, "lower_bound": bound, "gap": gap, "certified": bool(certified)}


def _diagram(task: Task, solved: Solved, settings: Settings, count: int) -> PowerDiagram | None:
    distances = task.distances
    if not isinstance(distances, Straight) or distances.metric != "euclidean":
        return None
    if settings["OBJECTIVE"] != 1 or task.demand is not None or len(solved) != 1:
        return None
    result = solved[0][1]
    if len(result.loads) != count:
        return None
    prices = result._trace.prices
    return PowerDiagram(distances.clients, result.centers, prices, distances.ground.to_layer)
