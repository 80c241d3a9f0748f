"""Joins the groups' results into one, with a row for each feature of the input."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.surface import STATUSES, Ints, Shares, gap_of, served_gap
from ..reading.names import are_their_own
from ..shared.values import as_text
from ..writing.formatting import in_order
from ..writing.plan import Band, Equal, Plan, PowerDiagram, Regions
from ..writing.tables import names_after
from .amounts import with_amounts
from .borders import inner_borders
from .distances import Straight
from .facilities.roles import listed, with_roles
from .present.changes import with_present
from .task import Solved, Task


def join(task: Task, solved: Solved, reason: str = "unreachable") -> Plan:
    """`reason` is the status of the clients that are in none of these groups."""
    numbers, site_rows = number_centers(task, solved)
    settings, power = task.settings, task.settings.power
    summed = power < np.inf or len(solved) == 1
    bounds = [result.k_bound for _, result in solved if result.k_bound is not None]
    plan = Plan(
        crs=task.clients.crs,
        site_rows=site_rows,
        epsilon=settings["EPSILON"],
        power=power,
        unit=task.distances.unit,
        travel=task.distances.travel,
        demand_name=settings["DEMAND_FIELD"] or "",
        weighted=bool(settings.weight_field),
        limited=bool(settings["CAPACITY"] or "CAPACITY_FIELD" in task.arrays),
        contiguous=bool(settings["CONTIGUOUS"]),
        split=bool(settings["SPLIT_DEMAND"]),
        renamed=names_after(task.clients.fields),
        territorial=settings.algorithm.name() == "territories",
        as_areas=task.land.polygonal or settings.raw("TERRITORIES") is not None,
        histories=[result._trace.history for _, result in solved if summed],
        k_bound=sum(bounds) if bounds else None,
        band=_band(solved, settings["IMBALANCE"]),
        equal=_equal(solved),
        if_split=sum(result._trace.if_split for _, result in solved),
        empty=task.clients.spread(task.empty_ground(), False),
        opening_cost=_opening_cost(task, solved),
        regions=_regions(task),
        borders=inner_borders(task, solved),
        pooled=settings.is_set("K_SCOPE"),
        **_clients(task, solved, numbers, reason),
        **_centers(task, solved, numbers, site_rows),
        **proof_of(solved, settings["EPSILON"], power),
    )
    plan = _with_served_bound(with_amounts(plan, task, numbers), task, solved)
    if siting := solved and solved[0][1]._trace.siting:
        plan = with_roles(plan, task, solved[0][1], siting)
    if settings["CURRENT_FIELD"]:
        plan = with_present(plan, task, solved, numbers)
    return replace(plan, names=_names(plan, task))


def _with_served_bound(plan: Plan, task: Task, solved: Solved) -> Plan:
    """Each group's bound is for all the sites that it might have had, so their sum is a proof."""
    settings, bounds = task.settings, [result.served_bound for _, result in solved]
    partial = settings["ALLOW_UNASSIGNED"] or settings.is_set("SERVE_PCT")
    if None in bounds or not partial:
        return plan
    bound = max(float(sum(filter(None, bounds))), plan.total_served)
    asked = plan.demand.sum() * settings.get("SERVE_PCT", 100) / 100
    short = served_gap(plan.total_served, asked) != 0
    return replace(plan, served_bound=bound, served_first=short)


def _regions(task: Task) -> Regions | None:
    if not (field := task.settings["REPORT_FIELD"]):
        return None
    texts = list(map(as_text, task.clients.values[field]))
    names = {name: at for at, name in enumerate(sorted(set(texts), key=in_order))}
    labels = np.array(list(map(names.__getitem__, texts)))
    return Regions(field, list(names), task.clients.spread(labels, -1))


def _band(solved: Solved, imbalance: float | None) -> Band | None:
    if imbalance is None:
        return None
    missed = [result._trace.imbalance for _, result in solved if result._trace.imbalance]
    return Band(imbalance / 100, max(missed, default=None))


def _equal(solved: Solved) -> Equal | None:
    if not any(result._trace.equal for _, result in solved):
        return None
    trips = [(r._trace.nearest, r.loads.sum()) for _, r in solved if r._trace.nearest is not None]
    means, weights = np.reshape(trips, (-1, 2)).T
    return Equal(float(np.average(means, weights=weights)) if trips else None)


def _clients(task: Task, solved: Solved, numbers: list[Ints], reason: str) -> dict[str, Any]:
    clients = task.clients
    labels = np.full(len(clients), -1)
    status = np.full(len(clients), STATUSES.index(reason))
    near, measured = np.full(len(clients), np.inf), True
    parts = [Shares(np.zeros(0, int), np.zeros(0, int), np.zeros(0), np.zeros(0))]
    for (group, result), ids in zip(solved, numbers):
        labels[group.clients] = np.append(ids, -1)[result.labels]
        status[group.clients] = result.status
        if measured := result._trace.near is not None:
            near[group.clients] = result._trace.near
        client, center, amount, distance = result.shares
        distance = np.where(distance < np.inf, distance, np.nan)  # empty ground may have no way
        parts.append(Shares(clients.rows[group.clients[client]], ids[center], amount, distance))
    shares = Shares(*map(np.concatenate, zip(*parts)))
    order = np.argsort(shares.client, kind="stable")
    return {
        "clients": clients.spread(clients.xy, np.nan),
        "demand": clients.spread(task.amounts(), 0),
        "labels": clients.spread(labels, -1),
        "status": clients.spread(status, 0),
        "shares": shares.where(order),
        "near": clients.spread(near, np.inf) if measured else None,
    }


def _centers(
    task: Task, solved: Solved, numbers: list[Ints], site_rows: Ints | None
) -> dict[str, Any]:
    sites, settings = task.sites, task.settings
    id_field = sites.id_field if task.hubs else settings.site_id_field
    field = settings["GROUP_FIELD"]
    count, names = sum(map(len, numbers)) if site_rows is None else len(site_rows), None
    centers, capacities, loads = np.empty((count, 2)), np.empty(count), np.zeros(count)
    if site_rows is not None:
        centers = sites.spread(sites.xy, np.nan)[site_rows]
        # What the user gave stands also for a hub that no group used.
        shared = np.full(len(sites), settings["CAPACITY"] or np.inf)
        capacities = sites.spread(task.arrays.get("CAPACITY_FIELD", shared), 0)[site_rows]
        if id_field:
            by_row = dict(zip(sites.rows.tolist(), sites.values[id_field]))
            names = [by_row.get(row) for row in site_rows.tolist()]
    groups: list[Any] = [None] * count
    for (group, result), ids in zip(solved, numbers):
        loads[ids], capacities[ids] = result.loads, result._trace.capacities
        if site_rows is None and isinstance(task.distances, Straight):
            centers[ids] = task.distances.ground.to_layer(result.centers)
        for center, client in zip(ids.tolist(), group.samples(result).tolist()) if field else ():
            groups[center] = task.clients.values[field][client]
    return {
        "centers": centers,
        "loads": loads,
        "capacities": capacities,
        "hub_ids": names,
        "center_groups": groups if field else None,
        "diagram": _diagram(task, solved, count),
    }


def number_centers(task: Task, solved: Solved) -> tuple[list[Ints], Any]:
    """Each group's CLUSTER_IDs, and each center's position in the sites' layer, if it has one."""
    rows, settings = task.sites.rows, task.settings
    if settings.has_hubs:
        return [rows[group.sites] for group, _ in solved], np.arange(len(task.sites.ids))
    if settings.algorithm.job == "site":
        centers, site_rows = listed(task, solved[0][1])
        return [centers], site_rows
    ends = np.cumsum([0, *(len(result.loads) for _, result in solved)])
    numbers = [np.arange(start, end) for start, end in zip(ends, ends[1:])]
    if settings["FREE_CENTERS"]:
        return numbers, None
    chosen = [rows[group.opened(result)] for group, result in solved]
    return numbers, np.concatenate([rows[:0], *chosen])


def _opening_cost(task: Task, solved: Solved) -> float:
    costs, each = task.arrays.get("OPENING_COST_FIELD"), task.settings["OPENING_COST"] or 0.0
    if costs is None:
        return each * sum(len(result.loads) for _, result in solved)
    return float(sum(costs[group.opened(result)].sum() for group, result in solved))


def proof_of(solved: Solved, epsilon: float, power: float) -> dict[str, Any]:
    """No site serves two groups, so their costs add up, or the longest counts. So do the bounds."""
    results = [result for _, result in solved]
    costs = [result.cost for result in results]
    bounds = [result.lower_bound for result in results if result.lower_bound is not None]
    cost, bound = float(sum(costs)), float(sum(bounds)) if len(bounds) == len(results) else None
    if power == np.inf and results:
        cost, bound = float(max(costs)), float(max(bounds)) if bounds else None
    gap = gap_of(cost, bound and min(bound, cost))
    if len(results) == 1 or all(result.gap == 0 for result in results):
        gap = results[0].gap if results else 0.0
    certified = all(result.certified for result in results) or (gap is not None and gap <= epsilon)
    gap = None if gap is None else float(gap)
    return {"cost": cost, "lower_bound": bound, "gap": gap, "certified": bool(certified)}


def _diagram(task: Task, solved: Solved, count: int) -> PowerDiagram | None:
    distances, settings = task.distances, task.settings
    if not isinstance(distances, Straight) or distances.metric != "euclidean":
        return None
    if settings.power != 2 or settings["DEMAND_FIELD"] or len(solved) != 1:
        return None
    barred = task.rules or solved[0][0].pooled or "MAX_DISTANCE_FIELD" in task.arrays
    if barred or settings.ruling_out("SPLIT_DEMAND"):  # such rules bend the borders of prices
        return None
    result, to_layer = solved[0][1], distances.ground.to_layer
    trace = result._trace
    diagram = PowerDiagram(distances.clients, trace.generators, trace.prices, to_layer)
    return diagram if len(result.loads) == count else None


def _names(plan: Plan, task: Task) -> list[str] | None:
    """A center's HUB_ID, or else its site's name. A HUB_ID that is a number follows that name.

    A present cluster that names no site goes by its value alone, wherever its center moves.
    """
    ids = list(map(as_text, plan.hub_ids or [None] * len(plan.centers)))
    own, settings = [""] * len(ids), task.settings
    if plan.site_rows is not None and (settings.names_sites or not settings["CURRENT_FIELD"]):
        own = task.sites.names(plan.site_rows)
        if not any(ids) and not are_their_own(own) and not plan.facilities:
            return None
    names = [_joined(name, given) for name, given in zip(own, ids)]
    if not any(names):
        return None
    numbers = plan.cluster_ids.tolist()
    names = [name or str(number) for name, number in zip(names, numbers)]
    uses = Counter(names)
    return [f"{n} (#{number})" if uses[n] > 1 else n for n, number in zip(names, numbers)]


def _joined(name: str, given: str) -> str:
    if name and given.isdecimal() and name != given:
        return f"{name} ({given})"
    return given or name
