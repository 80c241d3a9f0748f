"""Names a result's clusters after those of the present plan, and counts what changed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.surface import Ints
from ...shared.values import as_text
from ...writing.plan import Changes, Move, Plan
from ..task import Group, Solved, Task
from .clusters import kept_ids, unused_values

LISTED = 500  # moves that the report names


def with_present(plan: Plan, task: Task, solved: Solved, numbers: list[Ints]) -> Plan:
    """`numbers` are each group's centers, as positions in the plan."""
    if not task.settings.has_hubs:
        plan = _named(plan, solved, numbers)
    if any(result._trace.change is None for _, result in solved):  # it was only scored
        return plan
    return replace(plan, changes=_changes(plan, task, solved, numbers))


def _origins(solved: Solved) -> list[Ints]:
    """For each group's centers, the present label, or -1."""
    return [
        result._trace.change.origins if result._trace.change else np.arange(len(result.loads))
        for _, result in solved
    ]


def _named(plan: Plan, solved: Solved, numbers: list[Ints]) -> Plan:
    values = [group.present.values if group.present else [] for group, _ in solved]
    old, origins = [value for own in values for value in own], _origins(solved)
    names: Any = plan.hub_ids
    if names is None or any(group.present and group.present.numbered for group, _ in solved):
        added = iter(unused_values(old, sum(int((each < 0).sum()) for each in origins)))
        names = [None] * len(plan.centers)
        for own, centers, labels in zip(values, numbers, origins):
            for center, label in zip(centers.tolist(), labels.tolist()):
                names[center] = own[label] if label >= 0 else next(added)
    hub_ids = names if plan.hub_ids is None else plan.hub_ids
    return replace(plan, hub_ids=hub_ids, ids=kept_ids(names, old))


def _changes(plan: Plan, task: Task, solved: Solved, numbers: list[Ints]) -> Changes:
    clients, loads = task.clients, np.full(len(plan.centers), np.nan)
    moved, new = np.zeros((2, len(clients)), dtype=bool)
    costs, before, closed = [], [], []
    called: dict[str, Any] = {}
    for (group, result), centers in zip(solved, numbers):
        change, present = result._trace.change, group.present
        if change is None or present is None:
            continue
        called |= _site_names(task, group)
        moved[group.clients] = change.moved | present.orphans
        new[group.clients] = (present.labels < 0) & ~present.orphans
        kept = change.origins >= 0
        loads[centers[kept]] = change.loads[change.origins[kept]]
        costs.append(change.cost)
        before.append(change.loads)
        if not task.settings.has_hubs:
            gone = np.setdiff1d(np.arange(len(present.values)), change.origins)
            closed += [present.values[label] for label in gone.tolist()]
    column, labels = clients.values[task.settings["CURRENT_FIELD"]], plan.labels[clients.rows]

    def known_as(value: Any) -> Any:
        return called.get(as_text(value), value)

    ids = clients.values[clients.id_field] if clients.id_field else None
    moves = [
        Move(
            (ids and as_text(ids[row])) or clients.name(row),
            known_as(column[row]),
            int(labels[row]),
        )
        for row in np.flatnonzero(moved)[:LISTED].tolist()
    ]
    cost = max(costs, default=0.0) if plan.power == np.inf else sum(costs)
    all_loads = np.concatenate([*before, loads[loads >= 0]])
    span = (all_loads.min(), all_loads.max()) if len(all_loads) else (0.0, 0.0)
    closed = list(map(known_as, closed))
    return Changes(clients.spread(moved, False), moves, int(new.sum()), closed, cost, loads, span)


def _site_names(task: Task, group: Group) -> dict[str, Any]:
    """What the result calls the sites that an earlier one's CLUSTER_IDs stand for."""
    present, field = group.present, task.settings["CANDIDATE_ID_FIELD"]
    if present is None or present.sites is None or not present.numbered:
        return {}
    names = task.sites.values[field] if field else task.sites.rows.tolist()
    sites = group.sites[present.sites].tolist()
    return {as_text(value): names[site] for value, site in zip(present.values, sites)}
