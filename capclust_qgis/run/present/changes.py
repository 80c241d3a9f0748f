"""Names a result's clusters after those of the present plan, and counts what changed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.surface import STATUSES, Bools, Ints, totals
from ...shared.values import as_text
from ...writing.colors import remembered
from ...writing.plan import Changes, Earlier, Move, Plan
from ..task import Group, Solved, Task
from .clusters import kept_ids, unused_values
from .result_fields import ASSIGNMENTS, added_by_runs, columns, figures

LISTED = 500  # moves that the report names


def with_present(plan: Plan, task: Task, solved: Solved, numbers: list[Ints]) -> Plan:
    """`numbers` are each group's centers, as positions in the plan."""
    if not task.settings.has_hubs:
        plan = _named(plan, solved, numbers)
    if any(result._trace.change is None for _, result in solved):  # it was only scored
        return plan
    changes = _changes(plan, task, solved, numbers)
    changes = changes._replace(earlier=_earlier(plan, task, solved, numbers))
    return replace(plan, changes=changes, served_first=plan.served_first or changes.gained > 0)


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


def _earlier(plan: Plan, task: Task, solved: Solved, numbers: list[Ints]) -> Earlier:
    clients, field = task.clients, task.settings["CURRENT_FIELD"]
    labels, origins = np.full(len(clients), -1), np.full(len(plan.centers), -1)
    column = np.array(list(map(as_text, clients.values[field])))
    values: list[str] = []
    for (group, _), centers, own in zip(solved, numbers, _origins(solved)):
        rows = group.clients[column[group.clients] != ""]
        texts, which = np.unique(column[rows], return_inverse=True)
        labels[rows] = len(values) + which
        values += texts.tolist()
        if present := group.present:
            same = np.full(max(present.labels.max(), own.max(initial=0)) + 2, -1)
            same[present.labels], same[-1] = labels[group.clients], -1
            origins[centers] = same[own]
    colors = remembered(task.settings.layer("INPUT"), field, values)
    return Earlier(clients.spread(labels, -1), origins, colors)


def _changes(plan: Plan, task: Task, solved: Solved, numbers: list[Ints]) -> Changes:
    clients, loads = task.clients, np.full(len(plan.centers), np.nan)
    moved, new, orphans = np.zeros((3, len(clients)), dtype=bool)
    costs, before, closed = [], [], []
    called: dict[str, Any] = {}
    for (group, result), centers in zip(solved, numbers):
        change, present = result._trace.change, group.present
        if change is None or present is None:
            continue
        called |= _site_names(task, group)
        moved[group.clients] = change.moved | present.orphans
        orphans[group.clients] = present.orphans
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
    if homeless := [column[row] for row in np.flatnonzero(orphans).tolist()]:
        _, heads, was = np.unique(list(map(as_text, homeless)), True, True)
        before.append(totals(was, task.amounts()[orphans], len(heads)))
        costs.append(_recorded_cost(plan, task, orphans))
        closed += [homeless[head] for head in heads.tolist()]
    cost = float(np.max(costs, initial=0.0) if plan.power == np.inf else sum(costs))
    all_loads = np.concatenate([*before, loads[loads >= 0]])
    span = (all_loads.min(), all_loads.max()) if len(all_loads) else (0.0, 0.0)
    closed = list(map(known_as, closed))
    waiting = new & _were_unserved(task)
    gained = waiting & (labels >= 0) & (task.amounts() > 0)
    service = float(task.amounts()[~new].sum()), int(waiting.sum()), int(gained.sum())
    moved, count = clients.spread(moved, False), int((new & ~waiting).sum())
    return Changes(moved, moves, count, closed, cost, loads, span, *service)


def _recorded(task: Task, name: str) -> list[Any] | None:
    """A field of the run whose CLUSTER_ID or HUB_ID is the present plan, if it is such a one."""
    at = task.clients.fields.lookupField(task.settings["CURRENT_FIELD"])
    for added in added_by_runs(task.clients, ASSIGNMENTS):
        if name in added and at in added.values():
            return columns(task.clients, [added[name]])[0]
    return None


def _were_unserved(task: Task) -> Bools | bool:
    """Whether a client with no present cluster was left out, and is not new."""
    if (statuses := _recorded(task, "STATUS")) is None:
        return bool(task.settings["ALLOW_UNASSIGNED"])
    return np.array([as_text(status) in STATUSES[1:] for status in statuses])


def _recorded_cost(plan: Plan, task: Task, clients: Bools) -> float:
    """Of their trips to a site that is gone. Only an earlier result knows them."""
    written = _recorded(task, "DISTANCE")
    if written is None or plan.opening_cost:
        return np.nan
    clients = clients & ~task.empty_ground()
    ways = figures(written)[clients]
    if plan.power == np.inf:
        return float(ways.max(initial=0.0))
    return float(np.sum(ways**plan.power * (task.amounts()[clients] if plan.weighted else 1)))


def _site_names(task: Task, group: Group) -> dict[str, Any]:
    """What the result calls the sites that an earlier one's CLUSTER_IDs stand for."""
    present, field = group.present, task.settings[task.settings.site_id]
    if present is None or present.sites is None or not present.numbered:
        return {}
    names = task.sites.values[field] if field else task.sites.rows.tolist()
    sites = group.sites[present.sites].tolist()
    return {as_text(value): names[site] for value, site in zip(present.values, sites)}
