"""Finds the clients of a present plan that a rule on who may go where would not have there."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core.surface import Bools, Compatible, Ints, firsts, pair_keys
from ..shared.text import tr
from ..writing.plan import Plan
from .present.split_rows import split_of
from .task import Group, Task

NOISE = 1e-9  # as a part of a limit: so much over it is a rounding error


def offenders(plan: Plan, task: Task) -> Iterator[tuple[str, Ints]]:
    """For each rule, the words for those who break it, and the center of each of them."""
    row, center, amount, distance = plan.journeys
    client, settings = task.clients.rows.searchsorted(row), task.settings
    if (reach := task.arrays.get("MAX_DISTANCE_FIELD")) is not None:
        beyond = distance > reach[client] * (1 + NOISE)
        yield tr("clients beyond their own maximum distance"), center[beyond]
    elif (limit := settings["MAX_DISTANCE"]) is not None:
        yield tr("clients beyond the maximum distance"), center[distance > limit * (1 + NOISE)]
    for rule in task.rules:
        site = task.sites.rows.searchsorted(np.asarray(plan.site_rows)[center])
        if not isinstance(rule, Compatible):
            yield tr("clients barred from it"), center[~rule.allows(client, site, distance)]
            continue
        for name, (kinds, offers) in rule.needs.items():
            lacking = kinds[rule.of_client[client]] & ~offers[rule.of_site[site]]
            yield tr('clients who need "{0}"').format(name), center[lacking]
    if settings["MIN_PART"] and (split := split_of(task.clients, task.amounts())):
        small = np.isin(client, split.rows) & (amount < settings["MIN_PART"] * (1 - NOISE))
        yield tr("parts below the least part"), center[small]
    if task.together is not None:
        yield tr("clients parted from their companions"), center[_parted(plan, task)[client]]


def _parted(plan: Plan, task: Task) -> Bools:
    """(clients,) those of a set that is in several clusters, or partly in none."""
    rows, sets = task.clients.rows, np.asarray(task.together)
    counted = plan.counted[rows]
    keys = pair_keys(sets, plan.labels[rows] + 1, len(plan.centers) + 1)[counted]
    return np.bincount(sets[counted][firsts(keys)], minlength=len(sets))[sets] > 1


def linked(task: Task, group: Group) -> Group:
    """For contiguity, clients that stay together count as neighbours."""
    if task.together is None or group.neighbours is None:
        return group
    _, first, own = np.unique(task.together[group.clients], return_index=True, return_inverse=True)
    links = np.column_stack((first[own], np.arange(len(own))))
    return group._replace(neighbours=np.vstack((group.neighbours, links)))
