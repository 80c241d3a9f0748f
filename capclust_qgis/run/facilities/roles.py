"""Tells a plan which of its centers existed, are new or closed, and how it was before."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...core import Result
from ...core.surface import STATUSES, Ints, Siting
from ...shared.text import tr
from ...writing.access import Access
from ...writing.plan import CLOSED, EXISTING, NEW, Facilities, Plan
from ..task import Task


def listed(task: Task, result: Result) -> tuple[Ints, Ints]:
    """Where the result's centers stand in the plan, and the plan's among the sites' features.

    Every existing facility is listed, closed or without a geometry too, and then the new ones.
    """
    first, rows = len(task.hubs.ids) if task.hubs else 0, task.sites.rows[result.center_indices]
    site_rows = np.append(np.arange(first), rows[rows >= first])
    return site_rows.searchsorted(rows), site_rows


def with_roles(plan: Plan, task: Task, result: Result, siting: Siting) -> Plan:
    settings, sites, (centers, site_rows) = task.settings, task.sites, listed(task, result)
    roles = np.full(len(site_rows), NEW, dtype=object)
    roles[: len(task.hubs.ids) if task.hubs else 0] = EXISTING
    closed = sites.rows[siting.closed]
    roles[closed] = CLOSED
    worth, saving = np.zeros((2, len(roles)))
    worth[np.append(centers, closed)], saving[np.append(centers, closed)] = siting.worth
    changed = np.flatnonzero(roles != EXISTING)
    names = map(sites.name, sites.rows.searchsorted(site_rows[changed]).tolist())
    before, served = None, 0.0
    if (old := siting.before) and (near := old._trace.near) is not None:
        served = math.fsum(old.loads.tolist())
        before = Access.of(old.shares, task.amounts(), old.status, near)
        before = before._replace(client=task.clients.rows[before.client])
    reach, times = task.reach, int(settings["REACHED_BY"])
    origins = dict(zip(changed.tolist(), names))
    own = Facilities(roles, worth, saving, origins, before, served, reach, times)
    # Without a reach, the few whom no way leads from do not make it a question of coverage.
    crowded = [STATUSES.index(each) for each in ("no capacity", "not allowed", "part too small")]
    short = plan.served_gap != 0 or bool(np.isin(plan.status, crowded).any())
    if (added := int((roles == NEW).sum())) < settings["ADD"]:
        message = tr("New facilities: {0:,} of {1:,.0f}. No other site was found to add anything.")
        task.log.note(message.format(added, settings["ADD"]))
    return replace(plan, facilities=own, served_first=reach is not None or short)
